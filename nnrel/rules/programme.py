"""The linear programme of limit loads, kept warm in HiGHS while only its bounds change."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from nnrel.core.arrays import Bools, Floats
from nnrel.core.errors import InputError
from nnrel.rules.rule import SLACK

AMPLE = 1e6
"""A capacity of this many times the load is no limit. As a bound it would cost HiGHS its precision."""

CLOSE = (1 - 100 * SLACK, 1 - SLACK / 2)
"""A factor in this range is found again from cold, so that no verdict depends on what was solved before."""

QUICK = {
    "presolve": "off",
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": 1,  # Devex, whose weights cost nothing to set up
    "simplex_scale_strategy": 0,  # the callers scale their equations
    "dual_simplex_cost_perturbation_multiplier": 0.0,  # it would move a solution that still holds
}
TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
FROM_COLD: tuple[dict[str, Any], ...] = (QUICK | TIGHT, TIGHT, {"presolve": "off"}, {})
"""HiGHS's options, tried in turn. A model is kept warm only under the first."""

ITERATIONS = 20
"""For each row and column. A solve that takes more is going round in circles."""

MOST_NODES = 300
"""Of the search in an integer programme. Unlike a limit on time, it gives the same result on every run."""

Range = tuple[Floats, Floats]  # lower and upper bounds


def _loaded(
    cost: Floats, matrix: sparse.csc_array, rows: Range, columns: Range, options: dict[str, Any]
) -> highspy.Highs:
    highs, lp = highspy.Highs(), highspy.HighsLp()
    always = {"output_flag": False, "small_matrix_value": 1e-12}
    for name, value in (
        always | {"simplex_iteration_limit": ITERATIONS * sum(matrix.shape)} | options
    ).items():
        highs.setOptionValue(name, value)
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = cost
    lp.col_lower_, lp.col_upper_ = columns
    lp.row_lower_, lp.row_upper_ = rows
    entries = lp.a_matrix_
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    highs.passModel(lp)
    return highs


def least_cost(
    cost: Floats, matrix: sparse.csc_array, rows: Range, columns: Range, whole: Bools | None = None
) -> Floats | None:
    """The x within `columns` that costs least while `matrix @ x` is within `rows`. `whole` marks integers.

    It is empty if there is no such x, and None if HiGHS could prove neither.
    """
    search = {"mip_max_nodes": MOST_NODES, "mip_feasibility_tolerance": 1e-9, "mip_rel_gap": 0.0}
    highs = _loaded(cost, matrix, rows, columns, {} if whole is None else search)
    if whole is not None:
        highs.changeColsIntegrality(len(whole), np.arange(len(whole), dtype=np.int32), whole.astype(np.uint8))
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return np.array(highs.getSolution().col_value)
    return np.zeros(0) if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible else None


class Programme:
    """The largest factor up to `most` for which `matrix @ x = factor * loads` with x in `lower..upper`.

    Bounds that allow x = 0 always have a solution, and any other outcome is numerical. Under other bounds
    there may be none. The factor is then 0, and `feasible` is false. With `presolve`, a start from cold
    first shrinks the programme, which pays for a large grid.
    """

    def __init__(
        self, matrix: sparse.sparray, loads: Floats, title: str, most: float = 1.0, presolve: bool = False
    ) -> None:
        self.matrix = sparse.hstack([matrix, sparse.csc_array(-loads[:, None])], format="csc")
        self.title, self.most, self.presolve = title, most, presolve
        self._highs: highspy.Highs | None = None
        self._lower = self._upper = np.zeros(0)
        self._warm, self.feasible = False, True

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_highs": None}

    def _model(self, lower: Floats, upper: Floats, options: dict[str, Any]) -> highspy.Highs:
        rows, columns = self.matrix.shape
        cost, balanced = np.append(np.zeros(columns - 1), -1.0), (np.zeros(rows), np.zeros(rows))
        return _loaded(
            cost, self.matrix, balanced, (np.append(lower, 0.0), np.append(upper, self.most)), options
        )

    def _run(self, highs: highspy.Highs) -> float | None:
        highs.run()
        status = highs.getModelStatus()
        self.feasible = status != highspy.HighsModelStatus.kInfeasible
        if not self.feasible and ((self._lower > 0) | (self._upper < 0)).any():
            return 0.0
        if status == highspy.HighsModelStatus.kOptimal:
            return max(-highs.getObjectiveValue(), 0.0)
        return np.inf if status == highspy.HighsModelStatus.kUnbounded and self.most == np.inf else None

    def limit(self, lower: Floats, upper: Floats) -> float:
        """The factor, found from cold."""
        self._highs, self._lower, self._upper = None, lower.copy(), upper.copy()
        for options in FROM_COLD:
            highs = self._model(lower, upper, options)
            if self.presolve and options is FROM_COLD[0]:
                highs.setOptionValue("presolve", "on")  # HiGHS skips it once it has a basis.
            if (factor := self._run(highs)) is not None:
                self._highs, self._warm = highs, options is FROM_COLD[0]
                return factor
        status = highs.modelStatusToString(highs.getModelStatus())
        cause = f"HiGHS could not find the limit load of {self.title!r}: {status}"
        raise InputError(cause, "Check that all loads and capacities are in one system of units.")

    def warm_limit(self, lower: Floats, upper: Floats) -> float:
        """The factor, found from the last solution if there is one and that succeeds."""
        if self._highs is not None and self._warm:
            changed = ((lower != self._lower) | (upper != self._upper)).nonzero()[0]
            self._lower[changed], self._upper[changed] = low, high = lower[changed], upper[changed]
            self._highs.changeColsBounds(len(changed), changed.astype(np.int32), low, high)
            if (factor := self._run(self._highs)) is not None:
                return factor
        return self.limit(lower, upper)

    def carries(self, lower: Floats, upper: Floats) -> bool:
        """Whether the factor reaches 1."""
        factor = self.warm_limit(lower, upper)
        return (self.limit(lower, upper) if CLOSE[0] < factor < CLOSE[1] else factor) >= 1 - SLACK

    def gains(self) -> Floats:
        """How much the last factor would gain for each unit by which an entry of x could rise."""
        assert self._highs is not None
        return -np.array(self._highs.getSolution().col_dual[:-1])
