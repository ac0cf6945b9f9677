"""The weakest mechanism of each state of a plastic truss, by the equilibrium model or by the rule."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.core.observer import Observer
from nnrel.driver.driver import Driver
from nnrel.driver.records import Record
from nnrel.evaluators import Evaluator
from nnrel.objects.truss import Truss
from nnrel.rules import rule_for, rule_under


@dataclass(frozen=True, eq=False, kw_only=True)
class Weakest(Record):
    movement: Floats  # [state, free axis]
    demand: Ints  # the case that drives it, or one past the last for the permanent loads


def _solved(evaluator: Evaluator, down: Bools, conditions: Conditions | None) -> Weakest:
    truss = cast(Truss, evaluator.obj)
    if not evaluator.neural:
        found = cast(Any, rule_under(truss, rule_for(truss), conditions)).collapses(down)
        return Weakest(movement=found.movement, demand=found.demand)
    model = cast(Any, evaluator.start(np.arange(len(down)), conditions)).model
    model.set_losses([np.flatnonzero(row) for row in down])
    found = model.mechanisms()
    return Weakest(movement=found.movement, demand=np.where(found.case < 0, len(truss.cases), found.case))


def _solve_groups(
    down: Bools, conditions: Conditions | None, size: int, evaluator: Evaluator, groups: Ints, _: Observer
) -> Weakest:
    parts = (np.arange(first, min(first + size, len(down))) for first in size * groups)
    found = [_solved(evaluator, down[rows], conditions and conditions.select(rows)) for rows in parts]
    return Weakest.joined(found)


def weakest_mechanisms(
    driver: Driver,
    label: str,
    evaluator: Evaluator,
    down: Bools,
    conditions: Conditions | None,
    together: int,
    task: str,
) -> Weakest:
    """So many states are solved `together`, from a cold start, so that no tie depends on the batch."""
    work, groups = partial(_solve_groups, down, conditions, together), range(math.ceil(len(down) / together))
    return driver.map(label, work, evaluator, groups, task=task)
