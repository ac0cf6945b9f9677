"""Any object that the pattern model serves, as arcs that carry whole numbers of features."""

import math
from dataclasses import replace

import numpy as np

from nnrel.errors import InputError
from nnrel.objects import Network, TechnicalObject
from nnrel.objects.flow_graph import NEVER_FAILS, SOURCE, TOLERANCE, FlowGraph, as_connectivity, flow_graph
from nnrel.objects.logic import Gate, LogicObject

MOST_FEATURES = 8
MOST_NEURONS = 50_000
MOST_NETWORK_ELEMENTS = 5_000  # a trial then takes minutes


def too_large(obj: TechnicalObject, count: int, parts: str, limit: int) -> InputError:
    cause = f"the pattern model of {obj.title!r} would have {count:,} {parts}, and its limit is {limit:,}"
    return InputError(cause, "Use --evaluator sampled.")


def _in_features(graph: FlowGraph) -> FlowGraph | None:
    """Whole capacities make every flow whole, so a fractional load can be rounded up."""
    features = math.ceil(graph.load * (1 - TOLERANCE))
    capacity = np.minimum(graph.capacity, features)
    if features > MOST_FEATURES or (capacity != capacity.round()).any():
        return None
    return replace(graph, capacity=capacity, load=features)


def suits_pattern_model(obj: TechnicalObject) -> bool:
    """Gate trees, and networks without demands whose capacities are whole and whose load is small."""
    if isinstance(obj, Network):
        return not obj.has_demands and _in_features(flow_graph(obj)) is not None
    return isinstance(obj, LogicObject)


def circuit(obj: TechnicalObject) -> FlowGraph:
    """The graph's `load` is the number of features, and an arc's `capacity` its number of neurons."""
    if isinstance(obj, LogicObject):
        if (count := _lattice_arcs(tree := obj.tree())) > MOST_NEURONS:
            raise too_large(obj, count, "neurons", MOST_NEURONS)
        return _lattice(tree, len(obj.elements))
    if isinstance(obj, Network):
        if len(obj.elements) > MOST_NETWORK_ELEMENTS:
            raise too_large(obj, len(obj.elements), "elements", MOST_NETWORK_ELEMENTS)
        graph = flow_graph(obj)
        if whole := as_connectivity(graph) or _in_features(graph):
            if (count := int(whole.capacity.sum())) > MOST_NEURONS:
                raise too_large(obj, count, "neurons", MOST_NEURONS)
            return whole
    raise InputError(
        f"the pattern model cannot represent {obj.title!r}: it takes gate trees, and networks with whole "
        f"capacities and a load of at most {MOST_FEATURES}",
        "Use --model equilibrium or --evaluator sampled.",
    )


def _lattice_arcs(gate: Gate | int) -> int:
    if not isinstance(gate, Gate):
        return 1
    spare = len(gate.children) - gate.need
    copies = (min(seen, gate.need - 1) - max(seen - spare, 0) + 1 for seen in range(len(gate.children)))
    if gate.need == 1:
        return sum(map(_lattice_arcs, gate.children))
    return gate.need * spare + sum(n * _lattice_arcs(c) for n, c in zip(copies, gate.children, strict=True))


def _lattice(tree: Gate, elements: int) -> FlowGraph:
    """At-least-k is a lattice of states (children seen, children counted).

    One arc leads through the next child, and one that never fails skips it. Adding up capacities would be
    wrong: two half-failed groups would make a working one.
    """
    arcs: list[tuple[int, int, int]] = []
    vertices = SOURCE + 2

    def wire(gate: Gate | int, start: int, end: int) -> None:
        nonlocal vertices
        if not isinstance(gate, Gate):
            arcs.append((start, end, gate))
            return
        if gate.need == 1:
            for child in gate.children:
                wire(child, start, end)
            return
        ways = len(gate.children) - gate.need + 1
        state = [
            [vertices + counted * ways + skipped for skipped in range(ways)] for counted in range(gate.need)
        ]
        state[0], vertices = [start] * ways, vertices + gate.need * ways
        state.append([end] * ways)
        for counted in range(gate.need):
            for skipped in range(ways):
                here = state[counted][skipped]
                wire(gate.children[counted + skipped], here, state[counted + 1][skipped])
                if counted and skipped + 1 < ways:
                    arcs.append((here, state[counted][skipped + 1], NEVER_FAILS))

    wire(tree, SOURCE, SOURCE + 1)
    tail, head, owner = np.array(arcs).T
    no_twin, target = np.full(len(arcs), -1), np.array([SOURCE + 1])
    return FlowGraph(vertices, tail, head, np.ones(len(arcs)), owner, no_twin, target, 1, elements)
