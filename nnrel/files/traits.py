"""From a file's columns or attributes to the keys of links and nodes. What is not used is named."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from nnrel.core.errors import InputError, few, warn
from nnrel.core.numerals import readings
from nnrel.files.attributes import Attributes, word
from nnrel.files.cells import is_number
from nnrel.files.directions import take_directions
from nnrel.files.graph import Edge, Graph, Vertex
from nnrel.files.mean_times import mean_times
from nnrel.files.options import ObjectOptions
from nnrel.files.service import leave_out_of_service

_REACTANCE_NAMES = (
    "reactance",
    "br x",
    "x pu",
    "x ohm",
    "x ohms",
    "reactance pu",
    "реактивное сопротивление",
)
_CIRCUIT_NAMES = ("parallel", "num parallel", "circuits", "number of circuits")
_PROBABILITY_NAMES = {
    "failure_probability": (
        "failure probability", "probability of failure", "failure prob", "fail probability", "fail prob",
        "prob failure", "prob fail", "p failure", "p fail", "pof", "unreliability", "вероятность отказа",
    ),
    "reliability": (
        "reliability", "survival probability", "probability of survival", "надежность", "надёжность",
        "вероятность безотказной работы",
    ),
}  # fmt: skip
_NEAR_NAMES = {
    "failure_probability": ("unavailability", "forced outage rate"),
    "reliability": ("availability",),
}
"""Names that are taken only where no column has a usual one, and only if the values are probabilities."""
_LIMITS = (
    r".*(capacity|rating|bandwidth|ampacity|thermallimit|maxflow|flowlimit).*|limit|ratea|snom|linkspeedraw"
)
_TRAITS = r".*(failure|outage|out|repair)rate.*|lambda|repairtime|life|lifetime|meanlife|repaircost"
_AMOUNTS = r"demand|supply|load|generation"
_BESIDE_PROBABILITY = (
    "an `mttr` beside a probability was not used. To take the probability from `mttf` and `mttr`, give "
    "--failure-probability-column none and --reliability-column none."
)
_PERCENT = re.compile(r"%|per ?cent(age)?|pct", re.IGNORECASE)

Parts = Collection[Edge | Vertex]


def take_attributes(
    graph: Graph, links: Attributes, options: ObjectOptions, nodes: Attributes | None = None
) -> None:
    """Give the graph's edges and nodes, which are in the order of `links` and `nodes`, all that those say."""
    nodes = nodes or Attributes([])
    named = (options.capacity_column, options.id_column, options.reactance_column)
    links.used |= {links.named(option) for option in named if option and links.has(option)}  # No other use.
    leave_out_of_service(graph, links, nodes, options)
    capacity = links.chosen(options.capacity_column, links.capacity_names)
    if capacity:
        _take_capacities(graph, links, capacity)
    _take_ids(graph, links, options)
    _take_reactances(graph, links, options)
    if limit := nodes.chosen(None, ("capacity",)):
        nodes.used.add(limit)
        _give(graph.nodes.values(), "capacity", nodes.amounts(limit))
        graph.notes.append(f"node capacities are from {limit!r}")
    _take_probabilities(graph, links, nodes, options)
    _take_mean_times(graph.edges, links, graph.notes)
    if _take_mean_times(graph.nodes.values(), nodes, graph.notes):
        _warn_if_only_links_fail("mean times have", options)
    for name in links.called(_CIRCUIT_NAMES):
        if set(links.words(name)) - {"", "0", "1", "false"}:
            warn(f"{name!r} was not used, so each row is one link. List parallel circuits one by one.")
    take_directions(graph, links, options)
    if not capacity:
        numeric = [name for name in links.unused if any(is_number(str(v)) for v in links.glance(name)[:50])]
        choice = f" (--capacity-column takes one of: {few(numeric)})" if numeric else ""
        graph.notes.append(f"every link has capacity 1{choice}")
    _warn_of_unused(links, nodes, options, is_limited=bool(capacity or options.capacity_column))
    graph.notes += links.unused_note("link") + nodes.unused_note("node")


def _give(parts: Parts, key: str, values: Sequence[Any]) -> None:
    for part, value in zip(parts, values, strict=True):
        if value is not None:
            part.keys[key] = value


def _take_capacities(graph: Graph, links: Attributes, name: str) -> None:
    links.used.add(name)
    _give(graph.edges, "capacity", links.amounts(name))
    graph.notes.append(f"capacities are from {name!r}")
    if lacking := [edge for edge in graph.edges if "capacity" not in edge.keys]:
        first = lacking[0].place
        warn(f"{len(lacking):,} link(s) have no value for {name!r} and got capacity 1; the first is {first}")


def _take_ids(graph: Graph, links: Attributes, options: ObjectOptions) -> None:
    if not (found := links.ids(options.id_column)):
        return
    name, ids = found
    seen = set()
    for edge, id in zip(graph.edges, ids, strict=True):
        if id in seen:
            remedy = "Give each link its own id, or name links by their ends with --id-column none."
            raise InputError(f"the id {id!r} in {name!r} is repeated", remedy, line=edge.line)
        if id:
            seen.add(id)
            edge.keys["id"] = id
    links.used.add(name)
    graph.notes.append(f"link ids are from {name!r}")


