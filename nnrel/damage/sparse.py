"""The first failures of a random order over more elements than can be held."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nnrel.core.arrays import Ints
from nnrel.core.losses import CHUNK, Loss, as_positions
from nnrel.damage.orders import Stream


@dataclass(frozen=True)
class RandomPrefix:
    """The first `count` elements of a trial's order, in which the `head` comes before the random rest."""

    size: int
    seed: int
    trial: int
    count: int
    head: tuple[int, ...] = ()

    def __len__(self) -> int:
        return self.count

    def chunks(self) -> Iterator[Ints]:
        from nnrel.damage.shuffling import shuffled

        if head := self.head[: self.count]:
            yield np.array(head, np.int64)
        place, missing = 0, self.count - len(head)
        while missing:
            last = place + min(missing, CHUNK)
            part = shuffled(self.seed, int(Stream.DAMAGE), self.trial, self.size, place, last)
            part = part[~np.isin(part, head)] if head else part
            place, missing = last, missing - len(part)
            yield part

    def loss(self) -> Loss:
        """An array, unless that would be long."""
        return self if self.count > CHUNK else as_positions(self)
