"""Independent truth for the tests: networkx, plain logic and brute force. None of it uses nnrel's rules."""

import math
from functools import cache
from itertools import combinations

import networkx as nx
import numpy as np

import nnrel


def _flows(network, down):
    graph, load = nx.DiGraph(), network.nominal_load
    graph.add_nodes_from(["source", "sink"])

    def add(a, b, capacity):
        graph.add_edge(
            a, b, capacity=graph.get_edge_data(a, b, {"capacity": 0})["capacity"] + min(capacity, 1e9)
        )

    for name in network.node_names:
        capacity = network.nodes[name].capacity if name in network.nodes else math.inf
        add((name, "in"), (name, "out"), 0 if name in network.failing_nodes and name in down else capacity)
    for id, link in zip(network.link_ids, network.links, strict=True):
        if id not in down:
            add((link.start, "out"), (link.end, "in"), link.capacity)
            if not network.directed:
                add((link.end, "out"), (link.start, "in"), link.capacity)
    for name, supply in network.sources.items():
        add("source", (name, "in"), math.inf if supply is None else supply)
    if network.serving == "each" and not network.has_demands:
        return all(
            nx.maximum_flow_value(graph, "source", (name, "out")) >= load - 1e-9 for name in network.sinks
        )
    share = load / network.total_demand if network.serving == "each" else 1
    for name, demand in network.sinks.items():
        add((name, "out"), "sink", math.inf if demand is None else demand * share)
    return nx.maximum_flow_value(graph, "source", "sink") >= load - 1e-9


def _holds(block, down):
    if block.id is not None:
        return block.id not in down
    working = sum(_holds(child, down) for child in block.children)
    return working >= (block.at_least or (1 if block.parallel else len(block.children)))


def verdicts(obj):
    """The function from a frozenset of failed ids to whether a network or block diagram is operable."""
    return cache(
        lambda down: _flows(obj, down) if isinstance(obj, nnrel.Network) else _holds(obj.structure, down)
    )


def curve(obj):
    works, size = verdicts(obj), len(obj.ids)
    return np.array(
        [np.mean([works(frozenset(down)) for down in combinations(obj.ids, n)]) for n in range(size + 1)]
    )


def standard_error(estimate):
    return (estimate.high - estimate.low) / (2 * 1.96)
