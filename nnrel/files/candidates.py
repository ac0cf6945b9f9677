"""Tables of candidates for a design: links that may be built, or elements that may get a second copy."""

import math
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from nnrel.core.errors import InputError, few, placed, suggest, warn
from nnrel.files.attributes import word
from nnrel.files.cells import is_number
from nnrel.files.edge_list import end_columns, graph_of_table, named_ends
from nnrel.files.element_names import ElementNames
from nnrel.files.graph import Edge
from nnrel.files.options import ObjectOptions
from nnrel.files.origin import tell
from nnrel.files.rows import Row
from nnrel.files.table_columns import TableColumns
from nnrel.files.tables import TextTable
from nnrel.files.text import decode, read_bytes
from nnrel.files.trait_table import ELEMENT_COLUMNS, table_with_costs
from nnrel.files.traits import take_attributes
from nnrel.objects import Network, TechnicalObject
from nnrel.objects.network_parts import Link
from nnrel.objects.spec import input_errors

_COST = re.compile(r".*(cost|price|capex|investment|kosten|preis|стоимость|цена).*")


class CandidateRow(NamedTuple):
    """A new `link`, or the id of the `element` to copy. `cost` is None if the table has no costs."""

    line: int | None
    cost: float | None
    link: Link | None = None
    element: str | None = None


def _is_cost(name: str) -> bool:
    return bool(_COST.fullmatch(word(name)))


def _costs(held: TableColumns, naming: int) -> dict[int, float]:
    """The cost on each line. Without a header, it is in the one column beside the `naming` ones."""
    table = held.table
    names = [name for name in held.unused if _is_cost(name)]
    if not table.header_line and len(table.header) > naming:
        if len(table.header) > naming + 1:
            raise InputError("the columns have no names", "Add a header, as in from,to,cost,capacity.")
        names = table.header[naming:]
        warn(f"{table.file} has no header, so its last column is taken for the costs")
    if len(names := [name for name in names if word(name) == "cost"] or names) > 1:
        remedy = "Call the one that the budget is for `cost`, and rename the others."
        raise InputError(f"several columns hold costs: {few(names)}", remedy, line=table.header_line)
    if not names:
        return {}
    held.used.add(names[0])
    costs = dict(zip(table.lines, held.amounts(names[0]), strict=True))
    for line, cost in costs.items():
        if cost is None or not 0 <= cost < math.inf:
            cause = "the candidate has no cost" if cost is None else f"a cost cannot be {cost:g}"
            raise InputError(cause, "Give a number of at least 0, or delete the row.", line=line)
    return costs


def _warn_of_numbers(held: TableColumns, costs: dict[int, float]) -> None:
    numeric = [repr(name) for name in held.unused if name and is_number(str(held.glance(name)[0]))]
    if numeric and not costs:
        warn(f"{held.table.file} has no column `cost`, and nothing was taken from {few(numeric)}")


def _link(edge: Edge, network: Network, usual: dict[str, Any]) -> Link:
    with placed(line=edge.line), input_errors():
        for name in (name for name in edge[:2] if name not in network.node_names):
            raise InputError(f"unknown node {name!r}", suggest(name, network.node_names))
        if edge.start == edge.end:
            raise InputError("the link ends where it starts", "Join two different nodes.")
        if network.flow == "dc" and "reactance" not in edge.keys:
            cause = f"the candidate from {edge.start} to {edge.end} has no reactance, which DC flow needs"
            raise InputError(cause, "Give it one, in a column called `reactance`.")
        return Link.model_validate({"from": edge.start, "to": edge.end} | usual | edge.keys)


def _links(table: TextTable, network: Network) -> list[CandidateRow]:
    """A candidate is not in service yet, so a column that says so leaves none out."""
    has_reactances = any(word(name) in ("x", "reactance") for name in table.header)
    options = ObjectOptions(service_column="none", flow=network.flow if has_reactances else None)
    ends = end_columns(table, options)
    graph, held = graph_of_table(table, ends), TableColumns(table, ends)
    graph.directed = network.directed
    costs = _costs(held, 2)
    take_attributes(graph, held, options)
    _warn_of_numbers(held, costs)
    usual: dict[str, Any] = {}
    if not any("capacity" in edge.keys for edge in graph.edges):
        if len(capacities := {link.capacity for link in network.links}) == 1:
            usual["capacity"] = capacities.pop()
        else:
            warn(f"{table.file} has no column `capacity`, so every candidate has capacity 1")
    notes = [note for note in graph.notes if not note.startswith("every link has capacity")]
    tell(f"{table.file}: {len(graph.edges):,} candidate link(s)", notes)
    return [CandidateRow(e.line, costs.get(e.line or 0), _link(e, network, usual)) for e in graph.edges]


def _elements(table: TextTable, names: ElementNames) -> list[CandidateRow]:
    """The ids are in the column that holds the most of them. A usual name of a column decides a tie."""

    def merit(place: int) -> tuple[bool, int, bool]:
        known = sum(names.find(row[place]) is not None for row in table.rows)
        title = table.header[place]
        usual = word(title) in map(word, ELEMENT_COLUMNS)
        return not _is_cost(title) and (usual or bool(title.strip())), known, usual

    place = max(range(len(table.header)), key=merit)
    held = TableColumns(table, [place])
    costs, lines = _costs(held, 1), dict[str, int]()
    for row, line in zip(table.rows, table.lines, strict=True):
        names.position(row[place], line)
        if lines.setdefault(row[place], line) != line:
            cause = f"{row[place]!r} is a candidate on line {lines[row[place]]} too"
            raise InputError(cause, "List each element once.", line=line)
    _warn_of_numbers(held, costs)
    tell(f"{table.file}: {len(lines):,} element(s) to copy", held.unused_note("the"))
    return [CandidateRow(line, costs.get(line), element=id) for id, line in lines.items()]


def _options(file: Path, names: ElementNames) -> ObjectOptions:
    """A plain list of ids is not split at the spaces within them."""
    data = read_bytes(file)
    lines = [] if data.startswith(b"PK") else decode(data, file)[0].split("\n")[:200]
    is_list = any(" " in line.strip() and names.find(line.strip()) is not None for line in lines)
    return ObjectOptions(separator="\t" if is_list and not re.search("[;,|]", "".join(lines)) else None)


def read_candidates(file: str | PathLike[str], obj: TechnicalObject) -> list[CandidateRow]:
    """A network's table has a row for each link that may be built. Any table may name elements instead."""
    path = Path(file).expanduser()
    names, nodes = ElementNames(obj, path), set(obj.node_names if isinstance(obj, Network) else ())

    def is_data(rows: Sequence[Row]) -> bool:
        cells = rows[0].cells
        is_link = len(cells) > 1 and nodes.issuperset(cells[:2]) and not any(map(_is_cost, cells))
        return is_link or names.find(cells[0]) is not None

    table = table_with_costs(path, _options(path, names), _is_cost, is_data)
    with placed(path):
        if isinstance(obj, Network):
            holding = sum(not nodes.isdisjoint(column) for column in zip(*table.rows, strict=True))
            of_elements = all(names.find(row[0]) is not None for row in table.rows) and holding < 2
            of_elements |= len([name for name in table.header if not _is_cost(name)]) < 2
            if named_ends(table.header) or not of_elements:
                return _links(table, obj)
        return _elements(table, names)
