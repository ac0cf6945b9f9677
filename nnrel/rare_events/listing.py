"""Every minimal cut set of one size, by testing groups of elements.

The elements are halved again and again. A box is a choice of one group for each member of a set. If a
monotone object survives the loss of all the box's groups, the box holds no cut set, and is dropped. For any
other object, each set is tried alone.
"""

import math
from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.counting.chances import Cut, log
from nnrel.rare_events.cuts import CutSets, blocks
from nnrel.rare_events.judge import DamageJudge

MOST_BOXES = 50_000
MOST_CELLS = 30_000_000


class Listed(NamedTuple):
    """`complete` says that none was missed, and `last` that no larger set is left to try."""

    cuts: list[Cut]
    complete: bool
    last: bool = False


def _halved(boxes: Ints, width: int, log_q: Floats, floor: float, most: int) -> Ints | None:
    """The boxes' parts, in groups of `width`, that hold a set likelier than `floor`. None if too many."""
    count, size = len(log_q), boxes.shape[1]
    # The most that the members still to be chosen can add, if each is the first of its group.
    rest = np.cumsum(log_q[boxes * 2 * width][:, ::-1], axis=1)[:, ::-1]
    parent, parts = np.arange(len(boxes)), np.zeros((len(boxes), 0), int)
    previous, best = np.full(len(boxes), -1), np.zeros(len(boxes))
    for member in range(size):
        twice = np.repeat(np.arange(len(parent)), 2)
        group = 2 * boxes[parent[twice], member] + np.arange(len(twice)) % 2
        first = np.maximum(group * width, previous[twice] + 1)
        total = best[twice] + log_q[np.minimum(first, count - 1)]
        keep = (first < (group + 1) * width) & (first <= count - size + member)
        if floor > -np.inf:
            keep &= total + (rest[parent[twice], member + 1] if member + 1 < size else 0) > floor
        if keep.sum() > 2 * most:
            return None
        parent, previous, best = parent[twice[keep]], first[keep], total[keep]
        parts = np.column_stack([parts[twice[keep]], group[keep]])
    return parts if len(parts) <= most else None


def _losses(boxes: Ints, width: int, elements: Ints, size: int) -> Bools:
    groups = np.zeros((len(boxes), len(elements) // width + 2), bool)
    np.put_along_axis(groups, boxes, True, axis=1)
    group_of = np.full(size, groups.shape[1] - 1)
    group_of[elements] = np.arange(len(elements)) // width
    return groups[:, group_of]


def of_size(
    judge: DamageJudge, known: CutSets, size: int, q: Floats, budget: int, floor: float = -np.inf
) -> Listed:
    """The new minimal cut sets of `size` whose probability has a logarithm above `floor`.

    All smaller ones above it must be `known`. It gives up rather than ask for more than `budget` verdicts.
    """
    elements = np.argsort(-q, kind="stable")
    elements = elements[~np.isin(elements, [cut[0] for cut in known.cuts if len(cut) == 1])]
    log_q, limit = log(q[elements]), judge.verdicts + budget
    most = min(MOST_BOXES, max(MOST_CELLS // judge.size, 2 * budget))
    if size > len(elements) or log_q[:size].sum() <= floor:
        return Listed([], True, True)
    boxes, width = np.zeros((1, size), int), 1 << len(elements).bit_length()
    while width > 1:
        width //= 2
        if (parts := _halved(boxes, width, log_q, floor, most)) is None:
            return Listed([], False)
        boxes = parts
        if width > 1 and not judge.monotone:
            continue
        fails = np.zeros(len(boxes), bool)
        for rows in blocks(len(boxes), judge.size):
            fails[rows] = known.within(_losses(boxes[rows], width, elements, judge.size)) > 0
        unsure = np.flatnonzero(~fails)
        if judge.verdicts + len(unsure) > limit:
            return Listed([], False)
        for rows in blocks(len(unsure), judge.size):
            fails[unsure[rows]] = judge.fails(_losses(boxes[unsure[rows]], width, elements, judge.size))
        fresh, boxes = boxes[unsure[fails[unsure]]], boxes[fails]
    found = np.sort(elements[fresh], axis=1).tolist()
    return Listed(list(map(tuple, found)), True, last=len(boxes) == math.comb(len(elements), size))
