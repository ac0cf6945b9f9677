"""The plastic rule of a truss: one warm linear programme for each load case."""

from collections.abc import Iterable
from functools import cached_property
from itertools import compress

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.rules.programme import AMPLE, CLOSE, Programme
from nnrel.rules.truss.collapse import WORTH_SCREENING, CollapseRule
from nnrel.rules.truss.redistribution import MOST_LOSSES, Redistribution
from nnrel.rules.truss.system import TrussSystem

REMEMBERED = 64
"""So many of the latest collapse mechanisms are kept for each load case."""


class LoadCase:
    """One load case and the permanent loads, or those alone, with the mechanisms by which it has collapsed.

    By the upper-bound theorem, it is not carried if the working members of any mechanism absorb less work
    than the load does. So a mechanism found under one damage condemns others with no solve.
    """

    def __init__(self, system: TrussSystem, loads: Floats) -> None:
        unit = np.abs(loads).max()
        self.programme = Programme(system.matrix, loads / unit, system.truss.title)
        capacities = np.array([system.compression, system.tension])
        compression, tension = np.where(capacities > AMPLE * unit, np.inf, capacities / unit)
        self.lower, self.upper = -compression, tension
        self.absorbed = np.zeros((0, system.members))  # [mechanisms, members], as shares of the load's work
        self.collapses = 0

    def carried(self, working: Bools) -> bool:
        """If it is not, the mechanism is now the first of `absorbed`."""
        if self.programme.carries(np.where(working, self.lower, 0.0), np.where(working, self.upper, 0.0)):
            return True
        stretch = self.programme.gains()
        work = stretch * np.where(stretch > 0, self.upper, np.where(stretch < 0, self.lower, 0.0))
        self.absorbed = np.vstack([work.clip(max=1), self.absorbed[: REMEMBERED - 1]])
        self.collapses += 1
        return False

    def condemned(self, working: Bools) -> bool:
        return bool((self.absorbed @ working < CLOSE[0]).any())

    def surely_down(self, order: Ints, absorbed: Floats) -> int:
        """The least n at which one of these mechanisms collapses, or more than N."""
        left = absorbed.sum(axis=1, keepdims=True)
        if (left < CLOSE[0]).any():
            return 0
        return 1 + int(((left - absorbed[:, order].cumsum(axis=1)) >= CLOSE[0]).all(axis=0).sum())


class PlasticRule(CollapseRule):
    """The plastic rule at the means, where mechanisms and forces carry over from state to state."""

    def __init__(self, system: TrussSystem) -> None:
        super().__init__(system)
        self.loads = system.demands[system.demands.any(axis=1)]
        self._usual = 2.0  # failures that a trial lasts, by the latest ones
        self.seconds_per_verdict = len(self.loads) * (5e-5 + 1e-7 * system.members**1.5)

    def seconds_per_order(self, size: int) -> float:
        return self.seconds_per_verdict * (1 + 10 / len(self.loads))

    @cached_property
    def _cases(self) -> list[LoadCase]:
        return [LoadCase(self.system, loads) for loads in self.loads]

    @cached_property
    def _least_squares(self) -> Redistribution:
        """One way to carry the loads, which spares the programme wherever it is within the capacities."""
        system = self.system
        capacity = np.minimum(system.tension, np.where(system.cables, np.inf, system.compression))
        return Redistribution(system, (capacity / capacity.max()).clip(min=1e-3), self.loads)

    def _worst_first(self, cases: Iterable[LoadCase]) -> list[LoadCase]:
        return sorted(cases, key=lambda case: -case.collapses)

    def operable(self, failed: Bools) -> Bools:
        working, holds = self.system.working(failed), np.ones(len(failed), bool)
        open_cases = np.ones((len(failed), len(self._cases)), bool)
        for rows, state in self._least_squares.after(working) if len(failed) >= WORTH_SCREENING else ():
            holds[rows], open_cases[rows] = ~state.fallen, ~state.judge()[0]
        for row in np.flatnonzero(holds & open_cases.any(axis=1)):
            cases = self._worst_first(compress(self._cases, open_cases[row]))
            condemned = any(case.condemned(working[row]) for case in cases)
            holds[row] = not condemned and all(case.carried(working[row]) for case in cases)
        return holds

    def _brackets(self, orders: Ints) -> tuple[Ints, Ints]:
        """What least squares tells of failure steps: at least `[trial, case]`, and at most `[trial]`."""
        count, size = orders.shape
        low, high = np.zeros((count, len(self._cases)), np.int64), np.full(count, size + 1)
        for rows, state in self._least_squares.batches(np.arange(count)) if count >= WORTH_SCREENING else ():
            for n in range(min(size, MOST_LOSSES) + 1):
                within = state.judge()[0]
                low[rows], high[rows[state.fallen]] = np.where(within, n + 1, low[rows]), n
                if not (going := np.any(within, axis=1)).all():
                    rows, state = rows[going], state.part(going)
                if n == size or not len(rows):
                    break
                state.lose(orders[rows, n])
        return low, high

    def _failure_step(self, order: Ints, lows: Ints, high: int, guess: int) -> int:
        """Probes go up from `guess` until one collapses, then down to just before that mechanism would.

        The other cases then need one solve each, unless they collapse sooner.
        """
        rank = np.full(self.system.members, len(order))
        rank[order] = np.arange(len(order))
        for case in self._worst_first(compress(self._cases, lows < high)):
            low, misses, stride = lows[self._cases.index(case)], 0, 1 + guess // 4
            high = min(high, case.surely_down(order, case.absorbed)) if low < high else high
            while low < high:
                bisects = misses > 3 and misses % 2 == 0  # where mechanisms gain little at a time
                probe = max(low, min(guess, (low + high) // 2 if bisects else high - 1))
                if case.carried(rank >= probe):
                    low, guess, stride = probe + 1, max(guess, probe + stride), 2 * stride
                else:
                    high, misses = min(probe, case.surely_down(order, case.absorbed[:1])), misses + 1
            guess = high
        return high

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        return self.confirm(orders, start, None)

    def confirm(self, orders: Ints, start: Ints, claimed: Ints | None) -> Ints:
        orders = np.flatnonzero(self.system.can_fail)[orders]
        low, steps = self._brackets(orders)
        low = np.maximum(low, start[:, None])
        for row in np.flatnonzero(low.min(axis=1) < steps):
            guess = int(self._usual) if claimed is None else claimed[row]
            steps[row] = self._failure_step(orders[row], low[row], steps[row], guess)
            self._usual += (steps[row] - self._usual) / 4
        return np.maximum(steps, start)
