"""A user's module with some faults in it, as an ordinary module."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from nnrel.core.losses import as_positions
from nnrel.models.devices import CPU
from nnrel.models.recognisers.ensemble import clone
from nnrel.models.recognisers.foreign import home_of, placed
from nnrel.models.recognisers.lesions import Lesioned, neurons_of, scores_in
from nnrel.models.recognisers.replay import Uses
from nnrel.models.recognisers.samples import Inputs, mapped
from nnrel.models.recognisers.silence import mark_of
from nnrel.models.recognisers.task import Task
from nnrel.models.recognisers.user import PROBE, memory_of
from nnrel.objects.faults import StuckNeuron
from nnrel.objects.module import TorchObject


def _lesioned(network: Lesioned, alive: Tensor, forward: Any, /, *args: Any, **kwargs: Any) -> Any:
    with network.lesions(alive.to(home_of(network))):
        return forward(*args, **kwargs)


class _Passage(NamedTuple):
    """What a pass shows."""

    outputs: list[Tensor]  # of each layer with neurons, and of the whole
    dead: dict[str, Tensor]  # among the inputs of each normalisation
    lenders: set[str]  # the layers whose weights serve outside their own calls too


def _passage(network: Lesioned, alive: Tensor, inputs: Inputs) -> _Passage:
    outputs, dead, calls, uses = [], {}, Counter[str](), Counter[int]()

    def note(name: str, layer: nn.Module, given: tuple, output: Any) -> None:
        weight, mark = getattr(layer, "weight", None), mark_of(given[0]) if given else None
        calls[name] += 1
        if neurons_of(layer):
            outputs.append(scores_in(output).data.clone())
        elif mark and isinstance(weight, Tensor) and weight.dim() == 1:
            axis = 1 if hasattr(layer, "num_features") or hasattr(layer, "num_channels") else -1
            dead[name] = mark().expand(given[0].shape).movedim(axis, 0).flatten(1).amax(1) == 0

    with ExitStack() as hooks, Uses(network, lambda name: uses.update([id(network.get_parameter(name))])):
        for name, layer in network.named_modules():
            hooks.enter_context(layer.register_forward_hook(partial(note, name)))
        outputs.append(network(mapped(torch.clone, inputs), alive))
    weights = ((name, weight) for name in calls for weight in network.get_submodule(name).parameters())
    return _Passage(outputs, dead, {name for name, weight in weights if uses[id(weight)] > calls[name]})


def _hold_at(layer: nn.Module, faulty: Tensor, level: float) -> None:
    """Cut the synapses into these neurons, and make the level their bias."""
    weight, bias = getattr(layer, "weight", None), getattr(layer, "bias", None)
    is_turned = getattr(layer, "transposed", False) or hasattr(layer, "nf") or hasattr(layer, "embedding_dim")
    for tensor, axis, value in ((weight, int(is_turned), 0.0), (bias, 0, level)):
        if isinstance(tensor, Tensor) and tensor.shape[axis] == len(faulty):
            tensor.movedim(axis, 0)[faulty] = value


def _cut_heads(projection: nn.Module, dead: Tensor) -> None:
    weight = projection.weight.T if hasattr(projection, "nf") else projection.weight
    assert isinstance(weight, Tensor)
    weight[:, dead.repeat_interleave(weight.shape[1] // len(dead))] = 0


def _in_weights(network: Lesioned, alive: Tensor, inputs: Inputs) -> nn.Module | None:
    """A copy whose weights alone do what the faulty neurons do, if every layer's output bears that out.

    There is none where a sigmoid would wake a dead neuron, or where another layer shares the weights.
    """
    if network.fault is not None and type(network.fault) is not StuckNeuron:
        return None
    (wanted, normalised, lenders), copy = _passage(network, alive, inputs), clone(network)
    for name, faulty in zip(network.layers, (alive == 0).split(list(network.layers.values())), strict=True):
        if faulty.any() and network.runner(name) in lenders:
            return None
        layer, level = copy.get_submodule(copy.runner(name)), torch.tensor(network.levels[name])
        layer = layer.out_proj if isinstance(layer, nn.MultiheadAttention) else layer
        if network.has_heads:
            _cut_heads(layer, faulty)
        else:
            _hold_at(layer, faulty, float(network.fault.output(level, level)) if network.fault else 0.0)
    for name, dead in normalised.items():
        _hold_at(copy.get_submodule(name), dead, 0.0)
    found = _passage(copy, torch.ones_like(alive), inputs).outputs
    return copy.released() if len(found) == len(wanted) and all(map(torch.equal, found, wanted)) else None


@torch.no_grad()
def damaged_module(obj: TorchObject, failed: Sequence[int]) -> nn.Module:
    """The faults are written into the copy's weights. Faulty neurons that cannot be are hooks on it."""
    task: Task = obj.contents()
    home, sites = task.ensemble.home, as_positions(obj.sites_of(np.unique(failed).astype(int)))
    network = clone(task.ensemble.network)
    assert isinstance(network, Lesioned)
    if obj.strikes_weights and (memory := memory_of(obj)):
        weights = dict(network.named_parameters())
        for name, faulty in memory.struck(weights, sites, task.largest).items():
            weights[name].copy_(faulty)
    if obj.strikes_weights or not len(sites):
        return network.released().to(home).eval()
    alive = torch.ones(len(obj.sites)).index_fill(0, torch.from_numpy(sites), 0)
    with placed(CPU, home):
        module = _in_weights(network, alive, task.test[:PROBE].inputs)
    if module is None:
        module = network.module
        module.forward = partial(_lesioned, network, alive, module.forward)
    return module.to(home).eval()
