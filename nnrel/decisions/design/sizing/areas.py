"""Which areas a truss may have, and the truss that has them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError
from nnrel.core.numerals import Figure, is_percentage, number
from nnrel.objects.random_laws import RandomLaw
from nnrel.objects.truss import Truss
from nnrel.objects.truss_parts import Member

_FOLLOW_THE_AREA = ("area", "tension_capacity", "compression_capacity")
_IN_THE_VALUES_UNIT = {"mean", "median", "scale", "sd", "location", "low", "high"}
_WITHOUT_UNIT = {"cv", "shape"}


@dataclass(frozen=True, eq=False)
class Allowance:
    """The limits of a design. A design is a *size* for each group: the factor on its given areas.

    A member without a `group` is a group of its own.
    """

    group: Ints  # [member]
    given: Floats  # [group], its volume at the size 1
    least: Floats  # [group], its least size
    volume: float

    @classmethod
    def of(cls, truss: Truss, volume: Figure | None, least_area: Figure | None) -> Self:
        areas = truss.values.areas()[0]
        for place in np.flatnonzero(np.isnan(areas))[:1].tolist():
            cause = f"member {truss.member_ids[place]!r} has no area, so it cannot be sized"
            remedy = "Add the `area` that its capacities belong to."
            raise InputError(cause, remedy, path=("members", place))
        numbers: dict[str | int, int] = {}
        names = (
            place if member.group is None else member.group for place, member in enumerate(truss.members)
        )
        group = np.array([numbers.setdefault(name, len(numbers)) for name in names])
        given, least = np.bincount(group, areas * truss.values.lengths).astype(float), np.zeros(len(numbers))
        np.maximum.at(least, group, _amount(least_area, "5%", "the least area", areas) / areas)
        allowed, needed = float(_amount(volume, "100%", "the volume", given.sum())), float(given @ least)
        if allowed < needed * (1 - 1e-9):
            raise InputError(
                f"a volume of {allowed:g} is under the {needed:g} that the least areas take",
                f"Raise --volume, or lower --least-area. The given volume is {given.sum():g}, or 100%.",
            )
        return cls(group, given, least, max(allowed, needed))

    @property
    def spare(self) -> float:
        """The volume that is left once every group has its least size."""
        return self.volume - float(self.given @ self.least)

    @property
    def is_fixed(self) -> bool:
        """Whether there is only one way to use the volume."""
        return len(self.given) == 1 or self.spare <= 1e-9 * self.volume

    @property
    def breach(self) -> str | None:
        """How the given truss itself is outside the limits, if it is."""
        if self.given.sum() > self.volume * (1 + 1e-9):
            return f"its volume is {self.given.sum():g}, where {self.volume:g} was allowed"
        return "some of its members are under the least area" if self.least.max() > 1 + 1e-9 else None

    def filled(self, sizes: Floats) -> Floats:
        """Sizes that take the whole volume, and share the spare part much as these do."""
        above = np.maximum(sizes - self.least, 1e-12)
        return self.least + above * self.spare / (self.given @ above)

    def start(self) -> Floats:
        """The given proportions, as far as the limits allow."""
        even = self.volume / self.given.sum()
        return self.filled(np.maximum(even, self.least + 0.02 * even))


def _amount(figure: Figure | None, default: str, name: str, whole: Any) -> Any:
    figure = default if figure is None else figure
    return number(figure, name, positive=True) * (whole if is_percentage(figure) else 1.0)


def scaled(truss: Truss, shares: Floats) -> Truss:
    """The truss with each member's `scale` multiplied by its share. It draws the same random values."""
    pairs = zip(truss.members, shares.tolist(), strict=True)
    return truss.replace(members=[_keys(member) | {"scale": member.scale * share} for member, share in pairs])


def resized(truss: Truss, shares: Floats) -> Truss:
    """The same truss as `scaled` gives, with the new areas written out wherever that loses nothing."""
    return truss.replace(members=list(map(_resized, truss.members, shares.tolist())))


def _keys(member: Member) -> dict[str, Any]:
    return {Member.model_fields[key].alias or key: getattr(member, key) for key in member.model_fields_set}


def _resized(member: Member, share: float) -> dict[str, Any]:
    keys, scale = _keys(member), member.scale * share
    sized = {key: _times(keys[key], scale) for key in _FOLLOW_THE_AREA if keys.get(key) is not None}
    if None in sized.values():
        return keys | {"scale": scale}
    if member.second_moment:
        sized["second_moment"] = member.second_moment * scale**2
    keys.pop("scale", None)
    return keys | sized


def _times(value: float | RandomLaw | str, factor: float) -> float | RandomLaw | None:
    """None for a variable or a correlated law, which members share only while they name the same one."""
    if isinstance(value, str):
        return None
    if not isinstance(value, RandomLaw):
        return value * factor
    if value.correlation or value.figures.keys() - _IN_THE_VALUES_UNIT - _WITHOUT_UNIT:
        return None
    figures = {key: each * (1 if key in _WITHOUT_UNIT else factor) for key, each in value.figures.items()}
    return RandomLaw(law=value.law, **figures)
