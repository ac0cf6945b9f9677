"""The Markov methods on users' tables: matrices, inspections, visits and stress levels."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from nnrel.companions.columns import Columns, File
from nnrel.companions.figures import Figures, number
from nnrel.companions.markov.numerics.chains import StateProbabilities, propagate
from nnrel.companions.markov.numerics.curves import (
    Curve,
    Inspected,
    InspectedLives,
    assess,
    require_one_finding,
)
from nnrel.companions.markov.numerics.fatigue import Damage, miner
from nnrel.companions.markov.numerics.fitting import FittedRates, Rule, Scale, fit
from nnrel.companions.markov.numerics.matrices import Matrix, checked_matrix
from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError, placed
from nnrel.files import TableOptions, cells
from nnrel.files.layout import NO_DATA
from nnrel.files.rows import Row
from nnrel.files.tables import column_key, parse_table
from nnrel.files.text import read_bytes

MatrixLike = Iterable[Any] | File
"""Rows of numbers, text such as "0.9 0.1; 0 1", or a table's path."""


def _from_file(file: Path, options: TableOptions) -> tuple[Floats, tuple[str, ...]]:
    """The states' names may stand above the matrix, to its left, or both. A blank cell is 0."""

    def is_data(rows: Sequence[Row]) -> bool:
        first = rows[0].cells
        if first[0] and not cells.is_amount(first[0]):
            return len(first) > len(rows) and all(cells.is_amount(cell) for cell in first[1:] if cell)
        return bool(first[0]) and len(first) >= len(rows)

    table = parse_table(read_bytes(file), file, options, lambda row: 0, is_data)
    for line, reason in table.left_out:
        if reason != "a note":
            raise InputError(
                f"this is no row of the matrix: {reason}", "Make it square.", file=file, line=line
            )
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


def as_matrix(given: MatrixLike, kind: str | None = None, options: TableOptions | None = None) -> Matrix:
    """A matrix from rows of numbers, from text such as "0.9 0.1; 0 1", or from a table's path."""
    typed = isinstance(given, str) and re.fullmatch(r"[\s\d.,;+\-−eE%/\[\]]*", given)
    if typed or not isinstance(given, str | PathLike):
        return checked_matrix(given, kind)
    values, names = _from_file(Path(given), options or TableOptions())
    with placed(given):
        return checked_matrix(values, kind, names)


def states(
    matrix: MatrixLike | Mapping[Any, MatrixLike] | Callable[[float], MatrixLike],
    time: Figures,
    *,
    start: Figures | None = None,
    options: TableOptions | None = None,
) -> StateProbabilities:
    """The state probabilities at one or more times, which count steps for a step matrix.

    `matrix` is a step or an intensity matrix, as rows, as text or as a table's path. One that depends on
    time is a mapping from the time at which each matrix takes over, or a function of the time (of the
    step, from 1). `start` is a state, by name or by number from 1, or the probabilities of all states.
    The default is the first state.

    >>> states([[0.5, 0.5], [0, 1]], 2).probabilities.tolist()
    [[0.25, 0.75]]
    """
    if callable(matrix):
        function, kind = matrix, as_matrix(matrix(1)).kind
        return propagate(lambda moment: as_matrix(function(moment), kind), time, start)
    given = matrix if isinstance(matrix, Mapping) else {0: matrix}
    periods = {number(since, "a time of change"): as_matrix(m, None, options) for since, m in given.items()}
    return propagate(periods, time, start)


def _ages(columns: Columns, time: str, built: str) -> Floats:
    seen, start = columns.times(time), columns.times(built)
    for row in np.flatnonzero(seen < start):
        raise columns.error(row, f"{time} comes before {built}", "Correct the row.")
    for row in np.flatnonzero((start > 1000) & (start < 2200) & (seen > 10_000)):
        cause = f"{built} is a year, and {time}, {seen[row]:g}, is not"
        raise columns.error(row, cause, "If that is a spreadsheet's serial date, save the column as dates.")
    return seen - start


def life_table(
    file: File,
    *,
    id: str | None = None,
    age: str | None = None,
    time: str | None = None,
    built: str | None = None,
    state: str | None = None,
    reliability: str | None = None,
    curve: Curve = "standard",
    options: TableOptions | None = None,
) -> InspectedLives:
    """`life` for each row of a table. The other arguments name its columns.

    The age is a column, or `time` less `built`, which hold dates or years. Columns called id, age, state
    or reliability need not be named.
    """
    usual = ("id", "age", "state", "reliability")
    columns = Columns(file, options, (id, age, time, built, state, reliability, *usual))
    present = {column_key(name) for name in columns.table.header}
    if (time is None) != (built is None) or (age and time):
        raise InputError(
            "the age is one column, or the difference of two", "Give --age, or --time and --built."
        )
    if state is None and reliability is None:
        state, reliability = (None, "reliability") if "reliability" in present else ("state", None)
    require_one_finding(state, reliability, curve)
    id = id or ("id" if "id" in present else None)
    ids = columns.table.column(id) if id else [""] * len(columns.kept)
    findings: Any = columns.numbers(reliability, 1) if reliability else columns.text(state or "")
    ages = _ages(columns, time, built) if time and built else columns.numbers(age or "age")
    columns.drop(ages == 0, "the age is 0")
    if reliability:
        columns.drop(findings == 1, "the reliability is 1")
    elements = []
    for row in np.flatnonzero(columns.kept):
        line = columns.table.lines[row]
        seen, measured = (None, findings[row]) if reliability else (findings[row], None)
        with placed(columns.table.file, line):
            found = assess(float(ages[row]), seen, measured, curve)
        elements.append(Inspected(**vars(found), id=ids[row] or f"line {line}", line=line))
    elements.sort(key=lambda element: element.residual_life)
    return InspectedLives(curve, elements, columns.left_out())


def fit_table(
    file: File,
    *,
    id: str = "id",
    time: str = "time",
    state: str = "state",
    scale: Scale | None = None,
    repairs: Rule = "restart",
    exact_times: bool = False,
    options: TableOptions | None = None,
) -> FittedRates:
    """`fit` for three columns of a table with a row for each visit. With dates, rates are per year."""
    columns = Columns(file, options, (id, time, state))
    if len({columns.table.position(name) for name in (id, time, state)}) < 3:
        raise columns.error(None, "the id, time and state are not three different columns", "Name three.")
    ids, states = columns.text(id, missing=()), columns.text(state)
    times, left_out, rows = columns.times(time), columns.left_out(), np.flatnonzero(columns.kept)
    try:
        result = fit(
            [ids[r] for r in rows],
            times[rows],
            [states[r] for r in rows],
            scale=scale,
            repairs=repairs,
            exact_times=exact_times,
        )
    except InputError as error:
        raise columns.error(
            rows[int(error.path[0])] if error.path else None, error.cause, error.remedy
        ) from None
    return replace(result, left_out=left_out)


def miner_table(file: File, *, cycles: str, to_failure: str, options: TableOptions | None = None) -> Damage:
    """`miner` for two columns of a table."""
    columns = Columns(file, options, (cycles, to_failure))
    applied, limits = columns.numbers(cycles), columns.numbers(to_failure, unlimited=True)
    for row in np.flatnonzero(limits == 0):
        raise columns.error(row, f"{to_failure} cannot be 0", "Write a positive number, or inf.")
    for line, reason in (*columns.dropped, *columns.table.left_out):
        if reason not in NO_DATA:
            remedy = "Correct the row: without it the damage would be understated."
            raise InputError(f"the row cannot be used: {reason}", remedy, file=file, line=line)
    return replace(miner(applied, limits), left_out=columns.left_out())
