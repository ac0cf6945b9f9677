"""Rows of text cells, from delimited text or from a workbook."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from nnrel.errors import InputError
from nnrel.files.limits import MOST_BYTES, MOST_VALUES
from nnrel.files.text import tidy

_LAST_ROW = 2**20


class Row(NamedTuple):
    line: int
    cells: list[str]


def delimited_rows(lines: list[str], separator: str, file: Path) -> Iterator[Row]:
    """The rows that are not blank. With spaces, any run of them separates and `#` or `%` starts a comment."""
    if separator == " ":
        lines = ["" if line.lstrip().startswith(("#", "%")) else " ".join(line.split()) for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            if reader.line_num > done + 1:  # A stray quote would swallow the rows after it.
                spanned = (f"{line.rstrip(' ')}\n" for line in lines[done : reader.line_num])
                list(csv.reader(spanned, delimiter=separator, skipinitialspace=True, strict=True))
            if any(stripped := list(map(str.strip, cells))):
                yield Row(done + 1, stripped)
            done = reader.line_num
    except csv.Error:
        cause = f"a quote is never closed, or a cell is over {csv.field_size_limit():,} characters long"
        raise InputError(cause, "Close or remove the quote.", file=file, line=done + 1) from None


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return tidy(str(value)).strip()


def _sheet_rows(sheet: Any, file: Path) -> list[Row]:
    sheet.reset_dimensions()  # Some programs record a range that leaves rows out.
    rows, count = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(values) + 1
        if count > MOST_VALUES:
            break
        if line > _LAST_ROW:
            raise ValueError("a row lies past the end of a sheet")
        if any(cells := [_cell_text(value) for value in values]):
            rows.append(Row(line, cells))
    width = max((len(row.cells) for row in rows), default=0)
    if max(count, width * len(rows)) > MOST_VALUES:
        cause = f"the sheet {sheet.title!r} is over the limit of {MOST_VALUES:,} cells"
        raise InputError(cause, "Copy the table to a workbook of its own.", file=file)
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]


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


def workbook_rows(data: bytes, file: Path) -> dict[str, list[Row]]:
    """The rows of each sheet that are not blank. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        _check_parts(zipfile.ZipFile(io.BytesIO(data)), file)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {sheet.title: _sheet_rows(sheet, file) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail anywhere in zipfile, zlib, XML or openpyxl.
        cause = "this is not an XLSX workbook, or it is damaged"
        raise InputError(cause, "Save it again as XLSX or CSV.", file=file) from error
