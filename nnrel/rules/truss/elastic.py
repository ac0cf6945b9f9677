"""The rules that rest on linear analysis: `elastic`, `brittle`, and deflection limits under either."""

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.core.orders import ranks
from nnrel.rules.rule import SLACK, Rule, Weakness
from nnrel.rules.truss.base import TrussRule
from nnrel.rules.truss.collapse import CollapseRule
from nnrel.rules.truss.linear import linear
from nnrel.rules.truss.overloads import NO_EQUILIBRIUM, allowed, checked, loose, rise, sequences
from nnrel.rules.truss.redistribution import Damaged, Redistribution
from nnrel.rules.truss.system import (
    LARGEST_BATCHED,
    Trials,
    TrussSystem,
    name_nodes,
    stiffness_weights,
)
from nnrel.rules.wording import at_most, lighter


def _seconds_in_full(system: TrussSystem) -> float:
    return float(3e-4 + 5e-6 * system.members * (1 + system.cables.sum() / 10))


class RisingRule(TrussRule):
    """Each case rises from 0 until a limit is reached. Brittle members then break, and the rest go on.

    Losing a stiff, overloaded member can relieve the rest, so this rule is not monotone.
    """

    monotone = False

    def __init__(self, system: TrussSystem, conditions: Conditions | None = None) -> None:
        super().__init__(system, conditions)
        self.brittle = system.truss.criterion == "brittle"
        batched = system.freedoms <= LARGEST_BATCHED and not system.cables.any()
        analysis = 2e-6 + 4e-8 * system.freedoms**2 if batched else _seconds_in_full(system)
        self.seconds_per_verdict = analysis * (1 + 3 * self.brittle + bool(len(system.limited)))

    def under(self, conditions: Conditions) -> Rule:
        return RisingRule(self.system, conditions)

    def least_limits(self, trials: Trials, working: Bools, enough: float | None = None) -> Floats:
        return rise(self.system, trials, working, self.brittle, enough or np.inf)[0].min(axis=1)

    def case_limits(self) -> Floats:
        return rise(self.system, self.system.means, self.system.intact, self.brittle)[0][0]

    def intact_events(self) -> list[list[tuple[float, int]]]:
        """For each case at the means, the load factor and the check of each event, in order."""
        limits, steps = rise(self.system, self.system.means, self.system.intact, self.brittle)
        return [sequences(steps, np.array([case]))[0] for case in range(limits.shape[1])]

    @np.errstate(invalid="ignore")
    def margins(self, failed: Bools) -> Floats:
        """`[trial, demand, margin]`: what is left of each limit before any break, over the limit's mean.

        First come the members in tension, then in compression, then the deflections up and down. A margin is
        infinite where there is no limit or no member, and all are minus infinity without an equilibrium.
        """
        system, parts = self.system, []
        usual, members = allowed(system, system.means), system.members
        for _, trials, working in self.chunks(failed):
            demands = trials.demands(system.truss.load, system.has_permanent)
            values = checked(system, linear(system, working, trials.stiffness, demands))
            up, down = allowed(system, trials)
            above, below = (up - values) / usual[0], (down + values) / usual[1]
            forces = np.concatenate([above[..., :members], below[..., :members]], axis=2)
            forces = np.where(np.tile(working & (trials.stiffness > 0), 2)[:, None], forces, np.inf)
            margins = np.concatenate([forces, above[..., members:], below[..., members:]], axis=2)
            margins[np.isnan(margins)] = np.inf
            margins[np.isnan(values[..., 0]) | loose(system, trials, working)[:, None]] = -np.inf
            parts.append(margins)
        return np.concatenate(parts)

    def _giving_way(self, events: list[tuple[float, int]], working: Bools) -> tuple[str, list[int]]:
        """The events in words, and their members."""
        system, last = self.system, events[-1][1]
        members = [check for _, check in events if 0 <= check < system.members]
        verb = ("is overloaded", "breaks", "break in turn")[self.brittle + (len(members) > 1)]
        said = [f"{system.name_members(members)} {verb}"] if members else []
        if last >= system.members:
            node, axis = system.axis_name(system.limited[last - system.members])
            said.append(f"node {node!r} reaches its deflection limit along {axis}")
        elif last == NO_EQUILIBRIUM and not members:
            said.append(f"{name_nodes(system.free_nodes(working), 8)} can move")
        return ", and ".join(said), members

    def weaknesses(self, failed: Bools) -> list[Weakness]:
        found = []
        for _, trials, working in self.chunks(failed):
            limits, steps = rise(self.system, trials, working, self.brittle, np.inf)
            least = limits.min(axis=1)
            cases = (limits <= least[:, None] * (1 + SLACK)).argmax(axis=1)
            at_rest = (least == 0) & self.system.has_permanent
            if at_rest.any():
                unloaded = trials.select(at_rest)._replace(loads=0 * trials.loads[at_rest, :1])
                at_rest[at_rest] = self.least_limits(unloaded, working[at_rest]) == 0
            demands = np.where(at_rest, len(self.system.cases), cases).tolist()
            for row, events in enumerate(sequences(steps, cases)):
                words = self._giving_way(events, working[row] & (trials.stiffness[row] > 0))
                found.append(self.weakness(demands[row], *words) if least[row] < np.inf else Weakness())
        return found

    def shortfall(self) -> str:
        system, by_case = self.system, self.intact_events()
        case = int(np.argmin([events[-1][0] for events in by_case]))
        name, events, limit = system.cases[case], by_case[case], by_case[case][-1][0]
        if not limit and events[0][1] == NO_EQUILIBRIUM:
            return f"It can carry none of the load case {name!r}: {system.mechanism()}."
        said = f"It can carry at most {at_most(limit)} times the load case {name!r}, "
        if self.brittle or not 0 <= events[0][1] < system.members:
            return f"{said}and then {self._giving_way(events, system.intact[0])[0]}. {lighter(limit)}"
        forces = system.elastic(limit).forces[case]
        first = np.flatnonzero(system.utilisation(forces) > 1 - 1e-6)
        members = system.name_members(first.tolist())
        senses = sorted({"tension" if force > 0 else "compression" for force in forces[first]})
        said += f"which uses up the capacity of {members} in {' and '.join(senses)}. {lighter(limit)}"
        enough = system.truss.load * (1 - SLACK)
        if not len(system.limited) and CollapseRule(system).case_limits().min() >= enough:
            said += " With `criterion: plastic`, which lets members yield, it carries the load."
        return said


class ElasticRule(RisingRule):
    """The elastic rule at the means, with no deflection limit.

    Updates of the intact forces settle most states. Those that they leave in doubt are solved in full.
    """

    def __init__(self, system: TrussSystem) -> None:
        super().__init__(system)
        loads = system.demands[system.demands.any(axis=1)]
        self._intact = Redistribution(system, stiffness_weights(system.stiffness)[0], loads)
        updated = 5e-8 * system.members * (2 + len(loads))
        self.seconds_per_verdict = _seconds_in_full(system) if system.cables.any() else updated

    def seconds_per_order(self, size: int) -> float:
        return self.seconds_per_verdict * (1 + np.sqrt(size))

    def _solved(self, failed: Bools) -> bool:
        system = self.system
        forces = system.responder(system.working(failed[None])[0], system.stiffness)(system.demands).forces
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
