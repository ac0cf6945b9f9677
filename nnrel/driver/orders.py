"""Damage orders. Those of trial i depend on the seed, the stream and i, and on nothing else."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

import numpy as np

from nnrel.arrays import Floats, Ints
from nnrel.compiled import compiled

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Stream(IntEnum):
    """Independent uses of one seed."""

    DAMAGE = 0
    HISTORY = 1
    LIVES = 2
    SEVERITY = 3
    REPAIR = 4  # and upward


@compiled(inline="always")
def _mix(z: np.uint64) -> np.uint64:
    """The output function of SplitMix64. A counter through it needs no generator state per trial."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@compiled(inline="always")
def _state(seed: int, stream: int, trial: int) -> np.uint64:
    key = _mix(_mix(np.uint64(seed) + _GOLDEN) + np.uint64(stream) * _GOLDEN)
    return _mix(key + np.uint64(trial) * _GOLDEN)


@compiled()
def _uniforms(seed: int, stream: int, trials: Ints, size: int) -> Floats:
    values = np.empty((len(trials), size))
    for row in range(len(trials)):
        state = _state(seed, stream, trials[row])
        for column in range(size):
            state += _GOLDEN
            values[row, column] = ((_mix(state) >> np.uint64(12)) + 0.5) * 2.0**-52
    return values


@compiled()
def _permutations(seed: int, stream: int, trials: Ints, size: int) -> Ints:
    orders = np.zeros((len(trials), size), np.int64)
    for row in range(len(trials)):
        state = _state(seed, stream, trials[row])
        for element in range(size):
            state += _GOLDEN
            place = ((_mix(state) >> np.uint64(24)) * np.uint64(element + 1)) >> np.uint64(40)
            orders[row, element] = orders[row, place]
            orders[row, place] = element
    return orders


def uniforms(seed: int, stream: int, trials: Ints, size: int) -> Floats:
    """`[trial, size]` numbers strictly between 0 and 1."""
    return _uniforms(int(seed), int(stream), trials.astype(np.int64), size)


def permutations(seed: int, stream: int, trials: Ints, size: int) -> Ints:
    return _permutations(int(seed), int(stream), trials.astype(np.int64), size)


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
