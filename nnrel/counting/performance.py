"""The exact distribution of performance after each number of failures, by enumeration."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Bools, Floats
from nnrel.counting.base import too_large
from nnrel.counting.enumeration import MOST_ELEMENTS, MOST_SECONDS, coded_states, codes_by_count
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

    def affords(analyses: int) -> bool:
        return analyses * rule.seconds_per_verdict <= MOST_SECONDS

    stopped, prunes, found = np.zeros(2**size, bool), rule.monotone and rule.calls is None, []
    for count, codes in enumerate(codes_by_count(stopped, prunes, affords, first=1), 1):
        values = np.zeros(math.comb(size, count))  # those of the sets that were pruned come last
        for first in range(0, len(codes), STATES_AT_ONCE):
            part = slice(first, min(first + STATES_AT_ONCE, len(codes)))
            values[part] = rule.performance(coded_states(codes[part], group, down))
        stopped[codes] = values[: len(codes)] == 0
        distinct, times = np.unique(values, return_counts=True)
        found.append(Distribution(distinct, times / len(values)))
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
