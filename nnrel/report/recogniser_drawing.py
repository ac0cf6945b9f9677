"""A recogniser as a picture: its layers of neurons, and its answers as damage grows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.objects.neural import NeuralObject
from nnrel.report.page import Figure
from nnrel.report.style import COLOURS, GREY, are_marks, shortened

MOST_DOTS = 64
"""In a layer. A wider one is drawn as a band."""
MOST_BINS = 256
MOST_NAMED = 60
MOST_MOMENTS = 12


def _draw_bars(figure: Figure, sizes: Mapping[str, float], label: str, what: str) -> None:
    """For elements that are no neurons in rows. Where there are many names, only some are written."""
    rows, names = len(sizes), [shortened(name, 48) for name in sizes]
    figure.set_size_inches(
        6.2 + 0.065 * max(map(len, names)), 1.5 + (0.35 if rows <= 8 else 0.19) * min(rows, MOST_NAMED)
    )
    axes, every = figure.subplots(), math.ceil(rows / MOST_NAMED)
    axes.barh(range(rows), list(sizes.values()), color=COLOURS[0])
    axes.set_yticks(range(0, rows, every), names[::every], fontsize=10 if rows <= 8 else 8)
    axes.set(ylim=(rows - 0.4, -0.6), xlabel=label, ylabel=what)
    axes.tick_params(axis="y", length=0)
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
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize, to_rgba

    sizes = obj.layer_sizes
    widest, rows = max(sizes.values()), len(sizes)
    names = [f"{shortened(name, 48)}  ({size:,})" for name, size in sizes.items()]
    pitch = 0.45 if rows <= 8 else 0.19
    width = 6.2 + 0.065 * max(map(len, names))
    figure.set_size_inches(width, 1.5 + pitch * min(rows, MOST_NAMED) + 0.6 * (values is not None))
    axes = figure.subplots()
    layers: list[Any] = [np.zeros(size) for size in sizes.values()]
    if values is not None:
        layers = np.split(np.asarray(values, float), np.cumsum(list(sizes.values()))[:-1])
    per_bin = math.ceil(widest / MOST_BINS)
    layers = [_binned(layer, per_bin) for layer in layers]
    known = np.concatenate(layers)[np.isfinite(np.concatenate(layers))]
    scale = ScalarMappable(Normalize(known.min(initial=0), known.max(initial=0) or 1), colormaps["viridis_r"])
    if marks := values is not None and per_bin == 1 and are_marks(known):
        scale.set_cmap(ListedColormap(["#BBBBBB", COLOURS[1]]))
    for row, (size, layer) in enumerate(zip(sizes.values(), layers, strict=True)):
        colours = np.tile(to_rgba(COLOURS[0]), (len(layer), 1)) if values is None else scale.to_rgba(layer)
        if widest <= MOST_DOTS:
            area = min(330 / widest, 50 * pitch, 14) ** 2
            axes.scatter(np.arange(size), np.full(size, row), s=area, c=colours, linewidths=0)
        else:
            place = (-0.5, size - 0.5, row + 0.36, row - 0.36)
            axes.imshow(colours[None], extent=place, aspect="auto", interpolation="nearest")
    every = math.ceil(rows / MOST_NAMED)
    axes.set_yticks(range(0, rows, every), names[::every], fontsize=10 if rows <= 8 else 8)
    axes.set(xlim=(-1, widest), ylim=(rows - 0.4, -0.6), xlabel=obj.unit, ylabel=f"layer ({obj.unit}s)")
    axes.locator_params("x", integer=True)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(False)
    if marks:
        axes.plot([], [], "o", color=COLOURS[1], label=label)
        figure.legend(loc="outside lower center")
    elif values is not None:
        binned = f" (mean of {per_bin} neighbours)" if per_bin > 1 else ""
        shape: dict[str, Any] = {"location": "bottom", "aspect": 40, "shrink": 0.8}
        figure.colorbar(scale, ax=axes, label=f"{label}{binned}", **shape)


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
