"""A network in words."""

import math
from collections.abc import Mapping
from typing import Any

from nnrel.core.result import Json
from nnrel.objects import Network
from nnrel.objects.random_values import resolved
from nnrel.report.words.objects import Words, counted, listed


def _terminals(names: Mapping[str, Any], word: str) -> str:
    if len(names) > 4:
        return f"the {counted(len(names), word)}"
    return f"the {word}{'s' * (len(names) > 1)} {listed(list(names))}"


def _only_paths_matter(network: Network) -> bool:
    limits = [
        *(link.capacity for link in network.links),
        *(link.reverse_capacity or math.inf for link in network.links),
        *(node.capacity for node in network.nodes.values()),
        *(generator.supply for generator in network.generators),
        *(math.inf if supply is None else supply for supply in network.sources.values()),
    ]
    return network.flow == "transport" and min(limits) >= (
        math.inf if network.scatter else network.nominal_load
    )


def _grid_equipment(network: Network) -> list[str]:
    lines = []
    if count := sum(link.phase_shift != 0 for link in network.links):
        lines.append(
            f"The phase shift of {counted(count, 'link')} is fixed, and is not set anew after a failure."
        )
    if count := sum(link.controlled for link in network.links):
        lines.append(f"The flow of {counted(count, 'DC line')} is chosen freely within the limits.")
    return lines


class NetworkWords(Words):
    def what(self) -> str:
        network = self.obj
        failing = {
            "link": len(network.links) * (network.failing != "nodes"),
            "node": len(network.failing_nodes),
            "generator": len(network.failing_generators),
        }
        nodes, links = counted(len(network.node_names), "node"), counted(len(network.links), "link")
        elements = listed([counted(count, word) for word, count in failing.items() if count])
        return f"A network of {nodes} and {links}. What can fail: {elements}."

    def condition(self, record: Json) -> str:
        if self.obj.scatter is None:
            return self._at_nominal_load()
        law = resolved(self.obj.load, self.obj.variables)
        return f"it can carry its load, which follows the law {law}. At the mean, {self._at_nominal_load()}"

    def _at_nominal_load(self) -> str:
        network = self.obj
        sources, sinks = _terminals(network.sources, "source"), _terminals(network.sinks, "sink")
        load, one, paths = network.nominal_load, len(network.sinks) == 1, _only_paths_matter(network)
        start = sources if len(network.sources) == 1 else f"any of {sources}"
        if not network.has_demands:
            end = sinks if one else f"{'each' if network.serving == 'each' else 'any'} of {sinks}"
            if paths:
                return f"a path of working elements leads from {start} to {end}"
            end = (
                sinks if one else f"{end}, taken alone" if network.serving == "each" else f"{sinks} together"
            )
            return f"a flow of {load:g}, the load, can pass from {sources} to {end}"
        total = network.total_demand
        if math.isclose(load, total):
            return f"{sources} can meet the whole demand of {sinks}, {total:g} in all"
        share = f"{100 * load / total:.4g} %"
        if network.serving == "each" or one:
            return f"{sources} can meet {share} of the demand of each of {sinks} at once, {load:g} in all"
        return (
            f"{sources} can deliver {load:g}, the load, to {sinks} together. That is {share} of their "
            f"demand of {total:g}. No sink takes more than its own demand, and some may go without"
        )

    def performance(self) -> tuple[str, str]:
        network = self.obj
        if network.serving == "each" and not network.has_demands and len(network.sinks) > 1:
            if _only_paths_matter(network):
                return "share of sinks reached", "It is the share of the sinks that a path still reaches."
            return (
                "share of load delivered",
                "It is the share of the load that a sink can receive when it is served alone, averaged over "
                "the sinks.",
            )
        return (
            "share of load delivered",
            "It is the share of the load that can be delivered, when load is shed wherever that helps.",
        )

    def assumed(self) -> list[str]:
        network = self.obj
        if network.flow == "dc":
            lines = [
                "DC power flow: power divides among the lines by their reactances, and none may pass its "
                "capacity. Supplies are redispatched after a failure, and each island balances alone.",
                "Voltages, losses, reactive power, dynamics and cascading trips are not modelled.",
                *_grid_equipment(network),
            ]
        elif _only_paths_matter(network):
            lines = [
                "Only connection counts: no capacity or supply limits this load. Pressures, voltages and "
                "delays play no part."
            ]
        else:
            lines = [
                "Transport flow: the load takes any routes within the capacities and supplies, and is "
                "rerouted freely after a failure. Pressures, voltages and reactances play no part."
            ]
        if one_way := sum(map(network.one_way, network.links)):
            lines.append(f"Flow passes only one way through {counted(one_way, 'link')}.")
        if network.failing == "links":
            lines.append(
                "Nodes never fail." if network.failing_generators else "Nodes and supplies never fail."
            )
        else:
            spared = ["Links"] * (network.failing == "nodes") + ["Sources and sinks"] * (
                not network.terminals_fail
            )
            lines.append(
                " ".join(["A node takes its links with it.", *(f"{part} never fail." for part in spared)])
            )
        return lines
