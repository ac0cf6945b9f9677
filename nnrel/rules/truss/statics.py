"""The rules of a truss: linear elasticity and rigidity, beside the plastic limit."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.errors import warn
from nnrel.core.orders import ranks
from nnrel.objects.truss import Truss
from nnrel.objects.truss_checks import lacking
from nnrel.rules.programme import Programme
from nnrel.rules.rule import SLACK, Rule
from nnrel.rules.truss.plastic import PlasticRule, limit_factors
from nnrel.rules.truss.redistribution import Damaged, Redistribution
from nnrel.rules.truss.system import LARGEST_DENSE, SINGULAR, TrussSystem, name_nodes, stiffness_weights
from nnrel.rules.wording import at_most, lighter, named


class ElasticRule(Rule):
    """Losing a stiff, overloaded member can relieve the rest, so this rule is not monotone.

    Updates of the intact forces settle most states. Those that they leave in doubt are solved in full.
    """

    monotone = False

    def __init__(self, system: TrussSystem) -> None:
        self.system = system
        loads = system.demands[system.demands.any(axis=1)]
        self._intact = Redistribution(system, stiffness_weights(system.stiffness)[0], loads)
        in_full = 3e-4 + 5e-6 * system.members * (1 + system.cables.sum() / 10)
        self.seconds_per_verdict = (
            in_full if system.cables.any() else 5e-8 * system.members * (2 + len(loads))
        )

    def seconds_per_order(self, size: int) -> float:
        return self.seconds_per_verdict * (1 + np.sqrt(size))

    def _solved(self, failed: Bools) -> bool:
        system = self.system
        forces = system.elastic(system.working(failed[None])[0], system.truss.load).forces
        return bool(system.utilisation(forces).max() <= 1 + SLACK)

    def _screened(self, state: Damaged) -> tuple[Bools, Bools]:
        """Which trials surely stand, and which are in doubt."""
        within, beyond = state.judge()
        holds = np.all(within, axis=1)
        return holds, ~(holds | state.fallen | beyond.any(axis=1))

    def operable(self, failed: Bools) -> Bools:
        holds, doubtful = np.zeros(len(failed), bool), np.ones(len(failed), bool)
        for rows, state in self._intact.after(self.system.working(failed)):
            holds[rows], doubtful[rows] = self._screened(state)
        holds[doubtful] = [self._solved(row) for row in failed[doubtful]]
        return holds

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        """Every step is tested."""
        (count, size), members = orders.shape, np.flatnonzero(self.system.can_fail)[orders]
        steps, rank = np.full(count, size + 1), ranks(orders)
        for rows, state in self._intact.batches(np.arange(count)):
            for n in range(size + 1):
                (holds, doubtful), begun = self._screened(state), start[rows] <= n
                holds[doubtful & begun] = [self._solved(rank[row] < n) for row in rows[doubtful & begun]]
                if (ended := begun & ~holds).any():
                    steps[rows[ended]], rows, state = n, rows[~ended], state.part(~ended)
                if n == size or not len(rows):
                    break
                state.lose(members[rows, n])
        return steps

    def shortfall(self) -> str:
        system, truss, intact = self.system, self.system.truss, np.ones(self.system.members, bool)
        forces = system.elastic(intact, 1.0).forces
        used = system.utilisation(forces)
        case = int(used.max(axis=1).argmax())  # NaN counts as the largest
        name, worst = list(truss.loads)[case], used[case].max()
        if np.isnan(worst):
            return f"It can carry none of the load case {name!r}: {system.mechanism()}."
        first = np.flatnonzero(used[case] > worst * (1 - 1e-6))
        members = named("member", [truss.member_ids[at] for at in first])
        senses = sorted({"tension" if force > 0 else "compression" for force in forces[case, first]})
        said = (
            f"It can carry at most {at_most(1 / worst)} times the load case {name!r}, which uses up the "
            f"capacity of {members} in {' and '.join(senses)}. "
        ) + lighter(1 / worst)
        if limit_factors(system, intact[None]).min() >= truss.load * (1 - SLACK):
            said += " With `criterion: plastic`, which lets members yield, it carries the load."
        return said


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

    @cached_property
    def _prestress(self) -> Programme:
        """Its unknowns are the forces of a self-stress, and by how much each cable's exceeds the factor."""
        system, cables = self.system, np.flatnonzero(self.system.cables)
        picked = sparse.eye_array(system.members, format="csr")[cables]
        matrix = sparse.block_array([[system.matrix, None], [picked, -sparse.eye_array(len(cables))]])
        return Programme(matrix, np.repeat([0.0, 1.0], [system.freedoms, len(cables)]), system.truss.title)

    def _taut(self, working: Bools) -> bool:
        """No cable goes slack if a self-stress tensions them all."""
        upper, cables = np.where(working, np.inf, 0.0), working[self.system.cables]
        lower = np.append(-upper, np.where(cables, 0.0, -np.inf))
        return self._prestress.warm_limit(lower, np.append(upper, np.full(len(cables), np.inf))) > 0.5

    def operable(self, failed: Bools) -> Bools:
        working = self.system.working(failed)
        holds = self._full_rank(~working)
        if self.system.cables.any():
            holds[holds] = [self._taut(row) for row in working[holds]]
        return holds

    def shortfall(self) -> str:
        said = f"It is not rigid: {self.system.mechanism()}."
        if self.system.loads.any():
            said += " `criterion: plastic` asks only whether it carries its own load cases."
        return said


RULES: dict[str, Callable[[TrussSystem], Rule]] = {
    "plastic": PlasticRule,
    "elastic": ElasticRule,
    "rigid": RigidRule,
}


def truss_rule(truss: Truss) -> Rule:
    """The rule of the truss's criterion. A load of 100 % is the load cases as written."""
    system = TrussSystem(truss)
    if truss.criterion != "rigid" and (weak := np.isnan(system.tension + system.compression)).any():
        raise lacking(truss, int(weak.argmax()), "strength")
    if moving := system.nodes_of(system.moving_axes(np.ones(system.members, dtype=bool))):
        warn(f"the intact {truss.title!r} is a mechanism: {name_nodes(moving)} can move")
    return RULES[truss.criterion](system)
