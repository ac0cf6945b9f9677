"""P(n): the chance of being operable after n failures."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nnrel.arrays import Floats, Ints
from nnrel.estimate import wilson


@dataclass(frozen=True, eq=False)
class Curve:
    """P(0), ..., P(N) with pointwise 95 % intervals."""

    p: Floats
    low: Floats
    high: Floats

    @classmethod
    def exact(cls, p: Floats) -> Self:
        return cls(p, p, p)

    @classmethod
    def of_shares(cls, p: Floats, trials: int) -> Self:
        return cls(p, *wilson(p, trials))

    @classmethod
    def of_steps(cls, steps: Ints, size: int) -> Self:
        """From each trial's failure step, which is N + 1 for a trial that never fails."""
        return cls.of_shares(surviving(np.bincount(steps, minlength=size + 2)), len(steps))


def surviving(histogram: Ints) -> Floats:
    """P(0..N) from the number of trials that fail at each of the steps 0..N + 1."""
    return (histogram.sum() - np.cumsum(histogram[:-1])) / histogram.sum()
