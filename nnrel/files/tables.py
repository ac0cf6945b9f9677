"""Users' tables: CSV, TSV and XLSX. Cells stay text until a column is asked for as numbers or times."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache, partial
from itertools import islice
from os import PathLike
from pathlib import Path
from statistics import mode

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError, few, suggest, warn
from nnrel.files import cells
from nnrel.files.layout import HIDDEN, NO_DATA, SAMPLE, HeaderScore, captions, whole_rows, without_margins
from nnrel.files.limits import MOST_COLUMNS, MOST_VALUES
from nnrel.files.options import TableOptions
from nnrel.files.rows import Merge, Row, Sheet, delimited_rows
from nnrel.files.text import decode, read_bytes, tidy

log = logging.getLogger(__name__)

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_MOST_REMARKS = 12
"""Lines of titles and notes that even the shortest table may have around it."""
_RARE_SEPARATORS = "#:~^!@$&*¦§\x01\x1f"
"""Tried where none of the usual ones makes a table."""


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
    units: Sequence[str] = ()
    """The cells of a row of units below the header, if there is one."""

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

    def column(self, name: str, *, errors: bool = False) -> list[str]:
        """The column's cells. A formula with no value is refused, and so is #REF! unless `errors`."""
        place = self.position(name)
        column = [row[place] for row in self.rows]
        for line, cell in zip(self.lines, column, strict=True):
            if isinstance(cell, cells.Uncomputed):
                cause = f"in the column {name!r}, a formula was saved without its value"
                remedy = (
                    "Open the workbook in a spreadsheet and save it, or replace the formula by its value."
                )
                raise InputError(cause, remedy, file=self.file, line=line)
            if cell in cells.ERRORS and not errors:
                cause = f"in the column {name!r}, a cell shows the error {cell}"
                raise InputError(cause, "Mend its formula, or type the value.", file=self.file, line=line)
        return column

    def blanked(self, name: str, chosen: Iterable[bool]) -> "TextTable":
        """The table with this column blank in the chosen rows."""
        place, rows = self.position(name), zip(self.rows, chosen, strict=True)
        return replace(self, rows=[[*r[:place], "", *r[place + 1 :]] if blank else r for r, blank in rows])

    def numbers(self, name: str, *, unlimited: bool = False, figures: bool = True) -> Floats:
        """The column's numbers, with NaN for blanks. `unlimited` allows inf, and `figures` 25% and 1/4."""
        column = self.column(name)
        typed = ["" if isinstance(cell, cells.Stored) else cell for cell in column]
        sample = (c for row in self.rows[:SAMPLE] for c in row if not isinstance(c, cells.Stored))
        shown = cells.decimal_marks(sample)
        usual = "," if shown == {","} and self.separator != "," else "."
        if self.separator == ";" and not shown and any("," in cell for cell in column):
            usual = ","
            log.info(f"{self.file}: a comma in {name!r} marks decimals; --decimal point makes it thousands")
        read = partial(cells.numbers, usual=usual, unlimited=unlimited, figures=figures)
        with self._placed(name):
            values = np.array(read(typed, self.options.decimal))
            if typed == column:
                return values
            stored = [cell if isinstance(cell, cells.Stored) else "" for cell in column]
            return np.fmax(values, read(stored, "."))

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
    recognise: HeaderScore,
    is_data: Callable[[Sequence[Row]], bool] = lambda rows: False,
    *,
    short_rows: bool = False,
) -> TextTable:
    """`is_data` tells whether the first of some rows, which stands where a header would, is not one.

    With `short_rows`, a row may end before its last blank cells, as one typed by hand often does.
    The caller then reads any row of units too.
    """
    sheet, form, separator = _content(data, file, options, recognise)
    rows = _shown_rows(sheet, file)
    start = _header_place(rows, options, recognise, sheet.merges)
    if start is None:
        remedy = "Correct --header-line."
        raise InputError("this line holds no column names", remedy, file=file, line=options.header_line)
    line, above = rows[start].line, captions(rows)
    rows, aside = without_margins(rows, start, sheet, recognise, file, shifts=separator is not None)
    start = next(place for place, row in enumerate(rows) if row.line >= line)
    if options.header_line == 0 or (options.header_line is None and is_data(rows[start:])):
        start = _first_data_row(rows, start, above)
        header = Row(0, [str(number + 1) for number in range(mode(len(row.cells) for row in rows[start:]))])
        body, form = rows[start:], f"{form}, no header"
    else:
        header, body, form = rows[start], rows[start + 1 :], f"{form}, header on line {rows[start].line}"
    if start:
        form += f", {start} line(s) above the table skipped"
    if options.header_line is None:
        _warn_of_skipped(rows[:start], cells.is_number if header.line else bool, file)
    hidden = [(row.line, HIDDEN) for row in sheet.rows if row.line in sheet.hidden_rows]
    if short_rows and separator != " ":  # Between spaces, any cell might be the missing one.
        body = _filled_up(body, header, file)
    names, kept, left_out = whole_rows(header, body, {*sheet.hidden_rows, *aside})
    left_out = sorted(left_out + hidden)
    if sheet.merges:
        form += ", a merged cell counts in each row that it spans"
    if not kept:
        why = f": on line {left_out[0][0]}, {left_out[0][1]}" if left_out else " below its header"
        remedy = "Check the file, or give --separator or --header-line."
        raise InputError(f"the table has no whole rows{why}", remedy, file=file, line=header.line)
    _refuse_remnant(kept, left_out, rows[:start] if options.header_line is None else [], file)
    log.info(f"{file}: {len(kept):,} rows of {len(names)} columns ({form})")
    warn_left_out(file, [row for row in left_out if not (short_rows and row[1] == "units")])
    values, kept_lines = [row.cells for row in kept], [row.line for row in kept]
    units = body[0].cells if (body[0].line, "units") in left_out else ()
    return TextTable(file, names, header.line, values, kept_lines, left_out, separator, options, units)


