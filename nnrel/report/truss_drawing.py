"""A truss as a figure: flat for a plane truss, in 3-D for a spatial one."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.objects.truss import Truss
from nnrel.report.labels import Label, place_labels
from nnrel.report.style import COLOURS, GREY, are_marks, highest, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LOW = 0.35
"""A truss this low for its length has the colour bar beneath it."""

MOST_LABELS = 30
MOST_CRITICAL = 8
LONGEST_LABEL = 12
SIGNED = ("#053061", "#2f8fd0", "#c8c8c8", "#e0683a", "#7f0000")
"""Compression to tension. The middle is grey, since a white member would vanish."""


def figure_size(truss: Truss) -> tuple[float, float]:
    """Inches that suit the truss's proportions."""
    slope, flat = _slope(truss), len(truss.axes) == 2
    if flat and slope < LOW:
        return 10.0, 2.9 + 9 * slope
    return 7.0, float(np.clip(5.2 * slope + (1.3 if flat else 2.2), 4.2, 7.5))


def _slope(truss: Truss) -> float:
    span = np.ptp(np.array(list(truss.nodes.values())), axis=0)
    return float(span[-1] / max(span[:-1].max(), 1e-3 * span.max()))


def draw_whole_truss(figure: "Figure", truss: Truss, values: Floats | None, label: str) -> None:
    figure.set_size_inches(figure_size(truss))
    draw_truss(figure, truss, values, label, named=True)


def draw_truss(
    figure: "Figure",
    truss: Truss,
    values: Sequence[float | None] | Floats | None = None,
    label: str = "",
    *,
    case: str | None = None,
    marked: Sequence[str] = (),
    signed: bool = False,
    named: bool = False,
) -> None:
    """Fill the figure. `values`, one per member or per element, colour the members; None leaves one grey.

    Arrows show the load `case`, and rings the `marked` nodes. `signed` centres the colours on 0,
    as any negative value does. Values that are all 0 or 1 mark members. `named` labels the highest.
    """
    from matplotlib.collections import LineCollection
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    spatial = len(truss.axes) == 3
    axes: Any = figure.add_subplot(**({"projection": "3d", "computed_zorder": False} if spatial else {}))
    segments = np.array([(truss.nodes[member.start], truss.nodes[member.end]) for member in truss.members])
    width = float(np.clip(14 / np.sqrt(len(segments)), 0.5, 2.2))
    colours: Any = COLOURS[0]
    widths = np.full(len(segments), width)
    critical: list[int] = []
    if values is not None:
        shown = np.full(len(segments), np.nan)
        shown[[len(values) == len(shown) or not member.never_fails for member in truss.members]] = values
        if are_marks(weight := np.nan_to_num(shown)) and not signed:
            colours = [COLOURS[1] if mark else "#AAAAAA" for mark in weight]
            axes.plot([], [], "-", color=COLOURS[1], linewidth=3, label=label)
        else:
            colours, weight = _colour(figure, axes, shown, label, signed, _slope(truss) < LOW)
        widths *= 0.6 + weight
        critical = highest(shown, MOST_CRITICAL) if named else []
    dashes = ["--" if member.tension_only else "-" for member in truss.members]
    lines = (Line3DCollection if spatial else LineCollection)(
        list(segments), colors=colours, linewidths=widths, linestyles=dashes, capstyle="round"
    )
    axes.add_collection(lines, autolim=False)

    points = np.array(list(truss.nodes.values()))
    _mark(axes, truss, list(truss.supports), "support", marker="^", color="black", markersize=8)
    _mark(axes, truss, marked, "can move", marker="o", color=COLOURS[1], markersize=10, fillstyle="none")
    if len(points) <= MOST_LABELS and not critical:
        for name, point in truss.nodes.items():
            axes.text(*point, f"  {shortened(name, LONGEST_LABEL)}", fontsize=8, va="bottom", zorder=5)
    if case is not None:
        points = np.vstack([points, _arrows(axes, truss, case, 0.14 * np.ptp(points, axis=0).max())])
    _frame(axes, points)
    figure.legend(loc="outside upper center", ncols=3)
    if critical:
        middles = segments[critical].mean(axis=1)
        points = np.linspace(segments[:, 0], segments[:, 1], 14).reshape(-1, len(truss.axes))
        if spatial:
            middles, points = (_projected(axes, places) for places in (middles, points))
        names = [truss.member_ids[member] for member in critical]
        inches = 0.6 * figure.get_size_inches()
        place_labels(axes, [Label(name, at) for name, at in zip(names, middles, strict=True)], points, inches)


