"""Whole trials of a monotone object on the CPU: several failures at once, and a step back at the end.

Weights that carry a pattern also carry it with fewer elements down. A direction that shows a pattern to be
out of reach shows it with more down, and often with fewer, which says how far to step back. So the failure
step is that of one failure at a time, and rests on the network's own output and gradients alone.

numba's cache watches only this file, so touch it after a change to the kernels that it calls.
"""

from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.orders import ranks
from nnrel.models.equilibrium.cholesky import inner, kernel
from nnrel.models.equilibrium.equations import Equations
from nnrel.models.equilibrium.newton import (
    CARRIED,
    INFEASIBLE,
    MOST_STEPS,
    OUT_OF_REACH,
    SETTLED,
    UNDECIDED,
    Workspace,
    allowed,
    copy,
    dot,
    loss,
    own_pattern,
    prepare,
    train,
)


class Ends(NamedTuple):
    """How trials ended, pattern by pattern."""

    steps: Ints  # [trials]
    fails: Ints  # [trials, patterns], the fewest failures at which it was seen to be lost, or N + 1
    weights: Floats  # [trials, patterns, neurons], which carry it just before the trial's end
    untouched: Bools  # [trials, patterns], whether its first weights served wherever it was carried
    direction: Floats  # [trials, outputs], which shows a pattern to be out of reach at the trial's end
    training_steps: Ints  # [trials, patterns, 2], in the tests that were passed and in the others


class Trial(NamedTuple):
    """The working memory of one trial."""

    rank: Ints  # [neurons]; a neuron is live while no more than this many elements are down
    live: Bools  # [neurons], as is the next
    change: Floats  # of the weights, along the direction that ends the trial so far
    regained: Floats  # [N + 1], the reach of the neurons of each rank


@inner
def _first_infeasible(
    equations: Equations, trial: Trial, pattern: int, direction: Floats, change: Floats
) -> int:
    """The fewest failures from which on the direction, either way, shows the pattern to be out of reach."""
    work, regained = dot(direction, equations.loads[pattern]), trial.regained
    for failures in range(len(regained)):
        regained[failures] = 0
    for neuron in range(len(change)):
        along = change[neuron] if work >= 0 else -change[neuron]
        lower, upper = equations.lower[pattern, neuron], equations.upper[pattern, neuron]
        regained[trial.rank[neuron]] += max(along * lower, along * upper)
    left = abs(work) - OUT_OF_REACH * np.sqrt(dot(change, change))
    for failures in range(len(regained) - 1, -1, -1):
        left -= regained[failures]
        if left <= 0:
            return failures + 1
    return 0


@inner
def _search(
    equations: Equations,
    workspace: Workspace,
    trial: Trial,
    ends: Ends,
    row: int,
    pattern: int,
    low: int,
    high: int,
) -> None:
    """Narrow `low..high`, where the pattern is first lost, until it is found or lies past the trial's end."""
    size, weight = len(trial.regained) - 1, ends.weights[row, pattern]
    own = own_pattern(equations, ends.fails.shape[1], row, pattern)
    onward, back = int(np.sqrt(size)) + 1, 1
    while low < min(high, ends.steps[row] + 1):
        end = min(ends.steps[row], size)
        if pattern and end < high:  # the first pattern searches, and the others begin where it ended
            failures = end
        elif high > size:
            failures, onward = min(low + onward - 1, size), 2 * onward
        else:
            failures = max(high - max(back // 4, 1), (low + high) // 2)
        for neuron in range(len(weight)):
            trial.live[neuron] = trial.rank[neuron] >= failures
        prepare(equations, workspace, own, trial.live, weight)
        outcome, steps = train(equations, workspace, own, np.int64(MOST_STEPS), SETTLED)
        carried = outcome == CARRIED
        if outcome == UNDECIDED:
            carried = loss(equations, workspace, own) <= allowed(equations, workspace.activity)
        ends.training_steps[row, pattern, 0 if carried else 1] += steps
        if carried:
            low = failures + 1
            ends.untouched[row, pattern] &= copy(workspace.activity, weight) <= equations.tolerance
            continue
        high, back = failures, min(4 * back, 4 * size)
        if outcome == INFEASIBLE:
            first = _first_infeasible(equations, trial, own, workspace.direction, workspace.change)
            high = max(min(first, high), low)
            if high < ends.steps[row]:
                copy(workspace.direction, ends.direction[row])
                copy(workspace.change, trial.change)
        ends.steps[row] = min(ends.steps[row], high)
    ends.fails[row, pattern] = high


@kernel
def _leap(
    equations: Equations,
    workspace: Workspace,
    trial: Trial,
    ends: Ends,
    ranks: Ints,
    start: Ints,
    per_case: int,
) -> None:
    for row in range(len(ranks)):
        for neuron in range(len(trial.rank)):
            trial.rank[neuron], trial.change[neuron] = ranks[row, neuron], 0
        for pattern in range(ends.fails.shape[1]):
            own = own_pattern(equations, ends.fails.shape[1], row, pattern)
            # What ended one pattern may end another, and a case is lost with any of its patterns.
            high = _first_infeasible(equations, trial, own, ends.direction[row], trial.change)
            high = min(high, ends.fails[row, pattern - 1]) if pattern % per_case else high
            high = max(high, start[row])
            ends.steps[row] = min(ends.steps[row], high)
            _search(equations, workspace, trial, ends, row, pattern, start[row], high)


def leap(
    equations: Equations, weights: Floats, owner: Ints, orders: Ints, start: Ints, per_case: int
) -> Ends:
    """Take each trial from `weights[trial]` to its end. `owner` is N for a neuron that never dies."""
    (trials, size), (patterns, neurons), outputs = orders.shape, weights.shape[1:], equations.loads.shape[1]
    rank = np.pad(ranks(orders, np.uint32), ((0, 0), (0, 1)), constant_values=size)
    ends = Ends(
        steps=np.full(trials, size + 1, np.int64),
        fails=np.zeros((trials, patterns), np.int64),
        weights=np.array(weights, float, order="C"),
        untouched=np.ones((trials, patterns), bool),
        direction=np.zeros((trials, outputs)),
        training_steps=np.zeros((trials, patterns, 2), np.int64),
    )
    trial = Trial(
        np.zeros(neurons, np.uint32), np.zeros(neurons, bool), np.zeros(neurons), np.zeros(size + 1)
    )
    deaths, start = rank.take(owner, axis=1), np.array(start, np.int64)
    _leap(equations, Workspace.of(equations), trial, ends, deaths, start, per_case)
    return ends
