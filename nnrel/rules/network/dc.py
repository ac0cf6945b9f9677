"""The rule of networks under DC power flow: a linear programme for each state that screening leaves open."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress, cycle, takewhile
from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.orders import ranks
from nnrel.objects.grid import grid_of
from nnrel.objects.network import Network
from nnrel.rules.network import cuts
from nnrel.rules.network.delivery import DeliveryRule, settled
from nnrel.rules.network.flow import FlowRule
from nnrel.rules.network.power_flow import PowerFlow
from nnrel.rules.network.screening import Lack, Screen, lacks_of_supply
from nnrel.rules.network.shortfall import carried, remedies, transport_limit, transport_shortfall
from nnrel.rules.network.weaknesses import weakness
from nnrel.rules.programme import CLOSE, Programme
from nnrel.rules.rule import SLACK, Weakness
from nnrel.rules.wording import at_most, named

AT_ONCE = 16
"""The bounds of so many states are built together."""

MOST_WARM = 8
"""Each case has a programme of its own, up to this many. Further cases share them."""

WORTH_SCREENING = 0.003
"""States are screened if the solves after the first would take so many seconds, by the rough cost."""

WORTH_PRESOLVING = 500
"""From so many lines up, a start from cold gains by HiGHS's presolve."""

MOST_KEPT = 5000
"""`performance` keeps the solutions of so many states that shed load, for `weaknesses`."""

WHOLE = 1 - 1e-12
"""A share from this up is the whole load, but for rounding."""


class Limit(NamedTuple):
    """The most that an intact grid can serve in one case, in the network's own unit."""

    load: float
    case: int
    binding: list[int]  # the lines whose capacity holds the load down
    feasible: bool  # if not, phase shifts overload a line at any load, and the rest means nothing


class Solution(NamedTuple):
    """The share of its load that a case delivers, and the lines at whose bounds it stops."""

    share: float
    binding: list[int]
    feasible: bool


def _binding(programme: Programme, lines: int) -> list[int]:
    """The lines whose bounds hold the last factor down. Those that have failed may be among them."""
    return np.flatnonzero(np.abs(programme.gains()[:lines]) > 1e-9).tolist() if programme.feasible else []


class Solver:
    """Warm programmes for the cases of a grid."""

    def __init__(self, equations: PowerFlow, title: str) -> None:
        self.equations, cases = equations, range(len(equations.grid.demand))
        large = len(equations.grid.start) >= WORTH_PRESOLVING
        programmes = [
            Programme(equations.matrix, equations.loads, title, presolve=large) for _ in cases[:MOST_WARM]
        ]
        self._programmes = list(zip(cases, cycle(programmes)))

    def _cases(self, lower: Floats, upper: Floats) -> Iterator[tuple[Programme, Floats, Floats]]:
        for case, programme in self._programmes:
            yield programme, lower, self.equations.in_case(upper, case)

    def _states(self, failed: Bools, ratios: Floats) -> Iterator[Iterator[tuple[Programme, Floats, Floats]]]:
        """For each state, the programme and the bounds of one case after another."""
        for first in range(0, len(failed), AT_ONCE):
            part = slice(first, first + AT_ONCE)
            yield from map(self._cases, *self.equations.bounds(failed[part], ratios[part]))

    def verdicts(self, failed: Bools, ratios: Floats) -> Iterator[bool]:
        for cases in self._states(failed, ratios):
            yield all(programme.carries(*bounds) for programme, *bounds in cases)

    def solutions(self, failed: Bools, ratios: Floats) -> Iterator[list[Solution]]:
        for cases in self._states(failed, ratios):
            yield [self._solution(*case) for case in cases]

    def _solution(self, programme: Programme, lower: Floats, upper: Floats) -> Solution:
        share, lines = programme.warm_limit(lower, upper), len(self.equations.grid.start)
        return Solution(share, _binding(programme, lines) if share < WHOLE else [], programme.feasible)


