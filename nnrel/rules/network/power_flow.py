"""DC power flow as linear equations, in which damage and the load change only the bounds."""

import numpy as np
from scipy import sparse

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.objects.grid import Grid
from nnrel.rules.programme import AMPLE


class PowerFlow:
    """A grid's unknowns are flows, supplies, gaps, angles and, where sinks `choose`, what each takes.

    Each bus balances, and each line has reactance * flow = angle[start] - angle[end] + gap. The gap is minus
    the shift while the line works, and free if it is controlled or has failed. Power is counted in `unit`s.
    """

    def __init__(self, grid: Grid, choose: bool) -> None:
        self.grid, self.choose = grid, choose
        self.unit = grid.load / len(grid.sink_bus)
        lines, reactances = len(grid.start), np.abs(grid.reactance[grid.reactance != 0])
        usual = np.median(reactances) if reactances.size else 1.0
        self.reactance, self.gap = grid.reactance / usual, -grid.shift / usual / self.unit
        self.inflow = inflow = self.at(grid.end) - self.at(grid.start)
        blocks = [
            [inflow, self.at(grid.supply_bus), None, None],
            [sparse.diags_array(self.reactance), None, -sparse.eye_array(lines), inflow.T],
        ]
        free, angles = np.where(grid.controlled, np.inf, 0.0), np.full(grid.buses, np.inf)
        lower = [-grid.reverse / self.unit, np.zeros(len(grid.supply)), self.gap - free, -angles]
        upper = [grid.capacity / self.unit, grid.supply / self.unit, self.gap + free, angles]
        if choose:
            total = sparse.csc_array(np.ones((1, len(grid.sink_bus))))
            blocks = [[*blocks[0], -self.at(grid.sink_bus)], [*blocks[1], None], [None] * 4 + [total]]
            lower.append(np.zeros(len(grid.sink_bus)))
            upper.append(grid.demand[0] / self.unit)
        self.matrix = sparse.block_array(blocks, format="csc")
        self.lower, self.upper = np.concatenate(lower), np.concatenate(upper)
        self.loads = np.zeros(self.matrix.shape[0])
        self.loads[-1 if choose else grid.sink_bus] = (grid.load if choose else grid.demand[0]) / self.unit

    def at(self, buses: Ints) -> sparse.csc_array:
        """`[bus, part]`: 1 at the bus of each part."""
        return sparse.csc_array(
            (np.ones(len(buses)), (buses, np.arange(len(buses)))), (self.grid.buses, len(buses))
        )

    def in_case(self, upper: Floats, case: int) -> Floats:
        """Where each sink is served alone, the upper bounds with only the case's own sink open."""
        cases = len(self.grid.demand)
        return np.append(upper[:-cases], np.where(self.grid.demand[case], np.inf, 0)) if cases > 1 else upper

    def bounds(self, failed: Bools, ratios: Floats, ample: float = AMPLE) -> tuple[Floats, Floats]:
        """For `failed[trial, element]`, the lower and upper bounds [trial, unknown].

        A trial's load is its ratio times the grid's. The equations keep theirs, so the bounds shrink.
        """
        grid, shrink = self.grid, 1 / ratios[:, None]
        lower, upper = self.lower * shrink, self.upper * shrink
        if self.choose and not grid.demands_fixed:
            upper[:, -len(grid.sink_bus) :] = self.upper[-len(grid.sink_bus) :]
        ample_here = ample * np.maximum(grid.load / self.unit, np.abs(self.gap).max() * shrink)
        lower[lower < -ample_here], upper[upper > ample_here] = -np.inf, np.inf
        lines, supplies = grid.working(failed)
        down = ~np.hstack([lines, supplies])
        first, last = down.shape[1], down.shape[1] + lines.shape[1]
        lower[:, :first][down] = upper[:, :first][down] = 0.0
        lower[:, first:last][~lines], upper[:, first:last][~lines] = -np.inf, np.inf
        return lower, upper
