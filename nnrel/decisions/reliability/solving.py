"""The choice of a method: an exact one where that is asked for or quick, and otherwise sampling."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import Estimate
from nnrel.counting import exact_chance
from nnrel.counting.base import TooLarge, too_large
from nnrel.counting.chances import Chances
from nnrel.counting.enumeration import MOST_ELEMENTS, MOST_SECONDS
from nnrel.decisions.reliability.judging import Circumstances, DrivenJudge
from nnrel.decisions.reliability.options import Probabilities
from nnrel.driver.driver import Driver
from nnrel.evaluators import rule_first
from nnrel.objects import Network, TechnicalObject
from nnrel.rare_events.bounds import bounded, require_few_sets
from nnrel.rare_events.judge import JudgedRule, effort_for
from nnrel.rare_events.sampler import Sampler
from nnrel.rules import Rule, rule_for

if TYPE_CHECKING:
    from nnrel.counting.deliveries import Deliveries
    from nnrel.counting.diagram import Diagram

Found = TypeVar("Found")

QUICK_CELLS, MOST_CELLS = 500_000, 10_000_000
"""For the sweep over deliveries: where it adds only the expected performance, and where it is needed."""

OVERRUN = 100
"""A rough count of the sets to try may be this many times too high."""


def _refuse_the_hopeless(obj: TechnicalObject, chances: Chances) -> None:
    """For a large object even the intact verdict is slow, so `exact` is refused before it where possible."""
    if obj.scatter is None and chances.size > MOST_ELEMENTS and not (rule := rule_for(obj)).monotone:
        quick = 3 * effort_for(rule.seconds_per_verdict, chances.size)
        require_few_sets(chances.mean, max(int(MOST_SECONDS / rule.seconds_per_verdict), quick), OVERRUN)


def _repaired(obj: TechnicalObject) -> bool:
    return any(element.mttr is not None for element in obj.elements)


class Solver:
    """After `solve`, `exact` holds the chances of failing and of working, or the `sampler` is to find them.

    Most exact methods leave a `diagram` too. `method` says which way was taken, and `fallback` why the
    default is not exact.
    """

    def __init__(
        self,
        driver: Driver,
        obj: TechnicalObject,
        given: Probabilities,
        failed: Sequence[int] = (),
        **changes: Any,
    ) -> None:
        self.obj, self.given, self.asked, self.failed = obj, given, driver.settings.evaluator, failed
        self.chances = given.chances(obj, failed=failed)
        if self.asked == "exact" and obj.has_rule:
            _refuse_the_hopeless(obj, self.chances)
        name = rule_first(driver.settings, obj)
        self.evaluator = driver.evaluator(obj, evaluator=name, **changes).after(failed)
        self.judge = DrivenJudge(driver, self.evaluator, Circumstances(failed, given.time_for(obj) or 0.0))
        self.sampler = Sampler(self.judge, self.chances, driver.settings.seed)
        self.diagram: Diagram | None = None
        self.exact: tuple[Estimate, Estimate] | None = None
        self.method = "importance sampling"
        self.fallback: str | None = None
        self._refusal: InputError | None = None

    @property
    def name(self) -> str:
        """The evaluator that the result comes from."""
        return "exact" if self.exact else self.evaluator.name

    @cached_property
    def deliveries(self) -> "Deliveries | None":
        """What a network delivers, where that can be counted."""
        if not isinstance(self.obj, Network) or self.obj.flow != "transport":
            return None
        from nnrel.counting.deliveries import deliveries

        chances, insists = self.chances.with_failed(*self.failed), self.asked == "exact" or self.judge.varied
        try:
            return deliveries(self.obj, chances.q[0], chances.p[0], MOST_CELLS if insists else QUICK_CELLS)
        except TooLarge:
            return None

    def _over_random_load(self) -> tuple[Estimate, Estimate]:
        if self.deliveries is None:
            raise too_large("it has random values, and no sweep gives the distribution of what it can carry")
        return Estimate.exact(self.deliveries.fails), Estimate.exact(self.deliveries.works)

    def _tried(self, method: str, attempt: Callable[[], Found]) -> Found | None:
        try:
            found = attempt()
        except TooLarge as refusal:
            self._refusal = self._refusal or refusal
            return None
        self.method = self.method if found is None else method
        return found

    def _bounded(self, budget: int, overrun: float) -> tuple[Estimate, Estimate]:
        search = self.sampler.search
        if self.asked == "exact":  # The refusal should not wait for the longer listing.
            search.list_small(largest=1)
            if search.complete or not self.judge.monotone:
                alone = search.cuts.mentions.astype(bool) & self.judge.monotone
                require_few_sets(self.chances.mean[~alone], budget, overrun)
        search.list_small()
        return bounded(self.judge, self.chances, search.cuts, min(budget, self.judge.left // 2), overrun)

    def _count(self, rule: Rule, needs_diagram: bool) -> None:
        size, insists = self.judge.size, self.asked == "exact"
        logic, quick = rule.tree is not None, min(3 * self.judge.effort, self.judge.left)
        budget = max(int(MOST_SECONDS / rule.seconds_per_verdict), quick) if insists else quick
        structural = partial(exact_chance.structural_diagram, rule, size, failed=self.failed)
        enumerated = partial(exact_chance.enumerated_diagram, JudgedRule(self.judge), size, budget)
        self.diagram = self._tried(
            "decision diagram" if logic else "frontier sweep", partial(structural, insists)
        )
        for_frequency = insists and _repaired(self.obj)
        if not self.diagram and size <= MOST_ELEMENTS and (2**size <= quick or for_frequency):
            self.diagram = self._tried("enumeration", enumerated)
        if not (self.diagram or needs_diagram or self.chances.dependent):
            attempt = partial(self._bounded, budget, OVERRUN if insists else 1)
            self.exact = self._tried("enumeration of the likely damage", attempt)
        if not (self.diagram or self.exact) and (insists or needs_diagram):
            if insists and not logic:
                self.diagram = self._tried("frontier sweep", partial(structural, True, last_resort=True))
            self.diagram = self.diagram or self._tried("enumeration", enumerated)
        if diagram := self.diagram:
            if self.chances.dependent:
                self.chances = self.given.chances(
                    self.obj, lambda each: exact_chance.probabilities(diagram, each)[0], self.failed
                )
            failing, working = exact_chance.probabilities(diagram, self.chances)
            self.exact = Estimate.exact(failing), Estimate.exact(working)

    def solve(self, needs_diagram: bool = False) -> None:
        """Try the exact methods from the cheapest on. The chances alone will not do if it `needs_diagram`."""
        rule = self.evaluator.rule
        if rule is None or self.asked not in ("auto", "exact"):
            return
        if not self.judge.varied:
            self._count(rule, needs_diagram)
        elif needs_diagram:
            self._refusal = too_large("it has random values, which each trial must draw")
        else:
            self.exact = self._tried("convolution", self._over_random_load)
        if self.exact or self._refusal is None:
            return
        if self.asked == "exact":
            raise self._refusal
        self.fallback = self._refusal.cause.partition(": ")[2]
        if rule.tree is not None:
            warn(f"the result is sampled, since {self.fallback}")
