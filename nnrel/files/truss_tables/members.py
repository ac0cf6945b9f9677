"""A table of members, with a column for any key of a member or of its material."""

import re
from typing import Any

from nnrel.core.errors import few, warn
from nnrel.core.numerals import number
from nnrel.files.attributes import NO, YES, word
from nnrel.files.trait_table import trait_columns
from nnrel.files.truss_tables.columns import PINNED, Sheet
from nnrel.files.truss_tables.units import DIMENSIONS
from nnrel.objects.base import Traits
from nnrel.objects.truss_parts import Material, Member

_NODE = "(node|joint|point|узел)"
_OWN = [name for name in Member.model_fields if name not in (*Traits.model_fields, "id", "start", "end")]
_OF_MATERIAL = [name for name in Material.model_fields if name != "name"]
_OTHER_NAMES = {
    "area": "(cross)?section(al)?area|a|площадь",
    "modulus": "e|youngs?(modulus)?|elasticmodulus|modulusofelasticity",
    "strength": "fy|yield(stress|strength)?|tensilestrength|allowablestress",
    "second_moment": "i|imin|iv|inertia|momentofinertia|secondmomentofarea",
    "length_factor": "k|effectivelengthfactor",
    "unit_weight": "specificweight|weightdensity",
}
_PATTERNS = {
    key: key.replace("_", "") + (f" or {_OTHER_NAMES[key]}" if key in _OTHER_NAMES else "")
    for key in (*_OWN, *_OF_MATERIAL)
}
MATERIAL_NAMES = {key: _PATTERNS[key] for key in _OF_MATERIAL}
_SECTION = {axis: f"{axis}{axis[1]}?" for axis in ("iy", "iz", "ix")}
NAMES = {
    "from": rf"{_NODE}?(from|start|begin|начало){_NODE}?(id)?|({_NODE}|n|end)[1ia]|[1i]{_NODE}|source or i",
    "to": rf"{_NODE}?(to|end|конец){_NODE}?(id)?|({_NODE}|n|end)[2jb]|[2j]{_NODE}|target or j",
    "id": "id or (member|element|bar|стержень)(id|no|number|name)? or no|number|#|№ or name|label",
    "type": "type|тип",
    **_PATTERNS,
    **_SECTION,
}
_FLAGS = ("tension_only", "never_fails")
_FIGURES = (*DIMENSIONS, "length_factor", "section_loss")
_IN_THE_UNIT = ("mean", "median", "sd", "scale", "location", "low", "high", "at", "values")
_WITHOUT_UNIT = ("law", "cv", "shape", "survival", "correlation")
_BENDING = r"j|it|iw|cw|g|shearmodulus|torsion(al)?(constant)?|w(el|pl)?[yz]|[sz][xy]|mp|plasticmoment|ei"
_ENDS = r".*(releases?|hinges?|fixity|fixities).*|ends|endconditions?|connections?|joints|rigid(ends)?"
_PINS = {"", "pin", "pinned", "pinpin", "pinnedpinned", "hinge", "hinged", "truss", "axial"}


def _tell_of_frame(sheet: Sheet) -> None:
    """A frame stands by bending. Read as a truss it is another structure, so its owner must be told."""
    for title, cells in sheet.others(_ENDS).items():
        for cell, line in zip(cells, sheet.lines, strict=True):
            if re.search("fix|rigid|moment|continuous|clamp", cell, re.IGNORECASE):
                remedy = f"A frame needs a frame program. To take every joint as pinned, delete {title!r}."
                raise sheet.error(f"{title!r} holds {cell!r}, but {PINNED}", remedy, line)
        if not _PINS.issuperset(map(word, cells)):
            warn(f"{PINNED}. So {title!r} was not used: every member is released at both ends.")
    if beams := sorted({"beam", "frame", "girder"}.intersection(map(word, sheet.texts("type")))):
        warn(f"{PINNED}. That holds for members of the type {few(beams)} too.")
    section = [sheet.titles[key] for key in _SECTION if sheet.has(key)]
    if columns := section + [title for title, cells in sheet.others(_BENDING).items() if any(cells)]:
        buckles = " Only buckling uses the least second moment." * bool(section)
        warn(f"{PINNED}. So {few(columns)} give no stiffness or strength in bending or torsion.{buckles}")


