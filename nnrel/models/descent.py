"""The optimiser of the equilibrium model: conjugate gradients through saturating neurons."""

from typing import NamedTuple, Self

import torch
from torch import Tensor

TINY = 1e-30


def _dot(a: Tensor, b: Tensor) -> Tensor:
    return (a * b).sum(dim=1, keepdim=True)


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

    @classmethod
    def start(cls, layer: Tensor, activity: Tensor, lower: Tensor, upper: Tensor, target: Tensor) -> Self:
        error = torch.addmm(target, activity, layer.T, alpha=-1)
        travel = torch.zeros_like(error)
        return cls(activity, activity, lower, upper, target, error, error, travel, _dot(error, error))

    def rows(self, chosen: Tensor) -> Self:
        return self._make(part.index_select(0, chosen) for part in self)

    def step(self, layer: Tensor) -> "Descent":
        """One Polak-Ribière step. Its length comes from a Newton guess and one secant correction."""
        weight, activity, lower, upper, target, error, direction, travel, loss = self
        change = direction @ layer
        slope = _dot(direction, error)
        free = change * (activity == weight)
        length = slope / _dot(free, free).add_(_dot(direction, direction), alpha=1e-5).add_(TINY)
        probe = torch.addcmul(weight, length, change).clamp_(lower, upper).sub_(activity)
        length *= (slope / _dot(change, probe).add_(TINY)).clamp_(0, 2)

        weight = torch.addcmul(weight, length, change)
        travel = torch.addcmul(travel, length, direction)
        activity = weight.clamp(lower, upper)
        new_error = torch.addmm(target, activity, layer.T, alpha=-1)
        new_loss = _dot(new_error, new_error)
        momentum = (new_loss - _dot(new_error, error)).div_(loss + TINY).clamp_(min=0)
        momentum *= torch.addcmul(new_loss, momentum, _dot(direction, new_error)) > 0
        direction = torch.addcmul(new_error, momentum, direction)
        return Descent(weight, activity, lower, upper, target, new_error, direction, travel, new_loss)

    def least_error(self, layer: Tensor) -> Tensor:
        """A floor under the error of any weights, from the gradients so far. Shape [rows, 1].

        Along any direction the output cannot get further than with every neuron saturated that way.
        """
        floors = []
        for along in (self.travel, self.direction):
            change = along @ layer
            reach = torch.maximum(change * self.lower, change * self.upper).sum(dim=1, keepdim=True)
            floors.append((_dot(along, self.target) - reach) / _dot(along, along).add_(TINY).sqrt_())
        return torch.maximum(*floors)
