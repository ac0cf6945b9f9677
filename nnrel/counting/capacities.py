"""Networks with capacities or one-way links, decided by a sweep over their cuts.

A network carries its load if every cut does. The frontier holds the vertices with both decided and undecided
arcs. A state gives, for each way to put those on the source's side or the sink's, the least capacity that the
decided arcs have across such a cut. For parallel units this is the convolution of their capacities.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.counting.base import FAILS, OPEN, WORKS, Move, too_large
from nnrel.counting.ordering import sweep_order
from nnrel.objects.flow_graph import NEVER_FAILS, SOURCE, TOLERANCE, FlowGraph

WIDEST = 7
MOST_TABLE_CELLS = 10_000_000


class _Step(NamedTuple):
    """`capacity[target, sides]` crosses the cut. A bit of `sides` is set for a slot on the sink's side."""

    owner: int
    capacity: Ints
    entering: list[int]
    leaving: list[int]


def _arcs_in_order(graph: FlowGraph, fixed: set[int]) -> list[list[int]]:
    """The arcs that fail together, in an order that keeps the frontier narrow."""
    ends = list(zip(graph.tail.tolist(), graph.head.tolist(), strict=True))
    inner = nx.Graph(ends)
    inner.remove_nodes_from(fixed)
    place: dict[int, int] = {}
    for part in nx.connected_components(inner):
        if (order := sweep_order(inner.subgraph(part).copy(), WIDEST - 1)) is None:
            raise too_large(f"every sweep tried cuts through more than {WIDEST - 1} nodes at once")
        place |= {vertex: len(place) + index for index, vertex in enumerate(order)}
    together = defaultdict(list)
    for arc, owner in enumerate(graph.owner.tolist()):
        together[-1 - arc if owner == NEVER_FAILS else owner].append(arc)

    def turn(arcs: list[int]) -> tuple[list[int], float]:
        places = [place.get(vertex, -1) for vertex in ends[arcs[0]]]
        return sorted(places, reverse=True), -graph.capacity[arcs[0]]

    return sorted(together.values(), key=turn)


def _steps(graph: FlowGraph, capacity: Ints) -> list[_Step]:
    fixed = {SOURCE, *graph.targets.tolist()}
    groups = _arcs_in_order(graph, fixed)
    touched = [{*graph.tail[arcs].tolist(), *graph.head[arcs].tolist()} - fixed for arcs in groups]
    last = {vertex: step for step, vertices in enumerate(touched) for vertex in vertices}
    slot: dict[int, int] = {}
    taken: set[int] = set()
    changes = []
    for step, vertices in enumerate(touched):
        for vertex in (entering := sorted(vertices - slot.keys())):
            slot[vertex] = min(set(range(len(taken) + 1)) - taken)
            taken.add(slot[vertex])
        changes.append(([slot[v] for v in entering], [slot[v] for v in vertices if last[v] == step]))
        taken -= set(changes[-1][1])
    sides, steps = np.arange(2 << max(slot.values(), default=0)), []
    if len(sides) * len(graph.targets) * len(groups) > MOST_TABLE_CELLS:
        raise too_large("the sweep over its cuts has too many sinks to follow")
    for arcs, change in zip(groups, changes, strict=True):
        across = np.zeros((len(graph.targets), len(sides)), np.int64)
        for arc in arcs:
            tail, head = int(graph.tail[arc]), int(graph.head[arc])
            before = True if tail == SOURCE else sides >> slot[tail] & 1 == 0
            after = (graph.targets == head)[:, None] if head in fixed else sides >> slot[head] & 1 == 1
            across += capacity[arc] * (before & after)
        steps.append(_Step(int(graph.owner[arcs[0]]), across, *change))
    return steps


def _freed(cuts: Ints, slots: list[int]) -> Ints:
    """The least capacity over both sides of each slot's vertex."""
    for slot in slots:
        cuts = np.minimum(cuts, cuts[..., np.arange(cuts.shape[-1]) ^ (1 << slot)])
    return cuts


def _in_whole_units(graph: FlowGraph) -> tuple[float, list[_Step]]:
    """Whole numbers of a decimal unit add without rounding, so that equal sums make equal states."""
    unit = 10.0 ** (math.floor(math.log10(graph.load)) - 13)
    return unit, _steps(graph, np.rint(np.minimum(graph.capacity, graph.load) / unit).astype(np.int64))


def _distinct(states: Ints) -> tuple[Ints, Ints]:
    """The distinct states, and the place among them of each given one."""
    cells = states.shape[1] * states.shape[2]
    whole = np.ascontiguousarray(states).reshape(-1, cells).view(f"V{8 * cells}").ravel()
    _, first, same = np.unique(whole, return_index=True, return_inverse=True)
    return states[first], same


def _decided(states: Ints, step: _Step, cells_left: int) -> Ints:
    """The states after a step whose arcs work, and then those after it if they can fail and do."""
    if cells_left < 0 or states.size > MOST_TABLE_CELLS:
        raise too_large("the sweep over its cuts needs too many states")
    working = states + step.capacity
    return _freed(working if step.owner == NEVER_FAILS else np.concatenate([working, states]), step.leaving)


def maximum_flows(graph: FlowGraph, q: Floats, p: Floats, cells_left: int) -> tuple[Floats, Floats]:
    """The maximum flows `[state, target]`, each at most the load, and the chance of each state.

    The elements fail with the chances `q`, and work with `p`.
    """
    unit, steps = _in_whole_units(graph)
    states, chances = np.zeros((1, *steps[0].capacity.shape), np.int64), np.ones(1)
    for step in steps:
        size, cells_left = len(states), cells_left - states.size
        states, row = _distinct(np.minimum(_decided(states, step, cells_left), round(graph.load / unit)))
        after = np.bincount(row[:size], chances, len(states))
        if step.owner != NEVER_FAILS:
            after = p[step.owner] * after + q[step.owner] * np.bincount(row[size:], chances, len(states))
        chances = after.astype(float)
    return states[:, :, 0].astype(float) * unit, chances


def capacity_moves(graph: FlowGraph, cells_left: int) -> Iterator[Move]:
    unit, steps = _in_whole_units(graph)
    need = math.ceil(graph.load * (1 - TOLERANCE) / unit)
    # What the steps after each one add to a cut: if all their elements fail, and if all work.
    rests = [np.zeros((2, *steps[0].capacity.shape), np.int64)]
    for step in reversed(steps[1:]):
        added = np.stack([step.capacity * (step.owner == NEVER_FAILS), step.capacity])
        rests.append(np.minimum(_freed(rests[-1] + added, step.entering), need))
    states = np.zeros((1, *steps[0].capacity.shape), np.int64)
    for step, (least, most) in zip(steps, reversed(rests), strict=True):
        size, cells_left = len(states), cells_left - states.size
        states = np.minimum(_decided(states, step, cells_left), need - least)
        works, fails = (states == need - least).all(axis=(1, 2)), (states < need - most).any(axis=(1, 2))
        row, open_ = np.where(works, WORKS, FAILS).astype(np.int32), np.flatnonzero(~works & ~fails)
        states, same = _distinct(states[open_])
        row[open_] = OPEN + same
        yield Move(step.owner, row[:size], None if step.owner == NEVER_FAILS else row[size:], len(states))
