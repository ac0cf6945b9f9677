"""Training a batch of pattern models: each copy for as long as it needs, and no longer.

The weights stay on the device. The host waits for it once a round, to learn which copies go on.
"""

import numpy as np
import torch
from torch import Tensor

from nnrel.core.arrays import Floats, Ints
from nnrel.models.base import TrainingLog
from nnrel.models.devices import full_precision
from nnrel.models.pattern.network import PatternNetwork
from nnrel.models.pattern.passes.base import upload

BUDGET = 300
TRIGGER = 0.8
ROUND = 10

STALL = 0.1
"""A round that lowers the logarithm of the squared error by less than this has stalled."""

LOST = 13.0
"""Above this loss after a round, some feature does not arrive at all, or only as an echo."""

STEPS_PER_SHAKE = 80


def fetch(*columns: Tensor) -> np.ndarray:
    """Figures of each copy as the rows of one array, for one wait."""
    return torch.stack([column.float() for column in columns]).cpu().numpy()


@torch.no_grad()
@full_precision()
def retrain(
    model: PatternNetwork, most_steps: int | None, draw: int, log: TrainingLog | None = None
) -> tuple[Floats, Floats, Ints]:
    """Each copy's accuracy before and after training, on patterns it has not seen, and the steps it took.

    A copy with a silent sink is given up at once. With `most_steps`, the others train for as long as their
    error falls, even if they recognise the patterns already.
    """
    budget = int(next(n for n in (most_steps, model.settings.training_budget, BUDGET) if n is not None))
    thorough = most_steps is not None
    before, heard = fetch(*model.test(draw, 0))
    after, steps = before.copy(), np.zeros(len(before), np.int64)
    rows = np.flatnonzero((heard > 0) & ((before < _enough(model)) | thorough))
    if len(rows) and budget:
        steps[rows] = _train(model, rows, before[rows], budget, thorough, draw, log)
        after[rows] = fetch(model.select(upload(rows, model.weight.device)).accuracy(draw))[0]
    return before, after, steps


def _enough(model: PatternNetwork) -> float:
    return min(max(TRIGGER, (1 + model.threshold) / 2), 1)


def _train(
    model: PatternNetwork,
    rows: Ints,
    best: Floats,
    budget: int,
    thorough: bool,
    draw: int,
    log: TrainingLog | None,
) -> Ints:
    """Train these copies in rounds, keep the best weights of each, and give the steps that each took.

    The first step refits the read-out alone. A copy that stalls under the threshold has its weights shaken,
    and is given up after a few shakes.
    """

    def sent(numbers: np.ndarray) -> Tensor:
        return upload(numbers, model.weight.device)

    part, running, taken = model.select(sent(rows)), np.arange(len(rows)), np.zeros(len(rows), np.int64)
    adam, lowest, shakes = part.fresh_adam(), np.full(len(rows), np.inf), np.zeros(len(rows), np.int64)
    patterns, done = model.draw_patterns(model.patterns, draw, 1), 0
    while len(running) and done < budget:
        steps = min(ROUND, budget - done) if done else 1
        taken[running] = done = done + steps
        loss, found = fetch(part.descend(patterns, adam, steps - 1), part.test(draw, done + 1)[0])
        if log:
            log(float(np.exp(loss.mean(dtype=float))), float(found.mean()))
        if len(better := np.flatnonzero(found >= best)):
            home, chosen = sent(np.stack([rows[running[better]], better]))
            model.weight[home], model.readout[home] = part.weight[chosen], part.readout[chosen]
        best = np.maximum(best, found)

        stuck = (done > 1) & ((loss > lowest - STALL) | ~(loss < LOST))
        lowest, shakes = np.where(stuck, np.inf, np.minimum(lowest, loss)), shakes + stuck
        finished = (stuck & (best > min(model.threshold + 0.1, 0.99))) | (shakes > budget / STEPS_PER_SHAKE)
        go_on = ~finished & ((found < _enough(model)) | thorough)
        if len(shaken := np.flatnonzero(stuck & go_on)):
            # A slight shake opens routes that training had closed. Every fourth starts anew.
            kept, chosen = sent(np.where(shakes[shaken, None] % 4, 0.7, 0).astype(np.float32)), sent(shaken)
            part.weight[chosen] = kept * part.weight[chosen] + (1 - kept) * model.random_weights(
                1, draw, done
            )
            adam.index_fill_(0, chosen, 0)
        running, best, lowest, shakes = running[go_on], best[go_on], lowest[go_on], shakes[go_on]
        if 0 < len(running) < len(go_on):
            chosen = sent(np.flatnonzero(go_on))
            part, adam = part.select(chosen), adam[chosen]
    return taken
