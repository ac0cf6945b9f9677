"""The statistical driver's loop: one more element fails each step, until the trial is not operable."""

from dataclasses import dataclass

import numpy as np

from nnrel.arrays import Floats, Ints
from nnrel.driver.orders import Orders
from nnrel.evaluators import Batch, Evaluator
from nnrel.observer import Observer
from nnrel.physics.rule import ranks

Arrays = dict[str, np.ndarray]


def step_through(batch: Batch, orders: Ints, start: Ints, observer: Observer) -> tuple[Ints, Floats]:
    """Each trial's failure step, and the accuracy after 0, 1, ... further failures, summed over trials."""
    count, size = orders.shape
    rank, steps, accuracy = ranks(orders), np.full(count, size + 1), np.zeros(size + 1)
    running = np.arange(count)
    for further in range(size + 1):
        failures = start[running] + further
        holds = batch.operable(rank[running] < failures[:, None], draw=further + 1)
        steps[running[~holds]] = failures[~holds]
        if batch.accuracy is not None:
            accuracy[further] = batch.accuracy.sum()
        go_on = holds & (failures < size)
        observer.advance(np.count_nonzero(~go_on))
        if not go_on.any():
            break
        if not go_on.all():
            batch, running = batch.select(np.flatnonzero(go_on)), running[go_on]
    return steps, accuracy


@dataclass(frozen=True)
class FailureSteps:
    """The work on one batch. Steps count from the start of a trial, with one entry per trial.

    `steps` is the failure step, `left` the number of elements at the start, `fatal` the element that
    ended the trial or -1, and `physical` the step by the object's own rule.
    """

    orders: Orders

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Arrays:
        orders, start = self.orders(trials)
        batch, size = evaluator.start(trials, observer), evaluator.size
        arrays: Arrays = {"left": size - start}
        if (steps := batch.foresee(orders, start)) is None:
            steps, accuracy = step_through(batch, orders, start, observer)
            arrays["accuracy"] = accuracy[None]
        else:
            observer.advance(len(trials))
        if evaluator.needs_check:
            arrays["physical"] = evaluator.rule.failure_steps(orders, start) - start
        last = orders[np.arange(len(trials)), np.clip(steps - 1, 0, size - 1)]
        return arrays | {"steps": steps - start, "fatal": np.where((start < steps) & (steps <= size), last, -1)}
