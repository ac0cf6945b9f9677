"""The way that each link carries, and the two-way links that a file lists once in each direction."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from typing import Literal

from nnrel.core.errors import few, warn
from nnrel.files.attributes import NO, YES, Attributes, word
from nnrel.files.graph import Edge, Graph
from nnrel.files.options import ObjectOptions

Way = Literal["forward", "backward", "both"]

_GEPHI: dict[str, Way] = {"directed": "forward", "undirected": "both", "mutual": "both"}
_WORDS: dict[str, Way] = {
    **_GEPHI,
    **dict.fromkeys(("oneway", "unidirectional", "forward", "->"), "forward"),
    **dict.fromkeys(("twoway", "bidirectional", "both", "bothways", "<->"), "both"),
    **dict.fromkeys(("backward", "reverse", "<-"), "backward"),
}
_ONE_WAY: dict[str, Way] = {
    **_WORDS, **dict.fromkeys(YES, "forward"), **dict.fromkeys(NO, "both"), "-1": "backward",
}  # fmt: skip
_TWO_WAY: dict[str, Way] = {**_WORDS, **dict.fromkeys(YES, "both"), **dict.fromkeys(NO, "forward")}
_MEANINGS = {
    **dict.fromkeys(("directed", "isdirected", "oneway", "isoneway", "unidirectional"), _ONE_WAY),
    **dict.fromkeys(("undirected", "twoway", "bidirectional"), _TWO_WAY),
    **dict.fromkeys(("direction", "directionality"), _WORDS),
    **dict.fromkeys(("type", "edgetype"), _GEPHI),
}
"""For each name that a column may have, what its values mean."""


def _pointed(edge: Edge, way: Way | None) -> Edge:
    """The edge with a direction of its own."""
    if way is None:
        return edge
    edge.keys["directed"] = way != "both"
    return edge._replace(start=edge.end, end=edge.start) if way == "backward" else edge


def way_of_arrows(at_start: bool, at_end: bool) -> Way:
    """A drawn link carries towards its arrowhead, and both ways with none or two."""
    return "both" if at_start == at_end else "forward" if at_end else "backward"


def follow_arrows(graph: Graph, ways: Sequence[Way | None]) -> None:
    """Give each edge the direction in which it is drawn, where it is."""
    graph.edges = [_pointed(edge, way) for edge, way in zip(graph.edges, ways, strict=True)]
    if count := ways.count("both"):
        graph.notes.append(f"{count:,} link(s) drawn with no arrowhead, or with two, carry both ways")
    if count := ways.count("backward"):
        graph.notes.append(f"{count:,} link(s) carry towards the arrowhead at their start")


def _stated(graph: Graph, links: Attributes) -> tuple[str, list[Way | None]]:
    """The first column that gives directions, and what it says of each link."""
    for name in links.called(_MEANINGS):
        meanings, words = _MEANINGS[word(name)], links.words(name)
        ways = [meanings.get(text) for text in words]
        unknown = sorted(set(words) - {"", *meanings})
        if unknown and (any(ways) or meanings is not _GEPHI):
            usual = "one-way" if graph.directed else "two-way"
            warn(
                f"{name!r} holds {few([repr(text) for text in unknown], 6)}, so those links stay "
                f"{usual}. Write one-way or two-way in a column called `direction`."
            )
        if any(ways):
            links.used.add(name)
            graph.notes.append(f"directions are from {name!r}")
            return name, ways
    return "", [None] * len(graph.edges)


def _orient(graph: Graph, links: Attributes) -> None:
    """An undirected graph forgets which end of an edge came first, so OSMnx notes it in `from` and `to`."""
    if graph.directed or not {"from", "to"} <= set(links.unused):
        return
    for place, ends in enumerate(zip(links.values("to"), links.values("from"), strict=True)):
        if (edge := graph.edges[place])[:2] == tuple(map(str, ends)):
            graph.edges[place] = edge._replace(start=edge.end, end=edge.start)
    links.used |= {"from", "to"}


def _traits(edge: Edge) -> str:
    return repr([item for item in edge.keys.items() if item[0] not in ("id", "directed")])


def _opposites(edges: Sequence[Edge], places: Sequence[int]) -> dict[int, int]:
    """For the later of each two edges that run against each other, the earlier. Equal ones pair first."""
    pairs: dict[int, int] = {}
    ends = {edges[place][:2] for place in places}
    free = [
        place for place in places if edges[place][1::-1] in ends and edges[place].start != edges[place].end
    ]
    for alike in (True, False):
        waiting: dict[tuple[str, str, str], deque[int]] = defaultdict(deque)
        for place in free:
            edge, traits = edges[place], _traits(edges[place]) if alike else ""
            if earlier := waiting[edge.end, edge.start, traits]:
                pairs[place] = earlier.popleft()
            else:
                waiting[edge.start, edge.end, traits].append(place)
        free = sorted(place for queue in waiting.values() for place in queue)
    return pairs


def _join(graph: Graph, pairs: dict[int, int]) -> None:
    edges = graph.edges
    if unlike := [
        first for second, first in pairs.items() if _traits(edges[first]) != _traits(edges[second])
    ]:
        warn(
            f"the two directions of {len(unlike):,} link(s) differ in capacity or another value, and each "
            f"took that of its first; one is {edges[unlike[0]].place}. --direction one-way keeps them apart."
        )
    graph.edges = [edge for place, edge in enumerate(edges) if place not in pairs]
    graph.notes.append(f"{len(pairs):,} pair(s) of opposite links became one two-way link each")


def _is_mirrored(edges: Sequence[Edge]) -> bool:
    counts = Counter(edge[:2] for edge in edges if edge.start != edge.end)
    return len(counts) > 2 and all(counts[end, start] == count for (start, end), count in counts.items())


def _settle_opposites(graph: Graph, streets: Sequence[Way | None], direction: str | None) -> None:
    """`streets` has what a street map, which lists a two-way street twice, says of each link."""
    edges = graph.edges
    one_way = [place for place, edge in enumerate(edges) if edge.keys.get("directed", graph.directed)]
    halves = _opposites(edges, [place for place, way in enumerate(streets) if way == "both"])
    arcs = _opposites(edges, [place for place in one_way if not streets[place]])
    mirrored = not (one_way or halves) and _is_mirrored(edges)
    if direction:
        if pairs := _opposites(edges, range(len(edges))) if mirrored else halves | arcs:
            _join(graph, pairs)
    elif halves:
        _join(graph, halves)
        warn(
            f"{len(halves):,} two-way street(s) are listed in both directions, and each was read as one "
            "link. --direction one-way lets each direction fail alone."
        )
    elif arcs:
        warn(
            f"{len(arcs):,} link(s) are listed in both directions, and each direction fails alone. "
            "--direction two-way makes one link of each pair, and --direction one-way confirms the reading."
        )
    elif mirrored:
        warn(
            "every link is listed in both directions, and was read as two parallel two-way links. "
            "--direction two-way makes one link of each pair, and --direction one-way two one-way links."
        )


def take_directions(graph: Graph, links: Attributes, options: ObjectOptions) -> None:
    """Afterwards a link has a direction of its own only where the graph mixes one-way and two-way links."""
    name, ways = _stated(graph, links)
    if {"forward", "backward"} & set(ways):
        _orient(graph, links)
    graph.edges = [_pointed(edge, way) for edge, way in zip(graph.edges, ways, strict=True)]
    is_map = word(name) == "oneway" and (graph.directed or bool(links.called(("osmid", "reversed"))))
    if options.direction != "one-way":
        _settle_opposites(graph, ways if is_map else [None] * len(ways), options.direction)
    one_way = [edge.keys.pop("directed", graph.directed) for edge in graph.edges]
    graph.directed = all(one_way)
    for edge, directed in zip(graph.edges, one_way, strict=True):
        if directed and not graph.directed:
            edge.keys["directed"] = True
