"""The numbers of a truss as arrays: at their means, as drawn for each trial, and after corrosion."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.conditions import Conditions
from nnrel.objects.random_values import RandomValues, Sign, Use, Value
from nnrel.objects.resistance import IMPERFECTIONS, Resistance
from nnrel.objects.truss_parts import Material, Member

if TYPE_CHECKING:
    from nnrel.objects.truss import Truss

SIGNS: dict[str, Sign] = {
    "area": "positive",
    "modulus": "positive",
    "strength": "non-negative",
    "compressive_strength": "non-negative",
    "tension_capacity": "non-negative",
    "compression_capacity": "non-negative",
    "section_loss": "non-negative",
}
"""What may scatter from member to member."""

_OF_MATERIAL = frozenset(Material.model_fields)

VANISHING = 1e-9
"""An object cannot hold a capacity or an area of 0. This share of the usual one stands in for it."""


def material_value(truss: "Truss", member: Member, key: str) -> Value | None:
    """From the member's material, else the truss's. Each falls back on its entry in `materials`.

    There is no compressive strength where the `strength` serves for it.
    """
    for own in filter(None, (member.material, truss.material)):
        for material in filter(None, (own, truss.materials.get(own.name or ""))):
            if (value := getattr(material, key)) is not None:
                return value
            if key == "compressive_strength" and material.strength is not None:
                return None
    return None


def _value(truss: "Truss", id: str, member: Member, key: str) -> Value:
    if key == "section_loss":
        named = truss.element_traits.get(id)
        holders = (named, member, truss.types.get((named and named.type) or member.type or ""), truss)
        for holder in holders:
            if holder is not None and holder.section_loss is not None:
                return holder.section_loss
        return 0.0
    if key == "compression_capacity" and member.tension_only:
        return 0.0
    own = material_value(truss, member, key) if key in _OF_MATERIAL else getattr(member, key)
    return math.nan if own is None else own


def _first(given: Floats, otherwise: Floats) -> Floats:
    missing = np.isnan(given)
    return (
        otherwise if missing.all() and given.size <= otherwise.size else np.where(missing, otherwise, given)
    )


class TrussValues:
    """The `Scatter` of a truss.

    Its conditions hold what differs from the means. `factor` is `[trial, pattern]`, for the load cases as
    written and last the permanent loads. `section` is the share of each member's section that corrosion has
    left. It and the keys of `SIGNS` are `[trial, member]`.
    """

    def __init__(self, truss: "Truss") -> None:
        members, ids = truss.members, truss.member_ids
        uses = {
            key: Use(ids, [_value(truss, *pair, key) for pair in zip(ids, members, strict=True)], sign)
            for key, sign in SIGNS.items()
        }
        factors = [truss.factors.get(case, 1.0) for case in truss.loads]
        factors.append(1.0 if "permanent" in truss.loads else truss.factors.get("permanent", 1.0))
        uses["factor"] = Use([*truss.loads, "permanent"], factors, "any")
        self.values = RandomValues(truss.variables, uses)
        self.names = self.values.names
        self.corrodes = bool(self.values.means["section_loss"].any())

        points = truss.points
        self.lengths = np.array([math.dist(points[member.start], points[member.end]) for member in members])
        self.unit_weights = np.array([material_value(truss, m, "unit_weight") or 0.0 for m in members])
        self.scales = np.array([member.scale for member in members])
        self._second_moments = np.array([member.second_moment or math.nan for member in members])
        self._buckling_lengths = self.lengths * [member.length_factor for member in members]
        curves = [member.buckling_curve or truss.buckling_curve or "" for member in members]
        self._imperfections = np.array([IMPERFECTIONS.get(curve, 0.0) for curve in curves])
        self._unlimited = bool(truss.deflection_limits) and truss.criterion != "rigid"

    def conditions(self, normals: Floats, time: float | Floats = 0.0) -> Conditions:
        drawn = self.values.draw(normals)
        rates = drawn.pop("section_loss")
        varying = {key: part for key, part in drawn.items() if key == "factor" or self.values.is_random(key)}
        if self.corrodes and np.any(time):
            with np.errstate(invalid="ignore"):
                lost = np.where(rates > 0, rates * np.reshape(time, (-1, 1)), 0.0)
            varying["section"] = (1 - lost).clip(min=0)
        return Conditions(varying)

    def quantity(self, key: str, conditions: Conditions | None = None) -> Floats:
        """`[trial, place]`, with a single row where all trials are at the means."""
        if conditions is not None and key in conditions.values:
            return conditions.values[key]
        return self.values.means[key][None]

    def areas(self, conditions: Conditions | None = None) -> Floats:
        """`[trial, member]` or a single row, with each member's `scale` and before any corrosion."""
        return self.quantity("area", conditions) * self.scales

    def resistance(self, conditions: Conditions | None = None) -> Resistance:
        """Each array is `[trial, member]`, or has a single row where the trials do not differ."""
        area, modulus, strength, compressive, tension, squash = (
            self.quantity(key, conditions) for key in SIGNS if key != "section_loss"
        )
        yielding = area * strength
        if not np.isnan(compressive).all():
            squash = _first(squash, np.where(compressive == 0, 0.0, area * compressive))
        tension, squash = _first(tension, yielding), _first(squash, yielding)
        euler = math.pi**2 * modulus * self._second_moments / self._buckling_lengths**2
        if self._unlimited:
            squash = _first(squash, euler)
        slenderness = np.zeros((1, len(self.lengths)))
        if not np.isnan(self._second_moments).all():
            slenderness = np.nan_to_num(np.sqrt(squash / euler))
        stiffness = modulus * area / self.lengths
        resistance = Resistance(tension, squash, slenderness, self._imperfections[None], stiffness)
        if (self.scales != 1).any():
            resistance = resistance.scaled(self.scales)
        if conditions is not None and "section" in conditions.values:
            resistance = resistance.scaled(conditions.values["section"])
        if self._unlimited:
            tension, squash = (np.where(np.isnan(part), np.inf, part) for part in resistance[:2])
            return resistance._replace(tension=tension, squash=squash)
        return resistance

    def weights(self, conditions: Conditions | None = None) -> Floats:
        """Each member's weight, `[trial, member]` or a single row. Corrosion does not change it."""
        area = self.areas(conditions if self.unit_weights.any() else None)
        return np.nan_to_num(area) * self.unit_weights * self.lengths


