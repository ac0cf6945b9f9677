"""Exact curves under damage that is not uniform."""

from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Bools, Floats
from nnrel.counting.base import Counter
from nnrel.counting.enumeration import Enumeration
from nnrel.rules.rule import Rule


class Tiers(NamedTuple):
    """With this chance, the groups fail one after another, and each group's elements in random order."""

    chance: float
    groups: Sequence[Sequence[int]]


def is_uniform(damage: Sequence[Tiers]) -> bool:
    return all(len(tiers.groups) == 1 for tiers in damage)


class _Rest(Counter):
    """The object's own counter, for the `group` that is left once all the others are `down`."""

    def __init__(self, whole: Counter, down: Bools, group: Sequence[int]) -> None:
        super().__init__(len(group))
        self.whole, self.down, self.group = whole, np.flatnonzero(down).tolist(), group

    def log_odds(self, failed: Collection[int] = ()) -> Floats:
        return self.whole.log_odds([*self.down, *(self.group[place] for place in failed)])


class TierCounter(Counter):
    """Every trial enters a group in the same state, so the groups' curves multiply.

    Groups are enumerated, except for a large last one, which goes to the object's `uniform` counter.
    """

    def __init__(
        self, rule: Rule, size: int, damage: Sequence[Tiers], uniform: Callable[[], Counter]
    ) -> None:
        super().__init__(size)
        self.rule, self.damage, self._uniform = rule, damage, cache(uniform)

    def _counter(self, down: Bools, group: Sequence[int]) -> Counter:
        if len(group) > 8 and down.sum() + len(group) == self.size and self.rule.monotone:
            return _Rest(self._uniform(), down, group)
        return Enumeration(self.rule, len(group), among=(np.array(group), down.copy()))

    def _curve(self, groups: Sequence[Sequence[int]], failed: Collection[int]) -> Floats:
        down, p, n = np.isin(np.arange(self.size), list(failed)), np.zeros(self.size - len(failed) + 1), 0
        p[0] = self.rule.operable(down[None])[0]
        for group in ([element for element in group if not down[element]] for group in groups):
            if not (p[n] and group):
                continue
            within = self._counter(down, group).curve()
            p[n : n + len(within)] = p[n] * within
            down[group], n = True, n + len(group)
        return p

    def log_odds(self, failed: Collection[int] = ()) -> Floats:
        curves = np.array([self._curve(tiers.groups, failed) for tiers in self.damage])
        chances = np.array([tiers.chance for tiers in self.damage])
        with np.errstate(divide="ignore"):
            return np.log(chances @ curves) - np.log(chances @ (1 - curves))

    def fatal(self) -> Floats:
        """A group's own chances of being fatal count as far as trials reach that group."""
        fatal = np.zeros((self.size, self.size))
        for chance, groups in self.damage:
            p, down, n = self._curve(groups, ()), np.zeros(self.size, bool), 0
            for group in map(list, groups):
                if p[n] and group:
                    fatal[group, n : n + len(group)] += chance * p[n] * self._counter(down, group).fatal()
                down[group], n = True, n + len(group)
        return fatal
