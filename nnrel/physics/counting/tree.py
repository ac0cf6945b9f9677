"""Exact curves of gate trees, from polynomials that count sets of failures by their size.

Coefficients are held as logarithms, since C(N, n) overflows from N = 1,030. Where the children of a gate
share elements, the gate is counted once for each state of the shared ones.
"""

from collections import Counter as Tally
from collections.abc import Collection, Mapping
from functools import reduce
from itertools import product

import numpy as np
from scipy.special import expit, gammaln

from nnrel.arrays import Floats
from nnrel.objects.logic import Gate
from nnrel.physics.counting.base import Counter

ONE, ZERO = np.zeros(1), np.full(1, -np.inf)


def _times(a: Floats, b: Floats) -> Floats:
    a, b = (a, b) if len(a) <= len(b) else (b, a)
    total = np.full(len(a) + len(b) - 1, -np.inf)
    for power in np.flatnonzero(a > -np.inf):
        span = total[power : power + len(b)]
        np.logaddexp(span, b + a[power], out=span)
    return total


def _plus(a: Floats, b: Floats) -> Floats:
    a, b = (a, b) if len(a) <= len(b) else (b, a)
    return np.concatenate([np.logaddexp(a, b[: len(a)]), b[len(a) :]])


def _only(power: int) -> Floats:
    return np.append(np.full(power, -np.inf), 0.0)


def _shared(gate: Gate, fixed: Collection[int]) -> list[int]:
    sets = (set(child.leaves()) if isinstance(child, Gate) else {child} for child in gate.children)
    tally = Tally(element for elements in sets for element in elements)
    return [element for element, count in tally.items() if count > 1 and element not in fixed]


def _count(gate: Gate, down: Mapping[int, bool]) -> tuple[Floats, Floats]:
    """The sets of free elements under which the gate holds, and those under which it does not."""
    if shared := _shared(gate, down):
        holds = fails = ZERO
        for states in product((False, True), repeat=len(shared)):
            good, bad = _count(gate, {**down, **dict(zip(shared, states, strict=True))})
            weight = _only(sum(states))
            holds, fails = _plus(holds, _times(good, weight)), _plus(fails, _times(bad, weight))
        return holds, fails

    leaves = [child for child in gate.children if not isinstance(child, Gate)]
    free = sum(leaf not in down for leaf in leaves)
    spare = len(gate.children) - gate.need - sum(down.get(leaf, False) for leaf in leaves)
    gates = [_count(child, down) for child in gate.children if isinstance(child, Gate)]

    by_failed = [ONE]  # by how many child gates fail; the last entry takes all that are too many
    for good, bad in gates:
        stay, move = [_times(p, good) for p in by_failed], [_times(p, bad) for p in by_failed]
        by_failed = [_plus(a, b) for a, b in zip([*stay, ZERO], [ZERO, *move], strict=True)]
        if len(by_failed) > max(spare, 0) + 2:
            by_failed[-2:] = [_plus(*by_failed[-2:])]
    n = np.arange(free + 1)
    ways = gammaln(free + 1) - gammaln(n + 1) - gammaln(free - n + 1)
    holds, fails = (
        reduce(
            _plus,
            (_times(p, np.where((n + k <= spare) == side, ways, -np.inf)) for k, p in enumerate(by_failed)),
        )
        for side in (True, False)
    )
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

    def curve(self, failed: Collection[int] = ()) -> Floats:
        # Elements that no gate names matter to nothing, but take their share of the failures.
        idle = tuple(set(range(self.size)).difference(self.tree.leaves()))
        root = Gate(2, (self.tree, Gate(0, idle))) if idle else self.tree
        holds, fails = _count(root, dict.fromkeys(map(int, failed), True))
        return np.minimum.accumulate(expit(holds - fails))
