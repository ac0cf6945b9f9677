"""P(n): the chance of being operable after n failures."""

from dataclasses import dataclass
from typing import Self

from nnrel.core.arrays import Floats, Ints
from nnrel.indices.sampling import INDEPENDENT, Sampling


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
    def of_steps(
        cls, steps: Ints, size: int, sampling: Sampling = INDEPENDENT, physical: Ints | None = None
    ) -> Self:
        """From each trial's failure step, which is N + 1 for a trial that never fails."""
        return cls(*sampling.survival(steps, size, physical))
