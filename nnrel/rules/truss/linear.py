"""Linear analysis of many trials at once."""

import numpy as np
from scipy import sparse

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.rules.truss.system import LARGEST_BATCHED, ElasticState, TrussSystem, is_shared

WORTH_SHARING = 24
"""So many trials with one stiffness matrix share a sparse factorisation."""

CELLS = 1 << 19

SHIFT = 1e-13
"""This share of the largest stiffness holds every axis, so that a mechanism's matrix is regular too."""

BALANCED, UNBALANCED = 1e-11, 1e-5
"""The share of a load that nothing carries. Between these, the sparse solve decides."""

WIDEST_CONTRAST = 1e6
"""The stiffness matrix is not trusted with members that differ by more than this factor."""


def linear(
    system: TrussSystem, working: Bools, stiffness: Floats, loads: Floats, slack: bool = True
) -> ElasticState:
    """Forces and displacements under `loads[trial, case, axis]`, as `TrussSystem.responder` gives them.

    Tension-only members go `slack`, or else act as bars.
    """
    count, cases, _ = loads.shape
    state = ElasticState(np.empty((count, cases, system.members)), np.empty(loads.shape))
    left = np.ones(count, bool)

    def solve_together(rows: Ints) -> None:
        first = rows[:1] if is_shared(loads) else rows
        respond = system.responder(working[rows[0]], stiffness[rows[0]], slack)
        for whole, part in zip(state, respond(loads[first].reshape(-1, system.freedoms)), strict=True):
            whole[rows] = part.reshape(len(first), cases, -1)
        left[rows] = False

    batched = system.freedoms <= LARGEST_BATCHED
    if is_shared(stiffness) and count >= WORTH_SHARING:
        for rows in _alike(working, WORTH_SHARING if batched else 2):
            solve_together(rows)
    if batched and (rows := np.flatnonzero(left)).size:
        for some in np.array_split(rows, min(1 + len(rows) * system.freedoms**2 // CELLS, len(rows))):
            forces, displacements, sure = _dense(system, stiffness[some] * working[some], loads[some])
            if slack and system.cables.any():
                sure &= ~(forces[:, :, system.cables] < 0).any(axis=(1, 2))
            state.forces[some], state.displacements[some], left[some] = forces, displacements, ~sure
    for row in np.flatnonzero(left):
        solve_together(np.array([row]))
    return state


def _alike(working: Bools, least: int) -> list[Ints]:
    """The groups of at least so many equal rows."""
    packed = np.ascontiguousarray(np.packbits(working, axis=1))
    _, kinds, sizes = np.unique(
        packed.view(f"V{packed.shape[1]}")[:, 0], return_inverse=True, return_counts=True
    )
    order, ends = np.argsort(kinds, kind="stable"), np.cumsum(sizes)
    return [order[ends[kind] - sizes[kind] : ends[kind]] for kind in np.flatnonzero(sizes >= least)]


def _times(matrix: sparse.sparray, vectors: Floats) -> Floats:
    """The matrix times each vector along the last axis."""
    return (matrix @ vectors.reshape(-1, vectors.shape[-1]).T).T.reshape(*vectors.shape[:-1], -1)


def _dense(system: TrussSystem, stiffness: Floats, loads: Floats) -> tuple[Floats, Floats, Bools]:
    """By the stiffness matrix. Also returns which trials are settled: balanced, or surely a mechanism."""
    size, stiffest = system.freedoms, stiffness.max(axis=1, keepdims=True).clip(min=1e-200)
    relative, scale = stiffness / stiffest, np.abs(loads).max(axis=2)
    matrices = np.ascontiguousarray(_times(system.assembly, relative))
    matrices[:, :: size + 1] += SHIFT
    matrices = matrices.reshape(-1, size, size)

    moved, forces = np.zeros(loads.shape), np.zeros((*scale.shape, system.members))
    rest, open_cases, falls = loads.copy(), scale > 0, np.zeros(scale.shape, bool)
    for refinement in range(3):
        if not (rows := np.flatnonzero(open_cases.any(axis=1))).size:
            break
        part: Ints | slice = rows if len(rows) < len(loads) else slice(None)
        step = np.asarray(np.linalg.solve(matrices[part], rest[part].swapaxes(1, 2)), float).swapaxes(1, 2)
        stretch = _times(system.matrix.T, step)
        moved[part] += step
        forces[part] += relative[part, None] * stretch
        rest[part] = loads[part] - _times(system.matrix, forces[part])
        unbalanced = np.abs(rest[part]).max(axis=2)
        if refinement:  # what was left unbalanced has now moved the mechanism alone, if there is one
            strained = np.abs(stretch * (relative[part, None] > 0)).max(axis=2)
            is_free = strained < 1e-11 * np.abs(step).max(axis=2)
            falls[part] |= is_free & (unbalanced > UNBALANCED * scale[part])
        open_cases[part] = (unbalanced > BALANCED * scale[part]) & ~falls[part]
    forces[falls], moved[falls] = np.nan, np.nan
    contrasted = ((relative > 0) & (relative < 1 / WIDEST_CONTRAST)).any(axis=1)
    return forces, moved / stiffest[:, None], ~(open_cases.any(axis=1) | contrasted)
