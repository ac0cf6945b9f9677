"""A network with all its options reduced to one-way arcs. Rules and models both start from this."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.objects.network import Network

SOURCE = 0
"""The vertex that feeds all of a network's sources."""

NEVER_FAILS = -1

Part = tuple[str, str]
"""A kind (link, node, supply or demand), and the name of the link or the node."""

TOLERANCE = 1e-9
"""A flow this close to the load, relatively, carries it."""


@dataclass(frozen=True, eq=False)
class FlowGraph:
    """Operable while every target, taken alone, can receive `load` from `SOURCE` over working arcs.

    A two-way link is two arcs, each the other's `twin` if they have one capacity. A node that fails or has a
    capacity is an arc between two vertices. Supplies and demands are arcs too. Those of no capacity are left
    out.
    """

    vertices: int
    tail: Ints
    head: Ints
    capacity: Floats  # may be infinite
    owner: Ints  # the position of the element that the arc dies with, or NEVER_FAILS
    twin: Ints  # the same link's opposite arc, or -1
    targets: Ints  # vertices with no outgoing arc
    load: float
    elements: int
    parts: tuple[Part, ...] = ()  # what each arc stands for
    outlets: tuple[int, ...] = ()  # the vertex by which flow leaves each of the network's `node_names`


def supplies(network: Network) -> Iterator[tuple[str, float, int]]:
    """The node, the amount and the owner of each generator, and of each source that has none."""
    generating = {generator.node for generator in network.generators}
    for name, supply in network.sources.items():
        if name not in generating:
            yield name, math.inf if supply is None else supply, NEVER_FAILS
    owners = count(len(network.elements) - len(network.failing_generators))
    for generator in network.generators:
        yield generator.node, generator.supply, NEVER_FAILS if generator.never_fails else next(owners)


def flow_graph(network: Network) -> FlowGraph:
    arcs: list[tuple[int, int, float, int, int]] = []
    parts: list[Part] = []

    def add(
        part: Part, tail: int, head: int, capacity: float, owner: int = NEVER_FAILS, twin: int = -1
    ) -> None:
        if capacity > 0:
            arcs.append((tail, head, capacity, owner, twin))
            parts.append(part)

    links_fail = network.failing != "nodes"
    first_node = len(network.links) if links_fail else 0
    node_owner = {name: first_node + place for place, name in enumerate(network.failing_nodes)}
    inlet, outlet, vertices = {}, {}, SOURCE + 1
    for name in network.node_names:
        capacity = network.nodes[name].capacity if name in network.nodes else math.inf
        split = name in node_owner or capacity < math.inf
        inlet[name], outlet[name] = vertices, vertices + split
        vertices += 1 + split
        if split:
            add(("node", name), inlet[name], outlet[name], capacity, node_owner.get(name, NEVER_FAILS))

    for place, link in enumerate(network.links):
        owner, first = place if links_fail else NEVER_FAILS, len(arcs)
        back, part = network.reverse_capacity(link), ("link", network.link_ids[place])
        twins = back == link.capacity
        add(part, outlet[link.start], inlet[link.end], link.capacity, owner, first + 1 if twins else -1)
        add(part, outlet[link.end], inlet[link.start], back, owner, first if twins else -1)

    for name, supply, owner in supplies(network):
        add(("supply", name), SOURCE, inlet[name], supply, owner)

    load, each = network.nominal_load, network.serving == "each"
    apart = each and not network.has_demands
    scale = load / network.total_demand if each and network.has_demands else 1.0
    for place, (name, demand) in enumerate(network.sinks.items()):
        amount = math.inf if demand is None else demand * scale
        add(("demand", name), outlet[name], vertices + (place if apart else 0), amount)
    targets = vertices + np.arange(len(network.sinks) if apart else 1)

    tail, head, capacities, owners, twin = (np.array(column) for column in zip(*arcs, strict=True))
    size, outlets = len(network.elements), tuple(outlet.values())
    vertices += len(targets)
    return FlowGraph(
        vertices, tail, head, capacities, owners, twin, targets, load, size, tuple(parts), outlets
    )


def as_connectivity(graph: FlowGraph) -> FlowGraph | None:
    """The same rule as bare reachability of every target, or None where some capacity can bind."""
    narrow = graph.capacity < graph.load * (1 - TOLERANCE)
    unit = replace(graph, capacity=np.ones_like(graph.capacity), load=1.0)
    if not narrow.any():
        return unit
    demands = np.flatnonzero(graph.head == graph.targets[0])
    all_needed = math.isclose(graph.capacity[demands].sum(), graph.load, rel_tol=TOLERANCE)
    if len(graph.targets) > 1 or not all_needed or narrow.sum() > narrow[demands].sum():
        return None
    head = graph.head.copy()
    head[demands] = graph.targets[0] + np.arange(len(demands))
    return replace(unit, head=head, targets=head[demands], vertices=graph.vertices + len(demands) - 1)
