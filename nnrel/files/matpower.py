"""MATPOWER cases as networks, for transport or for DC flow."""

import math
from collections import Counter, defaultdict
from typing import Any

from nnrel.core.errors import InputError, few, suggest, warn
from nnrel.files.graph import Edge, Graph, Vertex
from nnrel.files.matpower_case import Table, read_tables
from nnrel.files.options import ObjectOptions

_REFERENCE, _ISOLATED = 3, 4
"""Types of bus."""

_SHUNTS = "shunt conductance(s), GS, were left out of the load"
_LEAST_OUTPUTS = "generator limit(s) PMIN were left out, so each supplies from 0 to PMAX"
_ANGLES = "limit(s) on a branch's angle were left out"
_SHIFTS = "phase shift(s) that are no number were left out"
_LEAST_FLOWS = "DC line(s) may carry less than their least flow, down to 0"
_LOSSES = "DC line(s) had their losses left out"
_COULD_MATTER = (_SHUNTS, _LEAST_OUTPUTS, _ANGLES, _SHIFTS, _LEAST_FLOWS, _LOSSES)
"""What is left out and could change the answer, and so is a warning."""

_USUAL_BASE = 100.0


def _id(number: float) -> str:
    return f"{number:.15g}"


def _count(graph: Graph, counts: dict[str, int]) -> None:
    for what in filter(counts.get, counts):
        if what in _COULD_MATTER:
            warn(f"{counts[what]:,} {what}. That could change the answer")
        graph.notes.append(f"{counts[what]:,} {what}")


def _add_buses(graph: Graph, buses: Table) -> None:
    lost = 0.0
    for line, number, kind, load in buses.rows("BUS_I", "BUS_TYPE", "PD"):
        id = _id(number)
        if kind == _ISOLATED:
            graph.out_of_service |= {id, f"bus {id}"}
            lost += max(load, 0)
            continue
        graph.add_node(id, Vertex(f"bus {id}"), line)
        if load:
            (graph.sinks if load > 0 else graph.sources)[id] = abs(load)
    counts = {
        f"isolated bus(es) were left out, with a load of {lost:g}": buses.column("BUS_TYPE").count(_ISOLATED),
        "negative load(s) are supplies": len(graph.sources),
        _SHUNTS: sum(abs(g) > 0 for g in buses.column("GS")),
    }
    _count(graph, counts)


def _add_generators(graph: Graph, generators: Table, options: ObjectOptions) -> None:
    """A row that only draws power is what MATPOWER calls a dispatchable load."""
    units: dict[str, list[float]] = defaultdict(list)
    counts: Counter[str] = Counter()
    rows = generators.rows("GEN_BUS", "GEN_STATUS", "PMAX", "PMIN")
    for number, (line, bus, status, most, least) in enumerate(rows, 1):
        id = _id(bus)
        if id not in graph.nodes and id not in graph.out_of_service:
            raise InputError(f"a generator is at the unknown bus {id}", suggest(id, graph.nodes), line=line)
        if status <= 0 or id not in graph.nodes:
            counts["generator(s) out of service were left out"] += 1
        elif most > 0:
            units[id].append(most)
            counts[_LEAST_OUTPUTS] += least != 0
            if options.generators_fail:
                graph.generators.append(
                    {"id": f"gen {number}", "node": id, "supply": most, "type": "generator"}
                )
        elif not math.isfinite(least):
            cause = (
                "this generator supplies nothing, and its PMIN, which would be its load, is no finite number"
            )
            raise InputError(cause, "Write 0, or the load with a minus sign.", line=line)
        elif drawn := -min(most, least):
            graph.sinks[id] = (graph.sinks.get(id) or 0.0) + drawn
            counts["generator row(s) that only draw power are loads, of -PMIN each"] += 1
        else:
            counts["generator(s) with no real power (a PMAX of 0) were left out"] += 1
    _add_supplies(graph, units, options)
    _count(graph, counts)


def _add_supplies(graph: Graph, units: dict[str, list[float]], options: ObjectOptions) -> None:
    """A bus supplies what its generating `units` do, and any negative load."""
    for id, parts in units.items():
        if (inflow := graph.sources.get(id)) and options.generators_fail:
            firm = {"id": f"negative load {id}", "node": id, "supply": inflow, "never_fails": True}
            graph.generators.append(firm)
        graph.sources[id] = sum(parts, inflow or 0.0)
    if options.generators_fail:
        graph.notes.append("generators are elements too, named by their rows in mpc.gen, as in 'gen 1'")


