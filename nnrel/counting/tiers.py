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


class _Within(Rule):
    """A rule over one group of elements, while the others stay as they are in `down`."""

    def __init__(self, rule: Rule, down: Bools, group: Sequence[int]) -> None:
        self.rule, self.down, self.group = rule, down, group
        self.seconds_per_verdict = rule.seconds_per_verdict

    def operable(self, failed: Bools) -> Bools:
        states = np.tile(self.down, (len(failed), 1))
        states[:, self.group] = failed
        return self.rule.operable(states)


class TierCounter(Counter):
    """Every trial enters a group in the same state, so the groups' curves multiply.

    Groups are enumerated, except for a large last one, which goes to the object's `uniform` counter.
    """

    def __init__(
        self, rule: Rule, size: int, damage: Sequence[Tiers], uniform: Callable[[], Counter]
    ) -> None:
        super().__init__(size)
        self.rule, self.damage, self._uniform = rule, damage, cache(uniform)

    def _curve(self, groups: Sequence[Sequence[int]], failed: Collection[int]) -> Floats:
        down, p, n = np.isin(np.arange(self.size), list(failed)), np.zeros(self.size - len(failed) + 1), 0
        p[0] = self.rule.operable(down[None])[0]
        for group in ([element for element in group if not down[element]] for group in groups):
            if not (p[n] and group):
                continue
            if len(group) > 8 and n + len(group) == len(p) - 1:
                within = self._uniform().curve(np.flatnonzero(down).tolist())
            else:
                within = Enumeration(_Within(self.rule, down, group), len(group)).curve()
            p[n : n + len(within)] = p[n] * within
            down[group], n = True, n + len(group)
        return p

    def log_odds(self, failed: Collection[int] = ()) -> Floats:
        curves = np.array([self._curve(tiers.groups, failed) for tiers in self.damage])
        chances = np.array([tiers.chance for tiers in self.damage])
        with np.errstate(divide="ignore"):
            return np.log(chances @ curves) - np.log(chances @ (1 - curves))
