"""The four K_cp indices of a curve P(0..N). n* is the last n with P = 1, and n** the last with P > 0.

NumPy alone serves, since importing SciPy's optimiser would take longer than a small study does.
"""

import numpy as np
from numpy.typing import ArrayLike

from nnrel.core.arrays import Floats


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


def _falling(exponent: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, exponent))


def logistic_fit(p: Floats) -> tuple[float, Floats]:
    """The area under 1 / (1 + a1 exp(a2 n)), fitted to P by least squares, over N, and its gradient by P."""
    width = float(np.mean(p * (1 - p)))  # for a logistic curve, 1 / slope
    design = np.column_stack([np.ones_like(p), (np.linspace(0, 1, len(p)) - power(p)) / width])
    x = np.array([0.0, 1.0])
    for _ in range(500):  # Gauss-Newton, halving a step until it lowers the error
        fitted = _falling(design @ x)
        response = np.linalg.pinv((fitted * (fitted - 1))[:, None] * design)
        step, error = response @ (p - fitted), np.square(p - fitted).sum()
        while np.square(p - _falling(design @ (x + step))).sum() > error:
            step /= 2
        x += step
        if np.abs(step).max() < 1e-9:
            break

    def area(x: Floats) -> float:
        first, last = design[[0, -1]] @ x
        if abs(last - first) < 1e-6:
            return float(_falling(first))
        return float((np.logaddexp(0, -first) - np.logaddexp(0, -last)) / (last - first))

    return area(x), np.array([area(x + h) - area(x - h) for h in 1e-4 * np.eye(2)]) / 2e-4 @ response


def logistic(p: Floats) -> float:
    """The area of `logistic_fit`. Where the fit has no minimum this is the power index."""
    return logistic_fit(p)[0] if has_logistic_fit(p) else power(p)


def logarithmic(p: Floats, log_odds: Floats | None = None) -> float | None:
    """-log2(n** - n*) - sum of log2 P(n) over n*..n**, or None where there is no such zone.

    `log_odds` keeps the ends of the zone where P itself rounds to 0 or 1.
    """
    with np.errstate(divide="ignore"):
        odds = np.log(p) - np.log1p(-p) if log_odds is None else log_odds
    zone = odds[np.isfinite(odds)]
    if not len(zone) or odds[0] < np.inf:
        return None
    return float(np.logaddexp(0, -zone).sum() / np.log(2) - np.log2(len(zone)))


def binary_entropies(p: Floats) -> Floats:
    return -(p * np.log2(np.maximum(p, 1e-300)) + (1 - p) * np.log2(np.maximum(1 - p, 1e-300)))


def entropy(p: Floats) -> float:
    """The sum of the binary entropies of P(n), in bits."""
    return abs(float(binary_entropies(p).sum()))
