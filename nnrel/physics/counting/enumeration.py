"""Exact curves of any small object, by following every set of failures that it survives."""

from collections.abc import Collection

import numpy as np

from nnrel.arrays import Bools, Floats, Ints
from nnrel.physics.counting.base import Counter, too_large
from nnrel.physics.rule import Rule

MOST_ELEMENTS = 22
MOST_SECONDS = 300


class Enumeration(Counter):
    """A set of failures is a code with one bit per element."""

    def __init__(self, rule: Rule, size: int) -> None:
        super().__init__(size)
        if size > MOST_ELEMENTS:
            raise too_large(
                f"this object needs enumeration, which takes {MOST_ELEMENTS} elements, not {size}"
            )
        if rule.seconds_per_verdict * 2**size > MOST_SECONDS:
            raise too_large(f"each of the {2**size:,} sets of failures needs an analysis of its own")
        self.rule = rule
        self._verdicts = np.full(2**size, -1, np.int8)

    def operable(self, codes: Ints) -> Bools:
        unknown = codes[self._verdicts[codes] < 0]
        for first in range(0, len(unknown), 1 << 15):
            part = unknown[first : first + (1 << 15)]
            self._verdicts[part] = self.rule.operable(part[:, None] >> np.arange(self.size) & 1 == 1)
        return self._verdicts[codes] == 1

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
