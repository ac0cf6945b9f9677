"""An object's own rule of operability: paths, flow, logic or statics."""

from abc import ABC, abstractmethod

import numpy as np

from nnrel.arrays import Bools, Ints


class Rule(ABC):
    """Says which damage an object survives, at the object's load."""

    monotone = True
    """Whether an object that has failed stays failed under further damage."""

    seconds_per_verdict = 1e-6
    """A rough cost of one row of `operable`. It decides whether enumeration is refused."""

    @abstractmethod
    def operable(self, failed: Bools) -> Bools:
        """For damage `failed[trial, element]`, whether each trial is operable."""

    def full_load(self) -> float:
        """The load that `100%` stands for."""
        return 1.0

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        """For each trial the least n >= start at which `orders[trial, :n]` stops the object, or N + 1."""
        trials, size = orders.shape
        rank = ranks(orders)
        low, high = start.copy(), np.full(trials, size + 1)
        while (rows := np.flatnonzero(low < high)).size:
            probe = (low[rows] + high[rows]) // 2 if self.monotone else low[rows]
            holds = self.operable(rank[rows] < probe[:, None])
            low[rows[holds]] = probe[holds] + 1
            high[rows[~holds]] = probe[~holds]
        return high


def ranks(orders: Ints) -> Ints:
    """Each element's place in its trial's order. After n failures, `ranks(orders) < n` is the damage."""
    rank = np.empty_like(orders)
    np.put_along_axis(rank, orders, np.arange(orders.shape[1]), axis=1)
    return rank
