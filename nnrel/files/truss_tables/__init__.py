"""A truss from tables of nodes, members and loads: three files, or the sheets of one workbook."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from nnrel.core.errors import InputError, few, suggest, warn
from nnrel.files.attributes import word
from nnrel.files.options import ObjectOptions
from nnrel.files.text import read_bytes
from nnrel.files.truss_tables import members, supports
from nnrel.files.truss_tables.columns import PINNED, Names, Sheet
from nnrel.files.truss_tables.units import DIMENSIONS, scales
from nnrel.files.workbook import truss_sheets
from nnrel.objects.truss import Truss

_NODE = "(node|joint|point|узел)(id|no|number|name)?"
_FORCES = {f"f{axis}": rf"(f|p|force|load){axis}|{axis}(force|load)" for axis in "xyz"}
_NAMES: dict[str, Names] = {
    "nodes": {
        "id": f"id or {_NODE} or no|number|#|№ or name|label",
        **{axis: rf"(coord(inate)?|pos(ition)?)?{axis}(coord(inate)?)?" for axis in "xyz"},
        **supports.NAMES,
        **_FORCES,
    },
    "members": members.NAMES,
    "loads": {
        "node": f"{_NODE} or id",
        "case": "(load)?case(id|no|name)?|lc|loadpattern|загружение or name|load",
        **{key: f"{names} or {key[1]}" for key, names in _FORCES.items()},
    },
    "supports": {
        "node": f"{_NODE} or id",
        **{
            key: f"{names} or {'type' if key == 'support' else key[-1]}"
            for key, names in supports.NAMES.items()
        },
    },
    "materials": {"name": "material|name or id|grade", **members.MATERIAL_NAMES},
}
_MOMENTS = r"m[xyz123]?|moment[xyz]?|torque"
_ALONG_MEMBERS = r"(member|element|bar|beam)(id|no)?|[qw][xyz]?|udl"
_DEAD = ("dead", "deadload", "selfweight", "g", "dl", "gravity", "ownweight")

Forces = dict[str, dict[str, dict[str, float]]]
"""The force along each axis, by case and by node."""


def _sheets(data: bytes, path: Path, options: ObjectOptions) -> dict[str, Sheet]:
    """The tables that options name, and the rest from the sheets of the members' workbook."""
    in_book, sheets = truss_sheets(data, path, tell=True), {}
    for what, names in _NAMES.items():
        if what in ("nodes", "loads") and (given := getattr(options, what)):
            content = read_bytes(file := Path(given).expanduser())
            reading = replace(options.beside(), sheet=truss_sheets(content, file).get(what))
            sheets[what] = Sheet(what, content, file, reading, names)
        elif what == "members":
            reading = replace(options, sheet=options.sheet or in_book.get(what))
            sheets[what] = Sheet(what, data, path, reading, names)
        elif what in in_book:
            sheets[what] = Sheet(what, data, path, replace(options.beside(), sheet=in_book[what]), names)
    if "nodes" not in sheets:
        raise InputError("a truss needs the coordinates of its nodes", "Give their table with --nodes.")
    return sheets


def _set_scales(sheets: dict[str, Sheet], notes: list[str]) -> None:
    """The units of all tables together decide whether any column is converted."""
    titles = {
        (what, key): title
        for what, sheet in sheets.items()
        for key, title in sheet.titles.items()
        if key in DIMENSIONS and sheet.has(key)
    }
    for (what, key), scale in scales(titles, notes).items():
        sheets[what].scales[key] = scale


def _points(sheet: Sheet) -> tuple[list[str], dict[str, list[float]]]:
    """The ids of the nodes, and their coordinates on each axis that the table has."""
    ids = sheet.distinct("id", "node")
    axes = [axis for axis in "xyz" if sheet.has(axis)]
    for axis in axes if len(axes) > 1 else "xy":
        sheet.required(axis)
    return ids, {axis: members.fixed(sheet, axis) for axis in axes}


def _known_nodes(sheet: Sheet, key: str, ids: list[str]) -> list[str]:
    nodes, known = sheet.required(key), set(ids)
    for node, line in zip(nodes, sheet.lines, strict=True):
        if node not in known:
            raise sheet.error(f"unknown node {node!r}", suggest(node, ids), line)
    return nodes


def _refuse_bending(sheet: Sheet) -> None:
    for title, cells in sheet.others(f"{_MOMENTS}|{_ALONG_MEMBERS}").items():
        for cell, line in zip(cells, sheet.lines, strict=True):
            if cell.strip("0.,+-eE"):
                remedy = "Replace moments, and loads along members, by forces at the nodes."
                raise sheet.error(f"{title!r} holds {cell!r}, but {PINNED}", remedy, line)


def _cases(sheet: Sheet) -> list[str]:
    """A case that is named once holds for the rows below it. Its spelling may vary in capitals."""
    cells = sheet.texts("case")
    if not any(cells):
        return ["load"] * len(cells)
    if not cells[0]:
        raise sheet.error("the first load has no case", "Name its case.", sheet.lines[0])
    if "" in cells:
        warn(
            f"{sheet.file}, line {sheet.lines[cells.index('')]}: a load with no case joins the case above it"
        )
    first, cases = {"permanent": "permanent"}, list[str]()
    for cell in cells:
        cases.append(first.setdefault(cell.casefold(), cell) if cell else cases[-1])
    return cases


