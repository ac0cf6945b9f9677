"""Residual life of a bridge element from one inspection, by the curves of A. Lantukh-Liashchenko."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from nnrel.companions.figures import Figure, Figures, number, numbers, probability
from nnrel.companions.records import LeftOut, state_labels
from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError, warn
from nnrel.core.result import Result
from nnrel.core.settings import require_choice

Curve = Literal["standard", "erlang"]

THRESHOLDS = {2: 0.9984, 3: 0.9925, 4: 0.9798, 5: 0.9584}
"""The reliability at which each state begins."""

STANDARD_END = 5.0
"""The λt at which the standard curve stops falling."""

_STANDARD_MOST = STANDARD_END**5 * math.exp(-STANDARD_END) / 120
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "v": "5"}


def reliability(time: ArrayLike, rate: float, curve: Curve = "standard") -> Floats:
    """1 − (λt)⁵·exp(−λt)/120 on the standard curve, or Σ (λt)ᵏ·exp(−λt)/k! over k = 0..4.

    >>> round(float(reliability(5, 1)), 4)
    0.8245
    """
    from scipy.special import gammaincc

    require_choice("curve", curve, ("standard", "erlang"))
    rate, times = number(rate, "the rate", positive=True), np.asarray(time, dtype=float)
    if not (times >= 0).all():
        raise InputError(f"a time cannot be {times.min():g}", "Give a number of at least 0.")
    x = rate * times
    if curve == "erlang":
        return gammaincc(5, x)
    if (x > STANDARD_END * (1 + 1e-12)).any():
        raise InputError(
            f"the time {times.max():g} is past the standard curve's range, which ends at λt = 5, "
            f"here t = {STANDARD_END / rate:.6g}: beyond it the formula rises again",
            "Ask for an earlier time, or use --curve erlang.",
        )
    return 1 - x**5 * np.exp(-x) / 120


@cache
def _scaled_time(p: float, q: float, curve: Curve) -> float:
    """The λt at which the curve has fallen to the reliability p = 1 − q."""
    from scipy.special import gammainccinv, gammaincinv, lambertw

    if curve == "erlang":
        return float(gammaincinv(5, q) if q < 0.5 else gammainccinv(5, p))
    if q > _STANDARD_MOST:
        cause = f"the reliability {p:g} is past the standard curve's range, which ends at 0.8245 (λt = 5)"
        raise InputError(cause, "Use --curve erlang.")
    return float(np.fmin(-5 * lambertw(-((120 * q) ** 0.2) / 5).real, STANDARD_END))


@dataclass(frozen=True)
class Assessment:
    """What one inspection gives. `state_times` are the ages at which reliability crosses each threshold.

    From a state, `rate` and `residual_life` take the element to have just entered it, and the ranges
    allow for its being anywhere within it. State 1 has no such point: there `bound` is true, `rate` is
    the most and `residual_life` the least that can be.
    """

    state: int
    age: float
    reliability: float
    rate: float
    residual_life: float
    bound: bool
    rate_range: tuple[float, float]
    residual_life_range: tuple[float, float]
    state_times: dict[int, float]


@dataclass(frozen=True, eq=False)
class ResidualLife(Assessment, Result):
    """`mean_passage_times` are the chain's own, (state − 1)/λ. `at` has reliabilities at chosen ages."""

    command: ClassVar[str] = "markov_life"
    curve: str
    beta: float
    mean_passage_times: dict[int, float]
    at: list[dict[str, float]]


@dataclass(frozen=True)
class Inspected(Assessment):
    id: str
    line: int


@dataclass(frozen=True, eq=False)
class InspectedLives(Result):
    """An entry for each usable row of a table, the shortest residual life first."""

    command: ClassVar[str] = "markov_inspections"
    curve: str
    elements: list[Inspected]
    left_out: list[LeftOut]


def _state(typed: Any) -> int:
    word = state_labels([str(typed)])[0].lower()
    if _ROMAN.get(word, word) not in _ROMAN.values():
        raise InputError(f"there is no state {word}", "The states run from 1, the best, to 5.")
    return int(_ROMAN.get(word, word))


def assess(age: float, state: Any, measured: Figure | None, curve: Curve) -> Assessment:
    """From the `measured` reliability at this age or, if that is None, from the state."""
    starts = {state: _scaled_time(p, 1 - p, curve) for state, p in THRESHOLDS.items()}
    if measured is None:
        state = _state(state)
        p, x = THRESHOLDS[max(state, 2)], starts[max(state, 2)]
        least, most = starts.get(state, 0.0), starts.get(state + 1, math.inf)
    else:
        p, q = probability(measured, "the reliability", strict=True)
        state = 1 + sum(p <= threshold for threshold in THRESHOLDS.values())
        x = least = most = _scaled_time(p, q, curve)

    def residual(x: float) -> float:
        return max(age * (starts[5] / x - 1), 0.0) if x else math.inf

    if not 1e-100 < age < 1e100:
        raise InputError(f"the age {age:g} gives no rate", "Give the age at the inspection, above 0.")
    return Assessment(
        state=state,
        age=age,
        reliability=p,
        rate=x / age,
        residual_life=residual(x),
        bound=not least,
        rate_range=(least / age, most / age),
        residual_life_range=(residual(most), residual(least)),
        state_times={later: age * (start / x) for later, start in starts.items()},
    )


def require_one_finding(state: Any, measured: Any, curve: Curve) -> None:
    require_choice("curve", curve, ("standard", "erlang"))
    if (state is None) == (measured is None):
        raise InputError(
            "an inspection gives a state or a reliability", "Give one: --state or --reliability."
        )


def life(
    *,
    age: Figure,
    state: int | str | None = None,
    reliability: Figure | None = None,
    curve: Curve = "standard",
    at: Figures | None = None,
) -> ResidualLife:
    """The rate λ and residual life of an element that entered a `state`, or had a `reliability`, at `age`.

    >>> round(life(state=3, age=40).residual_life, 2)
    26.64
    """
    require_one_finding(state, reliability, curve)
    found = assess(number(age, "the age"), state, reliability, curve)
    if found.bound:
        warn("state 1 gives only a bound: the rate is at most, and the residual life at least, what is shown")
    return ResidualLife(
        **vars(found),
        curve=curve,
        beta=NormalDist().inv_cdf(found.reliability) if found.reliability < 1 else math.inf,
        mean_passage_times={later: (later - 1) / found.rate for later in THRESHOLDS},
        at=[] if at is None else _points(numbers(at, "a time"), found.rate, curve),
    )


def _points(times: Floats, rate: float, curve: Curve) -> list[dict[str, float]]:
    values = reliability(times, rate, curve)
    return [{"time": t, "reliability": p} for t, p in zip(times.tolist(), values.tolist(), strict=True)]
