"""The total index of repair plans.

A plan cuts a history into stretches. What happens in one depends only on the repairs before it, so plans
that begin alike share that work, and the stretch before the first repair is run once for all.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.estimate import Estimate
from nnrel.core.observer import SILENT, Observer
from nnrel.decisions.repair.histories import Histories
from nnrel.decisions.repair.options import Plan
from nnrel.driver.driver import Driver
from nnrel.driver.trials import Trials, failure_steps
from nnrel.evaluators import Evaluator
from nnrel.indices.sampling import INDEPENDENT

SECONDS_PER_TASK = 2
"""Quick stretches are run, and stored, several at a time. A neural one is a task of its own."""


@dataclass(frozen=True, eq=False)
class PlanCurve:
    """P against the count of all failures. The moment of a repair stands twice: before it and after it."""

    n: Ints
    p: Floats
    low: Floats
    high: Floats


class Scorer(ABC):
    def __init__(self, histories: Histories) -> None:
        self.histories, self.size, self.options = histories, histories.size, histories.options

    def stretches(self, plan: Plan) -> Iterator[tuple[Plan, int, int]]:
        """For each stretch the repairs before it, and the counts of failures at which it begins and ends."""
        moments = [0, *(repair.moment for repair in plan), self.size + self.options.restored(plan)]
        return ((plan[:done], moments[done], moments[done + 1]) for done in range(len(plan) + 1))

    def _counts(self, plan: Plan) -> Ints:
        return np.concatenate([np.arange(first, last + 1) for _, first, last in self.stretches(plan)])

    @abstractmethod
    def totals(self, plans: Sequence[Plan]) -> list[Estimate]:
        """The area under each plan's curve, over N."""

    @abstractmethod
    def curve(self, plan: Plan) -> PlanCurve: ...


def is_timed(evaluator: Evaluator) -> bool:
    """A user's own function has no size to go by: only the clock tells its cost."""
    return evaluator.rule is not None and evaluator.rule.calls is not None


def seconds_per_stretch(evaluator: Evaluator) -> float:
    """For a rule that is not timed. It rests on sizes, never on a clock, so that a search repeats."""
    return evaluator.settings.trial_count * (evaluator.seconds_per_trial() + 2e-7 * evaluator.size)


def _stretches_per_task(evaluator: Evaluator, stretches: int) -> int:
    if is_timed(evaluator):  # its batches hold few trials, which keeps checkpoints frequent
        return stretches
    return 1 if evaluator.neural else max(int(SECONDS_PER_TASK / seconds_per_stretch(evaluator)), 1)


def _stretches(
    histories: Histories, beginnings: Sequence[Plan], evaluator: Evaluator, trials: Ints, observer: Observer
) -> Trials:
    """For each trial, and in a column for each beginning of a plan, the further failures that stop it."""
    runs, options = [], histories.options
    conditions = histories.damage.conditions(trials)  # a trial keeps its draw through its repairs
    watcher = observer if len(beginnings) == 1 else SILENT
    for plan in beginnings:
        orders, start, _ = histories.after(plan, trials)
        readjust = plan[-1].depth if plan and options.kind == "retrain" else 0
        locate = not plan and options.choose == "critical"
        run = failure_steps(evaluator, trials, orders, start, watcher, readjust, locate, conditions)
        runs.append(run.arrays())
        if watcher is SILENT:
            observer.advance(len(trials) / len(beginnings))
    keys = runs[0].keys() & {"steps", "physical", "left", "fatal"}
    columns = {key: np.column_stack([run[key] for run in runs]).astype(np.int32) for key in keys}
    return Trials.of_arrays(columns)


class TrialScorer(Scorer):
    """`by_rule` asks a method for the values by the object's own rule, in a study that has a check."""

    def __init__(
        self, driver: Driver, evaluator: Evaluator, histories: Histories, trials: range, tasks: str = "plans"
    ) -> None:
        super().__init__(histories)
        self.tasks = tasks  # how the names of its checkpoints begin
        self.driver, self.evaluator, self.trials = driver, evaluator, trials
        self.runs: dict[Plan, Trials] = {}

    def run(self, plans: Sequence[Plan]) -> None:
        """Checkpoints are named after their plans, so a search that is resumed finds those it had scored."""
        beginnings = dict.fromkeys(plan[:done] for plan in plans for done in range(len(plan) + 1))
        if not (new := [plan for plan in beginnings if plan not in self.runs]):
            return
        self.driver.announce(len(new) * len(self.trials), again=len(new) > 8)
        size = _stretches_per_task(self.evaluator, len(new))
        for first in range(0, len(new), size):
            some = new[first : first + size]
            label = "no repair" if new == [()] else f"plan {first + len(some):,} of {len(new):,}"
            name = str([[[int(value) for value in repair] for repair in plan] for plan in some])
            task = f"{self.tasks}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
            work = partial(_stretches, self.histories, some)
            found = self.driver.map(label, work, self.evaluator, self.trials, task=task, runs=len(some))
            for column, plan in enumerate(some):
                self.runs[plan] = Trials(**{key: array[:, column] for key, array in found.arrays().items()})

    def _lasting(self, plan: Plan, by_rule: bool) -> Iterator[tuple[Ints, int]]:
        """For each stretch the trials' failure steps in it, and its length."""
        self.run([plan])
        standing = np.ones(len(self.trials), bool)
        for before, first, last in self.stretches(plan):
            run = self.runs[before]
            steps = (run.physical if by_rule and run.physical is not None else run.steps) * standing
            yield steps, last - first
            standing &= (steps > last - first) | (not self.options.final)

    def per_trial(self, plan: Plan, by_rule: bool = False) -> Floats:
        areas = [np.clip(steps - 0.5, 0, span) for steps, span in self._lasting(plan, by_rule)]
        return np.sum(areas, 0) / self.size

    def _mean(
        self, values: Callable[[bool], Floats], bounds: tuple[float, float], stretches: int
    ) -> Estimate:
        sampling = self.evaluator.sampling
        physical = values(True) if sampling.follows_rule else None
        return sampling.mean(values(False), bounds, physical, stretches / self.size)

    def totals(self, plans: Sequence[Plan]) -> list[Estimate]:
        self.run(plans)
        return [
            self._mean(partial(self.per_trial, plan), (0, len(plan) + 1), len(plan) + 1) for plan in plans
        ]

    def gain(self, plan: Plan) -> Estimate:
        def gains(by_rule: bool) -> Floats:
            return self.per_trial(plan, by_rule) - self.per_trial((), by_rule)

        return self._mean(gains, (-1, len(plan) + 1), len(plan) + 1)

    def curve(self, plan: Plan, by_rule: bool = False) -> PlanCurve:
        sampling = INDEPENDENT if by_rule else self.evaluator.sampling
        both = zip(self._lasting(plan, by_rule), self._lasting(plan, True), strict=True)
        parts = [  # What a trial would have done after the stretch is no departure from the rule.
            sampling.survival(steps, span, np.minimum(physical, span + 1))
            for (steps, span), (physical, _) in both
        ]
        return PlanCurve(self._counts(plan), *map(np.concatenate, zip(*parts, strict=True)))
