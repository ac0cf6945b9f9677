"""The choice of a method: an exact one where that is asked for or quick, and otherwise sampling."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import Estimate
from nnrel.counting import exact_chance
from nnrel.counting.base import TooLarge
from nnrel.counting.enumeration import MOST_ELEMENTS, MOST_SECONDS
from nnrel.decisions.reliability.judging import DrivenJudge
from nnrel.decisions.reliability.options import Probabilities
from nnrel.driver.driver import Driver
from nnrel.objects import TechnicalObject
from nnrel.rare_events.bounds import bounded
from nnrel.rare_events.judge import JudgedRule
from nnrel.rare_events.sampler import Sampler

if TYPE_CHECKING:
    from nnrel.counting.diagram import Diagram

Found = TypeVar("Found")


class Solver:
    """After `solve`, either `diagram` or `limits` holds the exact answer, or the `sampler` is to find one.

    `method` says which way was taken, and `fallback` why the default is not exact.
    """

    def __init__(self, driver: Driver, obj: TechnicalObject, given: Probabilities, **changes: Any) -> None:
        self.obj, self.given, self.asked = obj, given, driver.settings.evaluator
        self.chances = given.chances(obj)
        usual = "sampled" if obj.has_rule else "neural"
        self.evaluator = driver.evaluator(
            obj, evaluator=usual if self.asked == "auto" else self.asked, **changes
        )
        self.judge = DrivenJudge(driver, self.evaluator)
        self.sampler = Sampler(self.judge, self.chances, driver.settings.seed)
        self.diagram: Diagram | None = None
        self.limits: tuple[Estimate, Estimate] | None = None
        self.method = "importance sampling"
        self.fallback: str | None = None
        self._refusal: InputError | None = None

    @property
    def name(self) -> str:
        """The evaluator that the result comes from."""
        return "exact" if self.diagram or self.limits else self.evaluator.name

    def _tried(self, method: str, attempt: Callable[[], Found]) -> Found | None:
        try:
            found = attempt()
        except TooLarge as refusal:
            self._refusal = self._refusal or refusal
            return None
        self.method = self.method if found is None else method
        return found

    def _bounded(self, budget: int, overrun: float) -> tuple[Estimate, Estimate]:
        self.sampler.search.list_small()
        return bounded(self.judge, self.chances, self.sampler.search.cuts, budget, overrun)

    def solve(self, needs_diagram: bool = False) -> None:
        """Try the exact methods from the cheapest on. Limits alone will not do if it `needs_diagram`."""
        rule, size, insists = self.evaluator.rule, self.judge.size, self.asked == "exact"
        if rule is None or self.asked not in ("auto", "exact"):
            return
        logic, quick = rule.tree is not None, 3 * self.judge.effort
        budget = max(int(MOST_SECONDS / rule.seconds_per_verdict), quick) if insists else quick
        structural = partial(exact_chance.structural_diagram, rule, size)
        enumerated = partial(exact_chance.enumerated_diagram, JudgedRule(self.judge), size, budget)
        self.diagram = self._tried(
            "decision diagram" if logic else "frontier sweep", partial(structural, insists)
        )
        if not self.diagram and size <= MOST_ELEMENTS and 2**size <= quick:
            self.diagram = self._tried("enumeration", enumerated)
        if not (self.diagram or needs_diagram or self.chances.dependent):
            attempt = partial(self._bounded, budget, 100 if insists else 1)
            self.limits = self._tried("enumeration of the likely damage", attempt)
        if not (self.diagram or self.limits) and (insists or needs_diagram):
            if insists and not logic:
                self.diagram = self._tried("frontier sweep", partial(structural, True, last_resort=True))
            self.diagram = self.diagram or self._tried("enumeration", enumerated)
        if self.diagram and self.chances.dependent:
            diagram = self.diagram
            self.chances = self.given.chances(
                self.obj, lambda each: exact_chance.probabilities(diagram, each)[0]
            )
        if self.diagram or self.limits or self._refusal is None:
            return
        if insists:
            raise self._refusal
        self.fallback = self._refusal.cause.partition(": ")[2]
        if logic:
            warn(f"the result is sampled, since {self.fallback}")
