"""A truss as a figure: flat for a plane truss, in 3-D for a spatial one."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.objects.truss import Truss
from nnrel.report.labels import Label, place_labels
from nnrel.report.page import Chart, Figure
from nnrel.report.style import COLOURS, PALE, are_marks, colour_scale, highest, mark_colours, shortened

LOW = 0.35
"""A truss this low for its length has the colour bar beneath it."""

SLENDER = 0.2
"""A plane truss this narrow for its height has no room for ticks side by side."""

MOST_LABELS = 30
MOST_CRITICAL = 8
LONGEST_LABEL = 12
FAINT = "#CCCCCC"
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


def truss_chart(name: str, caption: str, draw: Callable[..., None], truss: Truss, **options: Any) -> Chart:
    """One of the drawings of a truss, at the size that suits it."""
    return Chart(name, caption, partial(draw, truss=truss, **options), figure_size(truss))


def draw_whole_truss(figure: Figure, truss: Truss, values: Floats | None, label: str) -> None:
    figure.set_size_inches(figure_size(truss))
    draw_truss(figure, truss, values, label, named=True)


def draw_truss(
    figure: Figure,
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
    axes, points = _axes_for(figure, truss)
    segments, width = points[truss.ends()], _width(truss)
    colours: Any = COLOURS[0]
    widths = np.full(len(segments), width)
    critical: list[int] = []
    if values is not None:
        shown = np.full(len(segments), np.nan)
        shown[[len(values) == len(shown) or not member.never_fails for member in truss.members]] = values
        if are_marks(weight := np.nan_to_num(shown)) and not signed:
            colours = mark_colours(axes, weight, label, "-", linewidth=3)
        else:
            colours, weight = _colour(figure, axes, shown, label, signed, _slope(truss) < LOW)
        widths *= 0.6 + weight
        critical = highest(shown, MOST_CRITICAL) if named else []
    _add_lines(axes, segments, colours, widths, _dashes(truss))

    if not critical:
        _name_nodes(axes, truss)
    _finish(figure, axes, truss, points, case, marked)
    if critical:
        _name_members(figure, axes, segments, {member: truss.member_ids[member] for member in critical})


def _axes_for(figure: Figure, truss: Truss, *place: int) -> tuple[Any, Floats]:
    """Axes for the truss, at a `place` in a grid or alone, and its nodes as `[node, axis]`."""
    spatial = {"projection": "3d", "computed_zorder": False} if len(truss.axes) == 3 else {}
    return figure.add_subplot(*place, **spatial), np.array(list(truss.nodes.values()))


def _add_lines(axes: Any, segments: Floats, colours: Any, widths: Any, dashes: Any) -> None:
    from matplotlib.collections import LineCollection
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    kind = Line3DCollection if segments.shape[2] == 3 else LineCollection
    lines = kind(list(segments), colors=colours, linewidths=widths, linestyles=dashes, capstyle="round")
    axes.add_collection(lines, autolim=False)


def _lines(axes: Any, segments: Floats, label: str, colour: str, width: float, dashes: str = "-") -> None:
    """Members of one sort, with their entry in the legend."""
    if len(segments):
        _add_lines(axes, segments, colour, width, dashes)
        axes.plot([], [], color=colour, linewidth=max(width, 1), linestyle=dashes, label=label)


def _dashes(truss: Truss) -> list[str]:
    return ["--" if member.tension_only else "-" for member in truss.members]


def _width(truss: Truss) -> float:
    return float(np.clip(14 / np.sqrt(len(truss.members)), 0.5, 2.2))


def _finish(
    figure: Figure, axes: Any, truss: Truss, points: Floats, case: str | None, marked: Sequence[str] = ()
) -> None:
    """Supports, loads, the frame about the `points`, and the legend."""
    _mark(axes, truss, list(truss.supports), "support", marker="^", color="black", markersize=8)
    _mark(axes, truss, marked, "can move", marker="o", color=COLOURS[1], markersize=10, fillstyle="none")
    if case is not None:
        points = np.vstack([points, _arrows(axes, truss, case, 0.14 * np.ptp(points, axis=0).max())])
    _frame(axes, points)
    figure.legend(loc="outside upper center", ncols=3)


def _name_nodes(axes: Any, truss: Truss) -> None:
    for name, point in truss.nodes.items() if len(truss.nodes) <= MOST_LABELS else ():
        axes.text(*point, f"  {shortened(name, LONGEST_LABEL)}", fontsize=8, va="bottom", zorder=5)


def _name_members(figure: Figure, axes: Any, segments: Floats, names: Mapping[int, str]) -> None:
    """A label points off the middle of its member, since crossing members share that."""
    anchors = np.average(segments[list(names)], axis=1, weights=(0.62, 0.38))
    points = np.linspace(segments[:, 0], segments[:, 1], 14).reshape(-1, segments.shape[2])
    if segments.shape[2] == 3:
        anchors, points = (_projected(axes, places) for places in (anchors, points))
    labels = [Label(name, at) for name, at in zip(names.values(), anchors, strict=True)]
    place_labels(axes, labels, points, 0.6 * figure.get_size_inches())


def _magnification(points: Floats, moved: Floats) -> float:
    """What makes the largest displacement plain to see."""
    return 0.1 * float(np.ptp(points, axis=0).max() / (np.linalg.norm(moved, axis=1).max() or 1.0))


def draw_mechanism(
    figure: Figure, truss: Truss, moved: Floats, case: str | None = None, lost: Collection[str] = ()
) -> None:
    """The truss before and after the movement `moved[node, axis]`.

    Members that it stretches or shortens are coloured, but for the `lost` ones. Arrows show the load `case`.
    """
    (axes, points), ends, width = _axes_for(figure, truss), truss.ends(), _width(truss)
    along = np.diff(points[ends], axis=1)[:, 0] / truss.values.lengths[:, None]
    stretch = (np.diff(moved[ends], axis=1)[:, 0] * along).sum(axis=1)
    gone = np.array([id in lost for id in truss.member_ids])
    yields = ~gone & (np.abs(stretch) > 1e-4 * np.abs(moved).max())
    slack = yields & (stretch < 0) & [bar.compression == 0 for bar in truss.bars]
    after = points + _magnification(points, moved) * moved
    segments = after[ends]
    _lines(axes, points[ends], "at rest", FAINT, 0.6 * width)
    _lines(axes, segments[~yields & ~gone], "stays rigid", "#555555", 0.7 * width)
    _lines(axes, segments[gone], "lost", "#555555", 0.7 * width, ":")
    _lines(axes, segments[slack], "goes slack", "#555555", 0.7 * width, "--")
    _lines(axes, segments[yields & (stretch > 0)], "yields in tension", SIGNED[3], 1 + width)
    _lines(axes, segments[yields & (stretch < 0) & ~slack], "yields or buckles", SIGNED[1], 1 + width)
    _finish(figure, axes, truss, np.vstack([points, after]), case)
    if 0 < len(named := np.flatnonzero(yields & ~slack).tolist()) <= MOST_CRITICAL:
        _name_members(figure, axes, segments, {member: truss.member_ids[member] for member in named})


def draw_deflection(figure: Figure, truss: Truss, moved: Floats, case: str) -> None:
    """The truss at rest, and with the displacements `moved[node, axis]` magnified."""
    (axes, points), ends, width = _axes_for(figure, truss), truss.ends(), _width(truss)
    scale = float(f"{_magnification(points, moved):.1g}")
    after = points + scale * moved
    _lines(axes, points[ends], "at rest", FAINT, 0.6 * width)
    _lines(axes, after[ends], f"displacements times {scale:g}", COLOURS[0], 0.8 * width)
    _name_nodes(axes, truss)
    _finish(figure, axes, truss, np.vstack([points, after]), case)


def draw_breaks(figure: Figure, truss: Truss, members: Sequence[str], case: str) -> None:
    """The `members` that break under a case, numbered in their order."""
    (axes, points), width = _axes_for(figure, truss), _width(truss)
    segments, broken = points[truss.ends()], [truss.member_ids.index(id) for id in members]
    _lines(axes, np.delete(segments, broken, axis=0), "holds", PALE, 0.7 * width)
    _lines(axes, segments[broken], "breaks", COLOURS[1], 1 + width)
    _finish(figure, axes, truss, points, case)
    first = enumerate(broken[:MOST_CRITICAL], 1)
    _name_members(figure, axes, segments, {member: f"{n}: {truss.member_ids[member]}" for n, member in first})


def draw_sizes(figure: Figure, given: Truss, design: Truss) -> None:
    """Both trusses, with each member as wide as a round bar of its area. Colours show the change."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, LogNorm

    slope = _slope(given)
    stacked = slope < LOW
    width = 9.0 if stacked else float(np.clip(2.2 + 9 / slope, 5.5, 10))
    figure.set_size_inches(width, 2.2 + 16 * slope if stacked else float(np.clip(1 + 4.2 * slope, 3.6, 6)))
    before, after = (truss.values.areas()[0] for truss in (given, design))
    shades = LinearSegmentedColormap.from_list("sizes", (*SIGNED[:2], "#999999", *SIGNED[3:]))
    scale, thickest = ScalarMappable(LogNorm(1 / 4, 4), shades), max(before.max(), after.max())
    for place, (title, areas) in enumerate({"Given": before, "Designed": after}.items(), 1):
        axes, points = _axes_for(figure, given, 1 + stacked, 2 - stacked, place)
        widths = (2.8 * _width(given) * np.sqrt(areas / thickest)).clip(min=0.3)
        _add_lines(axes, points[given.ends()], scale.to_rgba(areas / before), widths, _dashes(given))
        _mark(axes, given, list(given.supports), "support", marker="^", color="black", markersize=8)
        _frame(axes, points)
        if len(given.axes) == 3:
            axes.set_box_aspect(axes.get_box_aspect(), zoom=1.1)
        axes.set_axis_off()
        axes.set_title(title, loc="center")
    bar = figure.colorbar(scale, ax=figure.axes, location="bottom", shrink=0.6, aspect=35, extend="both")
    bar.set_ticks([0.25, 0.5, 1, 2, 4], labels=["0.25", "0.5", "1", "2", "4"])
    bar.set_label("area over the given area")
    bar.minorticks_off()


