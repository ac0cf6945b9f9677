"""The four K_cp indices of a curve P(0..N). n* is the last n with P = 1, and n** the last with P > 0."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import leastsq
from scipy.special import entr, expit, logit

from nnrel.arrays import Floats


def power(p: Floats) -> float:
    """The area under P(n) by the trapezoid rule, over N.

    >>> power(np.array([1, 1, 0.8, 0.2, 0, 0]))
    0.5
    """
    return float(np.trapezoid(p) / (len(p) - 1)) if len(p) > 1 else float(p[0])


def trial_power(steps: ArrayLike, size: ArrayLike) -> Floats:
    """The power index of single trials, from their failure steps. Its mean is the curve's index."""
    count = np.asarray(size)
    area = np.asarray(steps) - 0.5
    return np.clip(area / np.maximum(count, 0.5), 0, 1)


def has_logistic_fit(p: Floats) -> bool:
    return int(np.count_nonzero((p > 0) & (p < 1))) >= 2


def logistic(p: Floats, tolerance: float = 1e-12) -> float:
    """The area under 1 / (1 + a1 exp(a2 n)), fitted to P by least squares, over N.

    Where the fit has no minimum this is the power index.
    """
    if not has_logistic_fit(p):
        return power(p)
    share = np.linspace(0, 1, len(p))
    width = float(np.mean(p * (1 - p)))  # for a logistic curve, 1 / slope
    scaled = (share - power(p)) / width
    design = np.column_stack([np.ones_like(p), scaled])

    def residuals(x: Floats) -> Floats:
        return expit(-(x[0] + x[1] * scaled)) - p

    def jacobian(x: Floats) -> Floats:
        fitted = expit(-(x[0] + x[1] * scaled))
        return (fitted * (fitted - 1))[:, None] * design

    offset, slope = leastsq(
        residuals, [0.0, 1.0], Dfun=jacobian, full_output=True, xtol=tolerance, ftol=tolerance
    )[0]
    first, last = offset + slope * scaled[[0, -1]]
    if abs(last - first) < 1e-6:
        return float(expit(-first))
    return float((np.logaddexp(0, -first) - np.logaddexp(0, -last)) / (last - first))


def logarithmic(p: Floats, log_odds: Floats | None = None) -> float | None:
    """-log2(n** - n*) - sum of log2 P(n) over n*..n**, or None where there is no such zone.

    `log_odds` keeps the ends of the zone where P itself rounds to 0 or 1.
    """
    odds = logit(p) if log_odds is None else log_odds
    zone = odds[np.isfinite(odds)]
    if not len(zone) or odds[0] < np.inf:
        return None
    return float(np.logaddexp(0, -zone).sum() / np.log(2) - np.log2(len(zone)))


def entropy(p: Floats) -> float:
    """The sum of the binary entropies of P(n), in bits."""
    return float((entr(p) + entr(1 - p)).sum() / np.log(2))
