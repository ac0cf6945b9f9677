"""The exact chance that a tree of gates fails, who is to blame, and its minimal cut sets.

The tree is simplified and cut into independent modules. One that is a single gate has a formula, and any
other becomes a binary decision diagram. Nothing lists the cut sets, of which there may be billions.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.errors import InputError
from nnrel.counting.diagram import cuts
from nnrel.counting.diagram.building import Builder, Nodes
from nnrel.counting.diagram.parts import Decided, Part, Threshold, parts_of
from nnrel.objects.logic import Gate

__all__ = ["Diagram"]

NEVER = 1e5
"""Stands for -log(0), so that sums and differences of costs stay finite."""

MOST_CELLS = 1 << 20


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

    def _effects(self, q: Floats, p: Floats | None) -> Floats:
        """For each element, the chance of failure while it works, and what its failure adds to that."""
        fails, works = self._chances(q, p)
        effect = {self._top: (0.0, 1.0)}
        for part in reversed(self.parts):
            base, slope = effect[part.top]
            local = part.effects([fails[n] for n in part.inputs], [works[n] for n in part.inputs], False)
            for node, working, added in zip(part.inputs, *local, strict=True):
                effect[node] = (base + slope * working, slope * added)
        idle = (fails[self._top], 0.0)
        return np.minimum(np.array([effect.get(element, idle) for element in range(self.size)]).T, 1.0)

    def birnbaum(self, q: Floats, p: Floats | None = None) -> Floats:
        """For each element, the chance that the tree fails with it and holds without its failure."""
        return self._effects(q, p)[1]

    def conditional(self, q: Floats, p: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """The tree's chance of failure with each element failed, that with it working, and `birnbaum`."""
        working, added = self._effects(q, p)
        failed = np.clip(working + added, 0.0, 1.0)
        for element in np.flatnonzero(failed < 1e-3 * working):  # Its failure helps, and the sum cancels.
            down = np.arange(self.size) == element
            others = 1 - np.asarray(q) if p is None else p
            failed[element] = self.failure_probability(np.where(down, 1, q), np.where(down, 0, others))
        return failed, working, added

    def summed_birnbaum(self, common: Floats, weights: Floats) -> Floats:
        """Birnbaum importance at each of these common probabilities, added up with their `weights`."""
        total, count = np.zeros(self.size), max(MOST_CELLS // self.size, 1)
        for first in range(0, len(common), count):
            q = common[first : first + count]
            pairs, added = dict.fromkeys(range(self.size), (q, 1 - q)), []
            for part in self.parts:
                fails, works, local = part.at_many(*np.stack([pairs[node] for node in part.inputs], axis=1))
                pairs[part.top] = fails, works
                added.append(local)
            slopes = {self._top: weights[first : first + count]}
            for part, local in zip(self.parts[::-1], added[::-1], strict=True):
                slopes.update(zip(part.inputs, slopes[part.top] * local, strict=True))
            total += [slopes[element].sum() if element in slopes else 0.0 for element in range(self.size)]
        return total

    @property
    def _whole(self) -> Decided:
        [part] = self.parts
        assert isinstance(part, Decided)
        return part

    def switching(self, q: Floats, p: Floats) -> Floats:
        """For each element, the chance that switching it changes the verdict, one way or the other.

        This tries every state, and is for a small diagram `of_layers` that is not monotone.
        """
        part, chances = self._whole, np.zeros(self.size)
        verdicts = part.verdicts()
        for axis, element in enumerate(part.inputs):
            changes = (verdicts.take(0, axis) != verdicts.take(1, axis)).astype(float)
            for other in (other for other in part.inputs[::-1] if other != element):
                changes = changes @ np.array([p[other], q[other]])
            chances[element] = changes
        return chances

    def failed_states(self, q: Floats, p: Floats, count: int, generator: np.random.Generator) -> Bools:
        """`[state, element]`, drawn on the condition that the object fails, from a diagram `of_layers`."""
        inputs, states = list(self._whole.inputs), generator.random((count, self.size)) < q
        states[:, inputs] = self._whole.failed_states(q[inputs], p[inputs], count, generator)
        return states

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
