"""Whole neural runs of plastic trusses, check included, against `sampled` and warm linear programmes."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import highspy
import numpy as np

import nnrel
from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.damage.orders import random_orders
from nnrel.rules.truss.system import TrussSystem
from scripts.benchmarks.timing import Row, equal_times

LARGE = Path(__file__).resolve().parents[2] / "tests" / "cases" / "large"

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


def _against_both(name: str, trials: int, quick: bool) -> Iterator[Row]:
    truss = nnrel.load(name)
    assert isinstance(truss, nnrel.Truss)
    results: list[nnrel.RunResult] = []
    solved: list[Ints] = []
    neural, sampled, highs = equal_times(
        lambda: results.append(nnrel.run(truss, trials=trials, device="cpu")),
        partial(nnrel.run, truss, trials=trials, evaluator="sampled"),
        lambda: solved.append(bisection(truss, trials)),
        repeats=1 if quick else 3,
    )
    result = results[-1]
    assert result.check is not None
    work = f"`neural` with its check, {trials} trials of `{Path(name).stem}`"
    yield Row(work, neural, "`sampled`", sampled, note=f"{result.check.agreement:.1%} agree")
    note = f"{np.mean(result.failure_steps == solved[-1]):.1%} end where the baseline's do"
    yield Row("the same", neural, BASELINE, highs, None if quick else 3, note)


def rows(quick: bool) -> Iterator[Row]:
    towers = [] if quick else [str(LARGE / f"tower-truss-{sections}.yaml") for sections in (10, 59)]
    for name in ["bar-72", *towers]:
        yield from _against_both(name, 8 if quick else 256, quick)
