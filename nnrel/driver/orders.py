"""Damage orders. Those of trial i depend on the seed, the stream and i, and on nothing else."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

import numpy as np

from nnrel.arrays import Floats, Ints


class Stream(IntEnum):
    """Independent uses of one seed."""

    DAMAGE = 0
    HISTORY = 1
    LIVES = 2
    SEVERITY = 3
    REPAIR = 4  # and upward, as are the next
    TIES = 1 << 32
    CHANCE = 1 << 33


def uniforms(seed: int, stream: int, trials: Ints, size: int) -> Floats:
    """`[trial, size]` numbers strictly between 0 and 1."""
    from nnrel.driver import shuffling

    return shuffling.uniforms(int(seed), int(stream), trials.astype(np.int64), size)


def permutations(seed: int, stream: int, trials: Ints, size: int) -> Ints:
    from nnrel.driver import shuffling

    return shuffling.permutations(int(seed), int(stream), trials.astype(np.int64), size)


class Orders(Protocol):
    def __call__(self, trials: Ints) -> tuple[Ints, Ints]:
        """Each trial's order of failures, and how many at its head have failed before the trial starts."""


@dataclass(frozen=True)
class RandomOrders:
    """Uniformly random orders after the `failed` elements.

    The others keep their relative order whatever `failed` is, which gives common random numbers.
    """

    size: int
    seed: int
    failed: tuple[int, ...] = ()

    def __call__(self, trials: Ints) -> tuple[Ints, Ints]:
        orders = permutations(self.seed, Stream.DAMAGE, trials, self.size)
        if self.failed:
            rest = orders[~np.isin(orders, self.failed)].reshape(len(trials), -1)
            orders = np.hstack([np.tile(self.failed, (len(trials), 1)), rest])
        return orders, np.full(len(trials), len(self.failed))
