"""Why an intact network cannot carry its load: how much it can, what limits it, and the remedy."""

import math
import shlex
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nnrel.core.errors import InputError
from nnrel.objects.flow_graph import TOLERANCE, flow_graph, supplies
from nnrel.objects.network import Link, Network
from nnrel.rules.network.max_flow import MaxFlow
from nnrel.rules.wording import at_most, lighter, named


class Limit(NamedTuple):
    """The most that a network carries, and a least cut that shows it."""

    load: float
    cut: dict[str, dict[str, float]]  # for each kind of part, the names and their capacities
    behind: list[str]  # the sinks beyond the cut


def transport_limit(network: Network) -> Limit:
    graph = flow_graph(network)
    demands, flows = np.isin(graph.head, graph.targets), MaxFlow(graph)
    most, inside, target = min(((*flows.maximum(t), t) for t in graph.targets), key=lambda found: found[0])
    if network.has_demands and network.serving == "each" and most < graph.load * (1 - TOLERANCE):
        # Demands shrink together. Each cut bounds their share, and the next is sought at that share.
        while True:
            crossing = inside[graph.tail] & ~inside[graph.head]
            share = graph.capacity[crossing & ~demands].sum() / graph.capacity[demands & ~crossing].sum()
            scaled = replace(graph, capacity=graph.capacity * np.where(demands, share, 1.0))
            most, (flow, further) = share * graph.load, MaxFlow(scaled).maximum(target)
            if flow >= most * (1 - TOLERANCE / 100):
                break
            inside = further
    cut: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for arc in np.flatnonzero(inside[graph.tail] & ~inside[graph.head] & ~demands):
        cut[graph.parts[arc][0]][graph.parts[arc][1]] += graph.capacity[arc]
    behind = [graph.parts[arc][1] for arc in np.flatnonzero((graph.head == target) & ~inside[graph.tail])]
    return Limit(most, dict(cut), behind)


def _reached(network: Network) -> set[str]:
    """The nodes to which anything at all can flow."""
    graph = flow_graph(network)
    reached = MaxFlow(graph).reached(np.zeros(graph.elements, bool))
    return {name for name, outlet in zip(network.node_names, graph.outlets, strict=True) if reached[outlet]}


def _unreachable(network: Network) -> str:
    """Which sinks no path leads to, and what stands in the way."""
    reached = _reached(network)
    if not (lost := [name for name, demand in network.sinks.items() if demand != 0 and name not in reached]):
        return ""

    def bordering(test: Callable[[Link], bool]) -> list[str]:
        links = zip(network.link_ids, network.links, strict=True)
        return [id for id, link in links if (link.start in reached) != (link.end in reached) and test(link)]

    said = [f"No path leads from a supply to {named('sink', lost)}."]
    if against := bordering(lambda link: network.one_way(link) and link.end in reached):
        own = any(link.directed for link in network.links)
        remedy = "A link's `directed: false` opens it" if own else "--direction two-way opens links"
        said.append(f"The direction is wrong in {named('one-way link', against)}. {remedy} both ways.")
    if empty := bordering(lambda link: link.capacity == 0):
        said.append(f"The capacity is 0 in {named('link', empty)}.")
    if shut := [name for name, node in network.nodes.items() if node.capacity == 0]:
        said.append(f"The capacity is 0 at {named('node', shut)}.")
    return " ".join([*said, "--source and --sink choose other terminals."])


def _more_supply(network: Network, limited: dict[str, float]) -> str:
    """A source with no supply at all, as the reference bus of a grid may be, is the likeliest one to lift."""
    idle = [name for name, amount in network.sources.items() if amount == 0]
    name = idle[0] if idle else max(limited, key=limited.__getitem__)
    if any(generator.node == name for generator in network.generators):
        return "More `supply` in the generators raises that limit."
    has = f"The source {name!r} has a supply of 0. " if idle else ""
    with suppress(InputError):  # it may be a sink too
        if transport_limit(network.replace(sources=[name])).load >= network.nominal_load * (1 - TOLERANCE):
            flag = f"--source {_as_typed(network, name)}"
            return f"{has}{flag} lifts the limit, and makes it the one source."
    return f"{has}--source NODE=SUPPLY, given for every source, sets other supplies."


def _as_typed(network: Network, name: str) -> str:
    """A bus of a MATPOWER case goes by its number."""
    by_number = any("MATPOWER" in line for line in network.origin)
    return shlex.quote(name.removeprefix("bus ") if by_number else name)


def _bottleneck(network: Network, limit: Limit) -> str:
    words = {"supply": "the supply at", "link": "the capacity of", "node": "the capacity of"}
    parts = [
        f"{words[kind]} {named(kind.replace('supply', 'source'), list(cut))} ({math.fsum(cut.values()):g})"
        for kind, cut in limit.cut.items()
    ]
    whole = len(limit.behind) == sum(demand != 0 for demand in network.sinks.values())
    if whole and limit.cut.keys() == {"supply"}:
        said = f"Its supply of {limit.load:g} is under the load of {network.nominal_load:g}."
    else:
        said = f"What reaches {named('sink', limit.behind)} is limited by {' and '.join(parts)}."
    if "link" in limit.cut and all(link.capacity == 1 for link in network.links):
        said += " Every link has the default capacity of 1: `capacity`, or --capacity-column, gives others."
    return said


def remedies(network: Network, most: float, most_shed: Callable[[Network], float]) -> list[str]:
    """The flags that ask for less. `most_shed` gives the most that a network delivers to its sinks in all."""
    said = [lighter(most)] if most > 0 else []
    several = network.serving == "each" and len(network.sinks) > 1
    if several and most * (1 + 1e-6) < (total := most_shed(network.replace(serve="total"))):
        load = at_most(min(total, network.nominal_load))
        said.append(f"--serve total --load {load} lets some sinks go short.")
    return said


def carried(network: Network, most: float) -> str:
    if most <= 0:
        return "It can carry no load at all."
    each = network.serving == "each" and len(network.sinks) > 1
    how = "" if not each else ", with all demands cut alike" if network.has_demands else " to each sink"
    return f"It can carry at most {at_most(most)}{how}."


def transport_shortfall(network: Network, most_shed: Callable[[Network], float] | None = None) -> str:
    limit = transport_limit(network)
    said = [carried(network, limit.load)]
    if limit.cut:
        said.append(_bottleneck(network, limit))
    elif not limit.behind:
        said.append(f"The sinks' demands add up to only {network.total_demand:g}.")
    no_supply = not any(amount > 0 for _, amount, _ in supplies(network))
    said.append("No source has any supply." if no_supply else _unreachable(network))
    if no_supply or "supply" in limit.cut:
        said.append(_more_supply(network, limit.cut.get("supply", {})))
    said += remedies(network, limit.load, most_shed or (lambda shedding: transport_limit(shedding).load))
    return " ".join(filter(None, said))
