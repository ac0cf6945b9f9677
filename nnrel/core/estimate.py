"""A value with its 95 % interval."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from nnrel.core.arrays import Floats

Z95 = 1.959963984540054


@dataclass(frozen=True)
class Estimate:
    """A value and its 95 % interval. An exact value has `low == value == high`.

    All three are None where the quantity is undefined, and `note` then gives the reason.
    """

    value: float | None
    low: float | None
    high: float | None
    note: str | None = None

    @classmethod
    def exact(cls, value: float, note: str | None = None) -> Self:
        return cls(float(value), float(value), float(value), note)

    @classmethod
    def undefined(cls, reason: str) -> Self:
        return cls(None, None, None, reason)

    @classmethod
    def of_mean(cls, samples: ArrayLike, bounds: tuple[float, float] = (-np.inf, np.inf)) -> Self:
        """The mean of independent samples, with Student's interval cut to `bounds`."""
        values = np.asarray(samples, dtype=float)
        mean, count = float(values.mean()), values.size
        half = student(count - 1) * values.std(ddof=1) / np.sqrt(count) if count > 1 else np.inf
        return cls(mean, float(max(mean - half, bounds[0])), float(min(mean + half, bounds[1])))

    @classmethod
    def of_share(cls, hits: int, trials: int) -> Self:
        """A proportion, with Wilson's interval."""
        low, high = wilson(hits / trials, trials)
        return cls(hits / trials, float(low), float(high))

    @classmethod
    def of_quantile(
        cls, samples: ArrayLike, share: float, lowest: float = -np.inf, worth: float | None = None
    ) -> Self:
        """A quantile, with the order statistics that enclose it whatever the distribution.

        Samples that are not independent are `worth` a smaller number of ones that are.
        """
        from scipy.stats import binom

        values = np.concatenate([[lowest], np.sort(samples), [np.inf]])
        count = len(values) - 2
        fewer = max(round(worth or count), 1)
        below, above = (int(rank * count / fewer) for rank in binom.ppf([0.025, 0.975], fewer, share))
        middle = max(int(np.ceil(share * count - 1e-9)), 1)
        return cls(float(values[middle]), float(values[min(below, middle)]), float(values[above + 1]))

    @property
    def half_width(self) -> float:
        return np.inf if self.low is None or self.high is None else (self.high - self.low) / 2

    def __float__(self) -> float:
        if self.value is None:
            raise ValueError(f"undefined: {self.note}")
        return self.value

    def __str__(self) -> str:
        if self.value is None:
            return "undefined"
        if self.low is None or self.high is None:  # an open end, as it comes back from JSON
            ends = ("…" if end is None else f"{end:.4g}" for end in (self.low, self.high))
            return f"{self.value:.4g}" + (f" [{', '.join(ends)}]" if self.low != self.high else "")
        if self.high - self.low < 1e-12 * abs(self.value) + 1e-300:
            return f"{self.value:.4g}"
        digits = digits_apart(self.low, self.high)
        return f"{self.value:.{digits}g} [{self.low:.{digits}g}, {self.high:.{digits}g}]"


def digits_apart(low: float, high: float) -> int:
    """The significant digits, at least 4, that keep an interval from being printed as a point.

    Ends that differ only by the rounding of arithmetic are taken as equal.
    """
    return next((n for n in range(4, 14) if f"{low:.{n}g}" != f"{high:.{n}g}"), 4)


def student(freedom: ArrayLike) -> Floats:
    """The factor on a standard error that gives a 95 % interval, for these degrees of freedom."""
    from scipy.special import stdtrit

    return stdtrit(freedom, 0.975)


def wilson(share: ArrayLike, trials: float | Floats) -> tuple[Floats, Floats]:
    """Wilson's 95 % interval for proportions. It keeps its width at 0 and at 1."""
    p = np.asarray(share, dtype=float)
    spread = Z95**2 / trials
    centre = (p + spread / 2) / (1 + spread)
    half = np.sqrt(p * (1 - p) * spread + spread**2 / 4) / (1 + spread)
    return np.clip(centre - half, 0, p), np.clip(centre + half, p, 1)


def reliability_index(failure: Estimate, working: Estimate | None = None) -> Estimate:
    """β, for which a standard normal variable falls below -β with the chance of `failure`.

    Give the chance of `working` too where 1 - failure would lose its digits.

    >>> print(reliability_index(Estimate.exact(1e-3)))
    3.09
    """
    from statistics import NormalDist

    def score(chance: float | None) -> float:
        if chance and chance < 1:
            return NormalDist().inv_cdf(chance)
        return math.inf if chance else -math.inf

    if failure.value is None:
        return failure
    if working is not None and failure.value > 0.5:
        value, low, high = map(score, (working.value, working.low, working.high))
    else:
        value, low, high = (0.0 - score(end) for end in (failure.value, failure.high, failure.low))
    if math.isinf(low) and low == high:
        cause = "cannot fail" if low > 0 else "is sure to fail"
        return Estimate.undefined(f"β is infinite, since the object {cause}")
    return Estimate(value, low, high)
