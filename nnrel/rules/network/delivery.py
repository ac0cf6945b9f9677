"""What the rules of networks share: performance as the share of a load, which may differ by trial."""

from abc import abstractmethod

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.objects.network import Network
from nnrel.rules.rule import Rule

DIGITS = 12
"""A share is rounded to so many, so that equal shares are equal however they were found."""


def settled(operable: Bools, shares: Floats) -> Floats:
    """The performance: exactly 1 where a network is operable, and less than that elsewhere."""
    return np.where(operable, 1.0, np.clip(shares.round(DIGITS), 0.0, 1 - 10.0**-DIGITS))


class DeliveryRule(Rule):
    """In the methods that end in `_at`, trial i carries `ratios[i]` times the network's own load."""

    network: Network

    def meets(self, performance: Floats) -> Bools:
        return performance >= 1

    def under(self, conditions: Conditions) -> Rule | None:
        if conditions.values.keys() != {"load"}:
            return None
        return UnderLoads(self, np.ravel(conditions.values["load"]) / self.network.nominal_load)

    def operable_at(self, failed: Bools, ratios: Floats) -> Bools:
        return self.meets(self.performance_at(failed, ratios))

    @abstractmethod
    def performance_at(self, failed: Bools, ratios: Floats) -> Floats: ...

    @abstractmethod
    def performance_along_at(self, orders: Ints, counts: Ints, ratios: Floats) -> Floats: ...

    @abstractmethod
    def failure_steps_at(self, orders: Ints, start: Ints, ratios: Floats) -> Ints: ...


class UnderLoads(Rule):
    """A network's rule for trials that each have their own load. A load of 0 is always carried."""

    def __init__(self, rule: DeliveryRule, ratios: Floats) -> None:
        self.rule, self.ratios, self._loaded = rule, ratios, np.flatnonzero(ratios > 0)
        self.monotone, self.seconds_per_verdict = rule.monotone, rule.seconds_per_verdict

    def select(self, rows: Ints) -> Rule:
        return UnderLoads(self.rule, self.ratios[rows])

    def meets(self, performance: Floats) -> Bools:
        return self.rule.meets(performance)

    def operable(self, failed: Bools) -> Bools:
        found, rows = np.ones(len(failed), bool), self._loaded
        found[rows] = self.rule.operable_at(failed[rows], self.ratios[rows])
        return found

    def performance(self, failed: Bools) -> Floats:
        found, rows = np.ones(len(failed)), self._loaded
        found[rows] = self.rule.performance_at(failed[rows], self.ratios[rows])
        return found

    def performance_along(self, orders: Ints, counts: Ints) -> Floats:
        found, rows = np.ones(counts.shape), self._loaded
        found[rows] = self.rule.performance_along_at(orders[rows], counts[rows], self.ratios[rows])
        return found

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        found, rows = np.full(len(orders), orders.shape[1] + 1), self._loaded
        found[rows] = self.rule.failure_steps_at(orders[rows], start[rows], self.ratios[rows])
        return found
