"""The evaluator interface."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.core.errors import InputError
from nnrel.core.hardware import Placement
from nnrel.core.losses import Loss
from nnrel.core.observer import Observer
from nnrel.core.settings import Settings
from nnrel.core.verdicts import Course, Outcomes
from nnrel.counting import Counter
from nnrel.damage import DamageStrategy
from nnrel.indices.sampling import INDEPENDENT, Sampling
from nnrel.objects import TechnicalObject
from nnrel.rules import Rule, rule_for, rule_under
from nnrel.rules.remembered import remembered


class Reading(NamedTuple):
    """What a neural model measured for a verdict, with an entry per trial."""

    before: Floats  # the accuracy just after the failure
    after: Floats  # the accuracy after retraining
    training_steps: Ints


class Batch(ABC):
    """Trials of one object at one load, each in the state that its damage so far has left it in.

    `draw` numbers the moment in the trials' history, and with the seed it fixes any randomness.
    """

    reading: Reading | None = None
    """That of the last verdict, where there is such a thing."""

    @abstractmethod
    def operable(self, failed: Bools, draw: int) -> Bools:
        """Bring the trials to the damage `failed[trial, element]`, and say which are operable."""

    @abstractmethod
    def outcomes(self, losses: Sequence[Loss], draw: int) -> Outcomes:
        """Bring each trial to the loss of these elements, and say how much it can still do."""

    @abstractmethod
    def select(self, rows: Ints) -> Self:
        """An independent batch of the given trials, as they are now."""

    def retrain(self, failed: Bools, steps: int, draw: int = 0) -> None:
        """Bring the trials to this damage, and readjust them to it."""
        raise InputError("only a neural model can be retrained", "Use --evaluator neural.")

    def follow(self, orders: Ints, start: Ints) -> Course | None:
        """Whole trials, for a batch that need not be taken through them one failure at a time."""
        return None

    def answers(self) -> Ints | None:
        """The classes that the first trial now gives to a few patterns, for a recogniser."""
        return None


class Evaluator(ABC):
    """Answers which trials of an object are operable under a given damage."""

    name: ClassVar[str]
    neural: ClassVar[bool] = False

    rule: Rule | None
    """None for a recogniser, which has no physics of its own."""

    sampling: Sampling = INDEPENDENT
    """What an interval over its trials must allow for."""

    placement: Placement | None = None
    """Where its model runs, and why."""

    training: str | None = None
    """The method that trains its model, where that depends on the device."""

    def __init__(self, obj: TechnicalObject, settings: Settings, observer: Observer) -> None:
        if not obj.is_recogniser and (settings.stride or 1) > 1:
            cause = f"a stride is for recognisers, and {obj.title!r} is of kind {obj.kind}"
            raise InputError(cause, "Leave out --stride.")
        self.rule = rule_for(obj) if obj.has_rule else None
        self.obj = obj
        self.settings = settings
        self.size = len(obj.elements)

    @classmethod  # noqa: B027 (Most evaluators take any damage.)
    def require_feasible(cls, damage: DamageStrategy) -> None:
        """Refuse hopeless work before a model is trained or a state is solved."""

    @abstractmethod
    def start(self, trials: Ints, conditions: Conditions | None = None) -> Batch:
        """The trials with these numbers, intact, and each under its own `conditions` if there are any."""

    def counts(self, damage: DamageStrategy) -> bool:
        """Whether it counts this damage exactly. It may still find the object too large."""
        return False

    def counter(self, damage: DamageStrategy) -> Counter | None:
        """What counts this damage exactly, or None if this evaluator must run trials."""
        return None

    @abstractmethod
    def batch_size(self) -> int:
        """How many trials fit in memory at once."""

    @abstractmethod
    def seconds_per_trial(self) -> float:
        """A rough figure for one core, from sizes alone."""

    def seconds_per_state(self) -> float:
        """The same for the performance of one state. A recogniser's trial is reckoned at 70 tests at most."""
        if self.rule is not None and not self.neural:
            return self.rule.seconds_per_verdict
        return self.seconds_per_trial() / min(self.size, 70)

    @property
    def on_cpu(self) -> bool:
        return True

    @property
    def monotone(self) -> bool:
        """Whether an object that has failed stays failed. A further failure can help a recogniser."""
        return self.rule is not None and self.rule.monotone

    @property
    def checker(self) -> Rule | None:
        """The object's own rule, where verdicts are to be shown beside it."""
        return self.rule if self.neural else None

    def checker_under(self, conditions: Conditions | None) -> Rule | None:
        """The `checker`, for trials that each have conditions of their own."""
        return self.checker and rule_under(self.obj, self.checker, conditions)

    def trial_rule(self, conditions: Conditions | None) -> Rule:
        """The object's own rule for a batch of trials. A small, costly one solves each state once."""
        assert self.rule is not None
        return self._remembered if conditions is None else rule_under(self.obj, self.rule, conditions)

    @cached_property
    def _remembered(self) -> Rule:
        assert self.rule is not None
        return remembered(self.rule, self.size)

    def stands(self) -> bool:
        """Whether the intact object is operable by its own rule, if it has one."""
        return self.rule is None or bool(self.rule.operable(np.zeros((1, self.size), bool))[0])

    def after(self, failed: Sequence[int]) -> Self:
        """An evaluator whose trials all start from these failures."""
        return self

    def suspects(self, count: int) -> Ints | None:
        """Up to `count` elements whose loss looks costliest, for an object with too many to try them all."""
        return None

    def with_stride(self, stride: int) -> Self:
        """The same evaluator, with this many failures between two tests."""
        finer = copy.copy(self)
        finer.sampling = replace(self.sampling, stride=stride)
        return finer

    def description(self) -> dict[str, object]:
        """What a result should record about how the verdicts were reached."""
        return {}

    def models(self) -> bytes | None:
        """The trained models as a file's content, where there are any."""
        return None