def _add_branches(graph: Graph, branches: Table, options: ObjectOptions) -> None:
    counts: Counter[str] = Counter()
    rows = branches.rows("F_BUS", "T_BUS", "BR_STATUS", "RATE_A", "BR_X", "TAP", "SHIFT", "ANGMIN", "ANGMAX")
    for line, start, end, status, rating, reactance, tap, shift, *angles in rows:
        if status <= 0 or not graph.out_of_service.isdisjoint((_id(start), _id(end))):
            counts["branch(es) out of service were left out"] += 1
            continue
        keys: dict[str, Any] = {"capacity": rating or math.inf}
        if math.isfinite(reactance := reactance * (tap or 1)):  # A line, unlike a transformer, has the tap 0.
            keys["reactance"] = reactance
        if shift and math.isfinite(shift):
            keys["phase_shift"] = shift
        graph.edges.append(Edge(_id(start), _id(end), line, keys))
        counts["branch(es) with a rating of 0 have no limit"] += not rating
        if options.flow == "dc":
            counts["branch(es) shift the phase"] += "phase_shift" in keys
            counts["branch(es) with no reactance are ties, whose ends have one angle"] += reactance == 0
            counts[_SHIFTS] += not math.isfinite(shift)
            counts[_ANGLES] += any(0 < abs(a) < 360 for a in angles)
    _count(graph, counts)


def _add_dc_lines(graph: Graph, lines: Table) -> None:
    counts: Counter[str] = Counter()
    rows = lines.rows("F_BUS", "T_BUS", "BR_STATUS", "PMIN", "PMAX", "LOSS0", "LOSS1")
    for number, (line, start, end, status, least, most, *losses) in enumerate(rows, 1):
        if status <= 0 or not graph.out_of_service.isdisjoint((_id(start), _id(end))):
            counts["DC line(s) out of service were left out"] += 1
            continue
        if least > most:
            raise InputError("the PMIN of this DC line is above its PMAX", "Swap them.", line=line)
        if most <= 0:
            start, end, least, most = end, start, -most, abs(least)
        keys: dict[str, Any] = {"id": f"dc line {number}", "capacity": most, "controlled": True}
        if least >= 0:
            keys["directed"] = True
        elif least != -most:
            keys["reverse_capacity"] = -least
        graph.edges.append(Edge(_id(start), _id(end), line, keys))
        counts["DC line(s) are elements too, as in 'dc line 1', whose flow is chosen within its limits"] += 1
        counts[_LEAST_FLOWS] += least > 0
        counts[_LOSSES] += any(losses)
    _count(graph, counts)


def _add_base(graph: Graph, base: float | None, options: ObjectOptions) -> None:
    """Only phase shifts need the base of the reactances."""
    if not any("phase_shift" in edge.keys for edge in graph.edges):
        return
    if base is not None and 0 < base < math.inf:
        graph.keys["base_power"] = base
    elif options.flow == "dc":
        graph.keys["base_power"] = _USUAL_BASE
        warn(f"the phase shifts need mpc.baseMVA, which is no known number, and was taken as {_USUAL_BASE:g}")


def read_matpower(text: str, options: ObjectOptions) -> Graph:
    graph = Graph()
    graph.notes += [
        "this is DC power flow, with no voltages or losses: a reactance is BR_X times the tap ratio"
        if options.flow == "dc"
        else "this is a transport model, with no power flow; --flow dc makes power follow the reactances",
        "generators supply up to PMAX, bus loads are the demands, and rating A is a branch's capacity",
    ]
    tables, base = read_tables(text, graph.notes)
    _add_buses(graph, buses := tables["bus"])
    _add_generators(graph, tables["gen"], options)
    _add_branches(graph, tables["branch"], options)
    _add_base(graph, base, options)
    if "dcline" in tables:
        _add_dc_lines(graph, tables["dcline"])
    references = [_id(number) for _, number, kind in buses.rows("BUS_I", "BUS_TYPE") if kind == _REFERENCE]
    if (idle := [id for id in references if id not in graph.sources]) and not options.source:
        graph.sources |= dict.fromkeys(idle, 0.0)
        graph.notes.append(
            f"the reference bus {few(idle)} has no generator with a PMAX above 0, so it supplies 0"
        )
    return graph
