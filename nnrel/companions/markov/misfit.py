"""Whether a fitted chain accounts for the moves seen between visits, by Pearson's test.

The moves are counted as a whole, by the length of the interval, and by the time already spent in the state.
A Markov chain has no memory, so it must fit each of these groups too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nnrel.core.arrays import Floats, Ints

LEVEL = 0.01
"""The p-value under which a chain is said not to fit."""

LEAST_EXPECTED = 5.0
"""Rarer moves are counted together with their neighbours."""


@dataclass(frozen=True)
class Moves:
    """The intervals from the state `before` to any of `after`, in a `group` of them or ("") in all."""

    before: str
    after: list[str]
    group: str
    observed: int
    expected: float

    @property
    def weight(self) -> float:
        return (self.observed - self.expected) ** 2 / self.expected

    def __str__(self) -> str:
        kind = f"moves from {self.before} to {' or '.join(self.after)}"
        kind = f"stays in {self.before}" if self.after == [self.before] else kind
        return (
            f"{self.observed:,} {kind} are seen where {self.expected:,.0f} are expected {self.group}".strip()
        )


@dataclass(frozen=True)
class GoodnessOfFit:
    """`fits` is None where the visits cannot tell. `worst` are the largest misfits.

    `chi_square` and `degrees_of_freedom` are of the least favourable way of counting, and `p_value` allows
    for the choice among them. No degree is taken off for the fitted rates, so it errs on the high side.
    """

    fits: bool | None
    p_value: float | None
    chi_square: float | None
    degrees_of_freedom: int | None
    worst: list[Moves]

    @property
    def verdict(self) -> str:
        if self.fits is None:
            return "the fit cannot be tested: the visits are too few, or only those around a change of state"
        p = "p < 0.0001" if (self.p_value or 0) < 1e-4 else f"p = {self.p_value:.2g}"
        finding = "the observed moves agree with the expected ones"
        return f"{finding if self.fits else 'the chain does not fit the visits'} ({p})"


def _pooled(expected: Floats) -> list[list[int]]:
    """Runs of later states, each expected often enough, gathered from the worst state back."""
    pools: list[list[int]] = [[]]
    for state in np.flatnonzero(expected)[::-1].tolist():
        if expected[pools[-1]].sum() >= LEAST_EXPECTED:
            pools.append([])
        pools[-1].insert(0, state)
    if len(pools) > 1 and expected[pools[-1]].sum() < LEAST_EXPECTED:
        pools[-2:] = [pools[-1] + pools[-2]]
    return pools


def _thirds(values: Floats, what: str) -> Iterator[tuple[str, np.ndarray]]:
    """Up to three groups of about equal size, with equal values together."""
    values = np.exp(np.log(values + 1e-300).round(9))  # Differences of dates are equal but for rounding.
    cuts = np.unique(np.quantile(values, [1 / 3, 2 / 3], method="lower"))
    if cuts[0] == values.max() > values.min():
        cuts = np.array([values[values < cuts[0]].max()])
    group = np.searchsorted(cuts, values)
    for rows in (group == each for each in np.unique(group)):
        ends = dict.fromkeys(f"{round(end, 12):.3g}" for end in (values[rows].min(), values[rows].max()))
        yield what.format(" to ".join(ends)), rows


def goodness_of_fit(
    before: Ints, after: Ints, spans: Floats, stayed: Floats, chances: Floats, states: Sequence[str]
) -> GoodnessOfFit:
    """The test, from each interval's states, length, and fitted `chances[interval, later state]`.

    `stayed` is how long the element had been seen in its state when the interval began.
    """
    from scipy.special import chdtrc

    tests, rates = [], len(np.unique(before[(before < after)]))
    # Records that keep only the first and last visit in each state give the same rates. But which intervals
    # they hold depends on what happened next, so their counts would accuse a true chain.
    if stayed.any() and not (before == after)[stayed > 0].any():
        return GoodnessOfFit(None, None, None, None, [])
    ways = ((None, ""), (spans, "in intervals of {}"), (stayed, "after a time of {} in that state"))
    for values, what in ways:
        cells: list[Moves] = []
        freedom, divided = 0, values is None
        for state in np.unique(before).tolist():
            own = np.flatnonzero(before == state)
            groups = [("", own)] if values is None else [(n, own[r]) for n, r in _thirds(values[own], what)]
            divided |= len(groups) > 1
            for name, rows in groups:
                expected, seen = chances[rows].sum(axis=0), np.bincount(after[rows], minlength=len(states))
                if len(pools := _pooled(expected)) > 1:
                    freedom += len(pools) - 1
                    cells += [
                        Moves(
                            states[state], [states[s] for s in p], name, int(seen[p].sum()), expected[p].sum()
                        )
                        for p in pools
                    ]
        if divided and freedom > min(rates, len({cell.before for cell in cells})):
            statistic = float(sum(cell.weight for cell in cells))
            tests.append((float(chdtrc(freedom, statistic)), statistic, freedom, cells))
    if not tests:
        return GoodnessOfFit(None, None, None, None, [])
    p, statistic, freedom, cells = min(tests, key=lambda test: test[0])
    if tests[0][0] * len(tests) < LEVEL:  # The plainest count that shows the misfit is the one to quote.
        cells = tests[0][3]
    p = min(p * len(tests), 1.0)
    worst = sorted(cells, key=lambda cell: -cell.weight)[:3]
    return GoodnessOfFit(
        p >= LEVEL, p, statistic, freedom, [c for c in worst if c.weight >= worst[0].weight / 4]
    )