def _projected(axes: Any, points: Floats) -> Floats:
    """Where points in space fall on the page."""
    from mpl_toolkits.mplot3d.proj3d import proj_transform

    return np.column_stack(proj_transform(*points.T, axes.get_proj())[:2])


def _colour(
    figure: Figure, axes: Any, values: Floats, label: str, signed: bool, low: bool
) -> tuple[Any, Floats]:
    """Adds the colour bar. Returns each member's colour, and its size as a share of the largest."""
    from matplotlib import colormaps

    known = np.isfinite(values)
    size = np.where(known, np.abs(values), 0)
    top = float(size.max()) or 1.0
    signed |= bool((values[known] < 0).any())
    ramp = SIGNED if signed else list(colormaps["viridis"](np.linspace(0.9, 0, 32)))
    scale = colour_scale(np.array([-top if signed else 0, top]), ramp)
    place: Any = {"location": "bottom", "aspect": 40} if low else {}
    figure.colorbar(scale, ax=axes, label=label, shrink=0.75, format="%.7g", **place)
    return scale.to_rgba(np.where(known, values, np.nan)), size / top


def _mark(axes: Any, truss: Truss, nodes: Sequence[str], label: str, **style: Any) -> None:
    if nodes:
        axes.plot(
            *np.array([truss.nodes[name] for name in nodes]).T, linestyle="", label=label, zorder=4, **style
        )


