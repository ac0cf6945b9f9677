"""Edge lists: a table with a row for each link."""

import math
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from nnrel.errors import InputError, warn
from nnrel.files.cells import is_number
from nnrel.files.graph import Edge, Graph, Vertex, set_capacities, set_ids
from nnrel.files.options import ObjectOptions
from nnrel.files.rows import Row
from nnrel.files.tables import TextTable, column_key, parse_table

_NODE = r"(?:(?:node|bus|vertex|station|junction|узел|узла)? ?(?:id|name|no|number)?)"
_END_WORDS = (
    ("from", "to"), ("source", "target"), ("source", "sink"), ("source", "destination"), ("src", "dst"),
    ("src", "dest"), ("start", "end"), ("origin", "destination"), ("tail", "head"), ("init", "term"),
    ("upstream", "downstream"), ("откуда", "куда"), ("от", "до"), ("из", "в"), ("начало", "конец"),
)  # fmt: skip
_END_NAMES = [
    *([re.compile(f"{_NODE} ?{word} ?{_NODE}") for word in pair] for pair in _END_WORDS),
    [re.compile("f ?bus"), re.compile("t ?bus")],
]
_PAIRED = (("1", "2"), ("0", "1"), ("a", "b"), ("i", "j"), ("u", "v"))
_CAPACITY_NAMES = ("capacity", "cap", "пропускная способность")
_ID_NAMES = ("id", "uid", "link id", "edge id", "branch id", "link", "edge", "name", "label")


def _named_ends(header: Sequence[str]) -> list[int]:
    """The places of two columns called from and to, or the like."""
    keys = [column_key(name) for name in header]
    for patterns in _END_NAMES:
        places = [next((i for i, key in enumerate(keys) if name.fullmatch(key)), None) for name in patterns]
        if None not in places:
            return [place for place in places if place is not None]
    return []


def _paired_ends(header: Sequence[str]) -> list[int]:
    """The places of two columns called station1 and station2, or the like. Nodes may be called so too."""
    keys = [column_key(name) for name in header]
    pairs = [
        (bool(re.fullmatch(f"{_NODE} ?", key[:-1])), -place, keys.index(key[:-1] + second))
        for place, key in enumerate(keys)
        for first, second in _PAIRED
        if key.endswith(first) and key[:-1] + second in keys and not is_number(key)
    ]
    return [-max(pairs)[1], max(pairs)[2]] if pairs else []


def _is_link(rows: Sequence[Row], given: set[str]) -> bool:
    """Whether the first row is a link and not a header: it holds numbers, or nodes of the other rows."""
    first = rows[0].cells
    if _named_ends(first) or given & {column_key(cell) for cell in first if not cell.isdigit()}:
        return False
    below = {cell for row in rows[1:] if row.cells != first for cell in row.cells[:3]} - {""}
    return len(rows) == 1 or any(map(is_number, first)) or not below.isdisjoint(first[:3])


def _column(table: TextTable, option: str | None, usual: Sequence[str], taken: Sequence[int]) -> str | None:
    """The column that an option names, else the first with a usual name. A unit in brackets may follow it."""
    if option is not None:
        return None if column_key(option) == "none" else table.header[table.position(option)]
    free = [name for place, name in enumerate(table.header) if place not in taken]
    bare = {column_key(re.split(r"[(\[,]", name)[0]): name for name in reversed(free)}
    return next((bare[name] for name in usual if name in bare), None)


def _ends(table: TextTable, options: ObjectOptions) -> list[int]:
    """The places of the two node columns: by option, else by name, else the first with no other use."""
    if len(table.header) < 2:
        remedy = "Give each link's two nodes in two columns, or give --separator."
        raise InputError("this is not an edge list: it has one column", remedy, line=table.header_line)
    given = [table.position(name) if name else None for name in (options.from_column, options.to_column)]
    used = (
        _column(table, options.id_column, _ID_NAMES[:5], ()),
        _column(table, options.capacity_column, _CAPACITY_NAMES, ()),
    )
    free = [place for place, name in enumerate(table.header) if name not in used and place not in given]
    named = _named_ends(table.header) or _paired_ends(table.header)
    guess = named or [free.pop(0) if place is None and free else -1 for place in given]
    ends = [guess[side] if place is None else place for side, place in enumerate(given)]
    if ends[0] == ends[1] or min(ends) < 0:
        remedy = f"Give --from-column and --to-column, from: {', '.join(table.header[:16])}."
        raise InputError("two columns are needed for the links' nodes", remedy, line=table.header_line)
    if free and table.header_line and not named and None in given:
        warn(
            f"{table.file}: no columns are called from and to, so {table.header[ends[0]]!r} and "
            f"{table.header[ends[1]]!r} were taken. Choose with --from-column and --to-column."
        )
    return ends


def read_edge_list(data: bytes, file: Path, options: ObjectOptions) -> Graph:
    given = {column_key(name) for name in (options.from_column, options.to_column) if name}

    def recognise(row: Sequence[str]) -> int:
        return 2 * len(given & {column_key(c) for c in row if not c.isdigit()}) + len(_named_ends(row))

    table = parse_table(data, file, options, recognise, partial(_is_link, given=given))
    start, end = _ends(table, options)
    graph = Graph(notes=[f"links run from the column {table.header[start]!r} to {table.header[end]!r}"])
    for row, line in zip(table.rows, table.lines, strict=True):
        if not (row[start] and row[end]):
            cause = f"the link has no node in the column {table.header[end if row[start] else start]!r}"
            raise InputError(cause, "Fill the cell, or delete the row.", line=line)
        graph.edges.append(Edge(row[start], row[end], line, {}))
    graph.nodes = dict.fromkeys((id for edge in graph.edges for id in edge[:2]), Vertex())
    for id in graph.nodes:
        if (whole := re.fullmatch(r"(\d+)[.,]0", id)) and whole[1] in graph.nodes:
            warn(f"{file}: {id!r} and {whole[1]!r} are different nodes, because ids are text as typed")
            break
    if capacity := _column(table, options.capacity_column, _CAPACITY_NAMES, (start, end)):
        values = table.numbers(capacity, unlimited=True).tolist()
        set_capacities(graph, [None if math.isnan(value) else value for value in values], capacity)
    else:
        graph.notes.append("every link has capacity 1 (--capacity-column names a column to use)")
    if name := _column(table, options.id_column, _ID_NAMES, (start, end)):
        ids = table.column(name)
        if options.id_column or column_key(name) == "id" or len(set(ids)) == len(ids):
            set_ids(graph, ids, name)
    return graph