def ragged_rows(file: Path, options: TableOptions, recognise: HeaderScore) -> list[Row]:
    """The rows that show, for a table whose rows may differ in length and that may have no header."""
    sheet = _content(read_bytes(file), file, options, recognise)[0]
    warn_left_out(file, [(row.line, HIDDEN) for row in sheet.rows if row.line in sheet.hidden_rows])
    return _shown_rows(sheet, file)


def _content(
    data: bytes, file: Path, options: TableOptions, recognise: HeaderScore
) -> tuple[Sheet, str, str | None]:
    """The rows of a workbook or a text, a few words on its form, and the separator of a text."""
    if data.startswith(b"PK\x03\x04"):
        return *_sheet(data, file, options, recognise), None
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
    form = f"{encoding}, separated by {SEPARATORS.get(separator, repr(separator))}"
    return Sheet(list(delimited_rows(lines, separator, file))), form, separator


def _shown_rows(sheet: Sheet, file: Path) -> list[Row]:
    rows = [row for row in sheet.rows if row.line not in sheet.hidden_rows]
    if not rows:
        remedy = "Show its hidden rows." if sheet.rows else "Check that it was saved or exported in full."
        raise InputError("the table is empty", remedy, file=file)
    if max(len(row.cells) for row in rows) > MOST_COLUMNS:
        raise _too_large(f"{MOST_COLUMNS:,} columns", file)
    return rows


def _filled_up(body: list[Row], header: Row, file: Path) -> list[Row]:
    width = len(header.cells)
    if short := [line for line, texts in body if 1 < len(texts) < width and all(header.cells)]:
        warn(f"{file}, line {short[0]}: {len(short):,} row(s) end early, and their last cells count as blank")
    return [Row(line, texts + [""] * (width - len(texts)) * (len(texts) > 1)) for line, texts in body]


def _first_data_row(rows: list[Row], start: int, captions: set[int]) -> int:
    """With no header, the full rows just above `start` are data too."""
    for line, texts in reversed(rows[:start]):
        if line in captions or not all(texts) or len(texts) != len(rows[start].cells):
            break
        start -= 1
    return start


def _warn_of_skipped(rows: list[Row], is_value: Callable[[str], bool], file: Path) -> None:
    if doubtful := [row.line for row in rows if sum(map(is_value, row.cells)) > 1]:
        warn(f"{file}: line {doubtful[0]} looks like data, but is above the table and was skipped")


def _refuse_remnant(kept: list[Row], left_out: list[tuple[int, str]], above: list[Row], file: Path) -> None:
    """A file of several tables, or of another format, has some rows that happen to fit one header."""
    lost = [line for line, reason in left_out if reason not in NO_DATA]
    lost += [row.line for row in above if sum(map(cells.is_number, row.cells)) > 1]
    remarks = [row.line for row in above if not row.cells[0].startswith(("#", "%"))]
    remarks += [line for line, reason in left_out if reason == "a note"]
    if len(remarks) > _MOST_REMARKS:
        lost = [*{*lost, *remarks}]
    if len(lost) > len(kept):
        cause = f"this is not one table: {len(lost):,} of its rows would be left out, and {len(kept):,} read"
        remedy = (
            "If it is another program's file, export the one table that you need as CSV. "
            "If it is a table, give every row the same columns, or give --separator or --header-line."
        )
        raise InputError(cause, remedy, file=file, line=min(lost))


def _too_large(limit: str, file: Path) -> InputError:
    remedy = "Keep only the rows and columns that you need."
    return InputError(f"the table is over the limit of {limit}", remedy, file=file)


def warn_left_out(file: Path, left_out: Sequence[tuple[int, str]]) -> None:
    if left_out:
        shown = "; ".join(f"line {line} ({reason})" for line, reason in left_out[:3])
        more = f"; and {len(left_out) - 3:,} more" if len(left_out) > 3 else ""
        remedy = ". Show hidden rows to have them read." * any(why == HIDDEN for _, why in left_out)
        warn(f"{file}: left out {len(left_out):,} row(s): {shown}{more}{remedy}")


