"""The cut sets that are known so far."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.counting.chances import Chances, Cut, log, log_sum
from nnrel.rules.kernel import Groups, groups

CELLS = 1 << 22
"""States are handled in blocks of about this many cells."""


def blocks(count: int, size: int) -> Iterator[slice]:
    """Slices of `count` states of `size` elements."""
    rows = max(CELLS // size, 1)
    return (slice(first, min(first + rows, count)) for first in range(0, count, rows))


def states_of(cuts: Sequence[Cut], size: int) -> Bools:
    states = np.zeros((len(cuts), size), bool)
    rows = np.repeat(np.arange(len(cuts)), [len(cut) for cut in cuts])
    states[rows, np.fromiter(chain.from_iterable(cuts), int)] = True
    return states


def cuts_of(states: Bools) -> list[Cut]:
    return [tuple(np.flatnonzero(state).tolist()) for state in states]


class CutSets:
    """Sets of at least one of `size` elements, whose loss stops an object."""

    def __init__(self, size: int, cuts: Iterable[Cut] = (), earlier: "CutSets | None" = None) -> None:
        known: dict[Cut, None] = earlier._known if earlier else {}
        fresh = dict.fromkeys(cut for cut in cuts if cut not in known)
        self.size = size
        self._known: dict[Cut, None] = known | fresh
        self.cuts = list(self._known)
        self.sizes: Ints = np.fromiter(map(len, fresh), np.int64)
        self._members: Ints = np.fromiter(chain.from_iterable(fresh), np.int64)
        if earlier:
            self.sizes = np.append(earlier.sizes, self.sizes)
            self._members = np.append(earlier._members, self._members)
        self._ends = np.append(0, np.cumsum(self.sizes))

    def __len__(self) -> int:
        return len(self.cuts)

    def __add__(self, more: Sequence[Cut]) -> "CutSets":
        """These sets, with the new ones among `more` after them."""
        return CutSets(self.size, more, self) if more else self

    def part(self, numbers: Ints) -> "CutSets":
        return CutSets(self.size, [self.cuts[cut] for cut in numbers])

    def log_joint(self, chances: Chances) -> Floats:
        """`[set, condition]`: the log of the chance of that condition, with all of the set down."""
        owner = np.repeat(np.arange(len(self)), self.sizes)
        with np.errstate(divide="ignore"):
            sums = [np.bincount(owner, row[self._members], len(self)) for row in np.log(chances.q)]
        return np.column_stack(sums) + log(chances.weights)

    def log_chances(self, chances: Chances) -> Floats:
        return log_sum(self.log_joint(chances))

    @cached_property
    def _by_first(self) -> Groups:
        return groups(self._members[self._ends[:-1]], self.size)

    @cached_property
    def _by_member(self) -> Groups:
        heads, places = groups(self._members, self.size)
        return heads, np.repeat(np.arange(len(self)), self.sizes)[places]

    @property
    def mentions(self) -> Ints:
        """For each element, the number of sets that hold it."""
        return np.diff(self._by_member[0])

    def through(self, element: int) -> Ints:
        """The numbers of the sets that hold this element."""
        heads, listed = self._by_member
        return listed[heads[element] : heads[element + 1]]

    def within(self, states: Bools, values: Floats | None = None) -> Floats:
        """For each state, how many of the sets are wholly down, or the sum of their `values`."""
        from nnrel.rare_events.cut_kernels import contained, contained_by_bits

        values = np.ones(len(self)) if values is None else values
        if len(self) > 1000 and self.size <= 128:  # Among few elements, most sets have some member down.
            return contained_by_bits(np.ascontiguousarray(states), self._bits, values)
        return contained(np.ascontiguousarray(states), self._ends, self._members, *self._by_first, values)

    @property
    def walk(self) -> int:
        """The steps that `avoided` takes for each order: by members, or by words of bits if that is less."""
        return min(len(self._members), self.size * -(-len(self) // 64))

    @cached_property
    def _bits(self) -> np.ndarray:
        bits = np.zeros((self.size, -(-len(self) // 64)), np.uint64)
        owner = np.repeat(np.arange(len(self), dtype=np.uint64), self.sizes)
        np.bitwise_or.at(bits, (self._members, owner // 64), np.uint64(1) << owner % 64)
        return bits

    def avoided(self, orders: Ints) -> tuple[Ints, Ints]:
        """The orders, with each element that would complete a set moved to the end, and how many stay."""
        from nnrel.rare_events.cut_kernels import allowed_by_bits, allowed_in

        if self.walk < len(self._members):
            allowed = allowed_by_bits(np.ascontiguousarray(orders), self._bits)
        else:
            allowed = allowed_in(np.ascontiguousarray(orders), self.sizes, *self._by_member)
        return np.take_along_axis(orders, np.argsort(~allowed, axis=1, kind="stable"), 1), allowed.sum(axis=1)

    def minimal(self) -> "CutSets":
        """The sets that contain no other."""
        kept = []
        for rows in blocks(len(self), self.size):
            alone = self.within(states_of(self.cuts[rows], self.size)) == 1
            kept += [cut for cut, keep in zip(self.cuts[rows], alone, strict=True) if keep]
        return CutSets(self.size, kept)
