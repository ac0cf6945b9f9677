"""A decision diagram's sets of failures by their size, from the same counts for its inputs."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.counting.base import too_large
from nnrel.counting.diagram.building import Nodes
from nnrel.counting.polynomials import Counts, plus

MOST_PLAIN = 1000
"""Up to so many elements counts fit in floats. Beyond, they are held as logarithms."""
LOGARITHMS_SLOWER = 10
MOST_CELLS = 50_000_000
MOST_WORK = 2e10


class Sweep:
    """Goes through the levels with a table of polynomials: a row for each node that an edge from the
    levels above leads to. `sizes` says how many elements each level's input holds."""

    def __init__(self, nodes: Nodes, sizes: Sequence[int]) -> None:
        self.nodes = nodes
        self.plain = sum(sizes) <= MOST_PLAIN
        self.first_use = nodes.level.copy()  # the level of a node's highest parent
        self.first_use[-1] = -1
        for targets in (nodes.high, nodes.low):
            np.minimum.at(self.first_use, targets[2:], nodes.level[2:])
        entering, own = (
            np.bincount(each, minlength=len(sizes) + 2) for each in (self.first_use + 1, nodes.level + 1)
        )
        rows = np.cumsum(entering - own)[: len(sizes)].astype(float)
        widths = np.cumsum(sizes[::-1])[::-1] + 1.0
        work = 2 * (rows + own[1:-1]) * (widths - sizes) @ (np.array(sizes) + 1)
        if (
            2 * (rows * widths).max() > MOST_CELLS
            or work * (1 if self.plain else LOGARITHMS_SLOWER) > MOST_WORK
        ):
            raise too_large("the curve of the decision diagram outgrows its memory limit")
        self.finds_critical = self.plain and own[1:-1] @ widths <= 2 * MOST_CELLS

    def _factors(self, counts: Counts) -> Floats:
        """An input's sets in which it holds, those in which it fails, and all, at one length."""
        every = plus(*counts)
        factors = np.array([*(plus(each, np.full(len(every), -np.inf)) for each in counts), every])
        return np.exp(factors) if self.plain else factors

    def _add_product(self, total: Floats, rows: Floats, factor: Floats) -> None:
        width = rows.shape[-1]
        for power in np.flatnonzero(factor > (0 if self.plain else -np.inf)):
            span = total[..., power : power + width]
            if self.plain:
                span += rows if factor[power] == 1 else rows * factor[power]
            else:
                np.logaddexp(span, rows + factor[power], out=span)

    def _upwards(self, inputs: Sequence[Counts]) -> Iterator[tuple[Ints, Floats]]:
        """The nodes in the table and `table[row, holds or fails, size]`, below each level and at the top."""
        nodes, nothing = self.nodes, 0.0 if self.plain else -np.inf
        live, table = np.arange(2), np.where(np.eye(2), float(self.plain), nothing)[:, :, None]
        yield live, table
        for level, layer in nodes.upwards():
            good, bad, every = self._factors(inputs[level])
            passing = np.flatnonzero(self.first_use[live] < level)
            rows = len(passing) + layer.stop - layer.start
            above = np.full((rows, 2, table.shape[2] + len(every) - 1), nothing)
            self._add_product(above[: len(passing)], table[passing], every)
            for targets, factor in ((nodes.low[layer], good), (nodes.high[layer], bad)):
                self._add_product(above[len(passing) :], table[np.searchsorted(live, targets)], factor)
            live, table = np.append(live[passing], np.arange(layer.start, layer.stop)), above
            yield live, table

    def counts(self, inputs: Sequence[Counts]) -> Counts:
        [(_, [root])] = deque(self._upwards(inputs), maxlen=1)
        with np.errstate(divide="ignore"):
            holds, fails = np.log(root) if self.plain else root
        return holds, fails

    def critical(self, inputs: Sequence[Counts]) -> list[Floats]:
        """For each input, the sets of the others' failures under which it decides the module."""
        from scipy.sparse import csr_array

        nodes, below = self.nodes, []
        for (_, layer), (live, table) in zip(nodes.upwards(), self._upwards(inputs), strict=False):
            high, low = (table[np.searchsorted(live, each[layer])] for each in (nodes.high, nodes.low))
            # Of the two equal differences, that of the smaller counts has the smaller rounding error.
            gap = np.where(low[:, 0] < high[:, 1], low[:, 0] - high[:, 0], high[:, 1] - low[:, 1])
            below.append((live, np.where(gap > 1e-12 * np.minimum(low[:, 0], high[:, 1]), gap, 0.0)))
        critical, reach = [], np.ones((1, 1))
        live = np.array([len(nodes) - 1])
        for layer, counts in zip(nodes.layers, inputs, strict=True):
            after, gaps = below.pop()
            passing = len(live) - len(gaps)
            products = reach[passing:].T @ gaps
            with np.errstate(divide="ignore"):
                critical.append(
                    np.log(np.bincount(np.indices(products.shape).sum(axis=0).ravel(), products.ravel()))
                )
            good, bad, every = self._factors(counts)
            reached = np.zeros((len(after), reach.shape[1] + len(every) - 1))
            for targets, rows, factor in (
                (live[:passing], reach[:passing], every),
                (nodes.low[layer], reach[passing:], good),
                (nodes.high[layer], reach[passing:], bad),
            ):
                edges = (np.searchsorted(after, targets), np.arange(len(rows)))
                moved = csr_array((np.ones(len(rows)), edges), shape=(len(after), len(rows))) @ rows
                self._add_product(reached, moved, factor)
            live, reach = after, reached
        return critical
