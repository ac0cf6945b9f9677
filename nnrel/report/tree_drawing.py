"""The tree of a block diagram, machine or tower. Lengths are in inches, and the figure is sized to fit."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nnrel.objects.kind import resolved
from nnrel.objects.logic import LogicObject
from nnrel.report.page import Figure
from nnrel.report.style import COLOURS, GREY, are_marks, colour_scale, highest
from nnrel.report.tree_layout import FOLDED, TRANSFER, Layout, layout_of

FONT, LINE = 7.5, 0.15
MOST_OUTLINED = 5000
MOST_CRITICAL, MOST_MARKED = 15, 40


def _key(obj: LogicObject, layout: Layout, ranked: bool) -> list[str]:
    captions = [caption for _, _, caption in layout.captions]
    lines = [resolved(obj.declaration.words)(obj).tree_key()]
    if any(caption.startswith(TRANSFER) for caption in captions):
        lines.append(f"{TRANSFER}stands for a shared gate that is drawn elsewhere.")
    if any(caption.endswith(FOLDED) for caption in captions):
        lines.append("Dots: folded levels, with those of their elements that are not drawn elsewhere.")
    if ranked and 0 < len(layout.names) < len(obj.ids):
        lines.append(
            f"Each square is an element. Names are given for {len(layout.names)} of the highest values."
        )
    return lines


def draw_tree(figure: Figure, obj: LogicObject, values: ArrayLike | None = None, label: str = "") -> None:
    """Fill an empty figure with the object's tree, and resize it to fit.

    `values`, one per element in the order of `obj.ids`, colour the elements; `label` names the colour bar.
    Values that are all 0 or 1 mark some elements, and `label` says what the mark means.
    """
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.colors import to_rgba

    numbers = np.zeros(0) if values is None else np.asarray(values, dtype=float)
    marks = are_marks(numbers)
    graded = values is not None and not marks
    layout = layout_of(
        obj, None if values is None else highest(numbers, MOST_MARKED if marks else MOST_CRITICAL)
    )
    key = _key(obj, layout, graded)
    foot = LINE * (len(key) + 1) + (0.65 if graded else 0.25 * marks)
    width, height = max(layout.width + 0.3, 5.4), layout.height + 0.25 + foot
    figure.set_layout_engine("none")
    figure.set_size_inches(width, height)
    ax = figure.add_axes((0, 0, 1, 1), xlim=(-0.2, width - 0.2), ylim=(height - 0.2, -0.2))
    ax.set_axis_off()

    colours = np.tile([0.87, 0.93, 0.97, 1.0], (len(obj.ids), 1))
    if marks:
        colours[numbers == 1] = to_rgba(COLOURS[1])
        ax.plot(0.07, height - 0.42, "s", color=COLOURS[1], markersize=9)
        ax.text(0.2, height - 0.42, label, va="center", size=FONT + 1)
    elif graded:
        scale = colour_scale(numbers)
        colours = scale.to_rgba(numbers)
        bar = figure.add_axes((0.3 / width, 0.5 / height, 3.6 / width, 0.12 / height))
        figure.colorbar(scale, cax=bar, orientation="horizontal").set_label(label, fontsize=FONT + 1)
        bar.tick_params(labelsize=FONT)
        bar.xaxis.get_offset_text().set_fontsize(FONT)

    places, cells = np.split(np.array(layout.boxes)[:, None, :4], 2, axis=2)
    inset = np.minimum(0.02, cells / 12)
    shapes: Any = places + inset + np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * (cells - 2 * inset)
    fills = colours[[box[-1] for box in layout.boxes]]
    ax.add_collection(LineCollection(layout.links, colors=GREY, linewidths=0.8, zorder=1))
    crowded = len(shapes) > MOST_OUTLINED
    boxes = PolyCollection(shapes, facecolors=fills, edgecolors=GREY, linewidths=0 if crowded else 0.4)
    ax.add_collection(boxes, autolim=False).set(zorder=2, rasterized=crowded)
    for (x, y, across, down, element), fill in zip(layout.boxes, fills, strict=True):
        if name := layout.names.get(element):
            ink = "black" if fill[:3] @ (0.3, 0.59, 0.11) > 0.5 else "white"
            ax.text(x + across / 2, y + down / 2, name, ha="center", va="center", size=FONT, color=ink)
    frame = {"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": GREY, "linewidth": 0.8}
    for x, y, caption in layout.captions:
        style = frame | {"linestyle": ":"} if caption.startswith(TRANSFER) else frame
        ax.text(x + 0.03, y, caption, ha="left", va="center", size=FONT, bbox=style)
    for row, line in enumerate(key):
        ax.text(0, layout.height + 0.12 + row * LINE, line, va="center", size=FONT, color="#555555")
