"""Nodes that rounding has moved off a line or a plane are put back on it."""

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints

Flat = tuple[Ints, int]
"""Nodes, and the dimension of what they lie on: 1 for a line and 2 for a plane."""

MOST_ROUNDS = 12


def _axes_of(points: Floats) -> tuple[Floats, Floats]:
    """The centre of the points, and their principal directions as rows, the widest first."""
    centre = points.mean(axis=0)
    return centre, np.linalg.svd(points - centre)[2]


def _flats(points: Floats, ends: Ints, free: Bools, distance: float) -> list[Flat]:
    """Each free node that lies within `distance` of a line or plane with its neighbours. It comes first."""
    neighbours: list[set[int]] = [set() for _ in points]
    for start, end in ends.tolist():
        neighbours[start].add(end)
        neighbours[end].add(start)
    flats = []
    for node in np.flatnonzero(free).tolist():
        group = np.array([node, *sorted(neighbours[node])])
        for dimension in range(1, min(points.shape[1], len(group) - 1)):
            centre, directions = _axes_of(points[group])
            if np.linalg.norm((points[group] - centre) @ directions[dimension:].T, axis=1).max() <= distance:
                flats.append((group, dimension))
                break
    return flats


def _flatten(points: Floats, flats: list[Flat], mobility: Floats) -> tuple[Floats, float]:
    """One step of Gauss and Newton towards the least moves that flatten them all, and the warp before it."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    rows, size = [], points.shape[1]
    for group, dimension in flats:
        centre, directions = _axes_of(points[group])
        within = np.column_stack([np.ones(len(group)), (points[group] - centre) @ directions[:dimension].T])
        warps = np.linalg.svd(within)[0][:, dimension + 1 :].T  # weights of the nodes that a flat sums to 0
        block = sparse.coo_array(np.kron(warps, directions[dimension:]))
        columns = (group[:, None] * size + np.arange(size)).ravel()[block.col]
        rows.append(sparse.coo_array((block.data, (block.row, columns)), (block.shape[0], points.size)))
    slopes = sparse.vstack(rows, format="csr")
    warp, moves = slopes @ points.ravel(), sparse.diags_array(mobility.repeat(size)) @ slopes.T
    forces = spsolve((slopes @ moves + 1e-9 * sparse.eye_array(len(warp))).tocsc(), warp)
    return points - (moves @ np.atleast_1d(forces)).reshape(points.shape), float(np.abs(warp).max())


def snapped(points: Floats, ends: Ints, free: Bools, distance: float) -> Floats:
    """The points, with each `free` node on the line or plane through its neighbours, if all are near one.

    The neighbours move too only where they are not on one themselves, as the four corners of a panel.
    """
    if not (flats := _flats(points, ends, free, distance)):
        return points
    origin = points.mean(axis=0)
    start, exact = points - origin, 1e-14 * np.ptp(points, axis=0).max()
    for others in (0.0, 1e-2):
        moved, mobility = start, np.full(len(points), others)
        mobility[[group[0] for group, _ in flats]] = 1.0
        for _ in range(MOST_ROUNDS):
            moved, warp = _flatten(moved, flats, mobility)
            if warp <= exact:
                break
        if warp <= 100 * exact and np.abs(moved - start).max() <= 10 * distance:
            break
    return points + (moved - start) if np.abs(moved - start).max() <= 10 * distance else points
