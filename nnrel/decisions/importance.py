"""Which elements matter most."""

import time
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from nnrel.arrays import Bools, Floats, Ints
from nnrel.driver.ageing import Ageing
from nnrel.driver.check import Check, check_of
from nnrel.driver.dispatch import announce_seconds
from nnrel.driver.driver import Driver
from nnrel.driver.orders import RandomOrders
from nnrel.driver.records import Record
from nnrel.driver.trials import FailureSteps, Trials, failure_steps
from nnrel.errors import warn
from nnrel.estimate import Z95, wilson
from nnrel.evaluators import Evaluator
from nnrel.evaluators.exact import Exact
from nnrel.objects import TechnicalObject
from nnrel.observer import Observer
from nnrel.physics.counting import Enumeration
from nnrel.physics.rule import ranks
from nnrel.result import StudyResult
from nnrel.settings import require

FEW_TRIALS = 20


@dataclass(frozen=True)
class ElementImportance:
    """`sampled_barlow_proschan` is the share by the object's own rule, in a neural study."""

    id: str
    barlow_proschan: float
    barlow_proschan_low: float
    barlow_proschan_high: float
    birnbaum: float
    birnbaum_low: float
    birnbaum_high: float
    sampled_barlow_proschan: float | None


@dataclass(frozen=True, eq=False)
class Importance(StudyResult):
    """The elements, most critical first. Birnbaum importance is for elements of the given `reliability`."""

    command = "importance"
    name: str
    load: float | None
    evaluator: str
    trials: int | None
    seed: int
    reliability: float
    ageing: bool
    elements: list[ElementImportance]
    single_points_of_failure: list[str]
    check: Check | None


def _birnbaum_weights(size: int, reliability: float) -> Floats:
    """N times the chance that n of the other elements are down.

    Birnbaum importance is the sum, over n, of this times the chance of being fatal after n others.
    """
    n = np.arange(size)
    ways = gammaln(size) - gammaln(n + 1) - gammaln(size - n)
    return size * np.exp(ways + xlog1py(n, -reliability) + xlogy(size - 1 - n, reliability))


@dataclass(frozen=True, eq=False, kw_only=True)
class Survivals(Trials):
    survived: Bools  # [batch, element]: whether some trial has survived its loss


@dataclass(frozen=True, eq=False, kw_only=True)
class States(Record):
    holds: Bools
    physical: Bools  # by the rule, where there is a check


class _Survivals:
    gives = Survivals

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Survivals:
        orders, start = RandomOrders(evaluator.size, evaluator.settings.seed)(trials)
        found = failure_steps(evaluator, trials, orders, start, observer, locate=True)
        survived = (ranks(orders) < found.steps[:, None] - 1).max(axis=0, keepdims=True)
        return Survivals(**found.arrays(), survived=survived)


@dataclass(frozen=True, eq=False)
class _LostAlone:
    """Trial i loses `elements[i]` and nothing else."""

    gives = States
    elements: Ints

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> States:
        failed = np.arange(evaluator.size) == self.elements[trials, None]
        holds = evaluator.start(trials, observer).operable(failed, draw=1)
        observer.advance(len(trials))
        return States(
            holds=holds, physical=evaluator.checker.rule.operable(failed) if evaluator.checker else holds
        )


def _single_points(driver: Driver, evaluator: Evaluator, survived: Bools) -> Ints:
    suspects = np.flatnonzero(~survived | (not evaluator.monotone))
    if not len(suspects):
        return suspects
    found = driver.map("single failures", _LostAlone(suspects), evaluator, range(len(suspects)))
    if len(disputed := suspects[found.holds != found.physical]):
        ids = ", ".join(evaluator.obj.ids[element] for element in disputed[:10])
        warn(f"neural and sampled differ on whether these are single points of failure: {ids}")
    return suspects[~found.holds]


