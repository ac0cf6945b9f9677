"""Signals through the layers of a pattern model, on any device.

A neuron gives clip(RMS * (z / rms(z) + noise)) for its weighted sum z, where rms runs over the patterns.
It is silent while z is, so a part that is cut off makes no noise.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from nnrel.models import kernels
from nnrel.models.kernels import RMS, SILENCE


class Pass(NamedTuple):
    """All that a pass through the network needs, besides the weights. The first units are the inputs."""

    layers: Sequence[tuple[slice, slice]]  # the units and the incoming synapses of each
    pre: Tensor  # [synapses]
    post: Tensor  # [synapses]
    feedback: Tensor  # [synapses]
    alive: Tensor  # [copies, units]
    inputs: Tensor  # [sweeps, features, patterns]
    noise: Tensor  # [sweeps, units, patterns]
    warm_up: int  # the first sweeps, which no gradient reaches


def propagate(weight: Tensor, net: Pass) -> Tensor:
    """The last layer's signals `[copies, outputs, patterns]` after the last sweep."""
    if weight.device.type == "cpu" and weight.dtype == torch.float32:
        return _Compiled.apply(weight, net)
    return propagate_in_torch(weight, net)


def propagate_in_torch(weight: Tensor, net: Pass) -> Tensor:
    state = weight.new_zeros(*net.alive.shape, net.inputs.shape[-1])  # [copies, units, patterns]
    for sweep, (inputs, noise) in enumerate(zip(net.inputs, net.noise, strict=True)):
        strength = weight[..., None] if sweep >= net.warm_up else weight.detach()[..., None]
        state[:, : len(inputs)] = RMS * inputs
        for units, synapses in net.layers:
            heard = strength[:, synapses] * state[:, net.pre[synapses]]
            z = heard.new_zeros(units.stop - units.start, *state[:, 0].shape)
            # Unlike index_add, this sums in a fixed order on a GPU.
            z = z.index_put((net.post[synapses] - units.start,), heard.transpose(0, 1), accumulate=True)
            power = z.square().mean(-1, keepdim=True)
            signal = RMS * (z * power.clamp_min(SILENCE).rsqrt() + noise[units, None])
            speaks = (power > SILENCE) & net.alive.T[units, :, None]
            state[:, units] = (signal.clamp(-1, 1) * speaks).transpose(0, 1)
    return state[:, net.layers[-1][0]]


class _Compiled(torch.autograd.Function):
    """The same on a CPU, one copy at a time, which keeps its whole state in the processor's cache."""

    @staticmethod
    def forward(ctx: Any, weight: Tensor, net: Pass) -> Tensor:
        firsts = torch.searchsorted(net.post, torch.arange(net.alive.shape[1] + 1))
        tensors = (weight.detach(), net.alive, firsts, net.pre, net.feedback, net.inputs, net.noise)
        ctx.arrays, ctx.warm_up = tuple(tensor.contiguous().numpy() for tensor in tensors), net.warm_up
        ctx.save_for_backward(weight)
        return torch.from_numpy(kernels.outputs(*ctx.arrays, net.layers[-1][0].start))

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        _ = ctx.saved_tensors  # raises if the weights have changed since the forward pass
        by_output = gradients[0].contiguous().numpy()
        return torch.from_numpy(kernels.gradients(*ctx.arrays, ctx.warm_up, by_output)), None
