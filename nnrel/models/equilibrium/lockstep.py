"""Whole trials of a monotone object on a GPU: all copies leap at once, and bisect once they have failed."""

import math

import numpy as np
import torch

from nnrel.arrays import Ints
from nnrel.models.base import MorphologicalModel
from nnrel.verdicts import Course, Verdicts


@torch.no_grad()
def leap_together(model: MorphologicalModel, orders: Ints, start: Ints) -> Course:
    """Each test starts from the weights of the trial's last test that it passed."""
    (count, size), tests, weight = orders.shape, [], model.get_parameter("weight")
    rank, leap = np.argsort(orders, axis=1), 1  # the first test is at the start
    low, high = start.copy(), np.full(count, size + 1)  # the failure step is one of these, or between
    while (rows := np.flatnonzero(low < high)).size:
        failures = np.where(high > size, np.minimum(low + leap - 1, size), (low + high) // 2)[rows]
        chosen = torch.from_numpy(rows).to(weight.device)
        tested = model.select(chosen)
        tested.set_damage(torch.from_numpy(rank[rows] < failures[:, None]))
        found = tested.recover(0)
        passed = tested.operable(found.after)
        weight[chosen] = torch.where(passed[:, None, None], tested.get_parameter("weight"), weight[chosen])
        parts = torch.stack([part.float() for part in (*found, passed)]).cpu().numpy().astype(float)
        tests.append(Verdicts(rows, failures, parts[0], parts[1], parts[2].astype(np.int64)))
        holds, leap = parts[3] > 0, min(max(2 * leap, math.isqrt(size)), size + 1)
        low[rows[holds]], high[rows[~holds]] = failures[holds] + 1, failures[~holds]
    return Course(high, Verdicts.joined(tests))