def _take_reactances(graph: Graph, links: Attributes, options: ObjectOptions) -> None:
    """Under transport they do not matter, so values that cannot be read stop nothing."""
    needed = options.flow == "dc" or options.reactance_column is not None
    short = ("x",) if needed and not links.called(("y",)) else ()
    if not (name := links.chosen(options.reactance_column, (*_REACTANCE_NAMES, *short))):
        if options.flow == "dc":
            remedy = f"Call the {links.noun} `reactance`, or name it with --reactance-column"
            remedy += f": {few(links.unused)}." if links.unused else "."
            raise InputError("DC flow needs reactances, and no link has one", remedy)
        return
    if not needed and not all(is_number(str(value)) for value in links.glance(name) if value is not None):
        return
    try:
        _give(graph.edges, "reactance", links.amounts(name))
    except InputError:
        if needed:
            raise
        return
    links.used.add(name)
    graph.notes.append(f"reactances are from {name!r}" + "; --flow dc uses them" * (options.flow != "dc"))


def probabilities(held: Attributes, name: str) -> list[Any]:
    """Text stays text, since a float would lose the digits of a long row of nines."""
    values = held.values(name)
    if not _PERCENT.search(name):
        return values
    return [value if value is None else f"{str(value).strip().removesuffix('%')}%" for value in values]


def _are_figures(values: Sequence[Any]) -> bool:
    """A column of words such as `high` is something else. Among figures, a word is a slip to refuse."""
    return any(readings(str(value).strip()) for value in values if value is not None)


def _are_probabilities(values: Sequence[Any]) -> bool:
    found = (readings(text) for text in {str(value).strip() for value in values if value is not None})
    return all(any(0 <= number <= 1 for number in read.values()) for read in found)


def probability_names(held: Attributes, asked: dict[str, str | None], near: bool = True) -> dict[str, str]:
    """The name that holds each kind of probability: those that options give, else those that are usual.

    With `near`, a name such as `availability` may serve too.
    """
    if named := {key: name for key, name in asked.items() if name and word(name) != "none"}:
        return {key: held.named(name) for key, name in named.items() if held.has(name)}
    bare = {word(_PERCENT.sub("", name)): name for name in reversed(held.unused)}
    for usual, fit in ((_PROBABILITY_NAMES, _are_figures), (_NEAR_NAMES, _are_probabilities))[: 1 + near]:
        found = {}
        for key in (key for key, name in asked.items() if name is None):
            for name in (bare[wanted] for wanted in map(word, usual[key]) if wanted in bare):
                if all(value is None for value in held.glance(name)):
                    continue
                if fit(probabilities(held, name)):
                    found[key] = name
                    break
                warn(
                    f"{name!r} was not used, since not all of its values are probabilities such as 0.5 or 50%"
                )
        if found:
            return found if usual is _PROBABILITY_NAMES else dict([next(iter(found.items()))])
    return {}


def _take_probabilities(graph: Graph, links: Attributes, nodes: Attributes, options: ObjectOptions) -> None:
    asked = {
        "failure_probability": options.failure_probability_column,
        "reliability": options.reliability_column,
    }
    for option in asked.values():
        if option and not nodes.has(option):
            links.chosen(option, ())  # Refuses a name that neither has.
    for holder, held, parts in (("link", links, graph.edges), ("node", nodes, graph.nodes.values())):
        for key, name in probability_names(held, asked).items():
            held.used.add(name)
            _give(parts, key, probabilities(held, name))
            graph.notes.append(f"each {holder}'s {key.replace('_', ' ')} is from {name!r}")
            if holder == "node":
                _warn_if_only_links_fail(f"{name!r} has", options)


def _warn_if_only_links_fail(subject: str, options: ObjectOptions) -> None:
    if options.failing in (None, "links"):
        warn(f"only links fail, so the nodes' {subject} no effect. Give --failing both or nodes.")


def _take_mean_times(parts: Parts, held: Attributes, notes: list[str]) -> bool:
    """Exports often list a probability beside the mean times that it came from, and it then stays."""
    times = mean_times(held, notes)
    if "mttr" in times:
        lives = times.get("mttf", [None] * len(parts))
        for place, (part, mttf) in enumerate(zip(parts, lives, strict=True)):
            has_chance = not _PROBABILITY_NAMES.keys().isdisjoint(part.keys)
            if times["mttr"][place] is not None and (has_chance or mttf is None):
                times["mttr"][place] = None
                warn(_BESIDE_PROBABILITY if has_chance else "an `mttr` with no `mttf` was not used")
    for key, values in times.items():
        _give(parts, key, values)
    return bool(times)


def _warn_of_unused(
    links: Attributes, nodes: Attributes, options: ObjectOptions, *, is_limited: bool
) -> None:
    """Of all that was not used, these look as if they bear on the answer."""

    def unused(held: Attributes, pattern: str) -> list[str]:
        names = (name for name in held.unused if re.fullmatch(pattern, word(name)))
        return [repr(name) for name in names if _are_figures(held.glance(name)[:200])]

    if not is_limited and (names := unused(links, _LIMITS)):
        warn(
            f"every link has capacity 1, and nothing was taken from {few(names, 6)}. "
            "Choose capacities with --capacity-column, or confirm with --capacity-column none."
        )
    if not options.traits and (names := unused(links, _TRAITS) + unused(nodes, _TRAITS)):
        warn(
            f"nothing was taken from {few(names, 6)}. --traits takes a table with columns such as "
            "`failure rate`, `repair time`, `life` and `cost`."
        )
    if names := unused(nodes, _AMOUNTS):
        warn(
            f"nothing was taken from the nodes' {few(names)}. "
            "Give amounts as --source NODE=SUPPLY and --sink NODE=DEMAND."
        )
