"""Reliability of lattice towers in closed form, the inverse problem, and the comparison of sections.

The formulas work on H = −ln(reliability). It adds up in series, and keeps the digits of a failure
probability however small that is.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, ClassVar

from nnrel.companions.figures import Figure, probability
from nnrel.core.errors import InputError, warn
from nnrel.core.result import Result
from nnrel.core.settings import require
from nnrel.objects import TechnicalObject
from nnrel.objects.tower import MEMBERS, SECTION_TYPES, Sections, SectionType, Tower

__all__ = [
    "SECTION_TYPES",
    "Member",
    "Requirement",
    "SectionType",
    "Stretch",
    "TowerReliability",
    "Variant",
    "limit_ratio",
    "reliability",
    "required_failure_probability",
    "section_failure_probability",
]

REFERENCE = SectionType(3, "rigid-cross")
TARGETS = (0.9, 0.99, 0.999)
HEIGHTS = (1, 2, 3, 5, 10, 15, 20, 30, 50)


def _hazard(p: float, q: float) -> float:
    return -math.log1p(-q) if q < 0.5 else -math.log(p) if p else math.inf


def _failure(hazard: float) -> float:
    return -math.expm1(-hazard)


def _either(hazard: float) -> float:
    """H of two equal members in parallel: 1 − q² = p(1 + q)."""
    q = _failure(hazard)
    return -math.log1p(-q * q) if q < 0.5 else hazard - math.log1p(q)


def _section_hazard(section: SectionType, members: Mapping[str, float]) -> float:
    faces, lattice = section
    chord, brace = members["chord"], members["brace"]
    if faces == 3 or lattice == "flexible-cross":
        chords = faces * chord
    else:
        chords = _either(2 * chord) if lattice == "crossed" else 2 * chord + _either(chord)
    struts = 0.0 if lattice == "crossed" else faces * members["strut"]
    braces = faces * _either(brace) if lattice == "rigid-cross" else section.members["brace"] * brace
    return chords + struts + braces


def _tower_hazard(stack: Mapping[SectionType, int], members: Mapping[str, float]) -> float:
    return sum(count * _section_hazard(section, members) for section, count in stack.items())


def _solve(stack: Mapping[SectionType, int], allowed: float, fixed: dict[str, float]) -> float:
    """The H common to the members that are not `fixed`, at which the tower has the `allowed` H."""
    from scipy.optimize import brentq

    def excess(log_hazard: float) -> float:
        return _tower_hazard(stack, dict.fromkeys(MEMBERS, math.exp(log_hazard)) | fixed) / allowed - 1

    if excess(-math.inf) >= 0:
        best = math.exp(-_tower_hazard(stack, dict.fromkeys(MEMBERS, 0.0) | fixed))
        cause = f"the target is out of reach: the {'s and '.join(fixed)}s alone allow {best:.12g} at most"
        raise InputError(cause, "Lower the target, or make those members more reliable.")
    centre = math.log(allowed)
    return math.exp(brentq(excess, centre - 60, max(centre, centre / 2) + 5, xtol=1e-14, maxiter=500))


def _section_type(section: Sequence[Any]) -> SectionType:
    if isinstance(section, SectionType) and section in SECTION_TYPES:
        return section
    faces, lattice = section
    return Tower(faces=faces, lattice=lattice, sections=(Sections(),)).section_types[0]


def section_failure_probability(section: tuple[int, str], member_failure: Figure) -> float:
    """Q of one section, given as (faces, lattice), whose members each fail with this probability.

    >>> round(section_failure_probability((3, "crossed"), 1e-12) * 1e12, 9)
    9.0
    """
    q, p = probability(member_failure, "the member's failure probability")
    return _failure(_section_hazard(_section_type(section), dict.fromkeys(MEMBERS, _hazard(p, q))))


def required_failure_probability(section: tuple[int, str], sections: int, target: Figure) -> float:
    """The most that each member may fail with, for equal sections to reach the `target` reliability.

    >>> f"{required_failure_probability((3, 'rigid-cross'), 10, 0.99):.6e}"
    '1.674775e-04'
    """
    require("sections", sections, 1, 10**9, whole=True)
    allowed = _hazard(*probability(target, "the target", strict=True))
    return _failure(_solve({_section_type(section): sections}, allowed, {}))


def limit_ratio(section: tuple[int, str], reference: tuple[int, str] = REFERENCE) -> float:
    """The limit of Q / Q_reference as the members' common reliability tends to 1.

    It is the ratio of the numbers of members whose loss alone brings each section down.

    >>> limit_ratio((3, "flexible-cross"))
    2.0
    """
    vital, reference_vital = (
        sum(isinstance(child, int) for child in _section_type(each).gate().children)
        for each in (section, reference)
    )
    return vital / reference_vital


@dataclass(frozen=True)
class Member:
    reliability: float
    failure_probability: float


@dataclass(frozen=True)
class Stretch:
    """The equal sections `first` to `last`, counted from the bottom, and the figures of each one."""

    first: int
    last: int
    faces: int
    lattice: str
    reliability: float
    failure_probability: float


@dataclass(frozen=True)
class Variant:
    """A tower of the same height and members, all of one section type.

    `ratio` is its section's Q over that of the triangular rigid-cross section. A figure is None where it
    needs the reliability of struts, and none was given.
    """

    faces: int
    lattice: str
    members: int
    section_failure_probability: float | None
    reliability: float | None
    failure_probability: float | None
    ratio: float | None
    limit_ratio: float


@dataclass(frozen=True)
class Requirement:
    """What equal members need for `sections` sections of one type to reach the `target`."""

    faces: int
    lattice: str
    target: float
    sections: int
    member_failure_probability: float


@dataclass(frozen=True, eq=False)
class TowerReliability(Result):
    """A tower and its members. All figures are exact.

    `member_reliability` and `member_failure_probability` are common to the members that were given no
    reliability of their own, and None if there are none.
    """

    command: ClassVar[str] = "tower"
    reliability: float
    failure_probability: float
    member_reliability: float | None
    member_failure_probability: float | None
    target: float | None
    members: dict[str, Member]
    sections: list[Stretch]
    comparison: list[Variant]
    heights: list[Requirement]


def _stretches(tower: Tower, members: Mapping[str, float]) -> list[Stretch]:
    stretches, last = [], 0
    for section, run in groupby(tower.section_types):
        first, last = last + 1, last + len(list(run))
        hazard = _section_hazard(section, members)
        stretches.append(Stretch(first, last, *section, math.exp(-hazard), _failure(hazard)))
    return stretches


def _variant(section: SectionType, height: int, members: Mapping[str, float]) -> Variant:
    size, limit = sum(section.members.values()), limit_ratio(section)
    if section.members["strut"] and "strut" not in members:
        return Variant(*section, size, None, None, None, None, limit)
    hazard = _section_hazard(section, members)
    reference = _failure(_section_hazard(REFERENCE, members)) if "strut" in members else 0.0
    q, tower = _failure(hazard), height * hazard
    ratio = q / reference if reference else None
    return Variant(*section, size, q, math.exp(-tower), _failure(tower), ratio, limit)


def _common_hazard(
    stack: Mapping[SectionType, int],
    fixed: dict[str, float],
    free: list[str],
    member: Figure | None,
    target: Figure | None,
) -> tuple[float | None, float | None]:
    """The H of the `free` members, as given or as the target needs it, and the target."""
    if target is not None:
        if not free:
            cause = "every member has a reliability, so nothing is left to solve for"
            raise InputError(cause, "Leave one out.")
        goal, rest = probability(target, "the target", strict=True)
        return _solve(stack, _hazard(goal, rest), fixed), goal
    if member is not None:
        return _hazard(*probability(member, "the member's reliability")), None
    if free:
        cause = f"the reliability of the {'s and '.join(free) if fixed else 'member'}s is not given"
        raise InputError(cause, "Give --member P, or --target R to find what they need.")
    return None, None


def reliability(
    tower: TechnicalObject,
    member: Figure | None = None,
    *,
    target: Figure | None = None,
    chord: Figure | None = None,
    strut: Figure | None = None,
    brace: Figure | None = None,
) -> TowerReliability:
    """The tower's reliability from that of a `member`, or what a member needs to reach a `target`.

    `chord`, `strut` and `brace` give those members a reliability of their own. Any of the five may be
    text, such as "99.9%" or "1-1e-20".

    >>> tower = Tower(faces=3, lattice="crossed", sections=1)
    >>> round(reliability(tower, 0.9).reliability, 9)
    0.387420489
    """
    if not isinstance(tower, Tower):
        cause = f"{tower.title!r} is of kind {tower.kind}, and the tower formulas need the kind tower"
        raise InputError(cause, "Use `nnrel run` for other kinds, or start from the example tower-5.")
    if member is not None and target is not None:
        raise InputError("member and target exclude each other", "Give one, and the other is computed.")
    given = {name: p for name, p in zip(MEMBERS, (chord, strut, brace), strict=True) if p is not None}
    fixed = {name: _hazard(*probability(p, f"the {name}'s reliability")) for name, p in given.items()}
    stack = Counter(tower.section_types)
    present = [name for name in MEMBERS if any(section.members[name] for section in stack)]
    free = [name for name in present if name not in fixed]
    if "strut" in fixed and "strut" not in present:
        warn(f"{tower.title!r} has no struts: their reliability counts only in the comparison of sections")

    common, goal = _common_hazard(stack, fixed, free, member, target)
    members = fixed if common is None else dict.fromkeys(MEMBERS, common) | fixed

    hazard, height = _tower_hazard(stack, members), len(tower.section_types)
    return TowerReliability(
        reliability=math.exp(-hazard),
        failure_probability=_failure(hazard),
        member_reliability=None if common is None else math.exp(-common),
        member_failure_probability=None if common is None else _failure(common),
        target=goal,
        members={name: Member(math.exp(-members[name]), _failure(members[name])) for name in present},
        sections=_stretches(tower, members),
        comparison=[_variant(section, height, members) for section in SECTION_TYPES],
        heights=[
            Requirement(*section, level, count, required_failure_probability(section, count, level))
            for section in stack
            for count in sorted({*HEIGHTS, height})
            for level in TARGETS
        ],
        subjects=(tower,),
    )
