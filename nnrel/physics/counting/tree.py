"""Exact curves of gate trees.

Where the children of a gate share elements, the gate is counted once for each state of the shared ones.
"""

from collections import Counter as Tally
from collections.abc import Collection, Mapping
from itertools import product

import numpy as np

from nnrel.arrays import Floats
from nnrel.objects.logic import Gate
from nnrel.physics.counting.base import Counter
from nnrel.physics.counting.polynomials import ZERO, Counts, by_failures, log_odds, plus, times


def _only(power: int) -> Floats:
    return np.append(np.full(power, -np.inf), 0.0)


def _shared(gate: Gate, fixed: Collection[int]) -> list[int]:
    sets = (set(child.leaves()) if isinstance(child, Gate) else {child} for child in gate.children)
    tally = Tally(element for elements in sets for element in elements)
    return [element for element, count in tally.items() if count > 1 and element not in fixed]


def _count(gate: Gate, down: Mapping[int, bool]) -> Counts:
    """The sets of free elements under which the gate holds, and those under which it does not."""
    if shared := _shared(gate, down):
        holds = fails = ZERO
        for states in product((False, True), repeat=len(shared)):
            good, bad = _count(gate, {**down, **dict(zip(shared, states, strict=True))})
            weight = _only(sum(states))
            holds, fails = plus(holds, times(good, weight)), plus(fails, times(bad, weight))
        return holds, fails

    leaves = [child for child in gate.children if not isinstance(child, Gate)]
    free = sum(leaf not in down for leaf in leaves)
    spare = len(gate.children) - gate.need - sum(down.get(leaf, False) for leaf in leaves)
    gates = (_count(child, down) for child in gate.children if isinstance(child, Gate))
    holds, fails = by_failures([spare + 1], free, gates)
    return holds, fails


def visits(gate: Gate, fixed: frozenset[int] = frozenset()) -> int:
    """How many times gates are counted: their number, unless elements are shared."""
    shared = _shared(gate, fixed)
    below = sum(visits(child, fixed.union(shared)) for child in gate.children if isinstance(child, Gate))
    return 2 ** len(shared) * (1 + below)


class TreeCounter(Counter):
    def __init__(self, tree: Gate, size: int) -> None:
        super().__init__(size)
        self.tree = tree

    def log_odds(self, failed: Collection[int] = ()) -> Floats:
        # Elements that no gate names matter to nothing, but take their share of the failures.
        idle = tuple(set(range(self.size)).difference(self.tree.leaves()))
        root = Gate(2, (self.tree, Gate(0, idle))) if idle else self.tree
        return log_odds(*_count(root, dict.fromkeys(map(int, failed), True)))
