"""Units in the names of columns. Tables often have metres, square millimetres and kilonewtons at once."""

import math
import re
import unicodedata
from collections.abc import Mapping
from itertools import product

from nnrel.core.errors import InputError, few, warn

_INCH, _POUND = 0.0254, 4.4482216152605
_LENGTHS = {
    "m": 1.0,
    "cm": 0.01,
    "mm": 0.001,
    "in": _INCH,
    "ft": 12 * _INCH,
    "м": 1.0,
    "см": 0.01,
    "мм": 1e-3,
}
_FORCES = {
    "n": 1.0, "dan": 10.0, "kn": 1e3, "mn": 1e6, "kgf": 9.80665, "tf": 9806.65, "н": 1.0, "кн": 1e3,
    "lb": _POUND, "lbs": _POUND, "lbf": _POUND, "kip": 1e3 * _POUND, "kips": 1e3 * _POUND,
}  # fmt: skip
_STRESSES = {
    "pa": 1.0, "kpa": 1e3, "mpa": 1e6, "gpa": 1e9, "мпа": 1e6, "гпа": 1e9,
    "psi": _POUND / _INCH**2, "ksi": 1e3 * _POUND / _INCH**2,
}  # fmt: skip

Place = tuple[str, str]
"""A table, and a key in it."""

Dimension = tuple[int, int]
"""The powers of length and of force."""

LENGTH, FORCE, STRESS = (1, 0), (0, 1), (-2, 1)
DIMENSIONS: dict[str, Dimension] = {
    **dict.fromkeys("xyz", LENGTH),
    **dict.fromkeys(("fx", "fy", "fz", "tension_capacity", "compression_capacity"), FORCE),
    **dict.fromkeys(("modulus", "strength", "compressive_strength"), STRESS),
    **dict.fromkeys(("second_moment", "iy", "iz", "ix"), (4, 0)),
    "area": (2, 0),
    "unit_weight": (-3, 1),
}


def unit_size(unit: str) -> tuple[float, Dimension] | None:
    """A unit's size in metres and newtons, and its dimension."""
    text = re.sub(r"[\s^*.]", "", unicodedata.normalize("NFKC", unit).casefold())
    text = re.sub(r"^sq(\w+)", r"\g<1>2", re.sub("inch(es)?", "in", text))
    if text in _STRESSES:
        return _STRESSES[text], STRESS
    if text in _FORCES:
        return _FORCES[text], FORCE
    found = re.fullmatch(r"(?:(\w+)/)?([^\W\d]+)([234]?)", text)
    if not found or found[2] not in _LENGTHS or found[1] not in (None, *_FORCES):
        return None
    power = int(found[3] or 1) * (-1 if found[1] else 1)
    return _FORCES.get(found[1], 1.0) * _LENGTHS[found[2]] ** power, (power, int(bool(found[1])))


def split_unit(title: str) -> tuple[str, str]:
    """A column's name and its unit.

    >>> split_unit("Area (mm²)"), split_unit("fx_kN"), split_unit("node_1")
    (('Area', 'mm²'), ('fx', 'kN'), ('node_1', ''))
    """
    if bracketed := re.fullmatch(r"(.+?)[\s,]*[(\[](.*)[)\]]", title):
        return bracketed[1], bracketed[2].strip()
    if (last := re.fullmatch(r"(.+?)[\s_,]+(\S+)", title)) and unit_size(last[2]):
        return last[1], last[2]
    return title, ""


def scales(titles: Mapping[Place, str], notes: list[str]) -> dict[Place, float]:
    """The factor on each column, from the unit in its title. Units that fit together are left as they are."""
    sizes, bare = {}, []
    for key, title in titles.items():
        unit = split_unit(title)[1]
        if not unit or unit == "-":
            bare.append(title)
        elif (found := unit_size(unit)) and found[1] == DIMENSIONS[key[1]]:
            sizes[key] = found[0]
        else:
            cause = f"{unit!r}, in the column {title!r}, is no unit that is known for it"
            raise InputError(cause, "Use units such as m, mm2, kN and MPa, or consistent ones with no names.")
    named = few([titles[key] for key in sizes])
    for length, force in product(_LENGTHS.values(), _FORCES.values()):
        fitting = (length ** DIMENSIONS[key][0] * force ** DIMENSIONS[key][1] for _, key in sizes)
        if all(map(math.isclose, fitting, sizes.values())):
            if sizes and bare:
                warn(f"{few(bare)} have no unit, and are taken to be in units that fit those of {named}")
            return {}
    if bare:
        cause = f"the units of {named} do not fit together, and none is given for {few(bare)}"
        raise InputError(cause, "Name the unit of every column, as in `x (m)`, to have them converted.")
    notes.append("the columns' units differ, so all were converted to metres and newtons")
    return sizes
