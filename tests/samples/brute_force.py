"""The chance of failure and the minimal cut sets from a list of all states."""

import math
from itertools import combinations

import numpy as np

from nnrel import Estimate


def states(ids):
    return [frozenset(down) for n in range(len(ids) + 1) for down in combinations(ids, n)]


def failure(works, q):
    """`q` maps each id to its probability."""
    chances = (
        math.prod(q[id] if id in down else 1 - q[id] for id in q) for down in states(q) if not works(down)
    )
    return math.fsum(chances)


def minimal_cuts(works, ids):
    cuts = []
    for down in states(ids):
        if not any(cut <= down for cut in cuts) and not works(down):
            cuts.append(down)
    return cuts


def measures(works, q, id):
    whole, down, up = (failure(works, q | {id: own}) for own in (q[id], 1, 0))
    return {
        "birnbaum": down - up,
        "criticality": 1 - up / whole,
        "achievement_worth": down / whole,
        "reduction_worth": whole / up if up else math.inf,
    }


def uneven(obj, seed, lowest=-4):
    """The object with random probabilities, and those by id."""
    q = dict(zip(obj.ids, 10 ** np.random.default_rng(seed).uniform(lowest, -0.5, len(obj.ids)), strict=True))
    return obj.replace(elements={id: {"failure_probability": own} for id, own in q.items()}), q


def within(estimate, right, errors=4):
    """Whether an estimate lies within so many of its own standard errors."""
    reach = max(estimate.high - estimate.value, estimate.value - estimate.low) * errors / 1.96
    return abs(estimate.value - right) <= reach + 1e-12 * abs(right)


def ranged(entry, key):
    return Estimate(*(getattr(entry, key + end) for end in ("", "_low", "_high")))
