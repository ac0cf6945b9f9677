"""Most states of a grid need no linear programme.

No island delivers more than its supply or its demand. That bounds the performance from above. The intact
dispatch that leaves the lines most room is then adjusted to deliver that bound, and outage distribution
factors give its flows. If no line is overloaded, the bound is the performance.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.objects.grid import Grid
from nnrel.rules.network.power_flow import PowerFlow
from nnrel.rules.programme import least_cost

MOST_OUT = 8
"""With more lines out than this, the factors seldom spare a solve."""

CELLS = 1 << 17
"""States are screened together until they have so many lines and buses in all."""

ERROR = 1e-10
"""What rounding may leave of an imbalance, as a share of the mean demand."""

EASY = 0.6
"""A line costs the roomy dispatch nothing up to this share of its capacity."""


class Islands(NamedTuple):
    """The islands of several states, numbered through. Amounts are in the grid's own unit."""

    of_bus: Ints  # [state, bus]
    state: Ints  # [island], as are the next two
    supply: Floats
    demand: Floats


class Limits(NamedTuple):
    """The most that can be given and taken in each state. Neither is more than the load."""

    supply: Floats  # [state, supply]
    demand: Floats  # [state, sink]
    load: Floats  # [state]


def _limits(grid: Grid, supplies: Bools, ratios: Floats) -> Limits:
    load = grid.load * ratios[:, None]
    demand = grid.demand.max(axis=0) * (1.0 if grid.demands_fixed else ratios[:, None])
    return Limits(np.minimum(grid.supply, load) * supplies, np.minimum(demand, load), load[:, 0])


def _sums(groups: Ints, amounts: Floats, count: int) -> Floats:
    return np.bincount(groups.ravel(), amounts.ravel(), count).astype(float)


def _components(grid: Grid, lines: Bools) -> tuple[int, Ints]:
    """All the states are searched as one graph, in which a line that is out leads back to its start."""
    order, size = np.argsort(grid.start), len(lines) * grid.buses
    ends = (
        np.where(lines[:, order], grid.end[order], grid.start[order])
        + np.arange(0, size, grid.buses)[:, None]
    )
    leaving = np.tile(np.bincount(grid.start, minlength=grid.buses), len(lines))
    joined = sparse.csr_array(
        (np.ones(ends.size), ends.ravel(), np.append(0, leaving.cumsum())), (size, size)
    )
    count, labels = connected_components(joined, directed=False)
    return count, labels.reshape(len(lines), grid.buses)


def _islands(grid: Grid, lines: Bools, limits: Limits) -> Islands:
    count, of_bus = _components(grid, lines)
    state = np.empty(count, np.int64)
    state[of_bus] = np.arange(len(lines))[:, None]
    supply = _sums(of_bus[:, grid.supply_bus], limits.supply, count)
    return Islands(of_bus, state, supply, _sums(of_bus[:, grid.sink_bus], limits.demand, count))


class Lack(NamedTuple):
    """Where supply falls short in one state, whatever the lines can carry."""

    shares: list[float]  # of the load, that each case could deliver at most
    cut_off: list[str]  # the sinks with no supply
    islands: list[str]  # the sinks with too little, outside the largest island
    in_main: bool  # whether the largest island has too little