def _projected(axes: Any, points: Floats) -> Floats:
    """Where points in space fall on the page."""
    from mpl_toolkits.mplot3d.proj3d import proj_transform

    return np.column_stack(proj_transform(*points.T, axes.get_proj())[:2])


def _colour(
    figure: "Figure", axes: Any, values: Floats, label: str, signed: bool, low: bool
) -> tuple[Any, Floats]:
    """Adds the colour bar. Returns each member's colour, and its size as a share of the largest."""
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    known = np.isfinite(values)
    size = np.where(known, np.abs(values), 0)
    top = float(size.max()) or 1.0
    signed |= bool((values[known] < 0).any())
    ramp: Any = SIGNED if signed else colormaps["viridis"](np.linspace(0.9, 0, 32))
    shades = LinearSegmentedColormap.from_list("members", ramp).with_extremes(bad=GREY)
    scale = ScalarMappable(Normalize(-top if signed else 0, top), shades)
    place: Any = {"location": "bottom", "aspect": 40} if low else {}
    figure.colorbar(scale, ax=axes, label=label, shrink=0.75, format="%.7g", **place)
    return scale.to_rgba(np.where(known, values, np.nan)), size / top


def _mark(axes: Any, truss: Truss, nodes: Sequence[str], label: str, **style: Any) -> None:
    if nodes:
        axes.plot(
            *np.array([truss.nodes[name] for name in nodes]).T, linestyle="", label=label, zorder=4, **style
        )


def _arrows(axes: Any, truss: Truss, case: str, longest: float) -> Floats:
    """Draws the case's forces to scale, and returns the ends of the arrows."""
    loads = {name: force for name, force in truss.loads[case].items() if any(force)}
    if not loads:
        return np.empty((0, len(truss.axes)))
    starts, forces = np.array([truss.nodes[name] for name in loads]), np.array(list(loads.values()))
    forces *= longest / np.linalg.norm(forces, axis=1).max() / (2 if len(loads) > 12 else 1)
    inward = ((np.mean(list(truss.nodes.values()), axis=0) - starts) * forces).sum(axis=1) > 0
    starts[inward] -= forces[inward]  # it ends at its node, and so stays clear of the members
    flat = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.025}
    style = flat if len(truss.axes) == 2 else {"arrow_length_ratio": 0.25, "linewidth": 1.2}
    axes.quiver(*starts.T, *forces.T, color=COLOURS[2], zorder=3, **style)
    axes.plot([], [], color=COLOURS[2], linestyle="-", label="load")
    return np.vstack([starts, starts + forces])


def _frame(axes: Any, points: Floats) -> None:
    """The same scale on every axis."""
    from matplotlib.ticker import MaxNLocator

    middle, span = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    span = np.maximum(span + 0.1 * span.max(), (0.22 if len(span) == 3 else 0.12) * span.max())
    for name, centre, extent in zip("xyz", middle, span, strict=False):
        axes.set(**{f"{name}lim": (centre - extent / 2, centre + extent / 2), f"{name}label": name})
        getattr(axes, f"{name}axis").set_major_locator(MaxNLocator(max(2, round(6 * extent / span.max()))))
    if len(span) == 2:
        axes.set_aspect("equal")
    else:
        axes.set_box_aspect(span, zoom=0.9)
        axes.view_init(elev=18, azim=-62)
        axes.tick_params(labelsize=8)
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.pane.set_visible(False)
            axis.gridlines.set_alpha(0.25)
