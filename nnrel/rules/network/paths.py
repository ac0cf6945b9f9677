"""Networks in which no link or supply can bind, so that all depends on which sinks can be reached."""

from functools import cached_property

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.objects.flow_graph import SOURCE, FlowGraph
from nnrel.rules.kernel import Groups, Kernel, groups

LABELS = 128
"""Up to this many vertices, and for more orders than that, relabelling is quicker than union-find."""


@Kernel
def _path_steps(
    orders: Ints,
    tail: Ints,
    head: Ints,
    owner: Ints,
    leaving: Groups,
    owned: Groups,
    worth: Floats,
    need: float,
    counts: Ints,
    found: Floats,
) -> Ints:
    """Elements come back one by one and the search only ever extends, so an order costs one search.

    `found[trial, point]` is set to the worth reached after `counts[trial, point]` failures, if under `need`.
    """
    trials, size = orders.shape
    steps = np.empty(trials, np.int64)
    reached = np.empty(len(worth), np.bool_)
    works = np.empty(size + 1, np.bool_)  # the last entry serves the arcs that never fail
    stack = np.empty(len(worth) + 1, np.int64)
    for trial in range(trials):
        reached[:], works[:] = False, False
        reached[SOURCE], works[size], stack[0] = True, True, SOURCE
        top, missing, failures, point = 1, need, size, counts.shape[1] - 1
        while True:
            while top:
                top -= 1
                vertex = stack[top]
                missing -= worth[vertex]
                for place in range(leaving[0][vertex], leaving[0][vertex + 1]):
                    arc = leaving[1][place]
                    fresh = works[owner[arc]] & (not reached[head[arc]])  # no branch to mispredict
                    reached[head[arc]] |= fresh
                    stack[top] = head[arc]
                    top += fresh
            while point >= 0 and counts[trial, point] >= failures and missing > 0:
                found[trial, point], point = need - missing, point - 1
            if missing <= 0 or failures == 0:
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
        steps[trial] = 0 if missing > 0 else failures + 1
    return steps


@Kernel
def _union_steps(orders: Ints, ends: Ints, terminals: Ints) -> Ints:
    """The same for two-way links alone, by union-find. `terminals` counts those in each vertex."""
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


@Kernel
def _label_steps(orders: Ints, ends: Ints, terminals: Ints) -> Ints:
    """The same for few vertices. Relabelling them all takes a few vector instructions, and has no branch."""
    trials, size = orders.shape
    steps, total = np.zeros(trials, np.int64), terminals.sum()
    label, held = np.empty(LABELS, np.uint8), terminals.copy()
    for trial in range(trials):
        for vertex in range(LABELS):
            label[vertex] = vertex
        for vertex in range(len(held)):
            held[vertex] = terminals[vertex]
        element = np.uint32(orders[trial, size - 1])
        a, b = np.uint8(ends[element, 0]), np.uint8(ends[element, 1])
        for failures in range(size - 1, -1, -1):
            # The next link's labels are read before this one's relabelling, so as not to wait for it.
            element = np.uint32(orders[trial, np.uint64(max(failures - 1, 0))])
            c, d = label[np.uint32(ends[element, 0])], label[np.uint32(ends[element, 1])]
            for vertex in range(LABELS):
                label[vertex] = a if label[vertex] == b else label[vertex]
            held[a] += held[b] * (a != b)
            if held[a] == total:
                steps[trial] = failures + 1
                break
            a, b = (a if c == b else c), (a if d == b else d)
    return steps


