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
from nnrel.rules.network.screening import Screen, lack_of_supply
from nnrel.rules.network.shortfall import carried, remedies, transport_limit, transport_shortfall
from nnrel.rules.network.weaknesses import weakness
from nnrel.rules.programme import CLOSE, Programme
from nnrel.rules.rule import SLACK, Weakness
from nnrel.rules.wording import at_most, named

AT_ONCE = 16
"""The bounds of so many states are built together."""

MOST_WARM = 8
"""Each case has a programme of its own, up to this many. Further cases share them."""

WORTH_SCREENING = 24
"""Fewer states than this are solved sooner than they are screened."""

WHOLE = 1 - 1e-12
"""A share from this up is the whole load, but for rounding."""


class Dispatch(NamedTuple):
    """The most that a grid can serve in one case, and how. Amounts are in the network's own unit."""

    load: float
    flows: Floats  # [lines], from start to end
    supplies: Floats
    binding: Bools  # [lines], those whose capacity holds the load down
    feasible: bool  # if not, phase shifts overload a line at any load, and the rest means nothing


class Solver:
    """Warm programmes for the cases of a grid."""

    def __init__(self, equations: PowerFlow, title: str) -> None:
        self.equations, cases = equations, range(len(equations.grid.demand))
        programmes = [Programme(equations.matrix, equations.loads, title) for _ in cases[:MOST_WARM]]
        self._programmes = list(zip(cases, cycle(programmes)))

    def _cases(self, lower: Floats, upper: Floats) -> Iterator[tuple[Programme, Floats, Floats]]:
        for case, programme in self._programmes:
            yield programme, lower, self.equations.in_case(upper, case)

    def states(self, failed: Bools, ratios: Floats) -> Iterator[Iterator[tuple[Programme, Floats, Floats]]]:
        """For each state, the programme and the bounds of one case after another."""
        for first in range(0, len(failed), AT_ONCE):
            part = slice(first, first + AT_ONCE)
            yield from map(self._cases, *self.equations.bounds(failed[part], ratios[part]))

    def verdicts(self, failed: Bools, ratios: Floats) -> Iterator[bool]:
        for cases in self.states(failed, ratios):
            yield all(programme.carries(*bounds) for programme, *bounds in cases)

    def shares(self, failed: Bools, ratios: Floats) -> Iterator[float]:
        for cases in self.states(failed, ratios):
            yield sum(programme.warm_limit(*bounds) for programme, *bounds in cases) / len(self._programmes)


