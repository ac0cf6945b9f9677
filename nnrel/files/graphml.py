"""GraphML. networkx refuses mixed directions, and keeps neither the links' order nor yEd's arrowheads."""

from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element

from nnrel.core.errors import InputError, warn
from nnrel.files.attributes import Attributes
from nnrel.files.directions import Way, follow_arrows, way_of_arrows
from nnrel.files.graph import DRAWING_NAMES, VERTEX_NAMES, Edge, Graph, Vertex, vertex
from nnrel.files.options import ObjectOptions
from nnrel.files.traits import take_attributes
from nnrel.files.xml_tree import parse_xml


class _Reader:
    """Gathers the nodes and edges of a graph and of those nested in it, in the file's order."""

    def __init__(self, root: Element, lines: dict[Element, int]) -> None:
        self.lines = lines
        keys = root.findall("key")
        self.names = {key.get("id"): key.get("attr.name", key.get("id", "")).strip().lower() for key in keys}
        self.defaults = {
            kind: {
                self.names[key.get("id")]: default.text or ""
                for key in keys
                if key.get("for", "all") in (kind, "all") and (default := key.find("default")) is not None
            }
            for kind in ("node", "edge")
        }
        self.nodes: list[Element] = []
        self.edges: list[tuple[Element, bool]] = []

    def gather(self, graph: Element, directed: bool = False) -> None:
        if default := graph.get("edgedefault"):
            directed = default.strip().lower() == "directed"
        for element in graph:
            kind = element.tag
            if kind == "hyperedge":
                raise InputError(
                    "a hyperedge is not a link", "Replace it with edges.", line=self.lines[element]
                )
            if kind == "locator" or element.find("locator") is not None:
                warn(f"line {self.lines[element]}: a <locator> points to another file, which was not read")
            if kind == "node":
                self.nodes.append(element)
            elif kind == "edge":
                own = element.get("directed", str(directed))
                self.edges.append((element, own.strip().lower() in ("true", "1")))
            for inner in element.findall("graph") if kind in ("node", "edge") else ():
                self.gather(inner, directed)

    def required(self, element: Element, name: str) -> str:
        if value := element.get(name, "").strip():
            return value
        cause = f"a <{element.tag}> has no {name}"
        raise InputError(cause, f'Add {name}="...".', line=self.lines[element])

    def attributes(self, element: Element, kind: str) -> dict[str, Any]:
        """Values stay text as typed. Of what yEd draws, the label and the centre count as attributes."""
        held: dict[str, Any] = dict(self.defaults[kind])
        for data in element.findall("data"):
            if (key := data.get("key")) not in self.names:
                raise InputError(f"there is no key {key!r}", "Declare it in a <key>.", line=self.lines[data])
            if not len(data):
                held[self.names[key]] = data.text or ""
                continue
            labels = (label.text for label in data.iterfind(f".//{kind.title()}Label"))
            if text := next((text for text in labels if text and text.strip()), None):
                held["label"] = text
            if (box := data.find(".//Geometry")) is not None:
                with suppress(ValueError):
                    x, y, width, height = (float(box.get(name, 0)) for name in ("x", "y", "width", "height"))
                    held |= {"x": x + width / 2, "y": 0 - y - height / 2}  # On a screen, y runs downwards.
        return held


def _drawn_way(edge: Element) -> Way | None:
    """yEd calls every graph directed, and shows an edge's direction by its arrowheads alone."""
    arrows = edge.find("data//Arrows")
    if arrows is None:
        return None
    return way_of_arrows(*(arrows.get(end, "none") != "none" for end in ("source", "target")))


def read_graphml(text: str, options: ObjectOptions) -> Graph:
    root, lines = parse_xml(text)
    graphs = root.findall("graph")
    if root.tag != "graphml" or not graphs:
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
        if id in ends or node.find("graph") is None:  # A group only frames other nodes.
            nodes.append(reader.attributes(node, "node"))
            graph.add_node(id, vertex(nodes[-1]), lines[node])
    graph.nodes = graph.nodes or dict.fromkeys(ends, Vertex())
    for data in graphs[0].findall("data"):
        if reader.names.get(data.get("key")) == "crs":
            graph.take_reference_system(data.text)
    of_nodes = Attributes(nodes, (*VERTEX_NAMES, *DRAWING_NAMES))
    take_attributes(graph, Attributes(links, ("key",)), options, of_nodes)
    return graph
