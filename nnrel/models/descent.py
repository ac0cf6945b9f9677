"""The optimiser of the equilibrium model: conjugate gradients through saturating neurons."""

from typing import NamedTuple, Self

import torch
from torch import Tensor

TINY = 1e-30

ROUNDING = 1e-7
"""A gradient this small is float32 noise, and no neuron can act on it."""

LEAST_FREE = 1e-3
"""A step is sized as if at least this share of it fell on neurons that are not saturated."""

MOST_GROWTH = 8.0
MOST_MOMENTUM = 1e4


def _dot(a: Tensor, b: Tensor) -> Tensor:
    return (a * b).sum(dim=1, keepdim=True)


def _norm(a: Tensor) -> Tensor:
    return torch.linalg.vector_norm(a, dim=1, keepdim=True)


class Descent(NamedTuple):
    """Training in progress. A row is one pattern of one copy, and no row affects another.

    The output error goes back through the output layer, and straight through the saturation. For a truss
    `travel` is then a movement of the nodes, the weights follow the members' elongations, and a member
    that is stretched past its capacity yields. This is ascent on the dual of a convex problem.
    """

    weight: Tensor  # [rows, neurons], as are the next three
    activity: Tensor  # the weights, saturated
    lower: Tensor
    upper: Tensor
    target: Tensor  # [rows, outputs], as are the next three
    error: Tensor
    direction: Tensor
    travel: Tensor
    loss: Tensor  # [rows, 1], the squared error
    slope: Tensor  # [rows, 1], the error along the direction

    @classmethod
    def start(cls, layer: Tensor, activity: Tensor, lower: Tensor, upper: Tensor, target: Tensor) -> Self:
        error = torch.addmm(target, activity, layer.T, alpha=-1)
        travel, loss = torch.zeros_like(error), _dot(error, error)
        return cls(activity, activity, lower, upper, target, error, error, travel, loss, loss)

    def restarted(self) -> Self:
        """Forget how far the neurons have yielded. Close to the limit, early travel only blurs the floor."""
        travel = torch.zeros_like(self.travel)
        return self._replace(weight=self.activity, direction=self.error, travel=travel, slope=self.loss)

    def rows(self, chosen: Tensor) -> "Descent":
        return Descent(*(part.index_select(0, chosen) for part in self))

    def step(self, layer: Tensor) -> "Descent":
        """One Polak-Ribière step. Its length comes from a Newton guess and one secant correction.

        A direction that leads uphill gets no step, which clears the momentum.
        """
        weight, activity, lower, upper, target, error, direction, travel, loss, slope = self
        change = torch.mm(direction, layer)
        free = activity.clone().eq_(weight).mul_(change)
        curvature = torch.maximum(_norm(free), _norm(direction).mul_(LEAST_FREE)).square_()
        length = slope / curvature.clamp_(min=TINY)
        probe = torch.addcmul(weight, length, change).clamp_(lower, upper).sub_(activity)
        length *= (slope / _dot(change, probe).clamp_(min=TINY)).clamp_(0, MOST_GROWTH)

        weight = torch.addcmul(weight, length, change)
        travel = torch.addcmul(travel, length, direction)
        activity = weight.clamp(lower, upper)
        new_error = torch.addmm(target, activity, layer.T, alpha=-1)
        new_loss = _norm(new_error).square_()
        momentum = (new_loss - _dot(new_error, error)).div_(loss.clamp(min=TINY)).clamp_(0, MOST_MOMENTUM)
        direction = torch.addcmul(new_error, momentum, direction)
        slope = _dot(direction, new_error)
        return Descent(weight, activity, lower, upper, target, new_error, direction, travel, new_loss, slope)

    def least_error(self, layer: Tensor) -> Tensor:
        """A floor under the error of any weights, from the gradients so far. Shape [rows, 1].

        In the direction of `travel` the output gets no further than with every neuron saturated that way.
        """
        along = self.travel / _norm(self.travel).clamp_(min=TINY)
        change = torch.nn.functional.softshrink(torch.mm(along, layer), ROUNDING)
        reach = torch.maximum(change * self.lower, change * self.upper).sum(dim=1, keepdim=True)
        return _dot(along, self.target) - reach
