"""A network under DC power flow, as plain arrays. Rules and models both start from this."""

import math
from dataclasses import dataclass

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.objects.flow_graph import NEVER_FAILS, TOLERANCE, supplies
from nnrel.objects.network import Network


@dataclass(frozen=True, eq=False)
class Grid:
    """Operable while every case, taken alone, has angles, flows and supplies that serve its demands.

    A working line carries from -`reverse` to `capacity`, and unless it is `controlled` it keeps to
    reactance * flow = angle[start] - angle[end] - shift. A working supply gives from 0 to `supply`.
    Every bus balances, and so each island does. Buses follow the network's `node_names` and lines its
    `links`. A line or a supply dies with any of its owners, which are positions of elements or NEVER_FAILS.
    A bus that fails takes its lines and supplies with it.
    """

    buses: int
    start: Ints  # [lines], as are the next six
    end: Ints
    reactance: Floats  # may be negative; 0 for a tie and for a controlled line
    capacity: Floats  # may be 0 or infinite
    reverse: Floats  # the capacity from end to start
    shift: Floats  # in the unit of reactance * flow; it does not grow with the load
    controlled: Bools
    line_owners: Ints  # [lines, 3]: the link itself, its start, its end
    supply_bus: Ints  # [supplies]; a bus may have several
    supply: Floats  # positive, may be infinite
    supply_owners: Ints  # [supplies, 2]: the generator itself, its bus
    sink_bus: Ints  # [sinks], all different
    demand: Floats  # [cases, sinks]; there are several cases only where each sink is served alone
    sheds: bool  # whether sinks take any amounts up to `demand` (may be infinite) that add up to `load`
    load: float  # unless it sheds, the sum of each case's demands
    elements: int
    demands_fixed: bool = False  # whether `demand` stays as it is under another load, or grows in step

    def working(self, failed: Bools) -> tuple[Bools, Bools]:
        """From `failed[trial, element]` to what works: [trial, line] and [trial, supply]."""
        down = np.pad(failed, ((0, 0), (0, 1)))  # NEVER_FAILS points at the added column
        return ~np.any(down[:, self.line_owners.T], axis=1), ~np.any(down[:, self.supply_owners.T], axis=1)


def grid_of(network: Network) -> Grid:
    bus = {name: place for place, name in enumerate(network.node_names)}
    links = network.links
    start, end = np.array([(bus[link.start], bus[link.end]) for link in links]).T
    first_node = 0 if network.failing == "nodes" else len(links)
    link_owner = np.arange(len(links)) if first_node else np.full(len(links), NEVER_FAILS)
    bus_owner = np.full(len(bus), NEVER_FAILS)
    bus_owner[[bus[name] for name in network.failing_nodes]] = first_node + np.arange(
        len(network.failing_nodes)
    )

    rows = [(bus[name], amount, owner) for name, amount, owner in supplies(network) if amount > 0]
    table = np.array(rows, float).reshape(-1, 3)
    supply_bus, generator_owner = table[:, 0].astype(np.int64), table[:, 2].astype(np.int64)

    sinks = {
        bus[name]: math.inf if need is None else need for name, need in network.sinks.items() if need != 0
    }
    load, demand, sheds = network.nominal_load, np.array([list(sinks.values())]), False
    if not network.has_demands and (network.serving == "each" or len(sinks) == 1):
        demand = load * np.eye(len(sinks))
    elif network.serving == "each" or math.isclose(load, network.total_demand, rel_tol=TOLERANCE):
        demand = demand * (load / network.total_demand)
    else:
        sheds = True

    return Grid(
        buses=len(bus),
        start=start,
        end=end,
        reactance=np.array([0.0 if link.controlled else link.reactance for link in links], float),
        capacity=np.array([link.capacity for link in links], float),
        reverse=np.array([network.reverse_capacity(link) for link in links], float),
        shift=np.radians([link.phase_shift for link in links]) * (network.base_power or 0.0),
        controlled=np.array([link.controlled for link in links]),
        line_owners=np.column_stack([link_owner, bus_owner[start], bus_owner[end]]),
        supply_bus=supply_bus,
        supply=table[:, 1],
        supply_owners=np.column_stack([generator_owner, bus_owner[supply_bus]]),
        sink_bus=np.array(list(sinks)),
        demand=demand,
        sheds=sheds,
        load=load,
        elements=len(network.elements),
        demands_fixed=network.has_demands and network.serving == "total",
    )
