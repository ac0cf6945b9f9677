"""Edge lists: a table with a row for each link."""

import ast
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from nnrel.core.errors import InputError, few, warn
from nnrel.files.attributes import Attributes, lower_keys, word
from nnrel.files.cells import is_number
from nnrel.files.graph import Edge, Graph, Vertex, warn_of_twins
from nnrel.files.misfits import refuse_false_nodes, refuse_matrix, refuse_split_names, warn_of_lost_directions
from nnrel.files.options import ObjectOptions
from nnrel.files.rows import Row
from nnrel.files.table_columns import CAPACITY_NAMES, ID_NAMES, TableColumns
from nnrel.files.tables import TextTable, column_key, parse_table
from nnrel.files.text import decode
from nnrel.files.traits import take_attributes

_NODE = r"(?:(?:node|bus|vertex|station|junction|узел|узла)? ?(?:id|name|no|number)?)"
_END_WORDS = (
    ("from", "to"), ("source", "target"), ("source", "sink"), ("source", "destination"), ("src", "dst"),
    ("src", "dest"), ("src", "tgt"), ("von", "nach"), ("parent", "child"),
    ("start", "end"), ("origin", "destination"), ("tail", "head"), ("init", "term"),
    ("upstream", "downstream"), ("откуда", "куда"), ("от", "до"), ("из", "в"), ("начало", "конец"),
)  # fmt: skip
_END_NAMES = [
    *([re.compile(f"{_NODE} ?{word} ?{_NODE}") for word in pair] for pair in _END_WORDS),
    [re.compile("f ?bus"), re.compile("t ?bus")],
]
_PAIRED = (("1", "2"), ("0", "1"), ("a", "b"), ("i", "j"), ("u", "v"))
_NETWORKX_LINE = re.compile(r"([^{]*[^\s,;|{])( *[ \t,;|]) *(\{(?:'.*)?\})")
_UNBOUNDED = re.compile(r": (-?inf|nan)(?=[,}])")


def named_ends(header: Sequence[str]) -> list[int]:
    """The places of two columns called from and to, or the like."""
    keys = [column_key(name.lstrip("#%:")) for name in header]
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


def _worded_ends(header: Sequence[str]) -> list[int]:
    """The places of two columns that differ only in from and to, or the like: `From city` and `To city`."""
    keys = [column_key(re.sub("(?<=[a-z])(?=[A-Z])", " ", name)).split() for name in header]
    for first, second in _END_WORDS:
        for place, key in enumerate(keys):
            if first in key and (other := [second if part == first else part for part in key]) in keys:
                return [place, keys.index(other)]
    return []


def _is_link(rows: Sequence[Row], given: set[str]) -> bool:
    """Whether the first row is a link and not a header: it holds numbers, or nodes of the other rows."""
    first = rows[0].cells
    if not first[0] and len(rows) > 1 and rows[1].cells[0]:  # An index column has no name.
        return False
    if given & {column_key(cell) for cell in first if not cell.isdigit()}:
        return False
    if (named := named_ends(first)) and first[named[0]].casefold() not in ("source", "start", "origin"):
        return False
    below = {cell for row in rows[1:] if row.cells != first for cell in row.cells[:3]} - {""}
    if named:  # Nodes may be called source and sink too.
        return all(map(is_number, first[2:])) and all(first[place] in below for place in named)
    return len(rows) == 1 or any(map(is_number, first)) or not below.isdisjoint(first[:3])


def end_columns(table: TextTable, options: ObjectOptions) -> list[int]:
    """The places of the two node columns: by option, else by name, else the first with no other use."""
    if len(table.header) < 2:
        remedy = "Give each link's two nodes in two columns, or give --separator."
        raise InputError("this is not an edge list: it has one column", remedy, line=table.header_line)
    given = [table.position(name) if name else None for name in (options.from_column, options.to_column)]
    held = TableColumns(table, ())
    used = held.chosen(options.id_column, ID_NAMES[:5]), held.chosen(options.capacity_column, CAPACITY_NAMES)
    free = [place for place, name in enumerate(table.header) if name not in used and place not in given]
    titles = ["" if name == f"column {place}" else name for place, name in enumerate(table.header, 1)]
    free.sort(key=lambda place: not (titles[place] and any(row[place] for row in table.rows[:20])))
    sure = named_ends(titles)
    named = sure or _worded_ends(titles) or _paired_ends(titles)
    if named and (named == free[:2] or re.fullmatch(f"{_NODE} ?.", column_key(table.header[named[0]]))):
        sure = named
    guess = named or [free.pop(0) if place is None and free else -1 for place in given]
    ends = [guess[side] if place is None else place for side, place in enumerate(given)]
    if ends[0] == ends[1] or min(ends) < 0:
        remedy = f"Give --from-column and --to-column, from: {few(table.header)}."
        raise InputError("two columns are needed for the links' nodes", remedy, line=table.header_line)
    if table.header_line and not sure and None in given:
        warn(
            f"{table.file}: no columns are called from and to, so {table.header[ends[0]]!r} and "
            f"{table.header[ends[1]]!r} were taken. Choose with --from-column and --to-column, "
            f"or give --header-line 0 if line {table.header_line} is a link."
        )
    return ends


