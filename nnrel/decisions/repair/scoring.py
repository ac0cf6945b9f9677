"""The total index of repair plans.

A plan cuts a history into stretches. What happens in one depends only on the repairs before it, so plans
that begin alike share that work, and the stretch before the first repair is run once for all.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nnrel.arrays import Floats, Ints
from nnrel.decisions.repair.histories import Histories
from nnrel.decisions.repair.options import Plan
from nnrel.driver.driver import Driver
from nnrel.driver.trials import Arrays, failure_steps
from nnrel.errors import InputError
from nnrel.estimate import Estimate, wilson
from nnrel.evaluators import Evaluator
from nnrel.evaluators.exact import Exact
from nnrel.observer import SILENT, Observer
from nnrel.physics.counting import Enumeration

MOST_ENUMERATED = 16


@dataclass(frozen=True, eq=False)
class PlanCurve:
    """P against the count of all failures. The moment of a repair stands twice: before it and after it."""

    n: Ints
    p: Floats
    low: Floats
    high: Floats


class Scorer(ABC):
    def __init__(self, histories: Histories) -> None:
        self.histories, self.size, self.final = histories, histories.size, histories.options.final

    def stretches(self, plan: Plan) -> Iterator[tuple[Plan, int, int]]:
        """For each stretch the repairs before it, and the counts of failures at which it begins and ends."""
        restored = sum(repair.depth for repair in plan) if self.histories.options.kind == "replace" else 0
        moments = [0, *(repair.moment for repair in plan), self.size + restored]
        return ((plan[:done], moments[done], moments[done + 1]) for done in range(len(plan) + 1))

    def _counts(self, plan: Plan) -> Ints:
        return np.concatenate([np.arange(first, last + 1) for _, first, last in self.stretches(plan)])

    @abstractmethod
    def totals(self, plans: Sequence[Plan]) -> list[Estimate]:
        """The area under each plan's curve, over N."""

    @abstractmethod
    def curve(self, plan: Plan) -> PlanCurve: ...


@dataclass(frozen=True, eq=False)
class _Stretches:
    """For each trial and each beginning of a plan, the further failures that stop the object."""

    histories: Histories
    beginnings: Sequence[Plan]

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Arrays:
        runs, retrains = [], self.histories.options.kind == "retrain"
        for plan in self.beginnings:
            orders, start, _ = self.histories.after(plan, trials)
            readjust = plan[-1].depth if plan and retrains else 0
            watcher = observer if len(self.beginnings) == 1 else SILENT
            runs.append(failure_steps(evaluator, trials, orders, start, watcher, readjust))
            if watcher is SILENT:
                observer.advance(len(trials) / len(self.beginnings))
        keys = runs[0].keys() & {"steps", "physical", "left", "fatal"}
        return {key: np.column_stack([run[key] for run in runs]).astype(np.int32) for key in keys}


class TrialScorer(Scorer):
    def __init__(self, driver: Driver, evaluator: Evaluator, histories: Histories, trials: range) -> None:
        super().__init__(histories)
        self.driver, self.evaluator, self.trials = driver, evaluator, trials
        self.runs: dict[Plan, Arrays] = {}

    def run(self, plans: Sequence[Plan]) -> None:
        beginnings = dict.fromkeys(plan[:done] for plan in plans for done in range(len(plan) + 1))
        if new := [plan for plan in beginnings if plan not in self.runs]:
            label = "no repair" if new == [()] else f"{len(plans)} plan(s)"
            self.driver.announce(self.evaluator, len(new) * len(self.trials), again=len(new) > 8)
            found = self.driver.map(label, _Stretches(self.histories, new), self.evaluator, self.trials)
            self.runs |= {plan: {key: found[key][:, i] for key in found} for i, plan in enumerate(new)}

    def _lasting(self, plan: Plan, key: str) -> Iterator[tuple[Ints, int]]:
        """For each stretch the trials' failure steps in it, and its length."""
        self.run([plan])
        standing = np.ones(len(self.trials), bool)
        for before, first, last in self.stretches(plan):
            steps = self.runs[before][key] * standing
            yield steps, last - first
            standing &= (steps > last - first) | (not self.final)

    def per_trial(self, plan: Plan, key: str = "steps") -> Floats:
        return (
            np.sum([np.clip(steps - 0.5, 0, span) for steps, span in self._lasting(plan, key)], 0) / self.size
        )

    def totals(self, plans: Sequence[Plan]) -> list[Estimate]:
        self.run(plans)
        return [Estimate.of_mean(self.per_trial(plan), (0, len(plan) + 1)) for plan in plans]

    def curve(self, plan: Plan, key: str = "steps") -> PlanCurve:
        stopped = (
            np.bincount(steps, minlength=span + 1).cumsum()[: span + 1]
            for steps, span in self._lasting(plan, key)
        )
        p = 1 - np.concatenate(list(stopped)) / len(self.trials)
        return PlanCurve(self._counts(plan), p, *wilson(p, len(self.trials)))


