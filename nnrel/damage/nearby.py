"""Damage by a local hazard, such as a storm or a blast."""

from collections.abc import Sequence

import numpy as np

from nnrel.core.arrays import Ints
from nnrel.counting.tiers import Tiers
from nnrel.damage.orders import Stream, uniforms
from nnrel.damage.strategy import DamageStrategy
from nnrel.objects import TechnicalObject

TIE = 1e-9
"""Distances that differ by less than this share of the object's size are equal."""

MOST_COUNTED = 1000
"""Counting follows the hazard from every element, so its cost grows with the square of their number."""


class NearbyDamage(DamageStrategy):
    words = (
        "Each trial strikes the position of a random element, and all elements fail in the order of their "
        "midpoints' distance from it, with ties at random."
    )

    def __init__(self, obj: TechnicalObject, seed: int) -> None:
        super().__init__(obj, seed)
        self.points = obj.midpoints()
        self._tie = TIE * np.ptp(self.points, axis=0).max()

    def _rings(self, struck: int) -> Ints:
        """Each element's place among the distinct distances from the one that is struck."""
        distances = np.linalg.norm(self.points - self.points[struck], axis=1)
        order, rings = np.argsort(distances), np.empty(self.size, np.int64)
        rings[order] = np.cumsum(np.diff(distances[order], prepend=0) > self._tie)
        return rings

    def orders(self, trials: Ints) -> Ints:
        draws = uniforms(self.seed, Stream.HAZARD, trials, self.size + 1)
        rings = np.array([self._rings(int(share * self.size)) for share in draws[:, 0]])
        return np.lexsort((draws[:, 1:], rings))

    def tiers(self) -> Sequence[Tiers] | None:
        if self.size > MOST_COUNTED:
            return None

        def groups(rings: Ints) -> list[list[int]]:
            return [ring.tolist() for ring in np.split(np.argsort(rings), np.bincount(rings).cumsum()[:-1])]

        return [Tiers(1 / self.size, groups(self._rings(struck))) for struck in range(self.size)]
