"""Names on a crowded drawing, each placed where it hides the least."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.report.style import shortened

SIZE = 8  # points
LONGEST = 22
BACKING = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8}
_TURNS = np.radians([90, 270, 0, 180, 45, 135, 315, 225, 20, 160, 340, 200])
_WAYS = np.tile(np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]), (4, 1))
_GAPS = np.repeat([7, 16, 30, 46], len(_TURNS))  # points


class Label(NamedTuple):
    text: str
    at: Floats
    colour: str = "black"
    bold: bool = False


def place_labels(axes: Any, labels: Sequence[Label], obstacles: Floats, inches: Floats) -> None:
    """Earlier labels choose first. `obstacles` are points of the drawing, which fills about `inches`."""
    scale = 72 * float((inches / np.maximum(np.ptp(obstacles, axis=0), 1e-300)).min())
    others = scale * obstacles[:: len(obstacles) // 3000 + 1]
    taken = [np.array([*scale * label.at, 5, 5]) for label in labels]  # centres and half sizes
    for label in labels:
        text = shortened(label.text, LONGEST)
        half = np.array([(0.35 if label.bold else 0.31) * SIZE * len(text) + 2, 0.65 * SIZE])
        offsets = _WAYS * (_GAPS + (half / np.maximum(np.abs(_WAYS), 1e-9)).min(axis=1))[:, None]
        centres, boxes = scale * label.at + offsets, np.array(taken)
        clashes = (np.abs(centres[:, None] - boxes[:, :2]) < half + boxes[:, 2:]).all(axis=2).sum(axis=1)
        hidden = (np.abs(centres[:, None] - others) < half + 2).all(axis=2).sum(axis=1)
        best = int(np.argmin(100 * clashes + np.minimum(hidden, 30) + _GAPS / 8))
        taken.append(np.array([*centres[best], *half]))
        line = {"arrowstyle": "-", "linewidth": 0.6, "color": label.colour, "shrinkA": 0, "shrinkB": 0}
        axes.annotate(
            text,
            tuple(label.at),
            tuple(offsets[best]),
            textcoords="offset points",
            ha="center",
            va="center",
            size=SIZE,
            color=label.colour,
            weight="bold" if label.bold else "normal",
            bbox=BACKING,
            arrowprops=line,
            annotation_clip=False,
            zorder=8,
        )
