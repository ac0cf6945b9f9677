"""Exact curves of machines. Several schemes count the same parts, which a tree of gates would repeat."""

from collections import defaultdict
from collections.abc import Collection
from functools import reduce

from nnrel.core.arrays import Floats
from nnrel.counting.base import Counter, too_large
from nnrel.counting.polynomials import ONE, ZERO, Counts, by_failures, log_odds, plus, times
from nnrel.objects.machine import Assembly, Machine

MOST_STATES = 5000


def _count(assembly: Assembly, down: set[int]) -> Counts:
    """Takes the types in turn. A state is the set of schemes that the types so far have reached."""
    states = {frozenset(range(len(assembly.schemes))): ONE}
    for type, group in assembly.groups.items():
        needs = [scheme.counts.get(type, 0) for scheme in assembly.schemes]
        limits = sorted(set(needs))
        leaves = [part for part in group if not isinstance(part, Assembly)]
        spent = sum(leaf in down for leaf in leaves)
        inner = (_count(part, down) for part in group if isinstance(part, Assembly))
        spans = by_failures([limit - spent for limit in limits], len(leaves) - spent, inner)
        after: dict[frozenset[int], Floats] = defaultdict(lambda: ZERO)
        for reached, sets in zip([-1, *limits], spans, strict=True):
            for schemes, before in states.items():
                key = frozenset(scheme for scheme in schemes if needs[scheme] <= reached)
                after[key] = plus(after[key], times(before, sets))
        if len(states := dict(after)) > MOST_STATES:
            raise too_large(f"the schemes of {assembly.id!r} overlap in too many ways")
    return states.pop(frozenset(), ZERO), reduce(plus, states.values(), ZERO)


class SchemeCounter(Counter):
    def __init__(self, machine: Machine) -> None:
        super().__init__(len(machine.elements))
        self.assembly = machine.assembly

    def log_odds(self, failed: Collection[int] = ()) -> Floats:
        return log_odds(*_count(self.assembly, set(failed)))
