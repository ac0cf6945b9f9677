"""XLSX workbooks as their users see them: which sheets, rows and columns show, and what each cell says."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import openpyxl
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from nnrel.core.errors import InputError, few, warn
from nnrel.files.cells import Stored, Uncomputed
from nnrel.files.limits import MOST_BYTES, MOST_COLUMNS, MOST_VALUES
from nnrel.files.rows import Merge, Row, Sheet
from nnrel.files.text import tidy

_LAST_ROW = 2**20
_TRUE = ("1", "true")
_TRUSS_SHEETS = {
    "nodes": "nodes?|joints?|coordinates|узлы",
    "members": "members?|bars?|elements?|стержни",
    "loads": "loads?|forces|load ?cases|nodal loads|нагрузки",
    "supports": "supports?|restraints|опоры",
    "materials": "materials?|материалы",
}


class _Format(NamedTuple):
    """What a number format adds to a value: a percent sign, the factor 100 with it, or leading zeros."""

    percent: bool
    scaled: bool
    digits: int


@lru_cache(256)
def _format(code: str) -> _Format:
    positive = re.sub(r"\[[^\]]*\]|[_*].", "", code).split(";")[0]
    unquoted = re.sub(r'"[^"]*"|\\.', "", positive)
    return _Format("%" in positive, "%" in unquoted, len(positive) if re.fullmatch("0+", positive) else 0)


def _cell_text(cell: Any) -> str:
    """A number keeps all its stored digits, however few of them show."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if type(value) not in (int, float):
        return tidy(str(value)).strip()
    text = repr(value).removesuffix(".0")
    try:
        shown = _format(cell.number_format or "")
    except IndexError:  # Some programs refer to styles that they do not write.
        return Stored(text)
    if shown.percent:
        return Stored(f"{Decimal(text).scaleb(2 * shown.scaled):f}%")
    return Stored(text.zfill(shown.digits) if text.isdigit() else text)


@dataclass
class _Layout:
    """What openpyxl does not tell of a sheet that it reads row by row. Columns count from 0.

    `formulas` has the value that was saved with each, or None.
    """

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merges: list[Merge] = field(default_factory=list)
    formulas: dict[tuple[int, int], str | None] = field(default_factory=dict)
    line: int = 0
    column: int = 0
    is_text: bool = False
    in_value: bool = False

    def start(self, tag: str, given: dict[str, str]) -> None:
        tag, self.in_value = tag.rpartition(":")[2], False
        if tag == "c":
            self.column = coordinate_to_tuple(given["r"])[1] - 1 if "r" in given else self.column + 1
            self.is_text = given.get("t") in ("str", "inlineStr")
        elif tag == "v":
            self.in_value = (self.line, self.column) in self.formulas
        elif tag == "f" and self.line:
            self.formulas[self.line, self.column] = "" if self.is_text else None
        elif tag == "row":
            self.line, self.column = int(float(given.get("r", self.line + 1))), -1
            if given.get("hidden") in _TRUE or float(given.get("ht", 1)) == 0:
                self.hidden_rows.add(self.line)
        elif tag == "col" and (given.get("hidden") in _TRUE or float(given.get("width", 1)) == 0):
            self.hidden_columns.update(
                range(max(int(given["min"]) - 1, 0), min(int(given["max"]), MOST_COLUMNS))
            )
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(given["ref"])
            self.merges.append(
                Merge(top or 1, bottom or _LAST_ROW, (left or 1) - 1, (right or MOST_COLUMNS) - 1)
            )

    def end(self, tag: str) -> None:
        if tag.endswith("sheetData"):  # Later parts have elements called f too.
            self.line = 0

    def text(self, content: str) -> None:
        if self.in_value and content.strip():
            self.formulas[self.line, self.column] = content


def _layout(sheet: Any) -> _Layout:
    layout, parser = _Layout(), expat.ParserCreate()
    with sheet._get_source() as source:
        content = source.read()
    if re.search(rb'hidden=.[1t]|mergeCell|[<:]f[ >/]|(?:ht|width)=.0[.0]*["\']|\0', content):
        parser.StartElementHandler, parser.EndElementHandler = layout.start, layout.end
        parser.CharacterDataHandler = layout.text
        parser.Parse(content, True)
    return layout


def _check_parts(archive: zipfile.ZipFile, file: Path) -> None:
    """Hold a workbook to the limits before the slow work of parsing it."""
    if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
        cause = f"unpacked, the workbook is over the limit of {MOST_BYTES >> 20} MiB"
        raise InputError(cause, "Save the table as CSV.", file=file)
    elements = 0
    for part in archive.infolist():
        if not part.filename.endswith((".xml", ".rels")):
            continue
        with archive.open(part) as stream:
            content = stream.read(part.file_size)  # No more than it declares.
        if b"<!ENTITY" in content:
            cause = "the workbook declares XML entities, which could expand without bound"
            raise InputError(cause, "Save it again as XLSX or CSV.", file=file)
        elements += content.count(b"<") - content.count(b"</")
        if elements > MOST_VALUES:
            cause = f"the workbook is over the limit of {MOST_VALUES:,} XML elements"
            raise InputError(cause, "Save the table as CSV.", file=file)


