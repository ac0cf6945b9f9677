"""GraphML. networkx refuses mixed directions, and keeps neither the links' order nor yEd's arrowheads."""

from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from nnrel.errors import InputError, warn
from nnrel.files.attributes import Attributes
from nnrel.files.directions import Way, follow_arrows, way_of_arrows
from nnrel.files.graph import DRAWING_NAMES, VERTEX_NAMES, Edge, Graph, Vertex, vertex
from nnrel.files.limits import MOST_DEPTH, MOST_VALUES, too_deep, too_many
from nnrel.files.options import ObjectOptions
from nnrel.files.traits import take_attributes

_SPACE = "{http://graphml.graphdrawing.org/xmlns}"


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


class _Reader:
    """Gathers the nodes and edges of a graph and of those nested in it, in the file's order."""

    def __init__(self, root: Element, lines: dict[Element, int]) -> None:
        self.lines = lines
        keys = root.findall("{*}key")
        self.names = {key.get("id"): key.get("attr.name", key.get("id", "")).strip().lower() for key in keys}
        self.defaults = {
            kind: {
                self.names[key.get("id")]: default.text or ""
                for key in keys
                if key.get("for", "all") in (kind, "all") and (default := key.find("{*}default")) is not None
            }
            for kind in ("node", "edge")
        }
        self.nodes: list[Element] = []
        self.edges: list[tuple[Element, bool]] = []

    def gather(self, graph: Element, directed: bool = False) -> None:
        if default := graph.get("edgedefault"):
            directed = default.strip().lower() == "directed"
        for element in graph:
            kind = element.tag.rpartition("}")[2]
            if kind == "hyperedge":
                raise InputError(
                    "a hyperedge is not a link", "Replace it with edges.", line=self.lines[element]
                )
            if kind == "locator" or element.find("{*}locator") is not None:
                warn(f"line {self.lines[element]}: a <locator> points to another file, which was not read")
            if kind == "node":
                self.nodes.append(element)
            elif kind == "edge":
                own = element.get("directed", str(directed))
                self.edges.append((element, own.strip().lower() in ("true", "1")))
            for inner in element.findall("{*}graph") if kind in ("node", "edge") else ():
                self.gather(inner, directed)

    def required(self, element: Element, name: str) -> str:
        if value := element.get(name, "").strip():
            return value
        cause = f"a <{element.tag.rpartition('}')[2]}> has no {name}"
        raise InputError(cause, f'Add {name}="...".', line=self.lines[element])

    def attributes(self, element: Element, kind: str) -> dict[str, Any]:
        """Values stay text as typed. Of what yEd draws, the label and the centre count as attributes."""
        held: dict[str, Any] = dict(self.defaults[kind])
        for data in (child for child in element if child.tag.rpartition("}")[2] == "data"):
            if (key := data.get("key")) not in self.names:
                raise InputError(f"there is no key {key!r}", "Declare it in a <key>.", line=self.lines[data])
            if not len(data):
                held[self.names[key]] = data.text or ""
                continue
            labels = (label.text for label in data.iterfind(f".//{{*}}{kind.title()}Label"))
            if text := next((text for text in labels if text and text.strip()), None):
                held["label"] = text
            if (box := data.find(".//{*}Geometry")) is not None:
                with suppress(ValueError):
                    x, y, width, height = (float(box.get(name, 0)) for name in ("x", "y", "width", "height"))
                    held |= {"x": x + width / 2, "y": 0 - y - height / 2}  # On a screen, y runs downwards.
        return held


def _drawn_way(edge: Element) -> Way | None:
    """yEd calls every graph directed, and shows an edge's direction by its arrowheads alone."""
    arrows = next((inner for inner in edge.iter() if inner.tag.rpartition("}")[2] == "Arrows"), None)
    if arrows is None:
        return None
    return way_of_arrows(*(arrows.get(end, "none") != "none" for end in ("source", "target")))


def read_graphml(text: str, options: ObjectOptions) -> Graph:
    tree = _Tree()
    root, lines = tree.parse(text), tree.lines
    graphs = root.findall("{*}graph")
    if root.tag.rpartition("}")[2] != "graphml" or not graphs:
        raise InputError("this XML is not GraphML with a graph in it", "Export the network as GraphML.")
    if len(graphs) > 1:
        warn(f"the file holds {len(graphs)} graphs, and only the first was read")
    reader = _Reader(root, lines)
    reader.gather(graphs[0])
    graph, links, nodes = Graph(directed=any(directed for _, directed in reader.edges)), [], []
    for edge, directed in reader.edges:
        start, end = (reader.required(edge, name) for name in ("source", "target"))
        graph.edges.append(Edge(start, end, lines[edge], {"directed": directed}))
        links.append(({"id": edge.get("id")} if edge.get("id") else {}) | reader.attributes(edge, "edge"))
    follow_arrows(graph, [_drawn_way(edge) if directed else None for edge, directed in reader.edges])
    ends = dict.fromkeys(id for edge in graph.edges for id in edge[:2])
    for node in reader.nodes:
        id = reader.required(node, "id")
        if id in ends or node.find("{*}graph") is None:  # A group only frames other nodes.
            nodes.append(reader.attributes(node, "node"))
            graph.add_node(id, vertex(nodes[-1]), lines[node])
    graph.nodes = graph.nodes or dict.fromkeys(ends, Vertex())
    of_nodes = Attributes(nodes, (*VERTEX_NAMES, *DRAWING_NAMES))
    take_attributes(graph, Attributes(links, ("key",)), options, of_nodes)
    return graph
