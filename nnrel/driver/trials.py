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
        observer.advance(int((~go_on).sum()))
        if not go_on.any():
            break
        if not go_on.all():
            batch, running = batch.select(np.flatnonzero(go_on)), running[go_on]
    return steps, accuracy


def failure_steps(
    evaluator: Evaluator, trials: Ints, orders: Ints, start: Ints, observer: Observer, readjust: int = 0
) -> Arrays:
    """One batch, with `start` elements down already. `readjust` training steps come before the first verdict.

    There is an entry per trial. `steps` is the failure step, counted from the start, `left` the number of
    elements then, `fatal` the element that ended the trial or -1. `physical` ones come from the rule.
    """
    batch, size = evaluator.start(trials, observer), evaluator.size
    if readjust:
        batch.retrain(ranks(orders) < start[:, None], readjust)
    arrays: Arrays = {"left": size - start}
    if (steps := batch.foresee(orders, start)) is None:
        steps, accuracy = step_through(batch, orders, start, observer)
        arrays["accuracy"] = accuracy[None]
    else:
        observer.advance(len(trials))

    def fatal(steps: Ints) -> Ints:
        last = orders[np.arange(len(trials)), np.clip(steps - 1, 0, size - 1)]
        return np.where((start < steps) & (steps <= size), last, -1)

    if evaluator.needs_check:
        physical = evaluator.rule.failure_steps(orders, start)
        arrays |= {"physical": physical - start, "physical_fatal": fatal(physical)}
    return arrays | {"steps": steps - start, "fatal": fatal(steps)}


@dataclass(frozen=True)
class FailureSteps:
    """`failure_steps` for the given orders, as work that can be sent to another process."""

    orders: Orders

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Arrays:
        return failure_steps(evaluator, trials, *self.orders(trials), observer)