def _acting(truss: Truss, case: str) -> dict[str, dict[str, Floats]]:
    """The forces of a case at the means, and the permanent ones, by node. The members' weight is left out."""
    *factors, permanent = truss.values.quantity("factor")[0].tolist()
    total: dict[str, Any] = {}
    for (written, forces), factor in zip(truss.loads.items(), factors, strict=True):
        share = truss.load * factor * truss.cases.get(case, {}).get(written, 0)
        for name, force in forces.items():
            total[name] = total.get(name, 0) + share * np.array(force)
    resting = {name: permanent * np.array(force) for name, force in truss.permanent.items()}
    kinds = {"load": total, "permanent load": resting}
    return {kind: {name: force for name, force in at.items() if force.any()} for kind, at in kinds.items()}


def _arrows(axes: Any, truss: Truss, case: str, longest: float) -> Floats:
    """Draws the case's forces to scale, and returns the ends of the arrows."""
    acting, ends = _acting(truss, case), [np.empty((0, len(truss.axes)))]
    sizes = [float(np.linalg.norm(force)) for loads in acting.values() for force in loads.values()]
    flat = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.025}
    style = flat if len(truss.axes) == 2 else {"arrow_length_ratio": 0.25, "linewidth": 1.2}
    for (label, loads), colour in zip(acting.items(), COLOURS[2:], strict=False):
        if not loads:
            continue
        starts, forces = np.array([truss.nodes[name] for name in loads]), np.array(list(loads.values()))
        forces *= longest / max(sizes) / (2 if len(sizes) > 12 else 1)
        inward = ((np.mean(list(truss.nodes.values()), axis=0) - starts) * forces).sum(axis=1) > 0
        starts[inward] -= forces[inward]  # it ends at its node, and so stays clear of the members
        axes.quiver(*starts.T, *forces.T, color=colour, zorder=3, **style)
        axes.plot([], [], color=colour, linestyle="-", label=label)
        ends += [starts, starts + forces]
    return np.vstack(ends)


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
        axes.tick_params(axis="x", labelrotation=90 if span[0] < SLENDER * span[1] else 0)
    else:
        axes.set_box_aspect(span, zoom=0.9)
        axes.view_init(elev=18, azim=-62)
        axes.tick_params(labelsize=8)
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.pane.set_visible(False)
            axis.gridlines.set_alpha(0.25)
