"""A user's module with other weights: as an object, as an ordinary module, and as a file."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import nn

from nnrel.models.devices import CPU
from nnrel.models.recognisers.ensemble import Ensemble, clone
from nnrel.models.recognisers.fingerprints import of_data, of_module
from nnrel.models.recognisers.foreign import placed
from nnrel.models.recognisers.guard import Ranges, guard, weighted_layers
from nnrel.models.recognisers.lesions import Lesioned
from nnrel.models.recognisers.samples import Sample
from nnrel.models.recognisers.storing import store
from nnrel.models.recognisers.task import Task
from nnrel.objects.module import TorchObject

HEADER = "design"
"""The key, in a safetensors file's metadata, of the JSON that holds the guards' ranges."""


@dataclass(frozen=True, eq=False)
class Learnt:
    """A row of weights, and [layers, 2]: the least and greatest intact output of the `weighted_layers`."""

    row: np.ndarray
    extremes: np.ndarray

    def ranges(self, obj: TorchObject, margin: float | None) -> Ranges:
        """So many times the intact ones, widened to hold 0. Without a margin there is no guard."""
        if margin is None:
            return {}
        each = zip(weighted_layers(network_of(obj).module), self.extremes.tolist(), strict=True)
        return {
            name: (margin * min(low, 0.0), margin * max(high, 0.0))
            for name, (low, high) in each
            if np.isfinite([low, high]).all()
        }


def network_of(obj: TorchObject) -> Lesioned:
    return obj.contents().ensemble.network


def fix_levels(network: Lesioned, extremes: np.ndarray) -> None:
    """A stuck neuron's level is the largest output of its intact layer."""
    highs = dict(zip(weighted_layers(network.module), extremes[:, 1].tolist(), strict=True))
    if network.fault is not None:
        network.levels = {
            name: highs[network.runner(name).removeprefix("module.")] for name in network.layers
        }


def _holding(obj: TorchObject, task: Task, **changes: Any) -> TorchObject:
    keys = {key: value for key, value in obj.to_dict().items() if key != "kind"}
    return TorchObject(**keys | changes).with_origin(obj.origin).holding(task)


def with_patterns(obj: TorchObject, train: Sample, test: Sample) -> TorchObject:
    task = replace(obj.contents(), train=train, test=test)
    return _holding(obj, task, test_data_fingerprint=of_data(test.inputs, test.labels))


@torch.no_grad()
def reweighted(obj: TorchObject, learnt: Learnt, margin: float | None) -> TorchObject:
    """The same object over a copy of its module that has these weights, and guards with this margin."""
    task: Task = obj.contents()
    old, network, ranges = task.ensemble, clone(network_of(obj)), learnt.ranges(obj, margin)
    for name, weights in old.split(torch.from_numpy(learnt.row)[None]).items():
        network.get_parameter(name).copy_(weights[0])
    largest = store(network.module, obj.number_format)
    tops = [largest[name.removeprefix("module.")].to(old.dtype) for name in old.sizes]
    guard(network.module, ranges)
    fix_levels(network, learnt.extremes)
    with placed(CPU, old.home):
        ensemble = Ensemble(network, task.test[:3].inputs, old.neurons, old.home, obj.strikes_weights)
    fingerprint = of_module(network.module)
    if ranges:
        fingerprint += f", guards {of_data(torch.tensor(list(ranges.values())), None)}"
    task = replace(task, ensemble=ensemble, largest=torch.stack(tops), chain=None if ranges else task.chain)
    return _holding(obj, task, weights_fingerprint=fingerprint)


def fresh_row(obj: TorchObject, generator: torch.Generator) -> np.ndarray:
    """Weights that have learnt nothing, as each layer draws them. Frozen ones stay."""
    ensemble, network = obj.contents().ensemble, clone(network_of(obj))
    with torch.random.fork_rng(devices=[]), torch.no_grad():
        torch.set_rng_state(generator.get_state())
        for layer in weighted_layers(network.module).values():
            reset = getattr(layer, "reset_parameters", getattr(layer, "_reset_parameters", None))
            if callable(reset) and all(weight.requires_grad for weight in layer.parameters(recurse=False)):
                reset()
    return ensemble.row_of(network).numpy()


def _is_lesion(hook: Any) -> bool:
    function = getattr(hook, "func", hook)
    return isinstance(getattr(function, "__self__", None), Lesioned) or function is Lesioned._silence_again


def plain_module(obj: TorchObject) -> nn.Module:
    """A copy of the object's module that holds nothing of nnrel, where the user's own lived."""
    module = clone(network_of(obj)).module
    for layer in module.modules():
        for hooks in (layer._forward_hooks, layer._forward_pre_hooks):
            for key in [key for key, hook in hooks.items() if _is_lesion(hook)]:
                del hooks[key]
                layer._forward_pre_hooks_with_kwargs.pop(key, None)
    return module.to(obj.contents().ensemble.home).eval()


def weights_file(module: nn.Module, ranges: Ranges, **facts: Any) -> bytes:
    """The module's `state_dict` in the safetensors format. Tied weights are written once for each name."""
    state = {name: value for name, value in module.state_dict().items() if isinstance(value, torch.Tensor)}
    tensors = {
        name: value.cpu().clone(memory_format=torch.contiguous_format) for name, value in state.items()
    }
    return safetensors.torch.save(tensors, {HEADER: json.dumps({"guards": dict(ranges), **facts})})
