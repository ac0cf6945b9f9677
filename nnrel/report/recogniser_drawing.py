"""A recogniser as a picture: its layers of neurons, and its answers as damage grows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.objects.neural import NeuralObject
from nnrel.report.page import Figure
from nnrel.report.style import COLOURS, GREY, dot_colours, shortened

MOST_DOTS = 64
"""In a layer. A wider one is drawn as a band."""
MOST_BINS = 256
MOST_NAMED = 60
MOST_MOMENTS = 12
FEW_ROWS, TIGHT = 8, 0.19
"""More rows than that are only so many inches apart."""


def _rows(figure: Figure, names: Sequence[str], pitch: float, foot: float = 0) -> Any:
    """Axes with a row for each name, from the top down. Of many names, only some are written.

    A few rows are `pitch` inches apart, and `foot` is further room under them.
    """
    rows, every = len(names), math.ceil(len(names) / MOST_NAMED)
    height = (pitch if rows <= FEW_ROWS else TIGHT) * min(rows, MOST_NAMED)
    figure.set_size_inches(6.2 + 0.065 * max(map(len, names)), 1.5 + height + foot)
    axes = figure.subplots()
    axes.set_yticks(range(0, rows, every), names[::every], fontsize=10 if rows <= FEW_ROWS else 8)
    axes.set_ylim(rows - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    return axes


def _draw_bars(figure: Figure, sizes: Mapping[str, float], label: str, what: str) -> None:
    """For elements that are no neurons in rows."""
    axes = _rows(figure, [shortened(name, 48) for name in sizes], 0.35)
    axes.barh(range(len(sizes)), list(sizes.values()), color=COLOURS[0])
    axes.set(xlabel=label, ylabel=what)
    axes.grid(False, axis="y")


def draw_recogniser(figure: Figure, obj: NeuralObject, values: Floats | None = None, label: str = "") -> None:
    if obj.group_sites:
        shown = map(len, obj.group_sites.values()) if values is None else values
        label = f"{obj.unit}s" if values is None else label
        _draw_bars(figure, dict(zip(obj.ids, shown, strict=True)), label, "group")
    elif obj.is_sparse:
        counts = {name: len(spans) for name, spans in obj.sites.by_layer().items()}
        _draw_bars(figure, counts, f"{obj.unit}s that can fail", "layer")
    else:
        _draw_neurons(figure, obj, values, label)


def _draw_neurons(figure: Figure, obj: NeuralObject, values: Floats | None, label: str) -> None:
    """A row for each layer, from the first down. `values`, one per neuron, colour the neurons."""
    sizes = obj.layer_sizes
    names = [f"{shortened(name, 48)}  ({size:,})" for name, size in sizes.items()]
    axes, widest = _rows(figure, names, 0.45, 0.6 * (values is not None)), max(sizes.values())
    per_bin = math.ceil(widest / MOST_BINS)
    if values is not None:
        layers = np.split(np.asarray(values, float), np.cumsum(list(sizes.values()))[:-1])
        values = np.concatenate([_binned(layer, per_bin) for layer in layers])
    ends = np.cumsum([math.ceil(size / per_bin) for size in sizes.values()])
    label += f" (mean of {per_bin} neighbours)" if per_bin > 1 else ""
    by_layer = np.split(dot_colours(axes, ends[-1], values, label), ends[:-1])
    for row, (size, colours) in enumerate(zip(sizes.values(), by_layer, strict=True)):
        if widest <= MOST_DOTS:
            area = min(330 / widest, 14 if len(sizes) <= FEW_ROWS else 50 * TIGHT) ** 2
            axes.scatter(np.arange(size), np.full(size, row), s=area, c=colours, linewidths=0)
        else:
            place = (-0.5, size - 0.5, row + 0.36, row - 0.36)
            axes.imshow(colours[None], extent=place, aspect="auto", interpolation="nearest")
    axes.set(xlim=(-1, widest), xlabel=obj.unit, ylabel=f"layer ({obj.unit}s)")
    axes.locator_params("x", integer=True)
    axes.spines["left"].set_visible(False)
    axes.grid(False)


def _binned(values: Floats, per_bin: int) -> Floats:
    starts = np.arange(0, len(values), per_bin)
    return np.add.reduceat(values, starts) / np.diff([*starts, len(values)])


def draw_answers(figure: Figure, description: Mapping[str, Any], history: Mapping[str, Any]) -> None:
    """Test patterns across, and under each the answers of one trial as its neurons die."""
    patterns, truth = description["patterns"], description["true_classes"]
    names = [shortened(name, 10) for name in description["class_names"]] + ["NaN"]  # no answer is -1
    tests = len(history["answers"])
    # The answers change most near the end, so the moments crowd there.
    crowded = np.unique(np.round((tests - 1) * (1 - np.linspace(0, 1, MOST_MOMENTS) ** 1.6)).astype(int))
    moments = list(range(tests) if tests <= MOST_MOMENTS else crowded)
    figure.set_size_inches(7.5, 1.9 + 0.27 * len(moments))
    grid = figure.add_gridspec(2, len(patterns), height_ratios=[0.8, 0.27 * len(moments)])
    for column, (pattern, label) in enumerate(zip(patterns, truth, strict=True)):
        axes = figure.add_subplot(grid[0, column])
        axes.imshow(pattern, cmap="gray_r", vmin=0, vmax=1, aspect="auto" if len(pattern) == 1 else "equal")
        axes.set_title(names[label], fontsize=10)
        axes.set(xticks=[], yticks=[])
        axes.spines[:].set(visible=True, color=GREY, linewidth=0.5)
    axes = figure.add_subplot(grid[1, :])
    for row, moment in enumerate(moments):
        for column, (answer, label) in enumerate(zip(history["answers"][moment], truth, strict=True)):
            wrong = {"color": "white", "weight": "bold", "bbox": {"fc": COLOURS[1], "ec": "none", "pad": 2}}
            size = 10 if max(map(len, names)) < 7 else 8
            style = {"color": COLOURS[0]} if answer == label else wrong
            axes.text(column, row, names[answer], ha="center", va="center", size=size, **style)
    axes.set_yticks(range(len(moments)), [f"{int(history['n'][moment]):,}" for moment in moments])
    axes.set(xlim=(-0.46, len(patterns) - 0.54), ylim=(len(moments) - 0.5, -0.5), xticks=[])
    axes.set(ylabel="failed elements, n", xlabel="The network's answers. Wrong ones are boxed.")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(False)
