"""Which layers of a user's module are damaged."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from fnmatch import fnmatchcase
from functools import partial
from itertools import compress
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils.parametrize import ParametrizationList

from nnrel.core.errors import InputError, few, suggest, warn
from nnrel.models.recognisers.ensemble import clone
from nnrel.models.recognisers.heads import Attention, attention_in
from nnrel.models.recognisers.lesions import Lesioned, caller, is_dense, neurons_of, runners, scores_in
from nnrel.models.recognisers.samples import Inputs, Sample, generator_for, mapped
from nnrel.models.recognisers.silence import Silence

ALL = "all"
Layers = str | type[nn.Module] | Sequence[str | type[nn.Module]]
"""Names, patterns with `*`, types of module, or "all"."""


def wanted(layers: Layers) -> list[str | type]:
    given = list(layers) if isinstance(layers, Iterable) and not isinstance(layers, str | type) else [layers]
    if not given:
        raise InputError("layers is empty", "Name at least one layer, or leave it to the default.")
    return [word if isinstance(word, type) else str(word) for word in given]


def _matches(word: str | type, candidates: Mapping[str, nn.Module], what: str) -> list[str]:
    """The candidates that a type, a pattern or "all" stands for."""
    if isinstance(word, type):
        found = [name for name, layer in candidates.items() if isinstance(layer, word)]
    else:
        found = [name for name in candidates if word == ALL or fnmatchcase(name, word)]
    if not found:
        shown = word.__name__ if isinstance(word, type) else repr(word)
        raise InputError(f"no {what} matches {shown}", f"The module has these: {few(list(candidates))}.")
    return found


def _order_of_running(module: nn.Module, inputs: Inputs, spread: bool) -> list[str]:
    """The name of each layer with neurons, each time that it finishes."""
    module = clone(module, share_weights=True)
    ran: list[str] = []
    runner = runners(module)
    for name, layer in module.named_modules():
        if name and neurons_of(layer):
            runner[layer].register_forward_hook(lambda *_, name=name: ran.append(name))
    with torch.no_grad(), Silence():
        caller(module, spread)(mapped(torch.clone, inputs))
    return ran


def _felt(output: Callable[[Tensor], Tensor], count: int) -> Tensor:
    """Which of so many factors surely bear on the output: one gradient spares a pass for each of them."""
    with torch.enable_grad(), suppress(Exception):  # The user's code may have no gradient.
        factors = torch.ones(count, dtype=torch.float32, requires_grad=True)
        found = output(factors)
        direction = torch.randn(found.shape, generator=generator_for(0)).to(found)
        return torch.autograd.grad(found, factors, direction)[0].abs() > 0
    return torch.zeros(count, dtype=torch.bool)


@torch.no_grad()
def _aside(module: nn.Module, names: list[str], inputs: Inputs, spread: bool) -> list[str]:
    """Those layers from which no path leads to the output, such as a second head: NaN does not get there."""
    module = clone(module, share_weights=True)
    runner, names = runners(module), list(dict.fromkeys(names))

    def scale(factor: Tensor | float, layer: nn.Module, given: tuple, output: Any) -> Any:
        return (output[0] * factor, *output[1:]) if isinstance(output, tuple) else output * factor

    def output(factors: Iterable[tuple[str, Tensor | float]]) -> Tensor:
        with Silence(), ExitStack() as hooks:
            for name, factor in factors:
                layer = runner[module.get_submodule(name)]
                hooks.enter_context(layer.register_forward_hook(partial(scale, factor)))
            return scores_in(caller(module, spread)(mapped(torch.clone, inputs)))

    if not names:
        return []
    felt = _felt(lambda factors: output(zip(names, factors, strict=True)), len(names))
    doubtful, found = list(compress(names, ~felt)), []
    intact = output([]) if doubtful else torch.zeros(0)
    for name in doubtful:
        with suppress(Exception):  # The user's code may refuse NaN, and then the layer matters.
            found += [name] if torch.equal(output([(name, torch.nan)]), intact) else []
    return found


def _tell_of_the_rest(module: nn.Module) -> None:
    """Layers with a matrix of weights that are no `Linear` or convolution are left out by default."""
    others = {
        name: layer
        for name, layer in module.named_modules()
        if name and not is_dense(layer) and not isinstance(layer, nn.MultiheadAttention | ParametrizationList)
        if any(sum(side > 1 for side in weight.shape) > 1 for weight in layer.parameters(recurse=False))
    }
    tables = [name for name, layer in others.items() if "embed" in type(layer).__name__.lower()]
    if tables:
        logging.getLogger(__name__).info(f"The embeddings {few(tables, 4)} count as input, and do not fail.")
    if named := [name for name, layer in others.items() if neurons_of(layer) and name not in tables]:
        warn(f'the neurons of {few(named, 4)} are not among the elements. To add them, give layers="all"')
    if unknown := [name for name, layer in others.items() if not neurons_of(layer) and name not in tables]:
        warn(
            f"nnrel cannot find the neurons of {few(unknown, 4)}, so they are not among the elements, and "
            "the last Linear or convolution counts as the output. Faults in weights strike every layer"
        )


def _usual(module: nn.Module, ran: list[str], inputs: Inputs, spread: bool) -> list[str]:
    dense = [name for name in ran if is_dense(module.get_submodule(name))]
    if aside := _aside(module, dense, inputs, spread):
        warn(f"the output does not depend on {few(aside)}, so those neurons are not among the elements")
        dense = [name for name in dense if name not in aside]
    idle = [name for name, layer in module.named_modules() if name and is_dense(layer) and name not in ran]
    if idle:
        warn(f"the module never calls {few(idle)}, so those neurons are not among the elements")
    if chosen := [name for name in dense if name != dense[-1]]:
        _tell_of_the_rest(module)
        return chosen
    recurrent = [name for name in ran if isinstance(module.get_submodule(name), nn.RNNBase | nn.RNNCellBase)]
    if not recurrent:
        remedy = (
            f"Name the layers to damage with layers=. {suggest('', ran)}"
            if ran
            else "Give a module with one."
        )
        raise InputError("the module has no hidden Linear or convolution", remedy)
    logging.getLogger(__name__).info("The module has no hidden Linear, so its recurrent layers are damaged.")
    return recurrent


def _named(module: nn.Module, names: Sequence[str], ran: list[str]) -> list[str]:
    known, runner = dict(module.named_modules(remove_duplicate=False)), runners(module)
    first_name = {layer: name for name, layer in module.named_modules()}
    taken: dict[nn.Module, str] = {}
    for name in names:
        if not name or name not in known:
            ending = [other for other in ran if other.endswith(f".{name}")]
            remedy = f"Did you mean {ending[0]!r}?" if ending else suggest(name, ran or known)
            raise InputError(f"the module has no layer {name!r}", remedy)
        layer = known[name]
        if not neurons_of(layer):
            inside = [other for other in dict.fromkeys(ran) if other.startswith(f"{name}.")]
            others = few(inside or list(dict.fromkeys(ran)))
            raise InputError(
                f"the neurons of {name!r}, a {type(layer).__name__}, cannot be killed",
                f"Name a linear, convolutional, recurrent, attention or embedding layer: {others}.",
            )
        if first_name[layer] not in ran:
            cause = f"the neurons of {name!r} cannot be killed: the module never calls that layer"
            raise InputError(
                cause, "Leave it out. If `forward` uses its weights directly, call the layer instead."
            )
        if runner[layer] in taken:
            raise InputError(f"{taken[runner[layer]]!r} and {name!r} are the same neurons", "Name them once.")
        taken[runner[layer]] = name
    return list(names)


def _expanded(module: nn.Module, layers: Layers, ran: list[str], inputs: Inputs, spread: bool) -> list[str]:
    """Names alone. A layer that several words match comes once."""
    known, runner, words = dict(module.named_modules(remove_duplicate=False)), runners(module), wanted(layers)
    candidates, names = {name: known[name] for name in ran}, []
    plain = [word for word in words if isinstance(word, str) and (word in known or not {*word} & {*"*?["})]
    plain = [word for word in plain if word != ALL or word in known]
    taken = {runner[known[name]] for name in plain if name in known}
    for word in words:
        for name in () if word in plain else _matches(word, candidates, "layer with neurons"):
            names += [] if runner[known[name]] in taken else [name]
            taken.add(runner[known[name]])
        names += [str(word)] if word in plain else []
    if aside := _aside(module, [name for name in names if name not in plain], inputs, spread):
        warn(f"the output does not depend on {few(aside)}, so those neurons are not among the elements")
    return [name for name in names if name not in aside]


def chosen_layers(module: nn.Module, layers: Layers | None, inputs: Inputs, spread: bool) -> dict[str, int]:
    """The layers and their sizes. By default, every `Linear` and convolution but the last to run."""
    ran = _order_of_running(module, inputs, spread)
    if layers is None:
        chosen = _usual(module, ran, inputs, spread)
    else:
        chosen = _named(module, _expanded(module, layers, ran, inputs, spread), ran)
    return {name: neurons_of(module.get_submodule(name)) or 0 for name in chosen}


def chosen_heads(
    module: nn.Module, layers: Layers | None, inputs: Inputs, spread: bool
) -> dict[str, Attention]:
    """The attention layers that run. A name stands for all of them that lie within it."""
    ran, every = set(_order_of_running(module, inputs, spread)), attention_in(module)
    found = {name: attention for name, attention in every.items() if attention.projection in ran}
    if not found:
        raise InputError(
            "no attention heads can be found in the module",
            "nnrel knows torch's MultiheadAttention, and the attention of transformers and timm. For another "
            'kind, give each head its value neurons, as in groups={"head 0": ["attention.value:0", ...]}.',
        )
    if idle := [name for name in every if name not in found]:
        warn(f"the module never calls the projection of {few(idle, 4)}, so those heads are left out")
    candidates, chosen = {name: module.get_submodule(name) for name in found}, set()
    for word in [ALL] if layers is None else wanted(layers):
        inside = [name for name in found if name.startswith(f"{word}.")]
        chosen.update(inside or _matches(word, candidates, "attention layer"))
    return {name: attention for name, attention in found.items() if name in chosen}


@torch.no_grad()
def require_effect(network: Lesioned, test: Sample) -> None:
    """Refuse a layer whose death changes no output. Two patterns nearly always show that it does."""
    network, sizes = clone(network, share_weights=True), torch.tensor(list(network.layers.values()))
    owner = torch.repeat_interleave(sizes)
    felt = _felt(lambda alive: network(mapped(torch.clone, test[:2].inputs), alive[owner]), len(sizes))
    doubtful = dict(compress(enumerate(network.layers), ~felt))

    def output(sample: Sample, dead_layer: int) -> Tensor:
        return network(mapped(torch.clone, sample.inputs), (owner != dead_layer).float())

    for sample in (test[:2], test[:64]):
        if doubtful:
            intact = output(sample, -1)
            doubtful = {n: name for n, name in doubtful.items() if torch.equal(output(sample, n), intact)}
    for name in doubtful.values():
        cause = f"the neurons of {name!r} cannot be killed to any effect: the output does not depend on them"
        raise InputError(cause, "Leave that layer out.")
