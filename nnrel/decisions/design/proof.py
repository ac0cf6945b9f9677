"""The proof: a design and the given object are scored alike, by the commands that a user would call."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, cast

import numpy as np

from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import Estimate
from nnrel.counting.base import TooLarge
from nnrel.damage import damage_for
from nnrel.decisions.design.options import DesignOptions
from nnrel.decisions.design.pairing import paired_damage, rule_in_trials, steps_gained
from nnrel.decisions.differences import FEWEST_TRIALS, index_difference, threshold_of
from nnrel.decisions.performance.evaluation import TOLERANCE, PerformanceCheck
from nnrel.decisions.performance.outages import OutagesOptions, list_outages
from nnrel.decisions.performance.states import SCREENED
from nnrel.decisions.reliability import ReliabilityOptions, reliability
from nnrel.driver.check import Check, StateCheck
from nnrel.driver.command import Command
from nnrel.driver.driver import Driver
from nnrel.driver.run import run_with_sampling
from nnrel.driver.work import quietly
from nnrel.evaluators import with_evaluator
from nnrel.indices.curve import Curve
from nnrel.objects import TechnicalObject
from nnrel.rules import rule_for

AnyCheck = Check | PerformanceCheck | StateCheck

SIDE_SECONDS = 5
"""About what one object may spend on a goal that was not asked for. It is reckoned from sizes alone."""

SIDE_TRIALS_OF_A_RECOGNISER = 32
SIDE_PRECISION = 0.2
RESOLUTION = {"index": 1e-12, "worst-loss": 1e-6, "reliability": 1e-9}
"""A gain under this share of the value may be a solver's rounding."""


@dataclass(frozen=True, eq=False)
class Score:
    """Both objects by one goal. A positive `gain` means better, for the chance of failure too.

    For the power index, `curve_before` and `curve_after` are P(n). Where the goal has not been scored,
    `evaluator` is None, and the estimates give the reason.
    """

    before: Estimate
    after: Estimate
    gain: Estimate
    evaluator: str | None = None
    trials: int | None = None
    check_before: AnyCheck | None = None
    check_after: AnyCheck | None = None
    curve_before: Curve | None = None
    curve_after: Curve | None = None

    @classmethod
    def lacking(cls, reason: str) -> "Score":
        unknown = Estimate.undefined(reason)
        return cls(unknown, unknown, unknown)

    def unchanged(self) -> "Score":
        """The score when the given object is kept."""
        gain = self.gain if self.evaluator is None else Estimate.exact(0)
        return replace(
            self, after=self.before, gain=gain, check_after=self.check_before, curve_after=self.curve_before
        )


class Part(Driver):
    """A study's driver for one part of it, with settings of its own, and its own names for what it stores."""

    def __init__(self, driver: Driver, name: str, **changes: Any) -> None:
        vars(self).update(vars(driver))
        self.name, self.settings, self._tasks = name, replace(driver.settings, **changes), 0

    def evaluator(self, obj: TechnicalObject, name: str | None = "intact", **changes: Any) -> Any:
        return super().evaluator(obj, name and self.name, **changes)

    def map(self, *arguments: Any, task: str | None = None, **keywords: Any) -> Any:
        return super().map(*arguments, task=f"{self.name}-{task or self._next_task()}", **keywords)


def why_no_chance(obj: TechnicalObject, options: DesignOptions) -> str | None:
    """Why the object has no chance of failure, or None if it has one."""
    if obj.is_sparse:
        if options.common is not None or (obj.failure_probability, obj.reliability) != (None, None):
            return None
    elif obj.scatter is not None or options.any_for(obj):
        return None
    elif any(element.life is not None for element in obj.elements):
        return "the life laws give no probabilities without --time"
    return "there are no probabilities or random values"


def _fall(before: Estimate, after: Estimate) -> Estimate:
    """The first less the second. Each end of the interval joins the errors that could lead to it."""
    a, b = float(before), float(after)
    down = math.hypot(a - (before.low or 0), (after.high or 0) - b)
    up = math.hypot((before.high or 0) - a, b - (after.low or 0))
    return Estimate(a - b, a - b - down, a - b + up)


