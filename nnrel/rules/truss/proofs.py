"""The two theorems of limit analysis, which verify a claim about a plastic truss without solving."""

from typing import TypeGuard

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.core.orders import ranks
from nnrel.core.proof import Proof
from nnrel.rules.rule import SLACK
from nnrel.rules.truss.system import Trials, TrussSystem, is_shared

CLEAR = 10
"""A proof must hold by this factor on the rule's own tolerance. Anything closer is left to the rule."""

FORCES_AT_ONCE = 50_000


def intact_proven(system: TrussSystem, proof: object) -> bool:
    """Whether the forces of the proof's one trial carry the loads."""
    return _fits(proof, system, 1) and bool(carried(system, system.means, system.intact, proof.forces)[0])


def steps_proven(
    system: TrussSystem,
    conditions: Conditions | None,
    orders: Ints,
    start: Ints,
    claimed: Ints,
    proof: object,
) -> Bools:
    """The trials whose claimed failure step follows from the proof."""
    trials, size = orders.shape
    proven = np.zeros(trials, bool)
    if not _fits(proof, system, trials):
        return proven
    rank, count = ranks(orders), FORCES_AT_ONCE // (len(system.demands) * system.members) + 1
    for rows in (slice(first, first + count) for first in range(0, trials, count)):
        step = claimed[rows]
        values = system.under(conditions and conditions.select(np.arange(trials)[rows]), len(step))
        before, after = (system.working(rank[rows] < n[:, None]) for n in (step - 1, step))
        stands = (step == start[rows]) | carried(system, values, before, proof.forces[rows])
        falls = (step == size + 1) | collapses(system, values, after, proof.mechanisms[rows])
        proven[rows] = stands & falls & (start[rows] <= step) & (step <= size + 1)
    return proven


def _fits(proof: object, system: TrussSystem, trials: int) -> TypeGuard[Proof]:
    shapes = (trials, len(system.demands), system.members), (trials, system.freedoms)
    return isinstance(proof, Proof) and (proof.forces.shape, proof.mechanisms.shape) == shapes


def _demands(system: TrussSystem, trials: Trials) -> Floats:
    """`[trial, demand, axis]`, with a single row where the trials do not differ."""
    if is_shared(trials.loads) and is_shared(trials.permanent):
        trials = trials.select(slice(1))
    return trials.demands(system.truss.load, system.has_permanent)


@np.errstate(all="ignore")  # what is not finite proves nothing
def carried(system: TrussSystem, trials: Trials, working: Bools, forces: Floats) -> Bools:
    """The lower-bound theorem: whether the forces, cut to what the members can bear, balance every case.

    As under the rule, they may fall short of the whole load by less than `SLACK`.
    """
    loads = _demands(system, trials)
    borne = np.asarray(forces, float).clip(-trials.compression[:, None], trials.tension[:, None])
    borne *= working[:, None]
    held = (system.matrix @ borne.reshape(-1, system.members).T).T.reshape(-1, *loads.shape[1:])
    size, share = np.abs(loads), SLACK / CLEAR

    def negligible(unbalanced: Floats) -> Bools:
        left = np.abs(unbalanced)
        return (left.max(axis=2) <= share * size.max(axis=2)) & (left.sum(axis=2) <= share * size.sum(axis=2))

    factor = np.einsum("...a,...a->...", held, loads) / (loads**2).sum(axis=2)
    balanced = negligible(held - factor.clip(min=1 - SLACK + share)[:, :, None] * loads)
    if system.has_permanent:  # the permanent loads may be held in full while the case falls short
        cases = np.pad(trials.loads, ((0, 0), (0, 1), (0, 0)))
        balanced |= negligible(held - loads + (SLACK - share) * system.truss.load * cases)
    return np.all(balanced | ~loads.any(axis=2), axis=1)


@np.errstate(all="ignore")
def collapses(system: TrussSystem, trials: Trials, working: Bools, mechanisms: Floats) -> Bools:
    """The upper-bound theorem: whether a case does more work along the movement than the members absorb.

    The movement may go either way. The margin covers the tolerances of the rule, which are shares of the
    whole load, and of the case's largest force at each node and in each member.
    """
    loads = _demands(system, trials)
    movement = np.asarray(mechanisms, float)
    movement = movement / np.abs(movement).max(axis=1, keepdims=True)
    stretch = (system.matrix.T @ movement.T).T * working
    longer, shorter = stretch.clip(min=0), (-stretch).clip(min=0)
    work = np.einsum("...a,...ca->...c", movement, loads)
    onward = (longer * trials.tension + shorter * trials.compression).sum(axis=1, keepdims=True)
    backward = (shorter * trials.tension + longer * trials.compression).sum(axis=1, keepdims=True)
    moved = np.abs(movement).sum(axis=1) + np.abs(stretch).sum(axis=1)
    margin = CLEAR * SLACK * (np.abs(work) + moved[:, None] * np.abs(loads).max(axis=2))
    return (np.abs(work) - np.where(work > 0, onward, backward) > margin).any(axis=1)
