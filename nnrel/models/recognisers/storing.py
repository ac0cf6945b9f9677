"""Putting a user's module into a number format, and choosing the weights that can fail."""

from collections.abc import Mapping
from fnmatch import fnmatchcase

import torch
from torch import Tensor, nn

from nnrel.core.errors import InputError, few, suggest
from nnrel.models.recognisers.formats import holds, rounded
from nnrel.models.recognisers.layers import ALL, Layers, wanted
from nnrel.objects.sites import layer_of

_QUANTISERS = (
    *("torch.ao.nn.quantized", "torch.ao.nn.intrinsic.quantized", "torch.ao.nn.sparse.quantized"),
    *("torchao", "bitsandbytes", "optimum.quanto"),
)


def _is_quantised(layer: nn.Module) -> bool:
    weights = list(layer.parameters(recurse=False))
    made_by_them = any(type(part).__module__.startswith(_QUANTISERS) for part in (layer, *weights))
    return made_by_them or any(weight.is_quantized or weight.element_size() == 1 for weight in weights)


def refuse_quantised(module: nn.Module) -> None:
    found = [name or type(module).__name__ for name, layer in module.named_modules() if _is_quantised(layer)]
    if outer := [name for name in found if name.rpartition(".")[0] not in found]:
        raise InputError(
            f"the module is quantised, in {few([repr(name) for name in outer], 4)}, and such layers hide "
            "their neurons and weights",
            'Give the module as it was before quantisation, with number_format="int8".',
        )


def real_weights(module: nn.Module) -> dict[str, Tensor]:
    """A weight that two layers share comes once, under its first name."""
    return {name: w for name, w in module.named_parameters() if w.is_floating_point() and w.numel()}


def own_format(module: nn.Module) -> str:
    found = sorted({str(weight.dtype).removeprefix("torch.") for weight in real_weights(module).values()})
    if len(found) > 1:
        cause = f"the module's weights are of several types, {' and '.join(found)}, so their bits differ"
        raise InputError(cause, "Give module.float(), and a number_format.")
    return found[0] if found else "float32"


@torch.no_grad()
def store(module: nn.Module, number_format: str | None) -> dict[str, Tensor]:
    """Round all weights to the format, in place. Returns the largest magnitude that each tensor had."""
    largest = {}
    for name, weight in real_weights(module).items():
        if number_format and not holds(weight.dtype, number_format):
            cause = f"{name} is of the type {weight.dtype}, which cannot hold every value of {number_format}"
            raise InputError(cause, f"Give module.{'double' if number_format == 'float64' else 'float'}().")
        largest[name] = weight.abs().max()
        weight.copy_(rounded(weight, number_format, largest[name]))
        if largest[name].isfinite() and not weight.abs().max().isfinite():
            cause = f"{name} holds {float(largest[name]):g}, which is too large for {number_format}"
            raise InputError(cause, "Take bfloat16 or float32.")
    return largest


def _matching(word: str | type, module: nn.Module, known: Mapping[str, nn.Module | Tensor]) -> list[Tensor]:
    if isinstance(word, type):
        parts = [part for part in known.values() if isinstance(part, word)]
    elif word in known:
        parts = [known[word]]
    else:
        parts = [module] if word == ALL else [part for name, part in known.items() if fnmatchcase(name, word)]
    return [
        weight for part in parts for weight in ([part] if isinstance(part, Tensor) else part.parameters())
    ]


def chosen_weights(module: nn.Module, layers: Layers | None) -> dict[str, int]:
    """The tensors and their sizes. A layer stands for all its weights, and a tensor can be named too."""
    known: dict[str, nn.Module | Tensor] = dict(module.named_modules(remove_duplicate=False))
    known |= dict(module.named_parameters(remove_duplicate=False))
    del known[""]
    weights, chosen = real_weights(module), set()
    if not weights:
        raise InputError("the module has no weights that could fail", "Give a module with parameters.")
    for word in [ALL] if layers is None else wanted(layers):
        if not (found := _matching(word, module, known)):
            name = word.__name__ if isinstance(word, type) else word
            others = dict.fromkeys(map(layer_of, weights))
            raise InputError(f"the module has no layer {name!r} with weights", suggest(name, others))
        chosen |= set(map(id, found))
    return {name: weight.numel() for name, weight in weights.items() if id(weight) in chosen}
