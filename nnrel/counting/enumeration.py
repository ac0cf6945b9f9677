"""Exact curves and chances of any small object, by trying its sets of failures."""

from collections.abc import Collection, Iterator

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.counting.base import FAILS, OPEN, WORKS, Counter, Move, TooLarge, too_large
from nnrel.rules.rule import Rule

MOST_ELEMENTS = 22
MOST_SECONDS = 300


class Enumeration(Counter):
    """A set of failures is a code with one bit per element. The rule is asked about each set once at most.

    It is refused if the rule would take too long over all the sets. A caller that gives a `budget` of
    verdicts is refused only once `moves` needs more than that.
    """

    def __init__(self, rule: Rule, size: int, budget: int | None = None) -> None:
        super().__init__(size)
        if size > MOST_ELEMENTS:
            raise too_large(
                f"this object needs enumeration, which takes {MOST_ELEMENTS} elements, not {size}"
            )
        if budget is None and rule.seconds_per_verdict * 2**size > MOST_SECONDS:
            raise self._too_slow()
        self.rule, self.budget = rule, 2**size if budget is None else budget
        self._verdicts = np.full(2**size, -1, np.int8)

    def _too_slow(self) -> TooLarge:
        return too_large(f"each of the {2**self.size:,} sets of failures needs an analysis of its own")

    def operable(self, codes: Ints) -> Bools:
        unknown = codes[self._verdicts[codes] < 0]
        for first in range(0, len(unknown), 1 << 15):
            part = unknown[first : first + (1 << 15)]
            self._verdicts[part] = self.rule.operable(part[:, None] >> np.arange(self.size) & 1 == 1)
        return self._verdicts[codes] == 1

    def moves(self) -> Iterator[Move]:
        """A diagram of every verdict. A monotone rule is not asked about more damage than has stopped it."""
        size, left, monotone = self.size, self.budget, self.rule.monotone
        if not monotone and 2**size > left:
            raise self._too_slow()
        fails, counts = np.zeros(2**size, bool), np.bitwise_count(np.arange(2**size))
        for count in range(size + 1):
            codes = np.flatnonzero(counts == count)
            for element in range(size) if monotone else ():
                fails[codes] |= fails[codes & ~(1 << element)]
            codes = codes[~fails[codes]]
            if (left := left - len(codes)) < 0:
                raise self._too_slow()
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
