"""The rule of networks under DC power flow: one linear programme for each state."""

from collections.abc import Iterator
from functools import cached_property
from itertools import compress, cycle, takewhile
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.orders import ranks
from nnrel.objects.grid import Grid, grid_of
from nnrel.objects.network import Network
from nnrel.rules.network.flow import FlowRule
from nnrel.rules.network.shortfall import carried, remedies, transport_limit, transport_shortfall
from nnrel.rules.programme import AMPLE, Programme
from nnrel.rules.rule import SLACK, Rule
from nnrel.rules.wording import named

AT_ONCE = 16
"""The bounds of so many states are built together."""

MOST_WARM = 8
"""Each case has a programme of its own, up to this many. Further cases share them."""


class Dispatch(NamedTuple):
    """The most that a grid can serve in one case, and how. Amounts are in the network's own unit."""

    load: float
    flows: Floats  # [lines], from start to end
    supplies: Floats
    binding: Bools  # [lines], those whose capacity holds the load down


class PowerFlow:
    """A grid's unknowns are flows, supplies, gaps, angles and, unless that is fixed, what each sink takes.

    Each bus balances, and each line has reactance * flow = angle[start] - angle[end] + gap. The gap is minus
    the shift while the line works, and free if it is controlled or has failed. So damage changes only bounds.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.unit = grid.load / len(grid.sink_bus)
        lines = len(grid.start)

        def at(buses: Ints) -> sparse.csc_array:
            return sparse.csc_array(
                (np.ones(len(buses)), (buses, np.arange(len(buses)))), (grid.buses, len(buses))
            )

        inflow, reactances = at(grid.end) - at(grid.start), np.abs(grid.reactance[grid.reactance != 0])
        usual = np.median(reactances) if reactances.size else 1.0
        gap = -grid.shift / usual
        blocks = [
            [inflow, at(grid.supply_bus), None, None],
            [sparse.diags_array(grid.reactance / usual), None, -sparse.eye_array(lines), inflow.T],
        ]
        limits = [
            grid.capacity,
            grid.supply,
            np.where(grid.controlled, np.inf, gap),
            np.full(grid.buses, np.inf),
        ]
        if takes := grid.sheds or len(grid.demand) > 1:
            total = sparse.csc_array(np.ones((1, len(grid.sink_bus))))
            blocks = [[*blocks[0], -at(grid.sink_bus)], [*blocks[1], None], [None] * 4 + [total]]
            limits.append(grid.demand[0])
        self.matrix = sparse.block_array(blocks, format="csc")
        self.upper = np.concatenate(limits) / self.unit
        least = [
            -grid.reverse,
            np.zeros(len(grid.supply)),
            np.where(grid.controlled, -np.inf, gap),
            -limits[3],
        ]
        self.lower = np.concatenate([*least, np.zeros(len(grid.sink_bus) * takes)]) / self.unit
        self.scale = max(grid.load, np.abs(gap).max()) / self.unit
        self.loads = np.zeros(self.matrix.shape[0])
        self.loads[-1 if takes else grid.sink_bus] = (grid.load if takes else grid.demand[0]) / self.unit

    def in_case(self, upper: Floats, case: int) -> Floats:
        """Where each sink is served alone, the upper bounds with only the case's own sink open."""
        cases = len(self.grid.demand)
        return np.append(upper[:-cases], np.where(self.grid.demand[case], np.inf, 0)) if cases > 1 else upper

    def bounds(self, failed: Bools, ample: float = AMPLE) -> tuple[Floats, Floats]:
        """For `failed[trial, element]`, the lower and upper bounds [trial, unknown]."""
        lines, supplies = self.grid.working(failed)
        ample *= self.scale
        lower = np.tile(np.where(self.lower < -ample, -np.inf, self.lower), (len(failed), 1))
        upper = np.tile(np.where(self.upper > ample, np.inf, self.upper), (len(failed), 1))
        down = ~np.hstack([lines, supplies])
        first, last = down.shape[1], down.shape[1] + lines.shape[1]
        lower[:, :first][down] = upper[:, :first][down] = 0.0
        lower[:, first:last][~lines], upper[:, first:last][~lines] = -np.inf, np.inf
        return lower, upper


