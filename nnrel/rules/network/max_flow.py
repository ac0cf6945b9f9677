"""Networks whose capacities can bind: maximum flows that are extended or repaired, and seldom begun anew.

Arcs come in pairs, and `arc ^ 1` is the reverse of `arc`. `spare` is what each can still take.
"""

from functools import cached_property

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.objects.flow_graph import SOURCE, TOLERANCE, FlowGraph
from nnrel.rules.kernel import Kernel, groups

OUTSIDE, ORPHAN, ROOT = -1, -2, -3
"""What a vertex has in place of the arc `via` which the search tree reaches it."""

REPAIR_VISITS = 4
"""A repair that has visited each arc this many times is given up for a new maximum flow."""

Arcs = tuple[Ints, Floats, Ints, Ints, Ints, Ints]
"""Heads, capacities, the `groups` of arcs that leave each vertex, and those that each element owns.

The capacities have one row for all trials, or one for each.
"""

State = tuple[Floats, Ints]  # spare, via

Curve = tuple[Ints, Floats]
"""Counts of failures `[trial, point]`, and the flows to be noted at those that leave the load unmet."""

_NO_CURVE = np.zeros((0, 0), np.int64), np.zeros((0, 0))


@Kernel
def _extend(
    orders: Ints, steps: Ints, least: Ints, arcs: Arcs, target: int, load: float, state: State, curve: Curve
) -> float:
    """Lower `steps` to the failure steps for this target, but not below `least`.

    An order is played backwards, and elements come back until the load flows. As in Boykov and Kolmogorov's
    method, the search tree outlives each augmentation. It grows from the source alone, which is quicker
    where sinks are many. `state` is left as the last trial ended, and that trial's flow is returned.
    """
    (head, capacities, first, leaving, first_owned, owned), (spare, via) = arcs, state
    counts, flows = curve
    vertices, enough, carried, now = len(via), load * (1 - TOLERANCE), 0.0, 0
    depth, dated = np.zeros(vertices, np.int64), np.zeros(vertices, np.int64)  # and when that was known
    queue, queued = np.empty(vertices + 1, np.int64), np.empty(vertices, np.bool_)  # a ring
    orphans = np.empty(vertices, np.int64)

    def wake(vertex: int, back: int) -> int:
        if queued[vertex]:
            return back
        queue[back], queued[vertex] = vertex, True
        return back + 1 if back < vertices else 0

    def distance(start: int, now: int) -> int:
        """From the source, or `vertices` for a vertex below an orphan."""
        vertex, hops = start, 0
        while dated[vertex] != now and via[vertex] >= 0:
            vertex, hops = head[via[vertex] ^ 1], hops + 1
        if via[vertex] == ORPHAN:
            return vertices
        total, vertex = hops + depth[vertex], start
        for hop in range(hops):
            depth[vertex], dated[vertex] = total - hop, now
            vertex = head[via[vertex] ^ 1]
        return total

    def adopt(lost: int, now: int, back: int) -> int:
        """Each orphan takes the parent nearest the source, or leaves the tree."""
        while lost:
            lost -= 1
            orphan, nearest, way = orphans[lost], vertices, OUTSIDE
            for place in range(first[orphan], first[orphan + 1]):
                arc = leaving[place]
                if spare[arc ^ 1] > 0 and via[head[arc]] != OUTSIDE:
                    hops = distance(head[arc], now)
                    if hops < nearest:
                        nearest, way = hops, arc ^ 1
            via[orphan] = way
            if way != OUTSIDE:
                depth[orphan], dated[orphan] = nearest + 1, now
                continue
            for place in range(first[orphan], first[orphan + 1]):
                arc = leaving[place]
                if spare[arc ^ 1] > 0 and via[head[arc]] != OUTSIDE:
                    back = wake(head[arc], back)
                if via[head[arc]] == arc:
                    via[head[arc]], orphans[lost], lost = ORPHAN, head[arc], lost + 1
        return back

    for trial in range(len(orders)):
        if steps[trial] <= least[trial]:
            continue
        failures, carried, point = steps[trial] - 1, 0.0, counts.shape[1] - 1
        capacity = capacities[trial % len(capacities)]
        for arc in range(len(head)):
            spare[arc] = capacity[arc]
        for position in range(failures):
            element = orders[trial, position]
            for place in range(first_owned[element], first_owned[element + 1]):
                spare[owned[place]] = 0.0
        for vertex in range(vertices):
            via[vertex], queued[vertex] = OUTSIDE, False
        via[SOURCE], queue[0], front, back = ROOT, SOURCE, 0, 1
        while carried < enough:
            if front == back:
                while point >= 0 and counts[trial, point] >= failures:
                    flows[trial, point], point = carried, point - 1
                failures -= 1
                if failures < least[trial]:
                    break
                element = orders[trial, failures]
                for place in range(first_owned[element], first_owned[element + 1]):
                    arc = owned[place]
                    spare[arc] = capacity[arc]
                    if (via[head[arc]] == OUTSIDE) & (via[head[arc ^ 1]] != OUTSIDE):
                        back = wake(head[arc ^ 1], back)
                continue
            vertex = queue[front]
            queued[vertex], front = False, front + 1 if front < vertices else 0
            for place in range(first[vertex], first[vertex + 1]):
                arc = leaving[place]
                while (spare[arc] > 0) & (via[head[arc]] == OUTSIDE) & (via[vertex] != OUTSIDE):
                    if head[arc] != target:
                        via[head[arc]], back = arc, wake(head[arc], back)
                        break
                    push, link = load - carried, arc
                    while link >= 0:
                        push, link = min(push, spare[link]), via[head[link ^ 1]]
                    if push == np.inf:
                        return push
                    carried, now, lost, link = carried + push, now + 1, 0, arc
                    while link >= 0:
                        spare[link] -= push
                        spare[link ^ 1] += push
                        if spare[link] <= 0 and link != arc:
                            via[head[link]], orphans[lost], lost = ORPHAN, head[link], lost + 1
                        link = via[head[link ^ 1]]
                    if carried >= enough:
                        via[vertex] = OUTSIDE  # which ends the search
                        break
                    back = adopt(lost, now, back)
        steps[trial] = failures + 1
    return carried


