"""A task for batches of trials, and one batch of it in another process."""

import warnings
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from nnrel.core.arrays import Ints
from nnrel.core.errors import NnrelWarning, collected_warnings
from nnrel.core.observer import SILENT, Observer
from nnrel.driver.records import Record
from nnrel.evaluators import Evaluator

Given = TypeVar("Given", bound=Record, covariant=True)


class Work(Protocol[Given]):
    """It is pickled for workers. What it gives for a trial must not depend on the rest of the batch."""

    @property
    def gives(self) -> type[Given]: ...

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Given: ...


class Done(NamedTuple, Generic[Given]):
    """A batch's record, with what the study's own process would otherwise not learn."""

    record: Given
    warnings: list[str]
    rule_calls: int


def rule_calls(evaluator: Evaluator) -> int:
    return (evaluator.rule and evaluator.rule.calls) or 0


def on_worker(job: tuple[Work[Given], Evaluator], trials: range) -> Done[Given]:
    work, evaluator = job
    before = rule_calls(evaluator)
    with warnings.catch_warnings(), collected_warnings() as said:
        warnings.simplefilter("ignore", NnrelWarning)
        record = work(evaluator, np.arange(trials.start, trials.stop), SILENT)
    return Done(record, said, rule_calls(evaluator) - before)
