"""Exact curves of two-way connectivity networks, by a frontier sweep.

Links are decided one at a time. Only the frontier matters for the rest: the vertices with both decided
and undecided links. A state says which of them are joined, and which groups hold a terminal. Each state
carries a polynomial that counts the ways to reach it by their number of failures.
"""

from collections.abc import Collection
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.special import comb

from nnrel.arrays import Bools, Floats
from nnrel.objects.flow_graph import NEVER_FAILS, SOURCE, FlowGraph
from nnrel.physics.counting.base import Counter, too_large
from nnrel.physics.counting.ordering import sweep_order

MOST_ELEMENTS = 1000  # C(N, n) must fit a float
WIDEST = 11
SLOTS = 16
MOST_COEFFICIENTS = 50_000_000  # about 1.3 GB at the peak

Edge = tuple[int, int, int]  # two vertices and the element, or NEVER_FAILS


@dataclass(frozen=True)
class _Problem:
    """All terminals must be joined. `vertex_owner` gives the element of each vertex that can fail."""

    edges: list[Edge]
    vertex_owner: dict[int, int]
    terminals: set[int]


def _two_way(graph: FlowGraph) -> _Problem:
    """Join the two halves of each split node again, and keep one arc of each link."""
    whole, vertex_owner, edges = np.arange(graph.vertices), {}, []
    terminal_arc = (graph.tail == SOURCE) | np.isin(graph.head, graph.targets)
    inside = (graph.twin < 0) & ~terminal_arc
    whole[graph.head[inside]] = graph.tail[inside]
    for arc, (tail, head, owner) in enumerate(
        zip(whole[graph.tail], whole[graph.head], graph.owner, strict=True)
    ):
        if inside[arc] and owner != NEVER_FAILS:
            vertex_owner[int(tail)] = int(owner)
        elif terminal_arc[arc] or graph.twin[arc] > arc:
            edges.append((int(tail), int(head), int(owner)))
    return _Problem(edges, vertex_owner, {SOURCE, *graph.targets.tolist()})


def _core(edges: list[Edge], terminals: set[int]) -> tuple[nx.Graph, set[int]]:
    """The source's component, without the dead ends that lead to no terminal."""
    graph = nx.Graph(edge[:2] for edge in edges)
    graph.add_node(SOURCE)
    graph = graph.subgraph(nx.node_connected_component(graph, SOURCE)).copy()
    while ends := [vertex for vertex, degree in graph.degree if degree <= 1 and vertex not in terminals]:
        graph.remove_nodes_from(ends)
    return graph, terminals - set(graph)


