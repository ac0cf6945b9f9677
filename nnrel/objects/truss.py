"""Pin-jointed trusses, plane and spatial."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self, Unpack

from pydantic import BeforeValidator, Field, model_serializer, model_validator

from nnrel.core.errors import InputError, KeyPath, suggest, warn
from nnrel.objects.base import TechnicalObject, Traits
from nnrel.objects.keys import AnyKeys, TrussKeys
from nnrel.objects.kind import Kind
from nnrel.objects.spec import AnyCase, Name, NonNegative, Number, Positive, Spec

AXES = "xyz"

COINCIDENT = 1e-9
"""Two nodes closer than this share of the truss's size are one point."""


def _axes(value: Any) -> str:
    typed = "".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    letters = set(re.sub(r"[\s,]", "", typed.lower()))
    if not letters or not letters <= set(AXES):
        raise InputError(f"{value!r} does not name axes", "List the axes that are held, as in xy, xyz or y.")
    return "".join(sorted(letters))


class Material(Spec):
    """Young's modulus and the limiting stresses. `strength` holds in compression too, by default."""

    name: Name | None = None
    modulus: Positive | None = None
    strength: Positive | None = None
    compressive_strength: NonNegative | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _from_name(cls, value: Any, validate: Any) -> Any:
        return validate({"name": value} if isinstance(value, str | int) else value)

    @model_serializer(mode="wrap")
    def _as_name(self, dump: Any) -> Any:
        fields = dump(self)
        return fields["name"] if set(fields) == {"name"} else fields


class Member(Traits):
    """A bar. Its id defaults to `from-to`. A capacity given as a force replaces area times strength.

    One that `never_fails` carries load like any other, but is not among the N elements.
    """

    id: Name | None = None
    start: Name = Field(alias="from")
    end: Name = Field(alias="to")
    area: Positive | None = None
    material: Material | None = None
    tension_capacity: Positive | None = None
    compression_capacity: NonNegative | None = None
    second_moment: Positive | None = None
    length_factor: Positive = 1.0
    tension_only: bool = False
    never_fails: bool = False


class Bar(NamedTuple):
    """A member's mechanics. A value that the file does not determine is NaN."""

    length: float
    stiffness: float
    tension: float
    compression: float


