"""A small object has few states of damage, and trials meet them again and again."""

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.rules.rule import Rule

MOST_ELEMENTS = 16
COSTLY = 5e-5
"""The seconds for a verdict from which it pays to keep it."""

UNKNOWN = -1


class Remembered(Rule):
    """The verdicts of another rule, which is asked about each state at most once."""

    def __init__(self, rule: Rule, size: int) -> None:
        self.rule, self.monotone, self.seconds_per_verdict = rule, rule.monotone, rule.seconds_per_verdict
        self._verdicts = np.full(1 << size, UNKNOWN, np.int8)  # by the failed elements as binary digits

    def operable(self, failed: Bools) -> Bools:
        states = failed @ (1 << np.arange(failed.shape[1]))
        if (unknown := np.flatnonzero(self._verdicts[states] == UNKNOWN)).size:
            new, first = np.unique(states[unknown], return_index=True)
            self._verdicts[new] = self.rule.operable(failed[unknown[first]])
        return self._verdicts[states] == 1

    def performance(self, failed: Bools) -> Floats:
        return self.rule.performance(failed)

    def meets(self, performance: Floats) -> Bools:
        return self.rule.meets(performance)

    def performance_along(self, orders: Ints, counts: Ints) -> Floats:
        return self.rule.performance_along(orders, counts)

    def proven(self, orders: Ints, start: Ints, claimed: Ints, proof: object) -> Bools:
        return self.rule.proven(orders, start, claimed, proof)


def remembered(rule: Rule, size: int) -> Rule:
    """The rule for trials at the object's own values. A user's function keeps its verdicts itself."""
    pays = size <= MOST_ELEMENTS and rule.seconds_per_verdict >= COSTLY and rule.calls is None
    return Remembered(rule, size) if pays else rule
