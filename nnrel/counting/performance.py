"""The exact distribution of performance after each number of failures, by enumeration."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Bools, Floats
from nnrel.counting.base import too_large
from nnrel.counting.enumeration import MOST_ELEMENTS, MOST_SECONDS
from nnrel.counting.tiers import Tiers
from nnrel.rules.rule import Rule

STATES_AT_ONCE = 1 << 14


class Distribution(NamedTuple):
    """Values in rising order, with their chances."""

    values: Floats
    chances: Floats

    @property
    def mean(self) -> float:
        return float(self.values @ self.chances)

    def quantile(self, share: float) -> float:
        return float(
            self.values[min(int(np.searchsorted(self.chances.cumsum(), share)), len(self.values) - 1)]
        )


def mixture(parts: Sequence[Distribution], chances: Sequence[float] | Floats) -> Distribution:
    values, place = np.unique(np.concatenate([part.values for part in parts]), return_inverse=True)
    weights = np.concatenate([part.chances * chance for part, chance in zip(parts, chances, strict=True)])
    return Distribution(values, np.bincount(place, weights).astype(float))


def _within(rule: Rule, down: Bools, group: Sequence[int]) -> list[Distribution]:
    """For each count from 1 of the group's failures. A monotone object's performance stays at 0."""
    size = len(group)
    if size > MOST_ELEMENTS:
        raise too_large(f"performance needs enumeration, which takes {MOST_ELEMENTS} elements, not {size}")
    counts, spent, found = np.bitwise_count(np.arange(2**size)), np.zeros(2**size, bool), []
    prunes, solved = rule.monotone and rule.calls is None, 0
    for count in range(1, size + 1):
        codes = np.flatnonzero(counts == count)
        for bit in range(size) if prunes else ():
            spent[codes] |= spent[codes & ~(1 << bit)]
        values, rows = np.zeros(len(codes)), np.flatnonzero(~spent[codes])
        solved += len(rows)
        if (solved if prunes else 2**size) * rule.seconds_per_verdict > MOST_SECONDS:
            raise too_large(f"each of the {2**size:,} sets of failures needs an analysis of its own")
        for part in np.split(rows, range(STATES_AT_ONCE, len(rows), STATES_AT_ONCE)) if len(rows) else ():
            states = np.tile(down, (len(part), 1))
            states[:, group] = codes[part, None] >> np.arange(size) & 1 == 1
            values[part] = rule.performance(states)
        spent[codes] = prunes & (values == 0)
        distinct, times = np.unique(values, return_counts=True)
        found.append(Distribution(distinct, times / math.comb(size, count)))
    return found


def distributions(rule: Rule, failed: Bools, damage: Sequence[Tiers]) -> list[Distribution]:
    """That of the performance after each count of further failures, from 0."""
    if (least := sum(len(tiers.groups) for tiers in damage)) * rule.seconds_per_verdict > MOST_SECONDS:
        raise too_large(f"at least {least:,} states need an analysis each")
    start, curves = Distribution(rule.performance(failed[None]), np.ones(1)), []
    for tiers in damage:
        down, curve = failed.copy(), [start]
        for group in ([element for element in group if not failed[element]] for group in tiers.groups):
            curve += _within(rule, down, group)
            down[group] = True
        curves.append(curve)
    return [mixture(parts, [tiers.chance for tiers in damage]) for parts in zip(*curves, strict=True)]
