"""The forecast over a service life: elements age, and any evaluator tells when that stops the object."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nnrel.companions.entropy.scales import LIMIT_DEGREE, SAFE_DEGREE, band_ends, wear_band
from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import Estimate
from nnrel.core.numerals import per_cent, words
from nnrel.core.observer import SILENT, Observer
from nnrel.core.orders import ranks
from nnrel.core.result import StudyResult
from nnrel.core.settings import numbers, require
from nnrel.damage.ageing import Ageing, in_order_of
from nnrel.damage.orders import random_orders
from nnrel.decisions.compare import warn_if_loads_differ
from nnrel.driver.check import Check, check_of
from nnrel.driver.command import StudyOptions, study_of_several
from nnrel.driver.driver import Driver
from nnrel.driver.records import Record
from nnrel.driver.trials import Trials, failure_steps
from nnrel.evaluators import Evaluator
from nnrel.indices.formulas import trial_power
from nnrel.indices.sampling import Sampling
from nnrel.objects import TechnicalObject


@dataclass(frozen=True, kw_only=True)
class ForecastOptions(StudyOptions):
    """Reliability, fault tolerance and condition over the service life.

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
        named = isinstance(self.bands, str) and self.bands.strip().isalpha()
        if named:
            return band_ends(self.bands)
        return band_ends([per_cent(end, "a wear band's end") for end in words(self.bands, commas=True)])


@dataclass(frozen=True, eq=False)
class ServiceLife:
    """One object's series against `time`, each with its 95 % limits.

    `index` is the mean power index of what is left. `sampled_` series come from the object's own rule.
    `degree` and the safe and limit lives are None without a design failure probability.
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


@dataclass(frozen=True, eq=False)
class Forecast(StudyResult):
    """The objects in the order given. `mean_index` ranks them: the index averaged over the times."""

    command = "forecast"
    evaluator: str
    trials: int
    seed: int
    design_probability: float | None
    objects: list[ServiceLife]


@dataclass(frozen=True, eq=False, kw_only=True)
class Lifetimes(Trials):
    """The times of the failure steps. A trial that never fails has an infinite one."""

    life: Floats
    last: Floats  # when the last element fails
    physical_life: Floats | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Wear(Record):
    """At each time, the power index of a random order of a trial's survivors, and its wear bands."""

    index: Floats  # [trial, time], as is the next
    physical_index: Floats
    shares: np.ndarray  # [trial, time, band]


@dataclass(frozen=True, eq=False)
class _Lives:
    gives = Lifetimes
    ageing: Ageing

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Lifetimes:
        lives = self.ageing.lives(trials)
        orders = in_order_of(lives, self.ageing.seed, trials)
        found = failure_steps(
            evaluator, trials, orders, np.zeros(len(trials), np.int64), observer, locate=True
        )
        moments = np.pad(np.sort(lives), ((0, 0), (1, 1)))
        moments[:, -1], rows = np.inf, np.arange(len(trials))
        physical = None if found.physical is None else moments[rows, found.physical]
        return Lifetimes(
            **found.arrays(), life=moments[rows, found.steps], last=moments[:, -2], physical_life=physical
        )


@dataclass(frozen=True, eq=False)
class _Wearing:
    gives = Wear
    ageing: Ageing
    time: Floats
    bands: tuple[float, ...]
    steps: Ints  # of all trials: the later of the evaluator's and the rule's

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Wear:
        lives, size = self.ageing.lives(trials), evaluator.size
        further = ranks(random_orders(size, evaluator.settings.seed, trials))
        index, physical = np.zeros((2, len(trials), len(self.time)))
        shares = np.zeros((len(trials), len(self.time), len(self.bands)), np.float32)
        before = np.full(len(trials), -1)
        for place, time in enumerate(self.time):
            down = lives <= time
            band = wear_band(np.where(down, 100, 100 * time / np.where(down, 1, lives)), self.bands)
            shares[:, place] = (band[..., None] == np.arange(len(self.bands))).mean(axis=1)
            failures = down.sum(axis=1)
            for series in (index, physical):
                series[:, place] = series[:, place - 1] * (failures == before)
            rows = np.flatnonzero((failures != before) & (failures < self.steps[trials]))
            if len(rows):
                orders = np.argsort(np.where(down[rows], -1, further[rows]), axis=1, kind="stable")
                again = failure_steps(evaluator, trials[rows], orders, failures[rows], SILENT)
                index[rows, place] = trial_power(again.steps, again.left)
                if again.physical is not None:
                    physical[rows, place] = trial_power(again.physical, again.left)
            before = failures
            observer.advance(len(trials) / len(self.time))
        return Wear(index=index, physical_index=physical, shares=shares)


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