class DCRule(DeliveryRule):
    """Flow follows reactance, so losing a line can relieve another, and this rule is not monotone."""

    monotone = False

    def __init__(self, network: Network) -> None:
        self.network, self.grid = network, grid_of(network)
        self.seconds_per_verdict = len(self.grid.demand) * (1e-4 + 2e-6 * len(self.grid.start))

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
        if len(failed) < WORTH_SCREENING or len(self.grid.demand) > 1:
            return np.ones(len(failed)), np.zeros(len(failed), bool)
        return self._screen.bounds(failed, ratios)

    def _verdicts(self, failed: Bools, ratios: Floats) -> Iterator[bool]:
        own_load = not self.grid.demands_fixed or (ratios == 1).all()
        return (self._serving if own_load else self._shedding).verdicts(failed, ratios)

    def _judged(self, failed: Bools, ratios: Floats, shares: Floats, known: Bools) -> Bools:
        """The verdicts, given upper bounds on the shares. Only those that are in doubt are solved."""
        operable = known & (shares >= WHOLE)
        if (rows := np.flatnonzero(~operable & (shares > CLOSE[0]))).size:
            operable[rows] = list(self._verdicts(failed[rows], ratios[rows]))
        return operable

    def operable_at(self, failed: Bools, ratios: Floats) -> Bools:
        return self._judged(failed, ratios, *self._screened(failed, ratios))

    def performance_at(self, failed: Bools, ratios: Floats) -> Floats:
        shares, known = self._screened(failed, ratios)
        shares[~known] = list(self._shedding.shares(failed[~known], ratios[~known]))
        return settled(self._judged(failed, ratios, shares, np.ones(len(failed), bool)), shares)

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
        return self.performance_at(failed, np.ones(len(failed)))

    def performance_along(self, orders: Ints, counts: Ints) -> Floats:
        return self.performance_along_at(orders, counts, np.ones(len(orders)))

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        return self.failure_steps_at(orders, start, np.ones(len(orders)))

    def seconds_per_order(self, size: int) -> float:
        return self.seconds_per_verdict * (1 + np.sqrt(size))

    def _binding(self, programme: Programme, failed: Bools) -> Bools:
        """The working lines whose capacity holds the programme's last factor down."""
        gains = programme.gains()[: len(self.grid.start)]
        return (np.abs(gains) > 1e-9) & self.grid.working(failed[None])[0][0] & programme.feasible

    def _weakness(self, failed: Bools, known: float | None) -> Weakness:
        """A share that is `known` from screening is held down by supply alone, so nothing is solved."""
        state, one, full, shares = failed[None], np.ones(1), np.zeros(len(self.grid.start), bool), []
        lack = lack_of_supply(self.grid, failed, self.network.node_names)
        cases = next(self._shedding.states(state, one)) if known is None else ()
        for (programme, *bounds), most in zip(cases, lack.shares, strict=False):
            shares.append(programme.warm_limit(*bounds))
            if not programme.feasible:
                return Weakness("phase shifts overload a line at any load")
            if shares[-1] < most - SLACK:
                full |= self._binding(programme, failed)
        if self._judged(state, one, np.array([min(shares, default=known)]), np.ones(1, bool))[0]:
            return Weakness()
        owners = self.grid.line_owners[full, 0]
        names = [self.network.link_ids[line] for line in np.flatnonzero(full)]
        return weakness(lack.cut_off, lack.islands, names, lack.in_main, owners[owners >= 0].tolist())

    def weaknesses(self, failed: Bools) -> list[Weakness]:
        shares, known = self._screened(failed, np.ones(len(failed)))
        return [
            Weakness() if reached and share >= WHOLE else self._weakness(state, share if reached else None)
            for state, share, reached in zip(failed, shares, known, strict=True)
        ]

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

    def dispatch(self, failed: Bools, case: int = 0, most: float = np.inf) -> Dispatch:
        """The largest load, up to `most` times the grid's own, that it serves after `failed[element]`."""
        grid, equations, lines = self.grid, self._serving.equations, len(self.grid.start)
        programme = Programme(equations.matrix, equations.loads, self.network.title, most)
        (lower,), (upper,) = equations.bounds(failed[None], np.ones(1), np.inf)
        factor = programme.limit(lower, equations.in_case(upper, case))
        flows, supplies, _ = np.split(programme.values() * equations.unit, [lines, lines + len(grid.supply)])
        return Dispatch(
            factor * grid.load, flows, supplies, self._binding(programme, failed), programme.feasible
        )

    def _weakest(self) -> tuple[int, Dispatch]:
        """The case in which the intact grid serves least."""
        found = [
            self.dispatch(np.zeros(self.grid.elements, bool), case) for case in range(len(self.grid.demand))
        ]
        return min(enumerate(found), key=lambda pair: pair[1].load)

    def full_load(self) -> float:
        """The total demand, else the most that the intact grid can carry."""
        return self.network.total_demand or self._weakest()[1].load

    def _shifted_too_far(self, most: Dispatch) -> str:
        """A load can be too light, where its flow must offset what a phase shift drives round a loop."""
        shifters = named("link", list(compress(self.network.link_ids, self.grid.shift)))
        said = f"The phase shift in {shifters} drives more round a loop than its lines can carry"
        if most.feasible:
            return f"{said}, unless a heavier load offsets it. --load {at_most(most.load)} is carried."
        return f"{said}, at any load. Check `phase_shift` and `base_power`, or use --flow transport."

    def shortfall(self) -> str:
        network, (case, most) = self.network, self._weakest()

        def most_shed(shedding: Network) -> float:
            return DCRule(shedding)._weakest()[1].load

        if most.load >= network.nominal_load or not most.feasible:
            return self._shifted_too_far(most)
        routed = FlowRule(network).operable(np.zeros((1, self.grid.elements), bool))[0]
        if not routed and transport_limit(network).load <= most.load * (1 + SLACK):
            return transport_shortfall(network, most_shed)
        sink = f" on the way to {list(network.sinks)[case]!r}" if len(self.grid.demand) > 1 else ""
        full = named("link", list(compress(network.link_ids, most.binding)))
        said = [carried(network, most.load), f"Flow follows reactance, and fills {full}{sink}."]
        if routed:
            said.append("--flow transport, which lets it take any route, carries the load.")
        return " ".join([*said, *remedies(network, most.load, most_shed)])
