"""Rows of text cells: those of delimited text, and the record of a workbook's sheet."""

import csv
from collections.abc import Iterator, Sequence, Set
from pathlib import Path
from typing import NamedTuple

from nnrel.core.errors import InputError


class Row(NamedTuple):
    line: int
    cells: list[str]


class Merge(NamedTuple):
    """Merged cells: their first and last lines, and their first and last columns from 0."""

    top: int
    bottom: int
    left: int
    right: int


class Sheet(NamedTuple):
    """The rows that are not blank, with what a workbook knows of their layout. Columns count from 0."""

    rows: list[Row]
    hidden_rows: Set[int] = frozenset()
    hidden_columns: Set[int] = frozenset()
    merges: Sequence[Merge] = ()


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
