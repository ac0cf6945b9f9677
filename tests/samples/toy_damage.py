"""A damage strategy in one file, with its one line of registration."""

import numpy as np

from nnrel.counting.tiers import Tiers
from nnrel.damage import STRATEGIES, DamageStrategy
from nnrel.damage.orders import random_orders


class FrontFirst(DamageStrategy):
    words = "The first two elements fail before all others."

    def orders(self, trials):
        orders = random_orders(self.size, self.seed, trials)
        return np.take_along_axis(orders, np.argsort(orders >= 2, axis=1, kind="stable"), axis=1)

    def tiers(self):
        """Without this method, `exact` samples."""
        return [Tiers(1.0, [range(2), range(2, self.size)])]


STRATEGIES["front"] = FrontFirst