@Kernel
def _repair(failed: Bools, verdicts: Ints, arcs: Arcs, intact: Floats, slack: float, most: int) -> None:
    """Reroute the flow whose spare capacities are `intact` around each state's failures.

    A verdict of 1 becomes 0 if more than `slack` finds no way round, and -1 after `most` visits to arcs.
    """
    head, capacities, first, leaving, first_owned, owned = arcs
    (trials, size), vertices, capacity = failed.shape, len(first) - 1, capacities[0]
    spare, excess = intact.copy(), np.zeros(vertices)
    via, seen, queue = (
        np.empty(vertices, np.int64),
        np.zeros(vertices, np.int64),
        np.empty(vertices, np.int64),
    )
    ends, search = np.empty(len(head), np.int64), 0
    for trial in range(trials):
        if verdicts[trial] != 1:
            continue
        count, stuck, visits = 0, 0.0, 0
        for arc in range(len(head)):
            spare[arc] = intact[arc]
        for element in range(size):
            if failed[trial, element]:
                for place in range(first_owned[element], first_owned[element + 1]):
                    arc = owned[place]
                    spare[arc], flow = 0.0, capacity[arc] - intact[arc]
                    if flow != 0:
                        excess[head[arc]] -= flow
                        ends[count], count = head[arc], count + 1
        for start in ends[:count]:
            while excess[start] > 0 and verdicts[trial] == 1:
                search += 1
                queue[0], seen[start], front, back, end = start, search, 0, 1, -1
                while front < back and end < 0:
                    vertex, front = queue[front], front + 1
                    for place in range(first[vertex], first[vertex + 1]):
                        arc, visits = leaving[place], visits + 1
                        other = head[arc]
                        if spare[arc] > 0 and seen[other] != search:
                            via[other], seen[other], queue[back], back = arc, search, other, back + 1
                            if excess[other] < 0:
                                end = other
                                break
                if end < 0:
                    stuck, excess[start] = stuck + excess[start], 0.0
                    verdicts[trial] = stuck <= slack
                    break
                push, vertex = min(excess[start], -excess[end]), end
                while vertex != start:
                    push, vertex = min(push, spare[via[vertex]]), head[via[vertex] ^ 1]
                excess[start] -= push
                excess[end] += push
                while end != start:
                    spare[via[end]] -= push
                    spare[via[end] ^ 1] += push
                    end = head[via[end] ^ 1]
                if visits > most:
                    verdicts[trial] = -1
        for vertex in ends[:count]:
            excess[vertex] = 0.0


