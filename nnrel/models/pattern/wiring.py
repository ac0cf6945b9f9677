"""The neurons and synapses of a pattern model, and the order in which they fire.

A stored model's weights follow the order of the synapses here, so a change to it needs a new model format.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

from nnrel.core.arrays import Bools, Ints
from nnrel.models.pattern.circuit import (
    LARGEST_LATTICE,
    MOST_NEURONS,
    MOST_SYNAPSES,
    circuit,
    lattice,
    require_size,
    unsuited,
)
from nnrel.objects import Network, TechnicalObject
from nnrel.objects.flow_graph import NEVER_FAILS, SOURCE, FlowGraph
from nnrel.objects.kind import resolved
from nnrel.objects.logic import Gate, LogicObject

SAMPLE_ORDERS = 256


@dataclass(frozen=True, eq=False)
class Wiring:
    """Units are numbered layer by layer. The first `features` are the inputs, and the last layer the outputs.

    Synapses are sorted by `post`. One whose `pre` is not in an earlier layer closes a cycle, and brings its
    signal in the next sweep through the layers.
    """

    features: int
    owner: Ints  # [units]: the position of the element that the unit dies with, or NEVER_FAILS
    layer: Ints  # [units]
    quorum: Ints  # [units]: how many of its synapses must bring a signal
    pre: Ints  # [synapses]
    post: Ints  # [synapses]

    @cached_property
    def feedback(self) -> Bools:
        return self.layer[self.pre] >= self.layer[self.post]

    @cached_property
    def recurrent(self) -> bool:
        """Whether neurons must fire again and again. With one feature a cycle brings them nothing new."""
        return self.features > 1 and bool(self.feedback.any())

    @cached_property
    def outputs(self) -> int:
        return int((self.layer == self.layer[-1]).sum())

    @cached_property
    def layers(self) -> list[tuple[slice, slice]]:
        """The units and the incoming synapses of each layer after the inputs."""
        units = np.searchsorted(self.layer, np.arange(1, self.layer[-1] + 2))
        bounds = zip(
            pairwise(units.tolist()), pairwise(np.searchsorted(self.post, units).tolist()), strict=True
        )
        return [(slice(*members), slice(*synapses)) for members, synapses in bounds]


def wire(obj: TechnicalObject) -> Wiring:
    if (layout := obj.declaration.models.get("pattern")) is None:
        raise unsuited(obj)
    return resolved(layout)(obj)


def wire_network(network: Network) -> Wiring:
    graph = circuit(network)
    require_size(network, _synapses(graph), "synapses", MOST_SYNAPSES)
    return _wire_arcs(graph)


def wire_tree(obj: LogicObject) -> Wiring:
    if (arcs := lattice(obj, tree := obj.tree())) and _synapses(arcs) <= LARGEST_LATTICE[1]:
        return _wire_arcs(arcs)
    wiring = _wire_gates(tree)
    require_size(obj, len(wiring.owner), "neurons", MOST_NEURONS)
    require_size(obj, len(wiring.pre), "synapses", MOST_SYNAPSES)
    return wiring


def _wire_gates(tree: Gate) -> Wiring:
    """An element is a neuron that hears the input, and a gate is one with a quorum among its children."""
    elements, gates = sorted(set(tree.leaves())), tree.gates()
    depth: dict[Gate | int, int] = dict.fromkeys(elements, 1)
    for gate in gates:
        depth[gate] = 1 + max(depth[child] for child in gate.children)
    gates.sort(key=depth.__getitem__)
    parts: list[Gate | int] = [*elements, *gates]
    unit = {part: place for place, part in enumerate(parts, 1)}
    synapses = [(0, unit[element]) for element in elements]
    synapses += [(unit[child], unit[gate]) for gate in gates for child in gate.children]
    pre, post = np.array([*synapses, (unit[tree], len(unit) + 1)]).T.copy()
    owner = np.array([NEVER_FAILS, *elements, *[NEVER_FAILS] * (len(gates) + 1)])
    layer = np.array([0, *(depth[part] for part in parts), depth[tree] + 1])
    quorum = np.array([*[1] * (len(elements) + 1), *(gate.need for gate in gates), 1])
    return Wiring(1, owner, layer, quorum, pre, post)


def _synapses(graph: FlowGraph) -> int:
    """At most how many synapses join the arcs."""
    tail, head, kept = _joined_terminals(graph)
    arriving, leaving = (np.bincount(end[kept], graph.capacity[kept], graph.vertices) for end in (head, tail))
    return int(arriving @ leaving + graph.load * (leaving[SOURCE] + arriving[graph.targets].sum()))


def _wire_arcs(graph: FlowGraph) -> Wiring:
    """An arc is as many neurons as it carries features. They feed the arcs that leave its head."""
    features, targets = int(graph.load), len(graph.targets)
    tail, head, kept = _joined_terminals(graph)
    # Arc 0 is the input, and the last arcs are the outputs. Both run to or from a vertex of their own.
    outside, bare = graph.vertices, np.full(targets, -1)
    tail = np.concatenate([[outside + 1], tail[kept], graph.targets])
    head = np.concatenate([[SOURCE], head[kept], np.full(targets, outside)])
    width = np.concatenate([[features], graph.capacity[kept], np.full(targets, features)]).astype(np.int64)
    owner = np.concatenate([[NEVER_FAILS], graph.owner[kept], np.full(targets, NEVER_FAILS)])
    name, twin = np.concatenate([[-2], kept, bare - 1]), np.concatenate([[-1], graph.twin[kept], bare])

    feeder, fed = _pairs(head, tail)
    onward = twin[feeder] != name[fed]
    feeder, fed = _useful(feeder[onward], fed[onward], len(tail), targets)
    layer = _layers(feeder, fed, _firing_order(tail, head), targets)

    present = np.unique(np.concatenate([[0], feeder, np.arange(len(tail) - targets, len(tail))]))
    present = present[np.argsort(layer[present], kind="stable")]
    arc = present.repeat(width[present])  # of each unit
    pre, link = _pairs(arc, feeder)
    place, post = _pairs(fed[link], arc)
    order = np.lexsort((pre[place], post))
    return Wiring(features, owner[arc], layer[arc], np.ones_like(arc), pre[place][order], post[order])


def _joined_terminals(graph: FlowGraph) -> tuple[Ints, Ints, Ints]:
    """Tails and heads with unlimited terminals merged into the input or output, and the arcs needed."""
    free = (graph.owner == NEVER_FAILS) & (graph.capacity >= graph.load)
    vertex = np.arange(graph.vertices)
    vertex[graph.head[free & (graph.tail == SOURCE)]] = SOURCE
    if len(graph.targets) == 1:
        vertex[graph.tail[free & (graph.head == graph.targets[0]) & (vertex[graph.tail] != SOURCE)]] = (
            graph.targets[0]
        )
    tail, head = vertex[graph.tail], vertex[graph.head]
    return tail, head, np.flatnonzero((head != SOURCE) & ~np.isin(tail, graph.targets))


def _pairs(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """All (i, j) with `left[i] == right[j]`."""
    order = np.argsort(right, kind="stable")
    first, last = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    i = np.arange(len(left)).repeat(last - first)
    return i, order[first[i] + np.arange(len(i)) - np.searchsorted(i, i)]


def _useful(feeder: Ints, fed: Ints, arcs: int, targets: int) -> tuple[Ints, Ints]:
    """Only the connections on some way from the input to an output. The rest could never matter."""
    outputs = np.arange(arcs - targets, arcs)
    ends = np.append(feeder, outputs), np.append(fed, np.full(targets, arcs))
    links = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(arcs + 1, arcs + 1))
    reached = breadth_first_order(links, 0, return_predecessors=False)
    heard = breadth_first_order(links.T, arcs, return_predecessors=False)
    keep = np.isin(feeder, reached) & np.isin(fed, heard)
    return feeder[keep], fed[keep]


def _firing_order(tail: Ints, head: Ints) -> Ints:
    """Arcs that lead away from the source fire first, outward; then the others, inward.

    A signal then needs one more sweep only where its route turns outward again, and none without a cycle.
    """
    size = max(tail.max(), head.max()) + 1
    graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))
    distance = np.nan_to_num(dijkstra(graph, indices=tail[0], unweighted=True), posinf=0)
    strong = connected_components(graph, connection="strong")[1]
    lowest = np.unique(strong, return_index=True)[1][strong]  # the first vertex of each one's part
    between = np.unique(np.column_stack([lowest[tail], lowest[head]])[strong[tail] != strong[head]], axis=0)
    parts = nx.DiGraph()
    parts.add_nodes_from(np.unique(lowest).tolist())
    parts.add_edges_from(between.tolist())
    turn = np.zeros(size, np.int64)
    turn[list(nx.lexicographical_topological_sort(parts))] = np.arange(len(parts))
    part, place = turn[lowest], np.argsort(np.argsort(distance, kind="stable"))
    leaves = part[tail] != part[head]
    phase = np.where(leaves, 2, place[head] < place[tail])
    return np.lexsort((np.where(phase == 1, -place[tail], place[tail]), phase, part[tail]))


def _layers(feeder: Ints, fed: Ints, order: Ints, targets: int) -> Ints:
    """Each arc comes one layer after the last of its feeders that fire before it."""
    turn = np.argsort(order)
    ahead = np.flatnonzero(turn[feeder] < turn[fed])
    ahead = ahead[np.argsort(turn[fed[ahead]], kind="stable")]
    layer = [0] + [1] * (len(order) - 1)
    for earlier, later in zip(feeder[ahead].tolist(), fed[ahead].tolist(), strict=True):
        layer[later] = max(layer[later], layer[earlier] + 1)
    inner = max((layer[arc] for arc in set(feeder.tolist())), default=0)
    return np.array(layer[:-targets] + [inner + 1] * targets)


def sweeps_needed(wiring: Wiring, elements: int) -> int:
    """The sweeps that cover the longest detour in some sample orders. No trial's own damage has a say."""
    lives = np.random.default_rng(0).random((elements + 1, SAMPLE_ORDERS), np.float32)
    lives[NEVER_FAILS] = 1
    lasts = np.zeros((len(wiring.owner), SAMPLE_ORDERS), np.float32)  # how long the signal still arrives
    lasts[: wiring.features] = 1
    layers = [(units, synapses) for units, synapses in wiring.layers if synapses.stop > synapses.start]
    outputs, sweeps, needed = layers[-1][0], 0, 1
    while True:
        before, sweeps = lasts.copy(), sweeps + 1
        for _, synapses in layers:
            units, firsts = np.unique(wiring.post[synapses], return_index=True)
            best = np.maximum.reduceat(lasts[wiring.pre[synapses]], firsts)
            lasts[units] = np.minimum(best, lives[wiring.owner[units]])
        if (lasts[outputs] != before[outputs]).any():
            needed = sweeps
        if (lasts == before).all():
            return needed
