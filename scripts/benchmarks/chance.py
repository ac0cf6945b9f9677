"""The chance of failure of a grid against plain solves, and importance as a chain of gates grows."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import nnrel
from nnrel.objects.grid import grid_of
from nnrel.rules import at_load
from nnrel.rules.network.power_flow import PowerFlow
from nnrel.rules.programme import Programme
from scripts.benchmarks.timing import Row, equal_times

GRID = Path(__file__).parents[2] / "tests" / "cases" / "performance" / "rts-79.yaml"
SOLVES = 100_000


def _seconds_per_solve(grid: nnrel.Network, count: int) -> float:
    """One HiGHS model, kept warm from one plain random state to the next."""
    equations, q = (
        PowerFlow(grid_of(grid), choose=False),
        [element.failure_probability for element in grid.elements],
    )
    programme = Programme(equations.matrix, equations.loads, grid.title)
    states = np.random.default_rng(0).random((count, len(q))) < np.array(q, float)
    bounds = list(zip(*equations.bounds(states, np.ones(count)), strict=True))
    began = time.process_time()
    for lower, upper in bounds:
        programme.warm_limit(lower, upper)
    return (time.process_time() - began) / count


def _grid(quick: bool) -> Row:
    grid, precision = at_load(nnrel.load(GRID), "70%"), 0.5 if quick else 0.04
    assert isinstance(grid, nnrel.Network)
    results = []
    [seconds] = equal_times(lambda: results.append(nnrel.reliability(grid, precision=precision)), repeats=1)
    baseline = SOLVES * _seconds_per_solve(grid, 100 if quick else 5000)
    work = f"`reliability` of `rts-79.yaml` at 70 % of its load, to a width of {precision:.0%}"
    note = f"{results[0].failure_probability} from {results[0].trials:,} draws"
    return Row(work, seconds, f"{SOLVES:,} warm HiGHS solves", baseline, 1, note)


def _chain(gates: int) -> nnrel.Blocks:
    blocks = {
        f"g{n}": {"series" if n % 2 else "parallel": [f"e{n}", f"g{n + 1}" if n + 1 < gates else "last"]}
        for n in range(gates)
    }
    return nnrel.Blocks(structure="g0", named=blocks, failure_probability=0.1)


def _chains(gates: int) -> Row:
    short, long = equal_times(*(partial(nnrel.importance, _chain(count)) for count in (gates, 4 * gates)))
    note = f"{long / short:.1f} times as long as for {gates:,}"
    return Row(f"`importance` of a chain of {4 * gates:,} gates", long, note=note)


def rows(quick: bool) -> Iterator[Row]:
    yield _grid(quick)
    yield _chains(20 if quick else 750)