class _Sweep:
    """`states[state, slot]` is 0 for an empty slot or a failed vertex, and else 2 * group + terminal.

    A group is named by its first slot, plus one, which makes equal states equal rows.
    """

    def __init__(self, terminals: int) -> None:
        self.states = np.zeros((1, SLOTS), np.uint8)
        self.counts = np.ones((1, 1))
        self.slots: dict[int, int] = {}
        self.unseen = terminals
        self.joined, self.parted = np.zeros(1), np.zeros(1)

    def enter(self, vertex: int, terminal: bool, can_fail: bool) -> None:
        slot = self.slots[vertex] = min(set(range(SLOTS)) - set(self.slots.values()))
        self.unseen -= terminal
        working = self.states.copy()
        working[:, slot] = 2 * (slot + 1) + terminal
        self._advance(working, can_fail, [])

    def link(self, ends: tuple[int, int], can_fail: bool, leaving: list[int]) -> None:
        a, b = (self.states[:, self.slots[vertex], None] for vertex in ends)
        merged = np.minimum(a, b) | ((a | b) & 1)
        changed = ((self.states == a) | (self.states == b)) & (a > 0) & (b > 0)
        self._advance(np.where(changed, merged, self.states), can_fail, leaving)

    def _advance(self, working: np.ndarray, can_fail: bool, leaving: list[int]) -> None:
        size, terms = self.counts.shape
        states = np.concatenate([working, self.states]) if can_fail else working
        marked_groups = (states == 2 * np.arange(1, SLOTS + 1, dtype=np.uint8) + 1).sum(axis=1)
        joined = (marked_groups == 1) & (self.unseen == 0)
        parted = np.zeros(len(states), bool)
        for vertex in leaving:
            parted |= _leave(states, self.slots.pop(vertex))
        open_ = ~(joined | parted)

        words = states[open_].view(np.uint64)
        order = np.lexsort(words.T)
        fresh = np.ones(len(order), bool)
        fresh[1:] = (words[order[1:]] != words[order[:-1]]).any(axis=1)
        count = int(fresh.sum())
        if count * (terms + 1) > MOST_COEFFICIENTS:
            raise too_large(f"the sweep needs more than {count:,} states")
        row = np.where(joined, count, count + 1)
        row[np.flatnonzero(open_)[order]] = np.cumsum(fresh) - 1

        def gathered(rows: np.ndarray) -> Floats:
            moves = sparse.csr_array((np.ones(size), (rows, np.arange(size))), shape=(count + 2, size))
            return moves @ self.counts

        counts = gathered(row[:size])
        if can_fail:
            counts = np.pad(counts, ((0, 0), (0, 1)))
            counts[:, 1:] += gathered(row[size:])
            self.joined, self.parted = np.convolve(self.joined, [1, 1]), np.convolve(self.parted, [1, 1])
        self.joined, self.parted = self.joined + counts[-2], self.parted + counts[-1]
        self.states, self.counts = words[order[fresh]].view(np.uint8).reshape(-1, SLOTS), counts[:-2]


def _leave(states: np.ndarray, slot: int) -> Bools:
    """Empty a slot in place, and say where that cuts a terminal off for good."""
    label = states[:, slot].copy()
    states[:, slot] = 0
    mates = (states == label[:, None]) & (label[:, None] > 0)
    renamed = (2 * (mates.argmax(axis=1) + 1) + (label & 1)).astype(np.uint8)
    np.copyto(states, renamed[:, None], where=mates)
    return (label & 1 == 1) & ~mates.any(axis=1)


class FrontierCounter(Counter):
    def __init__(self, graph: FlowGraph) -> None:
        super().__init__(graph.elements)
        if self.size > MOST_ELEMENTS:
            raise too_large(f"the frontier sweep takes {MOST_ELEMENTS} elements, not {self.size}")
        self.problem = _two_way(graph)
        order = sweep_order(_core(self.problem.edges, self.problem.terminals)[0], WIDEST)
        if order is None:
            raise too_large(f"every sweep tried cuts through more than {WIDEST} nodes at once")
        self.place = {vertex: place for place, vertex in enumerate(order)}

    def log_odds(self, failed: Collection[int] = ()) -> Floats:
        down, problem, size = set(failed), self.problem, self.size - len(failed)
        gone = {vertex for vertex, owner in problem.vertex_owner.items() if owner in down}
        edges = [edge for edge in problem.edges if edge[2] not in down and gone.isdisjoint(edge[:2])]
        core, cut_off = _core(edges, problem.terminals)
        if cut_off:
            return np.full(size + 1, -np.inf)
        edges = [edge for edge in edges if core.has_edge(*edge[:2])]
        edges.sort(key=lambda edge: sorted((self.place[edge[0]], self.place[edge[1]]), reverse=True))
        last = {vertex: step for step, edge in enumerate(edges) for vertex in edge[:2]}

        sweep = _Sweep(len(problem.terminals))
        for step, (a, b, owner) in enumerate(edges):
            for vertex in {a, b} - sweep.slots.keys():
                sweep.enter(vertex, vertex in problem.terminals, vertex in problem.vertex_owner)
            sweep.link((a, b), owner != NEVER_FAILS, [vertex for vertex in (a, b) if last[vertex] == step])
        idle = size + 1 - len(sweep.joined)
        joined, parted = (
            np.convolve(p, comb(idle, np.arange(idle + 1))) for p in (sweep.joined, sweep.parted)
        )
        with np.errstate(divide="ignore"):
            return np.log(joined) - np.log(parted)
