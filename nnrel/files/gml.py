"""GML. networkx refuses real files that repeat labels or have parallel links with no `multigraph` flag."""

import html
import re
from typing import Any, NamedTuple

from nnrel.errors import InputError, warn
from nnrel.files.graph import Edge, Graph, take_attributes, vertex
from nnrel.files.limits import MOST_DEPTH, MOST_VALUES, too_deep, too_many
from nnrel.files.options import ObjectOptions

_TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]\n]|[^\s\[\]"]+')


class _Entry(NamedTuple):
    key: str
    value: "str | list[_Entry]"
    line: int


def _parse(text: str) -> list[_Entry]:
    """GML is a list of keys, each with a word, a quoted text or a list in brackets."""
    if text.count("[") > MOST_VALUES:
        raise too_many()
    stack: list[list[_Entry]] = [[]]
    key, line, opened = None, 1, 1
    remedy = "Check the quotes and brackets here and just above."
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token[0] == "#":
            continue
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
        elif token[0] == '"' and text[match.end() : match.end() + 1].isalnum():
            cause = f"the text {token[:40]} ends at a quote inside it, or a quote is missing"
            raise InputError(cause, "Close each text, and write a quote inside it as &quot;.", line=line)
        else:
            value = token.strip('"')
            if "&" in value:
                value = re.sub(r"&#?\w{1,8};", lambda entity: html.unescape(entity[0]), value)
            stack[-1].append(_Entry(key, value.strip(), line))
            key, line = None, line + token.count("\n")
    if key or len(stack) > 1:
        cause = "the file ends before its brackets and quotes are closed"
        raise InputError(cause, "Check that it is whole.", line=opened)
    return stack[0]


def _attributes(entry: _Entry, *required: str) -> dict[str, Any]:
    """The plain values of a node or an edge, with the coordinates from its `graphics`."""
    held: dict[str, Any] = {}
    for key, value, line in entry.value if isinstance(entry.value, list) else ():
        if key in held and key in (*required, "capacity"):
            raise InputError(f"the key {key!r} is given twice", "Keep one.", line=line)
        if isinstance(value, str):
            held[key] = value
        elif key == "graphics":
            held = {axis: at for axis, at, _ in value if axis in ("x", "y")} | held
    for key in required:
        if not held.get(key):
            raise InputError(f"the {entry.key} has no {key}", "Add it.", line=entry.line)
    return held


def read_gml(text: str, options: ObjectOptions) -> Graph:
    graphs = [value for key, value, _ in _parse(text) if key == "graph" and isinstance(value, list)]
    if not graphs:
        raise InputError("there is no `graph [ ... ]`", "Export the network as GML.")
    if len(graphs) > 1:
        warn(f"the file holds {len(graphs)} graphs, and only the first was read")
    graph, attributes = Graph(), []
    for entry in graphs[0]:
        if entry.key == "directed":
            graph.directed = str(entry.value).lower() in ("1", "true")
        elif entry.key == "node":
            held = _attributes(entry, "id")
            graph.add_node(held["id"], vertex(held), entry.line)
        elif entry.key == "edge":
            held = _attributes(entry, "source", "target")
            graph.edges.append(Edge(held.pop("source"), held.pop("target"), entry.line, {}))
            attributes.append(held)
    take_attributes(graph, attributes, options)
    return graph
