"""The columns of a truss's tables, found by the names that people give them, with their units."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from nnrel.core.errors import InputError, few, suggest, warn
from nnrel.files.documents import parse_yaml
from nnrel.files.options import TableOptions
from nnrel.files.table_columns import TableColumns, typed_table
from nnrel.files.truss_tables.units import split_unit, unit_size

PINNED = "nnrel models a truss: its joints are pinned, and its members carry only axial force"

Names = Mapping[str, str]
"""For each key, a pattern of the names that its column may have, in lower case and with no spaces."""

_REMARKS = re.compile(r"(description|comment|note|remark)s?|section|profile|length|l|name|label|column\d+")
_BLANKS = ("n/a", "nan", "null")
"""Where a value is optional these say that there is none. For a force they would hide one that is unknown."""


def plain(title: str) -> str:
    """A column's name, less its unit, its case, and any spaces and marks."""
    return re.sub(r"[\s_.'’-]+", "", split_unit(title)[0].casefold())


def _places(header: Sequence[str], names: Names) -> dict[str, list[int]]:
    titles = [plain(title) for title in header]
    found: dict[str, list[int]] = {}
    for key, pattern in names.items():
        taken = {place for places in found.values() for place in places}
        for choice in pattern.split(" or "):
            if places := [p for p, t in enumerate(titles) if p not in taken and re.fullmatch(choice, t)]:
                found[key] = places
                break
    return found


class Sheet:
    """One table of a truss. `titles` has the column of each key that it gives, and `scales` its factor."""

    def __init__(self, what: str, data: bytes, file: Path, options: TableOptions, names: Names) -> None:
        self.what, self.file, self.names = what, file, names
        self.where = f"in the sheet {options.sheet!r}, " if options.sheet else ""
        self.table = typed_table(data, file, options, lambda row: len(_places(row, names)), unit_size)
        self.lines, header = self.table.lines, self.table.header
        self.titles: dict[str, str] = {}
        for key, places in _places(header, names).items():
            if len(places) > 1:
                cause = f"the columns {few([repr(header[place]) for place in places])} all give the {key}"
                raise self.error(cause, "Keep one, or rename the others.", self.table.header_line)
            self.titles[key] = header[places[0]]
        optional = [
            p for p, title in enumerate(header) if title not in map(self.titles.get, ("fx", "fy", "fz"))
        ]
        for row, place in product(self.table.rows, optional):
            if row[place].casefold() in _BLANKS:
                row[place] = ""
        self.held = TableColumns(self.table, ())
        self.held.used |= set(self.titles.values())
        self.scales: dict[str, float] = {}

    def error(self, cause: str, remedy: str, line: int | None = None) -> InputError:
        return InputError(self.where + cause, remedy, file=self.file, line=line)

    def has(self, key: str) -> bool:
        return key in self.titles and any(self.held.glance(self.titles[key]))

    def _placed(self, read: Callable[[], list[Any]]) -> list[Any]:
        try:
            return read()
        except InputError as error:
            raise self.error(error.cause, error.remedy, error.line) from None

    def texts(self, key: str) -> list[str]:
        """The column's cells, which are blank if there is no such column."""
        if key not in self.titles:
            return [""] * len(self.lines)
        return self._placed(lambda: self.table.column(self.titles[key]))

    def required(self, key: str) -> list[str]:
        if key not in self.titles:
            cause = f"the table of {self.what} has no column {key!r}"
            remedy = f"Call one so. It has: {few(self.table.header)}."
            raise self.error(cause, remedy, self.table.header_line)
        cells = self.texts(key)
        if "" in cells:
            line = self.lines[cells.index("")]
            raise self.error(f"the column {self.titles[key]!r} is blank", "Fill it, or delete the row.", line)
        return cells

    def distinct(self, key: str, part: str) -> list[str]:
        """The same, for the column that tells apart the nodes or another `part`."""
        cells, seen = self.required(key), set()
        for cell, line in zip(cells, self.lines, strict=True):
            if cell in seen:
                cause = f"the {part} {key} {cell!r} is repeated"
                raise self.error(cause, f"Give each {part} its own {key}.", line)
            seen.add(cell)
        return cells

    def numbers(self, key: str) -> list[Any]:
        """The column's numbers, with None for a blank. A law in braces, as in an object file, is kept."""
        cells = self.texts(key)
        if not any(cells):
            return [None] * len(cells)
        name = self.titles[key]
        bare = self.table.blanked(name, (cell.startswith("{") for cell in cells))
        read = self._placed(lambda: bare.numbers(name).tolist())
        values = [None if math.isnan(value) else value for value in read]
        for row, cell in enumerate(cells):
            if cell.startswith("{"):
                try:
                    values[row] = parse_yaml(cell)
                except InputError as error:
                    raise self.error(f"in {name!r}, {error.cause}", error.remedy, self.lines[row]) from None
        return values

    def others(self, pattern: str) -> dict[str, list[str]]:
        """The cells of the unused columns that have such a name. They then count as used."""
        names = [name for name in self.held.unused if re.fullmatch(pattern, plain(name))]
        self.held.used |= set(names)
        return {name: [cell or "" for cell in self.held.glance(name)] for name in names}

    def warn_of_unused(self) -> None:
        unused = [
            n for n in self.held.unused if any(self.held.glance(n)) and not _REMARKS.fullmatch(plain(n))
        ]
        if unused:
            near = suggest(split_unit(unused[0])[0], self.names)
            advice = f" {near}" if near.startswith("Did") else ""
            warn(f"{self.file}: the column(s) {few(unused)} of the {self.what} were not used.{advice}")
