"""The rule of networks under transport flow: any flow within the capacities will do."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.objects.flow_graph import TOLERANCE, FlowGraph, as_connectivity, flow_graph
from nnrel.objects.network import Network
from nnrel.rules.network.delivery import DeliveryRule, settled
from nnrel.rules.network.max_flow import MaxFlow
from nnrel.rules.network.paths import Paths
from nnrel.rules.network.shortfall import transport_shortfall
from nnrel.rules.network.weaknesses import bottleneck
from nnrel.rules.rule import Weakness


def _by_demands(graph: FlowGraph) -> Paths | None:
    """Where only demands can bind, the load flows if the sinks within reach ask for enough."""
    demands, shares = graph.head == graph.targets[0], np.minimum(graph.capacity / graph.load, 1.0)
    if len(graph.targets) > 1 or (shares[~demands] < 1 - TOLERANCE).any():
        return None
    worth = np.bincount(graph.tail[demands], shares[demands], graph.vertices).astype(float)
    return Paths(graph, worth, 1 - TOLERANCE)


def _whole(numbers: Ints) -> Ints:
    """The one form of array that the kernels are compiled for."""
    return np.require(numbers, np.int64, ["C", "W"])


class FlowRule(DeliveryRule):
    """Operable while the load can flow. A whole damage order costs about one search, or one maximum flow."""

    graph: FlowGraph

    def __init__(self, network: Network) -> None:
        self.network = network
        self._weighed = graph = flow_graph(network)
        paths = as_connectivity(graph)
        self.paths_only = paths is not None
        self.graph = graph = paths or graph
        blocked = any(node.capacity == 0 for node in network.nodes.values())
        uneven = (network.one_way(link) or link.reverse_capacity is not None for link in network.links)
        one_way = any(uneven) or bool(network.failing_generators)
        self.two_way_paths = self.paths_only and not one_way and not blocked
        self._method: Paths | MaxFlow
        if self.paths_only:
            worth = np.bincount(graph.targets, minlength=graph.vertices).astype(float)
            links_alone = self.two_way_paths and network.failing == "links"
            self._method = Paths(graph, worth, float(len(graph.targets)), links_alone)
        else:
            self._method = _by_demands(graph) or MaxFlow(graph)
        searches = 1 if isinstance(self._method, Paths) else 10 * len(graph.targets)
        self.seconds_per_verdict = 1e-8 * len(graph.tail) * searches

    @property
    def graded(self) -> bool:
        return not self.paths_only or len(self.graph.targets) > 1

    @cached_property
    def _flows(self) -> MaxFlow:
        """Maximum flows within the true capacities, which serve at any load."""
        return MaxFlow(self._weighed, demands_follow=self.network.serving == "each")

    @cached_property
    def _measure(self) -> Paths | MaxFlow:
        """The quickest method whose shares are those of the load."""
        graph = self._weighed
        if self.paths_only and len(graph.targets) > 1:
            worth = np.bincount(graph.targets, minlength=graph.vertices) / len(graph.targets)
            return Paths(graph, worth, 1 - TOLERANCE)
        return (_by_demands(graph) if self.paths_only else None) or self._method

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        return np.maximum(self._method.first_steps(np.ascontiguousarray(orders, np.int64)), start)

    def operable(self, failed: Bools) -> Bools:
        return self._method.operable(np.ascontiguousarray(failed, bool))

    def performance(self, failed: Bools) -> Floats:
        operable, shares = self.operable(failed), np.ones(len(failed))
        shares[~operable] = self._measure.shares(np.ascontiguousarray(failed[~operable], bool))
        return settled(operable, shares)

    def performance_along(self, orders: Ints, counts: Ints) -> Floats:
        shares = self._measure.shares_along(orders := _whole(orders), _whole(counts))
        if self._measure is self._method:
            return settled(shares >= 1, shares)
        return settled(counts < self._method.first_steps(orders)[:, None], shares)

    def failure_steps_at(self, orders: Ints, start: Ints, ratios: Floats) -> Ints:
        return np.maximum(self._flows.first_steps(_whole(orders), ratios), start)

    def performance_at(self, failed: Bools, ratios: Floats) -> Floats:
        shares = self._flows.shares(failed, ratios)
        return settled(shares >= 1, shares)

    def performance_along_at(self, orders: Ints, counts: Ints, ratios: Floats) -> Floats:
        shares = self._flows.shares_along(_whole(orders), _whole(counts), ratios)
        return settled(shares >= 1, shares)

    def weaknesses(self, failed: Bools) -> list[Weakness]:
        states, can_bind = zip(failed, self.operable(failed), strict=True), isinstance(self._method, MaxFlow)
        return [Weakness() if holds else bottleneck(self._flows, state, can_bind) for state, holds in states]

    def smallest_cut(self, failed: Bools) -> Sequence[int] | None:
        from nnrel.rules.network import cuts

        if not self.operable(failed[None])[0]:
            return []
        if self.paths_only:
            return cuts.fewest_to_part(self.graph, failed)
        return cuts.by_trying(self, failed, 1) or cuts.fewest_to_starve(self, self.graph, failed)

    def full_load(self) -> float:
        """The total demand, else the intact maximum flow."""
        if self.network.has_demands:
            return self.network.total_demand
        return min(self._flows.maximum(target)[0] for target in self._weighed.targets)

    def shortfall(self) -> str:
        return transport_shortfall(self.network)
