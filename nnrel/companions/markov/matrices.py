"""Step and intensity matrices: read from a table or from text, and checked."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from nnrel.arrays import Floats
from nnrel.companions.figures import numbers
from nnrel.errors import InputError
from nnrel.files import TableOptions, cells
from nnrel.files.rows import Row
from nnrel.files.tables import parse_table
from nnrel.files.text import read_bytes

TOLERANCE = 1e-6
"""How far a row's sum may be from 1, or from 0 in units of its diagonal."""


@dataclass(frozen=True)
class Matrix:
    """A checked matrix of the `kind` step or intensity, with its states' names if it came with any."""

    values: Floats
    kind: str
    names: tuple[str, ...] = ()


def _from_file(file: Path, options: TableOptions) -> tuple[Floats, tuple[str, ...]]:
    """The states' names may stand above the matrix, to its left, or both. A blank cell is 0."""

    def is_data(rows: Sequence[Row]) -> bool:
        first = rows[0].cells
        if first[0] and not cells.is_number(first[0]):
            return len(first) > len(rows) and all(cells.is_number(cell) for cell in first[1:] if cell)
        return bool(first[0]) and len(first) >= len(rows)

    table = parse_table(read_bytes(file), file, options, lambda row: 0, is_data)
    for line, reason in table.left_out:
        raise InputError(f"this is no row of the matrix: {reason}", "Make it square.", file=file, line=line)
    labelled = len(table.header) == len(table.rows) + 1 and len(table.rows) > 1
    columns = table.header[labelled:]
    names = columns if table.header_line else [row[0] for row in table.rows] if labelled else []
    if labelled and names != (left := [row[0] for row in table.rows]) and sorted(names) == sorted(left):
        raise InputError("the rows and columns list the states in different orders", "Use one.", file=file)
    # One column of all the cells, so that any of them can settle the decimal mark.
    flat = [[cell] for row in table.rows for cell in row[labelled:]]
    lines = [line for line in table.lines for _ in columns]
    try:
        values = replace(table, header=["matrix"], rows=flat, lines=lines).numbers("matrix")
    except InputError as error:
        error.cause = error.cause.replace("the column 'matrix'", "the matrix")
        raise
    return np.nan_to_num(values).reshape(len(table.rows), -1), tuple(names)


def _square(rows: Any) -> Floats:
    if isinstance(rows, str):
        rows = [re.sub(r"[\[\]]", " ", row) for row in re.split(r";|\n|\]\s*,?\s*\[", rows) if row.strip()]
    listed = np.asarray(rows).tolist() if hasattr(rows, "__array__") else rows
    if not isinstance(listed, list | tuple):
        raise InputError(f"{rows!r:.60} is not a matrix", "Give a list of rows.")
    rows = [numbers(row, "an entry of the matrix", signed=True) for row in listed]
    for place, row in enumerate(rows, 1):
        if len(row) != len(rows):
            cause = (
                f"the matrix is not square: it has {len(rows)} row(s), and row {place} has {len(row)} entries"
            )
            raise InputError(cause, "Give a row and a column for each state. In text, end a row with `;`.")
    if len(rows) < 2:
        raise InputError("the matrix is invalid: it has fewer than two states", "Give a row for each.")
    return np.array(rows, dtype=float)


def _checked(values: Floats, kind: str | None) -> tuple[Floats, str]:
    """The matrix with its rounding removed, and its kind, which the signs and sums tell."""
    diagonal, sums = np.diag(values), values.sum(axis=1)
    kind = kind or ("intensity" if (diagonal < 0).any() or not values.any() else "step")
    about = f"the {kind} matrix is invalid"
    for row, column in np.argwhere(values < 0):
        if kind == "step" or row != column:
            cause = f"{about}: row {row + 1}, column {column + 1} is negative, {values[row, column]:g}"
            raise InputError(cause, "Only the diagonal of an intensity matrix may be.")
    wanted, slack = (1, TOLERANCE) if kind == "step" else (0, TOLERANCE * np.abs(diagonal))
    for row in np.flatnonzero(np.abs(sums - wanted) > slack):
        remedy = "The rows of a step matrix sum to 1, and those of an intensity matrix to 0."
        if kind == "step" and not values[row].any():
            remedy += " A state that absorbs has 1 on the diagonal."
        elif abs(values.sum(axis=0) - wanted).max() < TOLERANCE:
            remedy += " The columns do: transpose it."
        raise InputError(f"{about}: row {row + 1} sums to {sums[row]:.8g}, not to {wanted}", remedy)
    return values / sums[:, None] if kind == "step" else values - np.diag(sums), kind


def as_matrix(given: Any, kind: str | None = None, options: TableOptions | None = None) -> Matrix:
    """A matrix from rows of numbers, from text such as "0.9 0.1; 0 1", or from a table's path."""
    typed = isinstance(given, str) and re.fullmatch(r"[\s\d.,;+\-−eE%/\[\]]*", given)
    if typed or not isinstance(given, str | PathLike):
        return Matrix(*_checked(_square(given), kind))
    values, names = _from_file(Path(given), options or TableOptions())
    try:
        return Matrix(*_checked(_square(values), kind), names)
    except InputError as error:
        error.file = given
        raise
