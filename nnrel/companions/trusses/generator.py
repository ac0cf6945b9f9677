"""Lattice towers as real trusses, member for member as in the logic model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, TypedDict, Unpack

from nnrel.core.errors import InputError, require_known, warn
from nnrel.core.settings import require, require_choice
from nnrel.core.signatures import spelt_out
from nnrel.objects import TechnicalObject
from nnrel.objects.resistance import IMPERFECTIONS
from nnrel.objects.tower import MEMBERS, SectionType, Tower
from nnrel.objects.truss import Truss

SECTION_HEIGHT = 3.0
SLENDERNESS = 6.0
CORNERS = "abcd"
NEEDS = {"strength_correlation": "strength_cv", "wind_cv": "wind", "section_loss_cv": "section_loss"}


@dataclass(frozen=True, kw_only=True)
class TowerDesign:
    """The shape, members and loads of a tower. Any consistent units will do; the defaults are in m and N.

    Parameters
    ----------
    height
        The height, shared equally by the sections. Default: 3 a section.
    width
        The side of the base. Default: a sixth of the height, and at least the height of a section.
    taper
        The share of the width that is lost at the top; 0 is a prism. Default: 0.5.
    chord_area
        The area of a chord. Default: 2e-3.
    strut_area
        The area of a strut or a plan diagonal. Default: 8e-4.
    brace_area
        The area of a brace. Default: 8e-4.
    chord_second_moment
        The second moment of area of a chord. Default: no buckling.
    strut_second_moment
        That of a strut or a plan diagonal.
    brace_second_moment
        That of a brace.
    modulus
        Young's modulus. Default: 210e9.
    strength
        The limiting stress. Default: 235e6.
    wind
        The total horizontal force, spread evenly over the height. Default: 50e3.
    directions
        Wind directions, evenly spaced, a load case each. Default: onto every face and every corner.
    weight
        A downward force at the top, in every load case. The load factor scales it. Default: 0.
    criterion
        When the truss stands. Default: plastic.
    permanent
        A downward force at the top that the load factor does not scale. Default: 0.
    unit_weight
        The weight of a unit of the members' volume, such as 77e3 for steel. Default: no self-weight.
    buckling_curve
        The curve of EN 1993-1-1, for the members with a second moment. Default: Euler buckling.
    deflection_limit
        How far the top may move along x and along y, under the criterion elastic or brittle.
    strength_cv
        The coefficient of variation of each member's strength, which is then lognormal. Default: 0.
    strength_correlation
        The correlation between the members' strengths. Default: 0.
    wind_cv
        That coefficient for the wind, which is then Gumbel, with one draw for all directions. Default: 0.
    section_loss
        The share of its area that a member loses to corrosion in a unit of time. Default: 0.
    section_loss_cv
        That coefficient for each member's rate of loss, which is then lognormal. Default: 0.
    """

    height: float | None = None
    width: float | None = None
    taper: float = 0.5
    chord_area: float = 2e-3
    strut_area: float = 8e-4
    brace_area: float = 8e-4
    chord_second_moment: float | None = None
    strut_second_moment: float | None = None
    brace_second_moment: float | None = None
    modulus: float = 210e9
    strength: float = 235e6
    wind: float = 50e3
    directions: int | None = None
    weight: float = 0.0
    criterion: Literal["plastic", "elastic", "brittle", "rigid"] = "plastic"
    permanent: float = 0.0
    unit_weight: float = 0.0
    buckling_curve: Literal["a0", "a", "b", "c", "d"] | None = None
    deflection_limit: float | None = None
    strength_cv: float = 0.0
    strength_correlation: float = 0.0
    wind_cv: float = 0.0
    section_loss: float = 0.0
    section_loss_cv: float = 0.0

    def __post_init__(self) -> None:
        require("taper", self.taper, 0, 0.99)
        require("directions", self.directions, 1, 72, whole=True)
        require("strength_correlation", self.strength_correlation, 0, 1)
        require_choice("criterion", self.criterion, ("plastic", "elastic", "brittle", "rigid"))
        for each in fields(self):
            if each.name not in ("criterion", "buckling_curve"):
                require(each.name, getattr(self, each.name), 0)
            if getattr(self, each.name) == 0 and each.default != 0 and each.name not in ("wind", "taper"):
                raise InputError(f"{each.name} cannot be 0", "Give a number above 0.")
        if not (self.wind or self.weight or self.criterion == "rigid"):
            raise InputError("the tower has neither wind nor weight", "Give one, or use --criterion rigid.")
        for name, needed in NEEDS.items():
            if getattr(self, name) and not getattr(self, needed):
                raise InputError(f"{name} has no effect without {needed}", f"Give {needed} too.")
        if self.buckling_curve is not None:
            require_choice("buckling_curve", self.buckling_curve, tuple(IMPERFECTIONS))
            if not any(getattr(self, f"{kind}_second_moment") for kind in MEMBERS):
                remedy = "Give --chord-second-moment, --strut-second-moment or --brace-second-moment."
                raise InputError("a buckling curve needs second moments of area", remedy)


class DesignKeywords(TypedDict, total=False):
    """The fields of `TowerDesign`, for a type checker."""

    height: float | None
    width: float | None
    taper: float
    chord_area: float
    strut_area: float
    brace_area: float
    chord_second_moment: float | None
    strut_second_moment: float | None
    brace_second_moment: float | None
    modulus: float
    strength: float
    wind: float
    directions: int | None
    weight: float
    criterion: Literal["plastic", "elastic", "brittle", "rigid"]
    permanent: float
    unit_weight: float
    buckling_curve: Literal["a0", "a", "b", "c", "d"] | None
    deflection_limit: float | None
    strength_cv: float
    strength_correlation: float
    wind_cv: float
    section_loss: float
    section_loss_cv: float


def _rounded(*values: float, unit: float) -> tuple[float, ...]:
    """Without the dust of sines and cosines. Faces stay plane to 1e-13."""
    return tuple(float(f"{value:.14g}") if abs(value) > 1e-13 * unit else 0.0 for value in values)


def _nodes(design: TowerDesign, faces: int, sections: int) -> dict[str, tuple[float, ...]]:
    """Node `2a` is corner a at the top of section 2. The face from a to b looks along x."""
    height = design.height or SECTION_HEIGHT * sections
    width = design.width or max(height / SLENDERNESS, height / sections)
    nodes = {}
    for level in range(sections + 1):
        radius = width * (1 - design.taper * level / sections) / (2 * math.sin(math.pi / faces))
        for corner in range(faces):
            angle = (2 * corner - 1) * math.pi / faces
            point = radius * math.cos(angle), radius * math.sin(angle), height * level / sections
            nodes[f"{level}{CORNERS[corner]}"] = _rounded(*point, unit=width)
    return nodes


def _members(design: TowerDesign, level: int, section: SectionType) -> Iterator[dict[str, Any]]:
    low, high = ([f"{floor}{c}" for c in CORNERS[: section.faces]] for floor in (level - 1, level))
    faces = [(corner, (corner + 1) % section.faces) for corner in range(section.faces)]
    crosses = [pair for a, b in faces for pair in ((low[a], high[b]), (low[b], high[a]))]
    ends = {
        "chord": list(zip(low, high, strict=True)),
        "strut": [(high[a], high[b]) for a, b in faces if section.members["strut"]],
        "brace": crosses[::2] if section.lattice == "diagonal" else crosses,
    }

    def member(id: str, kind: str, start: str, end: str) -> dict[str, Any]:
        sizes = {key: getattr(design, f"{kind}_{key}") for key in ("area", "second_moment")}
        return {"id": f"s{level}-{id}", "from": start, "to": end} | sizes

    for kind in MEMBERS:
        for number, pair in enumerate(ends[kind], 1):
            cable = kind == "brace" and section.lattice == "flexible-cross"
            yield member(f"{kind}-{number}", kind, *pair) | {"type": kind, "tension_only": cable}
    if section.faces == 4:
        yield member("diagonal", "strut", high[0], high[2]) | {"never_fails": True}


def _loads(design: TowerDesign, faces: int, sections: int) -> dict[str, dict[str, tuple[float, ...]]]:
    """Each level takes the wind on half a section above and below it, the ground included."""
    count = (design.directions or 2 * faces) if design.wind else 1
    cases = {}
    for degrees in (360 * turn / count for turn in range(count)):
        forces: dict[str, tuple[float, ...]] = {}
        angle = math.radians(degrees)
        for level in range(sections + 1):
            push = design.wind / (sections * faces) / (2 if level in (0, sections) else 1)
            down = design.weight / faces if level == sections else 0
            force = _rounded(push * math.cos(angle), push * math.sin(angle), -down, unit=push)
            forces |= {f"{level}{corner}": force for corner in CORNERS[:faces] if any(force)}
        if forces:
            cases[f"wind {degrees:.4g}" if design.wind else "weight"] = forces
    return cases


def _lognormal(mean: float, cv: float, correlation: float = 0.0) -> Any:
    return {"law": "lognormal", "mean": mean, "cv": cv, "correlation": correlation or None} if cv else mean


def _actions(design: TowerDesign, faces: int, sections: int) -> dict[str, Any]:
    """The truss's keys for what acts on it, and for how far its top may move."""
    top = [f"{sections}{corner}" for corner in CORNERS[:faces]]
    keys: dict[str, Any] = {"loads": _loads(design, faces, sections)}
    if design.wind_cv:
        winds = _loads(replace(design, weight=0.0), faces, sections)
        keys = {"loads": winds, "factors": dict.fromkeys(winds, "wind")}
        keys["variables"] = {"wind": {"law": "gumbel", "mean": 1.0, "cv": design.wind_cv}}
        if design.weight:  # a case of its own, so that the wind's scatter leaves it alone
            keys["loads"] = winds | {"weight": dict.fromkeys(top, (0.0, 0.0, -design.weight / faces))}
            keys["combinations"] = {case: [case, "weight"] for case in winds}
    if design.permanent:
        keys["permanent"] = dict.fromkeys(top, (0.0, 0.0, -design.permanent / faces))
    if design.deflection_limit:
        keys["deflection_limits"] = dict.fromkeys(top, dict.fromkeys("xy", design.deflection_limit))
    return keys


