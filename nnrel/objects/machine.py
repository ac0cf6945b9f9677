"""Machines: trees of parts, whose limit states are set by schemes."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Unpack

from pydantic import BeforeValidator, Field, model_serializer, model_validator

from nnrel.core.errors import InputError, KeyPath, suggest
from nnrel.objects.base import Traits, claim_id
from nnrel.objects.keys import MachineKeys
from nnrel.objects.life import Life
from nnrel.objects.logic import Gate, LogicObject
from nnrel.objects.spec import Name, Spec

MOST_COPIES = 10_000


class Scheme(Spec):
    """How many parts of each type must be spent: a list for the types 1, 2, ..., or a mapping by type."""

    counts: dict[Name, Annotated[int, Field(ge=0)]]
    listed: bool

    @model_validator(mode="wrap")
    @classmethod
    def _from_list(cls, data: Any, validate: Any) -> Any:
        if isinstance(data, Scheme):
            return data
        if not isinstance(data, Mapping | list | tuple):
            raise InputError(f"{data!r} is not a scheme", "Write a list of counts, as in [1, 0, 2].")
        pairs = list(data.items() if isinstance(data, Mapping) else enumerate(data, 1))
        for _, count in pairs:
            if not str(count).strip().removesuffix(".0").isdecimal():
                raise InputError(f"{count!r} is not a count of parts", "Write a whole number, 0 or more.")
        counts = {str(type): count for type, count in pairs}
        return validate({"counts": counts, "listed": not isinstance(data, Mapping)})

    @model_serializer
    def _as_typed(self) -> Any:
        return list(self.counts.values()) if self.listed else self.counts

    def __str__(self) -> str:
        terms = (str(count) if self.listed else f"{count} {type}" for type, count in self.counts.items())
        return f"({', '.join(terms)})"


def _several(value: Any) -> Any:
    """A lone scheme may stand without the outer list."""
    flat = isinstance(value, list | tuple) and value and all(isinstance(v, str | int | float) for v in value)
    return [value] if flat or isinstance(value, Mapping) else value


def _named(value: Any) -> Any:
    return {"id": value} if isinstance(value, str) else value


Schemes = Annotated[tuple[Scheme, ...], BeforeValidator(_several)]


class Part(Traits):
    """A leaf part, or an assembly with `parts` and `schemes` of its own. `count` makes numbered copies."""

    id: Name
    count: int = Field(default=1, ge=1, le=MOST_COPIES)
    schemes: Schemes | None = None
    parts: "tuple[Annotated[Part, BeforeValidator(_named)], ...] | None" = None


@dataclass(frozen=True, eq=False)
class Assembly:
    """An assembly with its copies spelt out. A part is an assembly or an element's position.

    `groups` holds the parts by type.
    """

    id: str
    groups: "Mapping[str, tuple[Assembly | int, ...]]"
    schemes: tuple[Scheme, ...]

    @property
    def parts(self) -> "list[Assembly | int]":
        return [part for group in self.groups.values() for part in group]

    def assemblies(self) -> "Iterator[Assembly]":
        """This assembly and all below it, from the top down."""
        yield self
        for part in self.parts:
            if isinstance(part, Assembly):
                yield from part.assemblies()


def _parts_and_schemes(owner: "Part | Machine", id: str, path: KeyPath) -> tuple[tuple[Part, ...], Schemes]:
    if not owner.parts:
        raise InputError(f"the assembly {id!r} has no parts", "List them under `parts`.", path=path)
    if not owner.schemes:
        remedy = "Add `schemes`, as in [[1]] for the first failure among parts of type 1."
        raise InputError(f"the assembly {id!r} has no scheme", remedy, path=path)
    return owner.parts, owner.schemes


def _check_scheme(scheme: Scheme, groups: Mapping[str, Any], owner: str, path: KeyPath) -> None:
    about = f"the scheme {scheme} of {owner!r}"
    if not any(scheme.counts.values()):
        raise InputError(f"{about} asks for no part", "Make at least one count positive.", path=path)
    for type in groups:
        if scheme.listed and type not in scheme.counts:
            remedy = "Give a count for every type, 0 if it plays no role."
            if not type.isdecimal() or int(type) == 0:
                remedy = f"Number the types from 1, or write the scheme by type, as in {{{type}: 1}}."
            raise InputError(f"{about} has no count for the type {type}", remedy, path=path)
    for type, count in scheme.counts.items():
        present = len(groups.get(type, ()))
        if count > present:
            cause = f"{about} asks for {count} part(s) of type {type}, and there are {present}"
            remedy = "Lower the count, or check the parts' types."
            raise InputError(cause, remedy if present or scheme.listed else suggest(type, groups), path=path)


class Machine(LogicObject):
    """A tree of parts. An assembly is spent when it reaches one of its schemes.

    The scheme (a₁, ..., a_K) is reached when, for every k, at least a_k parts of type k are spent.
    A part without a `type` counts as type 1.

    `severity` is the law of the operating conditions' severity. It is drawn once per machine and
    **divides** the life of every part: at severity 2 all wear out twice as fast.

    >>> Machine(schemes=[[1, 2]], parts=["engine", {"id": "axle", "type": 2, "count": 2}]).ids
    ('engine', 'axle 1', 'axle 2')
    """

    kind = "machine"
    declaration = replace(
        LogicObject.declaration,
        words="nnrel.report.words.objects:MachineWords",
        counter="nnrel.counting.schemes:SchemeCounter",
    )
    unfolds_shared_gates = True

    schemes: Schemes
    parts: tuple[Annotated[Part, BeforeValidator(_named)], ...]
    severity: Life | None = None

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Unpack[MachineKeys]) -> None: ...

    def _check(self) -> None:
        names = set(self.ids)
        for assembly in list(self.assembly.assemblies())[1:]:
            claim_id(assembly.id, names, "part")
        for id, traits in self.element_traits.items():
            if traits.type:
                remedy = "Set it under `parts`, where the schemes see it."
                raise InputError("a part's type is not set here", remedy, path=("elements", id, "type"))
        if self.severity and self.severity.distribution().cdf(0) > 1e-12:
            remedy = "Use a law of positive values, such as lognormal."
            raise InputError("the severity can be zero or negative", remedy, path=("severity",))

    @cached_property
    def _unfolded(self) -> tuple[Assembly, list[tuple[str, Traits]]]:
        leaves: list[tuple[str, Traits]] = []
        seen: set[str] = set()

        def unfold(part: Part, id: str, prefix: str, path: KeyPath) -> Assembly | int:
            if part.parts is None and part.schemes is None:
                claim_id(id, seen, "part", path)
                if len(leaves) >= 100 * MOST_COPIES:
                    raise InputError("the machine has over a million parts", "Lower the counts.", path=path)
                leaves.append((id, part))
                return len(leaves) - 1
            if part.has_figures:
                cause = f"the assembly {id!r} has a life, a cost or a probability"
                raise InputError(cause, "Move it to its parts.", path=path)
            return assemble(part, id, prefix, path)

        def assemble(owner: "Part | Machine", id: str, prefix: str, path: KeyPath) -> Assembly:
            parts, schemes = _parts_and_schemes(owner, id, path)
            groups: dict[str, list[Assembly | int]] = {}
            for place, part in enumerate(parts):
                for copy in range(1, part.count + 1):
                    name = prefix + (f"{part.id} {copy}" if part.count > 1 else part.id)
                    inner = f"{name} " if part.count > 1 else prefix
                    unfolded = unfold(part, name, inner, (*path, "parts", place))
                    groups.setdefault(part.type or "1", []).append(unfolded)
            for place, scheme in enumerate(schemes):
                _check_scheme(scheme, groups, id, (*path, "schemes", place))
            return Assembly(id, {type: tuple(group) for type, group in groups.items()}, schemes)

        return assemble(self, self.title, "", ()), leaves

    @property
    def assembly(self) -> Assembly:
        """The top assembly."""
        return self._unfolded[0]

    @property
    def common_severity(self) -> Life | None:
        return self.severity

    def _members(self) -> Iterable[tuple[str, Traits]]:
        return self._unfolded[1]

    def tree(self) -> Gate:
        def joined(need: int, children: list[Gate | int], label: str) -> Gate | int:
            return children[0] if len(children) == 1 else Gate(need, tuple(children), label)

        def gate(part: Assembly | int) -> Gate | int:
            if not isinstance(part, Assembly):
                return part
            groups = {type: [gate(inner) for inner in group] for type, group in part.groups.items()}
            unreached = []
            for scheme in part.schemes:
                # Fewer than `count` of a type are spent while all the others, and one more, hold.
                short = [
                    joined(len(groups[type]) - count + 1, groups[type], f"type {type}")
                    for type, count in scheme.counts.items()
                    if count
                ]
                unreached.append(joined(1, short, f"{part.id} {scheme}"))
            return joined(len(unreached), unreached, part.id)

        root = gate(self.assembly)
        return root if isinstance(root, Gate) else Gate(1, (root,))
