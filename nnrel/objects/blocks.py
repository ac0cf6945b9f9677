"""Reliability block diagrams."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self, Unpack, cast

from pydantic import BeforeValidator, Field, model_serializer, model_validator

from nnrel.core.errors import InputError, KeyPath, few, warn
from nnrel.core.settings import require_choice
from nnrel.core.walks import bottom_up
from nnrel.objects.base import Traits
from nnrel.objects.keys import BlocksKeys
from nnrel.objects.logic import Gate, LogicObject
from nnrel.objects.spec import Name, NonNegative

_TRAITS = frozenset(Traits.model_fields)


def _named(value: Any) -> Any:
    if isinstance(value, list | tuple):
        raise InputError("a bare list has no gate", "Put it under `series`, `parallel` or `of`.")
    return value if isinstance(value, Mapping | Block) else {"id": value}


class Block(Traits):
    """An element (`id`), or a gate: `series`, `parallel`, or `at_least` with `of`."""

    id: Name | None = None
    series: "tuple[Annotated[Block, BeforeValidator(_named)], ...] | None" = None
    parallel: "tuple[Annotated[Block, BeforeValidator(_named)], ...] | None" = None
    at_least: int | None = Field(default=None, ge=1)
    of: "tuple[Annotated[Block, BeforeValidator(_named)], ...] | None" = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [key for key in ("id", "series", "parallel", "of") if getattr(self, key) is not None]
        if len(forms) != 1 or (self.of is None) != (self.at_least is None):
            raise InputError(
                "a block is one element or one gate",
                "Give a name, or one of `series`, `parallel`, or `at_least` together with `of`.",
            )
        if self.id is None and not self.children:
            raise InputError("the gate is empty", "List at least one block.", path=(forms[0],))
        if self.id is None and self.has_traits:
            raise InputError("a gate has no type, life, cost or probability", "Move it to an element.")
        if self.at_least and self.at_least > len(self.children):
            count = len(self.children)
            cause = f"the gate needs {self.at_least} of only {count} blocks"
            raise InputError(cause, f"Use a number from 1 to {count}.", path=("at_least",))
        return self

    @model_serializer(mode="wrap")
    def _bare_name(self, dump: Any) -> Any:
        fields = dump(self)
        return fields["id"] if set(fields) == {"id"} else fields

    @property
    def has_traits(self) -> bool:
        return any(getattr(self, key) is not None for key in self.model_fields_set & _TRAITS)

    @property
    def children(self) -> "tuple[Block, ...]":
        return self.series or self.parallel or self.of or ()

    def leaves(self) -> "Iterator[tuple[str, Block]]":
        if self.id is not None:
            yield self.id, self
        for child in self.children:
            yield from child.leaves()


Mention = tuple[str, Block, str | None]
"""An element's id, its block, and the named block that lists it, if any."""


