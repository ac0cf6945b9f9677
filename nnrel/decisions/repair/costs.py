"""What a repair plan costs."""

from collections.abc import Callable
from functools import cache

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import Estimate
from nnrel.decisions.repair.histories import Histories
from nnrel.decisions.repair.options import Plan, RepairOptions
from nnrel.objects import TechnicalObject

MOST_REPAIRS = 50

HISTORIES = (1024, 16_384)
"""The histories behind a cost, and those behind one that is close to the budget. Large objects get fewer."""

CELLS_PER_HISTORY = 100


def element_prices(obj: TechnicalObject, options: RepairOptions) -> Floats:
    """The cost of restoring each element."""
    if options.kind == "retrain":
        return np.zeros(len(obj.elements))
    own = [element.cost for element in obj.elements]
    unpriced = options.budget is not None and not options.repair_cost and not any(own)
    if unpriced and options.element_cost is None:
        warn("no costs are given, so the budget counts restored elements")
    elif options.element_cost is None and any(own) and None in own:
        warn(f"{own.count(None)} element(s) have no cost, and count as free. --element-cost gives them one")
    usual = float(unpriced) if options.element_cost is None else options.element_cost
    return np.array([usual if cost is None else cost for cost in own])


class Costs:
    """What a plan's histories spend on all its repairs. They need no evaluator, so they can be many.

    `counted` gives the mean price of the elements that a plan restores, where that is known exactly.
    """

    def __init__(
        self,
        histories: Histories,
        prices: Floats,
        trials: int,
        counted: Callable[[Plan], float] | None = None,
    ) -> None:
        self.histories, self.prices, self.counted = histories, prices, counted
        self.budget = np.inf if histories.options.budget is None else histories.options.budget * (1 + 1e-9)
        share = min(CELLS_PER_HISTORY / histories.size, 1)
        self._counts = [max(int(count * share), trials) for count in HISTORIES]
        self.of = cache(self._estimate)

    def _bounds(self, plan: Plan) -> tuple[float, float]:
        fixed, restored = len(plan) * self.histories.options.repair_cost, sum(depth for _, depth in plan)
        return fixed + restored * self.prices.min(), fixed + restored * self.prices.max()

    def _estimate(self, plan: Plan) -> Estimate:
        histories, fixed = self.histories, len(plan) * self.histories.options.repair_cost
        if not np.ptp(self.prices) or (histories.ageing is None and histories.priority is None):
            # Equal lives and a blind choice make every element as likely to be restored as any other.
            return Estimate.exact(fixed + sum(depth for _, depth in plan) * self.prices.mean())
        if self.counted:
            return Estimate.exact(fixed + self.counted(plan))
        for count in self._counts:
            parts = np.array_split(np.arange(count), 1 + count * histories.size // (1 << 21))
            spent = np.concatenate(
                [self.prices[histories.after(plan, part)[2]].sum(axis=1) for part in parts]
            )
            cost = Estimate.of_mean(fixed + spent, self._bounds(plan))
            if abs(float(cost) - self.budget) > 2 * cost.half_width or not cost.half_width:
                break
        return cost

    def affordable(self, plan: Plan) -> bool:
        """The whole interval of the cost must be within the budget."""
        least, most = self._bounds(plan)
        return most <= self.budget or (least <= self.budget and (self.of(plan).high or 0) <= self.budget)


def affordable_repairs(options: RepairOptions, prices: Floats) -> int:
    least = options.repair_cost + prices.min()
    if options.repairs or options.budget is None or options.moment:
        return min(options.repairs or 1, MOST_REPAIRS)
    if not options.repair_cost + prices.max():
        raise InputError("a budget is given, but repairs cost nothing", "Give --repair-cost, or --repairs.")
    return int(np.clip(options.budget / least * (1 + 1e-9), 1, MOST_REPAIRS)) if least else MOST_REPAIRS
