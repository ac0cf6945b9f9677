"""`outages` against a warm solve for each branch, and `performance` against plain trials."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

import nnrel
from nnrel.objects.grid import Grid, grid_of
from scripts.benchmarks.timing import Row, equal_times

ROOT = Path(__file__).parents[2]
PEGASE = ROOT.parent / "shared" / "files" / "case1354pegase.m"


def _warm_solves(grid: Grid) -> list[float]:
    """The load served without each line, from one HiGHS model in which only that line's bounds change."""
    lines, buses = len(grid.start), sparse.eye_array(grid.buses, format="csc")
    inflow, usual = buses[:, grid.end] - buses[:, grid.start], np.median(np.abs(grid.reactance))
    blocks = [
        [sparse.diags_array(grid.reactance / usual), inflow.T, None, None],
        [inflow, None, buses[:, grid.supply_bus], -buses[:, grid.sink_bus]],
    ]
    matrix, free = sparse.block_array(blocks, format="csr"), np.full(grid.buses, np.inf)
    upper = np.concatenate([grid.capacity, free, grid.supply, grid.demand[0]])
    lower = np.concatenate([-grid.reverse, -free, np.zeros(len(upper) - lines - grid.buses)])
    sides = np.append(-grid.shift / usual, np.zeros(grid.buses))
    takes = np.arange(len(upper) - len(grid.sink_bus), len(upper))
    highs = highspy.Highs()
    quick: dict[str, Any] = {
        "presolve": "off",
        "simplex_dual_edge_weight_strategy": 1,
        "simplex_scale_strategy": 0,
    }
    for name, value in (
        {"output_flag": False, "dual_simplex_cost_perturbation_multiplier": 0.0} | quick
    ).items():
        highs.setOptionValue(name, value)
    highs.addVars(len(upper), lower, upper)
    highs.changeColsCost(len(takes), takes, -np.ones(len(takes)))
    highs.addRows(len(sides), sides, sides, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    served = []
    for line in range(lines):
        highs.changeColBounds(line, 0, 0)
        highs.changeRowBounds(line, -np.inf, np.inf)
        highs.run()
        served.append(-highs.getObjectiveValue())
        highs.changeColBounds(line, lower[line], upper[line])
        highs.changeRowBounds(line, sides[line], sides[line])
    return served


def _outages(file: Path, target: float | None) -> Row:
    with warnings.catch_warnings(action="ignore", category=nnrel.NnrelWarning):
        network = nnrel.load(file, flow="dc")
    assert isinstance(network, nnrel.Network)
    grid = grid_of(network)
    ours, theirs = equal_times(partial(nnrel.outages, network), partial(_warm_solves, grid), repeats=1)
    failing = sum(served < grid.load * (1 - 1e-7) for served in _warm_solves(grid))
    note = f"{nnrel.outages(network).failing:,} outages shed load, and by the baseline {failing:,} lines"
    work = f"`outages` of `{file.stem}` under DC flow"
    return Row(work, ours, "a warm HiGHS solve for each branch", theirs, target, note)


def _performance(links: int, trials: int) -> Row:
    network = nnrel.load(ROOT / "tests" / "cases" / "large" / f"demand-grid-{links}.json", serve="total")
    ours, theirs = equal_times(
        partial(nnrel.performance, network, load="100%", trials=trials),
        partial(nnrel.run, network, evaluator="sampled", load="90%", trials=trials),
    )
    work = f"`performance`, {trials:,} orders of `demand-grid-{links}`"
    return Row(work, ours, "`run --evaluator sampled --load 90%`", theirs, 0.2)


def rows(quick: bool) -> Iterator[Row]:
    if quick or not PEGASE.exists():
        yield _outages(ROOT / "tests" / "cases" / "performance" / "rts-79.yaml", None)
    else:
        yield _outages(PEGASE, 2)
    for links in (1012,) if quick else (1012, 9940):
        yield _performance(links, 8 if quick else 1000)
