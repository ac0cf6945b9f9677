"""Damage as a list of the failed elements, which takes no room for those that work."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nnrel.core.arrays import Bools, Ints

CHUNK = 1 << 21


class LongLoss(Protocol):
    """Failed elements that are too many to hold at once."""

    def __len__(self) -> int: ...

    def chunks(self) -> Iterator[Ints]:
        """Their positions, at most `CHUNK` at a time."""


Loss = Ints | LongLoss
"""The positions of one trial's failed elements, each once, in any order."""

NO_LOSS: Ints = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Spans:
    """Failed elements in evenly spaced runs, such as a whole layer, or one bit of every weight."""

    ranges: tuple[range, ...]

    def __len__(self) -> int:
        return sum(map(len, self.ranges))

    def chunks(self) -> Iterator[Ints]:
        for span in self.ranges:
            for part in (span[first : first + CHUNK] for first in range(0, len(span), CHUNK)):
                yield np.arange(part.start, part.stop, part.step)


def chunks(loss: Loss) -> Iterator[Ints]:
    return iter([loss]) if isinstance(loss, np.ndarray) else loss.chunks()


def as_positions(loss: Loss) -> Ints:
    """The whole loss as one array."""
    return np.concatenate([NO_LOSS, *chunks(loss)])


def taken(loss: Loss, places: Ints) -> Ints:
    """The elements at these places of a loss."""
    if not isinstance(loss, Spans):
        return as_positions(loss)[places]
    start, step, length = np.array([(span.start, span.step, len(span)) for span in loss.ranges]).T
    span = np.searchsorted(length.cumsum(), places, side="right")
    return start[span] + step[span] * (places - (length.cumsum() - length)[span])


def as_mask(losses: Sequence[Loss], size: int) -> Bools:
    """`failed[trial, element]`.

    >>> as_mask([np.array([2]), Spans((range(0, 4, 3),))], 4).astype(int).tolist()
    [[0, 0, 1, 0], [1, 0, 0, 1]]
    """
    failed = np.zeros((len(losses), size), bool)
    for row, loss in zip(failed, losses, strict=True):
        for part in chunks(loss):
            row[part] = True
    return failed


def as_losses(failed: Bools) -> list[Loss]:
    return [np.flatnonzero(row) for row in failed]
