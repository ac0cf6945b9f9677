"""The command `performance`: mean performance against the number of failures, or against a failure rate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError
from nnrel.core.estimate import Estimate
from nnrel.core.numerals import number, words
from nnrel.core.result import StudyResult
from nnrel.counting.performance import Distribution, distributions, mixture
from nnrel.damage import DamageStrategy
from nnrel.damage.strategy import WorstCut
from nnrel.decisions.performance.counts import counts_for
from nnrel.decisions.performance.evaluation import (
    PerformanceCheck,
    check_of,
    measuring_evaluator,
    warn_if_loads_vanish,
)
from nnrel.driver.command import DamageOptions, FailedOptions, study_of_several
from nnrel.driver.driver import Driver
from nnrel.driver.outcomes import Aiming, Fared, at_counts, at_rates, mean_of
from nnrel.driver.run import damage_to, trials_alike
from nnrel.evaluators import Evaluator
from nnrel.objects import TechnicalObject
from nnrel.rules import Rule

SCATTER = (0.05, 0.95)


@dataclass(frozen=True, kw_only=True)
class PerformanceOptions(DamageOptions, FailedOptions):
    """Mean performance against the number of failures, or against a failure rate. Trials go on past failure.

    The default evaluator is the object's own rule, where it has one.

    >>> import nnrel
    >>> nnrel.performance("capacities", evaluator="exact").objects[0].mean[:4].round(3).tolist()
    [1.0, 1.0, 0.964, 0.845]

    Parameters
    ----------
    rates
        Let each element fail with each of these probabilities, in place of counting failures.
    """

    rates: str | float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rates is None:
            return
        rates = [number(word, "the rate", signed=True) for word in words(self.rates, commas=True)]
        for rate in (rate for rate in rates or [np.nan] if not 0 <= rate <= 1):
            raise InputError(f"a rate cannot be {rate:g}", "Give probabilities from 0 to 1, as in 1e-4,1e-3.")
        if self.strategy != "random":
            cause = "under --rates every element fails by itself, so there is no order"
            raise InputError(cause, "Leave out --order or --rates.")
        object.__setattr__(self, "rates", rates)


@dataclass(frozen=True, eq=False, kw_only=True)
class PerformanceCurve:
    """One object's performance at each count of failures in `n`, or at each of the `rates`.

    `mean` is over all trials, and `low` and `high` are its 95 % interval. Nine trials in ten lie between
    `scatter_low` and `scatter_high`. `operable` is the share of trials that are operable in that state.
    `area` is the area under `mean` over N. For a recogniser, `changed` is the share of its answers that
    differ from the intact ones. `sampled_mean` is by the object's own rule, in a neural study.
    """

    object: str
    name: str
    elements: int
    load: float | None
    evaluator: str
    trials: int | None
    n: Ints | None
    rates: list[float] | None
    mean: Floats
    low: Floats
    high: Floats
    scatter_low: Floats
    scatter_high: Floats
    operable: Floats
    area: Estimate
    changed: Floats | None = None
    sampled_mean: Floats | None = None
    check: PerformanceCheck | None = None
    worst: WorstCut | None = None


@dataclass(frozen=True, eq=False)
class Performance(StudyResult):
    """A curve for each object, in the order given. `evaluator` and `trials` are those of the first."""

    command = "performance"

    evaluator: str
    trials: int | None
    seed: int
    objects: list[PerformanceCurve]


NO_AREA = Estimate.undefined("the curve stands against rates")


def _distributions(evaluator: Evaluator, damage: DamageStrategy) -> list[Distribution]:
    """A monotone object that is all or nothing has the mean P(n), which needs no enumeration."""
    rule = cast(Rule, evaluator.rule)
    if rule.monotone and not rule.graded and (counter := evaluator.counter(damage)):
        curve = counter.curve(damage.failed)
        return [Distribution(np.array([0.0, 1.0]), np.array([1 - p, p])) for p in curve]
    return distributions(rule, np.isin(np.arange(damage.size), damage.failed), damage.tiers() or ())


def _counted(evaluator: Evaluator, damage: DamageStrategy, rates: list[float] | None) -> dict[str, Any]:
    found, n = _distributions(evaluator, damage), np.arange(damage.left + 1)
    area = Estimate.exact(np.trapezoid([each.mean for each in found]) / damage.left)
    if rates:
        from scipy.stats import binom

        found = [mixture(found, binom.pmf(n, damage.left, rate)) for rate in rates]
    mean, rule = np.array([each.mean for each in found]), cast(Rule, evaluator.rule)
    low, high = (np.array([each.quantile(share) for each in found]) for share in SCATTER)
    return {
        "evaluator": "exact",
        "trials": None,
        "n": None if rates else n,
        **dict.fromkeys(("mean", "low", "high"), mean),
        "scatter_low": low,
        "scatter_high": high,
        "operable": np.array([each.chances @ rule.meets(each.values) for each in found]),
        "area": NO_AREA if rates else area,
    }


def _area(evaluator: Evaluator, damage: DamageStrategy, found: Fared, n: Ints) -> Estimate:
    size = damage.left

    def areas(performance: Floats) -> Floats:
        return (np.trapezoid(performance, n) + performance[:, -1] * (size - n[-1])) / size

    if trials_alike(evaluator, damage):
        return Estimate.exact(float(areas(found.performance)[0]))
    physical = None if found.physical is None else areas(found.physical)
    area = evaluator.sampling.mean(areas(found.performance), found.bounds, physical)
    held = f"takes the performance after {n[-1]:,} faults to hold for all the rest" if n[-1] < size else None
    return replace(area, note=held)


def _sampled(
    driver: Driver, evaluator: Evaluator, damage: DamageStrategy, rates: list[float] | None
) -> dict[str, Any]:
    evaluator, n = evaluator.after(damage.failed), None
    if rates:
        found = driver.map(evaluator.obj.title, partial(at_rates, damage, rates), evaluator)
        certain = np.isin(rates, (0, 1))
    else:
        trials = 1 if trials_alike(evaluator, damage) else driver.settings.trial_count
        n = counts_for(driver, evaluator, damage, trials)
        found = driver.map(evaluator.obj.title, partial(at_counts, damage, n), evaluator, range(trials))
        certain = (n <= damage.foreknown) | (n == damage.left)
    mean, low, high = mean_of(found, evaluator.sampling, certain & (evaluator.obj.scatter is None))
    scatter_low, scatter_high = np.quantile(found.performance, SCATTER, axis=0, method="inverted_cdf")
    return {
        "evaluator": "neural" if evaluator.neural else "sampled",
        "trials": len(found.performance),
        "n": n,
        "mean": mean,
        "low": low,
        "high": high,
        "scatter_low": scatter_low,
        "scatter_high": scatter_high,
        "operable": found.operable.mean(axis=0),
        "area": NO_AREA if n is None else _area(evaluator, damage, found, n),
        "changed": None if found.changed is None else found.changed.mean(axis=0),
        "sampled_mean": None if found.physical is None else found.physical.mean(axis=0),
        "check": check_of(evaluator, found),
    }


def measure_curves(
    driver: Driver, labels: Sequence[str], objects: Sequence[TechnicalObject], options: PerformanceOptions
) -> Performance:
    damages = [damage_to(driver, obj, options.strategy, options.failed_in(obj)) for obj in objects]
    rates, curves = cast(list[float] | None, options.rates), []
    for place, (label, obj, given) in enumerate(zip(labels, objects, damages, strict=True), 1):
        name = f"variant-{place}" if len(objects) > 1 else "intact"
        evaluator = measuring_evaluator(driver, obj, name)
        warn_if_loads_vanish(evaluator)
        damage = given.aimed(Aiming(evaluator), whole=True)
        if evaluator.counts(damage):
            fields = _counted(evaluator, damage, rates)
        else:
            fields = _sampled(driver, evaluator, damage, rates)
        curves.append(
            PerformanceCurve(
                object=label,
                name=obj.title,
                elements=damage.left,
                load=obj.nominal_load,
                rates=rates,
                worst=damage.cut,
                **fields,
            )
        )
    return Performance(curves[0].evaluator, curves[0].trials, options.seed, curves)


performance = study_of_several(
    PerformanceOptions, measure_curves, prepare=lambda study: study, serves_sparse=True
)