def _graph(edges: list[Edge]) -> Graph:
    return Graph(dict.fromkeys((id for edge in edges for id in edge[:2]), Vertex()), edges)


def graph_of_table(table: TextTable, ends: Sequence[int]) -> Graph:
    """A link for each row, between the nodes in the columns at the places `ends`."""
    start, end = ends
    for name in (table.header[start], table.header[end]):
        if table.header.count(name) == 1:
            table.column(name)  # Refuses a cell such as #REF!, which would become a node.
    edges = []
    for row, line in zip(table.rows, table.lines, strict=True):
        if not (row[start] and row[end]):
            cause = f"the link has no node in the column {table.header[end if row[start] else start]!r}"
            raise InputError(cause, "Fill the cell, or delete the row.", line=line)
        edges.append(Edge(row[start], row[end], line, {}))
    graph = _graph(edges)
    graph.notes.append(f"links run from the column {table.header[start]!r} to {table.header[end]!r}")
    warn_of_twins(graph.nodes)
    return graph


def _networkx_link(content: str, line: int) -> tuple[Edge, dict[str, Any]]:
    """One line of networkx's `write_edgelist`: two nodes, then their attributes as a Python dict."""
    if match := _NETWORKX_LINE.fullmatch(content):
        names, separator, held = match.groups()
        ends = re.split(r" *\t *" if "\t" in separator else f" *{separator.strip() or ' '} *", names)
        if len(ends) > 2:
            cause = f"{names!r} cannot be split into two nodes: a name holds a space, or the separator"
            remedy = "Give write_edgelist a tab as its delimiter, or use write_graphml."
            raise InputError(cause, remedy, line=line)
        held = _UNBOUNDED.sub(r": '\1'", re.sub(r"\bnp\.(?:\w+\(([^()]*)\)|(True|False)_)", r"\1\2", held))
        with suppress(SyntaxError, TypeError, ValueError, MemoryError, RecursionError):
            start, end = ends
            return Edge(start, end, line, {}), lower_keys(dict(ast.literal_eval(held)))
    cause = "this is not two nodes and a dict of plain values, as on the first line"
    raise InputError(cause, "Write the graph with write_graphml, or as a table.", line=line)


def _networkx_list(text: str, options: ObjectOptions) -> Graph:
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    links = [_networkx_link(content, line) for line, content in lines if content and content[0] != "#"]
    graph = _graph([edge for edge, _ in links])
    take_attributes(graph, Attributes([held for _, held in links]), options)
    return graph


def read_edge_list(data: bytes, file: Path, options: ObjectOptions) -> Graph:
    first = re.search(
        rb"^ *([^#\s].*)", data[:10_000].replace(b"\0", b"").replace(b"\r", b"\n"), re.MULTILINE
    )
    if first and _NETWORKX_LINE.fullmatch(first[1].decode("latin-1").strip()):
        return _networkx_list(decode(data, file, options.encoding)[0], options)
    given = {column_key(name) for name in (options.from_column, options.to_column) if name}

    def recognise(row: Sequence[str]) -> int:
        return 2 * len(given & {column_key(c) for c in row if not c.isdigit()}) + len(named_ends(row))

    table = parse_table(data, file, options, recognise, partial(_is_link, given=given))
    if not options.from_column:
        refuse_matrix(table, has_named_ends=bool(named_ends(table.header)))
        refuse_split_names(table)
    if not (options.source or options.from_column) and "area" in map(word, table.header):
        remedy = "For a truss, give --nodes and --loads. For a network, give --source and --sink."
        warn(f"{file} has a column of areas, as a table of members does, but is read as a network. {remedy}")
    ends = end_columns(table, options)
    if not options.to_column:
        refuse_false_nodes(table, *ends)
    graph = graph_of_table(table, ends)
    take_attributes(graph, TableColumns(table, ends), options)
    if not (options.direction or graph.directed):
        warn_of_lost_directions(data[:100])
    return graph
