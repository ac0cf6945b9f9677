"""The forecast over a service life: elements age, and any evaluator tells when that stops the object."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from nnrel.companions.entropy.scales import LIMIT_DEGREE, SAFE_DEGREE, band_ends
from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import Estimate
from nnrel.core.numerals import per_cent, words
from nnrel.core.result import StudyResult
from nnrel.core.settings import numbers, require
from nnrel.decisions.collapse.findings import ONCE_FOR_A_LIFE
from nnrel.decisions.compare import warn_if_loads_differ
from nnrel.decisions.lifetimes import Lifetimes, Service, Wearing, lifetimes
from nnrel.driver.check import Check, check_of
from nnrel.driver.command import FailedOptions, study_of_several
from nnrel.driver.driver import Driver
from nnrel.evaluators import Evaluator
from nnrel.indices.sampling import Sampling
from nnrel.objects import TechnicalObject

COMMON = 0.5
"""Where this share of the trials has failed, aimed draws add nothing to them."""

SWAPPED = [0, 2, 1]
"""The rows of a value and its limits, for a quantity that falls as that value rises."""


@dataclass(frozen=True, kw_only=True)
class ForecastOptions(FailedOptions):
    """Reliability, fault tolerance and condition over the service life.

    A truss also follows its `section_loss`, and then needs no life laws.

    Parameters
    ----------
    horizon
        The last time. Default: about when 99 % of the trials have failed.
    points
        The number of evenly spaced times from 0 to the horizon.
    times
        The times themselves, as in 0,10,25.
    design_probability
        The design failure probability. It gives the survivability degree, and the safe and limit lives.
    bands
        The wear bands of the entropy: industrial, residential, or their upper ends in per cent.
    """

    heading = "Forecast"
    horizon: float | None = None
    points: int = 21
    times: str | Sequence[float] | None = None
    design_probability: float | None = None
    bands: str | Sequence[float] = "industrial"

    def __post_init__(self) -> None:
        super().__post_init__()
        require("horizon", self.horizon, 1e-300)
        require("points", self.points, 2, 1000, whole=True)
        require("design_probability", self.design_probability, 1e-300, 1)
        if self.times is not None and self.horizon is not None:
            raise InputError("times and horizon exclude each other", "Give one of them.")
        if self.times is not None and min(numbers("times", self.times)) < 0:
            raise InputError("a time is negative", "Times count from 0, when the object is new.")
        self.band_ends()

    def band_ends(self) -> tuple[float, ...]:
        if isinstance(self.bands, str) and self.bands.strip().isalpha():
            return band_ends(self.bands)
        return band_ends([per_cent(end, "a wear band's end") for end in words(self.bands, commas=True)])


@dataclass(frozen=True, eq=False)
class ServiceLife:
    """One object's series against `time`, each with its 95 % limits.

    `index` is the mean power index of what is left. `sampled_` series come from the object's own rule.
    `degree` and the safe and limit lives are None without a design failure probability. `beta` is the
    reliability index of an object with random values or corrosion. For such a truss, draws that are aimed at
    its failures give the reliability and all that follows from it, however small the chance of failure is.
    """

    object: str
    name: str
    time: Floats
    reliability: Floats
    reliability_low: Floats
    reliability_high: Floats
    index: Floats
    index_low: Floats
    index_high: Floats
    entropy: Floats
    entropy_low: Floats
    entropy_high: Floats
    degree: Floats | None
    degree_low: Floats | None
    degree_high: Floats | None
    mean_life: Estimate
    mean_index: Estimate
    safe_life: Estimate | None
    limit_life: Estimate | None
    sampled_reliability: Floats | None
    sampled_index: Floats | None
    check: Check | None
    beta: Floats | None = None
    beta_low: Floats | None = None
    beta_high: Floats | None = None
    failed: list[str] | None = None


@dataclass(frozen=True, eq=False)
class Forecast(StudyResult):
    """The objects in the order given. `mean_index` ranks them: the index averaged over the times."""

    command = "forecast"
    evaluator: str
    trials: int
    seed: int
    design_probability: float | None
    objects: list[ServiceLife]


def _round_up(time: float) -> float:
    unit = 10.0 ** math.floor(math.log10(time))
    return next(unit * step for step in (1, 1.2, 1.6, 2, 2.4, 3, 4, 5, 6, 8, 10) if unit * step >= time)


def _times(options: ForecastOptions, runs: Sequence[Lifetimes]) -> Floats:
    if options.times is not None:
        return np.unique(numbers("times", options.times))
    ends = (np.where((run.life > 0) & (run.life < np.inf), run.life, run.last) for run in runs)
    horizon = options.horizon or _round_up(max(float(np.quantile(end, 0.99)) for end in ends) or 1.0)
    return np.array([float(f"{time:.12g}") for time in np.linspace(0, horizon, options.points)])


def _mean(samples: Floats, half: Floats, most: float) -> tuple[Floats, Floats, Floats]:
    mean = samples.mean(axis=0)
    return mean, np.maximum(mean - half, 0), np.minimum(mean + half, most)


def _life_until(label: str, lives: Floats, degree: float, design: float, worth: float) -> Estimate:
    """The time at which the failure probability reaches `degree` times the design one."""
    share = degree * design
    if share > 1:
        return Estimate.undefined(f"the degree cannot reach {degree:g} at this design failure probability")
    if share * len(lives) < 1:
        advice = f"it needs at least {math.ceil(10 / share):,} trials"
        warn(f"the time at which {label} reaches the degree {degree:g} cannot be told: {advice}")
        return Estimate.undefined(advice)
    estimate = Estimate.of_quantile(lives, share, lowest=0.0, worth=worth)
    return estimate if math.isfinite(float(estimate)) else Estimate.undefined("too many trials never fail")


def _series(key: str, values: Any) -> dict[str, Any]:
    return dict(zip((key, f"{key}_low", f"{key}_high"), values, strict=True))


def _reliability(
    driver: Driver, label: str, evaluator: Evaluator, work: Wearing, run: Lifetimes, design: float | None
) -> dict[str, Any]:
    """The series and lives that rest on the chance of failure.

    The failures of a truss with random values may be rare, so draws are aimed at them.
    """
    obj, sampling, history = evaluator.obj, evaluator.sampling, None
    physical = None if run.physical_life is None else run.physical_life[:, None] > work.time
    by_rule = None if physical is None else physical.mean(axis=0)
    reliability = np.array(sampling.share(run.life[:, None] > work.time, physical))
    failing = 1 - reliability[SWAPPED]
    if obj.declaration.has_reserve and obj.has_random_values:
        from nnrel.decisions.collapse.history import History

        history = History(driver, evaluator, work.service.failed)
        for place in np.flatnonzero(failing[0] < COMMON):
            failure, _, check = history.at(float(work.time[place]))
            failing[:, place] = failure.value, failure.low, failure.high
            if by_rule is not None and check:
                by_rule[place] = 1 - float(check.failure_probability)
        reliability = 1 - failing[SWAPPED]

    def life_until(degree: float) -> Estimate | None:
        if not design:
            return None
        if history and degree * design < COMMON:
            late = np.where(np.isfinite(run.life), run.life, run.last).max()
            return history.time_of(degree * design, float(late))
        return _life_until(label, run.life, degree, design, float(sampling.worth(run.steps, run.physical)))

    return {
        **_series("reliability", reliability),
        **_series("degree", failing / design if design else [None] * 3),
        **_series("beta", [None] * 3 if obj.scatter is None else _beta(failing)),
        "safe_life": life_until(SAFE_DEGREE),
        "limit_life": life_until(LIMIT_DEGREE),
        "sampled_reliability": by_rule,
    }


def _beta(failing: Floats) -> Floats:
    from scipy.special import ndtri

    return 0.0 - ndtri(failing[SWAPPED])


def _entropy(shares: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean surprise of a trial's bands is the entropy, and its spread gives the interval."""
    pooled = shares.mean(axis=0, dtype=float)
    surprise = (shares * -np.log2(np.maximum(pooled, 1e-300))).sum(axis=2)
    return _mean(surprise, Sampling().half_width(surprise), math.log2(shares.shape[2]))