class DCRule(Rule):
    """Flow follows reactance, so losing a line can relieve another, and this rule is not monotone."""

    monotone = False

    def __init__(self, network: Network) -> None:
        self.network, self.grid = network, grid_of(network)
        self.equations = PowerFlow(self.grid)
        self.seconds_per_verdict = len(self.grid.demand) * (1e-4 + 2e-6 * len(self.grid.start))

    @cached_property
    def _programmes(self) -> list[Programme]:
        equations, cases = self.equations, min(len(self.grid.demand), MOST_WARM)
        return [Programme(equations.matrix, equations.loads, self.network.title) for _ in range(cases)]

    def _verdicts(self, failed: Bools) -> Iterator[bool]:
        equations, cases = self.equations, list(zip(range(len(self.grid.demand)), cycle(self._programmes)))
        for first in range(0, len(failed), AT_ONCE):
            for lower, upper in zip(*equations.bounds(failed[first : first + AT_ONCE]), strict=True):
                yield all(programme.carries(lower, equations.in_case(upper, at)) for at, programme in cases)

    def operable(self, failed: Bools) -> Bools:
        return np.fromiter(self._verdicts(failed), bool, len(failed))

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        """Every step is solved. Trials go one after another, so that a solve starts one failure away."""
        steps, size = start.copy(), orders.shape[1]
        for row, rank in enumerate(ranks(orders)):
            for first in range(start[row], size + 1, AT_ONCE):
                counts = np.arange(first, min(first + AT_ONCE, size + 1))
                steps[row] += sum(takewhile(bool, self._verdicts(rank < counts[:, None])))
                if steps[row] <= counts[-1]:
                    break
        return steps

    def seconds_per_order(self, size: int) -> float:
        return self.seconds_per_verdict * (1 + np.sqrt(size))

    def dispatch(self, failed: Bools, case: int = 0, most: float = np.inf) -> Dispatch:
        """The largest load, up to `most` times the grid's own, that it serves after `failed[element]`."""
        grid, equations, lines = self.grid, self.equations, len(self.grid.start)
        programme = Programme(equations.matrix, equations.loads, self.network.title, most)
        (lower,), (upper,) = equations.bounds(failed[None], np.inf)
        factor = programme.limit(lower, equations.in_case(upper, case))
        values, gains = programme.values(), programme.gains()
        flows, supplies, _ = np.split(values * equations.unit, [lines, lines + len(grid.supply)])
        binding = (np.abs(gains[:lines]) > 1e-9) & grid.working(failed[None])[0][0]
        return Dispatch(factor * grid.load, flows, supplies, binding)

    def _weakest(self) -> tuple[int, Dispatch]:
        """The case in which the intact grid serves least."""
        found = [
            self.dispatch(np.zeros(self.grid.elements, bool), case) for case in range(len(self.grid.demand))
        ]
        return min(enumerate(found), key=lambda pair: pair[1].load)

    def full_load(self) -> float:
        """The total demand, else the most that the intact grid can carry."""
        return self.network.total_demand or self._weakest()[1].load

    def shortfall(self) -> str:
        network, (case, most) = self.network, self._weakest()

        def most_shed(shedding: Network) -> float:
            return DCRule(shedding)._weakest()[1].load

        routed = FlowRule(network).operable(np.zeros((1, self.grid.elements), bool))[0]
        if not routed and transport_limit(network).load <= most.load * (1 + SLACK):
            return transport_shortfall(network, most_shed)
        sink = f" on the way to {list(network.sinks)[case]!r}" if len(self.grid.demand) > 1 else ""
        full = named("link", list(compress(network.link_ids, most.binding)))
        said = [carried(network, most.load), f"Flow follows reactance, and fills {full}{sink}."]
        if routed:
            said.append("--flow transport, which lets it take any route, carries the load.")
        return " ".join([*said, *remedies(network, most.load, most_shed)])
