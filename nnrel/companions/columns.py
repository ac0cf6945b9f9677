"""Columns of inspection tables, and the rows that cannot be used."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from os import PathLike

import numpy as np

from nnrel.companions.records import LeftOut, state_labels
from nnrel.core.arrays import Bools, Floats
from nnrel.core.errors import InputError, warn
from nnrel.core.numerals import is_percentage
from nnrel.files import TableOptions, cells
from nnrel.files.tables import TextTable, read_table, warn_left_out

__all__ = ["Columns", "File", "LeftOut", "is_missing", "state_labels"]

File = str | PathLike[str]

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "-", "--", "–", "—", "?", ".", "н/д"}
_MISSING_NUMBER = {"n", "none", "нет", "unknown", "missing"}
"""Among words these may be real states, as in a column of Y and N."""


def is_missing(typed: Sequence[str]) -> Bools:
    """Which cells are blank, or mark a missing value."""
    distinct = set(typed)
    marks = _MISSING | _MISSING_NUMBER if any(map(cells.is_amount, distinct)) else _MISSING
    missing = {cell for cell in distinct if cell.casefold() in marks}
    return np.array([cell in missing for cell in typed], dtype=bool)


class Columns:
    """A table whose rows are dropped one reason at a time. `kept` marks those still in use."""

    def __init__(self, file: File, options: TableOptions | None, names: Iterable[str | None]) -> None:
        self.table: TextTable = read_table(file, options, columns=[name for name in names if name])
        self.kept = np.ones(len(self.table.rows), dtype=bool)
        self.dropped: list[tuple[int, str]] = []

    def drop(self, rows: Bools, reason: str) -> None:
        self.dropped += [(self.table.lines[row], reason) for row in np.flatnonzero(rows & self.kept)]
        self.kept &= ~rows

    def error(self, row: int | np.integer | None, cause: str, remedy: str) -> InputError:
        return InputError(
            cause, remedy, file=self.table.file, line=row if row is None else self.table.lines[row]
        )

    def text(self, name: str, missing: Iterable[str] | None = None) -> list[str]:
        """The column's cells. Rows with a blank, an error such as #REF! or a `missing` mark are dropped."""
        typed = self.table.column(name, errors=True)
        marks = {"", *(label.casefold() for label in state_labels(list(missing or ())))}
        absent = is_missing(typed)
        if missing is not None:
            absent = np.array([label.casefold() in marks for label in state_labels(typed)])
        absent |= [cell in cells.ERRORS for cell in typed]
        column = np.array(typed, dtype=object)
        for mark in dict.fromkeys(column[absent]):
            self.drop(column == mark, f"{name} is {repr(mark) if mark else 'blank'}")
        return typed

    def _cleaned(self, name: str, missing: Iterable[str] | None) -> TextTable:
        """The table with this column blank in the dropped rows, which need not hold numbers."""
        self.text(name, missing)  # Drops the rows in which it is missing.
        return self.table.blanked(name, ~self.kept)

    def numbers(
        self,
        name: str,
        high: float = math.inf,
        *,
        missing: Iterable[str] | None = None,
        unlimited: bool = False,
    ) -> Floats:
        """Numbers from 0 to `high`. Where that is 100 they are per cent, with or without the sign."""
        table = self._cleaned(name, missing)
        values = table.numbers(name, unlimited=unlimited)
        if high == 100:
            signed = np.array([is_percentage(cell) for cell in table.column(name)])
            values[signed] = (100 * values[signed]).round(12)
            if signed.any() and (small := np.flatnonzero(~signed & (values > 0) & (values < 1))).size:
                where = f"{table.file}, line {table.lines[small[0]]}"
                warn(f"{where}: among percentages, {values[small[0]]:g} is read as {values[small[0]]:g} %")
        for row in np.flatnonzero((values < 0) | (values > high)):
            span = "of at least 0" if high == math.inf else f"from 0 to {high:g}"
            raise self.error(row, f"{name} cannot be {values[row]:g}", f"Write a number {span}.")
        return values

    def times(self, name: str) -> Floats:
        """Numbers, or dates as decimal years."""
        values = self._cleaned(name, None).times(name)
        known = values[self.kept]
        if known.size and known.min() > 15_000 and known.max() < 60_000:
            warn(
                f"{self.table.file}: {name!r} is taken as plain times. If it holds a spreadsheet's serial "
                "dates, time is in days: save them as dates to get years."
            )
        return values

    def left_out(self) -> list[LeftOut]:
        """Warn of the dropped rows, and list them with those that were not whole."""
        file, counts = self.table.file, Counter(reason for _, reason in self.dropped)
        reasons = "; ".join(f"{count:,} where {reason}" for reason, count in counts.most_common(5))
        if not self.kept.any():
            raise self.error(None, f"no row can be used: {reasons}", "Check the columns.")
        if len(self.dropped) > 3:
            warn(f"{file}: left out {len(self.dropped):,} rows: {reasons}{'; and more' * (len(counts) > 5)}")
        else:
            warn_left_out(file, sorted(self.dropped))
        lines: dict[str, list[int]] = {}
        for line, reason in self.table.left_out:
            lines.setdefault("the row does not fit the header" if reason[0].isdigit() else reason, []).append(
                line
            )
        for line, reason in sorted(self.dropped):
            lines.setdefault(reason, []).append(line)
        return [LeftOut(reason, len(found), found) for reason, found in lines.items()]
