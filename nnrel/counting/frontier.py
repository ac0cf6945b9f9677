"""Two-way connectivity networks, decided by a frontier sweep.

Links are decided one at a time. Only the frontier matters for the rest: the vertices with both decided
and undecided links. A state says which of them are joined, and which groups hold a terminal. For a
curve, each state carries a polynomial that counts the ways to reach it by their number of failures.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.special import comb

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.counting.base import FAILS, OPEN, WORKS, Counter, Move, too_large
from nnrel.counting.ordering import sweep_order
from nnrel.objects.flow_graph import NEVER_FAILS, SOURCE, FlowGraph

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
        self.slots: dict[int, int] = {}
        self.unseen = terminals

    def enter(self, vertex: int, terminal: bool, owner: int) -> Move:
        slot = self.slots[vertex] = min(set(range(SLOTS)) - set(self.slots.values()))
        self.unseen -= terminal
        working = self.states.copy()
        working[:, slot] = 2 * (slot + 1) + terminal
        return self._advance(working, owner, [])

    def link(self, ends: tuple[int, int], owner: int, leaving: list[int]) -> Move:
        a, b = (self.states[:, self.slots[vertex], None] for vertex in ends)
        merged = np.minimum(a, b) | ((a | b) & 1)
        changed = ((self.states == a) | (self.states == b)) & (a > 0) & (b > 0)
        return self._advance(np.where(changed, merged, self.states), owner, leaving)

    def _advance(self, working: np.ndarray, owner: int, leaving: list[int]) -> Move:
        size, can_fail = len(self.states), owner != NEVER_FAILS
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
        row = np.where(joined, WORKS, FAILS).astype(np.int32)
        row[np.flatnonzero(open_)[order]] = OPEN + np.cumsum(fresh) - 1
        self.states = words[order[fresh]].view(np.uint8).reshape(-1, SLOTS)
        return Move(owner, row[:size], row[size:] if can_fail else None, len(self.states))


def _leave(states: np.ndarray, slot: int) -> Bools:
    """Empty a slot in place, and say where that cuts a terminal off for good."""
    label = states[:, slot].copy()
    states[:, slot] = 0
    mates = (states == label[:, None]) & (label[:, None] > 0)
    renamed = (2 * (mates.argmax(axis=1) + 1) + (label & 1)).astype(np.uint8)
    np.copyto(states, renamed[:, None], where=mates)
    return (label & 1 == 1) & ~mates.any(axis=1)


class Frontier:
    """The sweep of one network, in the narrowest order that was found."""

    def __init__(self, graph: FlowGraph) -> None:
        self.problem = _two_way(graph)
        order = sweep_order(_core(self.problem.edges, self.problem.terminals)[0], WIDEST)
        if order is None:
            raise too_large(f"every sweep tried cuts through more than {WIDEST} nodes at once")
        self.place = {vertex: place for place, vertex in enumerate(order)}

    def moves(self, failed: Collection[int] = ()) -> Iterator[Move]:
        """The steps for what is left without `failed`. Elements that cannot matter get none."""
        down, problem = set(failed), self.problem
        gone = {vertex for vertex, owner in problem.vertex_owner.items() if owner in down}
        edges = [edge for edge in problem.edges if edge[2] not in down and gone.isdisjoint(edge[:2])]
        core, cut_off = _core(edges, problem.terminals)
        if cut_off:
            yield Move(NEVER_FAILS, np.array([FAILS]), None, 0)
            return
        edges = [edge for edge in edges if core.has_edge(*edge[:2])]
        edges.sort(key=lambda edge: sorted((self.place[edge[0]], self.place[edge[1]]), reverse=True))
        last = {vertex: step for step, edge in enumerate(edges) for vertex in edge[:2]}

        sweep = _Sweep(len(problem.terminals))
        for step, (a, b, owner) in enumerate(edges):
            for vertex in {a, b} - sweep.slots.keys():
                terminal = vertex in problem.terminals
                yield sweep.enter(vertex, terminal, problem.vertex_owner.get(vertex, NEVER_FAILS))
            yield sweep.link((a, b), owner, [vertex for vertex in (a, b) if last[vertex] == step])


def _gathered(counts: Floats, rows: Ints, states: int) -> Floats:
    size = len(counts)
    return sparse.csr_array((np.ones(size), (rows, np.arange(size))), shape=(OPEN + states, size)) @ counts


class FrontierCounter(Counter):
    def __init__(self, graph: FlowGraph) -> None:
        super().__init__(graph.elements)
        if self.size > MOST_ELEMENTS:
            raise too_large(f"the frontier sweep takes {MOST_ELEMENTS} elements, not {self.size}")
        self.frontier = Frontier(graph)

    def log_odds(self, failed: Collection[int] = ()) -> Floats:
        counts, joined, parted = np.ones((1, 1)), np.zeros(1), np.zeros(1)
        for move in self.frontier.moves(failed):
            if move.states * (counts.shape[1] + 1) > MOST_COEFFICIENTS:
                raise too_large(f"the sweep needs more than {move.states:,} states")
            after = _gathered(counts, move.if_works, move.states)
            if move.if_fails is not None:
                after = np.pad(after, ((0, 0), (0, 1)))
                after[:, 1:] += _gathered(counts, move.if_fails, move.states)
                joined, parted = np.convolve(joined, [1, 1]), np.convolve(parted, [1, 1])
            counts, joined, parted = after[OPEN:], joined + after[WORKS], parted + after[FAILS]
        idle = self.size - len(failed) + 1 - len(joined)
        joined, parted = (np.convolve(p, comb(idle, np.arange(idle + 1))) for p in (joined, parted))
        with np.errstate(divide="ignore"):
            return np.log(joined) - np.log(parted)
