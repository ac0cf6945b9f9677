"""The house style of figures: legible in print and for colour-blind readers."""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.estimate import Estimate
from nnrel.report.page import Chart
from nnrel.report.palette import COLOURS as COLOURS
from nnrel.report.palette import GREY as GREY
from nnrel.report.palette import PALE as PALE

if TYPE_CHECKING:
    from nnrel.report.figure import HouseFigure


def figure_of(chart: Chart, dpi: float = 100) -> "HouseFigure":
    from nnrel.report.figure import HouseFigure

    return HouseFigure.of(chart, dpi)


def render(chart: Chart, *formats: str, dpi: float = 150) -> list[bytes]:
    """The chart in each of the given formats: png, svg or pdf."""
    figure = figure_of(chart, dpi)
    figure.settle()
    return [figure.image(format) for format in formats]


def plain_log_axis(axis: Any) -> None:
    """Label a logarithmic `ax.xaxis` or `ax.yaxis` without mathematical text."""
    from matplotlib.ticker import NullFormatter

    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(NullFormatter())


def whole_ticks(axis: Any, most: int = 10) -> None:
    """For an `ax.xaxis` that counts, in at `most` so many steps."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(most, integer=True))


def name_rows(axes: Any, names: Sequence[str], label: str, most: int = 40) -> None:
    """Name the rows 0, 1, 2, ... of a chart of bars or dots from the top down, and `label` their scale."""
    axes.set_yticks(range(len(names)), [shortened(name, most) for name in names])
    axes.set(xlabel=label, ylim=(len(names) - 0.5, -0.5))


def error_bars(estimates: Iterable[Estimate]) -> tuple[Floats, Floats]:
    """The values, and how far their intervals reach down and up, as matplotlib's `xerr` takes that."""
    value, low, high = np.array([(each.value, each.low, each.high) for each in estimates], float).T
    return value, np.maximum([value - low, high - value], 0)


def are_marks(values: Floats) -> bool:
    """Values that are all 0 or 1 pick out some elements, and need no scale of colours."""
    return bool(values.any() and np.isin(values, (0, 1)).all())


def colour_scale(values: Floats, ramp: Sequence[Any] = ()) -> Any:
    """A scale from 0 to the farthest values, through the colours of `ramp` or of viridis. NaN is grey."""
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    known = values[np.isfinite(values)]
    low, high = known.min(initial=0), known.max(initial=0)
    shades = LinearSegmentedColormap.from_list("ramp", ramp) if ramp else colormaps["viridis_r"]
    return ScalarMappable(Normalize(low, high if high > low else 1), shades.with_extremes(bad=GREY))


def mark_colours(axes: Any, marks: Floats, label: str, symbol: str, **style: Any) -> Floats:
    """A colour for each element, marked or not. The marked ones stand in the legend as `symbol`."""
    from matplotlib.colors import to_rgba_array

    axes.plot([], [], symbol, color=COLOURS[1], label=label, **style)
    return to_rgba_array([PALE, COLOURS[1]])[marks.astype(int)]


def dot_colours(axes: Any, count: int, values: Floats | None, label: str) -> Floats:
    """A colour for each of `count` dots. The key to their `values` goes under the axes."""
    from matplotlib.colors import to_rgba

    if values is None:
        return np.tile(to_rgba(COLOURS[0]), (count, 1))
    if are_marks(values):
        colours = mark_colours(axes, values, label, "o")
        axes.figure.legend(loc="outside lower center")
        return colours
    scale = colour_scale(values)
    axes.figure.colorbar(scale, ax=axes, label=label, location="bottom", aspect=40, shrink=0.8)
    return scale.to_rgba(values)


def highest(values: Floats, most: int) -> list[int]:
    """The positions of the highest values, short of the lowest one."""
    known = np.flatnonzero(np.isfinite(values))
    above = known[values[known] > values[known].min(initial=np.inf)]
    return above[np.argsort(-values[above], kind="stable")][:most].tolist()


def short_names(labels: Sequence[str]) -> list[str]:
    """Labels that are all files lose their folders and endings, if they still differ then."""
    files = [re.fullmatch(r"(?:.*[/\\])?(.+)\.[a-zA-Z]{1,7}", label) for label in labels]
    stems = [file[1] for file in files if file]
    return stems if len(set(stems)) == len(labels) else list(labels)


def shortened(name: str, most: int = 40) -> str:
    """A user's name on one line. Matplotlib hides a legend entry that starts with an underscore."""
    line = " ".join("".join(char if char.isprintable() else " " for char in name).split())
    line = line if len(line) <= most else f"{line[: most // 2 - 1]}…{line[-(most // 2) :]}"
    return f" {line}" if line.startswith("_") else line
