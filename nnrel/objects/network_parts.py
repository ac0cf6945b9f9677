"""The links, nodes, generators and terminals of a network, and the ways in which they may be typed."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from nnrel.core.errors import InputError
from nnrel.objects.base import Traits
from nnrel.objects.spec import Capacity, Name, Number, is_absent


def _pair(value: Any) -> Any:
    if isinstance(value, dict | Mapping | Link):
        return value
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        raise InputError(
            f"{reprlib.repr(value)} is not a link", "Write {from: a, to: b}, [a, b] or [a, b, capacity]."
        )
    return dict(zip(("from", "to", "capacity"), (*map(_text, value[:2]), *value[2:]), strict=False))


def _text(name: Any) -> Any:
    """Any number may name a node, numpy's too."""
    return str(name) if isinstance(name, Real) else name


def _names(value: Any, remedy: str) -> dict[Any, Any]:
    """A mapping as it is, and one name or several as a mapping to nothing."""
    if isinstance(value, Mapping):
        return {_text(name): None if is_absent(held) else held for name, held in value.items()}
    several = isinstance(value, Iterable) and not isinstance(value, str)
    names = [_text(name) for name in (value if several else [value])]
    for place, name in enumerate(names):
        if not isinstance(name, str):
            raise InputError(f"{reprlib.repr(name)} is not a node's name", remedy, path=(place,))
    return dict.fromkeys(sorted(names) if isinstance(value, set | frozenset) else names)


def _nodes(value: Any) -> Any:
    return _names(value, "Give a list of names, or one mapping such as `pump: {capacity: 3}`.")


def _terminals(value: Any) -> Any:
    return _names(value, "Give a list of names, or one mapping from names to amounts.")


class Link(Traits):
    """A link. Its id defaults to `from-to`, with `#2`, `#3`, ... for parallel links.

    `directed` overrides the network's for this link. A two-way link carries `capacity` from start to end, and
    as much back unless it has a `reverse_capacity`.

    The other keys matter only under DC flow. A `reactance` of 0 makes a tie, whose ends have one angle.
    `phase_shift`, in degrees, is taken off the angle at the start, so a positive one pushes flow towards the
    start. The flow of a `controlled` link, such as a DC line, is chosen freely within its capacities.
    """

    id: Name | None = None
    start: Name = Field(alias="from")
    end: Name = Field(alias="to")
    capacity: Capacity = 1.0
    directed: bool | None = None
    reactance: Number | None = None
    reverse_capacity: Capacity | None = None
    phase_shift: Number = 0.0
    controlled: bool = False


class Generator(Traits):
    """A supply that is an element, unless it `never_fails`. A source with generators draws on them alone."""

    id: Name
    node: Name
    supply: Capacity
    never_fails: bool = False


class Node(Traits):
    """A node's own data. It limits the flow through it only if given a `capacity`."""

    capacity: Capacity = math.inf
    position: tuple[Number, Number] | None = None


Terminals = Annotated[dict[Name, Capacity | None], BeforeValidator(_terminals)]
Nodes = Annotated[dict[Name, Node], BeforeValidator(_nodes)]
TypedLink = Annotated[Link, BeforeValidator(_pair)]
