"""Lattice towers as series of sections: a logic model, not mechanics."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Unpack

from pydantic import AfterValidator, BeforeValidator, Field, WrapSerializer

from nnrel.core.errors import InputError, suggest
from nnrel.objects.base import Traits
from nnrel.objects.keys import TowerKeys
from nnrel.objects.logic import Gate, LogicObject, parallel, series
from nnrel.objects.spec import Spec

LATTICES = ("crossed", "diagonal", "flexible-cross", "rigid-cross")
MEMBERS = ("chord", "strut", "brace")
MOST_SECTIONS = 10_000


class SectionType(NamedTuple):
    """One of the eight sections: 3 or 4 `faces`, and a `lattice` from `LATTICES`."""

    faces: int
    lattice: str

    def __str__(self) -> str:
        return f"{'triangular' if self.faces == 3 else 'square'} {self.lattice}"

    @property
    def members(self) -> dict[str, int]:
        """How many chords, struts and braces can fail."""
        struts = 0 if self.lattice == "crossed" else self.faces
        braces = self.faces if self.lattice == "diagonal" else 2 * self.faces
        return dict(zip(MEMBERS, (self.faces, struts, braces), strict=True))

    def gate(self, first: int = 0, label: str = "") -> Gate:
        """The gate of a section whose chords, struts and braces are numbered on from `first`."""
        positions = iter(range(first, first + sum(self.members.values())))
        c, s, b = ([next(positions) for _ in range(count)] for count in self.members.values())
        chords: Sequence[Gate | int] = c
        if self == (4, "crossed"):
            chords = [parallel(series(c[0], c[2]), series(c[1], c[3]), label="chords")]
        elif self.faces == 4 and self.lattice != "flexible-cross":
            chords = [c[0], c[1], parallel(c[2], c[3], label="chords")]
        braces: Sequence[Gate | int] = b
        if self.lattice == "rigid-cross":
            braces = [parallel(*b[2 * f : 2 * f + 2], label=f"face {f + 1}") for f in range(self.faces)]
        return series(*chords, *s, *braces, label=label)


SECTION_TYPES = tuple(SectionType(faces, lattice) for faces in (3, 4) for lattice in LATTICES)


def _faces(value: Any) -> int:
    word = str(value).strip().lower().removesuffix(".0")
    if word not in ("3", "4", "triangular", "square"):
        raise InputError(f"a section cannot have {value!r} faces", "Write 3 or 4.")
    return 3 if word in ("3", "triangular") else 4


def _lattice(value: str) -> str:
    word = re.sub(r"[\s_–-]+", "-", value.lower())
    if word not in LATTICES:
        raise InputError(f"unknown lattice {value!r}", suggest(word, LATTICES))
    return word


Faces = Annotated[int, BeforeValidator(_faces)]
Lattice = Annotated[str, AfterValidator(_lattice)]


class Sections(Spec):
    """`count` equal sections, one above the other. The tower supplies what they leave out."""

    faces: Faces | None = None
    lattice: Lattice | None = None
    count: int = Field(default=1, ge=1)


def _stack(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [{"lattice": item} if isinstance(item, str) else item for item in value]
    if isinstance(value, Mapping):
        return [value]
    if not str(value).strip().removesuffix(".0").isdecimal() or float(value) < 1:
        remedy = "Write a whole number from 1, or list the sections from the bottom."
        raise InputError(f"{value!r} is not a number of sections", remedy)
    return [{"count": value}]


def _as_typed(stack: tuple[Sections, ...], dump: Any) -> Any:
    return stack[0].count if stack == (Sections(count=stack[0].count),) else dump(stack)


class Tower(LogicObject):
    """A tower stands while every section does.

    `sections` is their number, or a list from the bottom up. The members have the types `chord`, `strut`
    and `brace`, and ids such as `s2-brace-5`.

    >>> tower = Tower(faces=4, sections=[{"lattice": "rigid-cross", "count": 2}, {"lattice": "diagonal"}])
    >>> [str(section) for section in tower.section_types]
    ['square rigid-cross', 'square rigid-cross', 'square diagonal']
    """

    kind = "tower"
    declaration = replace(LogicObject.declaration, words="nnrel.report.words.objects:TowerWords")

    faces: Faces | None = None
    lattice: Lattice | None = None
    sections: Annotated[
        tuple[Sections, ...], Field(min_length=1), BeforeValidator(_stack), WrapSerializer(_as_typed)
    ]

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Unpack[TowerKeys]) -> None: ...

    def _check(self) -> None:
        for place, run in enumerate(self.sections):
            for key, choices in (("faces", "3 or 4"), ("lattice", f"one of {', '.join(LATTICES)}")):
                if not (getattr(run, key) or getattr(self, key)):
                    path = ("sections", place) if run.faces or run.lattice else ()
                    remedy = f"Give {choices}, for the tower or for each section."
                    raise InputError(f"the key {key!r} is missing", remedy, path=path)
        if (count := sum(run.count for run in self.sections)) > MOST_SECTIONS:
            remedy = f"Give at most {MOST_SECTIONS:,}."
            raise InputError(f"the tower has {count:,} sections", remedy, path=("sections",))

    @cached_property
    def section_types(self) -> tuple[SectionType, ...]:
        """The faces and lattice of each section, from the bottom up."""
        return tuple(
            SectionType(run.faces or self.faces or 0, run.lattice or self.lattice or "")
            for run in self.sections
            for _ in range(run.count)
        )

    def _members(self) -> Iterable[tuple[str, Traits]]:
        traits = {member: Traits(type=member) for member in MEMBERS}
        for level, section in enumerate(self.section_types, 1):
            for member, count in section.members.items():
                for number in range(1, count + 1):
                    yield f"s{level}-{member}-{number}", traits[member]

    def tree(self) -> Gate:
        gates, first = [], 0
        for level, section in enumerate(self.section_types, 1):
            gates.append(section.gate(first, f"section {level}"))
            first += sum(section.members.values())
        return series(*gates) if len(gates) > 1 else gates[0]
