"""The exact chance that a tree of gates fails, who is to blame, and its minimal cut sets.

The tree is simplified and cut into independent modules. One that is a single gate has a formula, and any
other becomes a binary decision diagram. Nothing lists the cut sets, of which there may be billions.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError
from nnrel.counting.diagram import cuts
from nnrel.counting.diagram.building import Builder, Nodes
from nnrel.counting.diagram.parts import Decided, Part, Threshold, parts_of
from nnrel.objects.logic import Gate

__all__ = ["Diagram"]

NEVER = 1e5
"""Stands for -log(0), so that sums and differences of costs stay finite."""


class Diagram:
    """A tree over `size` independent elements. It raises `InputError` if it outgrows its memory limit.

    `q[element]` is the chance of failing. `p` is that of working: give it where 1 - q would lose its digits.

    >>> from nnrel.objects.logic import parallel, series
    >>> diagram = Diagram(parallel(series(0, 1), series(0, 2)), 3)
    >>> q = np.array([1e-20, 1e-9, 1e-9])
    >>> f"{diagram.failure_probability(q):.6g}", diagram.cut_set_counts(), diagram.likeliest_cuts(q, 5)
    ('1.01e-18', [1, 1], [(1, 2), (0,)])
    """

    def __init__(self, tree: Gate, size: int) -> None:
        self._hold(parts_of(tree, size), size)

    @classmethod
    def of_layers(cls, layers: Sequence[tuple[int, Ints, Ints]], size: int) -> Self:
        """Any object, from an unreduced diagram. Its cut sets have a meaning only if it is monotone.

        A layer is an element, and where each of its nodes leads if that works and if it fails: to 0 if the
        object then works, to 1 if it has failed, or to 2 + j for node j of the next layer. The first has one.
        """
        diagram, nodes = cls.__new__(cls), Nodes.reduced([layer[1:] for layer in layers])
        diagram._hold([Decided(size, [int(layer[0]) for layer in layers], nodes)], size)
        return diagram

    def _hold(self, parts: list[Part], size: int) -> None:
        self.size, self.parts, self._top = size, parts, parts[-1].top
        self._constant = isinstance(top := parts[-1], Decided) and top.nodes.constant
        self._last: tuple[list[bytes | None], Floats] = ([], np.empty(0))

    def _chances(self, q: Floats, p: Floats | None) -> tuple[dict[int, float], dict[int, float]]:
        """The chances of failing and of working, for the elements and the modules."""
        q = np.asarray(q, float)
        fails, works = (
            dict(enumerate(np.asarray(each, float).tolist())) for each in (q, 1 - q if p is None else p)
        )
        for part in self.parts:
            pair = part.chances([fails[n] for n in part.inputs], [works[n] for n in part.inputs])
            # The smaller has more digits. Thousands of roundings must not carry the other past 1.
            small = min(pair)
            fails[part.top], works[part.top] = (small, 1 - small) if pair[0] == small else (1 - small, small)
        return fails, works

    def probabilities(self, q: Floats, p: Floats | None = None) -> tuple[float, float]:
        """The chances that the tree fails and that it holds, each with its own digits."""
        fails, works = self._chances(q, p)
        return fails[self._top], works[self._top]

    def failure_probability(self, q: Floats, p: Floats | None = None) -> float:
        return self.probabilities(q, p)[0]

    def _effects(self, q: Floats, p: Floats | None, rough: bool = False) -> Floats:
        """For each element, the chance of failure while it works, and what its failure adds to that."""
        key = [None if each is None else np.asarray(each, float).tobytes() for each in (q, p)]
        key.append(bytes([rough]))
        if key != self._last[0]:
            fails, works = self._chances(q, p)
            effect = {self._top: (0.0, 1.0)}
            for part in reversed(self.parts):
                base, slope = effect[part.top]
                local = part.effects([fails[n] for n in part.inputs], [works[n] for n in part.inputs], rough)
                for node, working, added in zip(part.inputs, *local, strict=True):
                    effect[node] = (base + slope * working, slope * added)
            idle = (fails[self._top], 0.0)
            self._last = key, np.array([effect.get(element, idle) for element in range(self.size)]).T
        return np.minimum(self._last[1], 1.0)

    def birnbaum(self, q: Floats, p: Floats | None = None, rough: bool = False) -> Floats:
        """For each element, the chance that the tree fails with it and holds without its failure.

        A `rough` one is right to about 1e-16, but a tiny value may lose its digits.
        """
        return self._effects(q, p, rough)[1]

    def conditional(self, q: Floats, p: Floats | None = None) -> tuple[Floats, Floats]:
        """The tree's chance of failure with each element failed, and with it working."""
        working, added = self._effects(q, p)
        return np.clip(working + added, 0.0, 1.0), working

    @cached_property
    def _sets(self) -> dict[int, Nodes] | InputError:
        """The diagram of each module's minimal cut sets, or the refusal, which is as slow to come by."""
        builder = Builder()
        distinct = {id(part.nodes): part.nodes for part in self.parts if isinstance(part, Decided)}
        try:
            return {key: builder.cut_sets(nodes) for key, nodes in distinct.items()}
        except InputError as error:
            return error.with_traceback(None)

    def _sets_of(self, part: Decided) -> Nodes:
        if isinstance(self._sets, InputError):
            raise self._sets
        return self._sets[id(part.nodes)]

    def cut_set_counts(self) -> list[int]:
        """How many minimal cut sets there are of each size, from 1 to the largest."""
        if self._constant:
            return []
        counter, single = cuts.SizeCounter(), {1: 1}
        sizes: dict[int, cuts.Sizes] = {}
        for part in self.parts:
            inputs = [sizes.pop(node, single) for node in part.inputs]
            if isinstance(part, Threshold):
                sizes[part.top] = counter.of_threshold(part.least, inputs)
            else:
                sizes[part.top] = counter.of_diagram(self._sets_of(part), inputs)
        return [sizes[self._top].get(size, 0) for size in range(1, max(sizes[self._top]) + 1)]

    def likeliest_cuts(self, q: Floats, count: int) -> list[tuple[int, ...]]:
        """The `count` likeliest minimal cut sets, the likeliest first, as elements' positions."""
        if count < 1:
            return []
        if self._constant:
            return [()] if self.failure_probability(q) else []
        with np.errstate(divide="ignore"):
            costs = np.minimum(-np.log(q), NEVER).tolist()
        best: dict[int, list[cuts.Cut]] = {element: [(cost, element)] for element, cost in enumerate(costs)}
        for part in self.parts:
            inputs = [best.pop(node) for node in part.inputs]
            if isinstance(part, Threshold):
                best[part.top] = cuts.likeliest_of_threshold(part.least, inputs, count)
            else:
                best[part.top] = cuts.likeliest_of_diagram(self._sets_of(part), inputs, count)
        found = [(float(f"{cost:.12g}"), cuts.elements_of(members)) for cost, members in best[self._top]]
        return [cut for _, cut in sorted(found, key=lambda pair: (pair[0], len(pair[1]), pair[1]))]