def _birnbaum(fatal: Ints, steps: Ints, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """A score interval, as Wilson's is: an element that was never fatal still gets an upper limit."""
    size, trials, hit = len(weights), len(steps), fatal >= 0
    gains = weights[steps[hit] - 1]
    mean, square = (np.bincount(fatal[hit], gains**power, size) / trials for power in (1, 2))
    # Where no trial ends at a likely number of failures, the weight of a missed one is unknown.
    telling = gains.sum() ** 2 / max((gains**2).sum(), 1e-300)
    if telling < FEW_TRIALS and len(set(steps.tolist())) > 1:
        warn(
            f"Birnbaum importance rests on about {telling:.0f} trial(s), since few end at a number of "
            "failures that is likely at this reliability. Add trials, change --reliability, or use "
            "--evaluator exact"
        )
    typical = (gains**2).sum() / max(gains.sum(), 1e-300) if telling >= FEW_TRIALS else weights.max()

    def limit(weight: Floats | float, side: int) -> Floats:
        shift = Z95**2 * weight / (2 * trials)
        return mean + shift + side * np.sqrt(Z95**2 * np.maximum(square - mean**2, 0) / trials + shift**2)

    # The trials that it did end set an element's lower limit. Those that it might have, its upper one.
    own, value = square / np.maximum(mean, 1e-300), np.minimum(mean, 1)
    return value, np.clip(limit(own, -1), 0, value), np.minimum(limit(np.maximum(own, typical), 1), 1)


def fatal_chances(evaluator: Exact) -> Floats:
    """`Counter.fatal`, which takes a count for each element."""
    began = time.perf_counter()
    if not isinstance(evaluator.counter, Enumeration):
        evaluator.counter.curve()
        announce_seconds((time.perf_counter() - began) * evaluator.size)
    return evaluator.counter.fatal()


def fatal_shares(fatal: Ints, size: int) -> Floats:
    """Barlow-Proschan importance from each trial's fatal element, or -1."""
    return np.bincount(fatal[fatal >= 0], minlength=size) / len(fatal)


def rank_elements(driver: Driver, obj: TechnicalObject, reliability: float, ageing: bool) -> Importance:
    require("reliability", reliability, 0, 1)
    aged = Ageing(obj, driver.settings.seed) if ageing else None
    evaluator = driver.evaluator(obj)
    size, check, trials, sampled = evaluator.size, None, None, None
    weights = _birnbaum_weights(size, reliability)
    if not evaluator.monotone:
        warn(
            f"{obj.title!r} can recover by losing a member, so its Birnbaum importance counts only the "
            "damage that is reached without an earlier failure"
        )
    runs = (
        [driver.map("ageing", FailureSteps(aged, locate=True), evaluator)] if aged else []
    )  # the first gives the shares
    if isinstance(evaluator, Exact):
        chances = fatal_chances(evaluator)
        shares, birnbaum = [chances.sum(axis=1)] * 3, [chances @ weights] * 3
        single = np.flatnonzero(chances[:, 0])
    else:
        runs.append(found := driver.map(obj.title, _Survivals(), evaluator))
        birnbaum = list(_birnbaum(found.fatal, found.steps, weights))
        works = found.steps.any()
        single = _single_points(driver, evaluator, found.survived.max(axis=0)) if works else np.arange(0)
    if runs:
        trials, check, share = (
            len(runs[0].steps),
            check_of(evaluator, runs),
            fatal_shares(runs[0].fatal, size),
        )
        shares = [share, *wilson(share, trials)]
        sampled = None if runs[0].physical_fatal is None else fatal_shares(runs[0].physical_fatal, size)
    rows = np.column_stack([*shares, *birnbaum, [None] * size if sampled is None else sampled])
    elements = [
        ElementImportance(obj.ids[i], *rows[i].tolist())
        for i in np.lexsort((-birnbaum[0].round(12), -shares[0].round(12)))
    ]
    return Importance(
        name=obj.title,
        load=obj.nominal_load,
        evaluator=evaluator.name,
        trials=trials,
        seed=driver.settings.seed,
        reliability=reliability,
        ageing=ageing,
        elements=elements,
        single_points_of_failure=[obj.ids[element] for element in single],
        check=check,
        subjects=(obj,),
    )
