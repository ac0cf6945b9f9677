"""What gives way in a damaged network, in few enough words for a row of a table."""

from collections.abc import Sequence

import numpy as np

from nnrel.core.arrays import Bools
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


def bottleneck(flows: MaxFlow, failed: Bools, can_bind: bool) -> Weakness:
    """The sinks that are cut off under transport flow and, if capacities `can_bind`, a least cut.

    The cut is the one before the target that receives least.
    """
    graph, reached = flows.graph, flows.reached(failed)
    cut_off = [graph.parts[arc][1] for arc in np.flatnonzero(flows.demands & ~reached[graph.tail])]
    targets = graph.targets[reached[graph.targets]]
    if not can_bind or not targets.size:
        return weakness(cut_off)
    flow, inside = min((flows.maximum(t, failed, graph.load) for t in targets), key=lambda pair: pair[0])
    working = ~np.append(failed, False)[graph.owner]
    crossing = inside[graph.tail] & ~inside[graph.head] & working & ~flows.demands
    arcs = np.flatnonzero(crossing & (flow < graph.load * (1 - TOLERANCE)))
    full = [arc for arc in arcs if graph.tail[arc] != SOURCE]
    return weakness(
        cut_off,
        full=[graph.parts[arc][1] for arc in full],
        short=len(arcs) > 0 and not full,
        elements=[int(graph.owner[arc]) for arc in full if graph.owner[arc] >= 0],
    )
