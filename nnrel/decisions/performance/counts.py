"""The counts of failures at which a large object is tested."""

from functools import partial

import numpy as np

from nnrel.core.arrays import Ints
from nnrel.damage import DamageStrategy
from nnrel.driver.driver import Driver
from nnrel.driver.outcomes import at_counts
from nnrel.evaluators import Evaluator

COUNTS = 100
ALL_UP_TO = 128
"""An object with no more elements is tested after every failure."""

EVENLY = 0.25
"""This share of the counts is spread evenly, and the rest goes where the curve moves."""

WHOLE_UP_TO = 1 << 20
"""A curve over more faults than this ends where the object has stopped for good."""


def _reach(driver: Driver, evaluator: Evaluator, damage: DamageStrategy, trials: range) -> int:
    """A count at which no trial is operable, nor was at a quarter of it. Damage costs time by its size."""
    if damage.left <= WHOLE_UP_TO:
        return damage.left
    count, stopped = 4, 0
    while count < damage.left and stopped < 2:
        count = min(4 * count, damage.left)
        work = partial(at_counts, damage, np.array([count]))
        found = driver.map(f"trying {count:,} faults", work, evaluator, trials)
        stopped = 0 if found.operable.any() else stopped + 1
    return count


def counts_for(driver: Driver, evaluator: Evaluator, damage: DamageStrategy, planned: int) -> Ints:
    """Every `--stride` failures, or else about `COUNTS`, which a few of the `planned` trials place."""
    size, stride = damage.left, driver.settings.stride
    if size <= ALL_UP_TO and not stride:
        return np.arange(size + 1)
    trials = range(int(np.clip(planned // 16, 1, 16)))
    last = _reach(driver, evaluator, damage, trials)
    if stride:
        return np.append(np.arange(0, last, stride), last)
    coarse = np.unique(
        np.concatenate([np.linspace(0, last, 17), np.geomspace(1, last, 16)]).round().astype(np.int64)
    )
    found = driver.map("placing the counts", partial(at_counts, damage, coarse), evaluator, trials)
    moved = np.append(0, np.abs(np.diff(found.performance.mean(axis=0))).cumsum())
    along = EVENLY * coarse / last + (1 - EVENLY) * (moved / moved[-1] if moved[-1] else coarse / last)
    for wanted in range(COUNTS, 4 * COUNTS):  # Where the curve falls at every count, several land on one.
        counts = np.unique(np.interp(np.linspace(0, 1, wanted + 1), along, coarse).round().astype(np.int64))
        if len(counts) > COUNTS:
            break
    return counts
