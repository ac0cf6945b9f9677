"""P(n): the chance of being operable after n failures."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.result import ABSENT
from nnrel.indices.sampling import INDEPENDENT, Sampling


@dataclass(frozen=True, eq=False)
class Curve:
    """P(0), ..., P(N) with pointwise 95 % intervals. For a network with faults in its weights, P stands at
    the counts in `n`, which is otherwise None and no JSON key."""

    p: Floats
    low: Floats
    high: Floats
    n: Ints | None = None

    def __post_init__(self) -> None:
        if self.n is None:
            object.__setattr__(self, ABSENT, ("n",))

    @classmethod
    def exact(cls, p: Floats) -> Self:
        return cls(p, p, p)

    @classmethod
    def of_steps(
        cls, steps: Ints, size: int, sampling: Sampling = INDEPENDENT, physical: Ints | None = None
    ) -> Self:
        """From each trial's failure step, which is N + 1 for a trial that never fails.

        Between the tests of a stride, P and its lower limit are those of the next test, and the upper limit
        that of the one before, so that the curve claims only what was tested.
        """
        p, low, high = replace(sampling, stride=1).survival(steps, size, physical)
        before = np.append(np.arange(size) // sampling.stride * sampling.stride, size)
        after = np.minimum(-(-np.arange(size + 1) // sampling.stride) * sampling.stride, size)
        return cls(p[after], low[after], high[before])
