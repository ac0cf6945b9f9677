"""Saying what was read: on standard error at once, and on the object for its reports."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from nnrel.objects import Network, TechnicalObject

log = logging.getLogger(__name__)

Object = TypeVar("Object", bound=TechnicalObject)


def _few(terminals: Mapping[str, Any], word: str) -> str:
    if len(terminals) > 4:
        return f"{len(terminals):,} {word}s"
    return f"{word}{'s' * (len(terminals) > 1)} {', '.join(terminals)}"


def _links(network: Network) -> str:
    count, one_way = len(network.links), sum(map(network.one_way, network.links))
    if one_way in (0, count):
        return f"{count:,} {'one-way' if one_way else 'two-way'} link(s)"
    return f"{count:,} links, {one_way:,} of them one-way"


def _summary(obj: TechnicalObject) -> str:
    if not isinstance(obj, Network):
        return f"{obj.kind}, {len(obj.elements):,} element(s)"
    linked = {name for link in obj.links for name in (link.start, link.end)} if obj.nodes else obj.node_names
    alone = f" ({count:,} with no link)" if (count := len(obj.node_names) - len(linked)) else ""
    generators = f", {len(obj.failing_generators):,} generator(s)" if obj.generators else ""
    parts = (
        f"{len(obj.node_names):,} nodes{alone}, {_links(obj)}{generators}",
        _few(obj.sources, "source"),
        _few(obj.sinks, "sink"),
        f"load {obj.nominal_load:g}" + (f", serve {obj.serving}" if len(obj.sinks) > 1 else ""),
        "DC flow" * (obj.flow == "dc"),
        f"failing: {obj.failing}" * (obj.failing != "links"),
    )
    return "; ".join(filter(None, parts))


def tell(headline: str, notes: Sequence[str]) -> None:
    for line in (headline, *(f"  {note}" for note in notes)):
        log.info(line)


def tell_origin(obj: Object, source: str, notes: Sequence[str], warnings: Sequence[str]) -> Object:
    """The object, with its summary, the reader's notes and the warnings of reading as its `origin`."""
    headline = f"{source}: {_summary(obj)}"
    tell(headline, notes)
    return obj.with_origin([headline, *notes, *(f"warning: {warning}" for warning in warnings)])
