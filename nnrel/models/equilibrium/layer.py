"""The output layer in torch, for any device: float32, and no sparse tensors, which MPS lacks."""

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from nnrel.core.arrays import Floats, Ints
from nnrel.core.compiled import compiled
from nnrel.models.equilibrium.cholesky import whiten
from nnrel.models.equilibrium.equations import Scaled

LARGEST_DENSE = {"cpu": 250_000, "gpu": 16_000_000}
"""Up to this many entries, one dense product is quicker than a chain of sparse ones."""

STAGE_HEIGHT = 256


def dense_layer(scaled: Scaled) -> Tensor:
    """[outputs, neurons]."""
    plan, columns = scaled.equations.plan, scaled.matrix().T.toarray(order="C")
    for column in columns:
        whiten(plan.start, plan.row, scaled.equations.whitening, column)
    columns[np.abs(columns) < 1e-15] = 0  # denormals are slow
    return torch.from_numpy(np.ascontiguousarray(columns.T, np.float32))


class DenseLayer:
    """Takes [rows, neurons] to [rows, outputs], and errors `back`."""

    def __init__(self, scaled: Scaled, device: torch.device) -> None:
        self.matrix = dense_layer(scaled).to(device)

    def __call__(self, activity: Tensor) -> Tensor:
        return torch.mm(activity, self.matrix.T)

    def back(self, error: Tensor) -> Tensor:
        return torch.mm(error, self.matrix)


class Rows:
    """The chosen rows of a sparse matrix. Those of like length are padded into one table."""

    def __init__(self, matrix: sparse.csr_array, chosen: Ints, device: torch.device) -> None:
        lengths = np.diff(matrix.indptr)[chosen]
        classes, self.tables = np.ceil(np.log2(lengths.clip(min=2)) / 1.5), []
        for kind in np.unique(classes[lengths > 0]):
            alike = (classes == kind) & (lengths > 0)
            rows, along = chosen[alike], np.arange(lengths[alike].max())
            used = along < lengths[alike, None]
            place = matrix.indptr[rows, None] + along * used
            values = (matrix.data[place] * used).astype(np.float32)[:, :, None]
            parts = rows.astype(np.int64), matrix.indices[place].ravel().astype(np.int64), values
            self.tables.append([torch.from_numpy(part).to(device) for part in parts])

    def write(self, source: Tensor, target: Tensor) -> Tensor:
        """Put these rows of `matrix @ source` into `target`, which may be `source` itself."""
        sums = [
            source.index_select(0, columns).view(*values.shape[:2], -1).mul_(values).sum(dim=1)
            for _, columns, values in self.tables
        ]
        for (rows, _, _), total in zip(self.tables, sums, strict=True):
            target[rows] = total
        return target


class SparseLayer:
    """The same as the matrix A, followed by L⁻¹ as a product of a few sparse stages."""

    def __init__(self, scaled: Scaled, device: torch.device) -> None:
        matrix = scaled.matrix()
        self.outputs, self.neurons = matrix.shape
        self.first = Rows(matrix, np.arange(self.outputs), device)
        self.last = Rows(matrix.T.tocsr(), np.arange(self.neurons), device)
        self.stages: list[Rows] = []
        self.transposed: list[Rows] = []
        for stage in _stages(scaled):
            for chain, part in ((self.stages, stage.tocsr()), (self.transposed, stage.T.tocsr())):
                changed = (np.diff(part.indptr) > 1) | (part.diagonal() != 1)
                chain.append(Rows(part, np.flatnonzero(changed), device))

    def __call__(self, activity: Tensor) -> Tensor:
        output = self.first.write(activity.T.contiguous(), activity.new_zeros(self.outputs, len(activity)))
        for stage in self.stages:
            stage.write(output, output)
        return output.T.contiguous()

    def back(self, error: Tensor) -> Tensor:
        error = error.T.clone(memory_format=torch.contiguous_format)
        for stage in reversed(self.transposed):
            stage.write(error, error)
        return self.last.write(error, error.new_zeros(self.neurons, error.shape[1])).T.contiguous()


class OwnFlexibility:
    """A layer for rows whose members each have another flexibility than that in the common matrix.

    A member's further stretch enters its equation just as its gap does. `more[row, member]` is the gap
    that stands for it, for each unit of the member's activity.
    """

    def __init__(self, common: "Layer", more: Tensor) -> None:
        self.common, self.more = common, more

    def __call__(self, activity: Tensor) -> Tensor:
        members = self.more.shape[1]
        gaps = activity[:, -members:] + self.more * activity[:, :members]
        return self.common(torch.cat([activity[:, :-members], gaps], dim=1))

    def back(self, error: Tensor) -> Tensor:
        members, change = self.more.shape[1], self.common.back(error)
        return torch.cat([change[:, :members] + self.more * change[:, -members:], change[:, members:]], dim=1)


Layer = DenseLayer | SparseLayer | OwnFlexibility


def layer_on(scaled: Scaled, device: torch.device) -> Layer:
    entries = scaled.targets.shape[-1] * scaled.units.shape[-1]
    dense = entries <= LARGEST_DENSE["cpu" if device.type == "cpu" else "gpu"]
    return DenseLayer(scaled, device) if dense else SparseLayer(scaled, device)


def _stages(scaled: Scaled) -> list[sparse.csr_array]:
    """Forward substitution, with all columns in a band of heights in the elimination tree taken at once.

    Each band has two stages: the inverse of its own block, and what it takes from the rows above.
    """
    factor = scaled.factor()
    size, start, row = factor.shape[0], factor.indptr.astype(np.int64), factor.indices.astype(np.int64)
    height = np.zeros(size, np.int64)
    for column in np.flatnonzero(np.diff(start) > 1):
        parent = row[start[column] + 1]
        height[parent] = max(height[parent], height[column] + 1)
    band = (height >= STAGE_HEIGHT // 32).astype(int) + (height >= STAGE_HEIGHT // 4) + height // STAGE_HEIGHT
    inverse, entries = sparse.csc_array(_inverse(start, row, factor.data, band), factor.shape), factor.tocoo()
    across = band[entries.row] != band[entries.col]
    taken = sparse.csc_array((entries.data[across], (entries.row[across], entries.col[across])), factor.shape)
    stages = []
    for number in range(band.max() + 1):
        own, same = sparse.diags_array((band == number).astype(float)), sparse.eye_array(size)
        stages += [inverse @ own + (same - own), same - taken @ own]
    return stages


@compiled()
def _inverse(start: Ints, row: Ints, values: Floats, band: Ints) -> tuple[Floats, Ints, Ints]:
    """The inverses of the bands' own blocks. A column's entries lie on its path up the elimination tree."""
    size = len(band)
    parent, length, ends = np.full(size, -1), np.ones(size, np.int64), np.zeros(size + 1, np.int64)
    for column in range(size - 1, -1, -1):
        if start[column + 1] - start[column] > 1 and band[row[start[column] + 1]] == band[column]:
            parent[column] = row[start[column] + 1]
            length[column] += length[parent[column]]
    for column in range(size):
        ends[column + 1] = ends[column] + length[column]
    rows, entries, work = np.empty(ends[size], np.int64), np.empty(ends[size]), np.zeros(size)
    for column in range(size):
        work[column], above = 1, column
        for place in range(ends[column], ends[column + 1]):
            rows[place], entries[place], work[above] = above, work[above] / values[start[above]], 0
            for other in range(start[above] + 1, start[above + 1]):
                if band[row[other]] == band[column]:
                    work[row[other]] -= entries[place] * values[other]
            above = parent[above]
    return entries, rows, ends