class DCRule(DeliveryRule):
    """Flow follows reactance, so losing a line can relieve another, and this rule is not monotone."""

    monotone = False

    def __init__(self, network: Network) -> None:
        self.network, self.grid = network, grid_of(network)
        self.seconds_per_verdict = len(self.grid.demand) * (1e-4 + 2e-6 * len(self.grid.start))
        self._kept: dict[bytes, list[Solution]] = {}

    @cached_property
    def _shedding(self) -> Solver:
        """The sinks take what they can."""
        return Solver(PowerFlow(self.grid, choose=True), self.network.title)

    @cached_property
    def _serving(self) -> Solver:
        """Demands that must all be met shrink together, so that the smallest counts as much as any."""
        if self.grid.sheds or len(self.grid.demand) > 1:
            return self._shedding
        return Solver(PowerFlow(self.grid, choose=False), self.network.title)

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self._shedding.equations)

    def _screened(self, failed: Bools, ratios: Floats) -> tuple[Floats, Bools]:
        """An upper bound on each share of the load, and where it is known to be the share itself."""
        if (len(failed) - 1) * self.seconds_per_verdict < WORTH_SCREENING or len(self.grid.demand) > 1:
            return np.ones(len(failed)), np.zeros(len(failed), bool)
        return self._screen.bounds(failed, ratios)

    def _verdicts(self, failed: Bools, ratios: Floats) -> Iterator[bool]:
        own_load = not self.grid.demands_fixed or (ratios == 1).all()
        return (self._serving if own_load else self._shedding).verdicts(failed, ratios)

    def _judged(
        self, failed: Bools, ratios: Floats, shares: Floats, known: Bools, solved: bool = False
    ) -> Bools:
        """The verdicts. Shares that are not `known` from screening are upper bounds, unless `solved`.

        Only those in doubt are put to the test. A warm solve leaves more doubt than screening does.
        """
        operable, least = (known | solved) & (shares >= WHOLE), np.where(known, 1 - 2 * SLACK, CLOSE[0])
        if (rows := np.flatnonzero(~operable & (shares > least))).size:
            operable[rows] = list(self._verdicts(failed[rows], ratios[rows]))
        return operable

    def operable_at(self, failed: Bools, ratios: Floats) -> Bools:
        return self._judged(failed, ratios, *self._screened(failed, ratios))

    def _measured(self, failed: Bools, ratios: Floats) -> tuple[Floats, dict[int, list[Solution]]]:
        """The performance, and the solutions of each row that sheds load. A screened one has none."""
        shares, known = self._screened(failed, ratios)
        rows = np.flatnonzero(~known)
        solved = dict(zip(rows.tolist(), self._shedding.solutions(failed[rows], ratios[rows]), strict=True))
        shares[rows] = [sum(each.share for each in cases) / len(cases) for cases in solved.values()]
        operable = self._judged(failed, ratios, shares, known, solved=True)
        return settled(operable, shares), {
            row: solved.get(row, []) for row in np.flatnonzero(~operable).tolist()
        }

    def performance_at(self, failed: Bools, ratios: Floats) -> Floats:
        return self._measured(failed, ratios)[0]

    def performance_along_at(self, orders: Ints, counts: Ints, ratios: Floats) -> Floats:
        """Trials go one after another, so that a solve starts few failures away."""
        found = np.empty(counts.shape)
        for row, rank in enumerate(ranks(orders)):
            found[row] = self.performance_at(
                rank < counts[row, :, None], np.full(counts.shape[1], ratios[row])
            )
        return found

    def failure_steps_at(self, orders: Ints, start: Ints, ratios: Floats) -> Ints:
        """Every step is solved. Trials go one after another, so that a solve starts one failure away."""
        steps, size = start.copy(), orders.shape[1]
        for row, rank in enumerate(ranks(orders)):
            for first in range(start[row], size + 1, AT_ONCE):
                counts = np.arange(first, min(first + AT_ONCE, size + 1))
                verdicts = self._verdicts(rank < counts[:, None], np.full(len(counts), ratios[row]))
                steps[row] += sum(takewhile(bool, verdicts))
                if steps[row] <= counts[-1]:
                    break
        return steps

    def operable(self, failed: Bools) -> Bools:
        return self.operable_at(failed, np.ones(len(failed)))

    def performance(self, failed: Bools) -> Floats:
        performance, shedding = self._measured(failed, np.ones(len(failed)))
        for row in list(shedding)[: MOST_KEPT - len(self._kept)]:
            self._kept[np.packbits(failed[row]).tobytes()] = shedding[row]
        return performance

    def performance_along(self, orders: Ints, counts: Ints) -> Floats:
        return self.performance_along_at(orders, counts, np.ones(len(orders)))

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        return self.failure_steps_at(orders, start, np.ones(len(orders)))

    def seconds_per_order(self, size: int) -> float:
        return self.seconds_per_verdict * (1 + np.sqrt(size))

    def _weakness(self, failed: Bools, lack: Lack, solutions: list[Solution]) -> Weakness:
        """Lines are named only where they hold the load under what the supply allows."""
        if not all(each.feasible for each in solutions):
            return Weakness("phase shifts overload a line at any load")
        held = [each for each, most in zip(solutions, lack.shares, strict=False) if each.share < most - SLACK]
        working = self.grid.working(failed[None])[0][0] if held else []
        full = sorted({line for each in held for line in each.binding if working[line]})
        owners, names = self.grid.line_owners[full, 0], [self.network.link_ids[line] for line in full]
        return weakness(lack.cut_off, lack.islands, names, lack.in_main, owners[owners >= 0].tolist())

    def weaknesses(self, failed: Bools) -> list[Weakness]:
        kept = [self._kept.get(state.tobytes()) for state in np.packbits(failed, axis=1)]
        new = [row for row, solutions in enumerate(kept) if solutions is None]
        shedding = {row: solutions for row, solutions in enumerate(kept) if solutions is not None}
        shedding |= {new[at]: each for at, each in self._measured(failed[new], np.ones(len(new)))[1].items()}
        found = [Weakness()] * len(failed)
        lacks = lacks_of_supply(self.grid, failed[list(shedding)], self.network.node_names)
        for row, lack in zip(shedding, lacks, strict=True):
            found[row] = self._weakness(failed[row], lack, shedding[row])
        return found

    def smallest_cut(self, failed: Bools) -> Sequence[int] | None:
        """What stops transport flow stops DC flow too, so only smaller sets need to be tried."""
        if not self.operable(failed[None])[0]:
            return []
        if single := cuts.by_trying(self, failed, 1):
            return single
        sure = FlowRule(self.network).smallest_cut(failed)
        if single is None:
            return sure if sure and len(sure) == 1 else None
        for size in range(2, len(sure) if sure else np.count_nonzero(~failed) + 1):
            if (found := cuts.by_trying(self, failed, size)) != []:
                return found
        return sure

    def _limit(self) -> Limit:
        """That of the case in which the intact grid serves least."""
        grid, equations, limits = self.grid, self._serving.equations, []
        programme = Programme(equations.matrix, equations.loads, self.network.title, np.inf)
        (lower,), (upper,) = equations.bounds(np.zeros((1, grid.elements), bool), np.ones(1), np.inf)
        for case in range(len(grid.demand)):
            load = grid.load * programme.limit(lower, equations.in_case(upper, case))
            limits.append(Limit(load, case, _binding(programme, len(grid.start)), programme.feasible))
        return min(limits, key=lambda limit: limit.load)

    def full_load(self) -> float:
        """The total demand, else the most that the intact grid can carry."""
        return self.network.total_demand or self._limit().load

    def _shifted_too_far(self, most: Limit) -> str:
        """A load can be too light, where its flow must offset what a phase shift drives round a loop."""
        shifters = named("link", list(compress(self.network.link_ids, self.grid.shift)))
        said = f"The phase shift in {shifters} drives more round a loop than its lines can carry"
        if most.feasible:
            return f"{said}, unless a heavier load offsets it. --load {at_most(most.load)} is carried."
        return f"{said}, at any load. Check `phase_shift` and `base_power`, or use --flow transport."

    def shortfall(self) -> str:
        network, most = self.network, self._limit()

        def most_shed(shedding: Network) -> float:
            return DCRule(shedding)._limit().load

        if most.load >= network.nominal_load or not most.feasible:
            return self._shifted_too_far(most)
        routed = FlowRule(network).operable(np.zeros((1, self.grid.elements), bool))[0]
        if not routed and transport_limit(network).load <= most.load * (1 + SLACK):
            return transport_shortfall(network, most_shed)
        sink = f" on the way to {list(network.sinks)[most.case]!r}" if len(self.grid.demand) > 1 else ""
        full = named("link", [network.link_ids[line] for line in most.binding])
        said = [carried(network, most.load), f"Flow follows reactance, and fills {full}{sink}."]
        if routed:
            said.append("--flow transport, which lets it take any route, carries the load.")
        return " ".join([*said, *remedies(network, most.load, most_shed)])
