"""The passes on a CPU: tensors in and out of the compiled kernels."""

import math

import numpy as np
import torch
from torch import Tensor

from nnrel.models.pattern.passes import numba_kernels
from nnrel.models.pattern.passes.base import Pass
from nnrel.models.pattern.passes.lanes import LANES
from nnrel.models.pattern.passes.numba_kernels import Net, Singles


def _aligned(*shape: int) -> Singles:
    """Room that starts on a cache line."""
    room = np.empty(math.prod(shape) + 16, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][: math.prod(shape)].reshape(shape)


def _padded(rows: Tensor) -> Singles:
    patterns = rows.shape[-1]
    padded = _aligned(*rows.shape[:-1], patterns + -patterns % LANES)
    padded[..., :patterns], padded[..., patterns:] = rows.detach().numpy(), 0
    return padded


def _arguments(weight: Tensor, net: Pass, backward: bool) -> tuple[Net, Singles, np.ndarray]:
    (owner, *indices), recurrent = net.layout.tables, net.layout.wiring.recurrent
    noise, units = _padded(net.noise), len(owner)
    slots = 1 if not recurrent else net.sweeps - net.warm_up + 1 if backward else 2
    arrays = (
        *(owner.numpy(), *(table.numpy().view(np.uint32) for table in indices), _padded(net.inputs), noise),
        *(net.noise.shape[1], net.warm_up, net.sweeps, recurrent),
        *(_aligned(slots, units, noise.shape[1]), np.empty((slots, units), np.float32)),
        _aligned(slots * backward, units, noise.shape[1]),
        *(np.empty(units, np.int32), np.empty((2, units), bool)),
    )
    return Net._make(arrays), weight.detach().numpy(), net.failed.contiguous().numpy()


def outputs(weight: Tensor, net: Pass) -> Tensor:
    arguments = _arguments(weight, net, backward=False)
    signals = _aligned(len(weight), net.layout.wiring.outputs, arguments[0].noise.shape[1])
    numba_kernels.outputs(*arguments, signals)
    return torch.from_numpy(signals[..., : net.noise.shape[1]])


def gradients(weight: Tensor, net: Pass, by_output: Tensor) -> Tensor:
    by_weight = np.empty(weight.shape, np.float32)
    numba_kernels.gradients(*_arguments(weight, net, backward=True), _padded(by_output), by_weight)
    return torch.from_numpy(by_weight)


def train(weight: Tensor, readout: Tensor, adam: Tensor, net: Pass, steps: int) -> Tensor:
    arguments = _arguments(weight, net, backward=steps > 0)
    return torch.from_numpy(numba_kernels.train(*arguments, readout.detach().numpy(), adam.numpy(), steps))
