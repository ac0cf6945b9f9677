"""A task for batches of trials, and one batch of it: within the memory, here or in another process."""

import gc
import logging
import time
import warnings
from collections.abc import Callable
from contextvars import Context
from typing import Generic, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from nnrel.core.arrays import Ints
from nnrel.core.errors import InputError, NnrelWarning, collected_warnings
from nnrel.core.hardware import is_out_of_memory
from nnrel.core.observer import SILENT, Observer, Observers
from nnrel.driver.records import AnyRecord
from nnrel.evaluators import Evaluator

Found = TypeVar("Found")

_most_trials: WeakKeyDictionary[Evaluator, int] = WeakKeyDictionary()
"""For an evaluator that has run out of memory in this process, the trials that it may hold at once."""

Work = Callable[[Evaluator, Ints, Observer], AnyRecord]
"""Gives the record of a batch of trials. What it gives for a trial must not depend on the rest of the batch.

It is pickled for workers, so it is usually a `partial` of a function. Its return annotation names the record
that its checkpoints are read into. It need tell the observer only of progress within a batch.
"""


class Done(NamedTuple, Generic[AnyRecord]):
    """A batch's record, with what the study's own process would otherwise not learn."""

    record: AnyRecord
    warnings: list[str]
    rule_calls: int
    seconds: float


class _Count(Observer):
    done = 0.0

    def advance(self, done: float) -> None:
        self.done += done


def rule_calls(evaluator: Evaluator) -> int:
    return (evaluator.rule and evaluator.rule.calls) or 0


def within_memory(
    work: Work[AnyRecord], evaluator: Evaluator, trials: range, observer: Observer
) -> AnyRecord:
    """The batch's record. Whenever memory runs out, this batch and all later ones are run in halves."""
    parts, left = [], trials
    while left:
        part, count = left[: _most_trials.get(evaluator)], _Count()
        try:
            parts.append(work(evaluator, np.arange(part.start, part.stop), Observers([observer, count])))
            observer.advance(round(len(part) - count.done, 6))  # Fractions of trials do not add up exactly.
            left = left[len(part) :]
            continue
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            if len(part) == 1:
                cause = f"memory ran out in a single trial of {evaluator.obj.title!r}"
                other = "" if evaluator.on_cpu else ", use --device cpu"
                raise InputError(cause, f"Free some memory{other}, or use fewer workers.") from error
        gc.collect()  # only now has the error let go of the batch
        observer.advance(-count.done)
        half = _most_trials[evaluator] = (len(part) + 1) // 2
        logging.getLogger(__name__).info(f"Memory ran out, so the batch is halved to {half:,} trial(s).")
    return parts[0] if len(parts) == 1 else parts[0].joined(parts)


def quietly(work: Callable[[], Found]) -> tuple[Found, list[str]]:
    """What the work gives, and the warnings that it would have given."""

    def hushed() -> tuple[Found, list[str]]:
        with warnings.catch_warnings(), collected_warnings() as said:
            warnings.simplefilter("ignore", NnrelWarning)
            return work(), said

    return Context().run(hushed)


def on_worker(job: tuple[Work[AnyRecord], Evaluator], trials: range) -> Done[AnyRecord]:
    work, evaluator = job
    before, began = rule_calls(evaluator), time.perf_counter()
    if not (evaluator.on_cpu or evaluator.settings.batch):  # its card may be shared, or a smaller one
        _most_trials.setdefault(evaluator, evaluator.batch_size())
    record, said = quietly(lambda: within_memory(work, evaluator, trials, SILENT))
    return Done(record, said, rule_calls(evaluator) - before, time.perf_counter() - began)