def _service_life(
    driver: Driver, label: str, evaluator: Evaluator, work: _Wearing, run: Lifetimes, design: float | None
) -> ServiceLife:
    found, life, sampling = (
        driver.map(f"{label}: what is left", work, evaluator),
        run.life,
        evaluator.sampling,
    )
    operable = life[:, None] > work.time
    physical = None if run.physical_life is None else run.physical_life[:, None] > work.time
    reliability, low, high = sampling.share(operable, physical)
    left, physical_left = (
        found.index * operable,
        None if physical is None else found.physical_index * physical,
    )
    per_step = 1 / max(
        float(np.mean(evaluator.size - run.steps)), 1
    )  # the survivors of a trial that still works
    pooled = found.shares.mean(axis=0, dtype=float)
    # The mean surprise of a trial's bands is the entropy, and its spread gives the interval.
    surprise = (found.shares * -np.log2(np.maximum(pooled, 1e-300))).sum(axis=2)
    series: dict[str, Sequence[Floats | None]] = {
        "reliability": (reliability, low, high),
        "index": _mean(
            left, sampling.half_width(left, physical_left) + sampling.doubt * per_step * reliability, 1
        ),
        "entropy": _mean(surprise, Sampling().half_width(surprise), math.log2(len(work.bands))),
        "degree": [(1 - share) / design if design else None for share in (reliability, high, low)],
    }
    keys: dict[str, Any] = {
        key + end: values
        for key in series
        for end, values in zip(("", "_low", "_high"), series[key], strict=True)
    }
    mean_life, worth = (
        Estimate.undefined("some trials never fail"),
        float(sampling.worth(run.steps, run.physical)),
    )
    if np.isfinite(life).all():
        ends = run.physical_life is not None and np.isfinite(run.physical_life).all()
        mean_life = sampling.mean(life, (0, np.inf), run.physical_life if ends else None)
    by_rule = None if physical_left is None else physical_left.mean(axis=1)
    return ServiceLife(
        object=label,
        name=evaluator.obj.title,
        time=work.time,
        **keys,
        mean_life=mean_life,
        mean_index=sampling.mean(left.mean(axis=1), (0, 1), by_rule, per_step * float(reliability.mean())),
        safe_life=_life_until(label, life, SAFE_DEGREE, design, worth) if design else None,
        limit_life=_life_until(label, life, LIMIT_DEGREE, design, worth) if design else None,
        sampled_reliability=None if physical is None else physical.mean(axis=0),
        sampled_index=None if physical_left is None else physical_left.mean(axis=0),
        check=check_of(evaluator, [run]),
    )


def forecast_objects(
    driver: Driver, labels: Sequence[str], objects: Sequence[TechnicalObject], options: ForecastOptions
) -> Forecast:
    settings, several = driver.settings, len(objects) > 1
    ageings = [Ageing(obj, settings.seed) for obj in objects]
    warn_if_loads_differ(labels, objects)
    evaluators = [
        driver.evaluator(obj, f"variant-{place}" if several else "intact")
        for place, obj in enumerate(objects, 1)
    ]
    runs = [
        driver.map(label, _Lives(ageing), evaluator)
        for label, ageing, evaluator in zip(labels, ageings, evaluators, strict=True)
    ]
    time, lives = _times(options, runs), []
    for label, ageing, evaluator, run in zip(labels, ageings, evaluators, runs, strict=True):
        later = run.steps if run.physical is None else np.maximum(run.steps, run.physical)
        work = _Wearing(ageing, time, options.band_ends(), later)
        driver.announce(evaluator, settings.trial_count * min(len(time), evaluator.size) // 4, again=True)
        lives.append(_service_life(driver, label, evaluator, work, run, options.design_probability))
    return Forecast(
        evaluators[0].name,
        settings.trial_count,
        settings.seed,
        options.design_probability,
        lives,
        subjects=tuple(objects),
    )


forecast = study_of_several(
    ForecastOptions,
    forecast_objects,
    objects="One or more files, or names of examples. Every element needs a life law.",
    not_monotone="The life ends there too.",
)
