"""The rule of networks: paths and flow.

A damage order is played backwards. Elements come back one by one and the search only ever extends, so a
whole order costs about as much as one search for a path, or one maximum flow.
"""

import math

import numpy as np
from numba import njit
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nnrel.arrays import Bools, Floats, Ints
from nnrel.objects.flow_graph import SOURCE, TOLERANCE, FlowGraph, as_connectivity, flow_graph
from nnrel.objects.network import Network
from nnrel.physics.rule import Rule

Groups = tuple[Ints, Ints]  # (offsets, members): group g is members[offsets[g]:offsets[g + 1]]


def _groups(keys: Ints, count: int) -> Groups:
    members = np.argsort(keys, kind="stable")
    return np.searchsorted(keys[members], np.arange(count + 1)), members


@njit(cache=True, nogil=True)
def _path_steps(
    orders: Ints, tail: Ints, head: Ints, owner: Ints, leaving: Groups, owned: Groups, is_target: Bools
) -> Ints:
    trials, size = orders.shape
    steps = np.empty(trials, np.int64)
    reached = np.empty(len(is_target), np.bool_)
    works = np.empty(size + 1, np.bool_)  # the last entry serves the arcs that never fail
    stack = np.empty(len(is_target) + 1, np.int64)
    targets = is_target.sum()
    for trial in range(trials):
        reached[:], works[:] = False, False
        reached[SOURCE], works[size], stack[0] = True, True, SOURCE
        top, missing, failures = 1, targets, size
        while True:
            while top:
                top -= 1
                vertex = stack[top]
                missing -= is_target[vertex]
                for place in range(leaving[0][vertex], leaving[0][vertex + 1]):
                    arc = leaving[1][place]
                    fresh = works[owner[arc]] & (not reached[head[arc]])  # no branch to mispredict
                    reached[head[arc]] |= fresh
                    stack[top] = head[arc]
                    top += fresh
            if missing == 0 or failures == 0:
                break
            failures -= 1
            element = orders[trial, failures]
            works[element] = True
            for place in range(owned[0][element], owned[0][element + 1]):
                arc = owned[1][place]
                fresh = reached[tail[arc]] & (not reached[head[arc]])
                reached[head[arc]] |= fresh
                stack[top] = head[arc]
                top += fresh
        steps[trial] = 0 if missing else failures + 1
    return steps


@njit(cache=True, nogil=True)
def _union_steps(orders: Ints, ends: Ints, terminals: Ints) -> Ints:
    """For two-way links alone, by union-find. `terminals` counts those in each vertex."""
    trials, size = orders.shape
    steps, total = np.zeros(trials, np.int64), terminals.sum()
    alone = np.arange(len(terminals), dtype=np.uint32)  # unsigned, so that no index is checked for its sign
    parent, held = alone.copy(), terminals.copy()
    for trial in range(trials):
        for vertex in range(len(parent)):
            parent[vertex], held[vertex] = alone[vertex], terminals[vertex]
        for failures in range(size - 1, -1, -1):
            element = np.uint32(orders[trial, failures])
            a, b = np.uint32(ends[element, 0]), np.uint32(ends[element, 1])
            a, b = parent[parent[a]], parent[parent[b]]
            while (parent[a] != a) | (parent[b] != b):
                parent[a], parent[b] = parent[parent[a]], parent[parent[b]]
                a, b = parent[a], parent[b]
            root, other = min(a, b), max(a, b)
            parent[other] = root
            held[root] += held[other] * (a != b)
            if held[root] == total:
                steps[trial] = failures + 1
                break
    return steps


def _two_way_links(graph: FlowGraph) -> tuple[Ints, Ints] | None:
    """The arguments of `_union_steps`, with the ends of each arc that never fails made one vertex."""
    fixed = graph.owner < 0
    arcs = sparse.coo_array(
        (np.ones(fixed.sum()), (graph.tail[fixed], graph.head[fixed])), (graph.vertices,) * 2
    )
    count, merged = connected_components(arcs, directed=False)
    ends = np.zeros((graph.elements, 2), np.int64)
    ends[graph.owner[~fixed]] = np.column_stack([merged[graph.tail[~fixed]], merged[graph.head[~fixed]]])
    terminals = np.bincount(merged[[SOURCE, *graph.targets]], minlength=count)
    return (ends, terminals) if np.count_nonzero(terminals) > 1 else None


