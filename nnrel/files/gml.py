"""GML. networkx refuses real files that repeat labels or have parallel links with no `multigraph` flag."""

import html
import re
from typing import Any, NamedTuple

from nnrel.core.errors import InputError, warn
from nnrel.files.attributes import YES, Attributes
from nnrel.files.directions import Way, follow_arrows, way_of_arrows
from nnrel.files.graph import DRAWING_NAMES, VERTEX_NAMES, Edge, Graph, Vertex, vertex
from nnrel.files.limits import MOST_DEPTH, MOST_VALUES, too_deep, too_many
from nnrel.files.options import ObjectOptions
from nnrel.files.traits import take_attributes

_TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]\n]|[^\s\[\]"]+')


class _Entry(NamedTuple):
    key: str
    value: "str | list[_Entry]"
    line: int


def _value(match: re.Match[str], line: int) -> str:
    token = match[0]
    if token[0] == '"' and match.string[match.end() : match.end() + 1].isalnum():
        cause = f"the text {token[:40]} ends at a quote inside it, or a quote is missing"
        raise InputError(cause, "Close each text, and write a quote inside it as &quot;.", line=line)
    value = token.strip('"')
    if "&" in value:
        value = re.sub(r"&#?\w{1,8};", lambda entity: html.unescape(entity[0]), value)
    return value.strip()


def _parse(text: str) -> list[_Entry]:
    """GML is a list of keys, each with a word, a quoted text or a list in brackets."""
    stack: list[list[_Entry]] = [[]]
    key, line, opened = None, 1, 1
    remedy = "Check the quotes and brackets here and just above."
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] in "\n#":
            line += token == "\n"
        elif key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token.lower()
        elif key is None or token == "]":
            raise InputError(f"this is not valid GML: {token[:40]!r} is out of place", remedy, line=line)
        elif token == "[":
            if len(stack) > MOST_DEPTH:
                raise too_deep(line)
            inner: list[_Entry] = []
            stack[-1].append(_Entry(key, inner, line))
            stack.append(inner)
            key, opened = None, line
        else:
            stack[-1].append(_Entry(key, _value(match, line), line))
            key, line = None, line + token.count("\n")
    if key or len(stack) > 1:
        cause = "the file ends before its brackets and quotes are closed"
        raise InputError(cause, "Check that it is whole.", line=opened)
    return stack[0]


def _attributes(entry: _Entry, *required: str) -> dict[str, Any]:
    """The values of a node or an edge. networkx writes a list, such as a position, by repeating its key."""
    held: dict[str, Any] = {}
    for key, value, line in entry.value if isinstance(entry.value, list) else ():
        if key in held and key in (*required, "capacity"):
            raise InputError(f"the key {key!r} is given twice", "Keep one.", line=line)
        if isinstance(value, list):
            held[key] = {inner.key: inner.value for inner in value if isinstance(inner.value, str)}
        else:
            held[key] = f"{held[key]},{value}" if key in held and key in ("pos", "position") else value
    for key in required:
        if not held.get(key) or not isinstance(held[key], str):
            raise InputError(f"the {entry.key} has no {key}", "Add it.", line=entry.line)
    return held


def _part(held: dict[str, Any], key: str) -> dict[str, str]:
    return held[key] if isinstance(held.get(key), dict) else {}


def _vertex(held: dict[str, Any], from_yed: bool) -> Vertex:
    drawn = {axis: at for axis, at in _part(held, "graphics").items() if axis in ("x", "y")}
    node = vertex(drawn | {key: value for key, value in held.items() if isinstance(value, str)})
    if from_yed and drawn and (position := node.keys.get("position")):  # On a screen, y runs downwards.
        node.keys["position"] = (position[0], 0 - position[1])
    return node


def _drawn_way(held: dict[str, Any], from_yed: bool) -> Way | None:
    """yEd calls every graph directed, and shows an edge's direction by its arrowheads alone."""
    drawn = _part(held, "graphics")
    if arrow := drawn.get("arrow", "").lower():
        return way_of_arrows(arrow in ("first", "both"), arrow in ("last", "both"))
    if drawn and (from_yed or "sourcearrow" in drawn or "targetarrow" in drawn):
        return way_of_arrows(*(drawn.get(key, "none") != "none" for key in ("sourcearrow", "targetarrow")))
    return None


def _first_graph(document: list[_Entry]) -> list[_Entry]:
    graphs = [value for key, value, _ in document if key == "graph" and isinstance(value, list)]
    if not graphs:
        raise InputError("there is no `graph [ ... ]`", "Export the network as GML.")
    if len(graphs) > 1:
        warn(f"the file holds {len(graphs)} graphs, and only the first was read")
    for entry in (entry for entry in document if entry.key in ("node", "edge")):
        cause = f"this {entry.key} stands outside `graph [ ... ]`"
        raise InputError(cause, "Look for a spare ] above it.", line=entry.line)
    return graphs[0]


def read_gml(text: str, options: ObjectOptions) -> Graph:
    if text.count("[") > MOST_VALUES:
        raise too_many()
    document = _parse(text)
    entries = _first_graph(document)
    from_yed = any(key == "creator" and "yfiles" in str(value).lower() for key, value, _ in document)
    graph = Graph(directed=any(key == "directed" and str(value).lower() in YES for key, value, _ in entries))
    links, nodes, ways = [], [], []
    for entry in (entry for entry in entries if entry.key == "edge"):
        held = _attributes(entry, "source", "target")
        ways.append(_drawn_way(held, from_yed) if graph.directed else None)
        graph.edges.append(Edge(held.pop("source"), held.pop("target"), entry.line, {}))
        links.append(held)
    follow_arrows(graph, ways)
    ends = {id for edge in graph.edges for id in edge[:2]}
    for entry in (entry for entry in entries if entry.key == "node"):
        held = _attributes(entry, "id")
        if held["id"] in ends or held.get("isgroup") != "1":  # A group only frames other nodes.
            graph.add_node(held["id"], _vertex(held, from_yed), entry.line)
            nodes.append(held)
    of_links = Attributes(links, ("key", "graphics", "labelgraphics", "edgeanchor"))
    take_attributes(graph, of_links, options, Attributes(nodes, (*VERTEX_NAMES, *DRAWING_NAMES, "gid")))
    return graph
