"""Training in torch, for GPUs: conjugate gradients through the saturating neurons, in float32."""

from typing import TYPE_CHECKING, NamedTuple, Self

import torch
from torch import Tensor

if TYPE_CHECKING:
    from nnrel.models.equilibrium.layer import Layer

BUDGET = 4000
"""The most steps after a failure. Only a pattern within a hair of the limit takes more than a few hundred."""

HEADROOM = 5e6
"""A neuron saturates at this many tolerances at the latest: beyond, rounding would swamp the output."""

ROUND = 8
"""Steps between two looks, made on the device, at which patterns still need training."""

LONGEST_RUN = 64
"""The most steps between two waits for the host, which drops the patterns that are done."""

FIRST_RESTART = 48
"""The optimiser starts afresh after this many steps, and each time their number doubles."""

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


class Trained(NamedTuple):
    """How training went for each pattern of each copy."""

    before: Tensor  # whether it was recognised at first
    after: Tensor
    loss: Tensor  # the squared error at the end
    steps: Tensor


class Descent(NamedTuple):
    """Training in progress. A row is one pattern of one copy, and no row affects another.

    This is the same ascent as in `newton`, with the curvature of the intact network throughout. `travel` is
    the sum of its steps, which for a truss is a movement of the nodes.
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
    def start(cls, layer: "Layer", activity: Tensor, lower: Tensor, upper: Tensor, target: Tensor) -> Self:
        error = target - layer(activity)
        travel, loss = torch.zeros_like(error), _dot(error, error)
        return cls(activity, activity, lower, upper, target, error, error, travel, loss, loss)

    def restarted(self) -> Self:
        """Forget how far the neurons have yielded. Close to the limit, early travel only blurs the floor."""
        travel = torch.zeros_like(self.travel)
        return self._replace(weight=self.activity, direction=self.error, travel=travel, slope=self.loss)

    def rows(self, chosen: Tensor) -> "Descent":
        return Descent(*(part.index_select(0, chosen) for part in self))

    def step(self, layer: "Layer") -> "Descent":
        """One Polak-Ribière step. Its length comes from a Newton guess and one secant correction.

        A direction that leads uphill gets no step, which clears the momentum.
        """
        weight, activity, lower, upper, target, error, direction, travel, loss, slope = self
        change = layer.back(direction)
        free = activity.clone().eq_(weight).mul_(change)
        curvature = torch.maximum(_norm(free), _norm(direction).mul_(LEAST_FREE)).square_()
        length = slope / curvature.clamp_(min=TINY)
        probe = torch.addcmul(weight, length, change).clamp_(lower, upper).sub_(activity)
        length *= (slope / _dot(change, probe).clamp_(min=TINY)).clamp_(0, MOST_GROWTH)

        weight = torch.addcmul(weight, length, change)
        travel = torch.addcmul(travel, length, direction)
        activity = weight.clamp(lower, upper)
        new_error = target - layer(activity)
        new_loss = _norm(new_error).square_()
        momentum = (new_loss - _dot(new_error, error)).div_(loss.clamp(min=TINY)).clamp_(0, MOST_MOMENTUM)
        direction = torch.addcmul(new_error, momentum, direction)
        slope = _dot(direction, new_error)
        return Descent(weight, activity, lower, upper, target, new_error, direction, travel, new_loss, slope)

    def least_error(self, layer: "Layer") -> Tensor:
        """A floor under the error of any weights, from the gradients so far. Shape [rows, 1].

        In the direction of `travel` the output gets no further than with every neuron saturated that way.
        """
        along = self.travel / _norm(self.travel).clamp_(min=TINY)
        change = torch.nn.functional.softshrink(layer.back(along), ROUNDING)
        reach = torch.maximum(change * self.lower, change * self.upper).sum(dim=1, keepdim=True)
        return _dot(along, self.target) - reach


def train(
    state: Descent, layer: "Layer", tolerance: float, budget: int, restarts: bool
) -> tuple[Tensor, Trained, Tensor | None]:
    """Each row's best weights. A row is done once it is recognised, or shown to be out of reach.

    Last come the rows that were still in training when the budget ran out, if it did.
    """
    weight, loss = state.activity.clone(), state.loss.view(-1).clone()
    before, steps = loss <= tolerance**2, torch.zeros_like(loss)
    rows, go_on = torch.arange(len(loss), device=loss.device), ~before
    done, restart = 0, FIRST_RESTART if restarts else budget
    while done < budget and len(left := go_on.nonzero().view(-1)):  # the only wait for the host
        state, rows = state.rows(left), rows[left]
        best, least, taken, go_on = weight[rows], loss[rows], steps[rows], go_on[left]
        wait = min(done + min(max(done, 2 * ROUND), LONGEST_RUN), budget)
        while done < wait:
            if done >= restart:
                state, restart = state.restarted(), 2 * done
            count = min(ROUND, wait - done)
            for _ in range(count):
                state = state.step(layer)
            now, done = state.loss.view(-1), done + count
            better = go_on & (now < least)  # the error does not fall at every step
            best, least = torch.where(better[:, None], state.activity, best), torch.where(better, now, least)
            taken = taken + count * go_on
            go_on = go_on & (now > tolerance**2) & (state.least_error(layer).view(-1) <= tolerance)
        weight[rows], loss[rows], steps[rows] = best, least, taken
    return (
        weight,
        Trained(before, loss <= tolerance**2, loss, steps.long()),
        rows[go_on] if 0 < budget <= done else None,
    )
