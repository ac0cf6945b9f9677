"""The two theorems of limit analysis, which verify a claim about a plastic truss without solving."""

from typing import TypeGuard

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.orders import ranks
from nnrel.core.proof import Proof
from nnrel.rules.rule import SLACK
from nnrel.rules.truss.system import TrussSystem

CLEAR = 10
"""A proof must hold by this factor on the rule's own tolerance. Anything closer is left to the rule."""

FORCES_AT_ONCE = 50_000


def intact_proven(system: TrussSystem, proof: object) -> bool:
    """Whether the forces of the proof's one trial carry the loads."""
    intact = np.ones((1, system.members), bool)
    return _fits(proof, system, 1) and bool(carried(system, intact, proof.forces)[0])


def steps_proven(system: TrussSystem, orders: Ints, start: Ints, claimed: Ints, proof: object) -> Bools:
    """The trials whose claimed failure step follows from the proof."""
    trials, size = orders.shape
    proven = np.zeros(trials, bool)
    if not _fits(proof, system, trials):
        return proven
    rank, count = ranks(orders), FORCES_AT_ONCE // (len(system.demands) * system.members) + 1
    for rows in (slice(first, first + count) for first in range(0, trials, count)):
        step = claimed[rows]
        before, after = (system.working(rank[rows] < n[:, None]) for n in (step - 1, step))
        stands = (step == start[rows]) | carried(system, before, proof.forces[rows])
        falls = (step == size + 1) | collapses(system, after, proof.mechanisms[rows])
        proven[rows] = stands & falls & (start[rows] <= step) & (step <= size + 1)
    return proven


def _fits(proof: object, system: TrussSystem, trials: int) -> TypeGuard[Proof]:
    shapes = (trials, len(system.demands), system.members), (trials, system.freedoms)
    return isinstance(proof, Proof) and (proof.forces.shape, proof.mechanisms.shape) == shapes


@np.errstate(all="ignore")  # what is not finite proves nothing
def carried(system: TrussSystem, working: Bools, forces: Floats) -> Bools:
    """The lower-bound theorem: whether the forces, cut to what the members can bear, balance every case.

    As under the rule, they may fall short of the whole load by less than `SLACK`.
    """
    loads = system.demands
    borne = np.asarray(forces, float).clip(-system.compression, system.tension) * working[:, None]
    held = (system.matrix @ borne.reshape(-1, system.members).T).T.reshape(-1, *loads.shape)
    size, share = np.abs(loads), SLACK / CLEAR
    factor = np.einsum("tca,ca->tc", held, loads) / (loads**2).sum(axis=1)
    left = np.abs(held - factor.clip(min=1 - SLACK + share)[:, :, None] * loads)
    balanced = (left.max(axis=2) <= share * size.max(axis=1)) & (left.sum(axis=2) <= share * size.sum(axis=1))
    return (balanced | ~loads.any(axis=1)).all(axis=1)


@np.errstate(all="ignore")
def collapses(system: TrussSystem, working: Bools, mechanisms: Floats) -> Bools:
    """The upper-bound theorem: whether a case does more work along the movement than the members absorb.

    The movement may go either way. The margin covers the tolerances of the rule, which are shares of the
    whole load, and of the case's largest force at each node and in each member.
    """
    loads = system.demands
    movement = np.asarray(mechanisms, float)
    movement = movement / np.abs(movement).max(axis=1, keepdims=True)
    stretch = (system.matrix.T @ movement.T).T * working
    longer, shorter = stretch.clip(min=0), (-stretch).clip(min=0)
    work = np.einsum("ta,ca->tc", movement, loads)
    onward = (longer * system.tension + shorter * system.compression).sum(axis=1, keepdims=True)
    backward = (shorter * system.tension + longer * system.compression).sum(axis=1, keepdims=True)
    moved = np.abs(movement).sum(axis=1) + np.abs(stretch).sum(axis=1)
    margin = CLEAR * SLACK * (np.abs(work) + moved[:, None] * np.abs(loads).max(axis=1))
    return (np.abs(work) - np.where(work > 0, onward, backward) > margin).any(axis=1)