def _sheet_named(asked: str, names: list[str], visible: list[str], file: Path) -> str:
    """A sheet is asked for by its name, or by its number among the visible ones."""
    known = {str(number): name for number, name in enumerate(visible, 1)}
    known |= {column_key(name): name for name in names}
    if (name := known.get(column_key(asked))) is None:
        raise InputError(f"there is no sheet {asked!r}", suggest(str(asked), names), file=file)
    if visible != names and column_key(name) != column_key(asked):
        warn(f"{file}: hidden sheets are not counted, so sheet {asked} is {name!r}")
    return name


def _sheet(data: bytes, file: Path, options: TableOptions, recognise: HeaderScore) -> tuple[Sheet, str]:
    """The sheet asked for, else the first of the visible ones with the most of the needed columns."""
    from nnrel.files.workbook import Workbook

    book = Workbook(data, file)
    visible = [name for name in book.names if name not in book.hidden]
    if options.sheet is not None:
        name = _sheet_named(options.sheet, book.names, visible, file)
        return book.sheet(name), f"sheet {name!r}"
    sheets = {name: sheet for name in visible if (sheet := book.sheet(name)).rows}
    if not sheets and book.hidden:
        remedy = f"To read a hidden one, give --sheet with its name: {few(book.hidden)}."
        raise InputError("the visible sheets are empty", remedy, file=file)
    if not sheets:
        return Sheet([]), ""
    name = max(sheets, key=lambda name: max(recognise(row.cells) for row in sheets[name].rows[:SAMPLE]))
    if others := [other for other in sheets if other != name] + [f"{each} (hidden)" for each in book.hidden]:
        warn(f"{file}: read the sheet {name!r} and not {few(others)}. Choose with --sheet.")
    return sheets[name], f"sheet {name!r}"


def _separator(lines: list[str], file: Path, options: TableOptions, recognise: HeaderScore) -> str:
    """The one that shows the needed columns and makes the most rows as wide as the header."""

    @cache
    def table(separator: str) -> list[Row]:
        """The first rows, from the header on."""
        rows: list[Row] = []
        with suppress(InputError):
            size = SAMPLE + (options.header_line or 0)
            rows.extend(islice(delimited_rows(lines[: 10 * size], separator, file), size))
        start = _header_place(rows, options, recognise) if rows else None
        return [] if start is None else rows[start:]

    def merit(separator: str) -> tuple[int, ...]:
        if not (rows := table(separator)):
            return (-1, False, False, 0)
        header = rows[0].cells
        fitting = sum(len(row.cells) == len(header) for row in rows)
        splits = len(header) > 1 and 2 * sum(len(row.cells) > 1 for row in rows) > len(rows)
        return recognise(header[:MOST_COLUMNS]), splits and separator != " ", splits, fitting

    usual = max(SEPARATORS, key=merit)
    needed, _, splits, fitting = merit(usual)
    for rare in _RARE_SEPARATORS:
        if not any(rare in line for line in lines[:SAMPLE]) or len(rows := table(rare)) < 2:
            continue
        found, _, even, whole = merit(rare)
        first = lines[rows[0].line - 1]
        if not even or whole < 0.9 * len(rows) or re.search(rf"(^|\s){re.escape(rare)}\s", first):
            continue
        if found > needed or (found == needed == 0 and (whole > fitting or not splits)):
            return rare
        if not needed and splits and len(rows[0].cells) > len(table(usual)[0].cells):
            remedy = f"If {rare} separates the cells, give --separator '{rare}'."
            warn(f"{file}: the lines were split at {SEPARATORS[usual]}. {remedy}")
    return usual


def _header_place(
    rows: list[Row], options: TableOptions, recognise: HeaderScore, merges: Sequence[Merge] = ()
) -> int | None:
    """The first row that has the most of the needed names and is as full as a usual row, or nearest to it.

    Where merged cells make a header of several rows, it is the last of them.
    """
    if options.header_line == 0:
        return 0
    if options.header_line:
        return next((place for place, row in enumerate(rows) if row.line == options.header_line), None)
    sample = [row.cells for row in rows[:SAMPLE]]
    hits = [recognise(row[:MOST_COLUMNS]) for row in sample]
    filled = [1 + sum(map(bool, row[1:])) for row in sample]  # An index column has no name.
    usual = max(Counter(filled).items(), key=lambda item: item[::-1])[0]
    above = captions(rows)
    filled = [0 if row.line in above else count for row, count in zip(rows, filled, strict=False)]
    place = max(range(len(sample)), key=lambda place: (hits[place], min(filled[place], usual)))
    bottom = max((merge.bottom for merge in merges if merge.top <= rows[place].line), default=0)
    while place + 1 < len(sample) and rows[place + 1].line <= bottom and hits[place + 1] == hits[place]:
        if not hits[place] and any(map(cells.is_amount, sample[place + 1])):
            break
        place += 1
    return place
