"""What an exact method provides."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError

WORKS, FAILS, OPEN = 0, 1, 2


class Move(NamedTuple):
    """A step of a sweep. Each state leads to WORKS, to FAILS, or to OPEN + j for one of the next `states`.

    `if_fails` is None where the step decides no element.
    """

    element: int
    if_works: np.ndarray
    if_fails: np.ndarray | None
    states: int


class TooLarge(InputError):
    """An exact method's refusal, after which another may be tried."""


def too_large(cause: str) -> TooLarge:
    return TooLarge(f"too large to count exactly: {cause}", "Use --evaluator sampled.")


def survival(log_odds: Floats) -> Floats:
    """NumPy alone serves, since importing SciPy would take longer than a small count does."""
    smaller = np.exp(-np.abs(log_odds))
    return np.minimum.accumulate(np.where(log_odds < 0, smaller, 1) / (1 + smaller))


class Counter(ABC):
    """Counts the sets of failures that an object of `size` elements survives."""

    def __init__(self, size: int) -> None:
        self.size = size

    @abstractmethod
    def log_odds(self, failed: Collection[int] = ()) -> Floats:
        """log(P / (1 - P)) for `curve`. It tells a P that only rounds to 0 or 1 from one that is so."""

    def curve(self, failed: Collection[int] = ()) -> Floats:
        """P(n) of what is left when the elements at `failed` are already down."""
        return survival(self.log_odds(failed))

    def fatal(self) -> Floats:
        """`[element, n]`: the chance that this element fails after n others, and stops the object.

        It is (P(n | element works) - P(n | element failed)) / N, where n counts the other elements.
        """
        size, n = self.size, np.arange(self.size)
        without = np.array([self.curve([element]) for element in range(size)])
        before = np.pad(without[:, :-1], ((0, 0), (1, 0)))
        working = (size * self.curve()[:-1] - n * before) / (size - n)
        gap = working - without
        return np.where(gap > 1e-11 * working, gap, 0.0) / size
