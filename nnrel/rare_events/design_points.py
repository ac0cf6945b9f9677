"""The design points of many limit states at once: where each fails, nearest to the origin."""

from collections.abc import Callable

import numpy as np

from nnrel.core.arrays import Floats, Ints

Margins = Callable[[Floats, Ints], Floats]
"""For `normals[row, variable]` and the limit state of each row, a margin that is negative at failure."""

Slopes = Callable[[Floats, Ints], tuple[Floats, Floats]]
"""The same margins, with their gradients."""

FARTHEST = 37.0
"""The chance beyond this distance is too small for a float."""

_LONGEST_STEP = 3.0
_CLOSE = 0.02
_RUNGS = (1.5, 3.0, 4.5, 6.0, 9.0, 15.0, FARTHEST)


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def along(margins: Margins, directions: Floats, states: Ints, halvings: int = 6) -> Floats:
    """How far each limit state goes in its unit direction before it fails. Infinite if it never does."""
    low, high = np.zeros(len(states)), np.full(len(states), np.inf)
    for rung in (0.0, *_RUNGS):
        if (rows := np.flatnonzero(np.isinf(high))).size:
            fails = margins(rung * directions[rows], states[rows]) < 0
            high[rows[fails]], low[rows[~fails]] = rung, rung
    rows = np.flatnonzero(np.isfinite(high) & (high > 0))
    for _ in range(halvings if rows.size else 0):
        middle = (low[rows] + high[rows]) / 2
        fails = margins(middle[:, None] * directions[rows], states[rows]) < 0
        high[rows[fails]], low[rows[~fails]] = middle[fails], middle[~fails]
    return high


def design_points(margins: Margins, slopes: Slopes, start: Floats, states: Ints) -> tuple[Floats, Floats]:
    """Each limit state's unit direction and β, by the iteration of Hasofer, Lind, Rackwitz and Fiessler.

    Where that does not settle, as under a law with steps or bounds, β is searched along the last direction.
    β is negative where the origin fails.
    """
    normals, directions, beta = start.copy(), unit(start), np.full(len(states), np.nan)
    rows = np.arange(len(states))
    for _ in range(10):
        if not rows.size:
            break
        margin, slope = slopes(normals[rows], states[rows])
        size = np.linalg.norm(slope, axis=1)
        usable = np.isfinite(margin) & (size > 1e-12 * np.abs(margin)) & np.isfinite(size)
        rows, margin, slope, size = rows[usable], margin[usable], slope[usable], size[usable]
        directions[rows] = -slope / size[:, None]
        reach = margin / size + (directions[rows] * normals[rows]).sum(axis=1)
        step = reach[:, None] * directions[rows] - normals[rows]
        length = np.linalg.norm(step, axis=1)
        normals[rows] += step * (_LONGEST_STEP / np.maximum(length, _LONGEST_STEP))[:, None]
        settled = (np.abs(margin) < _CLOSE * size) & (length < 10 * _CLOSE)
        beta[rows[settled]], rows = reach[settled], rows[~settled]
    if (rows := np.flatnonzero(np.isnan(beta))).size:
        reach = along(margins, directions[rows], states[rows])
        beta[rows] = np.where(reach > 0, reach, -FARTHEST)
    return directions, beta


def centres(directions: Floats, beta: Floats) -> Floats:
    """The likeliest point of failure of each limit state."""
    return directions * np.clip(beta, 0, FARTHEST)[:, None]
