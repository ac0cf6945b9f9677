"""EPANET input files as transport models. Only the layout and the base demands are read."""

import math
import re
from collections import defaultdict
from typing import Any

from nnrel.errors import InputError, suggest, warn
from nnrel.files.cells import numbers
from nnrel.files.graph import Edge, Graph, Vertex
from nnrel.files.options import ObjectOptions
from nnrel.files.rows import Row

_NODES = {"JUNCTIONS": "junction", "RESERVOIRS": "reservoir", "TANKS": "tank"}
_LINKS = {"PIPES": "pipe", "PUMPS": "pump", "VALVES": "valve"}
_SECTIONS = (
    *_NODES, *_LINKS, "DEMANDS", "COORDINATES", "OPTIONS", "END", "TITLE", "TAGS", "STATUS", "PATTERNS",
    "CURVES", "CONTROLS", "RULES", "ENERGY", "EMITTERS", "LEAKAGE", "QUALITY", "SOURCES", "REACTIONS",
    "MIXING", "TIMES", "REPORT", "ROUGHNESS", "VERTICES", "LABELS", "BACKDROP",
)  # fmt: skip


def _sections(text: str) -> dict[str, list[Row]]:
    """The rows of each section, without comments. The first four letters tell a section's name."""
    known = {name[:4]: name for name in _SECTIONS}
    sections: dict[str, list[Row]] = defaultdict(list)
    section = ""
    for line, content in enumerate(text.split("\n"), 1):
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', content.partition(";")[0])]
        if words and (heading := re.match(r"\s*\[\s*(\w+)", content)):
            section = known.get(heading[1].upper()[:4], "")
            if section == "END":
                break
            if heading[1].upper() in ("CONDUITS", "SUBCATCHMENTS", "OUTFALLS"):
                cause = f"[{heading[1]}] belongs to SWMM, and this reader is for EPANET"
                raise InputError(cause, "Export the links as an edge list.", line=line)
            if not section:
                remedy = suggest(heading[1], _SECTIONS)
                warn(f"line {line}: the unknown section [{heading[1]}] was skipped. {remedy}")
        elif words:
            sections[section].append(Row(line, words))
    return sections


def _number(row: Row, place: int, what: str, options: ObjectOptions) -> float:
    if place >= len(row.cells):
        raise InputError(f"the row has no {what}", "Complete it.", line=row.line)
    try:
        return numbers([row.cells[place]], options.decimal)[0]
    except InputError as error:
        raise InputError(f"in the {what}, {error.cause}", error.remedy, line=row.line) from None


def _demands(sections: dict[str, list[Row]], options: ObjectOptions) -> dict[str, float]:
    """Each junction's base demand. Its rows under [DEMANDS] replace the one under [JUNCTIONS]."""
    demands = {
        row.cells[0]: _number(row, 2, "demand", options) if len(row.cells) > 2 else 0.0
        for row in sections["JUNCTIONS"]
    }
    categories = defaultdict(list)
    multiplier = 1.0
    for row in sections["DEMANDS"]:
        if row.cells[0] in demands:
            categories[row.cells[0]].append(_number(row, 1, "demand", options))
        elif row.cells[0].upper() == "MULTIPLY":
            multiplier = _number(row, 1, "multiplier", options)
        else:
            raise InputError(
                f"unknown junction {row.cells[0]!r}", suggest(row.cells[0], demands), line=row.line
            )
    for row in sections["OPTIONS"]:
        if " ".join(row.cells).upper().startswith("DEMAND MULT"):
            multiplier = _number(row, 2, "multiplier", options)
    demands |= {id: sum(parts) for id, parts in categories.items()}
    return {id: demand * multiplier for id, demand in demands.items()}


def read_epanet(text: str, options: ObjectOptions) -> Graph:
    sections, graph = _sections(text), Graph()
    if not any(sections[name] for name in _LINKS):
        raise InputError("there are no [PIPES], [PUMPS] or [VALVES]", "Give a whole EPANET input file.")
    positions = {
        row.cells[0]: tuple(_number(row, place, "coordinate", options) for place in (1, 2))
        for row in sections["COORDINATES"]
    }
    for section, kind in _NODES.items():
        for line, (id, *_) in sections[section]:
            keys: dict[str, Any] = {"type": kind} | ({"position": positions[id]} if id in positions else {})
            graph.add_node(id, Vertex(keys=keys), line)
    for section, kind in _LINKS.items():
        for line, words in sections[section]:
            if len(words) < 3:
                raise InputError(
                    f"the {kind} {words[0]!r} lacks a node", "Give its id and two nodes.", line=line
                )
            keys = {"id": words[0], "type": kind, "capacity": math.inf}
            graph.edges.append(Edge(words[1], words[2], line, keys))

    demands = _demands(sections, options)
    stores = [row.cells[0] for name in ("RESERVOIRS", "TANKS") for row in sections[name]]
    inflows = {id: -demand for id, demand in demands.items() if demand < 0}
    graph.sources = {**dict.fromkeys(stores, math.inf if inflows else None), **inflows}
    graph.sinks = {id: demand for id, demand in demands.items() if demand > 0}

    for what, found, flag in (
        ("reservoir or tank", graph.sources or options.source, "--source"),
        ("junction with a base demand", graph.sinks or options.sink, "--sink"),
    ):
        if not found:
            warn(f"the file has no {what}, so it needs {flag}")
    graph.notes += _notes(sections, options)
    if inflows:
        graph.notes.append(f"{len(inflows):,} negative demand(s) are supplies")
    return graph


def _notes(sections: dict[str, list[Row]], options: ObjectOptions) -> list[str]:
    units = next((row.cells[-1] for row in sections["OPTIONS"] if row.cells[0].upper() == "UNITS"), "GPM")
    counts = {kind: len(sections[name]) for name, kind in (_LINKS | _NODES).items()}
    notes = [
        ", ".join(f"{count:,} {kind}(s)" for kind, count in counts.items() if count),
        "this is a transport model, with no hydraulics: reservoirs and tanks supply the base demands "
        f"({units}) without limit, and every link is unlimited and available, even if it starts closed",
    ]
    check_valves = any(word.upper() == "CV" for row in sections["PIPES"] for word in row.cells[6:])
    if not options.direction and (counts["pump"] or counts["valve"] or check_valves):
        notes.append("pumps and valves pass flow both ways")
    return notes
