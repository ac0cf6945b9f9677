"""The states of damage that `outages` tries, and the work of trying them."""

import math
from collections.abc import Sequence
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Ints
from nnrel.core.errors import InputError
from nnrel.core.losses import Loss, as_positions, taken
from nnrel.core.observer import Observer
from nnrel.damage.orders import failure_counts
from nnrel.damage.sparse import RandomPrefix
from nnrel.driver.outcomes import Fared, fared
from nnrel.evaluators import Evaluator
from nnrel.objects import TechnicalObject

MOST_STATES = 2_000_000
MOST_SECONDS = 60
"""A recogniser whose single faults would take longer than about this is screened by its gradient."""

SCREENED = 256


class Combinations(Sequence[Loss]):
    """Every set of up to `depth` of the `elements`, the smaller sets first."""

    def __init__(self, elements: Ints, depth: int) -> None:
        parts = []
        for count in range(1, min(depth, len(elements)) + 1):
            sets = np.fromiter(chain.from_iterable(combinations(elements.tolist(), count)), np.int64)
            parts.append(np.pad(sets.reshape(-1, count), ((0, 0), (0, depth - count)), constant_values=-1))
        self._rows = np.vstack(parts)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, row: int) -> Loss:  # type: ignore[override]
        return self._rows[row][self._rows[row] >= 0]


class States(NamedTuple):
    """`names` are those of scenarios or groups. Unless `complete`, only the likeliest elements are tried."""

    losses: Sequence[Loss]
    names: Sequence[str | None] | None = None
    complete: bool = True


def require_few(obj: TechnicalObject, size: int, depth: int) -> None:
    if (count := sum(math.comb(size, n) for n in range(1, min(depth, size) + 1))) > MOST_STATES:
        raise InputError(
            f"at depth {depth}, {obj.title!r} has {count:,} states, and the most is {MOST_STATES:,}",
            "Lower --depth, or list the states of interest with --scenarios.",
        )


def by_depth(evaluator: Evaluator, depth: int, most: int | None) -> States:
    """Of a recogniser with more than the `most` elements, or too many to try, only the likeliest."""
    size, suspects = evaluator.size, None
    if evaluator.obj.is_recogniser:
        affordable = int(np.clip(MOST_SECONDS / evaluator.seconds_per_state(), 2 * SCREENED, MOST_STATES))
        suspects = evaluator.suspects(most or SCREENED) if size > (most or affordable) else None
    require_few(evaluator.obj, size if suspects is None else len(suspects), depth)
    elements = np.arange(size) if suspects is None else np.sort(suspects)
    return States(Combinations(elements, depth), complete=suspects is None)


def measured(evaluator: Evaluator, losses: Sequence[Loss]) -> Fared:
    """Each state meets the first intact model, so that its outcome depends on no other state."""
    return fared(evaluator.start(np.zeros(len(losses), np.int64)), evaluator.checker, losses, evaluator.size)


def each_state(losses: Sequence[Loss], evaluator: Evaluator, trials: Ints, observer: Observer) -> Fared:
    return measured(evaluator, [losses[trial] for trial in trials.tolist()])


def part_of_group(group: Loss, rate: float, evaluator: Evaluator, trials: Ints, observer: Observer) -> Fared:
    """In each trial, each element of the group fails with the probability `rate`."""
    size, seed = len(group), evaluator.settings.seed
    counts = failure_counts(size, seed, trials, [rate])[:, 0].tolist()
    prefixes = (RandomPrefix(size, seed, *each) for each in zip(trials.tolist(), counts, strict=True))
    return measured(evaluator, [taken(group, as_positions(prefix)) for prefix in prefixes])
