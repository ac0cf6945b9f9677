"""The rule of blocks, machines and towers: a tree of at-least gates."""

import numpy as np

from nnrel.arrays import Bools, Ints
from nnrel.objects.logic import Gate
from nnrel.physics.rule import Rule, ranks


def _last_holding(gate: Gate | int, values: np.ndarray) -> np.ndarray:
    """The `need`-th largest of the children's values, for `values[element, trial]`."""
    if not isinstance(gate, Gate):
        return values[gate]
    children = np.array([_last_holding(child, values) for child in gate.children])
    spare = len(children) - gate.need
    if spare == 0:
        return children.min(axis=0)
    return children.max(axis=0) if gate.need == 1 else np.partition(children, spare, axis=0)[spare]


class LogicRule(Rule):
    """Operable while the root gate holds."""

    def __init__(self, tree: Gate) -> None:
        self.tree = tree
        self.seconds_per_verdict = 2e-8 * sum(1 for _ in tree.leaves())

    def operable(self, failed: Bools) -> Bools:
        return _last_holding(self.tree, ~failed.T)

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        return np.maximum(_last_holding(self.tree, ranks(orders).T) + 1, start)
