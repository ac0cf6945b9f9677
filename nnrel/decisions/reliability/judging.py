"""Verdicts on states of damage, from any evaluator and through the driver, and their check."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.core.estimate import Estimate
from nnrel.core.losses import as_losses
from nnrel.core.observer import Observer
from nnrel.counting.chances import Chances, log_sum
from nnrel.damage.draws import drawn_conditions
from nnrel.driver.check import StateCheck, state_check
from nnrel.driver.checkpoints import task_named
from nnrel.driver.dispatch import LONG_RUN_SECONDS, duration
from nnrel.driver.driver import Driver
from nnrel.driver.records import Record
from nnrel.evaluators import Batch, Evaluator
from nnrel.rare_events.judge import LEAST_EFFORT, DamageJudge, effort_for, keys_of, seconds_for, shrink
from nnrel.rare_events.mixture import Mixture
from nnrel.rare_events.tally import Tally
from nnrel.rules import Rule

OWN_RULE_EFFORT = 2000
"""What a user's rule costs is not known beforehand, and no result may depend on the clock."""

MOST_NEURAL_EFFORT = 3000

SHORTEST_TIMED = 0.1

VERDICTS_PER_TRIAL = 10
"""What the search for cut sets may ask for each of the trials that the user allows."""

FEWEST_ALLOWED = 2000
"""The same in all, where the cost of a verdict is not known."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Judged(Record):
    fails: Bools
    physical: Bools | None = None  # whether it fails by the rule, where there is a check


@dataclass(frozen=True, eq=False, kw_only=True)
class Shrunk(Record):
    cuts: Bools
    verdicts: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Performed(Record):
    performance: Floats
    physical: Floats | None = None


@dataclass(frozen=True, eq=False)
class Circumstances:
    """What holds for every state: the elements that have `failed` already, and the time."""

    failed: Sequence[int] = ()
    time: float = 0.0

    def whole(self, states: Bools) -> Bools:
        """The states, with the earlier failures."""
        if self.failed:
            states = states.copy()
            states[:, list(self.failed)] = True
        return states

    def conditions(self, evaluator: Evaluator, models: Ints) -> Conditions | None:
        """The random values that go with these models' numbers. Model 0 is at their means."""
        if not models.any():
            return None
        return drawn_conditions(evaluator.obj, evaluator.settings.seed, models, self.time)