def _flag(sheet: Sheet, key: str) -> list[Any]:
    words = [word(cell) for cell in sheet.texts(key)]
    for said, line in zip(words, sheet.lines, strict=True):
        if said not in {*YES, *NO, "x", ""}:
            raise sheet.error(f"{sheet.titles[key]!r} holds {said!r}", "Write yes or no.", line)
    return [said in {*YES, "x"} or None for said in words]


def scaled(sheet: Sheet, key: str) -> list[Any]:
    """The column's numbers, in the units of the truss."""
    values, scale = sheet.numbers(key), sheet.scales.get(key, 1)
    if scale == 1:
        return values

    def converted(value: Any, line: int) -> Any:
        if isinstance(value, list):
            return [converted(each, line) for each in value]
        if not isinstance(value, dict):
            return value and float(f"{number(value, key, signed=True, unlimited=True) * scale:.15g}")
        if others := [name for name in value if name not in (*_IN_THE_UNIT, *_WITHOUT_UNIT)]:
            cause = f"the law in {sheet.titles[key]!r} cannot be converted, since it is set by {others[0]!r}"
            remedy = "Set it by `mean` and `cv`, or give all columns in units such as m, m2, N and Pa."
            raise sheet.error(cause, remedy, line)
        return value | {name: converted(value[name], line) for name in _IN_THE_UNIT if name in value}

    return [converted(value, line) for value, line in zip(values, sheet.lines, strict=True)]


def fixed(sheet: Sheet, key: str) -> list[Any]:
    """The same, for a column whose values cannot scatter."""
    values = scaled(sheet, key)
    for value, line in zip(values, sheet.lines, strict=True):
        if not isinstance(value, float | None):
            raise sheet.error(f"{sheet.titles[key]!r} cannot hold a law", "Write a number.", line)
    return values


def _second_moments(sheet: Sheet) -> list[Any]:
    """A member buckles about its weakest axis. Beside Iy and Iz, Ix is the constant of torsion."""
    keys = [key for key in _SECTION if sheet.has(key)][:2]
    rows = zip(*(fixed(sheet, key) for key in ("second_moment", *keys)), strict=True)
    return [own if own is not None else min(filter(None, axes), default=None) for own, *axes in rows]


def material_rows(sheet: Sheet) -> list[dict[str, Any]]:
    columns = {key: scaled(sheet, key) for key in _OF_MATERIAL}
    return _rows(columns, len(sheet.lines))


def _rows(columns: dict[str, list[Any]], count: int) -> list[dict[str, Any]]:
    return [
        {key: own[row] for key, own in columns.items() if own[row] not in (None, "")} for row in range(count)
    ]


def read_members(sheet: Sheet, notes: list[str]) -> dict[str, Any]:
    """The keys `members` and, where they all share one, `material`."""
    columns: dict[str, list[Any]] = {"id": sheet.texts("id"), "type": sheet.texts("type")}
    columns |= {key: sheet.required(key) for key in ("from", "to")}
    for key in _OWN:
        if key in _FIGURES:
            columns[key] = scaled(sheet, key)
        else:
            columns[key] = _flag(sheet, key) if key in _FLAGS else sheet.texts(key)
    columns["second_moment"] = _second_moments(sheet)
    _tell_of_frame(sheet)
    columns |= trait_columns(sheet.held, notes)
    names, materials = columns.pop("material"), material_rows(sheet)
    materials = [own | ({"name": name} if name else {}) for own, name in zip(materials, names, strict=True)]
    if all(own == materials[0] for own in materials):
        return {"material": materials[0] or None, "members": _rows(columns, len(names))}
    columns["material"] = [own or None for own in materials]
    return {"members": _rows(columns, len(names))}
