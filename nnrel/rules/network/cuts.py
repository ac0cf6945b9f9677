"""The fewest elements whose loss stops a network. A set is given only if no smaller one exists."""

import math
from dataclasses import replace
from itertools import combinations, islice

import numpy as np
from scipy import sparse

from nnrel.core.arrays import Bools
from nnrel.objects.flow_graph import SOURCE, FlowGraph
from nnrel.rules.network.max_flow import MaxFlow
from nnrel.rules.programme import least_cost
from nnrel.rules.rule import Rule

MOST_SECONDS = 20
"""The sets of one size are tried only if the rule's own rough cost for them is under this."""

MOST_ARCS = 3000
"""The integer programmes of all targets may have so many arcs together."""

DEFICIT = 1e-7
"""The least share of the load that an integer programme can tell from none."""


def by_trying(rule: Rule, failed: Bools, size: int) -> list[int] | None:
    """The first set of this size that stops the network. Empty if none does, None if they are too many."""
    left = np.flatnonzero(~failed).tolist()
    if math.comb(len(left), size) * rule.seconds_per_verdict > MOST_SECONDS:
        return None
    untried = combinations(left, size)
    while sets := list(islice(untried, 256)):
        states = np.tile(failed, (len(sets), 1))
        np.put_along_axis(states, np.array(sets), True, axis=1)
        if not (operable := rule.operable(states)).all():
            return list(sets[operable.argmin()])
    return []


def fewest_to_part(graph: FlowGraph, failed: Bools) -> list[int] | None:
    """Where only paths matter: a least cut, when each element counts 1. None if no loss parts the network."""
    down = np.append(failed, False)[graph.owner]
    flows = MaxFlow(replace(graph, capacity=np.where(graph.owner < 0, np.inf, 1.0 - down)))
    fewest, best = graph.elements + 1.0, None
    for target in graph.targets:
        count, inside = flows.maximum(target, most=fewest)
        if count < fewest:
            crossing = inside[graph.tail] & ~inside[graph.head] & ~down
            fewest, best = count, np.unique(graph.owner[crossing]).tolist()
        if fewest == 1:
            break
    return best


def _starving(graph: FlowGraph, failed: Bools, target: int) -> list[int] | None:
    """The fewest losses that leave some cut before this target under the load. Empty if none do.

    The unknowns are 1 for each element lost, each vertex beyond the cut, and each arc that still crosses it.
    """
    arcs = np.flatnonzero(~np.append(failed, False)[graph.owner])
    size, vertices, shares = graph.elements, graph.vertices, np.minimum(graph.capacity[arcs] / graph.load, 1)
    owned, sides = sparse.eye_array(size + 1, size, format="csr"), sparse.eye_array(vertices, format="csr")
    crossing = [owned[graph.owner[arcs]], sides[graph.tail[arcs]] - sides[graph.head[arcs]]]
    blocks = [[*crossing, sparse.eye_array(len(arcs))], [None, None, sparse.csr_array(-shares[None])]]
    matrix = sparse.block_array(blocks, format="csc")
    lower, upper = (
        np.zeros(matrix.shape[1]),
        np.concatenate([~failed, np.ones(vertices), shares < 1], dtype=float),
    )
    lower[size + target], upper[size + SOURCE] = 1, 0
    rows = np.append(np.zeros(len(arcs)), DEFICIT - 1), np.full(len(arcs) + 1, np.inf)
    column = np.arange(matrix.shape[1])
    found = least_cost(
        (column < size).astype(float), matrix, rows, (lower, upper), whole=column < size + vertices
    )
    return None if found is None else np.flatnonzero(found[:size] > 0.5).tolist()


def fewest_to_starve(rule: Rule, graph: FlowGraph, failed: Bools) -> list[int] | None:
    """Where capacities can bind: an integer programme for each target. None unless all are solved."""
    if len(graph.targets) * len(graph.tail) > MOST_ARCS:
        return None
    cuts = []
    for target in graph.targets:
        if (cut := _starving(graph, failed, target)) is None:
            return None
        cuts.append(cut)
    best, state = min(filter(None, cuts), key=len, default=[]), failed.copy()
    state[best] = True
    return None if rule.operable(state[None])[0] else best
