"""Supports as people write them: the axes held, a word such as pin, flags, or a column for each axis."""

import re

from nnrel.core.errors import few, warn
from nnrel.files.attributes import NO, YES, word
from nnrel.files.truss_tables.columns import PINNED, Sheet

_HOLD = r"(fix(ed)?|support(ed)?|restr(aint|ained)?|constr(aint|ained)?|held|hold|bc|dof)"
NAMES = {
    "support": rf"{_HOLD}s?|fixity|supporttype|boundary(condition)?|опора",
    **{
        f"held {axis}": rf"{_HOLD}(in)?[ut]?{axis}|[ut]?{axis}{_HOLD}|[utds]{axis}|u{number}"
        for number, axis in enumerate("xyz", 1)
    },
}
_ROTATIONS = rf"{_HOLD}?(r|rot|m|theta|phi|θ|φ)[xyz123]{_HOLD}?|rotation[xyz]?"
_FREE = {*NO, "", "free", "none", "свободный"}
_PINS = {"pin", "pinned", "hinge", "hinged", "all", "held", "support", "supported", "restrained", "шарнир"}
_FIXED = {"fixed", "fix", "fixe"}
_CLAMPS = {"clamped", "clamp", "encastre", "encastré", "builtin", "rigid", "moment", "заделка"}
_REMEDY = "List the axes that are held, as in xyz, xy or y, or write pinned, roller or free."


def _flags(cell: str) -> list[bool] | None:
    """A flag for each axis, as in 110, `1 1 0` or TTF, and perhaps for each rotation after those."""
    words = re.findall(r"[^\s,;/|()\[\]]+", cell.casefold())
    words = list(words[0]) if len(words) == 1 and re.fullmatch("[01]+|[tf]+", words[0]) else words
    if len(words) > 1 and all(each in YES | _FREE | _FIXED for each in words):
        return [each not in _FREE for each in words]
    return None


def _of_cell(cell: str, axes: str) -> tuple[str, bool] | None:
    """The axes held and whether a rotation is too, or None if the cell does not say."""
    said = word(cell.replace("(", " ")).removesuffix("support") or word(cell)
    if flags := _flags(cell):
        if len(flags) not in (len(axes), 3, 6):
            return None
        named = "xyz" if len(flags) == 6 else axes
        return "".join(a for a, on in zip(named, flags, strict=False) if on), any(flags[len(named) :])
    if said in _FREE:
        return "", False
    if said == "roller":
        return axes[-1], False
    if said in YES - {"y"} | _PINS | _FIXED | _CLAMPS:
        return axes, said in _CLAMPS
    letters = re.sub(r"[\s,;+&/|()\[\]'\"_-]|\band\b|fixed|held|only|\bin\b", "", cell.casefold())
    parts = re.findall(r"[utdrm]?[xyz]", letters)
    if not parts or "".join(parts) != letters:
        return None
    return "".join(part[-1] for part in parts if part[0] not in "rm"), any(p[0] in "rm" for p in parts)


def _is_held(sheet: Sheet, title: str, cell: str, line: int) -> bool:
    said = word(cell)
    if said == "f" and "t" in sheet.held.words(title):  # With no T beside it, F may be fixed, free or false.
        return False
    if said == "f" or said not in {*YES, *_FREE, *_PINS, *_FIXED, "x", "+", "✓"}:
        raise sheet.error(
            f"{title!r} holds {cell!r}", "Write 1 for an axis that is held, and 0 if not.", line
        )
    return said not in _FREE


def _by_axis(sheet: Sheet) -> tuple[dict[str, tuple[str, list[str]]], dict[str, list[str]]]:
    """The columns of the axes and those of the rotations. Alone, rx, ry and rz stand for restraints."""
    keys = {axis: f"held {axis}" for axis in "xyz" if f"held {axis}" in sheet.titles}
    columns = {axis: (sheet.titles[key], sheet.texts(key)) for axis, key in keys.items()}
    if not columns and "support" not in sheet.titles:
        for axis in "xyz":
            if found := sheet.others(f"r{axis}"):
                columns[axis] = next(iter(found.items()))
    return columns, sheet.others(_ROTATIONS)


def add_supports(
    supports: dict[str, set[str]], sheet: Sheet, ids: list[str], axes: str, notes: list[str]
) -> None:
    """Add the axes on which each node is held, among the `axes` that the nodes' table has."""
    columns, rotations = _by_axis(sheet)
    cells = sheet.texts("support")
    said = {word(cell) for cell in cells}
    has_flags = any(map(_flags, cells))
    turning = []
    for row, (id, cell, line) in enumerate(zip(ids, cells, sheet.lines, strict=True)):
        found = _of_cell("yes" if word(cell) == "y" and "n" in said else cell, axes)
        if found is None or (has_flags and cell == "1"):  # A spreadsheet turns 001 into 1.
            raise sheet.error(f"the support {cell!r} of the node {id!r} is not understood", _REMEDY, line)
        held = {axis for axis, (title, own) in columns.items() if _is_held(sheet, title, own[row], line)}
        held |= set(found[0])
        if held and supports.setdefault(id, held) != held:
            warn(f"{sheet.file}, line {line}: the node {id!r} has a support already, and both hold it")
            supports[id] |= held
        if found[1] or any(word(own[row]) not in _FREE for own in rotations.values()):
            turning.append(id)
    if turning:
        warn(f"{PINNED}. So the supports {few(turning)} hold their nodes in place, but let them turn.")
    elif said & _FIXED:
        notes.append("a fixed support holds its node on every axis, but lets it turn: joints are pinned")
    if "roller" in said:
        notes.append(f"a roller holds its node along {axes[-1]} only")