@Kernel
def _worth_reached(failed: Bools, head: Ints, owner: Ints, leaving: Groups, worth: Floats) -> Floats:
    """One search serves 63 states, each of them a bit of the words in `works` and `reached`."""
    (trials, size), vertices = failed.shape, len(worth)
    found = np.zeros(trials)
    works, reached = np.empty(size + 1, np.int64), np.empty(vertices, np.int64)
    queue, queued = np.empty(vertices, np.int64), np.zeros(vertices, np.bool_)  # a ring
    for first in range(0, trials, 63):
        count = min(63, trials - first)
        works[:], reached[:] = -1, 0
        for bit in range(count):
            row = failed[first + bit]
            for element in range(size):
                works[element] ^= np.int64(row[element]) << bit
        reached[SOURCE], queue[0], front, back = -1, SOURCE, 0, 1
        while front != back:
            vertex = queue[front]
            queued[vertex], front = False, front + 1 if front + 1 < vertices else 0
            for place in range(leaving[0][vertex], leaving[0][vertex + 1]):
                arc = leaving[1][place]
                other = head[arc]
                fresh = reached[vertex] & works[owner[arc]] & ~reached[other]
                reached[other] |= fresh
                if fresh and not queued[other]:
                    queue[back], queued[other], back = other, True, back + 1 if back + 1 < vertices else 0
        for vertex in range(vertices):
            if worth[vertex]:
                for bit in range(count):
                    found[first + bit] += worth[vertex] * (reached[vertex] >> bit & 1)
    return found


class Paths:
    """Operable while the vertices that `SOURCE` reaches are together worth `need`.

    `two_way` says that every target is needed, and that the elements are two-way links alone.
    """

    def __init__(self, graph: FlowGraph, worth: Floats, need: float, two_way: bool = False) -> None:
        self.graph, self.worth, self.need, self.two_way = graph, worth, need, two_way
        self._owner = np.where(graph.owner < 0, graph.elements, graph.owner)
        self._leaving = groups(graph.tail, graph.vertices)
        self._owned = groups(self._owner, graph.elements)

    @cached_property
    def _links(self) -> tuple[Ints, Ints] | None:
        """The arguments of `_union_steps`, with the ends of each arc that never fails made one vertex."""
        graph, fixed = self.graph, self.graph.owner < 0
        parent = list(range(graph.vertices))

        def root(vertex: int) -> int:
            while parent[vertex] != vertex:
                parent[vertex] = parent[parent[vertex]]
                vertex = parent[vertex]
            return vertex

        for tail, head in zip(graph.tail[fixed].tolist(), graph.head[fixed].tolist(), strict=True):
            parent[root(head)] = root(tail)
        roots, merged = np.unique(list(map(root, range(graph.vertices))), return_inverse=True)
        ends = np.zeros((graph.elements, 2), np.int64)
        ends[graph.owner[~fixed]] = np.column_stack([merged[graph.tail[~fixed]], merged[graph.head[~fixed]]])
        terminals = np.bincount(merged[[SOURCE, *graph.targets]], minlength=len(roots))
        return (ends, terminals) if np.count_nonzero(terminals) > 1 else None

    def first_steps(self, orders: Ints) -> Ints:
        visits = len(orders) * len(self._owner)
        if self.two_way and self._links is not None:
            if len(self._links[1]) <= LABELS < len(orders):
                return _label_steps.for_work(visits * LABELS)(orders, *self._links)
            return _union_steps.for_work(visits)(orders, *self._links)
        return self._follow(orders, np.zeros((0, 0), np.int64))[0]

    def _follow(self, orders: Ints, counts: Ints) -> tuple[Ints, Floats]:
        arcs = self.graph.tail, self.graph.head, self._owner, self._leaving, self._owned
        follow, found = _path_steps.for_work(len(orders) * len(self._owner)), np.ones(counts.shape)
        return follow(orders, *arcs, self.worth, self.need, counts, found), found

    def shares_along(self, orders: Ints, counts: Ints) -> Floats:
        """`[trial, point]`: the worth within reach, or 1 where that is enough."""
        return self._follow(orders, counts)[1]

    def shares(self, failed: Bools) -> Floats:
        """The worth within reach."""
        search = _worth_reached.for_work(len(failed) * len(self._owner))
        return search(failed, self.graph.head, self._owner, self._leaving, self.worth)

    def operable(self, failed: Bools) -> Bools:
        return self.shares(failed) >= self.need
