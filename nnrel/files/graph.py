"""What the readers of graphs, edge lists and engineering models all produce, and its step to a network."""

import math
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from nnrel.errors import InputError, few, suggest, warn
from nnrel.files.cells import is_number
from nnrel.files.options import ObjectOptions
from nnrel.objects import Network

_AXES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("x", "y"))


class Vertex(NamedTuple):
    """A node's label, and its keys in the object file."""

    label: str = ""
    keys: Mapping[str, Any] = {}


class Edge(NamedTuple):
    """A link between two node ids, its line in the file, and its other keys in the object file."""

    start: str
    end: str
    line: int | None
    keys: dict[str, Any]


@dataclass
class Graph:
    """Nodes by id and the links between them. `notes` say what the reader understood."""

    nodes: dict[str, Vertex] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    directed: bool = False
    sources: dict[str, float | None] = field(default_factory=dict)
    sinks: dict[str, float | None] = field(default_factory=dict)
    generators: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_node(self, id: str, vertex: Vertex, line: int | None) -> None:
        if id in self.nodes:
            raise InputError(f"the node id {id!r} is repeated", "Give each node its own id.", line=line)
        self.nodes[id] = vertex

    @cached_property
    def labelled(self) -> dict[str, list[str]]:
        """The ids that carry each label."""
        ids = defaultdict(list)
        for id, vertex in self.nodes.items():
            if vertex.label:
                ids[vertex.label].append(id)
        return dict(ids)

    @cached_property
    def names(self) -> dict[str, str]:
        """Each node's name: its label if unique, `label (id)` if not, and its id if it has none."""
        names = {ids[0]: label for label, ids in self.labelled.items() if len(ids) == 1}
        taken = set(names.values())
        for id, vertex in self.nodes.items():
            if id not in names:
                name = f"{vertex.label} ({id})" if vertex.label else id
                while name in taken:
                    name = f"{name} (id)"
                taken.add(name)
                names[id] = name
        return names

    def find(self, typed: str) -> str:
        """The name of the node that a user means by a label, an id, or `id:` and an id."""
        ids = self.labelled.get(typed, [])
        if len(ids) == 1:
            if typed in self.nodes and ids != [typed]:
                warn(
                    f"{typed!r} was taken as the label of the node with id {ids[0]}. "
                    f"For the node whose id is {typed}, write id:{typed}."
                )
            return typed
        for id in (typed, typed.removeprefix("id:")):
            if id in self.nodes:
                return self.names[id]
        if ids:
            cause = f"the label {typed!r} names {len(ids)} nodes, with the ids {', '.join(ids)}"
            raise InputError(cause, "Give the id of the one you mean.")
        if typed in self.names.values():
            return typed
        raise InputError(f"unknown node {typed!r}", suggest(typed, (*self.labelled, *self.nodes)))

    def fields(self, name: str, options: ObjectOptions) -> dict[str, Any]:
        """The keys of the network. Its terminals are empty if neither the file nor the options give them."""
        if not self.edges:
            raise InputError("there are no links", "Check that the file is whole.")
        for edge in self.edges:
            if edge.start not in self.nodes or edge.end not in self.nodes:
                id = edge.end if edge.start in self.nodes else edge.start
                cause = f"a link ends at the unknown node {id!r}"
                raise InputError(cause, suggest(id, self.nodes), line=edge.line)
        names = self.names
        links = [{"from": names[edge.start], "to": names[edge.end], **edge.keys} for edge in self.edges]
        pairs = Counter((edge.start, edge.end) for edge in self.edges if edge.start != edge.end)
        linked = {id for pair in pairs for id in pair}
        mirrored = len(pairs) > 2 and all(pairs[end, start] == n for (start, end), n in pairs.items())
        if mirrored and not (self.directed or options.direction):
            warn(
                "every link is listed in both directions, and was read as two parallel two-way links. "
                "Confirm with --direction two-way, give --direction one-way, or list each link once."
            )
        if options.direction:
            links = [{key: value for key, value in link.items() if key != "directed"} for link in links]
        if options.failing == "both" and not set(names.values()).isdisjoint(link.get("id") for link in links):
            links = [link | {"id": f"link {link['id']}"} if link.get("id") else link for link in links]
            self.notes.append("links and nodes share ids, so each link's id now starts with 'link '")
        return {
            "name": name,
            "sources": {names[id]: supply for id, supply in self.sources.items()},
            "sinks": {names[id]: demand for id, demand in self.sinks.items()},
            "directed": self.directed,
            "nodes": {
                names[id]: node.keys for id, node in self.nodes.items() if node.keys or id not in linked
            },
            "links": links,
            "generators": [keys | {"node": names[keys["node"]]} for keys in self.generators],
        } | options.network_keys(self.find, self.nodes.keys() | self.labelled.keys())

    def network(self, fields: Mapping[str, Any]) -> Network:
        """The network of these `fields`. A fault in a link is reported at that link's line."""
        for key, flag in (("sources", "--source"), ("sinks", "--sink")):
            if not fields[key]:
                remedy = f"Give {flag} with a node's id or label: {few(list(self.names.values()), 8)}."
                raise InputError(f"the network has no {key}", remedy)
        try:
            return Network(**fields)
        except InputError as error:
            match error.path:
                case ("links", int(place), trait, *_):
                    edge = self.edges[place]
                    link = f"{self.names[edge.start]} to {self.names[edge.end]}"
                    cause = f"in the {trait} of the link from {link}, {error.cause}"
                    raise InputError(cause, error.remedy, line=edge.line) from None
            raise