@spelt_out(TowerDesign)
def tower_truss(tower: TechnicalObject, **design: Unpack[DesignKeywords]) -> Truss:
    """The tower as a truss with the same elements. The keywords are the fields of `TowerDesign`.

    A square section also has a plan diagonal, which never fails. Flexible crosses are tension-only.

    >>> tower = Tower(faces=4, lattice="diagonal", sections=2)
    >>> truss = tower_truss(tower, height=8, taper=0.25)
    >>> truss.ids == tower.ids, len(truss.members)
    (True, 26)
    """
    require_known("option", design, TowerDesign)
    plan = TowerDesign(**design)
    if not isinstance(tower, Tower):
        cause = f"{tower.title!r} is of kind {tower.kind}, and the generator needs the kind tower"
        raise InputError(cause, "Start from the example tower-5.")
    stack = tower.section_types
    faces = stack[0].faces
    if any(section.faces != faces for section in stack):
        cause = f"{tower.title!r} mixes triangular and square sections, whose corners do not meet"
        raise InputError(cause, "Give all sections the same number of faces.")
    if plan.brace_second_moment and all(section.lattice == "flexible-cross" for section in stack):
        warn("flexible crosses take no compression, so the braces' second moment has no effect")
    if plan.weight and plan.criterion != "rigid":
        warn(
            "the load factor scales `weight` along with the wind, which is unsafe where weight holds the "
            "tower down. For a weight that stays as it is, give --permanent or --unit-weight"
        )
    strength = _lognormal(plan.strength, plan.strength_cv, plan.strength_correlation)
    members: Any = [bar for level, section in enumerate(stack, 1) for bar in _members(plan, level, section)]
    return Truss(
        name=f"{tower.title} as a truss",
        criterion=plan.criterion,
        material={"modulus": plan.modulus, "strength": strength, "unit_weight": plan.unit_weight or None},
        buckling_curve=plan.buckling_curve,
        section_loss=_lognormal(plan.section_loss, plan.section_loss_cv) or None,
        nodes=_nodes(plan, faces, len(stack)),
        supports={f"0{corner}": "xyz" for corner in CORNERS[:faces]},
        members=members,
        life=tower.life,
        cost=tower.cost,
        types=tower.types,
        elements=tower.element_traits,
        **_actions(plan, faces, len(stack)),
    )
