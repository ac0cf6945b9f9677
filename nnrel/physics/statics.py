"""The rules of a truss: plastic limit, linear elasticity and rigidity."""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from nnrel.arrays import Bools, Floats, Ints
from nnrel.errors import InputError, warn
from nnrel.objects.truss import Truss
from nnrel.physics.rule import Rule, ranks
from nnrel.physics.truss_system import SINGULAR, SLACK, TrussSystem, name_nodes

VARIABLES_PER_PROGRAMME = 1200
"""Small linear programmes are solved side by side in one, since calling HiGHS costs more than they do."""

AMPLE = 1e6
"""A capacity of this many times the load is no limit. As a bound it would cost HiGHS its precision."""

LARGEST_DENSE = 1500
"""The most members for which the states of self-stress are held as a dense matrix."""


def limit_factors(system: TrussSystem, loads: Floats, lower: Floats, upper: Floats, most: float) -> Floats:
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
        problem = {
            "c": np.append(np.zeros(blocks.shape[1]), -np.ones(count)),
            "constraints": LinearConstraint(sparse.hstack([blocks, pulls], format="csc"), 0, 0),
            "bounds": Bounds(
                np.append(
                    np.where(-lower[rows] > AMPLE * scale, -np.inf, lower[rows] / scale), np.zeros(count)
                ),
                np.append(
                    np.where(upper[rows] > AMPLE * scale, np.inf, upper[rows] / scale), np.full(count, most)
                ),
            ),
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
        self.loads = system.truss.load * system.loads
        self.seconds_per_verdict = 1e-5 * system.members * len(self.loads)

    def _carries(self, load: Floats, failed: Bools) -> Bools:
        system, loads = self.system, np.broadcast_to(load, (len(failed), len(load)))
        lower, upper = ~failed * -system.compression, ~failed * system.tension
        return limit_factors(system, loads, lower, upper, 1.0) >= 1 - SLACK

    def operable(self, failed: Bools) -> Bools:
        holds = np.ones(len(failed), dtype=bool)
        for load in self.loads:
            holds[holds] = self._carries(load, failed[holds])
        return holds

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        """Bisects case by case. One probe clears a case that outlasts those before it."""
        rank, high = ranks(orders), np.full(len(orders), orders.shape[1] + 1)
        for case, load in enumerate(self.loads):
            low, first = start.copy(), case > 0
            while (rows := np.flatnonzero(low < high)).size:
                probe = high[rows] - 1 if first else (low[rows] + high[rows]) // 2
                holds = self._carries(load, rank[rows] < probe[:, None])
                low[rows[holds]] = probe[holds] + 1
                high[rows[~holds]] = probe[~holds]
                first = False
        return high


class ElasticRule(Rule):
    """Losing a stiff, overloaded member can relieve the rest, so this rule is not monotone."""

    monotone = False

    def __init__(self, system: TrussSystem) -> None:
        self.system = system
        self.seconds_per_verdict = 3e-4 + 5e-6 * system.members * (1 + system.cables.sum() / 10)

    def operable(self, failed: Bools) -> Bools:
        system = self.system
        states = (system.elastic(~row, system.truss.load) for row in failed)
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
        system, holds = self.system, self._full_rank(failed)
        if system.cables.any():
            # None goes slack if a self-stress tensions them all: the truss can balance their joint pull.
            working = ~failed[holds]
            pull = -(working & system.cables).astype(float) @ system.matrix.T
            pull[np.abs(pull) < SINGULAR] = 0
            lower, upper = np.where(working & ~system.cables, -np.inf, 0), np.where(working, np.inf, 0)
            holds[holds] = limit_factors(system, pull, lower, upper, 1.0) > 0.5
        return holds


RULES = {"plastic": PlasticRule, "elastic": ElasticRule, "rigid": RigidRule}


def truss_rule(truss: Truss) -> Rule:
    """The rule of the truss's criterion. A load of 100 % is the load cases as written."""
    system = TrussSystem(truss)
    if moving := system.nodes_of(system.moving_axes(np.ones(system.members, dtype=bool))):
        warn(f"the intact {truss.title!r} is a mechanism: {name_nodes(moving)} can move")
    return RULES[truss.criterion](system)
