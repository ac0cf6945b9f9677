"""The pattern model's passes: by numba on a CPU, by Triton on a CUDA device, and else in plain torch."""

from typing import Any

import torch
from torch import Tensor

from nnrel.models.pattern.passes import fused, plain
from nnrel.models.pattern.passes.base import Pass, Passes


def passes_for(weight: Tensor) -> Passes:
    if weight.dtype != torch.float32 or not weight.is_contiguous() or weight.is_meta:
        return plain
    if weight.is_cpu:
        from nnrel.models.pattern.passes import cpu

        return cpu
    return fused


def train(weight: Tensor, readout: Tensor, adam: Tensor, net: Pass, steps: int) -> Tensor:
    """`Passes.train` for the device that holds the weights."""
    return passes_for(weight).train(weight, readout, adam, net, steps)


def propagate(weight: Tensor, net: Pass) -> Tensor:
    """The last layer's signals `[copies, outputs, patterns]`, for autograd to follow."""
    passes = passes_for(weight)
    if passes is plain or not (weight.requires_grad and torch.is_grad_enabled()):
        return passes.outputs(weight, net)
    return _Propagation.apply(weight, net, passes)


class _Propagation(torch.autograd.Function):
    """The backward pass repeats the forward one, which is cheaper than keeping it for every copy."""

    @staticmethod
    def forward(ctx: Any, weight: Tensor, net: Pass, passes: Passes) -> Tensor:
        ctx.net, ctx.passes = net, passes
        ctx.save_for_backward(weight)
        return passes.outputs(weight, net)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, None]:
        return ctx.passes.gradients(ctx.saved_tensors[0], ctx.net, gradients[0]), None, None
