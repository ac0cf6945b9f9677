"""The object's own rule, applied to sampled damage."""

from collections.abc import Sequence
from typing import Self

from nnrel.core.arrays import Bools, Ints
from nnrel.core.conditions import Conditions
from nnrel.core.errors import InputError
from nnrel.core.losses import Loss, as_mask
from nnrel.core.observer import SILENT, Observer
from nnrel.core.settings import Settings
from nnrel.core.verdicts import Course, Outcomes
from nnrel.evaluators.base import Batch, Evaluator
from nnrel.objects import TechnicalObject
from nnrel.rules import Rule

CELLS_PER_BATCH = 1 << 20
SECONDS_PER_BATCH = 5

BATCHES_OF_A_FUNCTION = 32
"""A user's function may raise an exception, or be far slower than its first calls. Either costs one batch."""


class RuleBatch(Batch):
    """A rule has no memory, so the batch needs no state."""

    def __init__(self, rule: Rule, size: int) -> None:
        self.rule, self.size = rule, size

    def operable(self, failed: Bools, draw: int) -> Bools:
        return self.rule.operable(failed)

    def outcomes(self, losses: Sequence[Loss], draw: int) -> Outcomes:
        performance = self.rule.performance(as_mask(losses, self.size))
        return Outcomes(performance, self.rule.meets(performance))

    def select(self, rows: Ints) -> Self:
        return type(self)(self.rule.select(rows), self.size)

    def follow(self, orders: Ints, start: Ints) -> Course:
        return Course(self.rule.failure_steps(orders, start))


class Sampled(Evaluator):
    name = "sampled"
    rule: Rule

    def __init__(self, obj: TechnicalObject, settings: Settings, observer: Observer = SILENT) -> None:
        if not obj.has_rule:
            raise InputError(
                f"{obj.title!r} is itself a neural network, and has no rule of its own for {self.name} to "
                "apply: only its answers to patterns tell whether it works",
                "Use --evaluator neural.",
            )
        super().__init__(obj, settings, observer)

    def start(self, trials: Ints, conditions: Conditions | None = None) -> Batch:
        return RuleBatch(self.trial_rule(conditions), self.size)

    def batch_size(self) -> int:
        size = min(CELLS_PER_BATCH // self.size, int(SECONDS_PER_BATCH / self.seconds_per_trial()))
        if self.rule.calls is not None:
            size = min(size, self.settings.trial_count // BATCHES_OF_A_FUNCTION)
        return max(size, 1)

    def seconds_per_trial(self) -> float:
        return self.rule.seconds_per_order(self.size)