class Blocks(LogicObject):
    """A tree of `series`, `parallel` and `at_least` gates. A repeated name is one element.

    A name that is a key of `named` stands for that block, which is shared and never copied.

    >>> Blocks(structure={"series": ["valve", {"parallel": ["pump 1", "pump 2"]}]}).ids
    ('valve', 'pump 1', 'pump 2')
    >>> lines = [{"series": ["power", "pump 1"]}, {"series": ["power", "pump 2"]}]
    >>> Blocks(structure={"parallel": lines}, named={"power": {"parallel": ["mains", "diesel"]}}).ids
    ('mains', 'diesel', 'pump 1', 'pump 2')
    """

    kind = "blocks"
    declaration = replace(LogicObject.declaration, words="nnrel.report.words.objects:BlocksWords")

    structure: Annotated[Block, BeforeValidator(_named)]
    named: dict[Name, Annotated[Block, BeforeValidator(_named)]] = Field(default_factory=dict)
    evaluated_at: dict[Name, NonNegative] = Field(default_factory=dict)
    """Elements whose probability holds at one time only, each with that time."""

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Unpack[BlocksKeys]) -> None: ...

    @cached_property
    def _source(self) -> "Callable[[float], Blocks] | None":
        return None

    def with_source(self, read_at: "Callable[[float], Blocks]") -> Self:
        """Say how to get this object at another mission time. Like `origin`, that is no data."""
        self.__dict__["_source"] = read_at
        return self

    def at_time(self, time: float) -> Self:
        if set(self.evaluated_at.values()) <= {time}:
            return self
        if self._source is None:
            return self.replace(mission_time=time)  # which refuses it
        return cast(Self, self._source(time)).with_origin(self.origin)

    def _check(self) -> None:
        for id in self.evaluated_at:
            require_choice("element", id, self._reached[0], ("evaluated_at", id))
        for id, time in self.evaluated_at.items():
            if self.mission_time not in (None, time):
                raise InputError(
                    f"the probability of {id!r} holds only at time {time:g}, not at {self.mission_time:g}",
                    "Use the Open-PSA file that it came from, or correct the probability and this time.",
                    path=("evaluated_at", id),
                )
        used = set(self._reached[1])
        if idle := [name for name in self.named if name not in used]:
            self._follow((name, Block(id=name)) for name in idle)  # They may hold a loop.
            warn(
                f"`structure` does not lead to the named block(s) {few([repr(name) for name in idle], 5)}, "
                "which play no part. Check the spelling: any other name is taken for an element."
            )

    def _follow(self, start: Iterable[tuple[str, Block]]) -> tuple[list[Mention], list[str]]:
        """The elements met depth first, and the named blocks, each after those that it uses."""
        found: list[Mention] = []

        def names(leaves: Iterable[tuple[str, Block]], owner: str | None) -> Iterator[str]:
            for id, leaf in leaves:
                if id not in self.named:
                    found.append((id, leaf, owner))
                elif leaf.has_traits:
                    cause = f"{id!r} is a named block, which has no type, life, cost or probability"
                    raise InputError(cause, "Move it to an element, or rename one.", path=_place(owner))
                else:
                    yield id

        return found, bottom_up(
            names(start, None),
            lambda name: names(self.named[name].leaves(), name),
            lambda loop: contains_itself("block", loop, path=_place(loop[-1])),
        )

    @cached_property
    def _reached(self) -> tuple[dict[str, Block], list[str]]:
        """The elements by id, and the named blocks in use, each after those that it uses."""
        members: dict[str, Block] = {}
        mentions, used = self._follow(self.structure.leaves())
        for id, leaf, owner in mentions:
            if id not in members or not members[id].has_traits:
                members[id] = leaf
            elif leaf.has_traits and leaf != members[id]:
                cause = f"{id!r} is described twice, in different ways"
                raise InputError(
                    cause, "Describe it once and use the bare name elsewhere.", path=_place(owner)
                )
        return members, used

    def _members(self) -> Iterable[tuple[str, Traits]]:
        return self._reached[0].items()

    def tree(self) -> Gate:
        known: dict[str, Gate | int] = {id: index for index, id in enumerate(self.ids)}

        def gate(block: Block, label: str = "") -> Gate | int:
            if block.id is not None:
                return known[block.id]
            need = block.at_least or (1 if block.parallel else len(block.children))
            return Gate(need, tuple(gate(child) for child in block.children), label)

        for name in self._reached[1]:
            known[name] = gate(self.named[name], name)
        root = gate(self.structure)
        return root if isinstance(root, Gate) else Gate(1, (root,))


def _place(owner: str | None) -> KeyPath:
    return ("structure",) if owner is None else ("named", owner)


def contains_itself(what: str, loop: Sequence[str], **place: Any) -> InputError:
    """The error for definitions that lead from the first of `loop` through the others and back."""
    steps = [*loop, loop[0]] if len(loop) <= 8 else [*loop[:4], "...", *loop[-3:], loop[0]]
    cause = f"the {what} {loop[0]!r} contains itself: {' -> '.join(steps)}"
    return InputError(cause, "Break the loop.", **place)
