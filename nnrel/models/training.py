"""Training a batch of pattern models: each copy for as long as it needs, and no longer."""

import math

import torch
from torch import Tensor

from nnrel.models.base import TrainingLog
from nnrel.models.pattern_network import PatternNetwork, Patterns

TRIGGER = 0.8
ROUND = 10
RATE, BETAS = 0.05, (0.8, 0.95)

STALL = 0.1
"""A round that lowers the logarithm of the squared error by less than this has stalled."""

LOST = 13.0
"""Above this loss some feature does not arrive at all."""

STEPS_PER_SHAKE = 80


class Adam:
    """Adam with a clock for each copy, so that one can start afresh, or leave, while the others go on."""

    def __init__(self, weight: Tensor) -> None:
        self.state = weight.new_zeros(3, *weight.shape)  # the two moments, and the clock

    def step(self, model: PatternNetwork, patterns: Patterns) -> Tensor:
        """One step for every copy, with no word to the host. Returns the loss before it."""
        loss = model._loss(patterns)
        gradient = torch.autograd.grad(loss.sum(), model.weight)[0].nan_to_num(0, 0, 0)
        mean, square, clock = self.state
        mean.lerp_(gradient, 1 - BETAS[0])
        square.lerp_(gradient.square(), 1 - BETAS[1])
        time = clock[:, :1].add_(1)
        scale = (square / (1 - BETAS[1] ** time)).sqrt_().add_(1e-6) * (1 - BETAS[0] ** time)
        model._move(model.weight.detach().addcdiv(mean, scale, value=-RATE))
        return loss.detach()


def retrain(model: PatternNetwork, budget: int, thorough: bool, draw: int, log: TrainingLog | None) -> Tensor:
    """Train in rounds, keep each copy's best weights, and give the accuracy on patterns it has not seen.

    The first step refits the read-out alone. A copy that stalls under the threshold has its weights shaken,
    and is given up after a few shakes. One with a silent sink is given up at once.
    """
    accuracy, heard = model._test(draw, 0)
    enough = min(max(TRIGGER, (1 + model.threshold) / 2), 1)
    trained = rows = torch.nonzero(heard & ((accuracy < enough) | thorough))[:, 0]
    if not len(rows) or not budget:
        if log:
            _log_untrained(model, heard, accuracy, draw, log)
        return accuracy

    part, best = model.select(rows), accuracy[rows]
    adam, lowest, shakes = Adam(part.weight), torch.full_like(best, math.inf), torch.zeros_like(best)
    patterns, done = model._patterns(model.patterns, draw, 1), 0
    while len(rows) and done < budget:
        steps = min(ROUND, budget - done) if done else 1
        done += steps
        losses = [adam.step(part, patterns) for _ in range(steps - 1)]
        with torch.no_grad():
            loss = torch.stack([*losses, part._loss(patterns)]).amin(0)
        found = part._test(draw, done + 1)[0]
        if log:
            log(float(loss.mean().exp()), float(found.mean()))
        better = torch.nonzero(found >= best)[:, 0]
        model._adopt(rows[better], part, better)
        best = torch.maximum(best, found)

        stuck = (loss > lowest - STALL) | ~(loss < LOST)
        lowest = torch.minimum(lowest, loss).masked_fill_(stuck, math.inf)
        shakes += stuck
        finished = (stuck & (best > min(model.threshold + 0.1, 0.99))) | (shakes > budget / STEPS_PER_SHAKE)
        go_on = torch.nonzero(~finished & ((found < enough) | thorough))[:, 0]
        if stuck.any():
            # A slight shake opens routes that training had closed. Every fourth starts anew.
            kept = torch.where(shakes % 4 == 0, 0.0, 0.7)[:, None]
            shaken = torch.lerp(model._random_weights(1, draw, done), part.weight.detach(), kept)
            part.weight.data[stuck], adam.state[:, stuck] = shaken[stuck], 0
        if len(go_on) < len(rows):
            rows, best, lowest, shakes = rows[go_on], best[go_on], lowest[go_on], shakes[go_on]
            part, adam.state = part.select(go_on), adam.state[:, go_on]
    accuracy[trained] = model.select(trained).accuracy(draw)
    return accuracy


@torch.no_grad()
def _log_untrained(
    model: PatternNetwork, heard: Tensor, accuracy: Tensor, draw: int, log: TrainingLog
) -> None:
    """With one feature, most failures call for no training. The log still shows how the survivors fare."""
    if len(rows := torch.nonzero(heard)[:8, 0]):
        part = model.select(rows)
        log(
            float(part._loss(part._patterns(model.patterns, draw, 1)).mean().exp()),
            float(accuracy[heard].mean()),
        )
