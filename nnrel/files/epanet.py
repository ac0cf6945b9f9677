"""EPANET input files as transport models: the layout, the way that each link carries, and mean demands."""

import math
import re
from collections import Counter, defaultdict
from typing import Any

from nnrel.core.errors import InputError, few, suggest, warn
from nnrel.files.cells import numbers
from nnrel.files.graph import Edge, Graph, Vertex
from nnrel.files.options import ObjectOptions
from nnrel.files.rows import Row

Sections = dict[str, list[Row]]

_NODES = {"JUNCTIONS": "junction", "RESERVOIRS": "reservoir", "TANKS": "tank"}
_LINKS = {"PIPES": "pipe", "PUMPS": "pump", "VALVES": "valve"}
_USED = (*_NODES, *_LINKS, "DEMANDS", "PATTERNS", "STATUS", "OPTIONS", "COORDINATES", "END")
_NAMED = ("EMITTERS", "LEAKAGE", "CONTROLS", "RULES", "CURVES")
"""Sections that bear on the flow but need hydraulics, so that the user is told of them."""
_NO_MATTER = (
    "TITLE", "TAGS", "ENERGY", "QUALITY", "SOURCES", "REACTIONS", "MIXING", "TIMES", "REPORT", "ROUGHNESS",
    "VERTICES", "LABELS", "BACKDROP",
)  # fmt: skip
"""[SOURCES] are of chemicals, not of water, and no time step changes a pattern's mean."""
_VALVES = ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")
_ONE_WAY_VALVES = ("PRV", "PSV")


def _sections(text: str) -> Sections:
    """The rows of each section, without comments. The first four letters tell a section's name."""
    known = {name[:4]: name for name in (*_USED, *_NAMED, *_NO_MATTER)}
    sections: Sections = defaultdict(list)
    section = ""
    for line, content in enumerate(text.split("\n"), 1):
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', content.partition(";")[0])]
        if words and (heading := re.match(r"\s*\[\s*(\w+)", content)):
            if section == "END":
                warn(f"line {line}: [{heading[1]}] and all that follows stand after [END], and were skipped")
                break
            section = known.get(heading[1].upper()[:4], "")
            if heading[1].upper() in ("CONDUITS", "SUBCATCHMENTS", "OUTFALLS"):
                cause = f"[{heading[1]}] belongs to SWMM, and this reader is for EPANET"
                raise InputError(cause, "Export the links as an edge list.", line=line)
            if not section:
                remedy = suggest(heading[1], known.values())
                warn(f"line {line}: the unknown section [{heading[1]}] was skipped. {remedy}")
        elif words:
            sections[section].append(Row(line, words))
    return sections


def _numbers(row: Row, places: slice, what: str, options: ObjectOptions) -> list[float]:
    try:
        return numbers(row.cells[places], options.decimal)
    except InputError as error:
        raise InputError(f"in the {what}, {error.cause}", error.remedy, line=row.line) from None


def _number(row: Row, place: int, what: str, options: ObjectOptions) -> float:
    if not any(row.cells[place : place + 1]):
        raise InputError(f"the row has no {what}", "Complete it.", line=row.line)
    return _numbers(row, slice(place, place + 1), what, options)[0]


def _option(sections: Sections, start: str) -> Row | None:
    """The last row under [OPTIONS] that starts with these letters and has a value."""
    rows = (row for row in reversed(sections["OPTIONS"]) if len(row.cells) > 1)
    return next((row for row in rows if " ".join(row.cells).upper().startswith(start)), None)


def _pattern_means(sections: Sections, options: ObjectOptions) -> dict[str, float]:
    """Each pattern's mean. Under "" stands that of the default pattern, which is `1` unless one is named."""
    factors: dict[str, list[float]] = defaultdict(list)
    for row in sections["PATTERNS"]:
        factors[row.cells[0]] += _numbers(row, slice(1, None), "pattern", options)
    means = {id: sum(values) / len(values) if values else 1.0 for id, values in factors.items()}
    named = _option(sections, "PATT")
    default = named.cells[1] if named else "1"
    if named and default not in ("1", *means):
        warn(f"line {named.line}: the default pattern {default!r} is not under [PATTERNS], so it counts as 1")
    return means | {"": means.get(default, 1.0)}


def _tell_of_stores(drawn: dict[str, bool], notes: list[str]) -> None:
    """`drawn` has the reservoirs and tanks under [DEMANDS], and whether each has a demand other than 0."""
    if drawn:
        notes.append(
            f"a reservoir or tank has no demand, so its row under [DEMANDS] is not used: {few([*drawn])}"
        )
    if any(drawn.values()):
        warn(f"the demand at the reservoir or tank {few([id for id in drawn if drawn[id]])} was not used")


