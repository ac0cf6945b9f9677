"""Any object as a picture, and its neural network beside it."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.objects.kind import resolved
from nnrel.report.page import Chart, Figure
from nnrel.report.style import COLOURS, GREY, dot_colours, highest, shortened

MOST_SYNAPSES = 6000
MOST_PAIRED = 20
"""A larger object would be too small to read beside its neural network."""
MODEL_WIDTH = 5.5  # inches


def object_chart(obj: TechnicalObject) -> Chart:
    return Chart("object", "The object.", partial(draw_object, obj=obj))


def marked_chart(name: str, caption: str, obj: TechnicalObject, ids: Iterable[str], label: str) -> Chart:
    """The object with some elements marked. `label` says what the mark means."""
    marked = set(ids)
    marks = np.array([id in marked for id in obj.ids], float)
    return Chart(name, caption, partial(draw_object, obj=obj, values=marks, label=label))


def object_charts(obj: TechnicalObject, model: Json | None) -> list[Chart]:
    """The object, and the neural `model` that was made of it, if any."""
    if model is None:
        return [object_chart(obj)]
    what, diagram = f"{model['name']} model of the same structure", model["diagram"]
    if len(obj.ids) <= MOST_PAIRED:
        draw = partial(draw_pair, obj=obj, diagram=diagram)
        return [Chart("object", f"The object, and the {what}.", draw, (5.5, 4.6))]
    alone = Chart(
        "model", f"The {what}.", lambda figure: _draw_model(figure.add_subplot(), diagram), (7, 4.6)
    )
    return [object_chart(obj), alone]


def draw_object(figure: Figure, obj: TechnicalObject, values: Floats | None = None, label: str = "") -> None:
    """Fill a figure, which may be resized. `values`, one per element, colour the elements."""
    resolved(obj.declaration.drawing)(figure, obj, values, label)


def draw_elements(figure: Figure, obj: TechnicalObject, values: Floats | None, label: str) -> None:
    """An object that is only a rule has no structure to show, so its elements stand in rows."""
    count = len(obj.ids)
    across = int(np.ceil(np.sqrt(2 * count))) if count > 8 else count
    down, along = np.divmod(np.arange(count), across)
    figure.set_size_inches(7, float(np.clip(1.2 + 0.55 * (down[-1] + 1), 2, 5)))
    axes = figure.add_subplot()
    axes.scatter(along, -down, s=min(300, 20_000 / count), c=dot_colours(axes, count, values, label))
    axes.set_title("The elements. A rule shows no structure.", size=9, color=GREY)
    critical = range(count) if count <= 40 else [] if values is None else highest(values, 8)
    for element in critical:
        name, place = shortened(obj.ids[element], 12), (along[element], -down[element])
        axes.annotate(name, place, (0, -11), textcoords="offset points", ha="center", va="top", size=8)
    axes.set(xlim=(-0.6, across - 0.4), ylim=(-down[-1] - 0.8, 0.5))
    axes.set_axis_off()


def draw_pair(figure: Figure, obj: TechnicalObject, diagram: dict[str, list]) -> None:
    """The object on the left, and its network on the right."""
    # A drawing sizes its own figure, so it is made first and then moved aside.
    draw_object(figure, obj)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    width, height = figure.get_size_inches()
    across, up = width + MODEL_WIDTH, max(height, 4.2) + 0.4
    for axes in figure.axes:
        x, y, w, h = axes.get_position(original=True).bounds
        lift = (up - 0.4 - height) / 2
        axes.set_position((x * width / across, (y * height + lift) / up, w * width / across, h * height / up))
    for legend in figure.legends:
        legend.set_bbox_to_anchor((0, 0, width / across, 1 - 0.4 / up))
    figure.set_size_inches(across, up)
    for middle, title in ((width / 2, "The object"), (width + MODEL_WIDTH / 2, "Its neural network")):
        figure.text(middle / across, 1 - 0.3 / up, title, ha="center", size=12)
    place = ((width + 0.4) / across, 0.9 / up, (MODEL_WIDTH - 0.9) / across, 1 - 1.4 / up)
    _draw_model(figure.add_axes(place), diagram)


def _draw_model(axes: Any, diagram: dict[str, list]) -> None:
    from matplotlib.collections import LineCollection

    layer, owner = np.array(diagram["layer"]), np.array(diagram["owner"])
    synapses = np.array(diagram["synapses"], dtype=int).reshape(-1, 2)
    back = layer[synapses[:, 0]] >= layer[synapses[:, 1]]
    tallest, height = np.bincount(layer).max(), np.zeros(len(layer))
    ahead = synapses[~back]
    for column in np.unique(layer):  # each unit goes near those that feed it, which untangles the lines
        units, arriving = np.flatnonzero(layer == column), ahead[layer[ahead[:, 1]] == column]
        total = np.bincount(arriving[:, 1], height[arriving[:, 0]], len(layer))[units]
        pull = total / np.maximum(np.bincount(arriving[:, 1], minlength=len(layer))[units], 1)
        spread = (np.arange(len(units)) - (len(units) - 1) / 2) * min(tallest / len(units), 2)
        height[units[np.argsort(pull, kind="stable")]] = spread
    points, every = np.column_stack([layer, height]), len(synapses) // MOST_SYNAPSES + 1
    faint = float(np.clip(12 / max(len(synapses), 1) ** 0.5, 0.12, 0.8))
    for chosen, colour, name in ((~back, GREY, "synapse"), (back, COLOURS[1], "synapse that closes a cycle")):
        if chosen.any():
            lines = list(points[synapses[chosen][::every]])
            axes.add_collection(
                LineCollection(
                    lines, colors=colour, linewidths=0.6, alpha=faint, rasterized=len(lines) > 1500
                )
            )
            axes.plot([], [], "-", color=colour, linewidth=1, label=name)
    size = float(np.clip((170 / max(tallest, layer.max())) ** 2, 1, 60))
    for chosen, fill, name in (
        (owner >= 0, COLOURS[0], "neuron of an element"),
        (owner < 0, "white", "never fails"),
    ):
        edge = {"edgecolors": COLOURS[0], "linewidths": min(size / 20, 1), "rasterized": len(layer) > 1500}
        axes.scatter(*points[chosen].T, s=size, c=fill, zorder=3, **edge)
        axes.plot([], [], "o", color=COLOURS[0], markerfacecolor=fill, label=name)
    axes.set_xticks([0, layer.max()], diagram["columns"])
    axes.set_yticks([])
    axes.tick_params(length=0)
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=2, ncols=2, fontsize=9)
