"""Users' tables: CSV, TSV and XLSX. Cells stay text until a column is asked for as numbers or times."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from os import PathLike
from pathlib import Path
from statistics import mode

import numpy as np

from nnrel.arrays import Floats
from nnrel.errors import InputError, suggest, warn
from nnrel.files import cells
from nnrel.files.limits import MOST_COLUMNS, MOST_VALUES
from nnrel.files.options import TableOptions
from nnrel.files.rows import Row, delimited_rows, workbook_rows
from nnrel.files.text import decode, read_bytes, tidy

log = logging.getLogger(__name__)

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_SAMPLE = 200
"""Rows that the guesses of separator and header look at."""
_TOTAL = re.compile(r"((grand )?totals?|sum|итого|всего):?", re.IGNORECASE)
_UNIT = re.compile(r"\[.*\]|\(.*\)|[-–]?")

Recogniser = Callable[[Sequence[str]], int]
"""How many of the names that the caller needs are in a row."""


def column_key(name: str) -> str:
    """Column names match in any case, and spaces, hyphens and underscores are alike."""
    return re.sub(r"[\s_-]+", " ", tidy(str(name))).strip().casefold()


@dataclass(frozen=True)
class TextTable:
    """A table's whole rows. `lines` has the file's line of each, and `left_out` the others, with reasons."""

    file: Path
    header: list[str]
    header_line: int
    rows: list[list[str]]
    lines: list[int]
    left_out: list[tuple[int, str]]
    separator: str | None
    options: TableOptions

    def position(self, name: str) -> int:
        places = [i for i, title in enumerate(self.header) if title == name] or [
            i for i, title in enumerate(self.header) if column_key(title) == column_key(name)
        ]
        if len(places) == 1:
            return places[0]
        if places:
            cause, remedy = f"{len(places)} columns are called {name!r}", "Rename all but one."
        else:
            cause, remedy = f"there is no column {name!r}", suggest(str(name), self.header)
        raise InputError(cause, remedy, file=self.file, line=self.header_line)

    def column(self, name: str) -> list[str]:
        place = self.position(name)
        return [row[place] for row in self.rows]

    def numbers(self, name: str, *, unlimited: bool = False, figures: bool = True) -> Floats:
        """The column's numbers, with NaN for blanks. `unlimited` allows `inf`, and `figures` 25% and 1/4."""
        column, shown = self.column(name), cells.decimal_marks(c for row in self.rows[:_SAMPLE] for c in row)
        usual = "," if shown == {","} and self.separator != "," else "."
        if self.separator == ";" and not shown and any("," in cell for cell in column):
            usual = ","
            log.info(f"{self.file}: a comma in {name!r} marks decimals; --decimal point makes it thousands")
        with self._placed(name):
            mark = self.options.decimal
            return np.array(cells.numbers(column, mark, usual=usual, unlimited=unlimited, figures=figures))

    def times(self, name: str) -> Floats:
        """The column's numbers, or its dates as decimal years, with NaN for blanks."""
        column = self.column(name)
        filled = {cell for cell in column if cell}
        compact = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d|(0[1-9]|1[0-2])\.(19|20)\d\d"  # 20240131 and 01.2024
        if any(map(cells.is_date, filled)) or (filled and all(re.fullmatch(compact, c) for c in filled)):
            with self._placed(name):
                years = np.array(cells.dates(column, self.options.date_order))
            log.info(f"{self.file}: {name!r} holds dates, so time is in years")
            return years
        values = self.numbers(name, figures=False)  # 3/15 is more likely a date than a fraction.
        known = values[~np.isnan(values)]
        called_date = {"date", "дата"} & set(column_key(name).split())
        if called_date and known.size and known.min() > 10_000 and known.max() < 80_000:
            warn(f"{self.file}: {name!r} was read as a spreadsheet's serial dates, so time is in years")
            days = (datetime(1899, 12, 30) + timedelta(days=serial) for serial in known.tolist())
            values[~np.isnan(values)] = [cells.decimal_year(day) for day in days]
        return values

    @contextmanager
    def _placed(self, name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            cause, line = f"in the column {name!r}, {error.cause}", self.lines[int(error.path[0])]
            raise InputError(cause, error.remedy, file=self.file, line=line) from None


def read_table(
    file: str | PathLike[str], options: TableOptions | None = None, *, columns: Sequence[str] = ()
) -> TextTable:
    """The table in a CSV, TSV or XLSX file. The names in `columns` help to find its header."""
    path, wanted = Path(file), {column_key(name) for name in columns}
    return parse_table(
        read_bytes(path), path, options or TableOptions(), lambda row: len(wanted & set(map(column_key, row)))
    )


def parse_table(
    data: bytes,
    file: Path,
    options: TableOptions,
    recognise: Recogniser,
    is_data: Callable[[Sequence[Row]], bool] = lambda rows: False,
) -> TextTable:
    """`is_data` tells whether the first of some rows, which stands where a header would, is not one."""
    separator = None
    if data.startswith(b"PK\x03\x04"):
        rows, form = _sheet(workbook_rows(data, file), file, options, recognise)
    else:
        content, encoding = decode(data, file, options.encoding)
        lines, separator = content.split("\n"), options.separator
        if declared := re.fullmatch(r'"?sep=(.)"?[,; ]*', lines[0], re.IGNORECASE):
            lines[0], separator = "", separator or declared[1]
        if max(map(len, lines)) > MOST_VALUES:
            raise _too_large(f"{MOST_VALUES:,} characters on a line", file)
        separator = separator or _separator(lines, file, options, recognise)
        if content.count(separator) + len(lines) > MOST_VALUES and (
            separator != " " or sum(len(line.split()) for line in lines) > MOST_VALUES
        ):
            raise _too_large(f"{MOST_VALUES:,} cells", file)
        rows = list(delimited_rows(lines, separator, file))
        form = f"{encoding}, separated by {SEPARATORS.get(separator, repr(separator))}"
    if not rows:
        raise InputError("the table is empty", "Check that it was saved or exported in full.", file=file)
    if max(len(row.cells) for row in rows) > MOST_COLUMNS:
        raise _too_large(f"{MOST_COLUMNS:,} columns", file)
    start = _header_place(rows, options, recognise)
    if start is None:
        raise InputError(
            "this line holds no column names", "Correct --header-line.", file=file, line=options.header_line
        )
    if options.header_line == 0 or (options.header_line is None and is_data(rows[start:])):
        while start and all(rows[start - 1].cells) and len(rows[start - 1].cells) == len(rows[start].cells):
            start -= 1
        header = Row(0, [str(number + 1) for number in range(mode(len(row.cells) for row in rows[start:]))])
        body, form = rows[start:], f"{form}, no header"
    else:
        header, body, form = rows[start], rows[start + 1 :], f"{form}, header on line {rows[start].line}"
    if start:
        form += f", {start} line(s) above the table skipped"
    is_value = cells.is_number if header.line else bool
    doubtful = [row.line for row in rows[:start] if sum(map(is_value, row.cells)) > 1]
    if doubtful and options.header_line is None:
        warn(f"{file}: line {doubtful[0]} looks like data, but is above the table and was skipped")
    names, kept, left_out = _whole_rows(header, body)
    if not kept:
        why = f": on line {left_out[0][0]}, {left_out[0][1]}" if left_out else " below its header"
        remedy = "Check the file, or give --separator or --header-line."
        raise InputError(f"the table has no whole rows{why}", remedy, file=file, line=header.line)
    log.info(f"{file}: {len(kept):,} rows of {len(names)} columns ({form})")
    warn_left_out(file, left_out)
    values, kept_lines = [row.cells for row in kept], [row.line for row in kept]
    return TextTable(file, names, header.line, values, kept_lines, left_out, separator, options)


def _too_large(limit: str, file: Path) -> InputError:
    remedy = "Keep only the rows and columns that you need."
    return InputError(f"the table is over the limit of {limit}", remedy, file=file)


def warn_left_out(file: Path, left_out: Sequence[tuple[int, str]]) -> None:
    if left_out:
        shown = "; ".join(f"line {line} ({reason})" for line, reason in left_out[:3])
        more = f"; and {len(left_out) - 3:,} more" if len(left_out) > 3 else ""
        warn(f"{file}: left out {len(left_out):,} row(s): {shown}{more}")


def _sheet(
    sheets: dict[str, list[Row]], file: Path, options: TableOptions, recognise: Recogniser
) -> tuple[list[Row], str]:
    """The sheet asked for, else the first of those with the most of the needed columns."""
    if options.sheet is None:
        name = max(
            sheets,
            key=lambda name: max((recognise(row.cells) for row in sheets[name][:_SAMPLE]), default=-1),
            default="",
        )
        if others := [other for other, rows in sheets.items() if rows and other != name]:
            warn(f"{file}: read the sheet {name!r} and not {', '.join(others)}. Choose with --sheet.")
    else:
        known = {str(number): name for number, name in enumerate(sheets, 1)}
        known |= {column_key(name): name for name in sheets}
        if column_key(options.sheet) not in known:
            remedy = suggest(str(options.sheet), sheets)
            raise InputError(f"there is no sheet {options.sheet!r}", remedy, file=file)
        name = known[column_key(options.sheet)]
    return sheets.get(name, []), f"sheet {name!r}"


def _separator(lines: list[str], file: Path, options: TableOptions, recognise: Recogniser) -> str:
    """The one that shows the needed columns and makes the most rows as wide as the header."""

    def merit(separator: str) -> tuple[int, ...]:
        rows: list[Row] = []
        with suppress(InputError):
            size = _SAMPLE + (options.header_line or 0)
            rows.extend(islice(delimited_rows(lines[: 10 * size], separator, file), size))
        start = _header_place(rows, options, recognise) if rows else None
        if start is None:
            return ()
        header = rows[start].cells
        fitting = sum(len(row.cells) == len(header) for row in rows[start:])
        splits = len(header) > 1 and 2 * sum(len(row.cells) > 1 for row in rows[start:]) > len(rows) - start
        return recognise(header[:MOST_COLUMNS]), splits and separator != " ", splits, fitting

    return max(SEPARATORS, key=merit)


def _header_place(rows: list[Row], options: TableOptions, recognise: Recogniser) -> int | None:
    """The first row with the most of the needed names, else the first that is as full as a usual row."""
    if options.header_line == 0:
        return 0
    if options.header_line:
        return next((place for place, row in enumerate(rows) if row.line == options.header_line), None)
    sample = [row.cells for row in rows[:_SAMPLE]]
    hits = [recognise(row[:MOST_COLUMNS]) for row in sample]
    if max(hits):
        return hits.index(max(hits))
    filled = [1 + sum(map(bool, row[1:])) for row in sample]  # An index column has no name.
    usual = max(Counter(filled).items(), key=lambda item: item[::-1])[0]
    return next(place for place, count in enumerate(filled) if count >= usual)


def _extent(row: list[str]) -> int:
    return next(size for size in range(len(row), 0, -1) if row[size - 1])


def _is_total(row: list[str], above: list[Row]) -> bool:
    """A node or a structure may be called Total too, but then the word most likely stands above as well."""
    word = next(filter(None, row))
    return bool(_TOTAL.fullmatch(word)) and not any(word in other.cells for other in above)


def _whole_rows(header: Row, body: list[Row]) -> tuple[list[str], list[Row], list[tuple[int, str]]]:
    """Column names, the rows that fit them, and the rest: read by position, those would give false values."""
    usual = mode(_extent(row.cells) for row in body[:_SAMPLE]) if body else 0
    width = max(_extent(header.cells), min(usual, len(header.cells)))
    lengths = {width, len(header.cells), mode(len(row.cells) for row in body) if body else 0}
    # Where the last column may be blank, a spare separator may come from a split cell.
    may_shift = any(len(row.cells) == width and not row.cells[-1] for row in body)
    kept: list[Row] = []
    left_out = []
    for place, (line, row) in enumerate(body):
        if len(row) < width or any(row[width:]) or (may_shift and len(row) not in lengths):
            left_out.append((line, f"{len(row)} cell(s) where the table has {width}"))
        elif header.line and row == header.cells:
            left_out.append((line, "the header again"))
        elif place == 0 and all(map(_UNIT.fullmatch, row)):
            left_out.append((line, "units"))
        elif place == len(body) - 1 and _is_total(row, kept):
            left_out.append((line, "totals"))
        else:
            kept.append(body[place] if len(row) == width else Row(line, row[:width]))
    names = [name or f"column {number}" for number, name in enumerate(header.cells[:width], 1)]
    return names, kept, left_out