class Truss(TechnicalObject):
    """A truss under several load cases, each multiplied by `load`. Any consistent units will do.

    `criterion` says when it stands. `plastic`: every case has an equilibrium within the capacities.
    `elastic`: linear analysis overloads no member. `rigid`: there is no mechanism.

    >>> Truss(
    ...     material={"modulus": 210e9, "strength": 235e6},
    ...     nodes={"a": (0, 0), "b": (4, 0), "top": (2, 3)},
    ...     supports={"a": "xy", "b": "xy"},
    ...     members=[{"from": foot, "to": "top", "area": 1e-3} for foot in "ab"],
    ...     loads={"snow": {"top": (0, -50e3)}},
    ... ).ids
    ('a-top', 'b-top')
    """

    kind = "truss"
    declaration = Kind(
        rule="nnrel.rules.truss.statics:truss_rule",
        models={"equilibrium": "nnrel.models.equilibrium.balance:truss_balance"},
        words="nnrel.report.words.trusses:TrussWords",
        drawing="nnrel.report.truss_drawing:draw_whole_truss",
    )

    criterion: Annotated[Literal["plastic", "elastic", "rigid"], AnyCase] = "plastic"
    load: Positive = 1.0
    material: Material | None = None
    materials: dict[Name, Material] = Field(default_factory=dict)
    nodes: dict[Name, tuple[Number, ...]] = Field(min_length=2)
    supports: dict[Name, Annotated[str, BeforeValidator(_axes)]] = Field(default_factory=dict)
    members: tuple[Member, ...] = Field(min_length=1)
    loads: dict[Name, dict[Name, tuple[Number, ...]]] = Field(default_factory=dict)

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Unpack[TrussKeys]) -> None: ...

    def _check(self) -> None:
        self._check_coordinates()
        self._check_supports()
        self._check_members()
        self._check_loads()

    def _require_node(self, name: str, path: KeyPath) -> None:
        if name not in self.nodes:
            raise InputError(f"unknown node {name!r}", suggest(name, self.nodes), path=path)

    def _check_coordinates(self) -> None:
        usual = Counter(map(len, self.nodes.values())).most_common(1)[0][0]
        for name, point in self.nodes.items():
            cause = f"node {name!r} has {len(point)} coordinate(s)"
            if len(point) not in (2, 3):
                raise InputError(cause, "Write [x, y] or [x, y, z].", path=("nodes", name))
            if len(point) != usual and usual in (2, 3):
                cause += f" and others have {usual}, which mixes 2-D and 3-D"
                raise InputError(cause, "Give every node two, or every node three.", path=("nodes", name))

    def _check_supports(self) -> None:
        if not self.supports:
            example = f"supports: {{{next(iter(self.nodes))}: {self.axes}}}"
            raise InputError("the truss has no supports", f"Hold some nodes, as in `{example}`.")
        for name, held in self.supports.items():
            self._require_node(name, ("supports", name))
            if "z" in held and "z" not in self.axes:
                raise InputError("a plane truss has no z axis", "Hold x, y or xy.", path=("supports", name))
        if all(self.supports.get(name) == self.axes for name in self.nodes):
            raise InputError("every node is held on every axis", "Leave a node free.", path=("supports",))

    def _check_members(self) -> None:
        size = max(max(axis) - min(axis) for axis in zip(*self.nodes.values(), strict=True))
        joined: dict[frozenset[str], str] = {}
        seen: set[str] = set()
        for place, (id, member) in enumerate(zip(self.member_ids, self.members, strict=True)):
            path = ("members", place)
            if id in seen:
                raise InputError(f"the id {id!r} is repeated", "Give each member its own id.", path=path)
            seen.add(id)
            self._require_node(member.start, (*path, "from"))
            self._require_node(member.end, (*path, "to"))
            if math.dist(self.nodes[member.start], self.nodes[member.end]) <= COINCIDENT * size:
                cause = f"member {id!r} has zero length: {member.start!r} and {member.end!r} are one point"
                raise InputError(cause, "Correct the coordinates, or remove the member.", path=path)
            if (first := joined.setdefault(frozenset((member.start, member.end)), id)) != id:
                warn(f"member {id!r} duplicates {first!r}: both join {member.start!r} and {member.end!r}")
            self._check_mechanics(id, member, path)

    def _check_mechanics(self, id: str, member: Member, path: KeyPath) -> None:
        for material, place in ((self.material, ()), (member.material, path)):
            only_named = material and material == Material(name=material.name)
            if material and material.name and only_named and material.name not in self.materials:
                remedy = suggest(material.name, self.materials) if self.materials else "Add `materials`."
                raise InputError(f"unknown material {material.name!r}", remedy, path=(*place, "material"))
        if member.tension_only and member.compression_capacity:
            cause = f"member {id!r} is tension-only and has a compression capacity"
            raise InputError(cause, "Keep one of the two.", path=path)
        if self.criterion == "rigid":
            return
        bar = self._bar(member)
        needs = {
            "area": member.area is None
            and (self.criterion == "elastic" or math.isnan(bar.tension + bar.compression)),
            "modulus": math.isnan(self._property(member, "modulus"))
            and (self.criterion == "elastic" or member.second_moment is not None),
            "strength": math.isnan(bar.tension + bar.compression),
        }
        for key in (key for key, missing in needs.items() if missing):
            where = "the member" if key == "area" else "the `material` of the truss or of the member"
            raise InputError(f"member {id!r} has no {key}", f"Add `{key}` to {where}.", path=path)

    def _check_loads(self) -> None:
        acting = False
        for case, forces in self.loads.items():
            for name, force in forces.items():
                path = ("loads", case, name)
                self._require_node(name, path)
                if len(force) != len(self.axes):
                    cause = f"the force has {len(force)} component(s) in a {len(self.axes)}-D truss"
                    raise InputError(cause, f"Write [{', '.join(self.axes)}].", path=path)
                held = self.supports.get(name, "")
                acting |= any(part and axis not in held for axis, part in zip(self.axes, force, strict=True))
        if not acting and self.criterion != "rigid":
            remedy = "Add `loads: {case: {node: [force]}}`, or use `criterion: rigid`, which needs none."
            raise InputError("no load acts on a free node", remedy, path=("loads",) if self.loads else ())

    def _property(self, member: Member, key: str) -> float:
        """From the member's material, else the truss's. Each falls back on its entry in `materials`."""
        for own in filter(None, (member.material, self.material)):
            for material in filter(None, (own, self.materials.get(own.name or ""))):
                value = getattr(material, key)
                if value is None and key == "compressive_strength":
                    value = material.strength
                if value is not None:
                    return value
        return math.nan

    def _bar(self, member: Member) -> Bar:
        length = math.dist(self.nodes[member.start], self.nodes[member.end])
        area, modulus = member.area or math.nan, self._property(member, "modulus")
        tension = member.tension_capacity or area * self._property(member, "strength")
        compression = 0.0 if member.tension_only else member.compression_capacity
        if compression is None:
            strength = self._property(member, "compressive_strength")
            compression = strength and area * strength
        if member.second_moment:
            euler = math.pi**2 * modulus * member.second_moment / (member.length_factor * length) ** 2
            compression = min(compression, euler)
        return Bar(length, modulus * area / length, tension, compression)

    def _members(self) -> Iterable[tuple[str, Member]]:
        return (pair for pair in zip(self.member_ids, self.members, strict=True) if not pair[1].never_fails)

    @cached_property
    def member_ids(self) -> tuple[str, ...]:
        """The ids of all members, those that never fail included."""
        taken, ids = {member.id for member in self.members}, []
        for member in self.members:
            id, count = member.id or f"{member.start}-{member.end}", 1
            while member.id is None and id in taken:
                count += 1
                id = f"{member.start}-{member.end}#{count}"
            taken.add(id)
            ids.append(id)
        return tuple(ids)

    @cached_property
    def bars(self) -> tuple[Bar, ...]:
        """Each member's length, axial stiffness and capacities, buckling included."""
        return tuple(self._bar(member) for member in self.members)

    @property
    def axes(self) -> str:
        """`xy` or `xyz`."""
        return AXES[: len(next(iter(self.nodes.values())))]

    @property
    def nominal_load(self) -> float | None:
        """The factor on the load cases. None under `rigid`, where the load plays no part."""
        return None if self.criterion == "rigid" else self.load

    def no_load(self) -> InputError:
        cause = f"{self.title!r} has the criterion rigid, so it has no load to vary"
        return InputError(cause, "Set `criterion` to `plastic` or `elastic`.")

    def replace(self, **changes: Unpack[AnyKeys]) -> Self:
        if "load" in changes and self.criterion == "rigid":  # the same call may change the criterion
            load = changes.pop("load")
            changed = super().replace(**changes)
            if changed.criterion == "rigid":
                raise self.no_load()
            return changed.replace(load=load)
        return super().replace(**changes)
