"""An object's own rule of operability: paths, flow, logic or statics."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.core.orders import bisect, midway, ranks

if TYPE_CHECKING:
    from nnrel.objects.flow_graph import FlowGraph
    from nnrel.objects.logic import Gate

SLACK = 1e-7
"""Equilibrium and capacities hold to this relative error, so a load equal to the limit is carried."""


class Weakness(NamedTuple):
    """What gives way in a damaged object: a phrase for a table, and the elements that it names."""

    words: str = ""
    elements: Sequence[int] = ()


class Rule(ABC):
    """Says which damage an object survives, at the object's load."""

    monotone = True
    """Whether an object that has failed stays failed under further damage."""

    seconds_per_verdict = 1e-6
    """A rough cost of one row of `operable`. It decides whether enumeration is refused."""

    calls: int | None = None
    """How often this process has called the user's own function, for a rule that has one."""

    tree: "Gate | None" = None
    """Its gates, for a rule that is nothing more than those. Counting follows them."""

    graph: "FlowGraph | None" = None
    """Its arcs, for a rule that holds while the load can flow through them. Counting follows them."""

    two_way_paths = False
    """Whether the `graph` asks only for paths, and all its links pass both ways."""

    @abstractmethod
    def operable(self, failed: Bools) -> Bools:
        """For damage `failed[trial, element]`, whether each trial is operable."""

    def performance(self, failed: Bools) -> Floats:
        """What each damaged trial can still do, as one number. By default it is 1 or 0."""
        return self.operable(failed).astype(float)

    @property
    def graded(self) -> bool:
        """Whether its performance can be anything but 1 or 0."""
        return type(self).performance is not Rule.performance

    def meets(self, performance: Floats) -> Bools:
        """The verdicts that go with these values of `performance`. They are those of `operable`."""
        return performance >= 1 - SLACK

    def performance_along(self, orders: Ints, counts: Ints) -> Floats:
        """`[trial, point]`: the performance after `orders[trial, :counts[trial, point]]`.

        The counts of a trial never fall. A rule overrides this where one pass gives a whole curve.
        """
        rank = ranks(orders)
        return np.column_stack([self.performance(rank < n[:, None]) for n in counts.T])

    def weaknesses(self, failed: Bools) -> list[Weakness]:
        """What limits the performance of each damaged trial."""
        return [Weakness()] * len(failed)

    def smallest_cut(self, failed: Bools) -> Sequence[int] | None:
        """The fewest further elements whose loss stops the object, where the rule has a sure way to them.

        `failed[element]` is down already. None leaves the question to a search.
        """
        return None

    def seconds_per_order(self, size: int) -> float:
        """A rough cost of one row of `failure_steps`, for `size` elements. It sizes the batches."""
        if type(self).failure_steps is not Rule.failure_steps:
            return self.seconds_per_verdict
        return self.seconds_per_verdict * (math.log2(size + 2) if self.monotone else 1 + size / 4)

    def full_load(self) -> float:
        """The load that `100%` stands for."""
        return 1.0

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        """For each trial the least n >= start at which `orders[trial, :n]` stops the object, or N + 1."""
        return self._search(ranks(orders), start, np.full(len(orders), orders.shape[1] + 1))

    def confirm(self, orders: Ints, start: Ints, claimed: Ints) -> Ints:
        """The same as `failure_steps`. Two verdicts settle a monotone trial if `claimed` is right.

        A rule with a `failure_steps` of its own is taken to be quicker by that, unless it overrides this too.
        """
        if not self.monotone or type(self).failure_steps is not Rule.failure_steps:
            return self.failure_steps(orders, start)
        rank, low, high = ranks(orders), start.copy(), np.full(len(orders), orders.shape[1] + 1)
        for probe in (claimed - 1, claimed):
            if (rows := np.flatnonzero((low <= probe) & (probe < high))).size:
                holds = self.select(rows).operable(rank[rows] < probe[rows, None])
                low[rows[holds]], high[rows[~holds]] = probe[rows[holds]] + 1, probe[rows[~holds]]
        return self._search(rank, low, high)

    def verify(self, orders: Ints, start: Ints, claimed: Ints, proof: object = None) -> Ints:
        """The same as `failure_steps`, whatever is claimed. Only what the proof leaves in doubt is solved."""
        steps, doubtful = claimed.copy(), np.flatnonzero(~self.proven(orders, start, claimed, proof))
        if doubtful.size:
            rule = self.select(doubtful)
            steps[doubtful] = rule.confirm(orders[doubtful], start[doubtful], claimed[doubtful])
        return steps

    def proven(self, orders: Ints, start: Ints, claimed: Ints, proof: object) -> Bools:
        """The trials whose claimed failure step follows from what a model's training left as `proof`."""
        return np.zeros(len(orders), bool)

    def proven_intact(self, proof: object) -> bool:
        """Whether such a proof shows that the intact object is operable."""
        return False

    def under(self, conditions: Conditions) -> "Rule | None":
        """A rule whose row i is under the conditions of trial i, where that beats building one for each."""
        return None

    def select(self, rows: Ints) -> "Rule":
        """The rule for some of the trials. It differs from this one only under conditions."""
        return self

    def shortfall(self) -> str:
        """For an object that fails when intact: how much it can carry, what limits it, and the remedy."""
        return ""

    def _search(self, rank: Ints, low: Ints, high: Ints) -> Ints:
        probe = midway if self.monotone else np.minimum
        return bisect(lambda rows, n: self.select(rows).operable(rank[rows] < n[:, None]), low, high, probe)


class RuleByTrial(Rule):
    """Row i of any damage goes to the i-th of the rules."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        self.rules, self.monotone = rules, all(rule.monotone for rule in rules)

    def operable(self, failed: Bools) -> Bools:
        return np.array(
            [rule.operable(row[None])[0] for rule, row in zip(self.rules, failed, strict=True)], bool
        )

    def performance(self, failed: Bools) -> Floats:
        return np.array(
            [rule.performance(row[None])[0] for rule, row in zip(self.rules, failed, strict=True)]
        )

    def meets(self, performance: Floats) -> Bools:
        return self.rules[0].meets(performance)

    def select(self, rows: Ints) -> Rule:
        return RuleByTrial([self.rules[row] for row in rows])