class MaxFlow:
    """Operable while each target can receive the load.

    `ratios` gives each trial a load of its own, as a multiple of the graph's. With `demands_follow`, the
    demands grow in step with it.
    """

    def __init__(self, graph: FlowGraph, demands_follow: bool = False) -> None:
        self.graph, self.demands = graph, np.isin(graph.head, graph.targets)
        tail, head, twin = graph.tail, graph.head, graph.twin
        # At a node that fails or has a capacity a link's two directions have different ends, and stay apart.
        two_way = (twin >= 0) & (tail == head[twin]) & (head == tail[twin])
        kept = ~two_way | (twin > np.arange(len(twin)))
        heads, tails = (np.column_stack(pair)[kept].ravel() for pair in ((head, tail), (tail, head)))
        self._capacity = np.column_stack([graph.capacity, np.where(two_way, graph.capacity, 0)])[kept].ravel()
        self._owner = np.where(graph.owner < 0, graph.elements, graph.owner)[kept].repeat(2)
        self._follows = np.isin(heads, graph.targets) & demands_follow
        shares = np.minimum(self._capacity / graph.load, 1.0)[None]
        self._arcs: Arcs = heads, shares, *groups(tails, graph.vertices), *groups(self._owner, graph.elements)

    def _state(self) -> State:
        return np.empty(len(self._capacity)), np.empty(self.graph.vertices, np.int64)

    def _with(self, capacities: Floats) -> Arcs:
        return self._arcs[0], capacities, *self._arcs[2:]

    def _at(self, ratios: Floats | None) -> Arcs:
        if ratios is None:
            return self._arcs
        loads = self.graph.load * np.where(self._follows, 1.0, ratios[:, None])
        return self._with(np.minimum(self._capacity / loads, 1.0))

    def _lower(self, orders: Ints, steps: Ints, least: Ints, arcs: Arcs) -> Ints:
        for target in self.graph.targets:
            extend = _extend.for_work(len(orders) * len(self._capacity))
            extend(orders, steps, least, arcs, target, 1.0, self._state(), _NO_CURVE)
        return steps

    def _intact(self, arcs: Arcs, target: int, load: float) -> tuple[float, Floats, Ints]:
        no_failure = np.zeros((1, 0), np.int64), np.ones(1, np.int64), np.zeros(1, np.int64)
        extend, state = _extend.for_work(len(self._capacity)), self._state()
        return extend(*no_failure, arcs, target, load, state, _NO_CURVE), *state

    def maximum(self, target: int, failed: Bools | None = None, most: float = np.inf) -> tuple[float, Bools]:
        """The maximum flow and, if it is under `most`, the vertices on the source's side of a least cut."""
        capacity = self._capacity
        if failed is not None:
            capacity = np.where(np.append(failed, False)[self._owner], 0.0, capacity)
        flow, _, via = self._intact(self._with(capacity[None]), target, most)
        return float(flow), via != OUTSIDE

    def reached(self, failed: Bools) -> Bools:
        """The vertices that working arcs lead to. A search for the source itself meets them all."""
        return self.maximum(SOURCE, failed)[1]

    def first_steps(self, orders: Ints, ratios: Floats | None = None) -> Ints:
        steps, least = np.full(len(orders), orders.shape[1] + 1), np.zeros(len(orders), np.int64)
        return self._lower(orders, steps, least, self._at(ratios))

    def shares_along(self, orders: Ints, counts: Ints, ratios: Floats | None = None) -> Floats:
        """`[trial, point]`: the share of the load that a target receives, in the mean over the targets."""
        total, arcs, least = np.zeros(counts.shape), self._at(ratios), counts[:, 0].copy()
        for target in self.graph.targets:
            extend, flows = _extend.for_work(len(orders) * len(self._capacity)), np.ones(counts.shape)
            extend(orders, counts[:, -1] + 1, least, arcs, target, 1.0, self._state(), (counts, flows))
            total += flows
        return total / len(self.graph.targets)

    def shares(self, failed: Bools, ratios: Floats | None = None) -> Floats:
        orders, counts = _as_orders(failed)
        return self.shares_along(orders, counts.reshape(-1, 1), ratios)[:, 0]

    @cached_property
    def _flows(self) -> list[tuple[float, Floats]]:
        """The intact flow to each target, unless they would take too much memory."""
        targets = self.graph.targets if len(self.graph.targets) * len(self._capacity) < 1 << 22 else ()
        return [self._intact(self._arcs, target, 1.0)[:2] for target in targets]

    def operable(self, failed: Bools) -> Bools:
        verdicts = np.full(len(failed), 1 if self._flows else -1)
        for carried, spare in self._flows:
            if carried < 1 - TOLERANCE:
                return np.zeros(len(failed), bool)
            repair, slack = _repair.for_work(len(failed) * len(spare)), carried - (1 - TOLERANCE)
            repair(failed, verdicts, self._arcs, spare, slack, REPAIR_VISITS * len(spare))
        if (rows := np.flatnonzero(verdicts < 0)).size:
            orders, counts = _as_orders(failed[rows])
            verdicts[rows] = self._lower(orders, counts + 1, counts, self._arcs) > counts
        return verdicts == 1


def _as_orders(failed: Bools) -> tuple[Ints, Ints]:
    """Orders that begin with each trial's failed elements, and how many those are."""
    return np.argsort(~failed, axis=1, kind="stable"), failed.sum(axis=1)
