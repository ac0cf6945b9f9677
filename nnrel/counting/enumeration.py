"""Exact curves and chances of any small object, by trying its sets of failures."""

from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.counting.base import FAILS, OPEN, WORKS, Counter, Move, TooLarge, too_large
from nnrel.rules.rule import Rule

MOST_ELEMENTS = 22
MOST_SECONDS = 300


def coded_states(codes: Ints, group: Sequence[int] | Ints, down: Bools) -> Bools:
    """`[code, element]`. Bit i of a code is set if `group[i]` has failed. The others are as in `down`.

    >>> coded_states(np.array([1, 2]), [0, 2], np.array([False, True, False])).astype(int).tolist()
    [[1, 1, 0], [0, 1, 1]]
    """
    states, digits = np.tile(down, (len(codes), 1)), codes.astype("<u8")[:, None].view(np.uint8)
    states[:, group] = np.unpackbits(digits, axis=1, count=len(group), bitorder="little")
    return states


def _too_slow(size: int) -> TooLarge:
    return too_large(f"each of the {2**size:,} sets of failures needs an analysis of its own")


def codes_by_count(
    stopped: Bools, prunes: bool, affords: Callable[[int], bool], first: int = 0
) -> Iterator[Ints]:
    """For each count of failures from `first` up, the codes that need an analysis, while it `affords` them.

    The caller marks in `stopped[code]` those that leave nothing of the object. If it `prunes`, a set that
    holds one of those is marked too, and needs no analysis.
    """
    size, counts, analyses = len(stopped).bit_length() - 1, np.bitwise_count(np.arange(len(stopped))), 0
    for count in range(first, size + 1):
        codes = np.flatnonzero(counts == count)
        for element in range(size) if prunes else ():
            stopped[codes] |= stopped[codes & ~(1 << element)]
        codes = codes[~stopped[codes]]
        analyses += len(codes)
        if not affords(analyses if prunes else 2**size):
            raise _too_slow(size)
        yield codes


class Enumeration(Counter):
    """A set of failures is a code with one bit per element. The rule is asked about each set once at most.

    It is refused if the rule would take too long over all the sets. A caller that gives a `budget` of
    verdicts is refused only once `moves` needs more than that. The `size` elements may be just some of the
    rule's: `among` then gives the `group` and `down` of `coded_states`.
    """

    def __init__(
        self, rule: Rule, size: int, budget: int | None = None, among: tuple[Ints, Bools] | None = None
    ) -> None:
        super().__init__(size)
        if size > MOST_ELEMENTS:
            raise too_large(
                f"this object needs enumeration, which takes {MOST_ELEMENTS} elements, not {size}"
            )
        if budget is None and rule.seconds_per_verdict * 2**size > MOST_SECONDS:
            raise _too_slow(size)
        self.rule, self.budget = rule, 2**size if budget is None else budget
        self._among: tuple[Ints, Bools] = among or (np.arange(size), np.zeros(size, bool))
        self._verdicts = np.full(2**size, -1, np.int8)

    def operable(self, codes: Ints) -> Bools:
        unknown = codes[self._verdicts[codes] < 0]
        for first in range(0, len(unknown), 1 << 15):
            part = unknown[first : first + (1 << 15)]
            self._verdicts[part] = self.rule.operable(coded_states(part, *self._among))
        return self._verdicts[codes] == 1

    def moves(self) -> Iterator[Move]:
        """A diagram of every verdict. A monotone rule is not asked about more damage than has stopped it."""
        size, fails = self.size, np.zeros(2**self.size, bool)
        for codes in codes_by_count(fails, self.rule.monotone, lambda verdicts: verdicts <= self.budget):
            fails[codes] = ~self.operable(codes)
        ends = np.where(fails, FAILS, WORKS).reshape([2] * size).T.ravel()  # with element 0 decided first
        for element in range(size):
            leads = ends if element == size - 1 else OPEN + np.arange(2 << element)
            yield Move(element, leads[::2], leads[1::2], 0 if leads is ends else len(leads))

    def flip(self, codes: Ints, mass: Floats, failed: bool) -> tuple[Ints, Floats]:
        """The distribution after one random working element fails, or one random failed one is restored."""
        down = np.bitwise_count(codes).astype(int)
        share = mass / np.maximum(self.size - down if failed else down, 1)
        total = np.zeros(2**self.size)
        for element in range(self.size):
            can = (codes >> element & 1) != failed
            total[codes[can] ^ (1 << element)] += share[can]
        codes = np.flatnonzero(total)
        return codes, total[codes]

    def _walk(self, failed: Collection[int], fatal: Floats | None = None) -> Floats:
        codes, mass, lost = np.array([sum(1 << int(element) for element in failed)]), np.ones(1), 0.0
        p = np.zeros(self.size - len(failed) + 1)
        for n in range(len(p)):
            holds = self.operable(codes)
            codes, mass, lost = codes[holds], mass[holds], lost + mass[~holds].sum()
            p[n] = mass.sum() / (mass.sum() + lost)  # exactly 1 until something is lost
            if not len(codes) or n == len(p) - 1:
                break
            if fatal is not None:
                for element in range(self.size):
                    fatal[element, n] = mass[~self.operable(codes | 1 << element)].sum() / (self.size - n)
            codes, mass = self.flip(codes, mass, failed=True)
        return p

    def log_odds(self, failed: Collection[int] = ()) -> Floats:
        p = self._walk(failed)
        with np.errstate(divide="ignore"):
            return np.log(p / (1 - p))

    def fatal(self) -> Floats:
        fatal = np.zeros((self.size, self.size))
        self._walk((), fatal)
        return fatal
