"""The rule of networks under transport flow: any flow within the capacities will do."""

import numpy as np

from nnrel.core.arrays import Bools, Ints
from nnrel.objects.flow_graph import TOLERANCE, FlowGraph, as_connectivity, flow_graph
from nnrel.objects.network import Network
from nnrel.rules.network.max_flow import MaxFlow
from nnrel.rules.network.paths import Paths
from nnrel.rules.network.shortfall import transport_shortfall
from nnrel.rules.rule import Rule


def _by_demands(graph: FlowGraph) -> Paths | None:
    """Where only demands can bind, the load flows if the sinks within reach ask for enough."""
    demands, shares = graph.head == graph.targets[0], np.minimum(graph.capacity / graph.load, 1.0)
    if len(graph.targets) > 1 or (shares[~demands] < 1 - TOLERANCE).any():
        return None
    worth = np.bincount(graph.tail[demands], shares[demands], graph.vertices).astype(float)
    return Paths(graph, worth, 1 - TOLERANCE)


class FlowRule(Rule):
    """Operable while the load can flow. A whole damage order costs about one search, or one maximum flow."""

    graph: FlowGraph

    def __init__(self, network: Network) -> None:
        self.network = network
        graph = flow_graph(network)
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

    def _first_steps(self, orders: Ints) -> Ints:
        return self._method.first_steps(np.ascontiguousarray(orders, np.int64))

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        return np.maximum(self._first_steps(orders), start)

    def operable(self, failed: Bools) -> Bools:
        return self._method.operable(np.ascontiguousarray(failed, bool))

    def full_load(self) -> float:
        """The total demand, else the intact maximum flow."""
        if self.network.has_demands:
            return self.network.total_demand
        flows = MaxFlow(flow_graph(self.network))
        return min(flows.maximum(target)[0] for target in flows.graph.targets)

    def shortfall(self) -> str:
        return transport_shortfall(self.network)