def _demands(sections: Sections, options: ObjectOptions, notes: list[str]) -> dict[str, float]:
    """Each junction's mean demand. Its rows under [DEMANDS] replace the one under [JUNCTIONS]."""
    means = _pattern_means(sections, options)

    def mean(row: Row, place: int) -> float:
        base, pattern = _number(row, place, "demand", options), "".join(row.cells[place + 1 : place + 2])
        if base and pattern not in means:
            remedy = "Add it under [PATTERNS], or take its name off this row."
            raise InputError(f"unknown pattern {pattern!r}", remedy, line=row.line)
        return base and base * means[pattern]

    junctions = {row.cells[0]: row for row in sections["JUNCTIONS"]}
    stores = {row.cells[0] for name in ("RESERVOIRS", "TANKS") for row in sections[name]}
    categories, drawn = defaultdict(list), defaultdict[str, bool](bool)
    multipliers = [(0, 1.0)]
    for row in sections["DEMANDS"]:
        if (id := row.cells[0]) in junctions:
            categories[id].append(mean(row, 1))
        elif id in stores:
            drawn[id] |= _number(row, 1, "demand", options) != 0
        elif id.upper().startswith("MULT"):
            multipliers.append((row.line, _number(row, 1, "multiplier", options)))
        else:
            raise InputError(f"unknown junction {id!r}", suggest(id, junctions), line=row.line)
    _tell_of_stores(drawn, notes)
    if given := _option(sections, "DEMAND MULT"):
        multipliers.append((given.line, _number(given, 2, "multiplier", options)))
    line, multiplier = max(multipliers)
    if multiplier < 0:
        raise InputError("the demand multiplier is negative", "Give a positive one.", line=line)
    unit = given.cells[-1] if (given := _option(sections, "UNIT")) else "GPM"
    note = f"a demand is its base ({unit})" + " times the mean of its pattern" * (len(means) > 1)
    notes.append(note + f", times the multiplier {multiplier:g}" * (multiplier != 1))
    return {
        id: multiplier * (sum(categories[id]) if id in categories else mean(row, 2) if row.cells[2:] else 0.0)
        for id, row in junctions.items()
    }


def _positions(sections: Sections, options: ObjectOptions) -> dict[str, tuple[float, ...]]:
    positions, bad = {}, []
    for row in sections["COORDINATES"]:
        try:
            positions[row.cells[0]] = tuple(_number(row, place, "coordinate", options) for place in (1, 2))
        except InputError:
            bad.append(row.line)
    if bad:
        warn(f"line {bad[0]}: {len(bad):,} row(s) under [COORDINATES] are not two numbers, and were skipped")
    return positions


def _add_nodes(graph: Graph, sections: Sections, options: ObjectOptions) -> None:
    positions = _positions(sections, options)
    for section, usual in _NODES.items():
        for line, (id, *values) in sections[section]:
            kind = (
                "reservoir" if usual == "tank" and len(values) in (1, 2) else usual
            )  # A head and no levels.
            keys: dict[str, Any] = {"type": kind} | ({"position": positions[id]} if id in positions else {})
            graph.add_node(id, Vertex(keys=keys), line)


def _valve_type(row: Row) -> str:
    if (word := "".join(row.cells[4:5]).upper()) not in _VALVES:
        cause = f"the valve {row.cells[0]!r} has " + (f"the unknown type {word!r}" if word else "no type")
        raise InputError(cause, f"After its diameter, give one of: {', '.join(_VALVES)}.", line=row.line)
    return word


def _statuses(sections: Sections) -> dict[str, str]:
    """The word or setting with which a link starts, where the file gives one."""
    ids = dict.fromkeys(row.cells[0] for section in _LINKS for row in sections[section])
    statuses, pumps = {}, {row.cells[0] for row in sections["PUMPS"]}
    for line, (id, *values) in sections["PIPES"]:
        if words := [word.upper() for word in values[5:] if word.isalpha()]:
            if not words[0].startswith(("OPEN", "CLOSED", "CV")):
                cause = f"the pipe {id!r} has the unknown status {words[0]!r}"
                raise InputError(cause, "Write Open, Closed or CV.", line=line)
            statuses[id] = words[0]
    for line, cells in sections["STATUS"]:
        if len(cells) != 2 or cells[0] not in ids:
            warn(f"line {line}: this row under [STATUS] is not one link and its status, and was skipped")
        elif cells[0] in pumps and re.fullmatch(r"0+([.,]0*)?", cells[1]):  # A speed of 0.
            statuses[cells[0]] = "CLOSED"
        elif statuses.get(cells[0]) != "CV":
            statuses[cells[0]] = cells[1].upper()
    return statuses