def _parts(grid: Grid, states: int) -> Iterator[slice]:
    step = max(CELLS // (len(grid.start) + grid.buses), 1)
    return (slice(first, first + step) for first in range(0, states, step))


def lacks_of_supply(grid: Grid, failed: Bools, names: Sequence[str]) -> Iterator[Lack]:
    alone = len(grid.demand) > 1
    for part in _parts(grid, len(failed)):
        lines, supplies = grid.working(failed[part])
        islands = _islands(grid, lines, _limits(grid, supplies, np.ones(len(lines))))
        together = _sums(islands.state, np.minimum(islands.supply, islands.demand), len(lines))
        for of_bus, most in zip(islands.of_bus, together, strict=True):
            of_sink = of_bus[grid.sink_bus]
            supply, in_main = islands.supply[of_sink], of_sink == np.bincount(of_bus).argmax()
            demand = grid.load if alone else np.minimum(islands.demand[of_sink], grid.load)
            short = (supply > 0) & (supply < demand * (1 - ERROR))
            cut_off, apart = (grid.sink_bus[some] for some in (supply == 0, short & ~in_main))
            yield Lack(
                (np.minimum(supply if alone else [most], grid.load) / grid.load).tolist(),
                [names[bus] for bus in cut_off],
                [names[bus] for bus in apart],
                bool((short & in_main).any()),
            )


def _moved(amounts: Floats, low: Floats, high: Floats, groups: Ints, targets: Floats) -> Floats:
    """The amounts, moved in proportion to their room until each group adds up to its target, if it can."""
    amounts = np.clip(amounts, low, high)
    lack = targets - _sums(groups, amounts, len(targets))
    room = np.where(lack[groups] > 0, high, low) - amounts
    whole = _sums(groups, room, len(targets))
    return amounts + room * np.minimum(lack / np.where(whole == 0, np.inf, whole), 1.0)[groups]


class Screen:
    """For a grid with one case. `equations` let the sinks choose what they take."""

    def __init__(self, equations: PowerFlow) -> None:
        self.equations, self.grid = equations, equations.grid
        self._supplies_at, self._sinks_at = (
            equations.at(self.grid.supply_bus).T,
            equations.at(self.grid.sink_bus).T,
        )

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in self.__dict__.items() if name != "_factors"}

    @cached_property
    def _roomy(self) -> list[Floats] | None:
        """Flows, supplies and what sinks take, when the load is served with least loading above `EASY`."""
        equations, grid, lines = self.equations, self.grid, len(self.grid.start)
        (lower,), (upper,) = equations.bounds(np.zeros((1, grid.elements), bool), np.ones(1))
        # Each line's flow is an easy part, and two dearer parts: one forwards and one backwards.
        highest, lowest, flow = upper[:lines].copy(), lower[:lines].copy(), equations.matrix[:, :lines]
        lower[:lines], upper[:lines] = EASY * lowest, EASY * highest
        spare = np.nan_to_num((1 - EASY) * np.concatenate([highest, -lowest]), posinf=0.0)
        dear = 1 / np.maximum(spare, 1e-3)
        matrix = sparse.hstack([equations.matrix, flow, -flow, sparse.csc_array(-equations.loads[:, None])])
        cost = np.concatenate([np.zeros(len(lower)), dear, [-100.0 * (lines + equations.loads[-1])]])
        columns = np.append(lower, np.zeros(len(spare) + 1)), np.concatenate([upper, spare, [1.0]])
        found = least_cost(cost, matrix.tocsc(), (0 * equations.loads,) * 2, columns)
        if found is None or not found.size:
            return None
        found, forwards, backwards = np.split(found[:-1] * equations.unit, [len(lower), len(lower) + lines])
        flows, supplies = found[:lines] + forwards - backwards, found[lines : lines + len(grid.supply)]
        return [np.clip(flows, -grid.reverse, grid.capacity), supplies, found[-len(grid.sink_bus) :]]

    @cached_property
    def _factors(self) -> SuperLU | None:
        """They give flows and angles from gaps and withdrawals. None if a ring of ties leaves those open."""
        grid, equations = self.grid, self.equations
        labels = _components(grid, ~grid.controlled[None])[1][0]
        grounded = np.bincount(np.unique(labels, return_index=True)[1], minlength=grid.buses).astype(float)
        inflow = equations.inflow @ sparse.diags_array(1.0 - grid.controlled)
        reactance = sparse.diags_array(equations.reactance + grid.controlled)
        matrix = sparse.block_array(
            [[reactance, inflow.T], [inflow, sparse.diags_array(-grounded)]], format="csc"
        )
        try:
            factors = splu(matrix, relax=1, panel_size=1)  # which leaves a grid's factors half as full
        except RuntimeError:
            return None
        probe = np.cos(np.arange(matrix.shape[0]))
        return factors if np.abs(factors.solve(matrix @ probe) - probe).max() < 1e-8 else None

    def _withdrawals(
        self, lines: Bools, limits: Limits, islands: Islands, roomy: list[Floats]
    ) -> tuple[Floats, Floats]:
        """What each bus draws from the lines under the adjusted dispatch, and what the sinks take in all."""
        grid, (flows, supplies, takes) = self.grid, roomy
        sent = np.zeros(islands.of_bus.shape)
        if grid.controlled.any():
            islands = _islands(grid, lines & ~grid.controlled, limits)
            sent = -(flows * (lines & grid.controlled)) @ self.equations.inflow.T
        count, of_sink = len(islands.state), islands.of_bus[:, grid.sink_bus]
        exports, takes = _sums(islands.of_bus, sent, count), np.minimum(takes, limits.demand)
        most = np.clip(islands.supply - exports, 0, islands.demand)
        served = _moved(_sums(of_sink, takes, count), 0 * most, most, islands.state, limits.load)
        # Load is shed first where it would have to come over a line.
        local = np.minimum(takes, (limits.supply @ self._supplies_at)[:, grid.sink_bus])
        enough = _sums(of_sink, local, count) <= served
        takes = _moved(takes, local * enough[of_sink], limits.demand, of_sink, served)
        of_supply = islands.of_bus[:, grid.supply_bus]
        supplies = _moved(supplies, 0 * limits.supply, limits.supply, of_supply, served + exports)
        drawn = takes @ self._sinks_at - supplies @ self._supplies_at + sent
        balanced = np.abs(_sums(islands.of_bus, drawn, count)) <= ERROR * self.equations.unit
        return drawn, takes.sum(axis=1) * balanced[islands.of_bus].all(axis=1)

    def _flows(self, out: Bools, drawn: Floats, factors: SuperLU) -> Floats:
        """Each line that is `out` gets the gap that stops its flow. One that parts the grid needs none."""
        lines, unit = len(self.grid.start), self.equations.unit
        gaps = np.broadcast_to(self.equations.gap, out.shape)
        flows = factors.solve(np.hstack([gaps, drawn / unit]).T)[:lines].T
        if (gone := np.flatnonzero(out.any(axis=0))).size:
            opened = np.zeros((factors.shape[0], len(gone)), order="F")
            opened[gone, np.arange(len(gone))] = 1.0
            response, counts = factors.solve(opened)[:lines].T, out.sum(axis=1)  # [gone, lines]
            for count in np.unique(counts[counts > 0]):
                rows = np.flatnonzero(counts == count)
                places = out[rows][:, gone].nonzero()[1].reshape(len(rows), count)
                values, vectors = np.linalg.eigh(response[places[:, :, None], gone[places][:, None, :]])
                parts = np.einsum("sl,slv->sv", flows[rows[:, None], gone[places]], vectors)
                added = np.einsum(
                    "sv,slv->sl", parts / np.where(np.abs(values) > 1e-9, values, np.inf), vectors
                )
                flows[rows] -= np.einsum("sl,slk->sk", added, response[places])
        return flows * unit

    def _screened(self, failed: Bools, ratios: Floats) -> tuple[Floats, Bools]:
        grid, (lines, supplies) = self.grid, self.grid.working(failed)
        islands = _islands(grid, lines, limits := _limits(grid, supplies, ratios))
        most = _sums(islands.state, np.minimum(islands.supply, islands.demand), len(failed))
        bound, out = np.minimum(most / limits.load, 1.0), ~lines & ~grid.controlled
        rows, reached = np.flatnonzero(out.sum(axis=1) <= MOST_OUT), bound == 0
        if rows.size and self._factors is not None and self._roomy is not None:
            drawn, served = self._withdrawals(lines, limits, islands, self._roomy)
            flows, error = self._flows(out[rows], drawn[rows], self._factors), ERROR * self.equations.unit
            within = (flows <= grid.capacity + error) & (flows >= -grid.reverse - error)
            holds = np.where(out[rows], np.abs(flows) <= error, within).all(axis=1)
            reached[rows] |= holds & (served / limits.load >= bound - 1e-13)[rows]
        return bound, reached

    def bounds(self, failed: Bools, ratios: Floats) -> tuple[Floats, Bools]:
        """The most that each state could deliver, as a share of its load, and whether it is shown to."""
        parts = _parts(self.grid, len(failed))
        bounds, reached = zip(*(self._screened(failed[part], ratios[part]) for part in parts), strict=True)
        return np.concatenate(bounds), np.concatenate(reached)
