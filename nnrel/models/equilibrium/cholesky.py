"""The sparse Cholesky factor of A·diag(slopes)·Aᵀ, kept up to date as the slopes change.

scipy has no sparse Cholesky factor, and its LU can neither reuse an analysis nor be called from a kernel.
Indices are unsigned throughout, so that numba checks none for its sign.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.compiled import compiled

DAMPING = 1e-14
"""This share of the intact diagonal keeps the factor regular for a mechanism."""

ONE = np.uint64(1)

_OPTIONS = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

kernel = compiled(**_OPTIONS)
"""For loops that allocate nothing, and so need not count references to their many arrays."""

inner = compiled(**_OPTIONS, no_cpython_wrapper=True)
"""For those that only other kernels may call, which halves the time to compile them."""


class Lines(NamedTuple):
    """A sparse matrix by rows or by columns. Line k is `start[k]:start[k + 1]` of the other two."""

    start: Ints
    across: Ints
    value: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array | sparse.csc_array) -> "Lines":
        matrix.sort_indices()
        return cls(matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data)


class Plan(NamedTuple):
    """Where the factor has entries, and what goes into each of its columns."""

    start: Ints  # [outputs + 1]; a column begins with its diagonal
    row: Ints
    term_start: Ints  # [outputs + 1], into the next three: the products that make up the column of A·Aᵀ
    term_neuron: Ints
    term_row: Ints
    term_value: Floats
    update_start: Ints  # [outputs + 1], into the next
    updates: Ints  # [updates, 3]: an earlier column, how many from it on end alike, the length of that end
    first: Ints  # [neurons], the first column that a neuron's slope enters
    damping: Floats  # [outputs]


class Factor(NamedTuple):
    """The factor for `slopes`. Diagonal entries are held as their reciprocals."""

    values: Floats
    slopes: Floats


def sparse_order(matrix: sparse.csc_array) -> Ints:
    """An order of the rows that keeps the factor sparse: SuperLU's minimum degree."""
    pattern = abs(matrix).sign()
    gram = (pattern @ pattern.T + (pattern.nnz + 1) * sparse.eye_array(matrix.shape[0])).tocsc()
    options = {"SymmetricMode": True}
    dropped = spilu(gram, 1, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    return np.argsort(dropped.perm_c)


@compiled()
def _structure(start: Ints, index: Ints, most: int) -> tuple[Ints, np.ndarray]:
    """The factor's entries, from the lower triangle by rows. None of them if there are over `most`."""
    size = len(start) - 1
    parent, seen, ends = np.full(size, -1), np.full(size, -1), np.zeros(size + 1, np.int64)
    rows, total = np.empty(0, np.uint32), 0
    for fills in (False, True):
        for row in range(size):
            for place in range(start[row + 1] - 1, start[row] - 1, -1):  # the diagonal comes first
                column = index[place]
                while seen[column] != row + fills * size:
                    seen[column] = row + fills * size
                    if fills:
                        rows[ends[column + 1]] = row
                    ends[column + 1] += 1
                    if column != row:
                        parent[column] = row if parent[column] < 0 else parent[column]
                        column = parent[column]
        if not fills:
            for column in range(size):
                ends[column + 1], total = total, total + ends[column + 1]
            if total > most:
                break
            rows = np.empty(total, np.uint32)
    return ends, rows


def plan_for(matrix: sparse.csc_array, most: int) -> Plan | None:
    """The plan for the rows in their order, or None if the factor would have more than `most` entries."""
    outputs, counts = matrix.shape[0], np.diff(matrix.indptr)
    if (counts.astype(float) ** 2).sum() > 2 * most:
        return None
    matrix.sort_indices()
    neuron, entry = np.arange(len(counts)).repeat(counts), np.arange(matrix.nnz)
    below = matrix.indptr[neuron + 1] - entry  # each entry pairs with itself and with those below it
    upper = entry.repeat(below)
    lower = upper + np.arange(len(upper)) - (below.cumsum() - below).repeat(below)
    by_column = np.argsort(matrix.indices[upper], kind="stable")
    upper, lower = upper[by_column], lower[by_column]
    column, row, bounds = matrix.indices[upper], matrix.indices[lower], np.arange(outputs + 1)

    pairs = np.unique(np.append(row.astype(np.int64) * outputs + column, bounds[:-1] * (outputs + 1)))
    start, rows = _structure(np.searchsorted(pairs, bounds * outputs), pairs % outputs, most)
    if not len(rows):
        return None
    target, updates = _updates(start, rows)
    diagonal = np.bincount(matrix.indices, matrix.data**2, outputs)
    return Plan(
        start=start.astype(np.uint64),
        row=rows,
        term_start=np.searchsorted(column, bounds).astype(np.uint64),
        term_neuron=neuron[upper].astype(np.uint32),
        term_row=row.astype(np.uint32),
        term_value=matrix.data[upper] * matrix.data[lower],
        update_start=np.searchsorted(target, bounds).astype(np.uint64),
        updates=updates,
        first=np.append(matrix.indices, 0)[matrix.indptr[:-1]].astype(np.uint32),
        damping=DAMPING * np.where(diagonal > 0, diagonal, 1),
    )


def _updates(start: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Each row's entries, joined in runs of up to four columns that have the same rows from there on."""
    size = len(start) - 1
    source = np.arange(size, dtype=np.int32).repeat(np.diff(start))
    place = np.flatnonzero(source != rows)
    place = place[np.argsort(rows[place], kind="stable")]
    source, target = source[place], rows[place]
    length, parent = start[source + 1] - place, rows[start[source] + 1]
    joins = np.zeros(len(place), bool)
    joins[1:] = (target[1:] == target[:-1]) & (source[1:] == parent[:-1]) & (length[1:] == length[:-1])
    joins[1:] &= source[1:] == source[:-1] + 1
    number = np.arange(len(place))
    heads = np.flatnonzero((number - np.maximum.accumulate(number * ~joins)) % 4 == 0)
    updates = np.column_stack([source[heads], np.diff(heads, append=len(place)), length[heads]])
    return target[heads], updates.astype(np.uint32)


@kernel
def refresh(plan: Plan, factor: Factor, slopes: Floats, stale: Bools, work: Floats) -> None:
    """Make `factor` that of `slopes`. Only the columns that a changed slope reaches are found again.

    `stale` marks further columns to find. It and `work` are left as zeros.
    """
    start, row, values, updates = plan.start, plan.row, factor.values, plan.updates
    for neuron in range(len(slopes)):
        if slopes[neuron] != factor.slopes[neuron]:
            factor.slopes[neuron], stale[plan.first[neuron]] = slopes[neuron], True
    for column in range(len(stale)):
        if not stale[column]:
            continue
        stale[column] = False
        for term in range(plan.term_start[column], plan.term_start[column + 1]):
            work[plan.term_row[term]] += plan.term_value[term] * slopes[plan.term_neuron[term]]
        for update in range(plan.update_start[column], plan.update_start[column + 1]):
            source, width, length = updates[update, 0], updates[update, 1], np.uint64(updates[update, 2])
            a = start[source + 1] - length
            if width == 1:
                p = values[a]
                for k in range(length):
                    work[row[a + k]] -= p * values[a + k]
                continue
            b = start[source + 2] - length
            p, q = values[a], values[b]
            if width == 2:
                for k in range(length):
                    work[row[a + k]] -= p * values[a + k] + q * values[b + k]
                continue
            c = start[source + 3] - length
            r = values[c]
            if width == 3:
                for k in range(length):
                    work[row[a + k]] -= p * values[a + k] + q * values[b + k] + r * values[c + k]
                continue
            d = start[source + 4] - length
            s = values[d]
            for k in range(length):
                total = p * values[a + k] + q * values[b + k] + r * values[c + k] + s * values[d + k]
                work[row[a + k]] -= total
        head, end = start[column], start[column + 1]
        values[head] = reciprocal = 1 / np.sqrt(abs(work[column]) + plan.damping[column])
        work[column] = 0
        for place in range(head + ONE, end):
            values[place], work[row[place]] = work[row[place]] * reciprocal, 0
        if head + ONE < end:
            stale[row[head + ONE]] = True


def intact_factor(plan: Plan) -> Factor:
    """The factor with every slope at 1, which whitens the outputs."""
    outputs, slopes = len(plan.damping), np.ones(len(plan.first))
    factor = Factor(np.empty(len(plan.row)), slopes.copy())
    refresh(plan, factor, slopes, np.ones(outputs, bool), np.zeros(outputs))
    return factor


@kernel
def whiten(start: Ints, row: Ints, values: Floats, vector: Floats) -> float:
    """Replace `vector` by L⁻¹·vector, and return its squared length."""
    total = 0.0
    for column in range(len(vector)):
        vector[column] = entry = vector[column] * values[start[column]]
        total += entry * entry
        for place in range(start[column] + ONE, start[column + 1]):
            vector[row[place]] -= entry * values[place]
    return total


@kernel
def whiten_each(start: Ints, row: Ints, values: Floats, vectors: Floats) -> None:
    for place in range(len(vectors)):
        whiten(start, row, values, vectors[place])


@inner
def whiten_back(start: Ints, row: Ints, values: Floats, vector: Floats) -> None:
    """Replace `vector` by L⁻ᵀ·vector."""
    for column in range(len(vector) - 1, -1, -1):
        entry = vector[column]
        for place in range(start[column] + ONE, start[column + 1]):
            entry -= values[place] * vector[row[place]]
        vector[column] = entry * values[start[column]]
