"""The plastic limit load of any state of a truss, and its mechanism, by a warm linear programme."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.rules.programme import Programme
from nnrel.rules.rule import SLACK, Rule, Weakness
from nnrel.rules.truss import proofs
from nnrel.rules.truss.base import MOST_RESERVE, TrussRule
from nnrel.rules.truss.linear import linear
from nnrel.rules.truss.system import LARGEST_BATCHED, Trials, TrussSystem, name_nodes
from nnrel.rules.wording import at_most, lighter

WORTH_SCREENING = 8
"""Fewer states than this go straight to the programme."""

UNLIMITED = 1e12
"""In units of a weak member's capacity."""


class Collapses(NamedTuple):
    """How each trial would fall. `demand` is its worst case, or one past the last for permanent loads."""

    factor: Floats  # [trial], the performance
    demand: Ints  # [trial]
    movement: Floats  # [trial, free axis], whose largest entry is 1


class MixedProgramme(Programme):
    """The largest multiple of a mix of `patterns` that is carried beside fixed forces on the `resting` axes.

    Its unknowns are the members' forces, the amount of each pattern, and the fixed forces. So a new mix
    changes one coefficient for each pattern, and anything else changes only bounds.
    """

    def __init__(self, system: TrussSystem, patterns: Floats, resting: Ints) -> None:
        # In units of a weak member, so that the solver's absolute tolerances are relative ones.
        self.unit = float(np.quantile(system.tension, 0.25, method="lower"))
        self.sizes, self.resting, self.freedoms = np.abs(patterns).max(axis=1), resting, system.freedoms
        shapes = sparse.csc_array(patterns.T / self.sizes)
        fixed = sparse.eye_array(self.freedoms, format="csc")[:, resting]
        blocks = [[system.matrix, -shapes, -fixed], [None, sparse.eye_array(len(patterns)), None]]
        self._mix, self._free = np.ones(len(patterns)), np.full(len(patterns), np.inf)
        loads = np.append(np.zeros(self.freedoms), self._mix)
        super().__init__(sparse.block_array(blocks), loads, system.truss.title, most=UNLIMITED)

    def _set_mix(self, mix: Floats) -> None:
        if (changed := np.flatnonzero(mix != self._mix).tolist()) and self._highs is not None:
            for pattern in changed:
                self._highs.changeCoeff(self.freedoms + pattern, self.matrix.shape[1] - 1, -mix[pattern])
        self._mix, self.matrix.data[-len(mix) :] = mix, -mix

    def factor(self, shares: Floats, permanent: Floats, tension: Floats, compression: Floats) -> float:
        """The limit of the loads `shares @ patterns`, which are not all 0."""
        amounts, fixed = shares * self.sizes, permanent[self.resting] / self.unit
        size = np.abs(amounts).max()
        self._set_mix(amounts / size)
        lower = np.concatenate([-compression / self.unit, -self._free, fixed])
        upper = np.concatenate([tension / self.unit, self._free, fixed])
        lower[lower < -UNLIMITED], upper[upper > UNLIMITED] = -np.inf, np.inf
        found = self.warm_limit(lower, upper)
        return 0.0 if found < 1e-9 else np.inf if found >= UNLIMITED else found * self.unit / size

    def movement(self) -> Floats:
        """The mechanism of the last solution."""
        assert self._highs is not None
        movement = np.array(self._highs.getSolution().row_dual[: self.freedoms])
        return movement / (np.abs(movement).max() or 1.0)


class LimitAnalysis:
    """One warm programme for each case, and one for the permanent loads alone."""

    def __init__(self, system: TrussSystem) -> None:
        self.system, values = system, system.truss.values
        weighed = np.abs(system.gravity) @ values.unit_weights
        resting = np.flatnonzero((system.permanent_forces != 0) | (weighed > 0))
        self._used = (system.shares != 0) & system.patterns.any(axis=1)
        self._cases = {
            case: MixedProgramme(system, system.patterns[used], resting)
            for case, used in enumerate(self._used)
            if used.any()
        }
        if system.has_permanent:  # it keeps its shape, unless the members' weights scatter
            shape = (system.permanent_forces + system.gravity @ values.weights()[0])[None]
            if weighed.any() and values.values.is_random("area"):
                shape = 1.0 * (resting[:, None] == np.arange(system.freedoms))
            self._at_rest = MixedProgramme(system, shape, resting[:0])
            self._shares_at_rest = shape.T / (shape**2).sum(axis=1)

    @cached_property
    def _stiffness(self) -> Floats:
        """Under it, linear analysis loads each member roughly as its capacity allows."""
        system = self.system
        capacity = np.minimum(system.tension, np.where(system.cables, np.inf, system.compression))
        return (capacity / capacity.max()).clip(min=1e-2) ** 2

    def surely_carried(self, trials: Trials, working: Bools, loads: Floats) -> Bools:
        """`[trial, case]`: where one way to carry `loads` is within the capacities, which spares a solve."""
        if len(working) < WORTH_SCREENING or self.system.freedoms > LARGEST_BATCHED:
            return np.zeros(loads.shape[:2], bool)
        stiffness = np.broadcast_to(self._stiffness, working.shape)
        forces = linear(self.system, working, stiffness, loads, slack=False).forces
        return np.all((forces <= trials.tension[:, None]) & (-forces <= trials.compression[:, None]), axis=2)

    def limits(
        self, trials: Trials, working: Bools, enough: float | None = None, movements: Floats | None = None
    ) -> Floats:
        """`[trial, case + 1]`. The last is 0 where the permanent loads fall alone, and else infinite.

        With `enough`, it is only sure whether a trial's least limit reaches that. `movements[trial]` is
        filled with the mechanism of the least.
        """
        system, count = self.system, len(working)
        limits = np.full((count, len(system.cases) + 1), np.inf)
        wanted = np.column_stack([trials.loads.any(axis=2), trials.permanent.any(axis=1)])
        if enough is not None:
            demands = trials.demands(enough, system.has_permanent)
            wanted[:, : demands.shape[1]] &= ~self.surely_carried(trials, working, demands)
        elif system.has_permanent:
            wanted[:, -1:] &= ~self.surely_carried(trials, working, trials.permanent[:, None])
        tension, compression = (np.where(working, part, 0.0) for part in (trials.tension, trials.compression))
        permanent, least = np.array(trials.permanent), np.full(count, np.inf)

        for row in np.flatnonzero(wanted[:, -1]).tolist():
            shares = permanent[row] @ self._shares_at_rest
            carried = self._at_rest.factor(shares, permanent[row], tension[row], compression[row])
            permanent[row] *= min(carried, 1.0)
            if carried < 1 - SLACK:
                limits[row], wanted[row] = 0.0, False
                if movements is not None:
                    movements[row] = self._at_rest.movement()
        for case, programme in self._cases.items():
            shares = trials.shares[:, case, self._used[case]]
            for row in np.flatnonzero(wanted[:, case] & (least >= (enough or 0))).tolist():
                limit = programme.factor(shares[row], permanent[row], tension[row], compression[row])
                if movements is not None and limit < least[row] * (1 - SLACK):
                    movements[row] = programme.movement()
                limits[row, case], least[row] = limit, min(limit, least[row])
        return limits


