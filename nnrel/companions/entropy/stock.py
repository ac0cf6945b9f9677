"""The survivability degree of an object, and the entropy of its distribution over a stock."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from nnrel.companions.entropy.distribution import sample_interval
from nnrel.companions.entropy.scales import LIMIT_DEGREE, SAFE_DEGREE, STANDARD_DEGREES, bits, state_of
from nnrel.companions.figures import Figure, Figures, number, numbers, probability
from nnrel.companions.records import LeftOut
from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import Estimate
from nnrel.core.result import Result

RANGES = tuple(standard.degree for standard in STANDARD_DEGREES[1:])
"""The degrees at which the second and later ranges begin, unless others are given: the four states."""

MOST_GROUPS = 12


@dataclass(frozen=True)
class AgeGroup:
    """The objects of about one age: their mean age and degree, and their `shares` by range."""

    age: float
    count: int
    degree: Estimate
    state: str
    shares: Floats
    entropy: float
    entropy_interval: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class Survivability(Result):
    """The `degree` of one object or the mean of a stock, with the `state` and `action` at that degree.

    `shares` and `entropy` are over the ranges that `ranges` divides. `safe_life` and `limit_life` are the
    ages at which the mean of the age `groups` reaches 12 and 84, if it is seen to. `curve` is the entropy
    against the mean degree of a lognormal stock with this `cv`.
    """

    command: ClassVar[str] = "survivability"
    degree: float
    degree_interval: tuple[float | None, float | None] | None
    state: str
    action: str
    count: int
    states: dict[str, int]
    ranges: list[float]
    shares: Floats
    entropy: float
    entropy_interval: tuple[float, float] | None
    groups: list[AgeGroup]
    safe_life: float | None
    limit_life: float | None
    cv: float | None
    curve: dict[str, Floats] | None
    left_out: list[LeftOut]


def _ranges(given: Figures) -> Floats:
    starts = numbers(given, "the start of a range", positive=True)
    if (np.diff(starts) <= 0).any():
        raise InputError("the ranges do not rise", "Give the degree at which each begins, as in 12,36,84.")
    return starts


def _counts(degrees: Floats, ranges: ArrayLike) -> Ints:
    """A degree that falls short of a range by rounding alone has reached it."""
    starts = np.asarray(ranges) * (1 - 1e-12)
    return np.bincount(np.searchsorted(starts, degrees, side="right"), minlength=len(starts) + 1)


def _lognormal_shares(mean: ArrayLike, cv: float, ranges: Floats) -> Floats:
    from scipy.special import ndtr

    sigma = max(math.sqrt(math.log1p(min(cv, 1e100) ** 2)), 1e-300)
    with np.errstate(divide="ignore", over="ignore"):
        below = ndtr(np.log(ranges / np.asarray(mean, dtype=float)[..., None]) / sigma + sigma / 2)
    return np.diff(below, prepend=0, append=1)


def stock_entropy(mean_degree: ArrayLike, cv: float, ranges: Figures = RANGES) -> Floats:
    """The entropy over the ranges of a lognormal stock, whose scatter grows in step with its mean degree."""
    if not (np.asarray(mean_degree) >= 0).all():
        raise InputError("a mean degree is negative", "Give numbers of at least 0.")
    return bits(_lognormal_shares(mean_degree, number(cv, "the cv", positive=True), _ranges(ranges)))


def _groups(degrees: Floats, ages: Floats, step: float | None, ranges: Floats) -> list[AgeGroup]:
    if step is None and len(np.unique(ages)) > MOST_GROUPS:
        least = np.ptp(ages) / (MOST_GROUPS - 2)
        step = next(s for m in (1, 2, 5, 10) if (s := m * 10.0 ** math.floor(math.log10(least))) >= least)
    keys, groups = ages if step is None else np.floor(ages / step + 1e-9), []
    for key in np.unique(keys):
        own = degrees[keys == key]
        counts, mean = _counts(own, ranges), Estimate.of_mean(own, (0, np.inf))
        spread = counts / own.size, float(bits(counts / own.size)), sample_interval(counts.astype(float))
        groups.append(
            AgeGroup(float(ages[keys == key].mean()), own.size, mean, state_of(float(mean)).state, *spread)
        )
    return groups


def _age_at(degree: float, groups: list[AgeGroup]) -> float | None:
    """When the mean degree first reaches this value. Between two groups it grows exponentially."""
    points = [(group.age, max(float(group.degree), 1e-300)) for group in groups]
    if not points or points[0][1] >= degree:
        return points[0][0] if points and points[0][1] == degree else None
    for (young, low), (old, high) in pairwise(points):
        if high >= degree * (1 - 1e-12):
            return young + (old - young) * (math.log(degree) - math.log(low)) / (
                math.log(high) - math.log(low)
            )
    return None


def survivability(
    values: Figures,
    *,
    design: Figure | None = None,
    ages: Figures | None = None,
    age_step: Figure | None = None,
    ranges: Figures = RANGES,
    cv: Figure | None = None,
) -> Survivability:
    """The state for one degree, or the distribution and entropy of the degrees of a stock.

    With the `design` failure probability, the values are actual failure probabilities and are divided by
    it. `ages` sorts a stock into groups, `age_step` wide. With a `cv`, one value is the mean of a
    lognormal stock.

    >>> survivability(0.004, design=1e-4).action
    'major repair'
    """
    degrees = numbers(values, "a degree" if design is None else "a failure probability")
    starts = _ranges(ranges)
    if design is not None:
        if degrees.max() > 1:
            cause = f"a failure probability cannot be {degrees.max():g}"
            raise InputError(cause, "If the values are degrees, leave out --design.")
        degrees = degrees / probability(design, "the design failure probability", strict=True)[0]
    elif degrees.max() < 1:
        warn("a new building has a degree of about 2. If these are failure probabilities, give --design.")
    if degrees.max() > 1e100:
        raise InputError(f"a degree cannot be {degrees.max():g}", "Check the values.")
    groups = []
    if ages is not None:
        if len(years := numbers(ages, "an age")) != len(degrees):
            raise InputError(f"there are {len(years)} ages for {len(degrees)} objects", "Give one each.")
        step = None if age_step is None else number(age_step, "the age step", positive=True)
        groups = _groups(degrees, years, step, starts)
    elif age_step is not None:
        raise InputError("an age step needs ages", "Give --age too.")

    mean, counts, stock = Estimate.of_mean(degrees, (0, np.inf)), _counts(degrees, starts), degrees.size > 1
    scatter = None if cv is None else number(cv, "the cv", positive=True)
    shares = counts / degrees.size
    if scatter and not stock:
        shares = _lognormal_shares(float(mean), scatter, starts)
    elif not scatter and not groups and np.ptp(degrees):
        scatter = float(degrees.std(ddof=1) / degrees.mean())
    means = np.geomspace(min(1, starts[0] / 4), max(4 * LIMIT_DEGREE, 2 * starts[-1], 2 * float(mean)), 200)
    standard = state_of(float(mean))
    return Survivability(
        degree=float(mean),
        degree_interval=(mean.low, mean.high) if stock else None,
        state=standard.state,
        action=standard.action,
        count=degrees.size,
        states={s.state: int(n) for s, n in zip(STANDARD_DEGREES, _counts(degrees, RANGES), strict=True)},
        ranges=starts.tolist(),
        shares=shares,
        entropy=float(bits(shares)),
        entropy_interval=sample_interval(counts.astype(float)) if stock else None,
        groups=groups,
        safe_life=_age_at(SAFE_DEGREE, groups),
        limit_life=_age_at(LIMIT_DEGREE, groups),
        cv=scatter,
        curve={"degree": means, "entropy": stock_entropy(means, scatter, starts)} if scatter else None,
        left_out=[],
    )
