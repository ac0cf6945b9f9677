"""The statistical driver's loop: one more element fails each step, until the trial is not operable."""

from dataclasses import dataclass, field

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.core.observer import Observer
from nnrel.core.orders import bisect, midway_from_pass, ranks
from nnrel.core.verdicts import Course, Verdicts
from nnrel.damage import DamageStrategy
from nnrel.driver.records import SUMMED, Record
from nnrel.driver.recovery import history_of, on_the_way, tally
from nnrel.evaluators import Batch, Evaluator


@dataclass(frozen=True, eq=False, kw_only=True)
class Trials(Record):
    """An entry per trial. Steps count from the trial's start, and the `physical` ones are the rule's."""

    steps: Ints  # the failure step; with a stride, the middle between the last two tests
    left: Ints  # the number of elements at the start
    fatal: Ints  # the element that ended the trial, or -1
    physical: Ints | None = None
    physical_fatal: Ints | None = None

    accuracy: Floats | None = field(default=None, metadata=SUMMED)  # [1, N + 1], after each further failure
    recovery: Floats | None = field(default=None, metadata=SUMMED)  # as `tally` gives it
    history: Floats | None = None  # of trial 0, a row for each test: the columns of `Verdicts` but the first
    answers: Ints | None = None  # of trial 0, [test, pattern]


def step_through(
    batch: Batch,
    orders: Ints,
    start: Ints,
    observer: Observer,
    stride: int = 1,
    locate: bool = False,
    answers: list[Ints] | None = None,
    most: int | None = None,
) -> Course:
    """Test after every `stride` failures. `answers` gets those of the first trial at each of its tests.

    A trial that fails between two tests is given the middle step, unless we are to `locate` the failure.
    One that passes the `most` tests after its first counts as never failing.
    """
    count, size = orders.shape
    rank, steps, tests = ranks(orders), np.full(count, size + 1), []
    running, passed = np.arange(count), start - 1
    for further in range(0, size + stride, stride)[: most and most + 1]:
        failures = np.minimum(start[running] + further, size)
        earlier = batch.select(np.arange(len(running))) if locate and stride > 1 and further else None
        holds = batch.operable(rank[running] < failures[:, None], draw=further + 1)
        ended, low, high = running[~holds], passed[~holds], failures[~holds]
        if earlier is not None and len(ended):
            high = _located(earlier.select(np.flatnonzero(~holds)), rank[ended], low, high, further + 1)
            low = high - 1
        steps[ended] = (low + high + 2) // 2
        if batch.reading is not None:
            tests.append(Verdicts(running, failures, *batch.reading))
        if answers is not None and running[0] == 0 and (given := batch.answers()) is not None:
            answers.append(given)
        go_on = holds & (failures < size)
        observer.advance(int((~go_on).sum()))
        if not go_on.any():
            break
        if not go_on.all():
            batch = batch.select(np.flatnonzero(go_on))
        running, passed = running[go_on], failures[go_on]
    return Course(steps, Verdicts.joined(tests) if tests else None)


def _located(batch: Batch, rank: Ints, passed: Ints, failed: Ints, draw: int) -> Ints:
    """Close in on a failure between two tests. Each probe starts from the batch as the first test left it."""

    def holds(rows: Ints, n: Ints) -> Bools:
        return batch.select(rows).operable(rank[rows] < n[:, None], draw)

    return bisect(holds, passed + 1, failed, midway_from_pass)


def failure_steps(
    evaluator: Evaluator,
    trials: Ints,
    orders: Ints,
    start: Ints,
    observer: Observer,
    readjust: int = 0,
    locate: bool = False,
    conditions: Conditions | None = None,
) -> Trials:
    """One batch, with `start` elements down already. `readjust` training steps come before the first verdict.

    With a stride, `fatal` means something only if we `locate` the failures.
    """
    batch = evaluator.start(trials, conditions)
    size, stride = evaluator.size, evaluator.sampling.stride
    if readjust:
        batch.retrain(ranks(orders) < start[:, None], readjust)
    answers: list[Ints] | None = [] if trials[0] == 0 else None
    if stride > 1 or (course := batch.follow(orders, start)) is None:
        course = step_through(batch, orders, start, observer, stride, locate, answers)

    def fatal(steps: Ints) -> Ints:
        last = orders[np.arange(len(trials)), np.clip(steps - 1, 0, size - 1)]
        return np.where((start < steps) & (steps <= size), last, -1)

    steps, physical, sums, history = course.steps, None, None, None
    if evaluator.checker is not None:
        physical = evaluator.trial_rule(conditions).verify(orders, start, steps, course.proof)
    if course.verdicts is not None:
        verdicts = on_the_way(course.verdicts, steps + stride - 1)
        sums = tally(verdicts, start, size)
        if trials[0] == 0:
            history = history_of(verdicts, start)
    return Trials(
        steps=steps - start,
        left=size - start,
        fatal=fatal(steps),
        physical=None if physical is None else physical - start,
        physical_fatal=None if physical is None else fatal(physical),
        accuracy=None if sums is None else sums[2:3],
        recovery=sums,
        history=history,
        answers=np.array(answers) if answers else None,
    )


def trials_under(
    damage: DamageStrategy, evaluator: Evaluator, trials: Ints, observer: Observer, locate: bool = False
) -> Trials:
    """`failure_steps` in the orders and under the conditions that this damage gives."""
    (orders, start), conditions = damage(trials), damage.conditions(trials)
    return failure_steps(evaluator, trials, orders, start, observer, locate=locate, conditions=conditions)
