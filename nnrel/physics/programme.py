"""The linear programme of limit loads, kept warm in HiGHS while only its bounds change."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from nnrel.arrays import Floats
from nnrel.errors import InputError

SLACK = 1e-7
"""Equilibrium and capacities hold to this relative error, so a load equal to the limit is carried."""

AMPLE = 1e6
"""A capacity of this many times the load is no limit. As a bound it would cost HiGHS its precision."""

CLOSE = (1 - 100 * SLACK, 1 - SLACK / 2)
"""A factor in this range is found again from cold, so that no verdict depends on what was solved before."""

OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
FROM_COLD: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "on"},
    {"presolve": "on", "primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
)
"""Changes to the options, tried in turn."""


class Programme:
    """The largest factor up to `most` for which `matrix @ x = factor * loads` with x in `lower..upper`.

    The bounds must allow x = 0, so there is always a solution, and any other outcome is numerical.
    """

    def __init__(self, matrix: sparse.sparray, loads: Floats, title: str, most: float = 1.0) -> None:
        self.matrix = sparse.hstack([matrix, sparse.csc_array(-loads[:, None])], format="csc")
        self.title, self.most = title, most
        self._highs: highspy.Highs | None = None
        self._lower = self._upper = np.zeros(0)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_highs": None}

    def _model(self, lower: Floats, upper: Floats, changes: dict[str, Any]) -> highspy.Highs:
        highs, lp, (rows, columns) = highspy.Highs(), highspy.HighsLp(), self.matrix.shape
        for name, value in (OPTIONS | changes).items():
            highs.setOptionValue(name, value)
        lp.num_row_, lp.num_col_ = rows, columns
        lp.col_cost_ = np.append(np.zeros(columns - 1), -1.0)
        lp.col_lower_, lp.col_upper_ = np.append(lower, 0.0), np.append(upper, self.most)
        lp.row_lower_ = lp.row_upper_ = np.zeros(rows)
        entries = lp.a_matrix_
        entries.start_, entries.index_, entries.value_ = (
            self.matrix.indptr,
            self.matrix.indices,
            self.matrix.data,
        )
        highs.passModel(lp)
        return highs

    def _run(self, highs: highspy.Highs) -> float | None:
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            return max(-highs.getObjectiveValue(), 0.0)
        return np.inf if status == highspy.HighsModelStatus.kUnbounded and self.most == np.inf else None

    def limit(self, lower: Floats, upper: Floats) -> float:
        """The factor, found from cold."""
        self._highs, self._lower, self._upper = None, lower.copy(), upper.copy()
        for changes in FROM_COLD:
            highs = self._model(lower, upper, changes)
            if (factor := self._run(highs)) is not None:
                for name in changes:
                    highs.setOptionValue(name, OPTIONS[name])
                self._highs = highs
                return factor
        status = highs.modelStatusToString(highs.getModelStatus())
        cause = f"HiGHS could not find the limit load of {self.title!r}: {status}"
        raise InputError(cause, "Check that all loads and capacities are in one system of units.")

    def carries(self, lower: Floats, upper: Floats) -> bool:
        """Whether the factor reaches 1. It starts from the last solution."""
        factor = None
        if self._highs is not None:
            changed = ((lower != self._lower) | (upper != self._upper)).nonzero()[0]
            self._lower[changed], self._upper[changed] = low, high = lower[changed], upper[changed]
            self._highs.changeColsBounds(len(changed), changed.astype(np.int32), low, high)
            factor = self._run(self._highs)
        if factor is None or CLOSE[0] < factor < CLOSE[1]:
            factor = self.limit(lower, upper)
        return factor >= 1 - SLACK

    def solution(self) -> tuple[Floats, Floats]:
        """The last x, and how much the factor would gain for each unit by which an entry of x could rise."""
        assert self._highs is not None
        found = self._highs.getSolution()
        return np.array(found.col_value[:-1]), -np.array(found.col_dual[:-1])
