"""Entropy in bits, and the standard scales of wear and of the survivability degree."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError, suggest

WEAR_BANDS = {"industrial": (20.0, 50.0, 80.0, 100.0), "residential": (20.0, 40.0, 60.0, 80.0, 100.0)}
"""The upper ends of the wear bands of buildings, in per cent. A band includes its upper end."""


class Standard(NamedTuple):
    """The state that begins at a standard value of the survivability degree."""

    degree: float
    state: str
    action: str


SAFE_DEGREE = 12.0
LIMIT_DEGREE = 84.0
STANDARD_DEGREES = (
    Standard(2.0, "normal", "none"),
    Standard(SAFE_DEGREE, "satisfactory", "routine repair"),
    Standard(36.0, "unusable", "major repair"),
    Standard(LIMIT_DEGREE, "emergency", "use is forbidden"),
)


def partial_bits(probabilities: ArrayLike) -> Floats:
    """The partial uncertainties −P log₂ P, which are 0 at P = 0."""
    p = np.asarray(probabilities, dtype=float)
    return 0.0 - p * np.log2(np.where(p > 0, p, 1.0))


def bits(probabilities: ArrayLike) -> Floats:
    """H = −Σ P log₂ P along the last axis. The probabilities are not checked.

    >>> bits([[0.5, 0.5], [1, 0]]).tolist()
    [1.0, 0.0]
    """
    return partial_bits(probabilities).sum(axis=-1)


def band_ends(bands: str | Sequence[float]) -> tuple[float, ...]:
    """The upper ends of wear bands, from a name in `WEAR_BANDS` or from rising percentages."""
    if isinstance(bands, str):
        if bands.strip().lower() not in WEAR_BANDS:
            raise InputError(f"unknown wear bands {bands!r}", suggest(bands, WEAR_BANDS))
        return WEAR_BANDS[bands.strip().lower()]
    ends = [float(end) for end in bands]
    if not ends or not all(0 <= end <= 100 for end in ends) or (np.diff(ends) <= 0).any():
        cause = "the ends of the wear bands do not rise within 0 to 100"
        raise InputError(cause, "Give each band's upper end in per cent, as in 20,50,80,100.")
    return tuple(ends if ends[-1] == 100 else [*ends, 100.0])


def wear_band(wear: ArrayLike, bands: str | Sequence[float] = "industrial") -> Ints:
    """The band, from 0, of each wear percentage. Wear above 100 is in the last.

    >>> wear_band([0, 20, 20.5, 100]).tolist()
    [0, 0, 1, 3]
    """
    return np.searchsorted(band_ends(bands)[:-1], np.asarray(wear, dtype=float)).astype(np.int64)


def state_of(degree: float) -> Standard:
    """The last standard value that a survivability degree has reached. Anything under 12 is normal.

    >>> state_of(40).state
    'unusable'
    """
    # A quotient such as 0.0012 / 0.0001 falls short of 12 by rounding alone.
    reached = [standard for standard in STANDARD_DEGREES if degree >= standard.degree * (1 - 1e-12)]
    return reached[-1] if reached else STANDARD_DEGREES[0]
