"""Random numbers and permutations that are functions of a seed, a stream and a trial's number."""

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.compiled import compiled

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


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
def uniforms(seed: int, stream: int, trials: Ints, size: int) -> Floats:
    values = np.empty((len(trials), size))
    for row in range(len(trials)):
        state = _state(seed, stream, trials[row])
        for column in range(size):
            state += _GOLDEN
            values[row, column] = ((_mix(state) >> np.uint64(12)) + 0.5) * 2.0**-52
    return values


@compiled()
def permutations(seed: int, stream: int, trials: Ints, size: int) -> Ints:
    orders = np.zeros((len(trials), size), np.int64)
    for row in range(len(trials)):
        state = _state(seed, stream, trials[row])
        for element in range(size):
            state += _GOLDEN
            place = ((_mix(state) >> np.uint64(24)) * np.uint64(element + 1)) >> np.uint64(40)
            orders[row, element] = orders[row, place]
            orders[row, place] = element
    return orders


ROUNDS = 8


@compiled()
def shuffled(seed: int, stream: int, trial: int, size: int, first: int, last: int) -> Ints:
    """The places from `first` up to `last` of a permutation that is never held whole.

    It is a Feistel network over the next power of 4, applied again until the result is under `size`.
    """
    half = 3
    while 1 << 2 * half < size:
        half += 1
    key, bits, mask = _state(seed, stream, trial), np.uint64(half), np.uint64((1 << half) - 1)
    elements = np.empty(last - first, np.int64)
    for place in range(first, last):
        element = np.uint64(place)
        while True:
            left, right, salt = element >> bits, element & mask, key
            for _ in range(ROUNDS):
                salt = _mix(salt + _GOLDEN)
                left, right = right, (left + _mix(salt ^ right)) & mask
            element = left << bits | right
            if element < np.uint64(size):
                break
        elements[place - first] = element
    return elements
