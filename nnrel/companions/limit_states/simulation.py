"""Simulated machines, a chunk at a time, and the estimates that their lives give."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from nnrel.companions.limit_states.draws import CHUNK_LIVES, Draws
from nnrel.companions.limit_states.structure import bottom_up
from nnrel.core.arrays import Floats
from nnrel.core.estimate import Z95, Estimate
from nnrel.objects.life import Life
from nnrel.objects.machine import Assembly

__all__ = ["CHUNK_LIVES", "Simulation", "estimates", "generators", "limit_lives", "simulate"]

_LEAST_FOR_CV = 30
"""With fewer lives the delta method gives the cv far too narrow an interval."""

_MOST_KEPT = 6
"""Up to this rank from either end, running minima or maxima are faster than a partition."""


def _ranked(rows: Sequence[Floats], rank: int) -> Floats:
    """The `rank`-th smallest of the rows, from 1, in each column."""
    depth = min(rank, len(rows) + 1 - rank)
    if depth > _MOST_KEPT or len(rows) > len(rows[0]):
        return np.partition(np.array(rows), rank - 1, axis=0)[rank - 1]
    keep, pass_on = (np.minimum, np.maximum) if depth == rank else (np.maximum, np.minimum)
    kept: list[Floats] = []
    for row in rows:
        for place, held in enumerate(kept):
            kept[place] = keep(held, row)
            if place + 1 < depth:
                row = pass_on(held, row)
        if len(kept) < depth:
            kept.append(row)
    return kept[-1]


def _scheme_lives(assemblies: Sequence[Assembly], lives: Sequence[Floats]) -> list[Floats]:
    """When each scheme of the last assembly is reached, for `lives[element][trial]`."""
    ends: dict[int, Floats] = {}
    for assembly in assemblies:
        groups = {
            type: [lives[p] if isinstance(p, int) else ends[id(p)] for p in parts]
            for type, parts in assembly.groups.items()
        }
        reached = [
            reduce(np.maximum, (_ranked(groups[type], n) for type, n in scheme.counts.items() if n))
            for scheme in assembly.schemes
        ]
        ends[id(assembly)] = _ranked(reached, 1)
    return reached


def _equal(rows: Sequence[Floats], moment: Floats) -> list[int]:
    return [int(np.count_nonzero(row == moment)) for row in rows]


def _causes(
    assemblies: Sequence[Assembly], lives: Sequence[Floats], ties: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Each trial's limit and first failure, and the counts of `Simulation` end to end.

    Tied lives fail in random order: where a tie matters, the trial is counted by the places in that order,
    half as drawn and half in reverse, which shares a tie of two exactly.
    """

    def count(rows: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
        reached = _scheme_lives(assemblies, rows)
        limit, first = _ranked(reached, 1), _ranked(rows, 1)
        spent = [np.count_nonzero(row <= limit) for row in rows]
        return (
            limit,
            first,
            np.array([*_equal(rows, limit), *_equal(rows, first), *spent, *_equal(reached, limit)], float),
        )

    limit, first, counts = count(lives)
    if counts[: 2 * len(lives)].sum() > 2 * limit.size:
        hits = np.zeros(limit.size, dtype=np.int32)
        for row in lives:
            hits += (row == limit).view(np.int8) + (row == first).view(np.int8)
        trials = np.flatnonzero(hits > 2)
        tied = np.array([row[trials] for row in lives])
        lots = ties.random(tied.shape)
        places = np.hstack([np.lexsort((each, tied), axis=0).argsort(axis=0) for each in (lots, -lots)])
        counts += count(list(places))[2] / 2 - count(list(tied))[2]
    return limit, first, counts


@dataclass(frozen=True)
class Simulation:
    """`limit` and `first` are each trial's lives at severity 1. The rest count trials."""

    limit: Floats
    first: Floats
    ends_life: Floats
    fails_first: Floats
    spent: Floats
    by_scheme: Floats


def generators(seed: int) -> list[np.random.Generator]:
    """One for the parts and one for the severity, so that a severity changes nothing else."""
    return [np.random.Generator(np.random.SFC64(child)) for child in np.random.SeedSequence(seed).spawn(2)]


def limit_lives(top: Assembly, laws: Sequence[Life], trials: int, generator: np.random.Generator) -> Floats:
    """The lives to the limit state alone."""
    assemblies, draws = bottom_up(top), Draws(laws)
    chunks = draws.chunks(trials, len(laws) + len(assemblies), generator)
    return draws.lives(np.concatenate([_ranked(_scheme_lives(assemblies, k), 1).copy() for k in chunks]))


def simulate(top: Assembly, laws: Sequence[Life], trials: int, generator: np.random.Generator) -> Simulation:
    assemblies, draws, ties = bottom_up(top), Draws(laws), generator.spawn(1)[0]
    limit, first = np.empty((2, trials))
    totals, done = np.zeros(3 * len(laws) + len(top.schemes)), 0
    for keys in draws.chunks(trials, len(laws) + len(assemblies), generator):
        span = slice(done, done := done + len(keys[0]))
        limit[span], first[span], counts = _causes(assemblies, keys, ties)
        totals += counts
    return Simulation(draws.lives(limit), draws.lives(first), *np.split(totals, len(laws) * np.arange(1, 4)))


def estimates(ordered: Floats, survival: float) -> tuple[Estimate, Estimate, Estimate]:
    """The mean, the cv and the life at a survival, from sorted lives.

    The cv's interval is by the delta method, and the quantile's from order statistics.
    """
    count, mean = ordered.size, Estimate.of_mean(ordered, (0, np.inf))
    cv = Estimate.undefined("every life is zero")
    if float(mean) > 0:
        deviation = ordered / float(mean) - 1
        value = float(deviation.std(ddof=1))
        influence = (deviation / (2 * value) - value) * deviation if value else deviation
        half = Z95 * float(influence.std(ddof=1)) / count**0.5 if count >= _LEAST_FOR_CV else np.inf
        cv = Estimate(value, max(value - half, 0.0), value + half)
    return mean, cv, Estimate.of_quantile(ordered, 1 - survival, lowest=0.0)
