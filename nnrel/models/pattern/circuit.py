"""The objects that the pattern model serves, as arcs that carry whole numbers of features."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nnrel.core.errors import InputError
from nnrel.objects import Network, TechnicalObject
from nnrel.objects.flow_graph import NEVER_FAILS, SOURCE, TOLERANCE, FlowGraph, as_connectivity, flow_graph
from nnrel.objects.logic import Gate, LogicObject

MOST_FEATURES = 8
MOST_NEURONS, MOST_SYNAPSES = 500_000, 5_000_000

MOST_LOADED_NEURONS = 50_000
"""With several features every failure is tested and may call for training, so a trial then takes minutes."""

LARGEST_LATTICE = 50_000, 500_000
"""In neurons and synapses. Stored models depend on which trees are lattices, so this cannot change."""


def require_size(obj: TechnicalObject, count: int, parts: str, limit: int) -> None:
    if count > limit:
        cause = f"the pattern model of {obj.title!r} would have {count:,} {parts}, and its limit is {limit:,}"
        raise InputError(cause, "Use --evaluator sampled.")


def _in_features(graph: FlowGraph) -> FlowGraph | None:
    """Whole capacities make every flow whole, so a fractional load can be rounded up."""
    features = math.ceil(graph.load * (1 - TOLERANCE))
    capacity = np.minimum(graph.capacity, features)
    if features > MOST_FEATURES or (capacity != capacity.round()).any():
        return None
    return replace(graph, capacity=capacity, load=features)


def usual_model(network: Network) -> str:
    """The pattern model suits transport networks with whole capacities, a small load and no demands."""
    suits = network.flow != "dc" and not network.has_demands and _in_features(flow_graph(network))
    return "pattern" if suits else "equilibrium"


def unsuited(obj: TechnicalObject) -> InputError:
    return InputError(
        f"the pattern model cannot represent {obj.title!r}: it takes gate trees, and networks with whole "
        f"capacities and a load of at most {MOST_FEATURES}",
        "Use --model equilibrium or --evaluator sampled.",
    )


def circuit(network: Network) -> FlowGraph:
    """A network's arcs. The `load` is the number of features, and a `capacity` a number of neurons."""
    if network.flow == "dc":
        raise InputError(
            f"the pattern model cannot represent {network.title!r}: under DC flow the reactances share out "
            "the load, but a pattern takes whichever routes are left",
            "Use --model equilibrium or --evaluator sampled, or --flow transport.",
        )
    graph = flow_graph(network)
    if not (whole := as_connectivity(graph) or _in_features(graph)):
        raise unsuited(network)
    most = MOST_NEURONS if whole.load == 1 else MOST_LOADED_NEURONS
    require_size(network, int(whole.capacity.sum()), "neurons", most)
    return whole


def lattice(obj: LogicObject, tree: Gate) -> FlowGraph | None:
    """A tree as arcs, or None where those would be too many or would copy a shared gate.

    At-least-k is a lattice of states (children seen, children counted). One arc leads through the next
    child, and one that never fails skips it. Adding up capacities would be wrong: two half-failed groups
    would make a working one. The schemes of a machine each get their own copy of an assembly's parts.
    """
    gates = tree.gates()
    mentions = sum(isinstance(child, Gate) for gate in gates for child in gate.children)
    if (mentions >= len(gates) and not obj.unfolds_shared_gates) or _arcs(gates) > LARGEST_LATTICE[0]:
        return None
    arcs: list[tuple[int, int, int]] = []
    vertices = SOURCE + 2
    pending: list[tuple[int, int, Gate | int]] = [(SOURCE, SOURCE + 1, tree)]
    while pending:
        start, end, part = pending.pop()
        if isinstance(part, Gate):
            pending += reversed(list(_through(part, start, end, vertices)))
            vertices += 0 if part.need == 1 else part.need * (part.spare + 1)
        else:
            arcs.append((start, end, part))
    tail, head, owner = np.array(arcs).T
    no_twin, target = np.full(len(arcs), -1), np.array([SOURCE + 1])
    return FlowGraph(vertices, tail, head, np.ones(len(arcs)), owner, no_twin, target, 1, len(obj.elements))


def _arcs(gates: list[Gate]) -> int:
    """The size of the last gate's lattice, or any number above the largest."""
    arcs: dict[Gate | int, int] = {}
    for gate in gates:
        count = 0 if gate.need == 1 else gate.need * gate.spare
        for seen, child in enumerate(gate.children):
            count += (min(seen, gate.need - 1) - max(seen - gate.spare, 0) + 1) * arcs.get(child, 1)
        arcs[gate] = min(count, LARGEST_LATTICE[0] + 1)
    return arcs[gates[-1]]


def _through(gate: Gate, start: int, end: int, first: int) -> Iterator[tuple[int, int, Gate | int]]:
    """One gate's lattice from `start` to `end`, with its states numbered from `first`."""
    ways = gate.spare + 1
    inner = [range(first + counted * ways, first + (counted + 1) * ways) for counted in range(1, gate.need)]
    state: list[Sequence[int]] = [[start] * ways, *inner, [end] * ways]
    for counted in range(gate.need):
        for skipped in range(ways):
            here = state[counted][skipped]
            yield here, state[counted + 1][skipped], gate.children[counted + skipped]
            if counted and skipped + 1 < ways:
                yield here, state[counted][skipped + 1], NEVER_FAILS
