"""Pin-jointed trusses, plane and spatial."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Unpack

import numpy as np
from pydantic import BeforeValidator, Field

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError
from nnrel.objects.base import TechnicalObject, ids_by_ends
from nnrel.objects.keys import AnyKeys, TrussKeys
from nnrel.objects.kind import Kind
from nnrel.objects.random_values import RandomNonNegative, RandomNumber, Variables
from nnrel.objects.snapping import snapped
from nnrel.objects.spec import AnyCase, Name, NonNegative, Number, Positive
from nnrel.objects.truss_checks import check_truss
from nnrel.objects.truss_parts import Bar, BucklingCurve, Material, Member, MemberTraits
from nnrel.objects.truss_values import TrussValues, fixed_keys

AXES = "xyz"


def _axes(value: Any) -> str:
    typed = "".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    letters = set(re.sub(r"[\s,]", "", typed.lower()))
    if not letters or not letters <= set(AXES):
        raise InputError(f"{value!r} does not name axes", "List the axes that are held, as in xy, xyz or y.")
    return "".join(sorted(letters))


def _shares(value: Any) -> Any:
    """A list of load cases stands for each of them once."""
    if isinstance(value, str | int):
        return {value: 1.0}
    return Counter(map(str, value)) if isinstance(value, list | tuple) else value


Forces = dict[Name, tuple[Number, ...]]
Combination = Annotated[dict[Name, Number], Field(min_length=1), BeforeValidator(_shares)]
Limits = Annotated[dict[Annotated[Literal["x", "y", "z"], AnyCase], Positive], Field(min_length=1)]


class Truss(TechnicalObject):
    """A truss under several load cases, each multiplied by `load`. Any consistent units will do.

    `criterion` says when it stands. `plastic`: every case has an equilibrium within the capacities.
    `elastic`: linear analysis overloads no member. `brittle`: members break as the load rises, and the rest
    still carry it. `rigid`: there is no mechanism.

    `permanent` forces and the members' weight act in every case, and `load` does not scale them. `factors`
    multiply the cases, and with `combinations` only those act. A strength, modulus, area, capacity, factor or
    `section_loss` may be a law, or the name of one of the `variables`.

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
        designer="nnrel.decisions.design.sizing:size_truss",
        has_reserve=True,
    )

    criterion: Annotated[Literal["plastic", "elastic", "brittle", "rigid"], AnyCase] = "plastic"
    load: Positive = 1.0
    material: Material | None = None
    materials: dict[Name, Material] = Field(default_factory=dict)
    nodes: dict[Name, tuple[Number, ...]] = Field(min_length=2)
    supports: dict[Name, Annotated[str, BeforeValidator(_axes)]] = Field(default_factory=dict)
    members: tuple[Member, ...] = Field(min_length=1)
    loads: dict[Name, Forces] = Field(default_factory=dict)
    permanent: Forces = Field(default_factory=dict)
    factors: dict[Name, RandomNumber] = Field(default_factory=dict)
    combinations: dict[Name, Combination] = Field(default_factory=dict)
    variables: Variables = Field(default_factory=dict)
    section_loss: RandomNonNegative | None = None
    buckling_curve: BucklingCurve | None = None
    deflection_limits: dict[Name, Limits] = Field(default_factory=dict)
    snap: NonNegative = 0.0
    types: dict[Name, MemberTraits] = Field(default_factory=dict)  # type: ignore[assignment]
    element_traits: dict[Name, MemberTraits] = Field(default_factory=dict, alias="elements")  # type: ignore[assignment]

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Unpack[TrussKeys]) -> None: ...

    def _check(self) -> None:
        check_truss(self)

    def _members(self) -> Iterable[tuple[str, Member]]:
        return (pair for pair in zip(self.member_ids, self.members, strict=True) if not pair[1].never_fails)

    @cached_property
    def member_ids(self) -> tuple[str, ...]:
        """The ids of all members, those that never fail included."""
        return ids_by_ends(self.members)

    def element_ends(self) -> Mapping[str, tuple[str, str]]:
        return {id: (member.start, member.end) for id, member in self._members()}

    def why_no_element(self, id: str) -> str:
        return "That member never fails." if id in self.member_ids else ""

    @cached_property
    def points(self) -> Mapping[str, tuple[float, ...]]:
        """Where the nodes are taken to be: as typed, or as `snap` has put them."""
        if not self.snap:
            return self.nodes
        free = np.array([name not in self.supports for name in self.nodes])
        points = snapped(np.array(list(self.nodes.values())), self.ends(), free, self.snap)
        return dict(zip(self.nodes, map(tuple, points.tolist()), strict=True))

    def ends(self) -> Ints:
        """`[member, end]`: the places of its two nodes in `nodes`."""
        number = {name: place for place, name in enumerate(self.nodes)}
        return np.array([(number[member.start], number[member.end]) for member in self.members])

    @cached_property
    def values(self) -> TrussValues:
        """Its numbers as arrays, whether or not any is random."""
        return TrussValues(self)

    @cached_property
    def bars(self) -> tuple[Bar, ...]:
        """Each member's length, axial stiffness and capacities at the means, buckling included."""
        means = self.values.resistance()
        columns = self.values.lengths, means.stiffness[0], means.tension[0], means.compression[0]
        return tuple(map(Bar._make, np.column_stack(columns).tolist()))

    @property
    def volume(self) -> float | None:
        """That of its members at the means, or None if one has no area."""
        volume = float(self.values.areas()[0] @ self.values.lengths)
        return None if np.isnan(volume) else volume

    @property
    def cases(self) -> Mapping[str, Mapping[str, float]]:
        """The cases that act, one at a time, each with its shares of the `loads` as written."""
        return self.combinations or {case: {case: 1.0} for case in self.loads}

    @property
    def has_permanent_loads(self) -> bool:
        """Whether it has `permanent` forces, or any material has a `unit_weight`."""
        materials = [self.material, *self.materials.values(), *(member.material for member in self.members)]
        return bool(self.permanent) or any(material and material.unit_weight for material in materials)

    @property
    def scatter(self) -> TrussValues | None:
        varies = self.criterion != "rigid" and (self.values.names or self.values.corrodes)
        return self.values if varies else None

    @property
    def corrodes(self) -> bool:
        return self.criterion != "rigid" and self.values.corrodes

    @cached_property
    def is_drawn(self) -> bool:
        """Whether it stands for one trial. If so, falling under its permanent loads is no mistake."""
        return False

    def under(self, values: Mapping[str, Any]) -> Self:
        """The truss under one row of the conditions that `scatter` gives."""
        drawn = self.replace(**fixed_keys(self, values))
        drawn.__dict__["is_drawn"] = True
        return drawn

    def why_no_model(self) -> str:
        if self.criterion == "brittle":
            return "has brittle members, whose sequence of breaks the neural model cannot follow"
        if self.criterion == "elastic" and self.deflection_limits:
            return "has deflection limits, which the neural model cannot judge"
        if self.criterion == "elastic" and any(bar.compression == 0 for bar in self.bars):
            return (
                "is elastic and has members that carry no compression, which the neural model cannot slacken"
            )
        return ""

    @property
    def has_model(self) -> bool:
        return not self.why_no_model()

    def midpoints(self) -> Floats:
        middles = np.array(list(self.points.values()))[self.ends()].mean(axis=1)
        return middles[[not member.never_fails for member in self.members]]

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
