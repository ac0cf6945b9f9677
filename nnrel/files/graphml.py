"""GraphML. networkx decodes the attributes; links keep the file's order, direction and lines."""

from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser
from networkx import NetworkXError
from networkx.readwrite.graphml import GraphMLReader

from nnrel.errors import InputError, warn
from nnrel.files.graph import Edge, Graph, lower_keys, take_attributes, vertex
from nnrel.files.limits import MOST_DEPTH, MOST_VALUES, too_deep, too_many
from nnrel.files.options import ObjectOptions

_SPACE = f"{{{GraphMLReader.NS_GRAPHML}}}"


class _Tree(TreeBuilder):
    """Notes each element's line, limits nesting, and supplies the namespace that some writers leave out."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[Element, int] = {}
        self.depth = 0
        self.reader = DefusedXMLParser(target=self)

    @property
    def line(self) -> int:
        return self.reader.parser.CurrentLineNumber

    def start(self, tag: Any, attrs: Any, /) -> Element:
        self.depth += 1
        if self.depth > MOST_DEPTH:
            raise too_deep(self.line)
        own = not tag.startswith("{") or tag.startswith("{http://graphml.graphdrawing.org/xmlns")
        element = super().start(_SPACE + tag.rpartition("}")[2] if own else tag, attrs)
        self.lines[element] = self.line
        return element

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag)

    def parse(self, text: str) -> Element:
        if text.count("<") - text.count("</") > MOST_VALUES:
            raise too_many()
        stripped = text.lstrip()
        if stripped.startswith("<?xml"):  # Nothing may come before the declaration.
            text = stripped.replace("?>", "?>" + text[: len(text) - len(stripped)], 1)
        try:
            self.reader.feed(text)
            return self.reader.close()
        except DefusedXmlException:
            cause = "the file declares XML entities, which could expand without bound"
            raise InputError(cause, "Remove them and write their text in place.", line=self.line) from None
        except ParseError as error:
            remedy = "Check that the file is whole, and write & as &amp; and < as &lt; in text."
            cause = f"this is not well-formed XML: {ErrorString(error.code)}"
            raise InputError(cause, remedy, line=error.position[0]) from None


def read_graphml(text: str, options: ObjectOptions) -> Graph:
    tree, reader = _Tree(), GraphMLReader()
    root = tree.parse(text)
    graphs = root.findall(f"{_SPACE}graph")
    if root.tag != f"{_SPACE}graphml" or not graphs:
        raise InputError("this XML is not GraphML with a graph in it", "Export the network as GraphML.")
    if len(graphs) > 1:
        warn(f"the file holds {len(graphs)} graphs, and only the first was read")
    for key in root.findall(f"{_SPACE}key"):  # Values stay text as typed.
        key.attrib |= {"attr.type": "string", "attr.name": key.get("attr.name", key.get("id", ""))}
        for default in key.findall(f"{_SPACE}default"):
            default.text = default.text or ""
    keys, defaults = reader.find_graphml_keys(root)
    usual = {
        kind: {
            keys[id]["name"]: value
            for id, value in defaults.items()
            if keys[id]["for"] in (kind, "all", None)
        }
        for kind in ("node", "edge")
    }

    def attributes(element: Element, kind: str) -> dict[str, Any]:
        try:
            return lower_keys(usual[kind] | reader.decode_data_elements(keys, element))
        except NetworkXError as error:
            raise InputError(str(error), "Declare it in a <key>.", line=tree.lines[element]) from None

    def required(element: Element, name: str) -> str:
        if value := element.get(name, "").strip():
            return value
        cause = f"a <{element.tag.removeprefix(_SPACE)}> has no {name}"
        raise InputError(cause, f'Add {name}="...".', line=tree.lines[element])

    for hyperedge in graphs[0].iter(f"{_SPACE}hyperedge"):
        raise InputError("a hyperedge is not a link", "Replace it with edges.", line=tree.lines[hyperedge])
    edges = list(graphs[0].iter(f"{_SPACE}edge"))
    graph = Graph(
        edges=[Edge(required(e, "source"), required(e, "target"), tree.lines[e], {}) for e in edges]
    )
    ends = {id for edge in graph.edges for id in edge[:2]}
    for node in graphs[0].iter(f"{_SPACE}node"):
        id = required(node, "id")
        if id in ends or node.find(f"{_SPACE}graph") is None:  # A group only frames other nodes.
            graph.add_node(id, vertex(attributes(node, "node")), tree.lines[node])
    if not graph.nodes:
        graph.nodes = {id: vertex({}) for edge in graph.edges for id in edge[:2]}
    by_default = str(graphs[0].get("edgedefault", "").strip().lower() == "directed")
    one_way = [edge.get("directed", by_default).strip().lower() in ("true", "1") for edge in edges]
    if len(set(one_way)) > 1 and not options.direction:
        line = tree.lines[edges[one_way.index(not one_way[0])]]
        remedy = "Give --direction two-way or --direction one-way."
        raise InputError("some edges are directed and others are not", remedy, line=line)
    graph.directed = any(one_way)
    held = [({"id": e.get("id")} if e.get("id") else {}) | attributes(e, "edge") for e in edges]
    take_attributes(graph, held, options)
    return graph
