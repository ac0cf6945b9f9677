"""The columns of a table as the attributes of its rows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from nnrel.core.errors import InputError
from nnrel.files.attributes import Attributes, word
from nnrel.files.layout import NO_DATA, HeaderScore
from nnrel.files.options import TableOptions
from nnrel.files.rows import Row
from nnrel.files.tables import TextTable, column_key, parse_table

CAPACITY_NAMES = ("capacity", "cap", "пропускная способность")
ID_NAMES = ("id", "uid", "link id", "edge id", "branch id", "link", "edge", "name", "label")


def typed_table(
    data: bytes,
    file: Path,
    options: TableOptions,
    recognise: HeaderScore,
    is_unit: Callable[[str], object],
    is_data: Callable[[Sequence[Row]], bool] = lambda rows: False,
) -> TextTable:
    """A table of which every row matters, so that one that does not fit is an error.

    A dash is a blank, and a row of units below the header joins the columns' names.
    """
    table = parse_table(data, file, options, recognise, is_data, short_rows=True)
    for line, reason in table.left_out:
        if reason not in NO_DATA:
            remedy = "Give it a cell for each column, and quote a cell that holds the separator."
            raise InputError(f"the row has {reason}", remedy, file=file, line=line)
    rows = [["" if cell in ("-", "–", "—") else cell for cell in row] for row in table.rows]
    units, lines = [unit.strip("()[]-– ") for unit in table.units], table.lines
    if not units and len(rows) > 1 and not all(rows[0]) and all(map(is_unit, filter(None, rows[0]))):
        units, rows, lines = rows[0], rows[1:], lines[1:]
    named = zip(table.header, [*units, *[""] * len(table.header)], strict=False)
    header = [f"{name} ({unit})" if unit else name for name, unit in named]
    return replace(table, header=header, rows=rows, lines=lines, units=())


class TableColumns(Attributes):
    """The columns at the places `ends` hold nodes, and count as used."""

    noun = "column"
    capacity_names = CAPACITY_NAMES

    def __init__(self, table: TextTable, ends: Sequence[int]) -> None:
        super().__init__([], (table.header[place] for place in ends))
        self.table, self.names = table, list(dict.fromkeys(table.header))

    def keep(self, places: Sequence[int]) -> None:
        rows, lines = self.table.rows, self.table.lines
        self.table = replace(self.table, rows=[rows[p] for p in places], lines=[lines[p] for p in places])

    def values(self, name: str) -> list[Any]:
        return [cell or None for cell in self.table.column(name)]

    def glance(self, name: str) -> list[Any]:
        place = self.table.header.index(name)
        return [row[place] or None for row in self.table.rows]

    def amounts(self, name: str) -> list[Any]:
        return [None if math.isnan(v) else v for v in self.table.numbers(name, unlimited=True).tolist()]

    def unit(self, name: str) -> str:
        place = self.table.header.index(name)
        return "".join(self.table.units[place : place + 1]).strip("()[]-– ").casefold()

    def has(self, option: str) -> bool:
        return column_key(option) in map(column_key, self.names)

    def named(self, option: str) -> str:
        return self.table.header[self.table.position(option)]

    def ids(self, option: str | None) -> tuple[str, list[str]] | None:
        if not (name := self.chosen(option, ID_NAMES)):
            return None
        ids = self.table.column(name)
        return (name, ids) if option or word(name) == "id" or len(set(ids)) == len(ids) else None
