"""Tables of scenarios: a row for each state, with the ids of the elements that have failed in it."""

import difflib
import re
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path

from nnrel.core.errors import InputError, few, warn
from nnrel.files.cells import is_number
from nnrel.files.element_names import ElementNames
from nnrel.files.options import TableOptions
from nnrel.files.rows import Row, delimited_rows
from nnrel.files.tables import SEPARATORS, column_key, ragged_rows
from nnrel.files.text import decode, read_bytes
from nnrel.objects import TechnicalObject

_NAME = re.compile(r"((scenario|case|contingency|state|outage|event) ?)?(name|label|title)|scenario|case|имя")
_NUMBER = re.compile(
    r"((scenario|case|contingency) ?)?(id|no\.?|number|#|№)|contingency|state|event|outage|сценарий"
)
"""A column that names the scenarios only if another one holds the elements."""
_PARTS = r"(element|id|link|line|branch|member|pipe|component|unit|node|generator|neuron|элемент)(e?s|ы)?"
_ELEMENTS = re.compile(
    rf"((failed|lost|removed|damaged) ?)?{_PARTS}( ?(ids?|out|failed|lost|removed))?( ?\w?\d*)"
    r"|(failed|failures?|outages?|out|down|lost|removed|damaged?) ?\d*|first|second|third"
)
_REMARK = re.compile(r"(description|comment|note|remark)s?")
_NONE = ("", "-", "–", "—", "none", "intact")


def _ids(cell: str, names: ElementNames) -> list[str]:
    """The ids in a cell. An id may itself hold a comma or a space, so the longest known one is taken."""
    if names.find(cell) is not None:
        return [cell]
    if cell.casefold() in _NONE:
        return []
    pieces, ids = re.split(r"([;,|\t\n])", cell.strip("[]{}")), list[str]()
    while pieces:
        runs = range(min(len(pieces), 9), 0, -2)
        size = next((n for n in runs if names.find("".join(pieces[:n]).strip()) is not None), 1)
        id, pieces = "".join(pieces[:size]).strip(), pieces[size + 1 :]
        words = [word.strip("'\"") for word in re.split(r" *[+&] *| and | +", id)]
        is_list = names.find(id) is None and all(names.find(word) is not None for word in words)
        ids += words if is_list else [id] * bool(id)
    return ids


def _known(cells: Sequence[str], names: ElementNames) -> int:
    return sum(names.find(id) is not None for cell in cells for id in _ids(cell, names))


def _titles(cells: Sequence[str]) -> int:
    """How many cells read as the name of a column."""
    return sum(any(word.fullmatch(column_key(c)) for word in (_NAME, _NUMBER, _ELEMENTS)) for c in cells)


def _rows(file: Path, names: ElementNames) -> list[Row]:
    """Text is split by the separator that shows the most column names and ids."""
    data = read_bytes(file)
    if data.startswith(b"PK\x03\x04"):
        return ragged_rows(file, TableOptions(), lambda cells: _titles(cells) + bool(_known(cells, names)))
    lines, merits = decode(data, file)[0].split("\n")[:200], {}
    for separator in (each for each in SEPARATORS if each != " "):
        with suppress(InputError):
            rows = [row.cells for row in delimited_rows(lines, separator, file)]
            found = sum(_known(cells, names) for cells in rows)
            merits[separator] = (max(map(_titles, rows), default=0), found, sum(map(len, rows)))
    best = max(merits, key=merits.__getitem__, default=",")
    rows_read = ragged_rows(file, TableOptions(separator=best), _titles)
    return [row for row in rows_read if not row.cells[0].startswith("# ") or _titles([row.cells[0][2:]])]


def _may_be_id(cell: str, names: ElementNames) -> bool:
    """Whether a cell that names no element is more likely a slip than a title or a scenario's name."""
    if names.obj.is_sparse:
        return ":" in cell
    is_link = bool(names.between(*cell.partition("-")[::2]))
    near = difflib.get_close_matches(column_key(cell), map(column_key, names.obj.ids), 1, 0.65)
    return is_link or is_number(cell) or bool(near)


def _header(rows: list[Row], names: ElementNames) -> int | None:
    """The place of the column names, which is above the first row that names an element."""
    first = next((place for place, row in enumerate(rows) if _known(row.cells, names)), len(rows))
    if first == 0:
        return None
    place = max(range(first), key=lambda place: (_titles(rows[place].cells), place))
    if not _titles(rows[place].cells):
        above = (cell for row in rows[:first] for cell in row.cells if cell)
        if first == len(rows) or any(_may_be_id(cell, names) for cell in above):
            return None
        warn(f"{names.file}: line {rows[place].line} names no element, and was taken for the column names")
    return place


def _columns(header: list[str], body: list[Row], names: ElementNames) -> tuple[int | None, list[int]]:
    """The place of the scenarios' names, and the places of their elements."""
    width = max(len(row.cells) for row in body)
    keys = [column_key(title) for title in header] + [""] * (width - len(header))
    cells = [[c for row in body for c in row.cells[place : place + 1] if c] for place in range(len(keys))]
    places = [place for place, key in enumerate(keys) if cells[place] and not _REMARK.fullmatch(key)]
    titles = [place for place in places if _NAME.fullmatch(keys[place])]
    if titles == places and any(_known(cells[place], names) for place in titles):
        titles = []
    if len(places) > 1:
        first = places[0]
        is_index = not keys[first] and any(keys)
        is_text = not _known(cells[first], names) and not _ELEMENTS.fullmatch(keys[first])
        if is_text and not keys[first]:
            is_text = not any(_may_be_id(cell, names) for cell in cells[first][:20])
        if first not in titles and (is_index or is_text or _NUMBER.fullmatch(keys[first])):
            titles.append(first)
    places = [place for place in places if place not in titles]
    if any(_ELEMENTS.fullmatch(keys[place]) for place in places):
        others = [place for place in places if keys[place] and not _ELEMENTS.fullmatch(keys[place])]
        if others:
            warn(
                f"{names.file}: the column(s) {few([repr(header[place]) for place in others])} were not "
                "used. Call those that hold ids `element 1`, `element 2` and so on."
            )
        places = [place for place in places if place not in others]
    return (titles[0] if titles else None), places


def read_scenarios(file: str | PathLike[str], obj: TechnicalObject) -> list[tuple[str | None, list[int]]]:
    """Each row's name, if the table has names, and the positions of its failed elements.

    A row has its ids in one cell, with commas or semicolons between them, or across its cells. A header is
    optional. A row with a name and no ids is the intact object.
    """
    path = Path(file).expanduser()
    names = ElementNames(obj, path)
    rows = _rows(path, names)
    start = _header(rows, names)
    header, body = ([], rows) if start is None else (rows[start].cells, rows[start + 1 :])
    body = [row for row in body if row.cells != header]
    if not body:
        raise InputError("the table has no scenarios", "Give a row of ids for each.", file=path)
    title, places = _columns(header, body, names)
    if not places:
        remedy = "List the ids in a column called `elements`."
        raise InputError("no column holds the elements that fail", remedy, file=path)
    scenarios = []
    for line, cells in body:
        ids = [id for place in places if place < len(cells) for id in _ids(cells[place], names)]
        name = cells[title] if title is not None and title < len(cells) else None
        scenarios.append((name or None, list(dict.fromkeys(names.position(id, line) for id in ids))))
    return scenarios
