"""Which layers of a user's module are damaged."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor, nn

from nnrel.core.errors import InputError, few, suggest, warn
from nnrel.models.recognisers.ensemble import clone
from nnrel.models.recognisers.lesions import Lesioned, caller, is_dense, neurons_of, runners, scores_in
from nnrel.models.recognisers.samples import Inputs, Sample, mapped
from nnrel.models.recognisers.silence import Silence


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


@torch.no_grad()
def _aside(module: nn.Module, names: list[str], inputs: Inputs, spread: bool) -> list[str]:
    """Those layers from which no path leads to the output, such as a second head: NaN does not get there."""
    module = clone(module, share_weights=True)
    runner = runners(module)

    def spoil(layer: nn.Module, given: tuple, output: Any) -> Any:
        return (output[0] * torch.nan, *output[1:]) if isinstance(output, tuple) else output * torch.nan

    def output() -> Tensor:
        with Silence():
            return scores_in(caller(module, spread)(mapped(torch.clone, inputs)))

    intact, found = output(), []
    for name in dict.fromkeys(names):
        # The user's code may refuse NaN, and then the layer matters.
        with runner[module.get_submodule(name)].register_forward_hook(spoil), suppress(Exception):
            found += [name] if torch.equal(output(), intact) else []
    return found


def _usual(module: nn.Module, ran: list[str], inputs: Inputs, spread: bool) -> list[str]:
    dense = [name for name in ran if is_dense(module.get_submodule(name))]
    if aside := _aside(module, dense, inputs, spread):
        warn(f"the output does not depend on {few(aside)}, so those neurons are not among the elements")
        dense = [name for name in dense if name not in aside]
    idle = [name for name, layer in module.named_modules() if name and is_dense(layer) and name not in ran]
    if idle:
        warn(f"the module never calls {few(idle)}, so those neurons are not among the elements")
    if chosen := [name for name in dense if name != dense[-1]]:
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


def chosen_layers(
    module: nn.Module, names: str | Sequence[str] | None, inputs: Inputs, spread: bool
) -> dict[str, int]:
    """The layers and their sizes. By default, every `Linear` and convolution but the last to run."""
    ran = _order_of_running(module, inputs, spread)
    if names is None:
        chosen = _usual(module, ran, inputs, spread)
    else:
        given = list(names) if isinstance(names, Sequence) and not isinstance(names, str) else [names]
        if not given:
            raise InputError("layers is empty", "Name at least one layer, or leave it to the default.")
        chosen = _named(module, list(map(str, given)), ran)
    return {name: neurons_of(module.get_submodule(name)) or 0 for name in chosen}


@torch.no_grad()
def require_effect(network: Lesioned, test: Sample) -> None:
    """Refuse a layer whose death changes no output. Two patterns nearly always show that it does."""
    network, sizes = clone(network, share_weights=True), torch.tensor(list(network.layers.values()))
    owner, doubtful = torch.repeat_interleave(sizes), dict(enumerate(network.layers))

    def output(sample: Sample, dead_layer: int) -> Tensor:
        return network(mapped(torch.clone, sample.inputs), (owner != dead_layer).float())

    for sample in (test[:2], test[:64]):
        if doubtful:
            intact = output(sample, -1)
            doubtful = {n: name for n, name in doubtful.items() if torch.equal(output(sample, n), intact)}
    for name in doubtful.values():
        cause = f"the neurons of {name!r} cannot be killed to any effect: the output does not depend on them"
        raise InputError(cause, "Leave that layer out.")
