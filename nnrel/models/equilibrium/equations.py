"""A `Balance` free of units, in the form that training takes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError
from nnrel.models.equilibrium.balance import Balance
from nnrel.models.equilibrium.cholesky import Lines, Plan, intact_factor, plan_for, sparse_order, whiten

MOST_ENTRIES = 20_000_000
"""Of the Cholesky factor. A plane mesh of 500,000 links has fewer."""


HEADROOM = 5e8
"""A neuron saturates at this many tolerances at the latest, so that every limit is finite."""


class Equations(NamedTuple):
    """The output is L⁻¹·A·activity, where L is the Cholesky factor of A·Aᵀ for the intact object.

    So the outputs are whitened: no activity of length 1 gives an output longer than 1. Targets have length 1.
    """

    rows: Lines  # A, as is the next
    columns: Lines
    plan: Plan
    whitening: Floats  # the entries of L
    loads: Floats  # [patterns, outputs], the targets before whitening
    lower: Floats  # [patterns, neurons], as is the next
    upper: Floats
    tolerance: float


class Scaled(NamedTuple):
    """The equations, and the way back to the object's own terms."""

    equations: Equations
    targets: Floats  # [patterns, outputs]
    order: Ints  # [outputs], the balance's row for each
    units: Floats  # [patterns, neurons], the force or flow for which a weight of 1 stands

    def matrix(self) -> sparse.csr_array:
        """A."""
        start, index, value = self.equations.rows
        shape = self.targets.shape[1], self.units.shape[1]
        return sparse.csr_array((value, index.astype(np.int64), start.astype(np.int64)), shape)

    def factor(self) -> sparse.csc_array:
        """L."""
        plan, values = self.equations.plan, self.equations.whitening.copy()
        values[plan.start[:-1]] **= -1
        return sparse.csc_array((values, plan.row.astype(np.int64), plan.start.astype(np.int64)))


def scaled(balance: Balance, title: str, tolerance: float) -> Scaled:
    headroom = HEADROOM * tolerance
    order = sparse_order(balance.matrix)
    given = balance.matrix
    entries = given.data * balance.scale.repeat(np.diff(given.indptr))
    columns = sparse.csc_array((entries, np.argsort(order)[given.indices], given.indptr), given.shape)
    if (plan := plan_for(columns, MOST_ENTRIES)) is None:
        cause = (
            f"{title!r} is so densely interwoven that the equilibrium model's output layer would need "
            f"more than {MOST_ENTRIES:,} entries"
        )
        raise InputError(cause, "Use --evaluator sampled.")
    whitening = intact_factor(plan).values
    loads = np.ascontiguousarray(balance.loads[:, order])
    targets = loads.copy()
    for target in targets:
        whiten(plan.start, plan.row, whitening, target)
    length = np.linalg.norm(targets, axis=1, keepdims=True)
    length[length == 0] = 1
    units = length * balance.scale
    lower, upper = (balance.lower / units).clip(min=-headroom), (balance.upper / units).clip(max=headroom)
    equations = Equations(
        Lines.of(columns.tocsr()), Lines.of(columns), plan, whitening, loads / length, lower, upper, tolerance
    )
    return Scaled(equations, targets / length, order, units)
