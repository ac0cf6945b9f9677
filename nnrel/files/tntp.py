"""Road networks in the TNTP format: some metadata, and then a row for each one-way link."""

import re

from nnrel.core.errors import InputError, warn
from nnrel.files.attributes import Attributes
from nnrel.files.cells import numbers
from nnrel.files.graph import Edge, Graph, Vertex
from nnrel.files.options import ObjectOptions
from nnrel.files.rows import Row
from nnrel.files.traits import take_attributes

_COLUMNS = (
    "init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll",
    "link_type",
)  # fmt: skip
_METADATUM = re.compile(r"<([^<>]+)>(.*)")
_THE_NETWORK = "Give the file of the network, whose name ends in _net.tntp."


def _parts(text: str) -> tuple[dict[str, Row], list[str], list[Row]]:
    """The metadata, the names in the last comment above the links, and the links."""
    metadata, names, rows = {}, [], list[Row]()
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        if datum := _METADATUM.fullmatch(content):
            metadata[" ".join(datum[1].upper().split())] = Row(line, datum[2].split())
        elif content.startswith("~") and not rows:
            comment = content.strip("~; \t").lower()
            names = [name.strip() for name in re.split(r"\t+" if "\t" in comment else " +", comment)]
        else:
            links = content.partition("~")[0].split(";")
            rows += [Row(line, link.split()) for link in links if link.strip()]
    return metadata, names, rows


def _count(metadata: dict[str, Row], name: str) -> int | None:
    if name not in metadata:
        return None
    line, words = metadata[name]
    if not words or not re.fullmatch(r"[0-9]{1,12}", words[0]):
        raise InputError(f"<{name}> is not a whole number", "Correct it.", line=line)
    return int(words[0])


def _node(word: str, line: int) -> str:
    if not (number := re.fullmatch(r"0*([0-9]{1,12})(\.0*)?", word)):
        remedy = "Start each link with the numbers of its two nodes, and each comment with ~."
        raise InputError(f"{word!r} is not the number of a node", remedy, line=line)
    return number[1]


def _attributes(names: list[str], rows: list[Row], options: ObjectOptions) -> Attributes:
    """The columns have the format's usual order, unless a comment names each of them."""
    width = len(rows[0].cells)
    for line, cells in rows:
        if len(cells) < 3 or len(cells) != width:
            cause = f"the link has {len(cells)} value(s)" + f", and the first has {width}" * (width > 2)
            raise InputError(cause, "Give its two nodes, its capacity and the rest of the row.", line=line)
    if len(names) != width or not any(name.startswith("cap") for name in names[2:]):
        names = list(_COLUMNS)
    names = ["capacity" if name.startswith("cap") else name for name in names]
    links = [dict(zip(names[2:], row.cells[2:], strict=False)) for row in rows]
    try:
        capacities = numbers([link["capacity"] for link in links], options.decimal, unlimited=True)
    except InputError as error:
        line = rows[int(error.path[0])].line
        raise InputError(f"in the capacity, {error.cause}", error.remedy, line=line) from None
    return Attributes([link | {"capacity": each} for link, each in zip(links, capacities, strict=True)])


def read_tntp(text: str, options: ObjectOptions) -> Graph:
    """Nodes with a number under <FIRST THRU NODE> are zones, which no route may cross."""
    metadata, names, rows = _parts(text)
    if "TOTAL OD FLOW" in metadata or (rows and rows[0].cells[0].lower() == "origin"):
        raise InputError("this is a TNTP table of trips, which has no links", _THE_NETWORK)
    if not metadata or not rows or "volume" in (*names, *map(str.lower, rows[0].cells)):
        raise InputError("this is not a TNTP network, with its metadata and its links", _THE_NETWORK)
    if len(rows) > 1 and not re.search(r"\d", "".join(rows[0].cells)):  # Names that lack their ~.
        names = [name.lower() for name in rows.pop(0).cells]
    links = _attributes(names, rows, options)
    edges = [Edge(_node(cells[0], line), _node(cells[1], line), line, {}) for line, cells in rows]
    if (stated := _count(metadata, "NUMBER OF LINKS")) not in (None, len(edges)):
        warn(f"<NUMBER OF LINKS> is {stated:,}, but the file lists {len(edges):,}. Check that it is whole.")
    nodes = sorted({id for edge in edges for id in edge[:2]}, key=int)
    first_through = _count(metadata, "FIRST THRU NODE") or 0
    graph = Graph(dict.fromkeys(nodes, Vertex()), edges, directed=True)
    graph.zones = {id for id in nodes if 0 < int(id) < first_through}
    take_attributes(graph, links, options)
    return graph