@njit(cache=True, nogil=True)
def _flow_steps(
    orders: Ints, head: Ints, capacity: Floats, owner: Ints, leaving: Groups, owned: Groups, target: int
) -> Ints:
    """Augmenting paths for a load of 1. Arc `a ^ 1` is the residual reverse of arc `a`."""
    trials, size = orders.shape
    steps = np.empty(trials, np.int64)
    vertices = len(leaving[0]) - 1
    via, queue = np.empty(vertices, np.int64), np.empty(vertices, np.int64)
    for trial in range(trials):
        spare = np.where(owner == size, capacity, 0.0)
        missing, failures = 1.0, size
        front = back = 0
        while missing > TOLERANCE:
            if back == 0:
                via[:] = -1
                via[SOURCE], queue[0], front, back = len(head), SOURCE, 0, 1
            if via[target] >= 0:
                push, vertex = missing, target
                while vertex != SOURCE:
                    push, vertex = min(push, spare[via[vertex]]), head[via[vertex] ^ 1]
                vertex = target
                while vertex != SOURCE:
                    spare[via[vertex]] -= push
                    spare[via[vertex] ^ 1] += push
                    vertex = head[via[vertex] ^ 1]
                missing, back = missing - push, 0
                continue
            if front < back:
                arcs = leaving[1][leaving[0][queue[front]] : leaving[0][queue[front] + 1]]
                front += 1
            elif failures:
                failures -= 1
                element = orders[trial, failures]
                arcs = owned[1][owned[0][element] : owned[0][element + 1]]
                for arc in arcs:
                    spare[arc] = capacity[arc]
            else:
                break
            for arc in arcs:
                if spare[arc] > 1e-15 and via[head[arc]] < 0 and via[head[arc ^ 1]] >= 0:
                    via[head[arc]], queue[back] = arc, head[arc]
                    back += 1
        steps[trial] = 0 if missing > TOLERANCE else failures + 1
    return steps


class FlowRule(Rule):
    """Operable while the load can flow."""

    def __init__(self, network: Network) -> None:
        self.network = network
        graph = flow_graph(network)
        paths = as_connectivity(graph)
        self.paths_only = paths is not None
        self.graph = graph = paths or graph
        tail, head, capacity = graph.tail, graph.head, np.minimum(graph.capacity / graph.load, 1.0)
        owner = np.where(graph.owner < 0, graph.elements, graph.owner)
        if not self.paths_only:
            tail, head = np.column_stack([tail, head]).ravel(), np.column_stack([head, tail]).ravel()
            capacity, owner = np.column_stack([capacity, 0 * capacity]).ravel(), owner.repeat(2)
        self._tail, self._head, self._capacity = tail, head, capacity
        self._lookup = (owner, _groups(tail, graph.vertices), _groups(owner, graph.elements))
        blocked = any(node.capacity == 0 for node in network.nodes.values())
        one_way = any(map(network.one_way, network.links)) or bool(network.generators)
        self.two_way_paths = self.paths_only and not one_way and not blocked
        self._links = _two_way_links(graph) if self.two_way_paths and network.failing == "links" else None
        self.seconds_per_verdict = 2e-8 * len(tail) * (1 if self.paths_only else len(graph.targets))

    def _first_steps(self, orders: Ints) -> Ints:
        orders, graph = np.ascontiguousarray(orders, np.int64), self.graph
        if self._links is not None:
            return _union_steps(orders, *self._links)
        if self.paths_only:
            is_target = np.isin(np.arange(graph.vertices), graph.targets)
            return _path_steps(orders, self._tail, self._head, *self._lookup, is_target)
        each = (_flow_steps(orders, self._head, self._capacity, *self._lookup, t) for t in graph.targets)
        return np.min(list(each), axis=0)

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        return np.maximum(self._first_steps(orders), start)

    def operable(self, failed: Bools) -> Bools:
        return self._first_steps(np.argsort(~failed, axis=1, kind="stable")) > failed.sum(axis=1)

    def full_load(self) -> float:
        """The total demand, else the intact maximum flow."""
        return self.network.total_demand or _maximum_flow(flow_graph(self.network))


def _maximum_flow(graph: FlowGraph) -> float:
    import networkx as nx

    arcs = nx.DiGraph()
    arcs.add_nodes_from(range(graph.vertices))
    for tail, head, capacity in zip(graph.tail.tolist(), graph.head.tolist(), graph.capacity, strict=True):
        before = arcs.get_edge_data(tail, head, {"capacity": 0.0})["capacity"]
        arcs.add_edge(tail, head, capacity=before + float(capacity))

    def flow_to(target: int) -> float:
        try:
            return nx.maximum_flow_value(arcs, SOURCE, target, flow_func=nx.flow.edmonds_karp)
        except nx.NetworkXUnbounded:
            return math.inf

    return min(map(flow_to, graph.targets.tolist()))