class Proof:
    """Scores both objects on the trials of the study's seed, which the search has not met.

    Without a `design`, the given object stands for both.
    """

    def __init__(
        self, driver: Driver, given: TechnicalObject, design: TechnicalObject | None, options: DesignOptions
    ) -> None:
        self.driver, self.options = driver, options
        self.objects = {"given": given} | ({} if design is None else {"design": design})
        self.given, self.design = given, design or given
        self.notes: list[str] = []
        self.stride = 1
        self.threshold: float | None = None
        """That of the given recogniser, to which the design is held as well."""

    def keep_given(self) -> None:
        """Score only the given object from here on."""
        self.objects, self.design = {"given": self.given}, self.given

    def _part(self, goal: str, name: str, changes: dict[str, Any]) -> Part:
        if self.given.is_recogniser and self.threshold is None and goal != "index":
            self.threshold = threshold_of(self.driver.evaluator(self.given, None, models=1))
        held = {} if self.threshold is None else {"threshold": self.threshold}
        label = name if goal == self.options.goal else f"{name}-{goal}"
        return Part(self.driver, label, **changes, **held)

    def _index(self, changes: dict[str, Any]) -> Score:
        settings = with_evaluator(replace(self.driver.settings, **changes), list(self.objects.values()))
        damages = paired_damage(self.given, self.design, settings.seed, self.options.strategy)
        found = []
        for (name, obj), damage in zip(self.objects.items(), damages, strict=False):
            part = self._part("index", name, changes | {"evaluator": settings.evaluator})
            evaluator = part.evaluator(obj)
            self.threshold = threshold_of(evaluator)
            found.append(run_with_sampling(part, evaluator, damage, name=name))
        (before, of_before), (after, of_after) = found[0], found[-1]
        self.stride = max(before.stride, after.stride)
        self.notes += [*before.assumptions, *after.assumptions]
        return Score(
            before.indices.power,
            after.indices.power,
            index_difference(after, before, "power", (of_after, of_before)),
            after.evaluator,
            after.trials,
            before.check,
            after.check,
            before.curve,
            after.curve,
        )

    def _worst_loss(self, changes: dict[str, Any]) -> Score:
        found, worst = [], []
        for name, obj in self.objects.items():
            part = self._part("worst-loss", name, changes)
            table = list_outages(part, obj, OutagesOptions(**asdict(part.settings)))
            note = None
            if not table.complete:
                note = f"the worst of the {table.tried:,} single faults that the gradient picked"
                self.notes.append(f"The worst single loss is {note}. Another may be worse.")
            found.append(table)
            least = table.outages[0].performance
            is_bound = note is not None and self.options.goal != "worst-loss"
            worst.append(Estimate(least, min(least, 0.0) if is_bound else least, least, note))
        if self.given.scatter is not None:
            self.notes.append("The worst single loss is that at the means of the random values.")
        gain = _fall(worst[-1], worst[0])
        return Score(worst[0], worst[-1], gain, found[-1].evaluator, None, found[0].check, found[-1].check)

    def _reliability(self, changes: dict[str, Any]) -> Score:
        asked = {key: getattr(self.options, key) for key in ("failure_probability", "reliability", "time")}
        asked |= {} if self.options.goal == "reliability" else {"precision": SIDE_PRECISION}
        found: list[Any] = []
        for name, obj in self.objects.items():
            part = self._part("reliability", name, changes)
            options = ReliabilityOptions(**asdict(part.settings), **asked, cut_sets=0)
            found.append(cast(Command, reliability).work(part, obj, options))
        before, after = found[0], found[-1]
        chances = before.failure_probability, after.failure_probability
        return Score(*chances, _fall(*chances), after.evaluator, after.trials, before.check, after.check)

    def score(self, goal: str, **changes: Any) -> Score:
        """Both objects by this goal, under the study's own settings but for the `changes`."""
        scoring = {"index": self._index, "worst-loss": self._worst_loss, "reliability": self._reliability}
        return scoring[goal](changes)

    def _cheap_settings(self, goal: str) -> dict[str, Any]:
        """By the object's rule where it has one, and with few trials. Raises if even that is too much."""
        if not self.design.has_rule:
            return {"trials": SCREENED if goal == "worst-loss" else SIDE_TRIALS_OF_A_RECOGNISER}
        rule, size = rule_for(self.design), len(self.design.elements)
        if goal == "index":
            trials = int(np.clip(SIDE_SECONDS / rule.seconds_per_order(size), 16, 1024))
            counts = self.driver.settings.evaluator == "exact" and self.given.scatter is None
            return {"evaluator": "exact" if counts else "sampled", "trials": trials}
        if goal == "worst-loss":
            if size * rule.seconds_per_verdict > 12 * SIDE_SECONDS:
                raise InputError("trying every single loss would take long; `nnrel outages` does it")
            return {"evaluator": "sampled", "trials": None}
        draws = int(np.clip(SIDE_SECONDS / (10 * rule.seconds_per_verdict), 200, 20_000))
        return {"evaluator": "auto", "trials": draws}

    def side(self, goal: str) -> Score:
        """Another goal, cheaply. Its interval shows its precision, so there is no warning about that."""
        if goal == "reliability" and (reason := why_no_chance(self.given, self.options)):
            return Score.lacking(reason)
        try:
            changes = self._cheap_settings(goal)
            try:
                score, said = quietly(lambda: self.score(goal, **changes))
            except TooLarge:
                score, said = quietly(lambda: self.score(goal, **changes | {"evaluator": "sampled"}))
        except InputError as error:
            return Score.lacking(error.cause)
        for message in (message for message in said if not message.startswith("the precision")):
            warn(message)
        return score

    def _additions_serve(self, score: Score) -> bool:
        """Whether the design outlasts one whose added elements do nothing but raise N."""
        damage = damage_for(self.design, self.options.seed, self.options.strategy)
        if damage.size == len(self.given.elements) or self.options.strategy == "worst":
            return True  # Under the worst order, an idle element can only lower the index.
        old, trials = set(self.given.ids), np.arange(score.trials or 4096)
        added = [position for position, id in enumerate(self.design.ids) if id not in old]
        rule = rule_in_trials(self.design, damage.seed, trials)
        gained = steps_gained(rule, damage.orders(trials), added)
        return bool(gained.mean() > 0 if rule.monotone else (Estimate.of_mean(gained).low or 0) > 0)

    def doubt(self, score: Score) -> str | None:
        """Why this score does not show a gain, or None if it does."""
        goal, least = self.options.goal, score.gain.low or 0
        if score.trials is not None and score.trials < FEWEST_TRIALS:
            return f"fewer than {FEWEST_TRIALS} trials show nothing"
        resolution = TOLERANCE if isinstance(score.check_after, PerformanceCheck) else RESOLUTION[goal]
        if least <= resolution * abs(float(score.before)):
            undecided = (score.gain.high or 0) > max(least, 0) and score.trials
            return f"its gain is {score.gain}" + (", and more --trials may tell" if undecided else "")
        if goal == "index" and not self._additions_serve(score):
            return "its index rose only because the new elements count in N: they were not seen to serve"
        return None
