"""The total index of repair plans, and the price of what they restore, by counting."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError
from nnrel.core.estimate import Estimate
from nnrel.counting import Counter, Enumeration
from nnrel.decisions.repair.histories import Histories
from nnrel.decisions.repair.options import Plan
from nnrel.decisions.repair.scoring import PlanCurve, Scorer
from nnrel.rules import Rule

MOST_ENUMERATED = 16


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
        return self.p[self.options.down_after(before) :]


class _SetScorer(_ExactScorer):
    """Follows the distribution over the sets of failed elements."""

    def __init__(self, counter: Enumeration, histories: Histories) -> None:
        super().__init__(histories)
        self.counter = counter
        self._curves: dict[Plan, Floats] = {}
        self._paths: dict[Plan, list[tuple[Ints, Floats]]] = {}

    def before(self, plan: Plan) -> tuple[Ints, Floats]:
        """The sets of failed elements and their chances, just before the plan's last repair."""
        earlier, moment = plan[:-1], plan[-1].moment
        if earlier not in self._paths:  # only the last few are kept: the search takes plans in order
            path = self._follow(earlier, self.options.final)
            self._paths = dict(list(self._paths.items())[-32:]) | {earlier: path}
        return self._paths[earlier][moment - (earlier[-1].moment if earlier else 0)]

    def after(self, plan: Plan) -> tuple[Ints, Floats]:
        if not plan:
            return np.zeros(1, np.int64), np.ones(1)
        (codes, mass), depth = self.before(plan), plan[-1].depth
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
        codes, mass = self.after(before)
        path = []
        for _ in range(self.size - self.options.down_after(before) + 1):
            keep = self.counter.operable(codes) | (not standing)
            path.append((codes[keep], mass[keep]))
            codes, mass = self.counter.flip(*path[-1], failed=True) if keep.any() else path[-1]
        return path

    def _stretch(self, before: Plan) -> Floats:
        if before not in self._curves:
            self._curves[before] = np.array([mass.sum() for _, mass in self._follow(before, standing=True)])
        return self._curves[before]


def exact_scorer(rule: Rule, counter: Counter, histories: Histories, several: bool) -> Scorer:
    options = histories.options
    if options.choose != "critical" and not options.final and rule.monotone:
        return _UniformScorer(counter.curve(), histories)
    # Before the first repair all orders of a failed set are equally likely, so its oldest are random ones.
    if options.choose == "oldest" and (several or not rule.monotone):
        raise InputError("exact keeps no ages, which these plans depend on", "Use --evaluator sampled.")
    if counter.size > MOST_ENUMERATED:
        cause = f"exact follows such repairs for up to {MOST_ENUMERATED} elements, not {counter.size}"
        raise InputError(cause, "Use --evaluator sampled.")
    return _SetScorer(Enumeration(rule, counter.size), histories)


def exact_prices(scorer: Scorer, prices: Floats) -> Callable[[Plan], float] | None:
    """The mean price of all that a plan restores, where the scorer follows the sets of failed elements."""
    if not isinstance(scorer, _SetScorer):
        return None
    always = replace(scorer.histories, options=replace(scorer.options, final=False))
    sets = _SetScorer(scorer.counter, always)

    def price(codes: Ints, mass: Floats) -> float:
        return float(mass @ ((codes[:, None] >> np.arange(len(prices)) & 1) @ prices))

    @cache
    def spent(plan: Plan) -> float:
        return spent(plan[:-1]) + price(*sets.before(plan)) - price(*sets.after(plan)) if plan else 0.0

    return spent
