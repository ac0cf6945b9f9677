"""The damage that trials meet under a repair plan. It never depends on an evaluator."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.orders import ranks
from nnrel.damage import DamageStrategy
from nnrel.damage.ageing import Ageing, in_order_of
from nnrel.damage.orders import Stream, uniforms
from nnrel.decisions.repair.options import Plan, RepairOptions


@lru_cache(maxsize=16)
def _aged(ageing: Ageing, trials: bytes, stream: int) -> Floats:
    """Every plan meets the same lives, and drawing them takes longer than all the rest."""
    return ageing.lives(np.frombuffer(trials, np.int64), stream)


@dataclass(frozen=True, eq=False)
class Histories:
    """Every element has a time of failure, and a restored one gets a new life from the moment of repair.

    Without ageing the lives are exponential and equal, which makes every order uniformly random.
    `priority` ranks the elements for `choose="critical"`, the least first.
    """

    damage: DamageStrategy
    options: RepairOptions
    priority: Ints | None = None

    @property
    def size(self) -> int:
        return self.damage.size

    @property
    def ageing(self) -> Ageing | None:
        return self.damage if isinstance(self.damage, Ageing) else None

    def _lives(self, trials: Ints, stream: int) -> Floats:
        if self.ageing:
            return _aged(self.ageing, trials.astype(np.int64).tobytes(), stream).copy()
        return -np.log(uniforms(self.damage.seed, stream, trials, self.size))

    def after(self, plan: Plan, trials: Ints) -> tuple[Ints, Ints, Ints]:
        """After the plan's last repair: the orders, how many at their head are down, and the elements that
        have been restored, each as often as it was."""
        ends, down, moment = self._lives(trials, Stream.LIVES), 0, 0
        if self.ageing:
            orders = in_order_of(ends, self.damage.seed, trials)
        else:  # the same orders as in any other study with this seed
            orders = self.damage.orders(trials)
            ends = np.take_along_axis(np.sort(ends), ranks(orders), 1)
        rows, restored = np.arange(len(trials))[:, None], [orders[:, :0]]
        for number, repair in enumerate(plan):
            down, moment = down + repair.moment - moment, repair.moment
            if self.options.kind == "retrain":
                continue
            stream, failed = Stream.REPAIR + 2 * number, orders[:, :down]
            now = ends[rows, failed[:, -1:]]
            ends[rows, failed] = np.arange(-down, 0)  # they keep their order, ahead of any life that ends now
            if self.options.choose == "random":
                draws = uniforms(self.damage.seed, stream, trials, self.size)
                failed = failed[rows, np.argsort(draws[rows, failed])]
            elif self.priority is not None:
                failed = failed[rows, np.argsort(self.priority[failed])]
            restored.append(chosen := failed[:, : repair.depth])
            ends[rows, chosen] = now + self._lives(trials, stream + 1)[rows, chosen]
            orders, down = in_order_of(ends, self.damage.seed, trials, stream), down - repair.depth
        return orders, np.full(len(trials), down), np.hstack(restored)
