"""Warnings for a truss that analysis by small displacements does not describe."""

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.errors import warn
from nnrel.rules.truss.system import SINGULAR, SOFT, TrussSystem, name_nodes

NEAR = 2e-3
"""A near-mechanism becomes a true one if nodes shift by this share of their members' length."""

MOST_TURN = 0.1
"""Linear analysis is in doubt once a member's ends move apart, in any direction, by this share of it."""

MODES = 12


def _softest_movements(system: TrussSystem) -> Floats:
    """`[mode, free axis]`: the movements that stretch the members least, true mechanisms aside."""
    solve, members = system.solver(np.ones(system.members), 10 * SINGULAR), system.members
    count = min(MODES, members, system.freedoms)
    stretches = np.random.default_rng(0).standard_normal((members, count))
    for _ in range(3):  # inverse iteration, by least squares each way
        fitted = solve(np.vstack([stretches, np.zeros((system.freedoms, count))]))[members:]
        movements = np.linalg.qr(fitted)[0]
        forces = solve(np.vstack([np.zeros((members, count)), movements]))[:members]
        stretches = np.linalg.qr(forces)[0]
    _, sizes, mixes = np.linalg.svd(system.matrix.T @ movements, full_matrices=False)
    return (mixes @ movements.T)[(sizes > SINGULAR) & (sizes < SOFT)]


def near_mechanisms(system: TrussSystem) -> dict[str, float]:
    """The node that moves most in each near-mechanism, and the shift that would make it a true one."""
    (start, end), names, found = system.ends.T, list(system.truss.nodes), {}
    lengths = system.truss.values.lengths[:, None]
    for movement in _softest_movements(system):
        moved, stretch = system.by_node(movement), system.matrix.T @ movement
        turns = (moved[end] - moved[start] - stretch[:, None] * system.directions) / lengths
        slopes = np.zeros(moved.shape)  # of half the sum of the squared stretches, by each coordinate
        np.add.at(slopes, end, stretch[:, None] * turns)
        np.add.at(slopes, start, -stretch[:, None] * turns)
        slope, node = np.linalg.norm(slopes, axis=1).max(), int(np.linalg.norm(moved, axis=1).argmax())
        if stretch @ stretch < slope * NEAR * lengths[(system.ends == node).any(axis=1)].mean():
            found[names[node]] = float(stretch @ stretch / slope)
    return found


def _warn_of_near_mechanisms(system: TrussSystem) -> None:
    if near := near_mechanisms(system):
        truss, shift = system.truss, max(near.values())
        step = 10 ** np.ceil(np.log10(shift))
        remedy = f"If the coordinates are rounded, `snap: {step:g}` aligns a node with its neighbours"
        if truss.snap >= step:
            remedy = "`snap` has not mended it. Give the coordinates more digits, or brace it there"
        nodes = name_nodes([name for name in truss.nodes if name in near])
        warn(
            f"{truss.title!r} is all but a mechanism at {nodes}: a shift of about {shift:.1g} would make it "
            f"one, so the results may be far from the truth. {remedy}"
        )


def _warn_of_large_displacements(system: TrussSystem) -> None:
    state = system.elastic(system.truss.load)
    moved = system.by_node(np.where(system.intact_moving, np.nan, state.displacements))
    apart = np.linalg.norm(np.nan_to_num(np.diff(moved[:, system.ends], axis=2)[:, :, 0]), axis=2)
    turns = apart / system.truss.values.lengths
    case, member = np.unravel_index(turns.argmax(), turns.shape)
    if turns[case, member] > MOST_TURN:
        truss, sizes = system.truss, np.linalg.norm(np.nan_to_num(moved[case]), axis=1)
        node = max(system.ends[member], key=sizes.__getitem__)
        warn(
            f"the displacements of {truss.title!r} are too large for linear analysis: under "
            f"{system.cases[case]!r}, node {list(truss.nodes)[node]!r} moves by {sizes[node]:.3g}, and its "
            f"member {truss.member_ids[member]!r} is {truss.values.lengths[member]:.3g} long. Check the "
            "geometry there, and the units of the modulus and the loads"
        )


def warn_of_nonlinearity(system: TrussSystem) -> None:
    """For the intact truss at the means."""
    if not system.well_braced:
        _warn_of_near_mechanisms(system)
    if system.truss.criterion != "rigid" and np.isfinite(system.stiffness).all():
        _warn_of_large_displacements(system)
