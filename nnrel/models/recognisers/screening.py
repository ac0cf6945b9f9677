"""Which faults look costliest, to first order: the gradient of the loss times the change that each makes."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from nnrel.core.arrays import Ints
from nnrel.models.recognisers.ensemble import running
from nnrel.models.recognisers.memory import Memory
from nnrel.models.recognisers.network import Weights
from nnrel.models.recognisers.samples import Sample, generator_for
from nnrel.models.recognisers.task import Task

PATTERNS, PARTS = 256, 16
"""The patterns are taken in parts. Over all of them, the gradient of a trained network is close to 0."""
PIECE = 1 << 18


def _loss(task: Task, outputs: Tensor, labels: Tensor) -> Tensor:
    """Without classes, any change of the outputs counts, so they are summed with random signs."""
    if task.scorer.load is not None or task.scorer.tokens:
        return task.scorer.cross_entropy(outputs, labels)
    signs = torch.randint(2, outputs.shape, generator=generator_for(0)).to(outputs) * 2 - 1
    return (outputs * signs).sum()


def slopes(task: Task, weights: Weights, alive: Tensor, sample: Sample, of: list[Tensor]) -> list[Tensor]:
    """For each tensor, [2, values]: how fast the loss rises as a value rises, and as it falls."""
    found = [tensor.new_zeros(2, tensor.numel(), dtype=torch.float32) for tensor in of]
    sample = sample.at_most(PATTERNS, generator_for(0))
    for part in sample.chunks(max(min(math.ceil(len(sample) / PARTS), task.ensemble.chunk // 2), 2)):
        with running, torch.enable_grad():
            loss = _loss(task, task.ensemble.outputs(weights, alive, part.inputs), part.labels)
            gradients = torch.autograd.grad(loss, of, allow_unused=True) if loss.requires_grad else ()
        for total, gradient in zip(found, gradients, strict=False):
            if gradient is not None:
                total[0] += (flat := gradient.flatten().nan_to_num()).clamp_min(0)
                total[1] -= flat.clamp_max(0)
    return found


def _costs(change: Tensor, slope: Tensor) -> Tensor:
    """A value that is not finite spoils the output, whatever the gradient. Ties go to the larger change."""
    cost = change.abs() * (torch.where(change > 0, slope[0], slope[1]) + 1e-20)
    return cost.nan_to_num(torch.inf, torch.inf)


def weight_costs(
    memory: Memory, weights: Weights, found: list[Tensor], largest: Tensor
) -> Iterator[tuple[range, Tensor]]:
    """The cost of each site, piece by piece, with the pieces' positions."""
    sites = memory.sites
    for name, start, slope in zip(memory.names, sites.starts, found, strict=False):
        flat = weights[name].detach().flatten()
        for first in range(0, len(flat), PIECE):
            values = flat[first : first + PIECE]
            for place, bit in enumerate(sites.bits or [0]):
                mask = torch.tensor(np.left_shift(np.int64(1), bit)).to(flat.device)
                change = memory.faulty(values, mask, largest[memory.number[name]]).float() - values.float()
                low = (start + first) * sites.width + place
                positions = range(low, low + len(values) * sites.width, sites.width)
                yield positions, _costs(change, slope[:, first : first + PIECE])


def costliest(pieces: Iterator[tuple[range, Tensor]], count: int) -> Ints:
    """The positions of the largest costs, the largest first."""
    positions, costs, floor = np.zeros(0, np.int64), np.zeros(0, np.float32), -1.0
    for span, tensor in pieces:
        piece = tensor.cpu().numpy()
        if len(over := np.flatnonzero(piece > floor)):
            positions, costs = (
                np.append(positions, span.start + over * span.step),
                np.append(costs, piece[over]),
            )
        if len(costs) > 2 * count:
            best = np.argpartition(-costs, count)[:count]
            positions, costs = positions[best], costs[best]
            floor = float(costs.min(initial=np.inf))
    return positions[np.lexsort((positions, -costs))[:count]]


def by_group(pieces: Iterator[tuple[range, Tensor]], groups: list[Ints]) -> Iterator[tuple[range, Tensor]]:
    """A group costs what its sites cost together."""
    sites, owner = np.concatenate(groups), np.repeat(np.arange(len(groups)), list(map(len, groups)))
    total = np.zeros(len(groups))
    for span, costs in pieces:
        place, rest = np.divmod(sites - span.start, span.step)
        within = (rest == 0) & (place >= 0) & (place < len(span))
        np.add.at(total, owner[within], costs.cpu().numpy()[place[within]])
    yield range(len(groups)), torch.from_numpy(total)