class _ExactScorer(Scorer):
    @abstractmethod
    def _stretch(self, before: Plan) -> Floats:
        """P after these repairs and 0, 1, ... further failures."""

    def curve(self, plan: Plan) -> PlanCurve:
        p = np.concatenate(
            [self._stretch(before)[: last - first + 1] for before, first, last in self.stretches(plan)]
        )
        return PlanCurve(self._counts(plan), p, p, p)

    def totals(self, plans: Sequence[Plan]) -> list[Estimate]:
        return [
            Estimate.exact(float(np.trapezoid(curve.p, curve.n)) / self.size)
            for curve in map(self.curve, plans)
        ]


class _UniformScorer(_ExactScorer):
    """Blind repairs leave the failed set uniformly random, so each just steps back along P(n)."""

    def __init__(self, p: Floats, histories: Histories) -> None:
        super().__init__(histories)
        self.p = p

    def _stretch(self, before: Plan) -> Floats:
        return self.p[before[-1].moment - sum(repair.depth for repair in before) :] if before else self.p


class _SetScorer(_ExactScorer):
    """Follows the distribution over the sets of failed elements."""

    def __init__(self, counter: Enumeration, histories: Histories) -> None:
        super().__init__(histories)
        self.counter = counter
        self._curves: dict[Plan, Floats] = {}
        self._paths: dict[Plan, list[tuple[Ints, Floats]]] = {}

    def _start(self, before: Plan) -> tuple[Ints, Floats]:
        if not before:
            return np.zeros(1, np.int64), np.ones(1)
        earlier, (moment, depth) = before[:-1], before[-1]
        if earlier not in self._paths:  # only the last few are kept: the search takes plans in order
            self._paths = dict(list(self._paths.items())[-32:]) | {earlier: self._follow(earlier, self.final)}
        codes, mass = self._paths[earlier][moment - (earlier[-1].moment if earlier else 0)]
        if self.histories.priority is None:
            for _ in range(depth):
                codes, mass = self.counter.flip(codes, mass, failed=False)
            return codes, mass
        wanted = np.full(len(codes), depth)
        for element in np.argsort(self.histories.priority):
            takes = (codes >> element & 1) * (wanted > 0)
            codes, wanted = codes ^ takes << element, wanted - takes
        codes, merged = np.unique(codes, return_inverse=True)
        return codes, np.bincount(merged, mass, len(codes)).astype(float)

    def _follow(self, before: Plan, standing: bool) -> list[tuple[Ints, Floats]]:
        """The distribution after each further failure: of all trials, or of those still standing."""
        codes, mass = self._start(before)
        down = before[-1].moment - sum(repair.depth for repair in before) if before else 0
        path = []
        for _ in range(self.size - down + 1):
            keep = self.counter.operable(codes) | (not standing)
            path.append((codes[keep], mass[keep]))
            codes, mass = self.counter.flip(*path[-1], failed=True) if keep.any() else path[-1]
        return path

    def _stretch(self, before: Plan) -> Floats:
        if before not in self._curves:
            self._curves[before] = np.array([mass.sum() for _, mass in self._follow(before, standing=True)])
        return self._curves[before]


def exact_scorer(evaluator: Exact, histories: Histories, several: bool) -> Scorer:
    options = histories.options
    if options.choose != "critical" and not options.final and evaluator.rule.monotone:
        return _UniformScorer(evaluator.counter.curve(), histories)
    # Before the first repair all orders of a failed set are equally likely, so its oldest are random ones.
    if options.choose == "oldest" and (several or not evaluator.rule.monotone):
        raise InputError("exact keeps no ages, which these plans depend on", "Use --evaluator sampled.")
    if evaluator.size > MOST_ENUMERATED:
        cause = f"exact follows such repairs for up to {MOST_ENUMERATED} elements, not {evaluator.size}"
        raise InputError(cause, "Use --evaluator sampled.")
    return _SetScorer(Enumeration(evaluator.rule, evaluator.size), histories)
