"""How a result is presented. One `Page` feeds the terminal, the CSV files, TensorBoard and the HTML."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from nnrel.core.estimate import Estimate, digits_apart

if TYPE_CHECKING:
    import matplotlib.figure

Figure: TypeAlias = "matplotlib.figure.Figure"
"""For annotations. Matplotlib is slow to import, so it is loaded only when a chart is drawn."""

Cell = str | int | float | Estimate | None


@dataclass(frozen=True)
class Table:
    """Saved as `<name>.csv`, where an `Estimate` takes three columns. Long tables are cut on a terminal."""

    name: str
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    terminal: bool = True


@dataclass(frozen=True)
class Chart:
    """Saved as `<name>.png` and `<name>.svg`. `draw` fills an empty figure in the house style."""

    name: str
    caption: str
    draw: Callable[[Figure], None]
    size: tuple[float, float] = (7.0, 4.2)  # inches


class PageWords(NamedTuple):
    """What a page says beside its figures: its terms, what it takes for granted, and its method."""

    terms: Mapping[str, str]
    assumed: Sequence[str] = ()
    method: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Page:
    """`answer` is the result in a sentence. `series` are TensorBoard scalars against 0, 1, 2, ...

    `main` names the table that `to_frame()` gives, if that is not the first. `runs` holds, for each of
    several objects, scalars by their steps. TensorBoard shows each as a run, so that curves overlay.
    """

    title: str
    answer: str
    words: PageWords
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    notes: Sequence[str] = ()
    series: Mapping[str, Sequence[float | None]] = field(default_factory=dict)
    metrics: Mapping[str, float | None] = field(default_factory=dict)
    main: str = ""
    runs: Mapping[str, Mapping[str, Mapping[int, float | None]]] = field(default_factory=dict)

    @property
    def main_first(self) -> list[Table]:
        return sorted(self.tables, key=lambda table: table.name != self.main)


def spread(table: Table) -> tuple[list[str], list[list[Cell]]]:
    """The table's columns and rows, with each `Estimate` spread over three columns."""
    intervals = [any(isinstance(row[i], Estimate) for row in table.rows) for i in range(len(table.columns))]
    header, rows = [], []
    for name, interval in zip(table.columns, intervals, strict=True):
        header += [name, f"{name} low", f"{name} high"] if interval else [name]
    for row in table.rows:
        cells: list[Cell] = []
        for cell, interval in zip(row, intervals, strict=True):
            if isinstance(cell, Estimate):
                cells += [cell.value, cell.low, cell.high]
            else:
                cells += [cell, None, None] if interval else [cell]
        rows.append(cells)
    return header, rows


def estimate(data: Mapping[str, Any]) -> Estimate:
    """An `Estimate` back from its JSON form."""
    return Estimate(data["value"], data["low"], data["high"], data.get("note"))


def with_interval(value: float | None, interval: Sequence[float | None] | None) -> Estimate:
    """A figure and its pair of ends from JSON, where an infinite upper end is null. No pair: it is exact."""
    low, high = interval or (value, value)
    return Estimate(value, low, math.inf if high is None and low is not None else high)


def ends(low: float, high: float, between: str = ", ") -> str:
    """The ends of an interval, with the words `between` them and the digits that tell them apart."""
    digits = digits_apart(low, high)
    return f"{low:.{digits}g}{between}{high:.{digits}g}"


def text(cell: Cell) -> str:
    """A cell as people read it."""
    if cell is None:
        return "none"
    return f"{cell:.6g}" if isinstance(cell, float) else str(cell)
