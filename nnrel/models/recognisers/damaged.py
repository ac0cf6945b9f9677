"""A user's module with some faults in it, as an ordinary module."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from nnrel.models.recognisers.ensemble import clone
from nnrel.models.recognisers.foreign import home_of
from nnrel.models.recognisers.lesions import Lesioned
from nnrel.models.recognisers.task import Task
from nnrel.models.recognisers.user import memory_of
from nnrel.objects.module import TorchObject


def _lesioned(network: Lesioned, alive: Tensor, forward: Any, /, *args: Any, **kwargs: Any) -> Any:
    with network.lesions(alive.to(home_of(network))):
        return forward(*args, **kwargs)


@torch.no_grad()
def damaged_module(obj: TorchObject, failed: Sequence[int]) -> nn.Module:
    """Faulty weights are written into the copy. Faulty neurons and heads are hooks on it."""
    task: Task = obj.contents()
    groups = list(obj.group_sites.values())
    sites = np.unique([site for at in failed for site in (groups[at] if groups else [at])]).astype(int)
    network = clone(task.ensemble.network)
    assert isinstance(network, Lesioned)
    module = network.module
    if obj.strikes_weights and (memory := memory_of(obj)):
        weights = dict(network.named_parameters())
        for name, faulty in memory.struck(weights, memory.hits(sites), task.largest).items():
            weights[name].copy_(faulty)
    elif len(sites):
        alive = torch.ones(len(obj.sites)).index_fill(0, torch.from_numpy(sites), 0)
        module.forward = partial(_lesioned, network, alive, module.forward)
    return module.to(task.ensemble.home).eval()
