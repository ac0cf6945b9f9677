"""The rules of a truss: plastic limit, linear elasticity and rigidity."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from nnrel.arrays import Bools, Floats
from nnrel.errors import InputError, warn
from nnrel.objects.truss import Truss
from nnrel.physics.rule import Rule
from nnrel.physics.truss_system import SINGULAR, SLACK, TrussSystem, name_nodes

VARIABLES_PER_PROGRAMME = 1200
"""Small linear programmes are solved side by side in one, since calling HiGHS costs more than they do."""

AMPLE = 1e6
"""A capacity of this many times the load is no limit. As a bound it would cost HiGHS its precision."""

SCREENED_AT_ONCE = 64

LARGEST_DENSE = 1500
"""The most members for which the states of self-stress are held as a dense matrix."""


def limit_factors(
    system: TrussSystem, loads: Floats, lower: Floats, upper: Floats, most: float, ample: float = AMPLE
) -> Floats:
    """For each row, the largest factor up to `most` on `loads` that forces in `lower..upper` balance."""
    unit = np.abs(loads).max(axis=1, keepdims=True)
    factors = np.full(len(loads), most)
    loaded = np.flatnonzero(unit)
    size = max(1, VARIABLES_PER_PROGRAMME // system.members)
    for rows in (loaded[first : first + size] for first in range(0, len(loaded), size)):
        count, scale = len(rows), unit[rows]
        blocks = sparse.kron(sparse.eye_array(count), system.matrix, format="csc")
        scaled = -loads[rows] / scale
        row, axis = np.nonzero(scaled)
        pulls = sparse.csc_array(
            (scaled[row, axis], (row * system.freedoms + axis, row)), (blocks.shape[0], count)
        )
        low, high = lower[rows] / scale, upper[rows] / scale
        low[low < -ample], high[high > ample] = -np.inf, np.inf
        problem = {
            "c": np.append(np.zeros(blocks.shape[1]), -np.ones(count)),
            "constraints": LinearConstraint(sparse.hstack([blocks, pulls], format="csc"), 0, 0),
            "bounds": Bounds(np.append(low, np.zeros(count)), np.append(high, np.full(count, most))),
        }
        # Zero forces at a zero factor always solve it, so any other outcome is numerical.
        if not (solved := milp(**problem)).success:
            solved = milp(**problem, options={"presolve": False})
        if not solved.success:
            cause = f"HiGHS could not find the limit load of {system.truss.title!r}: {solved.message}"
            raise InputError(cause, "Check that all loads and capacities are in one system of units.")
        factors[rows] = solved.x[-count:].clip(min=0)
    return factors


class PlasticRule(Rule):
    """By the lower-bound theorem, a case is carried if any forces within the capacities balance it."""

    def __init__(self, system: TrussSystem) -> None:
        self.system = system
        self.loads = system.truss.load * system.loads[system.loads.any(axis=1)]
        self.seconds_per_verdict = 1e-5 * system.members * np.sqrt(len(self.loads))

    def _doubtful(self, working: Bools) -> tuple[Bools, Bools]:
        """Which trials may stand, and which of their cases need a linear programme.

        Least squares gives one set of forces for all cases at once. They settle a case that they carry
        within the capacities, and one that they cannot balance at all.
        """
        system, holds = self.system, np.ones(len(working), dtype=bool)
        doubtful = np.ones((len(working), len(self.loads)), dtype=bool)
        capacity = np.minimum(system.tension, np.where(system.cables, np.inf, system.compression))
        weights = (capacity / capacity.max()).clip(min=1e-3)
        for rows in (
            slice(first, first + SCREENED_AT_ONCE) for first in range(0, len(working), SCREENED_AT_ONCE)
        ):
            forces, unbalanced = system.least_forces(working[rows] * weights, self.loads)
            within = ((forces <= system.tension) & (forces >= -system.compression)).all(axis=2)
            holds[rows], doubtful[rows] = unbalanced.max(axis=1) < 1e-4, ~within | (unbalanced > SLACK / 100)
        return holds, doubtful

    def operable(self, failed: Bools) -> Bools:
        system, working = self.system, self.system.working(failed)
        holds, doubtful = self._doubtful(working)
        for case in np.argsort(-doubtful[holds].sum(axis=0), kind="stable"):
            rows = holds & doubtful[:, case]
            loads = np.broadcast_to(self.loads[case], (rows.sum(), system.freedoms))
            lower, upper = working[rows] * -system.compression, working[rows] * system.tension
            holds[rows] = limit_factors(system, loads, lower, upper, 1.0) >= 1 - SLACK
        return holds


class ElasticRule(Rule):
    """Losing a stiff, overloaded member can relieve the rest, so this rule is not monotone."""

    monotone = False

    def __init__(self, system: TrussSystem) -> None:
        self.system = system
        self.seconds_per_verdict = 3e-4 + 5e-6 * system.members * (1 + system.cables.sum() / 10)

    def operable(self, failed: Bools) -> Bools:
        system = self.system
        states = (system.elastic(row, system.truss.load) for row in system.working(failed))
        return np.array([system.utilisation(state.forces).max() <= 1 + SLACK for state in states], dtype=bool)


class RigidRule(Rule):
    """No movement leaves all bars at their length and all tension-only members unstretched."""

    def __init__(self, system: TrussSystem) -> None:
        self.system = system
        self.seconds_per_verdict = (1e-5 if system.cables.any() else 4e-7) * system.members

    @cached_property
    def _self_stresses(self) -> Floats:
        return linalg.null_space(self.system.matrix.toarray(), rcond=SINGULAR / 2)

    def _full_rank(self, failed: Bools) -> Bools:
        system, counts = self.system, failed.sum(axis=1)
        spare = system.members - system.freedoms
        holds = counts <= spare
        if system.members > LARGEST_DENSE:
            holds[holds] = [not system.moving_axes(~row).any() for row in failed[holds]]
            return holds
        if self._self_stresses.shape[1] != spare:
            return np.zeros(len(failed), dtype=bool)
        # Members can go together if self-stress can put any forces in them: their rows are independent.
        for count in np.unique(counts[holds & (counts > 0)]):
            alike = np.flatnonzero(counts == count)
            for rows in np.array_split(alike, 1 + len(alike) * count * spare // 4_000_000):
                lost = np.nonzero(failed[rows])[1].reshape(len(rows), count)
                holds[rows] = np.linalg.svd(self._self_stresses[lost], compute_uv=False)[:, -1] > SINGULAR
        return holds

    def operable(self, failed: Bools) -> Bools:
        system, working = self.system, self.system.working(failed)
        holds = self._full_rank(~working)
        if system.cables.any():
            # None goes slack if a self-stress tensions them all: the truss can balance their joint pull.
            working = working[holds]
            pull = -(working & system.cables).astype(float) @ system.matrix.T
            pull[np.abs(pull) < SINGULAR] = 0
            lower, upper = np.where(working & ~system.cables, -np.inf, 0), np.where(working, np.inf, 0)
            holds[holds] = limit_factors(system, pull, lower, upper, 1.0) > 0.5
        return holds


RULES: dict[str, Callable[[TrussSystem], Rule]] = {
    "plastic": PlasticRule,
    "elastic": ElasticRule,
    "rigid": RigidRule,
}


def truss_rule(truss: Truss) -> Rule:
    """The rule of the truss's criterion. A load of 100 % is the load cases as written."""
    system = TrussSystem(truss)
    if moving := system.nodes_of(system.moving_axes(np.ones(system.members, dtype=bool))):
        warn(f"the intact {truss.title!r} is a mechanism: {name_nodes(moving)} can move")
    return RULES[truss.criterion](system)
