"""Simulated machines, a chunk at a time, and the estimates that their lives give."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from nnrel.arrays import Floats
from nnrel.estimate import Z95, Estimate
from nnrel.objects.life import Life
from nnrel.objects.machine import Assembly

CHUNK_LIVES = 2**21
"""Lives of parts held at once: 16 MB."""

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


def _scheme_lives(assembly: Assembly, lives: Sequence[Floats]) -> list[Floats]:
    """When each scheme is reached, for `lives[element][trial]`."""
    groups = {
        type: [lives[p] if isinstance(p, int) else _ranked(_scheme_lives(p, lives), 1) for p in parts]
        for type, parts in assembly.groups.items()
    }
    return [
        reduce(np.maximum, (_ranked(groups[type], count) for type, count in scheme.counts.items() if count))
        for scheme in assembly.schemes
    ]


def _chunks(laws: Sequence[Life], trials: int, generator: np.random.Generator) -> Iterator[list[Floats]]:
    """Lives as `[element][trial]`. Elements with the same law are drawn in one call.

    Each chunk overwrites the one before.
    """
    places: dict[Life, list[int]] = {}
    for place, law in enumerate(laws):
        places.setdefault(law, []).append(place)
    size = min(int(np.clip(CHUNK_LIVES // len(laws), 256, 2**13)), trials)
    blocks = [(law.sampler(), np.empty((len(elements), size))) for law, elements in places.items()]
    rows = [row for _, block in blocks for row in block]
    ordered = [rows[row] for row in np.argsort(np.concatenate(list(places.values())))]
    for start in range(0, trials, size):
        for fill, block in blocks:
            fill(generator, block)
        yield [row[: trials - start] for row in ordered]


def _hits(lives: Sequence[Floats], moment: Floats) -> Floats:
    """How often each element fails at that very moment. Elements that fail together share the trial."""
    counts = np.array([np.count_nonzero(row == moment) for row in lives], dtype=float)
    if counts.sum() == moment.size:
        return counts
    together = np.array(lives) == moment
    return together @ (1 / together.sum(axis=0))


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
    chunks = _chunks(laws, trials, generator)
    return np.concatenate([_ranked(_scheme_lives(top, lives), 1).copy() for lives in chunks])


def simulate(top: Assembly, laws: Sequence[Life], trials: int, generator: np.random.Generator) -> Simulation:
    limit, first = np.empty((2, trials))
    ends_life, fails_first, spent = np.zeros((3, len(laws)))
    by_scheme, done = np.zeros(len(top.schemes)), 0
    for lives in _chunks(laws, trials, generator):
        reached = _scheme_lives(top, lives)
        span = slice(done, done := done + len(lives[0]))
        limit[span], first[span] = _ranked(reached, 1), _ranked(lives, 1)
        ends_life += _hits(lives, limit[span])
        fails_first += _hits(lives, first[span])
        spent += [np.count_nonzero(row <= limit[span]) for row in lives]
        by_scheme += [np.count_nonzero(row == limit[span]) for row in reached]
    return Simulation(limit, first, ends_life, fails_first, spent, by_scheme)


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
