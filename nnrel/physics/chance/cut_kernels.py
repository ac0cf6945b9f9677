"""Which cut sets lie within a damage. Those of the element e are `listed[heads[e]:heads[e + 1]]`."""

import numpy as np

from nnrel.arrays import Bools, Floats, Ints
from nnrel.compiled import compiled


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