def _service_life(
    driver: Driver, label: str, evaluator: Evaluator, work: Wearing, run: Lifetimes, design: float | None
) -> ServiceLife:
    found = driver.map(f"{label}: what is left", work, evaluator)
    service, sampling, operable = work.service, evaluator.sampling, run.life[:, None] > work.time
    left, physical_left = found.index * operable, None
    if run.physical_life is not None:
        physical_left = found.physical_index * (run.physical_life[:, None] > work.time)
    survivors = evaluator.size - len(service.failed) if service.corroding else np.mean(run.left - run.steps)
    per_step, reliability = 1 / max(float(survivors), 1), operable.mean(axis=0)
    half = sampling.half_width(left, physical_left) + sampling.doubt * per_step * reliability
    mean_life = Estimate.undefined("some trials never fail")
    if np.isfinite(run.life).all():
        ends = run.physical_life is not None and np.isfinite(run.physical_life).all()
        mean_life = sampling.mean(run.life, (0, np.inf), run.physical_life if ends else None)
    by_rule = None if physical_left is None else physical_left.mean(axis=1)
    check = check_of(evaluator, [run])
    if check and service.corroding and physical_left is not None:  # Its steps count no failures.
        power = Estimate.of_mean(physical_left[:, 0], (0, 1))
        check = replace(check, power=float(power), power_low=power.low, power_high=power.high)
    return ServiceLife(
        object=label,
        name=evaluator.obj.title,
        time=work.time,
        **_reliability(driver, label, evaluator, work, run, design),
        **_series("index", _mean(left, half, 1)),
        **_series("entropy", _entropy(found.shares)),
        mean_life=mean_life,
        mean_index=sampling.mean(left.mean(axis=1), (0, 1), by_rule, per_step * float(reliability.mean())),
        sampled_index=None if physical_left is None else physical_left.mean(axis=0),
        check=check,
        failed=[evaluator.obj.ids[element] for element in service.failed] or None,
    )


