"""What gives way in a damaged network, in few enough words for a row of a table."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from nnrel.core.arrays import Bools, Ints
from nnrel.core.errors import few
from nnrel.objects.flow_graph import SOURCE, TOLERANCE
from nnrel.rules.network.max_flow import MaxFlow
from nnrel.rules.rule import Weakness


def weakness(
    cut_off: Sequence[str] = (),
    islands: Sequence[str] = (),
    full: Sequence[str] = (),
    short: bool = False,
    elements: Sequence[int] = (),
) -> Weakness:
    """From the sinks with no supply, those in islands with too little, and the parts that are full.

    `short` says that the supply of the main part is too small.
    """
    lists = {"cut off": cut_off, "island short of supply": islands, "full": full}
    words = [f"{label}: {few(list(names), 4)}" for label, names in lists.items() if len(names)]
    words += ["too little supply"] * short
    return Weakness("; ".join(words) or "the demands add up to less than the load", elements)


class Bottlenecks:
    """The sinks that are cut off under transport flow and, if capacities `can_bind`, a least cut."""

    def __init__(self, flows: MaxFlow, can_bind: bool) -> None:
        self.flows, self.graph, self.can_bind = flows, flows.graph, can_bind
        self.demands = np.isin(self.graph.head, self.graph.targets)

    def _reached(self, working: Bools) -> Bools:
        graph, reached = self.graph, np.zeros(self.graph.vertices, bool)
        ends = graph.tail[working], graph.head[working]
        arcs = sparse.csr_array((np.ones(len(ends[0])), ends), (graph.vertices, graph.vertices))
        reached[breadth_first_order(arcs, SOURCE, return_predecessors=False)] = True
        return reached

    def _full(self, failed: Bools, working: Bools, targets: Ints) -> Ints:
        """The working arcs of a least cut before the target that receives least."""
        graph = self.graph
        found = (self.flows.maximum(target, failed, graph.load) for target in targets)
        flow, inside = min(found, key=lambda pair: pair[0])
        crossing = inside[graph.tail] & ~inside[graph.head] & working & ~self.demands
        return np.flatnonzero(crossing & (flow < graph.load * (1 - TOLERANCE)))

    def of(self, failed: Bools) -> Weakness:
        graph = self.graph
        reached = self._reached(working := ~np.append(failed, False)[graph.owner])
        cut_off = [graph.parts[arc][1] for arc in np.flatnonzero(self.demands & ~reached[graph.tail])]
        targets = graph.targets[reached[graph.targets]]
        if not self.can_bind or not targets.size:
            return weakness(cut_off)
        arcs = self._full(failed, working, targets)
        full = [arc for arc in arcs if graph.tail[arc] != SOURCE]
        return weakness(
            cut_off,
            full=[graph.parts[arc][1] for arc in full],
            short=len(arcs) > 0 and not full,
            elements=[int(graph.owner[arc]) for arc in full if graph.owner[arc] >= 0],
        )