def fixed_keys(truss: "Truss", drawn: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that make a truss with no random values, equal to this one under one trial's conditions."""
    values = truss.values
    conditions = Conditions({key: np.array([row], dtype=float) for key, row in drawn.items()})
    now, usual = values.resistance(conditions), values.resistance()
    left = np.broadcast_to(conditions.values.get("section", 1.0), (1, len(truss.members))).clip(
        min=VANISHING**2
    )
    own = {
        "area": values.areas(conditions) * left,
        "tension_capacity": np.maximum(now.tension, VANISHING * usual.tension),
        "compression_capacity": np.maximum(now.compression, VANISHING * usual.compression),
    }
    material = {"modulus": values.quantity("modulus", conditions), "unit_weight": values.unit_weights / left}
    for key in ("tension_capacity", "compression_capacity"):  # a member that is gone is never overloaded
        own[key] = np.where(left < VANISHING, 30 * own[key], own[key])

    def numbers(arrays: dict[str, Floats], place: int) -> dict[str, float]:
        return {key: float(row[0, place]) for key, row in arrays.items() if math.isfinite(row[0, place])}

    replaced = {*SIGNS, "material", "second_moment", "buckling_curve", "scale"}
    members = [
        {key: getattr(member, key) for key in member.model_fields_set - replaced}
        | numbers(own, place)
        | {"material": numbers(material, place)}
        for place, member in enumerate(truss.members)
    ]
    *factors, permanent = values.quantity("factor", conditions)[0].tolist()
    scales_permanent = truss.has_permanent_loads and "permanent" not in truss.loads
    on_permanent = {"permanent": permanent} if scales_permanent else {}
    steady: dict[str, Any] = {"section_loss": None}
    return steady | {
        "members": members,
        "factors": dict(zip(truss.loads, factors, strict=True)) | on_permanent,
        "material": None,
        "materials": {},
        "variables": {},
        "buckling_curve": None,
        "types": {name: traits.model_copy(update=steady) for name, traits in truss.types.items()},
        "elements": {id: traits.model_copy(update=steady) for id, traits in truss.element_traits.items()},
    }
