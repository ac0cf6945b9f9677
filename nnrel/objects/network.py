"""Networks that carry a load from sources to sinks."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Unpack

import numpy as np
from pydantic import Field, FieldSerializationInfo, field_serializer

from nnrel.core.arrays import Floats
from nnrel.core.conditions import Conditions
from nnrel.core.errors import InputError, few, suggest, warn
from nnrel.core.settings import require_choice
from nnrel.objects.base import TechnicalObject, Traits, claim_id, ids_by_ends
from nnrel.objects.keys import AnyKeys, NetworkKeys
from nnrel.objects.kind import Kind
from nnrel.objects.network_parts import Generator, Link, Node, Nodes, Terminals, TypedLink
from nnrel.objects.random_values import RandomPositive, RandomValues, Use, Variables, check_value, mean_of
from nnrel.objects.spec import AnyCase, Positive


def _few(terminals: Mapping[str, Any], word: str) -> str:
    if len(terminals) > 4:
        return f"{len(terminals):,} {word}s"
    return f"{word}{'s' * (len(terminals) > 1)} {', '.join(terminals)}"


def _without(data: Mapping[str, Any], keys: set[str]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if key not in keys}


class RandomLoad:
    """The `Scatter` of a network, in which only the load is random. A draw under 0 counts as 0."""

    def __init__(self, values: RandomValues) -> None:
        self.values, self.names = values, values.names

    def conditions(self, normals: Floats, time: float | Floats = 0.0) -> Conditions:
        return Conditions({"load": self.values.draw(normals)["load"][:, 0]})


class Network(TechnicalObject):
    """Operable while `load` can flow from `sources` to `sinks`.

    Terminals are lists, or mappings to a supply or a demand. The node of a generator is a source, listed or
    not: `sources` then gives it the sum of its generators' supplies. Under `coordinates: geographic` a node's
    position is its longitude and latitude in degrees. `base_power` is the base of reactances that are given
    per unit, such as 100 for MVA. Only phase shifts need it. `load` may be a law, or the name of one of the
    `variables`.

    >>> Network(links=[("s", "a"), ("a", "t"), ("s", "t")], sources=["s"], sinks=["t"]).ids
    ('s-a', 'a-t', 's-t')
    """

    kind = "network"
    declaration = Kind(
        rule="nnrel.rules.network:network_rule",
        models={
            "pattern": "nnrel.models.pattern.wiring:wire_network",
            "equilibrium": "nnrel.models.equilibrium.balance:network_balance",
        },
        usual_model="nnrel.models.pattern.circuit:usual_model",
        words="nnrel.report.words.networks:NetworkWords",
        drawing="nnrel.report.network_drawing:draw_network",
        designer="nnrel.decisions.design.additions.search:choose_additions",
    )

    sources: Terminals = Field(default_factory=dict)
    sinks: Terminals = Field(min_length=1)
    load: RandomPositive | None = None
    variables: Variables = Field(default_factory=dict)
    serve: Annotated[Literal["total", "each"], AnyCase] | None = None
    directed: bool = False
    flow: Annotated[Literal["transport", "dc"], AnyCase] = "transport"
    failing: Annotated[Literal["links", "nodes", "both"], AnyCase] = "links"
    terminals_fail: bool = False
    coordinates: Annotated[Literal["plane", "geographic"], AnyCase] = "plane"
    base_power: Positive | None = None
    nodes: Nodes = Field(default_factory=dict)
    links: tuple[TypedLink, ...] = Field(min_length=1)
    generators: tuple[Generator, ...] = ()

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Unpack[NetworkKeys]) -> None: ...

    @field_serializer("sources", "sinks")
    def _as_typed(self, terminals: dict[str, float | None], field: FieldSerializationInfo) -> Any:
        terminals = self.listed_sources if field.field_name == "sources" else terminals
        if all(amount is None for amount in terminals.values()):
            return list(terminals)
        return {name: "inf" if amount == math.inf else amount for name, amount in terminals.items()}

    def _check(self) -> None:
        seen: set[str] = set()
        for place, link in enumerate(self.links):
            if link.id is not None:
                claim_id(link.id, seen, "link", ("links", place, "id"))
            if link.reverse_capacity and self.one_way(link):
                cause, path = "a one-way link carries nothing back", ("links", place, "reverse_capacity")
                raise InputError(cause, "Give it `directed: false`, or leave this key out.", path=path)
        self._check_load()
        if self.flow == "dc":
            self._check_dc()
        self._leave_out_loops()
        self._check_nodes()
        known = dict.fromkeys(self.node_names)
        self._add_generators(known)
        for key, terminals in (("sources", self.sources), ("sinks", self.sinks)):
            for name in terminals:
                require_choice("node", name, known, (key, name))
        self._check_demands()
        self._check_failing()

    def _check_load(self) -> None:
        if self.load is None:
            return
        check_value(self.load, self.variables, "load", "non-negative", ("load",))
        if not mean_of(self.load, self.variables):
            raise InputError("the mean load is 0", "Make it positive.", path=("load",))

    def _check_failing(self) -> None:
        if self.terminals_fail and self.failing == "links":
            remedy = "Set `failing` to `nodes` or `both`."
            raise InputError("terminals cannot fail while only links do", remedy, path=("terminals_fail",))
        if self.failing == "nodes" and not self.failing_nodes and not self.failing_generators:
            remedy = "Set `terminals_fail: true`, or let links fail."
            raise InputError("every node is a terminal, so nothing can fail", remedy, path=("failing",))
        if self.failing == "both":
            for name in sorted(set(self.link_ids).intersection(self.failing_nodes)):
                cause = f"{name!r} names both a link and a node, and both can fail"
                raise InputError(cause, "Give the link another id.", path=("failing",))

    def _check_line(self, link: Link, path: tuple[str, int]) -> None:
        name, transport = link.id or f"{link.start}-{link.end}", "or use --flow transport."
        if link.controlled:
            if link.phase_shift:
                cause = f"the flow of the link {name!r} is controlled, so a phase shift means nothing"
                raise InputError(cause, "Leave out one of the two.", path=(*path, "phase_shift"))
            return
        if link.reactance is None:
            cause = f"the link {name!r} has no reactance, which DC flow needs"
            raise InputError(cause, f"Give it one, {transport}", path=path)
        if link.phase_shift and self.base_power is None:
            cause = f"the link {name!r} has a phase shift, whose effect depends on the base of reactances"
            remedy = "Give the network a `base_power`, such as 100 for reactances per unit of 100 MVA."
            raise InputError(cause, remedy, path=(*path, "phase_shift"))
        if self.one_way(link):
            cause = f"the link {name!r} is one-way, but under DC flow the angles set each link's direction"
            raise InputError(cause, f"Make it two-way or `controlled`, {transport}", path=path)

    def _check_dc(self) -> None:
        transport = "or use --flow transport."
        if all(link.reactance is None and not link.controlled for link in self.links):
            remedy = f"Give each link a `reactance` (in a table, a column of that name), {transport}"
            raise InputError("DC flow needs reactances, and no link has one", remedy, path=("flow",))
        blocked = []
        for place, link in enumerate(self.links):
            if link.start != link.end:
                self._check_line(link, ("links", place))
                if link.capacity == 0 and not link.controlled and not link.reverse_capacity:
                    blocked.append(link.id or f"{link.start}-{link.end}")
        for name in (name for name, node in self.nodes.items() if node.capacity < math.inf):
            cause = f"the node {name!r} has a capacity, but DC flow limits only links and supplies"
            raise InputError(cause, f"Remove it, {transport}", path=("nodes", name, "capacity"))
        if blocked:
            warn(
                f"under DC flow a link of capacity 0 holds its two ends at one angle: {few(blocked)}. "
                "Write inf for no limit, or leave out a link that is open."
            )

    def _add_generators(self, known: Collection[str]) -> None:
        listed, supplies = self.listed_sources, defaultdict[str, float](float)
        if not listed and not self.generators:
            if "sources" in self.model_fields_set:
                raise InputError("this is empty", "List at least one.", path=("sources",))
            raise InputError("the key 'sources' is missing", "Add it.")
        taken = {*self.link_ids} if self.generators and self.failing != "nodes" else set()
        for place, generator in enumerate(self.generators):
            require_choice("node", generator.node, known, ("generators", place, "node"))
            claim_id(generator.id, taken, "generator", ("generators", place, "id"))
            supplies[generator.node] += generator.supply
        stated = {name: amount for name in supplies if (amount := listed.get(name)) is not None}
        if unused := [name for name, amount in stated.items() if not math.isclose(amount, supplies[name])]:
            warn(
                f"a source with generators draws on them alone, so its own supply is not used: {few(unused)}"
            )
        self.__dict__["sources"] = {**listed, **supplies}

    def _leave_out_loops(self) -> None:
        loops = [link.start for link in self.links if link.start == link.end]
        if len(loops) == len(self.links):
            raise InputError("every link ends where it starts", "Join two different nodes.", path=("links",))
        if loops:
            warn(f"left out {len(loops)} self-loop(s), which carry nothing, at: {', '.join(loops[:8])}")
            self.__dict__["links"] = tuple(link for link in self.links if link.start != link.end)
            linked = self._linked()
            self.__dict__["nodes"] = {name: Node() for name in loops if name not in linked} | self.nodes
            self.__pydantic_fields_set__.add("nodes")

    def _linked(self) -> dict[str, None]:
        return dict.fromkeys(name for link in self.links for name in (link.start, link.end))

    def _check_nodes(self) -> None:
        """Data on a node that no link reaches is most likely under a misspelt name."""
        linked = self._linked() if self.nodes else {}
        for name, node in self.nodes.items():
            if name not in linked and (node.capacity < math.inf or node.has_figures):
                warn(f"the node {name!r} is described, but no link ends at it. {suggest(name, linked)}")
                break

    def _check_demands(self) -> None:
        if not self.has_demands:
            for name in sorted(self.sources.keys() & self.sinks.keys()):
                if self.sources[name] is None and (self.serving == "total" or len(self.sinks) == 1):
                    cause = f"{name!r} is both a source and a sink, so no failure can matter"
                    raise InputError(cause, "Choose different nodes.", path=("sinks", name))
            return
        for name, demand in self.sinks.items():
            if demand is None or math.isinf(demand):
                remedy = "Give every sink a finite demand, or none of them."
                raise InputError(f"the sink {name!r} has no finite demand", remedy, path=("sinks", name))
        if math.isinf(sum(demand or 0.0 for demand in self.sinks.values())):
            raise InputError("the demands are too large to add up", "Use a larger unit.", path=("sinks",))
        if not self.total_demand:
            raise InputError("all demands are zero", "Give a sink a positive demand.", path=("sinks",))

    @cached_property
    def listed_sources(self) -> dict[str, float | None]:
        """`sources` as it was given, before the generators were added."""
        return self.sources

    def replace(self, **changes: Unpack[AnyKeys]) -> Self:
        changes.setdefault("sources", self.listed_sources)
        return super().replace(**changes)

    @cached_property
    def node_names(self) -> tuple[str, ...]:
        return tuple(self._linked() | dict.fromkeys(self.nodes))

    @cached_property
    def link_ids(self) -> tuple[str, ...]:
        return ids_by_ends(self.links)

    @cached_property
    def failing_nodes(self) -> tuple[str, ...]:
        if self.failing == "links":
            return ()
        spared = set() if self.terminals_fail else self.sources.keys() | self.sinks.keys()
        return tuple(name for name in self.node_names if name not in spared)

    @cached_property
    def failing_generators(self) -> tuple[Generator, ...]:
        return tuple(generator for generator in self.generators if not generator.never_fails)

    def _members(self) -> Iterable[tuple[str, Traits]]:
        if self.failing != "nodes":
            yield from zip(self.link_ids, self.links, strict=True)
        bare = Node()
        yield from ((name, self.nodes.get(name, bare)) for name in self.failing_nodes)
        yield from ((generator.id, generator) for generator in self.failing_generators)

    def element_ends(self) -> Mapping[str, tuple[str, str]]:
        if self.failing == "nodes":
            return {}
        return {id: (link.start, link.end) for id, link in zip(self.link_ids, self.links, strict=True)}

    def why_no_element(self, id: str) -> str:
        if id in self.link_ids:
            return "That is a link, and only nodes fail. Give --failing both."
        if id in self.node_names and self.failing == "links" and not id.isdigit():
            return "That is a node, and only links fail. Give --failing both."
        if id in self.node_names and self.failing != "links":
            return "That is a source or a sink, which fails only with --terminals-fail."
        if id in (generator.id for generator in self.generators):
            return "That generator never fails. In a MATPOWER case, give --generators-fail."
        return ""

    def data_in_use(self, positions: bool, probabilities: bool) -> Mapping[str, Any]:
        unused = set() if positions else {"position", "coordinates"}
        if self.flow == "transport":
            unused |= {"reactance", "phase_shift", "controlled", "base_power"}
        data = _without(self.to_dict(), unused)
        if not probabilities:
            unused |= {"failure_probability", "reliability"}
        nodes = data.pop("nodes", {})
        data["links"] = [_without(link, unused) for link in data["links"]]
        data["nodes"] = [(name, _without(nodes.get(name, {}), unused)) for name in self.node_names]
        return data

    def one_way(self, link: Link) -> bool:
        return self.directed if link.directed is None else link.directed

    def reverse_capacity(self, link: Link) -> float:
        """The most that the link carries from its end to its start."""
        if self.one_way(link):
            return 0.0
        return link.capacity if link.reverse_capacity is None else link.reverse_capacity

    @cached_property
    def scatter(self) -> RandomLoad | None:
        values = RandomValues(self.variables, {"load": Use([""], [self.load or 1.0])})
        return RandomLoad(values) if values.names else None

    def under(self, values: Mapping[str, Any]) -> Self:
        """An object's load is positive, so a draw of 0 becomes a millionth of the mean."""
        return self.replace(load=values["load"] or 1e-6 * self.nominal_load)

    def shed(self, performance: Floats) -> Floats:
        """Where each sink is served alone, this is the mean over the sinks."""
        return (1 - performance) * self.nominal_load

    def midpoints(self) -> Floats:
        """On the globe they are unit vectors, whose distances rank as those along great circles do."""
        ends = list(self.element_ends().values())
        ends += [(name, name) for name in self.failing_nodes]
        ends += [(generator.node, generator.node) for generator in self.failing_generators]
        known = {name: node.position for name, node in self.nodes.items() if node.position is not None}
        if missing := list(dict.fromkeys(name for pair in ends for name in pair if name not in known)):
            cause = f"{len(missing):,} node(s) of {self.title!r} have no position: {few(missing)}"
            remedy = "Nearby damage needs each `position`. `nnrel convert` writes a file to add them to."
            raise InputError(cause, remedy)
        points = np.array([(known[start], known[end]) for start, end in ends])
        if self.coordinates == "plane":
            return points.mean(axis=1)
        if beyond := [name for name, (_, latitude) in known.items() if abs(latitude) > 90]:
            remedy = "Give the longitude first, in degrees, or set `coordinates: plane`."
            raise InputError(f"the latitude is beyond 90 degrees at: {few(beyond)}", remedy)
        east, north = np.radians(points).transpose(2, 0, 1)
        axes = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        middle = np.stack(axes, axis=-1).sum(axis=1)
        return middle / np.linalg.norm(middle, axis=1, keepdims=True)

    def summary(self) -> str:
        count, one_way = len(self.links), sum(map(self.one_way, self.links))
        links = f"{count:,} links, {one_way:,} of them one-way"
        if one_way in (0, count):
            links = f"{count:,} {'one-way' if one_way else 'two-way'} link(s)"
        alone = f" ({count:,} with no link)" if (count := len(self.node_names) - len(self._linked())) else ""
        generators = f", {len(self.failing_generators):,} generator(s)" if self.generators else ""
        parts = (
            f"{len(self.node_names):,} nodes{alone}, {links}{generators}",
            _few(self.sources, "source"),
            _few(self.sinks, "sink"),
            f"{'random load of mean' if self.scatter else 'load'} {self.nominal_load:g}"
            + (f", serve {self.serving}" if len(self.sinks) > 1 else ""),
            "DC flow" * (self.flow == "dc"),
            f"failing: {self.failing}" * (self.failing != "links"),
        )
        return "; ".join(filter(None, parts))

    def undeclared_names(self) -> Iterable[str]:
        return self.node_names

    def takes_whole_steps(self, rungs: int) -> bool:
        """Under whole capacities every flow is whole, so the loads in between would add nothing."""
        load = self.nominal_load
        amounts = (load, *(link.capacity for link in self.links), *map(self.reverse_capacity, self.links))
        return not self.has_demands and load <= rungs and not any(amount % 1 > 0 for amount in amounts)

    @property
    def has_demands(self) -> bool:
        return any(demand is not None for demand in self.sinks.values())

    @property
    def total_demand(self) -> float:
        return math.fsum(demand or 0.0 for demand in self.sinks.values())

    @property
    def serving(self) -> str:
        """`serve`, or its default: `each` for sinks with demands, else `total`."""
        return self.serve or ("each" if self.has_demands else "total")

    @property
    def nominal_load(self) -> float:
        """A random load is at its mean."""
        return mean_of(self.load or self.total_demand or 1.0, self.variables)
