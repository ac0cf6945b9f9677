"""What the readers of graphs, edge lists and engineering models all produce, and its step to a network."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from nnrel.core.errors import InputError, few, suggest, warn
from nnrel.files.options import ALL, ObjectOptions
from nnrel.objects import Network

_AXES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("x", "y"))
VERTEX_NAMES = ("id", "label", "name", "position", "pos", *(axis for pair in _AXES for axis in pair))
"""The attributes that name and place a node."""
DRAWING_NAMES = ("r", "g", "b", "z", "size", "color", "colour", "shape_type", "graphics", "labelgraphics")
"""Attributes in which Gephi and yEd keep a node's look."""


@dataclass(slots=True)
class Vertex:
    """A node's label, its keys in the object file, and whether its position is longitude and latitude.

    Where a file says nothing of its nodes they all share one vertex, which must then be given no keys.
    """

    label: str = ""
    keys: dict[str, Any] = field(default_factory=dict)
    geographic: bool = False


class Edge(NamedTuple):
    """A link between two node ids, its line in the file, and its other keys in the object file."""

    start: str
    end: str
    line: int | None
    keys: dict[str, Any]

    @property
    def place(self) -> str:
        return f"on line {self.line}" if self.line else f"from {self.start} to {self.end}"


@dataclass
class Graph:
    """Nodes by id and the links between them. `notes` say what the reader understood.

    `keys` are further keys of the network. A route may start or end at one of the `zones`, but not cross it.
    """

    nodes: dict[str, Vertex] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    directed: bool = False
    sources: dict[str, float | None] = field(default_factory=dict)
    sinks: dict[str, float | None] = field(default_factory=dict)
    generators: list[dict[str, Any]] = field(default_factory=list)
    out_of_service: set[str] = field(default_factory=set)
    zones: set[str] = field(default_factory=set)
    keys: dict[str, Any] = field(default_factory=dict)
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
        if typed in self.out_of_service:
            raise InputError(f"the node {typed!r} is out of service", "Choose another, or change the file.")
        raise InputError(f"unknown node {typed!r}", suggest(typed, (*self.labelled, *self.nodes)))

    def fields(self, name: str, options: ObjectOptions) -> dict[str, Any]:
        """The keys of the network. Its terminals are empty if neither the file nor the options give them."""
        links, names = self._links(options), self.names
        linked = {id for edge in self.edges if edge.start != edge.end for id in edge[:2]}
        known = self.nodes.keys() | self.labelled.keys()
        keys: dict[str, Any] = {
            "name": name,
            "sources": {names[id]: supply for id, supply in self.sources.items()},
            "sinks": {names[id]: demand for id, demand in self.sinks.items()},
            "directed": self.directed,
            "nodes": {
                names[id]: node.keys for id, node in self.nodes.items() if node.keys or id not in linked
            },
            "links": links,
            **self._coordinates(),
            **self.keys,
        } | options.network_keys(self.find, known)
        if ALL in keys["sinks"] and ALL not in known:
            keys |= options.all_sinks(keys["sinks"], keys["sources"], (names[id] for id in self.nodes))
        if self.zones:
            self._close_zones(keys)
        return keys | self._generators(keys["sources"] if options.source else None)

    def take_reference_system(self, crs: Any) -> None:
        """OSMnx gives longitude and latitude as x and y, and says so in the graph's attribute `crs`."""
        if re.search(r"epsg:4326|longlat|crs84", str(crs), re.IGNORECASE):
            for node in self.nodes.values():
                node.geographic = True

    def _coordinates(self) -> dict[str, str]:
        placed = [node for node in self.nodes.values() if "position" in node.keys]
        if not any(node.geographic for node in placed):
            return {}
        points = (node.keys["position"] for node in placed)
        if all(node.geographic for node in placed) and all(abs(x) <= 360 and abs(y) <= 90 for x, y in points):
            return {"coordinates": "geographic"}
        warn(
            "not every position is a longitude and a latitude in degrees, so all are taken to lie on a plane"
        )
        return {}

    def _close_zones(self, keys: dict[str, Any]) -> None:
        """A link that could serve only a route through a zone stays an element, but carries nothing."""
        zones = {self.names[id] for id in self.zones}
        sources, sinks = zones.intersection(keys["sources"]), zones.intersection(keys["sinks"])
        if not (keys["sources"] and keys["sinks"]):
            warn(f"routes may now cross the {len(zones):,} zone(s). With --source and --sink they may not.")
            return
        no_exit, no_entry = zones - sources, zones - sinks
        open_zones = sources & sinks
        if not keys["directed"]:
            no_exit = no_entry = no_exit & no_entry
            open_zones = {zone for side in (sources, sinks) if len(side) > 1 for zone in side}
        closed = [link for link in keys["links"] if link["from"] in no_exit or link["to"] in no_entry]
        for link in closed:
            link["capacity"] = 0
        self.notes.append(
            f"no route may cross the {len(zones):,} zone(s), so {len(closed):,} link(s) at them have "
            "capacity 0 for these sources and sinks"
        )
        if open_zones:
            warn(f"routes may cross these zones, which both send and receive: {few(sorted(open_zones))}")

    def _links(self, options: ObjectOptions) -> list[dict[str, Any]]:
        if not self.edges:
            raise InputError("there are no links", "Check that the file is whole.")
        for edge in self.edges:
            if edge.start not in self.nodes or edge.end not in self.nodes:
                id = edge.end if edge.start in self.nodes else edge.start
                cause = f"a link ends at the unknown node {id!r}"
                raise InputError(cause, suggest(id, self.nodes), line=edge.line)
        names = self.names
        links = [{"from": names[edge.start], "to": names[edge.end], **edge.keys} for edge in self.edges]
        if options.direction:
            dropped = ("directed", "reverse_capacity") if options.direction == "one-way" else ("directed",)
            links = [{key: value for key, value in link.items() if key not in dropped} for link in links]
        if options.failing == "both" and not set(names.values()).isdisjoint(link.get("id") for link in links):
            links = [link | {"id": f"link {link['id']}"} if link.get("id") else link for link in links]
            self.notes.append("links and nodes share ids, so each link's id now starts with 'link '")
        return links

    def _generators(self, given: Mapping[str, Any] | None) -> dict[str, Any]:
        """Sources that are `given` replace the file's, and one with a supply replaces its generators."""
        generators = [keys | {"node": self.names[keys["node"]]} for keys in self.generators]
        if generators and given is not None:
            generators = [keys for keys in generators if given.get(keys["node"], 0) is None]
            self.notes.append(
                f"{len(generators):,} generator(s) stand at the given sources, and only they count"
            )
        return {"generators": generators} if generators else {}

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
                    raise InputError(cause, _remedy(error, trait), line=edge.line) from None
                case ("links", int(place)):
                    raise InputError(error.cause, _remedy(error), line=self.edges[place].line) from None
                case ("nodes", node, trait, *_):
                    cause = f"in the {trait} of the node {node!r}, {error.cause}"
                    raise InputError(cause, _remedy(error, trait)) from None
            raise


def _remedy(error: InputError, trait: str | int = "") -> str:
    """A column of probabilities is found by its name, so a user who wants none must be able to say so."""
    if trait in ("failure_probability", "reliability"):
        flag = f"--{str(trait).replace('_', '-')}-column"
        return f"{error.remedy} A % in the column's name marks percentages, and {flag} none leaves it out."
    if error.cause.startswith("both `reliability`"):
        return f"{error.remedy} --failure-probability-column or --reliability-column chooses."
    return error.remedy


def vertex(attributes: Mapping[str, Any]) -> Vertex:
    """A node's label and position, from attributes whose names are in lower case."""
    label = str(attributes.get("label") or attributes.get("name") or "").strip()
    points: list[Any] = [(attributes.get(x), attributes.get(y)) for x, y in _AXES]
    in_degrees = points[:-1]
    for point in [attributes.get("position", ()), attributes.get("pos", ()), *points]:
        with suppress(TypeError, ValueError, OverflowError):
            x, y = map(float, point.strip("()[]!").split(",") if isinstance(point, str) else point)
            if math.isfinite(x + y):
                return Vertex(label, {"position": (x, y)}, any(point is each for each in in_degrees))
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
