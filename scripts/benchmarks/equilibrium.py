"""Whole neural runs of the equilibrium model, check included, against warm linear programmes."""

import math
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Literal

import highspy
import numpy as np

import nnrel
from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.damage.orders import random_orders
from nnrel.rules import at_load
from nnrel.rules.truss.system import TrussSystem
from scripts.benchmarks.timing import Row, best_time

ROOT = Path(__file__).resolve().parents[2]
LARGE, PUBLIC = ROOT / "tests" / "cases" / "large", ROOT.parent / "shared" / "files"

OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}
"""The last three make HiGHS over twice as quick on the towers."""

BASELINE = "one warm highspy model for each load case, tuned, with bisection"


class WarmCase:
    """Whether forces exist that carry one load case. Only the bounds of members that changed are set."""

    def __init__(self, system: TrussSystem, loads: Floats) -> None:
        unit, lp = np.abs(loads).max(), highspy.HighsLp()
        self.lower, self.upper = -system.compression / unit, system.tension / unit
        self.highs, self.working = highspy.Highs(), np.ones(system.members, bool)
        for name, value in OPTIONS.items():
            self.highs.setOptionValue(name, value)
        lp.num_row_, lp.num_col_ = system.matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = np.zeros(system.members), self.lower, self.upper
        lp.row_lower_ = lp.row_upper_ = loads / unit
        entries, matrix = lp.a_matrix_, system.matrix
        entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
        self.highs.passModel(lp)

    def carried(self, working: Bools) -> bool:
        changed, self.working = np.flatnonzero(working != self.working).astype(np.int32), working
        bounds = (limit[changed] * working[changed] for limit in (self.lower, self.upper))
        self.highs.changeColsBounds(len(changed), changed, *bounds)
        self.highs.run()
        return self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def bisection(truss: nnrel.Truss, trials: int) -> Ints:
    """The first case doubles its way up and bisects. The others are bisected only if they fail sooner."""
    system, size, steps = TrussSystem(truss), len(truss.elements), []
    cases = [WarmCase(system, truss.load * loads) for loads in system.loads]
    for rank in np.argsort(random_orders(size, 0, np.arange(trials)), axis=1):
        high = size + 1
        for case in cases:
            low, probe = 0, math.isqrt(size) if high > size else high - 1
            while low < high:
                low, high = (probe + 1, high) if case.carried(rank >= probe) else (low, probe)
                probe = min(2 * low, size) if high > size else (low + high) // 2
        steps.append(high)
    return np.array(steps)


def _run(
    obj: nnrel.TechnicalObject, trials: int, evaluator: Literal["neural", "sampled"] = "neural"
) -> nnrel.RunResult:
    return nnrel.run(obj, trials=trials, evaluator=evaluator, device="cpu")


def _timed(obj: nnrel.TechnicalObject, trials: int, quick: bool) -> tuple[float, Ints, str]:
    result = _run(obj, trials)  # this one may wait for the compiler
    assert result.check and result.failure_steps is not None
    seconds = best_time(partial(_run, obj, trials), 1 if quick else 3)
    note = f"{1e3 * seconds / trials:.2g} ms a trial, agreement {result.check.agreement:.1%}"
    return seconds, result.failure_steps, note


def _against_sampled(work: str, obj: nnrel.TechnicalObject, trials: int, seconds: float, note: str) -> Row:
    _run(obj, 1, "sampled")
    theirs = best_time(partial(_run, obj, trials, "sampled"), 1)
    return Row(work, seconds, "nnrel's own `sampled`", theirs, note=note)


def _trusses(quick: bool) -> Iterator[Row]:
    trials = 8 if quick else 256
    towers = [] if quick else [str(LARGE / f"tower-truss-{sections}.yaml") for sections in (10, 59)]
    for name in ["bar-72", *towers]:
        truss = nnrel.load(name)
        assert isinstance(truss, nnrel.Truss)
        seconds, steps, note = _timed(truss, trials, quick)
        began = time.perf_counter()
        same = np.mean(steps == bisection(truss, trials))
        if (theirs := time.perf_counter() - began) < 5 and not quick:
            theirs = best_time(partial(bisection, truss, trials))
        work = f"`neural` with its check, {trials} trials of `{Path(name).stem}`"
        note += f"; {same:.1%} end where the baseline's do"
        yield Row(work, seconds, BASELINE, theirs, None if quick else 3, note)
        yield _against_sampled("the same", truss, trials, seconds, "")


def _others(quick: bool) -> Iterator[Row]:
    trials, elastic = 8 if quick else 256, nnrel.load("bar-72").replace(criterion="elastic")
    seconds, _, note = _timed(elastic, trials, quick)
    yield _against_sampled(
        f"`neural` with its check, {trials} trials of `bar-72`, elastic", elastic, trials, seconds, note
    )
    grids: list[tuple[str, Literal["transport", "dc"], str, int]] = [
        ("case1354pegase.m", "transport", "65000", 256),
        ("case_ACTIVSg500.m", "dc", "90%", 64),
    ]
    for name, flow, load, trials in [] if quick else grids:
        work = (
            f"`neural` with its check, {trials} trials of `{name} --flow {flow} --serve total --load {load}`"
        )
        if not (PUBLIC / name).exists():
            yield Row(work, math.nan, note=f"skipped: MATPOWER's {name} is not in ../shared/files")
            continue
        with warnings.catch_warnings(action="ignore", category=nnrel.NnrelWarning):
            grid = at_load(nnrel.load(PUBLIC / name, flow=flow, serve="total"), load)
        seconds, _, note = _timed(grid, trials, quick)
        yield _against_sampled(work, grid, trials, seconds, note)


def rows(quick: bool) -> Iterator[Row]:
    yield from _trusses(quick)
    yield from _others(quick)
