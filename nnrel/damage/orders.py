"""Random numbers for trials. Those of trial i depend on the seed, the stream and i, and on nothing else."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from nnrel.core.arrays import Floats, Ints


class Stream(IntEnum):
    """Independent uses of one seed."""

    DAMAGE = 0
    HISTORY = 1
    LIVES = 2
    SEVERITY = 3
    REPAIR = 4  # and upward, as are the next
    TIES = 1 << 32
    CHANCE = 1 << 33
    VALUES = 1 << 34
    HAZARD = 1 << 35
    RATE = 1 << 36


def uniforms(seed: int, stream: int, trials: Ints, size: int) -> Floats:
    """`[trial, size]` numbers strictly between 0 and 1."""
    from nnrel.damage import shuffling

    return shuffling.uniforms(int(seed), int(stream), trials.astype(np.int64), size)


def permutations(seed: int, stream: int, trials: Ints, size: int) -> Ints:
    from nnrel.damage import shuffling

    return shuffling.permutations(int(seed), int(stream), trials.astype(np.int64), size)


def random_orders(size: int, seed: int, trials: Ints) -> Ints:
    """Uniformly random orders. Every study with this seed meets the same ones."""
    return permutations(seed, Stream.DAMAGE, trials, size)


def failure_counts(size: int, seed: int, trials: Ints, rates: Sequence[float]) -> Ints:
    """`[trial, rate]`: how many of `size` elements fail. A trial's count grows with the rate."""
    from scipy.stats import binom

    return binom.ppf(uniforms(seed, Stream.RATE, trials, 1), size, rates).astype(np.int64)
