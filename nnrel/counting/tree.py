"""Exact curves of gate trees, module by module, as polynomials that count sets of failures."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.counting.base import Counter
from nnrel.counting.diagram.curves import Sweep
from nnrel.counting.diagram.parts import Decided, Threshold, parts_of
from nnrel.counting.polynomials import ONE, ZERO, Counts, all_sets, by_failures, log_odds, times
from nnrel.objects.logic import Gate

FREE: Counts = (np.array([0.0, -np.inf]), np.array([-np.inf, 0.0]))
DOWN: Counts = (ZERO, ONE)


def _spans(limits: Sequence[int], inputs: Sequence[Counts]) -> list[Floats]:
    """`by_failures` of a gate's inputs."""
    free, down = (sum(each is state for each in inputs) for state in (FREE, DOWN))
    gates = (each for each in inputs if each is not FREE and each is not DOWN)
    return by_failures([limit - down for limit in limits], free, gates)


def _critical(least: int, inputs: list[Counts]) -> Iterator[Floats]:
    """For each input, the sets of the others' failures under which it decides the gate."""
    known: dict[tuple[bytes, bytes], Floats] = {}
    for place, (good, bad) in enumerate(inputs):
        if (key := (good.tobytes(), bad.tobytes())) not in known:
            known[key] = _spans([least - 1, least], inputs[:place] + inputs[place + 1 :])[1]
        yield known[key]


class TreeCounter(Counter):
    def __init__(self, tree: Gate, size: int) -> None:
        super().__init__(size)
        self.parts = parts_of(tree, size)
        # Elements that no gate names matter to nothing, but take their share of the failures.
        self.idle = set(range(size)).difference(tree.leaves())
        held: dict[int, int] = {}
        self.sweeps: dict[int, Sweep] = {}
        for part in self.parts:
            sizes = [held.get(node, 1) for node in part.inputs]
            held[part.top] = sum(sizes)
            if isinstance(part, Decided):
                self.sweeps[part.top] = Sweep(part.nodes, sizes)

    def _counts(self, failed: Collection[int] = (), keep: bool = False) -> dict[int, Counts]:
        """The top's counts, and with `keep` those of all modules."""
        counts = dict.fromkeys(map(int, failed), DOWN)
        take = counts.get if keep else counts.pop
        for part in self.parts:
            inputs = [take(node, FREE) for node in part.inputs]
            if isinstance(part, Threshold):
                holds, fails = _spans([part.least], inputs)
            else:
                holds, fails = self.sweeps[part.top].counts(inputs)
            counts[part.top] = holds, fails
        return counts

    def log_odds(self, failed: Collection[int] = ()) -> Floats:
        rest = all_sets(len(self.idle.difference(failed)))
        return log_odds(*(times(rest, sets) for sets in self._counts(failed)[self.parts[-1].top]))

    def fatal(self) -> Floats:
        """An element decides the tree when it decides its module, that module the next, and so on."""
        if not all(sweep.finds_critical for sweep in self.sweeps.values()):
            return super().fatal()
        counts = self._counts(keep=True)
        deciding = {self.parts[-1].top: all_sets(len(self.idle))}
        for part in reversed(self.parts):
            inputs, above = [counts.pop(node, FREE) for node in part.inputs], deciding.pop(part.top)
            if isinstance(part, Threshold):
                local = list(_critical(part.least, inputs))
            else:
                local = self.sweeps[part.top].critical(inputs)
            products = {key: times(above, sets) for key, sets in {id(sets): sets for sets in local}.items()}
            deciding.update(zip(part.inputs, (products[id(sets)] for sets in local), strict=True))
        fatal, subsets = np.zeros((self.size, self.size)), all_sets(self.size - 1)
        for element, sets in deciding.items():
            fatal[element, : len(sets)] = np.exp(sets - subsets[: len(sets)]) / self.size
        return fatal
