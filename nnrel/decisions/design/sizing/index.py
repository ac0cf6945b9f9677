"""Sizes for the power index, which is the mean share of a trial's states that stand."""

from functools import partial

import numpy as np
from torch import Tensor

from nnrel.core.orders import ranks
from nnrel.damage import DamageStrategy
from nnrel.decisions.design.sizing.descent import BATCH, Descent, Sample
from nnrel.decisions.design.sizing.search import Design, Search
from nnrel.indices.formulas import trial_power

ROUNDS = 16
TRIALS = 96
"""Each round runs so many, and learns the mechanisms on both sides of each one's failure."""

STATES = 8 * BATCH
STEPS = 25
RATES = (0.06, 0.015)
WIDTHS = (0.2, 0.06)
"""The step from standing to falling is smoothed over this width of log safety, first and last."""


def _fallen(log_safety: Tensor, rows: Tensor, width: float) -> Tensor:
    return (-log_safety / width).sigmoid().mean()


def _learn(search: Search, damage: DamageStrategy, trials: range) -> int:
    """Learn from these trials of the trial design. Gives the most failures that any of them took."""
    label, size = search.label("trials"), damage.size
    steps = search.driver.trials(label, search.evaluator, damage, trials, task=search.task("trials")).steps
    search.show("power_index", float(trial_power(steps, size).mean()))
    numbers = np.tile(trials, 2)
    failures = np.concatenate([steps - 1, steps])
    failures[0] = 0  # The intact truss is part of every trial.
    search.learn(ranks(damage(numbers)[0]) < failures[:, None], damage.conditions(numbers))
    return min(int(steps.max()), size)


def for_index(search: Search, damage: DamageStrategy) -> Design:
    """Rounds of trials teach the modes. Between them, gradient steps raise the smoothed share that stands."""
    descent, random, search.most_rounds = Descent(search), search.random, ROUNDS
    schedule = zip(np.geomspace(*RATES, ROUNDS), np.geomspace(*WIDTHS, ROUNDS), strict=True)
    for number, (rate, width) in enumerate(schedule):
        search.move_to(descent.sizes)
        first = number * (TRIALS + STATES)
        most = _learn(search, damage, range(first, first + TRIALS))
        if not len(search.modes):
            continue
        trials = first + TRIALS + np.arange(STATES)
        down = ranks(damage(trials)[0]) < random.integers(most + 1, size=(STATES, 1))
        sample = Sample(search, down, damage.conditions(trials))
        distance = np.abs(sample.judged(search.shares))
        nearest = np.argsort(distance, kind="stable")[: max(int((distance < 0.5 + 4 * width).sum()), BATCH)]
        batches = random.choice(nearest, (STEPS, BATCH))
        descent.improve(sample, batches, partial(_fallen, width=float(width)), float(rate))
    return Design(descent.sizes)
