"""What the rules of a loaded truss share: a limit load factor for each trial, under its own conditions."""

import copy
from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.rules.rule import SLACK, Rule, Weakness
from nnrel.rules.truss.system import Trials, TrussSystem

CELLS = 1 << 20
"""Trials are taken together until their forces fill this many numbers."""

MOST_RESERVE = 1e9
"""The performance of a truss that nothing limits, as when its loads are drawn as 0."""


class TrussRule(Rule):
    """The performance is the limit load factor of the worst case, over the truss's `load`."""

    def __init__(self, system: TrussSystem, conditions: Conditions | None = None) -> None:
        self.system, self.conditions = system, conditions

    @abstractmethod
    def least_limits(self, trials: Trials, working: Bools, enough: float | None = None) -> Floats:
        """The limit load factor of each trial's worst case, or 0 if its permanent loads are not carried.

        With `enough`, it is only sure whether the limit reaches that.
        """

    @abstractmethod
    def case_limits(self) -> Floats:
        """Each case's limit load factor, intact and at the means. It is infinite where nothing limits it."""

    def chunks(self, failed: Bools) -> Iterator[tuple[slice, Trials, Bools]]:
        """Groups of rows that fit in memory, with their numbers and their working members."""
        system = self.system
        size = 1 + CELLS // ((len(system.cases) + 1) * (system.members + system.freedoms))
        for first in range(0, len(failed), size):
            rows = np.arange(first, min(first + size, len(failed)))
            conditions = self.conditions and self.conditions.select(rows)
            part = slice(first, first + size)
            yield part, system.under(conditions, len(rows)), system.working(failed[part])

    def limits(self, failed: Bools, enough: float | None = None) -> Floats:
        """The `least_limits` under the rule's own conditions."""
        limits = np.empty(len(failed))
        for rows, trials, working in self.chunks(failed):
            limits[rows] = self.least_limits(trials, working, enough)
        return limits

    def operable(self, failed: Bools) -> Bools:
        enough = self.system.truss.load * (1 - SLACK)
        return self.limits(failed, enough) >= enough

    def performance(self, failed: Bools) -> Floats:
        return (self.limits(failed) / self.system.truss.load).clip(max=MOST_RESERVE)

    def select(self, rows: Ints) -> Rule:
        if self.conditions is None:
            return self
        chosen = copy.copy(self)
        chosen.conditions = self.conditions.select(rows)
        return chosen

    def carries_permanent_loads(self) -> bool:
        """Whether the intact truss does, at the means."""
        means = self.system.means
        alone = means._replace(loads=0 * means.loads, shares=0 * means.shares)
        return bool(self.least_limits(alone, self.system.intact)[0] > 0)

    def demand_name(self, demand: int) -> str:
        cases = self.system.cases
        return f"load case {cases[demand]!r}" if demand < len(cases) else "the permanent loads alone"

    def weakness(self, demand: int, words: str, members: Sequence[int] = ()) -> Weakness:
        """It names the elements among these members."""
        can_fail = self.system.can_fail
        positions = np.cumsum(can_fail) - 1
        elements = [int(positions[member]) for member in members if can_fail[member]]
        return Weakness(f"{self.demand_name(demand)}: {words}", elements)
