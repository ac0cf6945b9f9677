"""The entropy and the survivability degree of the objects in a user's table."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from nnrel.companions.columns import Columns, File
from nnrel.companions.entropy.distribution import Bands, Entropy, of_states, of_wear
from nnrel.companions.entropy.stock import RANGES, Survivability, survivability
from nnrel.companions.figures import Figure, Figures
from nnrel.core.numerals import is_percentage
from nnrel.files import TableOptions, cells

log = logging.getLogger(__name__)


def of_table(
    file: File,
    column: str,
    *,
    bands: Bands | None = None,
    count_column: str | None = None,
    missing: Iterable[str] | None = None,
    signals: int = 1,
    options: TableOptions | None = None,
) -> Entropy:
    """H from a table's column of states or, with `bands`, of wear percentages.

    Blank cells are left out and reported, and so are marks such as NA, or N among numbers. `missing`
    replaces those marks. `count_column` tells how many objects each row stands for.
    """
    columns = Columns(file, options, (column, count_column))
    typed = columns.text(column, missing)
    if bands is None and any(is_percentage(cell) and cells.is_amount(cell) for cell in typed):
        log.info(f"{file}: {column!r} holds percentages, read as wear in the industrial bands")
        bands = "industrial"
    values = np.array(typed, dtype=object) if bands is None else columns.numbers(column, 100, missing=missing)
    weights = columns.numbers(count_column) if count_column else None
    left_out, kept = columns.left_out(), columns.kept
    keys: dict[str, Any] = {"counts": None if weights is None else weights[kept], "signals": signals}
    result = of_states(values[kept], **keys) if bands is None else of_wear(values[kept], bands, **keys)
    return replace(result, left_out=left_out)


def survivability_table(
    file: File,
    column: str,
    *,
    design: Figure | None = None,
    age: str | None = None,
    age_step: Figure | None = None,
    ranges: Figures = RANGES,
    cv: Figure | None = None,
    options: TableOptions | None = None,
) -> Survivability:
    """`survivability` for a table with a row for each object. `column` and `age` name its columns."""
    columns = Columns(file, options, (column, age))
    values = columns.numbers(column, math.inf if design is None else 1)
    ages = columns.numbers(age) if age else None
    left_out, kept = columns.left_out(), columns.kept
    keys: dict[str, Any] = {"design": design, "age_step": age_step, "ranges": ranges, "cv": cv}
    result = survivability(values[kept], ages=None if ages is None else ages[kept], **keys)
    return replace(result, left_out=left_out)
