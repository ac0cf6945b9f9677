"""P(n) and the indices of an object with too many elements to test after each failure."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from nnrel.core.arrays import Ints
from nnrel.core.estimate import Estimate
from nnrel.core.observer import Observer
from nnrel.damage import DamageStrategy
from nnrel.driver.records import Record
from nnrel.evaluators import Evaluator
from nnrel.indices.curve import Curve
from nnrel.indices.estimates import Indices
from nnrel.indices.formulas import trial_power
from nnrel.indices.sampling import Sampling

GROWTH = 1.1
"""Without a stride, each test comes after this many times the failures of the one before."""

LONGEST_CURVE = 1 << 20


def counts_tested(size: int, stride: int | None) -> Iterator[int]:
    n = 0
    while n < size:
        yield n
        n = n + stride if stride else max(n + 1, math.floor(n * GROWTH))
    yield size


@dataclass(frozen=True, eq=False, kw_only=True)
class Brackets(Record):
    """Each trial's last count of failures that it passed, or -1, and the first that it did not, or N + 1."""

    passed: Ints
    stopped: Ints

    @property
    def steps(self) -> Ints:
        return (self.passed + self.stopped + 2) // 2

    @property
    def doubt(self) -> Ints:
        """How far each trial's true failure step may lie from `steps`."""
        return (self.stopped - self.passed) // 2


def brackets(damage: DamageStrategy, evaluator: Evaluator, trials: Ints, observer: Observer) -> Brackets:
    batch, running = evaluator.start(trials), np.arange(len(trials))
    passed, stopped = np.full(len(trials), -1), np.full(len(trials), damage.left + 1)
    for draw, n in enumerate(counts_tested(damage.left, evaluator.settings.stride), 1):
        holds = batch.outcomes(damage.first(trials[running], np.full(len(running), n)), draw).operable
        passed[running[holds]], stopped[running[~holds]], running = n, n, running[holds]
        observer.advance(int((~holds).sum()))
        if not len(running):
            break
        batch = batch if holds.all() else batch.select(np.flatnonzero(holds))
    return Brackets(passed=passed, stopped=stopped)


def curve_of(found: Brackets, size: int, stride: int | None, sampling: Sampling) -> Curve:
    """P at each count that was tested, up to where it reaches 0."""
    last = min(int(found.stopped.max()), size)
    n = np.array(list(takewhile(lambda count: count <= last, counts_tested(size, stride))))
    return replace(Curve.of_steps(np.searchsorted(n, found.stopped), len(n) - 1, sampling), n=n)


def indices_of(found: Brackets, size: int, sampling: Sampling) -> Indices:
    """The indices of the curve up to its end. The two that are areas are then taken over all N."""
    mean, doubt = sampling.mean(trial_power(found.steps, size), (0, 1)), float(found.doubt.mean()) / size
    power = Estimate(mean.value, max((mean.low or 0) - doubt, 0), min((mean.high or 0) + doubt, 1))
    if (reach := min(2 * int(found.stopped.max()) + 2, size)) > LONGEST_CURVE:
        return Indices(power, *[Estimate.undefined(f"P(n) runs over more than {LONGEST_CURVE:,} counts")] * 3)
    short = Indices.of_steps(
        found.steps, reach, replace(sampling, stride=2 * math.ceil(found.doubt.mean()) + 1)
    )
    value, low, high = (
        end and end * reach / size for end in (short.logistic.value, short.logistic.low, short.logistic.high)
    )
    return replace(short, power=power, logistic=Estimate(value, low, high, short.logistic.note))
