"""Trials that measure how much is left, and so go on past failure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.losses import Loss, as_mask
from nnrel.core.observer import Observer
from nnrel.core.verdicts import Outcomes
from nnrel.damage import DamageStrategy
from nnrel.damage.orders import failure_counts
from nnrel.driver.records import Record
from nnrel.evaluators import Batch, Evaluator
from nnrel.evaluators.sampled import RuleBatch
from nnrel.indices.sampling import Sampling
from nnrel.rules import Rule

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


def fared(batch: Batch, checker: Rule | None, losses: Sequence[Loss], size: int) -> Fared:
    """How the batch fares after these losses among its `size` elements, beside the rule that checks it."""
    found = batch.outcomes(losses, 1)
    return Fared(**found._asdict(), physical=checker.performance(as_mask(losses, size)) if checker else None)


def at_counts(
    damage: DamageStrategy, counts: Ints, evaluator: Evaluator, trials: Ints, observer: Observer
) -> Fared:
    """Each trial is tested after each of these counts of failures, which rise."""
    conditions, orders = damage.conditions(trials), None if damage.obj.is_sparse else damage(trials)[0]
    down = np.tile(counts + len(damage.failed), (len(trials), 1))
    if orders is not None and not evaluator.neural:
        rule = evaluator.trial_rule(conditions)
        performance = rule.performance_along(orders, down)
        return Fared(performance=performance, operable=rule.meets(performance))
    batch, points = evaluator.start(trials, conditions), []
    for draw, n in enumerate(down.T, 1):
        losses = damage.first(trials, n - len(damage.failed)) if orders is None else list(orders[:, : n[0]])
        points.append(Fared(**batch.outcomes(losses, draw)._asdict()))
        observer.advance(len(trials) / len(counts))
    if orders is not None and (checker := evaluator.checker_under(conditions)):
        return replace(Fared.side_by_side(points), physical=checker.performance_along(orders, down))
    return Fared.side_by_side(points)


def at_rates(
    damage: DamageStrategy, rates: Sequence[float], evaluator: Evaluator, trials: Ints, observer: Observer
) -> Fared:
    """Each element fails with each of these probabilities. Every rate meets an intact object.

    A trial loses the start of its random order, of a binomial length that grows with the rate.
    """
    conditions = damage.conditions(trials)
    checker, points = evaluator.checker_under(conditions), []
    for n in failure_counts(damage.left, damage.seed, trials, rates).T:
        losses = damage.first(trials, n)
        points.append(fared(evaluator.start(trials, conditions), checker, losses, damage.size))
        observer.advance(len(trials) / len(rates))
    return Fared.side_by_side(points)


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
        by_rule = evaluator.checker and RuleBatch(evaluator.checker, evaluator.size)
        step = evaluator.batch_size() if self.rule is None else (1 << 22) // evaluator.size + 1
        for part in (losses[first : first + step] for first in range(0, len(losses), step)):
            batch = by_rule or evaluator.start(np.zeros(len(part), np.int64))
            parts.append(batch.outcomes(part, 1)[:2])
        return Outcomes(*map(np.concatenate, zip(*parts, strict=True)))
