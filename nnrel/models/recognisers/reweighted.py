"""A user's module with other weights: as an object and as a file."""

import json
from dataclasses import replace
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


def network_of(obj: TorchObject) -> Lesioned:
    return obj.contents().ensemble.network


def _holding(obj: TorchObject, task: Task, **changes: Any) -> TorchObject:
    keys = {key: value for key, value in obj.to_dict().items() if key != "kind"}
    return TorchObject(**keys | changes).with_origin(obj.origin).holding(task)


def with_patterns(obj: TorchObject, train: Sample, test: Sample) -> TorchObject:
    task = replace(obj.contents(), train=train, test=test)
    return _holding(obj, task, test_data_fingerprint=of_data(test.inputs, test.labels))


@torch.no_grad()
def reweighted(obj: TorchObject, row: np.ndarray, levels: np.ndarray, ranges: Ranges) -> TorchObject:
    """The same object over a copy of its module that has these weights, stuck levels and guards."""
    task: Task = obj.contents()
    old, network = task.ensemble, clone(network_of(obj))
    for name, weights in old.split(torch.from_numpy(row)).items():
        network.get_parameter(name).copy_(weights)
    largest = store(network.module, obj.number_format)
    tops = [largest[name.removeprefix("module.")].to(old.dtype) for name in old.sizes]
    guard(network.module, ranges)
    network.levels = dict(zip(network.layers, levels.tolist(), strict=True))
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


def weights_file(module: nn.Module, ranges: Ranges, **facts: Any) -> bytes:
    """The module's `state_dict` in the safetensors format. Tied weights are written once for each name."""
    state = {name: value for name, value in module.state_dict().items() if isinstance(value, torch.Tensor)}
    tensors = {
        name: value.cpu().clone(memory_format=torch.contiguous_format) for name, value in state.items()
    }
    return safetensors.torch.save(tensors, {HEADER: json.dumps({"guards": dict(ranges), **facts})})