class CollapseRule(TrussRule):
    """By the lower-bound theorem, a case is carried if any forces within the capacities balance it."""

    def __init__(self, system: TrussSystem, conditions: Conditions | None = None) -> None:
        super().__init__(system, conditions)
        self.seconds_per_verdict = len(system.demands) * (1.5e-4 + 3e-7 * system.members**1.5)

    @cached_property
    def _analysis(self) -> LimitAnalysis:
        return LimitAnalysis(self.system)

    def under(self, conditions: Conditions) -> Rule:
        rule = CollapseRule(self.system, conditions)
        rule._analysis = self._analysis
        return rule

    def least_limits(self, trials: Trials, working: Bools, enough: float | None = None) -> Floats:
        return self._analysis.limits(trials, working, enough).min(axis=1)

    def case_limits(self) -> Floats:
        return self._analysis.limits(self.system.means, self.system.intact)[0, :-1]

    def proven(self, orders: Ints, start: Ints, claimed: Ints, proof: object) -> Bools:
        return proofs.steps_proven(self.system, self.conditions, orders, start, claimed, proof)

    def proven_intact(self, proof: object) -> bool:
        return self.conditions is None and proofs.intact_proven(self.system, proof)

    def collapses(self, failed: Bools) -> Collapses:
        """The limit of each trial with its mechanism, whether or not it stands."""
        system, count = self.system, len(failed)
        found = Collapses(np.empty(count), np.empty(count, np.int64), np.zeros((count, system.freedoms)))
        for rows, trials, working in self.chunks(failed):
            limits = self._analysis.limits(trials, working, movements=found.movement[rows])
            least = limits.min(axis=1)
            worst = (limits * (1 - SLACK) <= least[:, None]).argmax(axis=1)
            found.factor[rows] = (least / system.truss.load).clip(max=MOST_RESERVE)
            found.demand[rows] = np.where(limits[:, -1] == 0, len(system.cases), worst)
        return found

    def yielding(self, movement: Floats, working: Bools) -> list[int]:
        """The members that absorb work in a mechanism, the most first."""
        system = self.system
        stretch = (system.matrix.T @ movement) * working
        forces = np.where(stretch > 0, system.tension, -system.compression)
        work = np.where(np.abs(stretch) > 1e-8, stretch, 0) * forces
        order = np.argsort(-np.round(work / (work.max() or 1.0), 9), kind="stable")
        return order[: (work > 1e-9 * work.max()).sum()].tolist()

    def weaknesses(self, failed: Bools) -> list[Weakness]:
        system, found = self.system, []
        for factor, demand, movement, working in zip(
            *self.collapses(failed), system.working(failed), strict=True
        ):
            if members := self.yielding(movement, working):
                words = f"{system.name_members(members)} yield{'s' * (len(members) == 1)}"
            else:
                words = f"{name_nodes(system.nodes_of(np.abs(movement) > 1e-8), 8)} can move"
            found.append(self.weakness(demand, words, members) if factor < MOST_RESERVE else Weakness())
        return found

    def shortfall(self) -> str:
        system = self.system
        (factor,), (case,), (movement,) = self.collapses(np.zeros((1, system.can_fail.sum()), bool))
        limit, name = factor * system.truss.load, self.demand_name(case)
        if not (members := self.yielding(movement, system.intact[0])):
            if not limit:
                return f"It can carry none of the {name}: {system.mechanism()}."
            nodes = name_nodes(system.nodes_of(np.abs(movement) > 1e-8))
            collapse = f"its tension-only members go slack, and {nodes} can move"
        else:
            collapse = f"collapses at {system.name_members(members)}"
        return (
            f"It can carry at most {at_most(limit)} times the {name}, and then {collapse}. {lighter(limit)}"
        )