def _add_links(graph: Graph, sections: Sections, options: ObjectOptions) -> None:
    statuses, one_way, limited = _statuses(sections), [], []
    for section, kind in _LINKS.items():
        for row in sections[section]:
            id = row.cells[0]
            if len(row.cells) < 3:
                raise InputError(
                    f"the {kind} {id!r} lacks a node", "Give its id and two nodes.", line=row.line
                )
            keys = {"id": id, "type": kind, "capacity": math.inf}
            valve = _valve_type(row) if kind == "valve" else None
            regulates = statuses.get(id) != "OPEN"  # A valve that is fixed open is a plain pipe.
            if kind == "pump" or statuses.get(id) == "CV" or (valve in _ONE_WAY_VALVES and regulates):
                keys["directed"] = True
                one_way.append(id)
            elif valve == "FCV" and regulates:
                limited.append(id)
            graph.edges.append(Edge(row.cells[1], row.cells[2], row.line, keys))
    if one_way and not options.direction:
        graph.notes.append(
            f"pumps, check valves and pressure-reducing or -sustaining valves carry one way: {few(one_way)}"
        )
    if limited:
        warn(
            f"the settings of flow control valves (FCV) were not used, so these have no limit: "
            f"{few(limited)}. `nnrel convert` writes a file in which to give them a capacity."
        )
    closed = [id for id, status in statuses.items() if status.startswith("CLOSED")]
    if closed:
        graph.notes.append(f"links that start closed count as available: {few(closed)}")
    controlled = {word for name in ("CONTROLS", "RULES") for row in sections[name] for word in row.cells[1:3]}
    if shut := [id for id in closed if id not in controlled]:
        warn(
            f"{len(shut):,} link(s) start closed and no control opens them, yet they count as available: "
            f"{few(shut)}. Delete from the file those that nobody could open."
        )


def _add_terminals(graph: Graph, demands: dict[str, float], options: ObjectOptions) -> None:
    reservoirs, tanks = (
        [id for id, node in graph.nodes.items() if node.keys["type"] == kind]
        for kind in ("reservoir", "tank")
    )
    stores = reservoirs + ([] if options.no_tank_supply else tanks)
    inflows = {id: -demand for id, demand in demands.items() if demand < 0}
    graph.sources = {**dict.fromkeys(stores, math.inf if inflows else None), **inflows}
    graph.sinks = {id: demand for id, demand in demands.items() if demand > 0}
    for what, found, flag in (
        ("reservoir" if tanks else "reservoir or tank", graph.sources or options.source, "--source"),
        ("junction with a demand", graph.sinks or options.sink, "--sink"),
    ):
        if not found:
            warn(f"the file has no {what}, so it needs {flag}")
    if options.source:
        graph.notes.append("only the nodes given with --source supply")
        return
    if reservoirs:
        graph.notes.append(f"reservoirs supply without limit: {few(reservoirs)}")
    if tanks and tanks[0] in stores:
        graph.notes.append(f"tanks supply too, and never run dry: {few(tanks)} (--no-tank-supply ends that)")
    elif tanks:
        graph.notes.append(f"tanks pass water on, but supply none: {few(tanks)}")
    if inflows:
        graph.notes.append(f"{len(inflows):,} negative demand(s) are supplies: {few(list(inflows))}")


def _warn_of_left_out(sections: Sections) -> None:
    for name, what in (("EMITTERS", "emitters"), ("LEAKAGE", "leaks")):
        if places := [row.cells[0] for row in sections[name]]:
            warn(f"[{name}] was not used: {what} need pressures, so no demand counts for {few(places)}")
    if names := [f"[{name}]" for name in ("CONTROLS", "RULES") if sections[name]]:
        warn(
            f"not used, since they need hydraulics: {', '.join(names)}. A link is open whenever it is needed."
        )
    if _option(sections, "DEMAND MODEL PDA"):
        warn("the pressure-driven demand model (PDA) was not used: each demand counts in full")


def read_epanet(text: str, options: ObjectOptions) -> Graph:
    sections, graph = _sections(text), Graph()
    if not any(sections[name] for name in _LINKS):
        raise InputError("there are no [PIPES], [PUMPS] or [VALVES]", "Give a whole EPANET input file.")
    graph.notes.append(
        "this is a transport model, with no hydraulics: pressures, diameters and tank levels play no part, "
        "and no link has a limit"
    )
    _add_nodes(graph, sections, options)
    _add_links(graph, sections, options)
    kinds = Counter(part.keys["type"] for parts in (graph.edges, graph.nodes.values()) for part in parts)
    graph.notes.insert(0, ", ".join(f"{count:,} {kind}(s)" for kind, count in kinds.items()))
    _add_terminals(graph, _demands(sections, options, graph.notes), options)
    if sections["CURVES"]:
        graph.notes.append("not used, since they need hydraulics: [CURVES]")
    _warn_of_left_out(sections)
    return graph
