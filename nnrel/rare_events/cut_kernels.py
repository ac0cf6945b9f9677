"""Which cut sets lie within a damage. Those of the element e are `listed[heads[e]:heads[e + 1]]`."""

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.compiled import compiled


@compiled()
def contained(states: Bools, ends: Ints, members: Ints, heads: Ints, listed: Ints, values: Floats) -> Floats:
    sums = np.zeros(len(states))
    for row in range(len(states)):
        state = states[row]
        for element in range(len(state)):
            if state[element]:
                for cut in listed[heads[element] : heads[element + 1]]:
                    place = ends[cut] + 1
                    while place < ends[cut + 1] and state[members[place]]:
                        place += 1
                    if place == ends[cut + 1]:
                        sums[row] += values[cut]
    return sums


@compiled()
def allowed_in(orders: Ints, sizes: Ints, heads: Ints, listed: Ints) -> Bools:
    allowed = np.ones(orders.shape, np.bool_)
    for row in range(len(orders)):
        missing = sizes.copy()
        for place in range(orders.shape[1]):
            own = listed[heads[orders[row, place]] : heads[orders[row, place] + 1]]
            for cut in own:
                if missing[cut] == 1:
                    allowed[row, place] = False
                    break
            if allowed[row, place]:
                for cut in own:
                    missing[cut] -= 1
    return allowed


@compiled()
def allowed_by_bits(orders: Ints, holds: np.ndarray) -> Bools:
    """The same as `allowed_in`, 64 sets at a time. `holds[element]` has a bit for each set that holds it."""
    size, words = holds.shape
    allowed = np.ones(orders.shape, np.bool_)
    later = np.zeros((size, words), np.uint64)  # the sets with a member after this place
    for row in range(len(orders)):
        for place in range(size - 1, 0, -1):
            own, after, before = holds[orders[row, place]], later[place], later[place - 1]
            for word in range(words):
                before[word] = after[word] | own[word]
        broken = np.zeros(words, np.uint64)
        for place in range(size):
            own, after, completed = holds[orders[row, place]], later[place], np.uint64(0)
            for word in range(words):
                completed |= own[word] & ~(broken[word] | after[word])
            if completed:
                allowed[row, place] = False
                for word in range(words):
                    broken[word] |= own[word]
    return allowed


@compiled()
def contained_by_bits(states: Bools, holds: np.ndarray, values: Floats) -> Floats:
    """The same as `contained`, 64 sets at a time."""
    sums, one = np.zeros(len(states)), np.uint64(1)
    every, down = np.zeros(holds.shape[1], np.uint64), np.zeros(holds.shape[1], np.uint64)
    for own in holds:
        every |= own
    for row in range(len(states)):
        down[:] = every
        for element in range(len(holds)):
            if not states[row, element]:
                own = holds[element]
                for word in range(len(down)):
                    down[word] &= ~own[word]
        for word in range(len(down)):
            bits, cut = down[word], 64 * word
            while bits:
                sums[row] += values[cut] * (bits & one)
                bits, cut = bits >> one, cut + 1
    return sums