def _add_forces(forces: Forces, sheet: Sheet, nodes: list[str], axes: str) -> None:
    """Forces at one node in one case add up."""
    cases, repeated = _cases(sheet), []
    parts = {axis: members.fixed(sheet, f"f{axis}") for axis in "xyz"}
    for axis, own in parts.items():
        # Where its writer types a 0 for no force, a blank may be a slip.
        if None in own and 0 in own and sheet.what == "loads":
            warn(
                f"{sheet.file}, line {sheet.lines[own.index(None)]}: the blank force along {axis} counts as 0"
            )
    for row, (case, node, line) in enumerate(zip(cases, nodes, sheet.lines, strict=True)):
        force = {axis: own[row] for axis, own in parts.items() if own[row]}
        for axis in sorted(force.keys() - set(axes)):
            cause = f"a force acts along {axis}, and the nodes have only {' and '.join(axes)}"
            raise sheet.error(
                cause, f"Give the nodes a column {axis}, or move the force to another axis.", line
            )
        if force and node in forces[case]:
            repeated.append(line)
        for axis, part in force.items():
            total = forces[case].setdefault(node, {})
            total[axis] = total.get(axis, 0.0) + part
    if repeated:
        warn(
            f"{sheet.file}, line {repeated[0]}: a node is loaded again in one case, and the forces were added"
        )


def _forces(sheets: dict[str, Sheet], ids: list[str], axes: str) -> Forces:
    forces: Forces = defaultdict(dict)
    _refuse_bending(sheets["nodes"])
    _add_forces(forces, sheets["nodes"], ids, axes)
    if sheet := sheets.get("loads"):
        _refuse_bending(sheet)
        if not any(map(sheet.has, _FORCES)):
            raise sheet.error("the table of loads has no forces", "Call their columns fx, fy and fz.")
        _add_forces(forces, sheet, _known_nodes(sheet, "node", ids), axes)
    if len(forces) > 1 and (dead := [case for case in forces if word(case) in _DEAD]):
        warn(
            f"the case {dead[0]!r} acts alone, and the load factor scales it. "
            "Call it permanent to have it act, unscaled, in every case."
        )
    return {case: own for case, own in forces.items() if own}


def _plane(points: dict[str, list[float]], forces: Forces, notes: list[str]) -> str:
    """The axes of the truss. A plane one is often typed with a third coordinate that never changes."""
    loaded = {axis for case in forces.values() for force in case.values() for axis in force}
    flat = [axis for axis, values in points.items() if len(set(values)) == 1 and axis not in loaded]
    axes = "".join(axis for axis in points if len(points) == 2 or axis not in flat[-1:])
    if axes not in ("".join(points), "xyz") or axes in ("xz", "yz"):
        notes.append(f"the truss is plane, and its x and y are the tables' {axes[0]} and {axes[1]}")
    return axes


def _placed(error: InputError, sheets: dict[str, Sheet]) -> InputError:
    """An error about the truss's keys, at the row and in the words of its tables."""
    match error.path:
        case ("members", int(place), *keys):
            about = f"in the {str(keys[-1]).replace('_', ' ')}, " if keys else ""
            lacking = re.fullmatch(r"member .* has no (\w+)", error.cause)
            remedy = f"Give it one in a column `{lacking[1]}`." if lacking else error.remedy
            if error.cause.startswith("unknown material") and "materials" not in sheets:
                remedy = "Give its `modulus` and `strength` in columns of those names."
            return sheets["members"].error(about + error.cause, remedy, sheets["members"].lines[place])
    if error.cause.startswith("no load acts"):
        remedy = "Give a table with --loads or in a sheet called loads, or use --criterion rigid."
        return InputError(error.cause, remedy)
    return error


def read_truss(data: bytes, path: Path, options: ObjectOptions) -> tuple[Truss, list[str]]:
    """The truss whose members are in `data`, and notes on how its tables were understood."""
    if options.network_keys():
        raise InputError("a truss has no sources, sinks or links", "Leave out the options for networks.")
    sheets, notes = _sheets(data, path, options), list[str]()
    _set_scales(sheets, notes)
    ids, points = _points(sheets["nodes"])
    typed_axes = "".join(points)
    held: dict[str, set[str]] = {}
    supports.add_supports(held, sheets["nodes"], ids, typed_axes, notes)
    if sheet := sheets.get("supports"):
        supports.add_supports(held, sheet, _known_nodes(sheet, "node", ids), typed_axes, notes)
    forces = _forces(sheets, ids, typed_axes)
    axes = _plane(points, forces, notes)
    letters = {
        id: "".join(new for new, old in zip("xyz", axes, strict=False) if old in held[id]) for id in held
    }
    if not any(letters.values()):
        remedy = "Add a column `support` with the axes that are held, such as xyz, or with pinned or roller."
        raise sheets["nodes"].error("the truss has no supports", remedy)
    loads = {
        case: {node: [force.get(axis, 0.0) for axis in axes] for node, force in own.items()}
        for case, own in forces.items()
    }
    keys: dict[str, Any] = {
        "name": path.stem,
        "criterion": options.criterion,
        "nodes": {id: [points[axis][row] for axis in axes] for row, id in enumerate(ids)},
        "supports": {id: own for id, own in letters.items() if own},
        "permanent": loads.pop("permanent", None),
        "loads": loads,
    } | members.read_members(sheets["members"], notes)
    if sheet := sheets.get("materials"):
        rows = members.material_rows(sheet)
        keys["materials"] = dict(zip(sheet.distinct("name", "material"), rows, strict=True))
    for sheet in sheets.values():
        sheet.warn_of_unused()
    try:
        truss = Truss(**keys)
    except InputError as error:
        raise _placed(error, sheets) from None
    cases = f", under the load case(s) {few(list(loads))}" if loads else ""
    return truss, [
        f"{len(ids):,} nodes in {len(axes)}-D, {len(truss.supports):,} of them held{cases}",
        *notes,
    ]
