"""The object's own rule, applied to sampled damage."""

from typing import Self

import numpy as np

from nnrel.arrays import Bools, Ints
from nnrel.evaluators.base import Batch, Evaluator
from nnrel.observer import Observer
from nnrel.physics import Rule

CELLS_PER_BATCH = 1 << 20
SECONDS_PER_BATCH = 5


class RuleBatch(Batch):
    """A rule has no memory, so the batch needs no state."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule

    def operable(self, failed: Bools, draw: int) -> Bools:
        return self.rule.operable(failed)

    def select(self, rows: Ints) -> Self:
        return self

    def foresee(self, orders: Ints, start: Ints) -> Ints:
        return self.rule.failure_steps(orders, start)


class Sampled(Evaluator):
    name = "sampled"

    def start(self, trials: Ints, observer: Observer) -> Batch:
        return RuleBatch(self.rule)

    def batch_size(self) -> int:
        return max(min(CELLS_PER_BATCH // self.size, int(SECONDS_PER_BATCH / self.seconds_per_trial())), 1)

    def seconds_per_trial(self) -> float:
        searches = type(self.rule).failure_steps is Rule.failure_steps
        return self.rule.seconds_per_verdict * (float(np.log2(self.size + 2)) if searches else 1)
