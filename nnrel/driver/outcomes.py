"""Trials that measure how much is left, and so go on past failure."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.core.losses import Loss
from nnrel.core.observer import SILENT, Observer
from nnrel.core.verdicts import Outcomes
from nnrel.damage import DamageStrategy
from nnrel.damage.orders import failure_counts
from nnrel.driver.records import Record
from nnrel.evaluators import Batch, Evaluator
from nnrel.evaluators.sampled import RuleBatch
from nnrel.indices.sampling import Sampling
from nnrel.rules import rule_under

AIMING_SECONDS = 10
"""The rough cost of one stage in the search for the worst order."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Fared(Record):
    """`Outcomes` with a row for each trial. `physical` is the performance by the rule, for a check."""

    performance: Floats
    operable: Bools
    changed: Floats | None = None
    physical: Floats | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        """The range that performance is known to have."""
        return min(float(self.performance.min()), 0), max(float(self.performance.max()), 1)


def mean_of(found: Fared, sampling: Sampling, certain: Bools) -> tuple[Floats, Floats, Floats]:
    """The mean performance at each point, with its limits. Where it is `certain`, all trials meet one damage.

    Elsewhere the limits allow for damage so rare that no trial met it. By the rule of three, that has a
    chance of up to 3 over the trials, and it may bring any performance from 0 to the best that was seen.
    """
    mean, half = found.performance.mean(axis=0), sampling.half_width(found.performance, found.physical)
    half = np.where(certain & np.isinf(half) & (sampling.models == 1), 0, half)
    rare, (least, most) = np.where(certain, 0, 3 / len(found.performance)), found.bounds
    best = float(found.performance.max()) if certain.any() else most
    low, high = mean - np.hypot(half, rare * (mean - least)), mean + np.hypot(half, rare * (best - mean))
    return mean, np.maximum(low, least), np.minimum(high, most)


def side_by_side(points: Sequence[Outcomes]) -> Outcomes:
    return Outcomes(*(np.column_stack(each) for each in zip(*points, strict=True) if each[0] is not None))


def checking_batch(evaluator: Evaluator, conditions: Conditions | None = None) -> Batch | None:
    """The object's own rule as a batch, where it is to be shown beside the evaluator."""
    if evaluator.checker is None:
        return None
    return RuleBatch(rule_under(evaluator.obj, evaluator.checker, conditions), evaluator.size)


def fared(found: Outcomes, by_rule: Outcomes | None) -> Fared:
    return Fared(**found._asdict(), physical=None if by_rule is None else by_rule.performance)


@dataclass(frozen=True, eq=False)
class AtCounts:
    """Each trial is tested after each of these counts of failures, which rise."""

    gives = Fared
    damage: DamageStrategy
    counts: Ints

    def _along(self, batch: Batch, trials: Ints, observer: Observer) -> Outcomes:
        damage, counts, orders = self.damage, np.tile(self.counts, (len(trials), 1)), None
        if not damage.obj.is_sparse:
            orders, start = damage(trials)
            if (whole := batch.outcomes_along(orders, counts + start[:, None])) is not None:
                observer.advance(len(trials))
                return whole
        points = []
        for draw, n in enumerate(counts.T, 1):
            losses = (
                damage.first(trials, n) if orders is None else list(orders[:, : n[0] + len(damage.failed)])
            )
            points.append(batch.outcomes(losses, draw))
            observer.advance(len(trials) / len(self.counts))
        return side_by_side(points)

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Fared:
        conditions = self.damage.conditions(trials)
        found = self._along(evaluator.start(trials, observer, conditions), trials, observer)
        check = checking_batch(evaluator, conditions)
        return fared(found, self._along(check, trials, SILENT) if check else None)


@dataclass(frozen=True, eq=False)
class AtRates:
    """Each element fails with each of these probabilities. Every rate meets an intact object.

    A trial loses the start of its random order, of a binomial length that grows with the rate.
    """

    gives = Fared
    damage: DamageStrategy
    rates: Sequence[float]

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Fared:
        damage, conditions = self.damage, self.damage.conditions(trials)
        counts = failure_counts(damage.left, damage.seed, trials, self.rates)
        check, points, by_rule = checking_batch(evaluator, conditions), [], []
        for n in counts.T:
            losses = damage.first(trials, n)
            points.append(evaluator.start(trials, observer, conditions).outcomes(losses, 1))
            by_rule += [check.outcomes(losses, 1)] if check else []
            observer.advance(len(trials) / len(self.rates))
        return fared(side_by_side(points), side_by_side(by_rule) if check else None)


class Aiming:
    """An object as the `Target` of damage. Its rule answers, where it has one, whatever the evaluator."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.rule = evaluator, evaluator.rule

    @cached_property
    def effort(self) -> int:
        """It rests on sizes alone. What a user's own function costs is not known beforehand."""
        if self.rule is None:
            return int(np.clip(AIMING_SECONDS / self.evaluator.seconds_per_state(), 256, 20_000))
        if self.rule.calls is not None:
            return 5000
        seconds = self.rule.seconds_per_verdict + 1e-5 + 2e-8 * self.evaluator.size
        return int(max(AIMING_SECONDS / seconds, 1000))

    @cached_property
    def suspects(self) -> Ints | None:
        few = self.evaluator.size <= self.effort and not self.evaluator.obj.is_sparse
        return None if few else self.evaluator.suspects(min(self.effort // 4, 1024))

    def outcomes(self, losses: Sequence[Loss]) -> Outcomes:
        evaluator, parts = self.evaluator, []
        step = evaluator.batch_size() if self.rule is None else (1 << 22) // evaluator.size + 1
        for part in (losses[first : first + step] for first in range(0, len(losses), step)):
            batch = checking_batch(evaluator) or evaluator.start(np.zeros(len(part), np.int64), SILENT)
            parts.append(batch.outcomes(part, 1)[:2])
        return Outcomes(*map(np.concatenate, zip(*parts, strict=True)))