def forecast_objects(
    driver: Driver, labels: Sequence[str], objects: Sequence[TechnicalObject], options: ForecastOptions
) -> Forecast:
    settings, several = driver.settings, len(objects) > 1
    services = [Service(obj, settings.seed, options.failed_in(obj)) for obj in objects]
    warn_if_loads_differ(labels, objects)
    evaluators = [
        driver.evaluator(service.obj, f"variant-{place}" if several else "intact").after(service.failed)
        for place, service in enumerate(services, 1)
    ]
    runs = [
        driver.map(label, partial(lifetimes, service), evaluator)
        for label, service, evaluator in zip(labels, services, evaluators, strict=True)
    ]
    time, lives = _times(options, runs), []
    for label, service, evaluator, run in zip(labels, services, evaluators, runs, strict=True):
        later = run.life if run.physical_life is None else np.maximum(run.life, run.physical_life)
        work = Wearing(service, time, options.band_ends(), later)
        driver.announce(settings.trial_count * min(len(time), evaluator.size) // 4, again=True)
        lives.append(_service_life(driver, label, evaluator, work, run, options.design_probability))
    return Forecast(
        evaluators[0].name,
        settings.trial_count,
        settings.seed,
        options.design_probability,
        lives,
        assumptions=[ONCE_FOR_A_LIFE] * any(obj.has_random_values for obj in objects),
    )


forecast = study_of_several(
    ForecastOptions,
    forecast_objects,
    objects="One or more files, or names of examples. "
    "Every element needs a life law, unless it is of a truss that corrodes.",
    not_monotone="The life ends there too.",
)
