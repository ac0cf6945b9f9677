"""A `Balance` free of units, in the form that training takes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError
from nnrel.models.equilibrium.balance import Balance, Values
from nnrel.models.equilibrium.cholesky import Lines, Plan, intact_factor, plan_for, sparse_order, whiten_each

MOST_ENTRIES = 20_000_000
"""Of the Cholesky factor. A plane mesh of 500,000 links has fewer."""


HEADROOM = 5e8
"""A neuron saturates at this many tolerances at the latest, so that every limit is finite."""


class Equations(NamedTuple):
    """The output is L⁻¹·A·activity, where L is the Cholesky factor of A·Aᵀ for the intact object.

    So the outputs are whitened: no activity of length 1 gives an output longer than 1. Targets have length 1.
    Where each copy has its own loads and limits, the patterns of one copy follow those of another.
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
    """The equations, and the way back to the object's own terms.

    Where each copy has its own values, `targets` and `units` have the copies on a further first axis.
    """

    balance: Balance
    values: Values  # the balance's own, or those of each copy
    equations: Equations
    targets: Floats  # [patterns, outputs]
    order: Ints  # [outputs], the balance's row for each
    units: Floats  # [patterns, neurons], the force or flow for which a weight of 1 stands
    own: tuple[Equations, ...] = ()  # those of each copy, where stiffnesses make their matrices differ

    def parts(self) -> list[tuple[slice, Equations]]:
        """The copies that train together, and their equations."""
        if not self.own:
            return [(slice(None), self.equations)]
        return [(slice(row, row + 1), own) for row, own in enumerate(self.own)]

    def with_values(self, values: Values) -> "Scaled":
        """The same equations for copies that each have their own values."""
        equations, gaps = self.equations, self.balance.gaps
        targets, units, *patterns = _patterns(
            self.balance, values, self.order, equations.plan, equations.whitening, equations.tolerance
        )
        loads, lower, upper = (part.reshape(-1, part.shape[2]) for part in patterns)
        equations = equations._replace(loads=loads, lower=lower, upper=upper)
        own: tuple[Equations, ...] = ()
        if values.flexibility is not None:
            compatibility = np.full(units.shape[2], -1)
            compatibility[:gaps] = np.argsort(self.order)[-gaps:]
            own = tuple(_with_flexibility(equations, compatibility, values.flexibility, patterns))
        return Scaled(self.balance, values, equations, targets, self.order, units, own)

    def select(self, rows: Ints) -> "Scaled":
        """For some of the copies, where each has its own values."""
        equations = self.equations
        loads, lower, upper = (
            part.reshape(len(self.units), -1, part.shape[1])[rows].reshape(-1, part.shape[1])
            for part in (equations.loads, equations.lower, equations.upper)
        )
        equations = equations._replace(loads=loads, lower=lower, upper=upper)
        own = tuple(self.own[row] for row in rows) if self.own else ()
        values, targets, units = self.values.select(rows), self.targets[rows], self.units[rows]
        return Scaled(self.balance, values, equations, targets, self.order, units, own)

    def matrix(self) -> sparse.csr_array:
        """A."""
        start, index, value = self.equations.rows
        shape = self.targets.shape[-1], self.units.shape[-1]
        return sparse.csr_array((value, index.astype(np.int64), start.astype(np.int64)), shape)

    def factor(self) -> sparse.csc_array:
        """L."""
        plan, values = self.equations.plan, self.equations.whitening.copy()
        values[plan.start[:-1]] **= -1
        return sparse.csc_array((values, plan.row.astype(np.int64), plan.start.astype(np.int64)))


def scaled(balance: Balance, title: str, tolerance: float) -> Scaled:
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
    targets, units, loads, lower, upper = (
        part[0] for part in _patterns(balance, balance.values, order, plan, whitening, tolerance)
    )
    equations = Equations(
        Lines.of(columns.tocsr()), Lines.of(columns), plan, whitening, loads, lower, upper, tolerance
    )
    return Scaled(balance, balance.values, equations, targets, order, units)


def _patterns(
    balance: Balance, values: Values, order: Ints, plan: Plan, whitening: Floats, tolerance: float
) -> tuple[Floats, ...]:
    """The targets, units, loads, and lower and upper limits, each [copies, patterns, ...]."""
    loads = np.ascontiguousarray((balance.enough * values.loads + values.fixed)[:, :, order])
    targets = loads.copy()
    whiten_each(plan.start, plan.row, whitening, targets.reshape(-1, len(order)))
    length = np.linalg.norm(targets, axis=2, keepdims=True)
    length[length == 0] = 1
    units, headroom = length * balance.scale, HEADROOM * tolerance
    lower, upper = (values.lower / units).clip(min=-headroom), (values.upper / units).clip(max=headroom)
    return targets / length, units, loads / length, lower, upper


def _with_flexibility(
    equations: Equations, compatibility: Ints, flexibility: Floats, patterns: list[Floats]
) -> Iterator[Equations]:
    """Each copy's equations. A neuron's flexibility is its entry in the row `compatibility[neuron]`."""
    rows, columns, plan = equations.rows, equations.columns, equations.plan

    def lines(start: Ints) -> Ints:
        return np.arange(len(start) - 1).repeat(np.diff(start).astype(np.int64))

    neuron, term = lines(columns.start), compatibility[plan.term_neuron]
    # For each entry, the place of its factor. The last factor is 1.
    in_rows = np.where(lines(rows.start) == compatibility[rows.across], rows.across.astype(np.int64), -1)
    in_columns = np.where(columns.across == compatibility[neuron], neuron, -1)
    first, second = (
        np.where(row == term, plan.term_neuron.astype(np.int64), -1)
        for row in (plan.term_row, lines(plan.term_start))
    )
    for factors, loads, lower, upper in zip(
        np.pad(flexibility, ((0, 0), (0, 1)), constant_values=1), *patterns, strict=True
    ):
        own = plan._replace(term_value=plan.term_value * factors[first] * factors[second])
        yield Equations(
            rows._replace(value=rows.value * factors[in_rows]),
            columns._replace(value=columns.value * factors[in_columns]),
            own,
            intact_factor(own).values,
            loads,
            lower,
            upper,
            equations.tolerance,
        )
