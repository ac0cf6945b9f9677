"""Importance from damage orders, for elements that are all alike: who ends a trial, and after how many."""

import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.errors import warn
from nnrel.core.estimate import Z95, wilson
from nnrel.core.observer import Observer
from nnrel.core.orders import ranks
from nnrel.counting import Counter, Enumeration
from nnrel.damage import DamageStrategy
from nnrel.driver.dispatch import announce_seconds
from nnrel.driver.driver import Driver
from nnrel.driver.records import Record
from nnrel.driver.trials import Trials, trials_under
from nnrel.evaluators import Evaluator
from nnrel.indices.sampling import Sampling
from nnrel.rare_events.cuts import blocks

FEW_TRIALS = 20

EVEN = 0.5
"""Each element's chance of being down, where no probability is given."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Survivals(Trials):
    survived: Bools  # [batch, element]: whether some trial has survived its loss


@dataclass(frozen=True, eq=False, kw_only=True)
class States(Record):
    holds: Bools
    physical: Bools  # by the rule, where there is a check


def survived_losses(
    damage: DamageStrategy, evaluator: Evaluator, trials: Ints, observer: Observer
) -> Survivals:
    """Trials, with the elements whose loss they survive."""
    found = trials_under(damage, evaluator, trials, observer, locate=True)
    orders, _ = damage(trials)
    survived = (ranks(orders) < found.steps[:, None] - 1).max(axis=0, keepdims=True)
    return Survivals(**found.arrays(), survived=survived)


def _lost_alone(elements: Ints, evaluator: Evaluator, trials: Ints, observer: Observer) -> States:
    """Trial i loses the i-th of the `elements`, and nothing else. Random values are at their means."""
    failed = np.arange(evaluator.size) == elements[trials, None]
    holds, checker = evaluator.start(trials).operable(failed, draw=1), evaluator.checker
    return States(holds=holds, physical=checker.operable(failed) if checker else holds)


def single_points(driver: Driver, evaluator: Evaluator, run: Survivals) -> Ints:
    """Each element is tried alone, unless a trial has shown that its loss is survived.

    A trial shows that only of a monotone object, and only at the values that it drew.
    """
    varied = evaluator.obj.scatter is not None
    suspects = np.flatnonzero(~run.survived.max(axis=0) | varied | (not evaluator.monotone))
    if not (len(suspects) and (evaluator.stands() if varied else run.steps.any())):
        return suspects[:0]
    found = driver.map("single failures", partial(_lost_alone, suspects), evaluator, range(len(suspects)))
    if len(disputed := suspects[found.holds != found.physical]):
        ids = ", ".join(evaluator.obj.ids[element] for element in disputed[:10])
        warn(f"neural and sampled differ on whether these are single points of failure: {ids}")
    return suspects[~found.holds]


def birnbaum_weights(size: int) -> Floats:
    """N times the chance that n of the other elements are down.

    Birnbaum importance is the sum, over n, of this times the chance of being fatal after n others.
    """
    from scipy.special import gammaln, xlogy

    n = np.arange(size)
    ways = gammaln(size) - gammaln(n + 1) - gammaln(size - n)
    return size * np.exp(ways + xlogy(n, EVEN) + xlogy(size - 1 - n, 1 - EVEN))


def at_least(size: int) -> Floats:
    """The chance that n or more elements are down, for n from 0 to N + 1."""
    from scipy.special import bdtrc

    return np.concatenate([[1.0], bdtrc(np.arange(size), size, EVEN), [0.0]])


def _gains(run: Trials, weights: Floats, physical: bool = False) -> Floats:
    fatal, steps = (run.physical_fatal, run.physical) if physical else (run.fatal, run.steps)
    return np.where(np.asarray(fatal) >= 0, weights[np.clip(np.asarray(steps) - 1, 0, len(weights) - 1)], 0)


def _effective_trials(run: Trials, weights: Floats) -> float:
    """How many trials of equal weight would say as much about Birnbaum importance."""
    gains = _gains(run, weights)
    return float(gains.sum() ** 2 / max((gains**2).sum(), 1e-300))


def warn_if_few(run: Trials, size: int) -> None:
    effective = _effective_trials(run, birnbaum_weights(size))
    if effective < FEW_TRIALS and len(set(run.steps.tolist())) > 1:
        warn(
            f"Birnbaum importance rests on about {effective:.0f} trial(s), since few end at a number of "
            "failures that is likely at this reliability. Add trials, or give --failure-probability, "
            "which is exact or aims its draws at rare failures"
        )


def _worth(run: Trials, weights: Floats, group: Ints, sampling: Sampling) -> Floats:
    """For each group of elements, the independent trials that would tell the mean of its gains as well."""
    worth = np.full(group.max() + 1, float(len(run.steps)))
    hit = np.unique(group[run.fatal[run.fatal >= 0]])
    for span in blocks(len(hit) * (sampling.models > 1), len(run.steps)):
        own = (group[run.fatal, None] == hit[span]) * _gains(run, weights)[:, None]
        physical = None
        if run.physical_fatal is not None:
            physical = (group[run.physical_fatal, None] == hit[span]) * _gains(run, weights, True)[:, None]
        worth[hit[span]] = sampling.worth(own, physical)
    return worth


def fatal_shares(fatal: Ints, size: int) -> Floats:
    """Barlow-Proschan importance from each trial's fatal element, or -1."""
    return np.bincount(fatal[fatal >= 0], minlength=size) / len(fatal)


def sampled_shares(run: Trials, group: Ints, sampling: Sampling) -> Floats:
    """`[3, group]`: the share of trials that one of each group of elements ends, and its limits."""
    share = fatal_shares(np.where(run.fatal >= 0, group[run.fatal], -1), group.max() + 1)
    return np.array([share, *wilson(share, _worth(run, np.ones(len(group)), group, sampling))])


def sampled_birnbaum(run: Trials, weights: Floats, group: Ints, sampling: Sampling) -> Floats:
    """`[3, group]`, summed over each group of elements.

    The limits are a score interval, as Wilson's is: a group that was never fatal still gets an upper one.
    """
    gains, trials = _gains(run, weights), _worth(run, weights, group, sampling)
    most = np.minimum(np.bincount(group), max(weights.max(), 1))  # A trial ends only once.
    mean, square = (np.bincount(group[run.fatal], gains**power, len(most)) / len(gains) for power in (1, 2))
    # Where no trial ends at a likely number of failures, the weight of a missed one is unknown.
    told = _effective_trials(run, weights) >= FEW_TRIALS
    typical = (gains**2).sum() / gains.sum() if told else weights.max()

    def limit(weight: Floats, side: int) -> Floats:
        shift = Z95**2 * weight / (2 * trials)
        return mean + shift + side * np.sqrt(Z95**2 * np.maximum(square - mean**2, 0) / trials + shift**2)

    # The trials that it did end set an element's lower limit. Those that it might have, its upper one.
    own, value = square / np.maximum(mean, 1e-300), np.minimum(mean, most)
    return np.array(
        [value, np.clip(limit(own, -1), 0, value), np.minimum(limit(np.maximum(own, typical), 1), most)]
    )


def fatal_chances(counter: Counter) -> Floats:
    """`Counter.fatal`, which takes a count for each element."""
    began = time.perf_counter()
    if not isinstance(counter, Enumeration):
        counter.curve()
        announce_seconds((time.perf_counter() - began) * counter.size)
    return counter.fatal()
