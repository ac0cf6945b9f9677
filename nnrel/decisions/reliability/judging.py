"""Verdicts on states of damage, from any evaluator and through the driver, and their check."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from nnrel.core.arrays import Bools, Ints
from nnrel.core.errors import warn
from nnrel.core.estimate import Estimate, wilson
from nnrel.core.observer import Observer
from nnrel.counting.chances import Chances, log_sum
from nnrel.driver.check import POOR_AGREEMENT
from nnrel.driver.driver import Driver
from nnrel.driver.records import Record
from nnrel.evaluators import Evaluator
from nnrel.rare_events.judge import LEAST_EFFORT, DamageJudge, effort_for, keys_of, shrink
from nnrel.rare_events.mixture import Mixture
from nnrel.rare_events.tally import Tally

OWN_RULE_EFFORT = 2000
"""What a user's rule costs is not known beforehand, and no result may depend on the clock."""

MOST_NEURAL_EFFORT = 3000


@dataclass(frozen=True, eq=False, kw_only=True)
class Judged(Record):
    fails: Bools
    physical: Bools | None = None  # whether it fails by the rule, where there is a check


@dataclass(frozen=True, eq=False, kw_only=True)
class Shrunk(Record):
    cuts: Bools
    verdicts: Ints


def _fails(evaluator: Evaluator, states: Bools, models: Ints, observer: Observer) -> Bools:
    """Each state meets an intact model, so that its verdict depends on nothing that was asked before."""
    return ~evaluator.start(models, observer).operable(states, draw=1)


@dataclass(frozen=True, eq=False)
class _Judging:
    gives = Judged
    packed: np.ndarray
    models: Ints

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Judged:
        states = np.unpackbits(self.packed[trials], axis=1, count=evaluator.size).view(bool)
        fails = _fails(evaluator, states, self.models[trials], observer)
        observer.advance(len(trials))
        checked = evaluator.neural and evaluator.rule
        return Judged(fails=fails, physical=~checked.operable(states) if checked else None)


@dataclass(frozen=True, eq=False)
class _Shrinking:
    gives = Shrunk
    orders: Ints
    lengths: Ints
    most: int

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Shrunk:
        def fails(states: Bools) -> Bools:
            return _fails(evaluator, states, np.zeros(len(states), int), observer)

        cuts, verdicts = shrink(fails, self.orders[trials], self.lengths[trials], self.most)
        observer.advance(len(trials))
        return Shrunk(cuts=cuts, verdicts=verdicts)


@dataclass(frozen=True)
class StateCheck:
    """The network beside the rule, on the `trials` states that both judged.

    `earlier` counts those in which only the network fails, and `later` those in which only the object does.
    `failure_probability` is the rule's, from the draws of the neural estimate.
    """

    agreement: float
    agreement_low: float
    agreement_high: float
    trials: int
    earlier: int
    later: int
    failure_probability: Estimate


def _effort(evaluator: Evaluator) -> int:
    rule, size = evaluator.rule, evaluator.size
    if evaluator.neural or rule is None:
        seconds = evaluator.seconds_per_trial() / math.sqrt(min(size, 100))
        # A recogniser's cut sets are large and beyond counting, so a long search for them does not pay.
        effort = effort_for(seconds, size) if rule else int(2 / seconds)
        return max(min(effort, evaluator.settings.trials or effort, MOST_NEURAL_EFFORT), LEAST_EFFORT)
    return effort_for(rule.seconds_per_verdict, size) if rule.calls is None else OWN_RULE_EFFORT


def _named(*arrays: np.ndarray) -> str:
    """A task is named by what it asks, so that a resumed run cannot take the answers to another question."""
    return hashlib.blake2b(b"".join(array.tobytes() for array in arrays), digest_size=10).hexdigest()


class DrivenJudge(DamageJudge):
    """A network is asked about every state itself: nothing is taken from the rule, not even monotony."""

    def __init__(self, driver: Driver, evaluator: Evaluator) -> None:
        monotone, sampling = evaluator.monotone and not evaluator.neural, evaluator.sampling
        super().__init__(evaluator.size, monotone, _effort(evaluator), sampling.models)
        self.driver, self.evaluator, self.heterogeneous = driver, evaluator, not sampling.follows_rule
        self._physical: dict[bytes, bool] = {}
        self._by_rule = Tally()
        self._missed: list[Bools] = []
        self._earlier = 0

    def _label(self, states: np.ndarray) -> str:
        """Progress is shown batch by batch, since it is not known how many there will be."""
        if len(states) == 1 and not states.any():
            return "trying the intact object"
        return f"{self.verdicts:,} state(s) of damage judged; the next batch"

    def _fails(self, states: Bools, models: Ints) -> Bools:
        work = _Judging(np.packbits(states, axis=1), models)
        task = f"states-{_named(work.packed, models)}"
        found = self.driver.map(self._label(states), work, self.evaluator, range(len(states)), task=task)
        if found.physical is not None:
            self._physical.update(zip(keys_of(states, models), found.physical.tolist(), strict=True))
            self._earlier += int((found.fails & ~found.physical).sum())
            self._missed.append(states[~found.fails & found.physical])
        return found.fails

    def _shrink(self, orders: Ints, lengths: Ints, most: int) -> tuple[Bools, Ints]:
        work, task = _Shrinking(orders, lengths, most), f"cuts-{_named(orders, lengths)}"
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
        agreement = 1 - (self._earlier + len(missed)) / trials
        by_rule = self._by_rule.estimate() if self._by_rule.draws else Estimate.undefined("nothing was drawn")
        # The draws go where the network fails, so they can pass by a likely state that it alone survives.
        lost = float(np.exp(log_sum(chances.log_joint(missed))).sum()) / self.models
        gap = max(abs(float(neural) - (by_rule.value or 0)) * (by_rule.value is not None), lost)
        if agreement < POOR_AGREEMENT or gap > neural.half_width:
            advice = "Raise --training-budget, or use --evaluator sampled."
            if self.evaluator.settings.retrain == "never":
                advice = "Without retraining the model measures another thing: an object that cannot adapt."
            warn(
                f"neural and sampled differ on {self._earlier + len(missed):,} of {trials:,} states of "
                f"{self.evaluator.obj.title!r}, which moves its chance of failure by {gap:.2g}. {advice}"
            )
        low, high = map(float, wilson(agreement, trials))
        return StateCheck(agreement, low, high, trials, self._earlier, len(missed), by_rule)
