"""`nnrel entropy` and `nnrel survivability`."""

from pathlib import Path
from typing import Annotated, Any

from nnrel.cli.output import Output, finish, flags
from nnrel.companions import entropy as method
from nnrel.companions.entropy.degree import RANGES
from nnrel.core.errors import InputError
from nnrel.core.numerals import per_cent, words
from nnrel.files import TableOptions


def _one_source(values: tuple[str, ...], table: Path | None, column: str | None, example: str) -> Any:
    """The values typed, which may also be one list with commas."""
    if bool(values) == bool(table) or bool(table) != bool(column):
        cause = "the values come from the command line, or from one column of a table"
        raise InputError(cause, f"Give numbers, as in {example}; or --table FILE with --column NAME.")
    return values[0] if len(values) == 1 else [value.rstrip(",;") for value in values]


def entropy(
    *values: str,
    counts: bool = False,
    wear: bool = False,
    bands: str | None = None,
    signals: int = 1,
    table: Path | None = None,
    column: str | None = None,
    count_column: str | None = None,
    missing: str | None = None,
    reading: Annotated[TableOptions, flags("Reading")] = TableOptions(),
    output: Output = Output(),
) -> None:
    """Entropy of condition H, in bits, with its partial terms and I = n·H.

    Parameters
    ----------
    values
        The probabilities of the states, as 0.25, 25% or 1/4. They must sum to 1.
    counts
        The values are the numbers of objects in each state.
    wear
        The values, or the column's, are the objects' wear percentages.
    bands
        The wear bands: industrial (default), residential, or their upper ends, as in 20,50,80,100.
    signals
        The number n of independent defect signals.
    table
        A table with a row for each object.
    column
        Its column of states, or of wear percentages.
    count_column
        Its column that tells how many objects each row stands for.
    missing
        The column's marks for a missing value, as in N,99. Default: NA, N among numbers, and the like.
    """
    typed = _one_source(values, table, column, "0.2 0.3 0.3 0.2")
    ends: Any = bands or ("industrial" if wear else None)
    if bands and any(character.isdigit() for character in bands):
        ends = [per_cent(end, "the end of a wear band") for end in words(bands)]
    if counts and (table or ends):
        raise InputError("--counts is for counts on the command line", "In a table, use --count-column.")
    if table and column:
        marks = None if missing is None else missing.split(",")
        result = method.of_table(
            table,
            column,
            bands=ends,
            count_column=count_column,
            missing=marks,
            signals=signals,
            options=reading,
        )
    elif count_column or missing:
        raise InputError("--count-column and --missing are for a table", "Give --table, or leave them out.")
    elif ends:
        result = method.of_wear(typed, ends, signals=signals)
    else:
        result = (method.of_counts if counts else method.of_probabilities)(typed, signals=signals)
    finish(result, output)


def survivability(
    *values: str,
    design: str | None = None,
    table: Path | None = None,
    column: str | None = None,
    age: str | None = None,
    age_step: str | None = None,
    ranges: str | None = None,
    cv: str | None = None,
    reading: Annotated[TableOptions, flags("Reading")] = TableOptions(),
    output: Output = Output(),
) -> None:
    """The survivability degree and state of an object, or the entropy of the degree over a stock.

    Parameters
    ----------
    values
        The degree of each object or, with --design, its actual failure probability.
    design
        The design failure probability.
    table
        A table with a row for each object.
    column
        Its column of degrees, or of failure probabilities.
    age
        The objects' ages, as in 10,20,30, or the table's column of them. Gives a point for each age group.
    age_step
        The width of an age group. Default: each age alone, or about ten groups.
    ranges
        The degrees that divide the ranges for the entropy. Default: 12,36,84.
    cv
        Draw the entropy of a lognormal stock with this cv. One value is then the mean of such a stock.
    """
    typed = _one_source(values, table, column, "2.5 14 40")
    if isinstance(typed, str) and typed.count(",") == 1:
        cause = f"{typed} may be one number or two"
        raise InputError(cause, f"Write {typed.replace(',', '.')} or {typed.replace(',', ' ')}.")
    keys: dict[str, Any] = {"design": design, "age_step": age_step, "ranges": ranges or RANGES, "cv": cv}
    if table and column:
        finish(method.survivability_table(table, column, age=age, options=reading, **keys), output)
    else:
        finish(method.survivability(typed, ages=age, **keys), output)
