"""Whole trials of a monotone object on a GPU: all copies leap at once, and bisect once they have failed."""

import math

import numpy as np
import torch

from nnrel.core.arrays import Bools, Ints
from nnrel.core.orders import bisect, midway, ranks
from nnrel.core.verdicts import Course, Verdicts
from nnrel.models.base import MorphologicalModel


@torch.no_grad()
def leap_together(model: MorphologicalModel, orders: Ints, start: Ints) -> Course:
    """Each test starts from the weights of the trial's last test that it passed."""
    (count, size), tests, weight = orders.shape, [], model.get_parameter("weight")
    rank, leap = ranks(orders), 1  # the first test is at the start

    def probe(low: Ints, high: Ints) -> Ints:
        return np.where(high > size, np.minimum(low + leap - 1, size), midway(low, high))

    def holds(rows: Ints, failures: Ints) -> Bools:
        nonlocal leap
        chosen = torch.from_numpy(rows).to(weight.device)
        tested = model.select(chosen)
        tested.set_damage(torch.from_numpy(rank[rows] < failures[:, None]))
        found = tested.recover(0)
        passed = tested.operable(found.after)
        weight[chosen] = torch.where(passed[:, None, None], tested.get_parameter("weight"), weight[chosen])
        parts = torch.stack([part.float() for part in (*found, passed)]).cpu().numpy().astype(float)
        tests.append(Verdicts(rows, failures, parts[0], parts[1], parts[2].astype(np.int64)))
        leap = min(max(2 * leap, math.isqrt(size)), size + 1)
        return parts[3] > 0

    return Course(bisect(holds, start, np.full(count, size + 1), probe), Verdicts.joined(tests))