def vertex(attributes: Mapping[str, Any]) -> Vertex:
    """A node's label and position, from attributes whose names are in lower case."""
    label = str(attributes.get("label") or attributes.get("name") or "").strip()
    points: list[Any] = [(attributes.get(x), attributes.get(y)) for x, y in _AXES]
    for point in [attributes.get("position", ()), attributes.get("pos", ()), *points]:
        with suppress(TypeError, ValueError):
            x, y = map(float, point.split(",") if isinstance(point, str) else point)
            if math.isfinite(x + y):
                return Vertex(label, {"position": (x, y)})
    return Vertex(label)


def warn_of_twins(nodes: Iterable[str]) -> None:
    """Where links alone name the nodes, a slip such as `Mill` for `mill` or `7.0` for `7` makes a new one."""
    seen: dict[str, str] = {}
    for name in nodes:
        plain = unicodedata.normalize("NFKC", name).removesuffix(".0").removesuffix(",0").rstrip(".")
        twin = seen.setdefault(" ".join(plain.casefold().split()) if len(plain) > 2 else plain, name)
        if twin != name:
            warn(f"{twin!r} and {name!r} are different nodes, because names are text as typed")
            return


def lower_keys(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key).strip().lower(): value for key, value in attributes.items()}


def chosen(option: str | None, available: Iterable[str], usual: str) -> str | None:
    """The attribute that an option names, else the `usual` one if it is there. `none` takes none."""
    names = sorted(set(available))
    if option is None:
        return usual if usual in names else None
    name = option.strip().lower()
    if name == "none":
        return None
    if name not in names:
        remedy = suggest(name, names) if names else "Leave the option out: they have no attributes."
        raise InputError(f"no link has the attribute {option!r}", remedy)
    return name


def take_attributes(graph: Graph, attributes: Sequence[Mapping[str, Any]], options: ObjectOptions) -> None:
    """Give each edge of the graph its capacity and id from its `attributes`."""
    available = {name for held in attributes for name in held}
    if capacity := chosen(options.capacity_column, available, "capacity"):
        set_capacities(graph, [held.get(capacity) for held in attributes], capacity)
    else:
        numeric = {name for held in attributes[:1000] for name in held if is_number(str(held[name]))}
        graph.notes.append(unit_capacities(sorted(numeric - {"id", "key"})))
    if id := chosen(options.id_column, available, "id"):
        ids = [str(held.get(id, "")).strip() for held in attributes]
        if options.id_column or (all(ids) and len(set(ids)) == len(ids)):
            set_ids(graph, ids, id)


def unit_capacities(unused: Sequence[str]) -> str:
    """The note for links that were given no capacities."""
    choice = f" (--capacity-column takes one of: {few(unused)})" if unused else ""
    return f"every link has capacity 1{choice}"


def set_capacities(graph: Graph, capacities: Sequence[Any], source: str) -> None:
    lacking = []
    for edge, capacity in zip(graph.edges, capacities, strict=True):
        if capacity is None or capacity == "":
            lacking.append(edge)
        else:
            edge.keys["capacity"] = capacity
    graph.notes.append(f"capacities are from {source!r}")
    if lacking:
        first = (
            f"on line {lacking[0].line}"
            if lacking[0].line
            else f"from {lacking[0].start} to {lacking[0].end}"
        )
        warn(
            f"{len(lacking):,} link(s) have no value for {source!r} and got capacity 1; the first is {first}"
        )


def set_ids(graph: Graph, ids: Sequence[str], source: str) -> None:
    seen = set()
    for edge, id in zip(graph.edges, ids, strict=True):
        if id in seen:
            remedy = "Give each link its own id, or name links by their ends with --id-column none."
            raise InputError(f"the id {id!r} in {source!r} is repeated", remedy, line=edge.line)
        if id:
            seen.add(id)
            edge.keys["id"] = id
    graph.notes.append(f"link ids are from {source!r}")
