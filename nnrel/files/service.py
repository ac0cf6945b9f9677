"""Links and nodes that a file lists, but marks as out of service."""

from nnrel.core.errors import InputError, few, warn
from nnrel.files.attributes import NO, YES, Attributes, word
from nnrel.files.graph import Graph
from nnrel.files.options import ObjectOptions

_IN = (
    "in service", "active", "enabled", "online", "operational", "operating", "in operation", "in use",
    "available", "energized", "energised", "connected", "working", "в работе", "in betrieb",
)  # fmt: skip
_OUT = (
    "out of service", "not in service", "oos", "inactive", "disabled", "offline", "out of order", "outage",
    "unavailable", "deenergized", "deenergised", "disconnected", "failed", "broken", "decommissioned",
    "retired", "abandoned", "removed", "dismantled", "mothballed", "planned", "proposed", "cancelled",
    "under construction", "отключена", "отключен", "außer betrieb",
)  # fmt: skip
"""These words serve as a column's values, or as the name of a column of yes and no."""
_STATUS_NAMES = ("status", "br status", "line status", "link status", "service status", "operational status")
_VAGUE_NAMES = ("state", "service", "состояние", "статус")
"""Names that mean a status only if every value is a word for one."""
_IN_WORDS = {*map(word, _IN), "in", "up", "ok", "normal", "existing", ""}
_OUT_WORDS = {*map(word, _OUT), "out", "down"}


def _is_out(held: Attributes, name: str, named: bool) -> list[bool]:
    """Whether each row is out of service by this column. A doubtful word leaves its row in."""
    negated = word(name).removeprefix("is") in _OUT_WORDS
    out, kept = _OUT_WORDS | (YES if negated else NO), _IN_WORDS | (NO if negated else YES)
    words = held.words(name)
    unknown = sorted(set(words) - out - kept)
    if unknown:
        cause = f"{name!r} holds {few([repr(text) for text in unknown], 6)}, which may mean in service or out"
        if named:
            raise InputError(cause, "Write true or false, or in service or out of service.")
        if any(text.lstrip("-").isdigit() for text in unknown):  # Then 0 and 1 are codes too.
            out = _OUT_WORDS
        warn(f"{cause}. Those rows were kept: write false for any that is out of service.")
    held.used.add(name)
    return [text in out for text in words]


def _marks(held: Attributes, option: str | None) -> dict[str, list[bool]]:
    if option is not None:
        names = [held.named(option)] if word(option) != "none" and held.has(option) else []
        return {name: _is_out(held, name, True) for name in names}
    known = _IN_WORDS | _OUT_WORDS | {text for text in YES | NO if not text.isdigit()}
    flags = [*_IN, *_OUT, *(f"is {name}" for name in (*_IN, *_OUT))]
    names = held.called(_STATUS_NAMES)
    names += [name for name in held.called(_VAGUE_NAMES) if known.issuperset(held.words(name))]
    for name in held.called(flags):  # `available` or `outage` may as well hold an amount.
        if word(name).endswith("service") or (known | YES | NO).issuperset(held.words(name)):
            names.append(name)
    return {name: _is_out(held, name, False) for name in names}


def _places_out(marks: dict[str, list[bool]]) -> set[int]:
    return {place for column in marks.values() for place, out in enumerate(column) if out}


def leave_out_of_service(graph: Graph, links: Attributes, nodes: Attributes, options: ObjectOptions) -> None:
    """Take them from the graph, and from `links` and `nodes`. A node takes its links with it."""
    option = options.service_column
    if option and not nodes.has(option):
        links.chosen(option, ())  # Refuses a name that neither has.
    by_links, by_nodes = _marks(links, option), _marks(nodes, option)
    links_out, nodes_out = _places_out(by_links), _places_out(by_nodes)
    if not (links_out or nodes_out):
        return
    columns = " and ".join(dict.fromkeys(repr(n) for m in (by_links, by_nodes) for n in m if any(m[n])))
    ids = list(graph.nodes)
    gone = {ids[place]: graph.nodes.pop(ids[place]).label or ids[place] for place in sorted(nodes_out)}
    graph.out_of_service |= {*gone, *gone.values()}
    nodes.keep([place for place in range(len(nodes.rows)) if place not in nodes_out])
    links_out |= {place for place, edge in enumerate(graph.edges) if edge.start in gone or edge.end in gone}
    kept = [place for place in range(len(graph.edges)) if place not in links_out]
    if not kept:
        raise InputError(f"by {columns}, every link is out of service", "--service-column none keeps them.")
    if gone:
        graph.notes.append(f"{len(gone):,} node(s) out of service were left out: {few(list(gone.values()))}")
    if links_out:
        graph.notes.append(
            f"{len(links_out):,} link(s) out of service by {columns} were left out; the first is "
            f"{graph.edges[min(links_out)].place} (--service-column none keeps them)"
        )
    graph.edges = [graph.edges[place] for place in kept]
    links.keep(kept)
