"""Step and intensity matrices, checked."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from nnrel.companions.figures import numbers
from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError

TOLERANCE = 1e-6
"""How far a row's sum may be from 1, or from 0 in units of its diagonal."""


@dataclass(frozen=True)
class Matrix:
    """A checked matrix of the `kind` step or intensity, with its states' names if it came with any."""

    values: Floats
    kind: str
    names: tuple[str, ...] = ()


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


def checked_matrix(rows: Any, kind: str | None = None, names: tuple[str, ...] = ()) -> Matrix:
    """A matrix from rows of numbers, or from text such as "0.9 0.1; 0 1"."""
    return Matrix(*_checked(_square(rows), kind), names)
