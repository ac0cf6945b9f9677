"""Certain bounds on the chance of failure, from trying the likeliest sets of failures."""

import math

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.estimate import Estimate
from nnrel.counting.base import TooLarge, too_large
from nnrel.counting.chances import Chances, log
from nnrel.rare_events.cuts import CutSets, blocks
from nnrel.rare_events.judge import DamageJudge

TOLERANCE = 1e-8
"""The sets that are left untried may be this likely, as a share of the answer."""

MOST_SETS = 2_000_000
MOST_CELLS = 400_000_000


def _sets_needed(q: Floats, slack: float) -> int:
    """Roughly how many sets must be tried before the rest are no likelier than `slack`."""
    chances = Chances.independent(q[q > slack / len(q)])
    for depth in range(min(chances.size, 24)):
        if chances.of_more_than(depth) <= slack:
            return math.comb(chances.size, min(depth, chances.size // 2))
    return 2 ** min(chances.size, 64)


def _refusal() -> TooLarge:
    return too_large("too many sets of failures are likely enough to count")


def require_few_sets(q: Floats, budget: int, overrun: float) -> None:
    """Refuse before any verdict where `bounded` has no hope, whatever the chance of failure may be."""
    q = np.sort(q[q < 1])[::-1]
    if q[budget:].sum() > TOLERANCE or (len(q) and _sets_needed(q, TOLERANCE) > overrun * budget):
        raise _refusal()


def bounded(
    judge: DamageJudge, chances: Chances, cuts: CutSets, budget: int, overrun: float
) -> tuple[Estimate, Estimate]:
    """The chances of failing and of working, between limits that are certain and agree to `TOLERANCE`.

    Sets are tried from the likeliest down, and each has as children itself with one later element. It gives
    up at `budget` verdicts, or as soon as a rough count of the sets to come is `overrun` times that.
    """
    size, limit = judge.size, judge.verdicts + budget
    elements = np.argsort(-chances.mean, kind="stable")[: np.count_nonzero(chances.mean)]
    q, p = chances.mean[elements], chances.p[0, elements]
    log_p = np.where(q < 0.5, np.log1p(-np.minimum(q, 0.5)), log(p))
    log_q, rest = log(q), np.append(np.cumsum(log_p[::-1])[::-1], 0)  # that all from here on work
    rarity = rest[:-1] - log_q  # rises; a child with all its own is this much rarer than its parent's state
    single = np.isin(elements, [cut[0] for cut in cuts.cuts if len(cut) == 1]) & judge.monotone

    # The open sets: their bits, the log of the chance of just that damage, and the next child of each.
    sets, logs, nexts = np.zeros((0, (size + 7) // 8), np.uint8), np.zeros(0), np.zeros(0, int)
    fresh = np.zeros((1, sets.shape[1]), np.uint8), rest[:1], np.zeros(1, int)
    failing = working = floor = 0.0
    while True:
        born, born_logs, born_nexts = fresh
        fails = np.zeros(len(born), bool)
        for rows in blocks(len(born), size):
            fails[rows] = judge.fails(np.unpackbits(born[rows], axis=1, count=size).view(bool), cuts)
        ended = fails & judge.monotone
        failing += np.exp(born_logs - ended * rest[born_nexts])[fails].sum()
        working += np.exp(born_logs[~fails]).sum()
        pairs = zip((sets, logs, nexts), fresh, strict=True)
        sets, logs, nexts = (np.concatenate([old, new[~ended]]) for old, new in pairs)
        untried = float(np.exp(logs - rest[nexts]) @ -np.expm1(rest[nexts]))
        if untried <= TOLERANCE * min(failing, working) or untried < 1e-250:
            break
        if not (counts := np.maximum(np.searchsorted(rarity, logs - floor, "right") - nexts, 0)).any():
            slack = TOLERANCE * (min(failing, working) + untried)
            if not single.all() and _sets_needed(q[~single], slack) > overrun * budget:
                raise _refusal()
            floor = (logs - np.append(rarity, np.inf)[nexts]).max() - 1.5
            counts = np.maximum(np.searchsorted(rarity, logs - floor, "right") - nexts, 0)
        total = len(sets) + counts.sum()
        if judge.verdicts + counts.sum() > limit or total > min(MOST_SETS, MOST_CELLS // size):
            raise _refusal()
        parent = np.repeat(np.arange(len(sets)), counts)
        child = np.arange(len(parent)) - (np.cumsum(counts) - counts - nexts)[parent]
        born, added = sets[parent], elements[child]
        born[np.arange(len(born)), added >> 3] |= (128 >> (added & 7)).astype(np.uint8)
        fresh, nexts = (born, logs[parent] + log_q[child] - log_p[child], child + 1), nexts + counts
    untried *= untried > 1e-15 * min(failing, working) and untried >= 1e-250

    if not p.all():  # States in which an element that is sure to fail works were given a tiny chance.
        failing, working = (0.0 if each < 1e-280 else each for each in (failing, working))
        if not (untried or (failing and working)):
            failing, working = float(not working), float(not failing)

    def between(known: float) -> Estimate:
        value, low, high = (min(float(known + share * untried), 1.0) for share in (0.5, 0, 1))
        return Estimate(value, low, high)

    return between(failing), between(working)
