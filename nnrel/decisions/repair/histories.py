"""The damage that trials meet under a repair plan. It never depends on an evaluator."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nnrel.arrays import Floats, Ints
from nnrel.decisions.repair.options import Plan, RepairOptions
from nnrel.driver.ageing import Ageing
from nnrel.driver.orders import RandomOrders, Stream, uniforms
from nnrel.physics.rule import ranks


@lru_cache(maxsize=8)
def _aged(ageing: Ageing, trials: tuple[int, ...], stream: int) -> Floats:
    """Every plan meets the same lives, and drawing them takes longer than all the rest."""
    return ageing.lives(np.array(trials), stream)


@dataclass(frozen=True, eq=False)
class Histories:
    """Every element has a time of failure, and a restored one gets a new life from the moment of repair.

    Without ageing the lives are exponential and equal, which makes every order uniformly random.
    `priority` ranks the elements for `choose="critical"`, the least first.
    """

    size: int
    seed: int
    options: RepairOptions
    ageing: Ageing | None
    priority: Ints | None = None

    def _lives(self, trials: Ints, stream: int) -> Floats:
        if self.ageing:
            return _aged(self.ageing, tuple(trials.tolist()), stream).copy()
        return -np.log(uniforms(self.seed, stream, trials, self.size))

    def after(self, plan: Plan, trials: Ints) -> tuple[Ints, Ints, Ints]:
        """After the plan's last repair: the orders, how many at their head are down, and how often each
        element has been restored."""
        ends, down, moment = self._lives(trials, Stream.LIVES), 0, 0
        if not self.ageing:  # the same orders as in any other study with this seed
            ends = np.take_along_axis(np.sort(ends), ranks(RandomOrders(self.size, self.seed)(trials)[0]), 1)
        restored = np.zeros(ends.shape, np.int64)
        for number, repair in enumerate(plan):
            down, moment = down + repair.moment - moment, repair.moment
            if self.options.kind == "retrain":
                continue
            stream, failed = Stream.REPAIR + 2 * number, np.argsort(ends, axis=1, kind="stable")[:, :down]
            now = np.take_along_axis(ends, failed[:, -1:], 1)
            if self.options.choose == "random":
                keys = np.take_along_axis(uniforms(self.seed, stream, trials, self.size), failed, 1)
                failed = np.take_along_axis(failed, np.argsort(keys), 1)
            elif self.priority is not None:
                failed = np.take_along_axis(failed, np.argsort(self.priority[failed]), 1)
            chosen = np.arange(len(trials))[:, None], failed[:, : repair.depth]
            ends[chosen] = np.nextafter(now + self._lives(trials, stream + 1)[chosen], np.inf)
            restored[chosen] += 1
            down -= repair.depth
        return np.argsort(ends, axis=1, kind="stable"), np.full(len(trials), down), restored