class Workbook:
    """`names` are the sheets in the order of their tabs, and `hidden` those of them that do not show."""

    def __init__(self, data: bytes, file: Path) -> None:
        self.file = file
        with self._reading():
            archive = zipfile.ZipFile(io.BytesIO(data))
            _check_parts(archive, file)
            self._book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            parts = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
            self._never_computed = any(re.search(rb"fullCalcOnLoad=.(1|true)", part) for part in parts)
        self.names: list[str] = [sheet.title for sheet in self._book.worksheets]
        self.hidden: list[str] = [
            each.title for each in self._book.worksheets if each.sheet_state != "visible"
        ]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # About features that are not read.
                yield
        except InputError:
            raise
        except Exception as error:  # A damaged archive can fail anywhere in zipfile, zlib, XML or openpyxl.
            cause = "this is not an XLSX workbook, or it is damaged"
            raise InputError(cause, "Save it again as XLSX or CSV.", file=self.file) from error

    def _limit(self, cells: int, name: str) -> None:
        if cells > MOST_VALUES:
            cause = f"the sheet {name!r} is over the limit of {MOST_VALUES:,} cells"
            raise InputError(cause, "Copy the table to a workbook of its own.", file=self.file)

    def sheet(self, name: str) -> Sheet:
        """A formula gives the value that was saved with it, and is `Uncomputed` if there is none."""
        rows, count = {}, 0
        with self._reading():
            sheet = self._book[name]
            sheet.reset_dimensions()  # Some programs record a range that leaves rows out.
            for line, cells in enumerate(sheet.iter_rows(), 1):
                self._limit(count := count + len(cells) + 1, name)
                if line > _LAST_ROW:
                    raise ValueError("a row lies past the end of a sheet")
                if any(texts := [_cell_text(cell) for cell in cells]):
                    rows[line] = texts
            layout = _layout(sheet)
        # Some programs save 0 with every formula, and ask the spreadsheet to compute them on opening.
        placeholders = self._never_computed and set(layout.formulas.values()) == {"0"}
        uncomputed = [place for place, value in layout.formulas.items() if value is None or placeholders]
        width = max([0, *map(len, rows.values()), *(column + 1 for _, column in uncomputed)])
        rows |= {line: [] for line, _ in uncomputed if line not in rows}
        self._limit(width * len(rows), name)
        rows = {line: rows[line] + [""] * (width - len(rows[line])) for line in sorted(rows)}
        for line, column in uncomputed:
            rows[line][column] = Uncomputed("=…")
        last = max(rows, default=0)
        merges = [
            Merge(top, min(bottom, last), left, min(right, width - 1))
            for top, bottom, left, right in layout.merges
            if top in rows and left < width and rows[top][left]
        ]
        self._limit(sum((m.bottom - m.top + 1) * (m.right - m.left + 1) for m in merges), name)
        _fill_down(rows, merges)
        shown = [Row(line, texts) for line, texts in rows.items()]
        return Sheet(shown, layout.hidden_rows, layout.hidden_columns, merges)


def truss_sheets(data: bytes, file: Path, *, tell: bool = False) -> dict[str, str]:
    """The names of the sheets that hold each table of a truss. With `tell`, any others are warned of."""
    if not data.startswith(b"PK\x03\x04"):
        return {}
    book, found = Workbook(data, file), {}
    for what, names in _TRUSS_SHEETS.items():
        if called := [name for name in book.names if re.fullmatch(names, name.strip().casefold())]:
            found[what] = min(called, key=book.hidden.__contains__)
    if tell and "members" in found and (others := [n for n in book.names if n not in found.values()]):
        warn(
            f"{file}: the sheet(s) {few(others)} were not read. Those of a truss are {few([*_TRUSS_SHEETS])}."
        )
    return found


def _fill_down(rows: dict[int, list[str]], merges: list[Merge]) -> None:
    """A merged cell counts in each row that it spans and that has content of its own. It covers the rest."""
    spanned = [
        (line, merge) for merge in merges for line in range(merge.top, merge.bottom + 1) if line in rows
    ]
    for line, (top, _, left, right) in spanned:
        first = left + (line == top)
        rows[line][first : right + 1] = [""] * (right + 1 - first)
    for line in [line for line, texts in rows.items() if not any(texts)]:
        del rows[line]
    for line, merge in spanned:
        if line in rows and merge.top in rows:
            rows[line][merge.left] = rows[merge.top][merge.left]
