"""What a repair plan costs."""

from collections.abc import Callable
from functools import cache

import numpy as np

from nnrel.arrays import Floats
from nnrel.decisions.repair.histories import Histories
from nnrel.decisions.repair.options import Plan, Repair, RepairOptions
from nnrel.errors import InputError, warn
from nnrel.objects import TechnicalObject

MOST_REPAIRS = 50
AGEING_TRIALS = 512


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


def plan_costs(histories: Histories, prices: Floats) -> Callable[[Plan], float]:
    """A plan's expected cost. Where prices differ, it depends on which elements tend to be restored.

    Each repair is priced as a first one with as many elements down would be.
    """
    size, options = histories.size, histories.options

    @cache
    def elements(down: int, depth: int) -> float:
        if np.ptp(prices) and histories.ageing:
            restored = histories.after((Repair(down, depth),), np.arange(AGEING_TRIALS))[2]
            return float(restored.mean(axis=0) @ prices)
        if np.ptp(prices) and histories.priority is not None and depth < down:
            from scipy.stats import hypergeom

            # An element is restored if it is down, and fewer than `depth` more critical ones are.
            return float(
                down / size * hypergeom.cdf(depth - 1, size - 1, histories.priority, down - 1) @ prices
            )
        return float(depth * prices.mean())

    def cost(plan: Plan) -> float:
        total, restored = len(plan) * options.repair_cost, 0
        for moment, depth in plan if options.kind == "replace" else ():
            total, restored = total + elements(moment - restored, depth), restored + depth
        return float(total)

    return cost


def affordable_repairs(options: RepairOptions, prices: Floats) -> int:
    least = options.repair_cost + prices.min()
    if options.repairs or options.budget is None or options.moment:
        return min(options.repairs or 1, MOST_REPAIRS)
    if not options.repair_cost + prices.max():
        raise InputError("a budget is given, but repairs cost nothing", "Give --repair-cost, or --repairs.")
    return int(np.clip(options.budget / least * (1 + 1e-9), 1, MOST_REPAIRS)) if least else MOST_REPAIRS