@dataclass(frozen=True, eq=False)
class _Asking:
    """Each state meets an intact model, so that its answer depends on nothing that was asked before."""

    packed: np.ndarray
    models: Ints
    given: Circumstances

    def _start(self, evaluator: Evaluator, trials: Ints) -> tuple[Bools, Batch, Rule | None]:
        """The states, their batch, and the rule for a check."""
        states = np.unpackbits(self.packed[trials], axis=1, count=evaluator.size).view(bool)
        conditions = self.given.conditions(evaluator, self.models[trials])
        checker = evaluator.checker_under(conditions)
        return self.given.whole(states), evaluator.start(self.models[trials], conditions), checker

    def verdicts(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Judged:
        states, batch, checker = self._start(evaluator, trials)
        fails = ~batch.operable(states, draw=1)
        return Judged(fails=fails, physical=~checker.operable(states) if checker else None)

    def performance(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Performed:
        states, batch, checker = self._start(evaluator, trials)
        found = batch.outcomes(as_losses(states), draw=1).performance
        return Performed(performance=found, physical=checker.performance(states) if checker else None)


@dataclass(frozen=True, eq=False)
class _Shrinking:
    orders: Ints
    lengths: Ints
    most: int
    given: Circumstances

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Shrunk:
        def fails(states: Bools) -> Bools:
            return ~evaluator.start(np.zeros(len(states), int)).operable(self.given.whole(states), draw=1)

        cuts, verdicts = shrink(fails, self.orders[trials], self.lengths[trials], self.most)
        return Shrunk(cuts=cuts, verdicts=verdicts)


def _effort(evaluator: Evaluator) -> int:
    rule, size = evaluator.rule, evaluator.size
    if evaluator.neural or rule is None:
        seconds = evaluator.seconds_per_trial() / math.sqrt(min(size, 100))
        # A recogniser's cut sets are large and beyond counting, so a long search for them does not pay.
        effort = effort_for(seconds, size) if rule else int(2 / seconds)
        return max(min(effort, evaluator.settings.trials or effort, MOST_NEURAL_EFFORT), LEAST_EFFORT)
    return effort_for(rule.seconds_per_verdict, size) if rule.calls is None else OWN_RULE_EFFORT


def _allowance(evaluator: Evaluator, trials: int) -> int:
    """However few the trials, it may take two seconds' worth, and try every single failure."""
    rule, quick = evaluator.rule, FEWEST_ALLOWED
    if rule is not None and rule.calls is None and not evaluator.neural:
        quick = int(2 / seconds_for(rule.seconds_per_verdict, evaluator.size))
    return max(VERDICTS_PER_TRIAL * trials, quick, 2 * evaluator.size + 4 * LEAST_EFFORT)


def _task(kind: str, *arrays: np.ndarray) -> str:
    return task_named(kind, b"".join(array.tobytes() for array in arrays))


class DrivenJudge(DamageJudge):
    """A network is asked about every state itself: nothing is taken from the rule, not even monotony."""

    def __init__(self, driver: Driver, evaluator: Evaluator, given: Circumstances) -> None:
        monotone, sampling = evaluator.monotone and not evaluator.neural, evaluator.sampling
        super().__init__(evaluator.size, monotone, _effort(evaluator), sampling.models)
        self.driver, self.evaluator, self.heterogeneous = driver, evaluator, not sampling.follows_rule
        self.given, self.varied = given, evaluator.obj.scatter is not None
        self.recovers = not evaluator.monotone
        if evaluator.settings.trials and evaluator.name != "exact":
            self.allowance = _allowance(evaluator, evaluator.settings.trials)
        self._ahead: tuple[int, str] | None = None  # the work that is still to be announced, and its end
        self._paces: list[float] = []
        self._physical: dict[bytes, bool] = {}
        self._by_rule = Tally()
        self._missed: list[Bools] = []
        self._earlier = 0

    def _label(self, states: np.ndarray) -> str:
        """Progress is shown batch by batch, since it is not known how many there will be."""
        if len(states) == 1 and not states.any():
            return "trying the intact object"
        return f"{self.verdicts:,} state(s) of damage judged; the next batch"

    def expect(self, verdicts: int, work: str) -> None:
        self._ahead = self.verdicts + verdicts, work

    def _timed(self, verdicts: int, seconds: float) -> None:
        """Work that proves to take time is announced once, at the pace of its latest large batches."""
        if seconds < SHORTEST_TIMED:
            return
        self._paces.append(seconds / verdicts)
        if self._ahead and len(self._paces) > 2:  # The first may have waited for the compiler.
            end, work = self._ahead
            if (rest := min(self._paces[-3:]) * (end - self.verdicts - verdicts)) > LONG_RUN_SECONDS:
                self._ahead = None
                logging.getLogger(__name__).info(
                    f"{work} will end within roughly {duration(rest)}. --trials bounds the work."
                )

    def performance(self, evaluator: Evaluator, states: Bools, models: Ints) -> Performed:
        """By this evaluator, which may have another model than the one that gives the verdicts."""
        asked = _Asking(np.packbits(states, axis=1), models, self.given)
        task = _task("performance", asked.packed, models)
        return self.driver.map("what is left", asked.performance, evaluator, range(len(states)), task=task)

    def _fails(self, states: Bools, models: Ints) -> Bools:
        asked, began = _Asking(np.packbits(states, axis=1), models, self.given), time.perf_counter()
        label, task = self._label(states), _task("states", asked.packed, models)
        found = self.driver.map(label, asked.verdicts, self.evaluator, range(len(states)), task=task)
        self._timed(len(states), time.perf_counter() - began)
        if found.physical is not None:
            self._physical.update(zip(keys_of(states, models), found.physical.tolist(), strict=True))
            self._earlier += int((found.fails & ~found.physical).sum())
            self._missed.append(states[~found.fails & found.physical])
        return found.fails

    def _shrink(self, orders: Ints, lengths: Ints, most: int) -> tuple[Bools, Ints]:
        work, task = _Shrinking(orders, lengths, most, self.given), _task("cuts", orders, lengths)
        found = self.driver.map(self._label(orders), work, self.evaluator, range(len(orders)), task=task)
        return found.cuts, found.verdicts

    def witness(self, states: Bools, models: Ints, mixture: Mixture) -> None:
        """Keep the rule's verdicts on the draws of an estimate."""
        if self._physical:
            fails = np.array([self._physical[key] for key in keys_of(states, models)])
            self._by_rule.add(mixture.log_weights(states[fails]), len(states), models[fails])

    def check(self, neural: Estimate, chances: Chances) -> StateCheck | None:
        """Warns where the network and the rule differ in what matters to the chance of failure."""
        if not self._physical:
            return None
        missed, trials = np.vstack(self._missed), len(self._physical)
        by_rule = self._by_rule.estimate() if self._by_rule.draws else Estimate.undefined("nothing was drawn")
        # The draws go where the network fails, so they can pass by a likely state that it alone survives.
        lost = 0.0 if self.varied else float(np.exp(log_sum(chances.log_joint(missed))).sum()) / self.models
        return state_check(
            self.evaluator, neural, by_rule, trials, self._earlier, len(missed), "states", lost
        )
