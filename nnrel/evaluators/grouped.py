"""Trials in groups, each of which meets random patterns of its own."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from nnrel.core.arrays import Bools, Ints
from nnrel.core.losses import Loss
from nnrel.core.verdicts import Outcomes
from nnrel.evaluators.base import Batch, Reading

DRAWS_PER_GROUP = 1 << 24


class GroupedBatch(Batch):
    """Patterns that all trials shared would move their verdicts together, and no interval would show it.

    `parts` holds each group's number, its rows and their batch.
    """

    def __init__(self, parts: Sequence[tuple[int, Ints, Batch]]) -> None:
        self.parts = parts
        self._back = np.argsort(np.concatenate([rows for _, rows, _ in parts]))

    def operable(self, failed: Bools, draw: int) -> Bools:
        holds = [
            part.operable(failed[rows], draw + group * DRAWS_PER_GROUP) for group, rows, part in self.parts
        ]
        readings = (part.reading or () for _, _, part in self.parts)
        self.reading = Reading(
            *(np.concatenate(column)[self._back] for column in zip(*readings, strict=True))
        )
        return np.concatenate(holds)[self._back]

    def outcomes(self, losses: Sequence[Loss], draw: int) -> Outcomes:
        found = [
            part.outcomes([losses[row] for row in rows], draw + group * DRAWS_PER_GROUP)
            for group, rows, part in self.parts
        ]
        columns = (column for column in zip(*found, strict=True) if column[0] is not None)
        return Outcomes(*(np.concatenate(column)[self._back] for column in columns))

    def retrain(self, failed: Bools, steps: int, draw: int = 0) -> None:
        for group, rows, part in self.parts:
            part.retrain(failed[rows], steps, draw + group * DRAWS_PER_GROUP)

    def select(self, rows: Ints) -> Self:
        parts, places, first = [], self._back[rows], 0
        for group, own, part in self.parts:
            if (chosen := np.flatnonzero((first <= places) & (places < first + len(own)))).size:
                parts.append((group, chosen, part.select(places[chosen] - first)))
            first += len(own)
        return type(self)(parts)
