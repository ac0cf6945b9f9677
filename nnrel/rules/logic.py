"""The rule of blocks, machines and towers: a tree of at-least gates."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from nnrel.core.arrays import Bools, Ints
from nnrel.core.orders import ranks
from nnrel.objects.logic import Gate, LogicObject
from nnrel.rules.rule import Rule

BYTES_AT_ONCE = 1 << 21
"""Trials are taken in runs whose values stay in the processor's cache."""
FEWEST_AT_ONCE = 64
MOST_NODES = 5000


def _needed(children: np.ndarray, need: int) -> np.ndarray:
    """The `need`-th largest of `children[child, gate, trial]`."""
    spare = len(children) - need
    if children.dtype == bool and spare and need > 1:
        return children.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(len(children))) >= need
    if spare == 0:
        return children.min(axis=0)
    return children.max(axis=0) if need == 1 else np.partition(children, spare, axis=0)[spare]


class LogicRule(Rule):
    """Operable while the root gate holds. Gates of one height and shape are evaluated together."""

    tree: Gate

    def __init__(self, tree: Gate) -> None:
        self.tree = tree
        height: dict[Gate | int, int] = {}
        alike: dict[tuple[int, int, int], list[Gate]] = defaultdict(list)
        for gate in tree.gates():
            height[gate] = 1 + max(height.get(child, 0) for child in gate.children)
            alike[height[gate], len(gate.children), gate.need].append(gate)
        self._elements = self._rows = max(tree.leaves()) + 1
        self._steps: list[tuple[slice, Ints, int]] = []
        row: dict[Gate, int] = {}
        for (_, _, need), gates in sorted(alike.items()):
            inputs = np.array([[row[c] if isinstance(c, Gate) else c for c in g.children] for g in gates])
            first, self._rows = self._rows, self._rows + len(gates)
            row.update(zip(gates, range(first, self._rows), strict=True))
            self._steps.append((slice(first, self._rows), inputs.T.copy(), need))
        self._inputs = sum(inputs.size for _, inputs, _ in self._steps)
        self.seconds_per_verdict = 2e-9 * self._inputs

    def _last_holding(self, values: np.ndarray) -> np.ndarray:
        """The root's value for `values[trial, element]`, where a gate takes its `need`-th largest."""
        # A tree of many steps takes longer runs, to share the cost of each call.
        room = BYTES_AT_ONCE * min(1 + len(self._steps) // 64, 16)
        run = max(FEWEST_AT_ONCE, room // (self._inputs * values.itemsize))
        result = np.empty(len(values), values.dtype)
        for first in range(0, len(values), run):
            part = values[first : first + run, : self._elements]
            table = np.empty((self._rows, len(part)), values.dtype)
            table[: self._elements] = part.T
            for rows, inputs, need in self._steps:
                table[rows] = _needed(table.take(inputs, axis=0), need)
            result[first : first + run] = table[-1]
        return result

    def operable(self, failed: Bools) -> Bools:
        return self._last_holding(~failed)

    def smallest_cut(self, failed: Bools) -> Sequence[int] | None:
        """An integer programme: a gate may count as failed once more than its spare children do."""
        from scipy import optimize, sparse

        gates, size = list(self.tree.gates()), len(failed)
        column = {gate: size + row for row, gate in enumerate(gates)}
        entries = [
            entry
            for row, gate in enumerate(gates)
            for entry in [(-gate.spare - 1, row, size + row)]
            + [(1, row, column[child] if isinstance(child, Gate) else child) for child in gate.children]
        ]
        values, rows, columns = zip(*entries, strict=True)
        matrix = sparse.csr_array((values, (rows, columns)), (len(gates), size + len(gates)))
        least = np.concatenate([failed, [gate is self.tree for gate in gates]])
        found = optimize.milp(
            np.concatenate([~failed, np.zeros(len(gates))]),
            constraints=optimize.LinearConstraint(matrix, 0),
            integrality=1,
            bounds=optimize.Bounds(least.astype(float), 1),
            options={"node_limit": MOST_NODES, "mip_rel_gap": 0},
        )
        return np.flatnonzero((found.x[:size] > 0.5) & ~failed).tolist() if found.status == 0 else None

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        rank = ranks(orders).astype(np.int16 if orders.shape[1] < 2**15 else np.int32)
        return np.maximum(self._last_holding(rank).astype(orders.dtype) + 1, start)


def logic_rule(obj: LogicObject) -> Rule:
    return LogicRule(obj.tree())
