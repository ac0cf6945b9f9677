"""The greatest load that a copy can learn to carry, by second-order steps on the CPU.

Training starts above the limit. Once it fails, its gradients show a direction in which even saturated
neurons fall short: a collapse mechanism, or a cut. That direction bounds the load from above. The load is
lowered to the bound and training goes on, until the load is carried. The limit then lies between a load
that the network carries and a bound that its gradients show.

In a grid, training that must fail takes long to show a sharp direction. So there one more neuron makes up
for the load that is shed, and every round can succeed. Its weight is pulled far below 0 before each, so
that it supplies only what the gradients show the grid cannot. That is the proximal point method.

numba's cache watches only this file, so touch it after a change to the kernels that it calls.
"""

from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.models.equilibrium.cholesky import inner, kernel, whiten
from nnrel.models.equilibrium.equations import HEADROOM, Equations, Scaled
from nnrel.models.equilibrium.newton import (
    CARRIED,
    CONJUGATE_FROM,
    INFEASIBLE,
    MOST_STEPS,
    RESTART,
    SETTLED,
    Workspace,
    allowed,
    copy,
    dot,
    loss,
    multiply,
    prepare,
    reach,
    train,
)

MARGIN = 2e-8
"""Training aims this share of the whole load below a bound, since the bound itself leaves it no room."""

NEAR = 2e-8
"""A load is carried to this error. A bound can be too high by less than any direction is able to show."""

NEGLIGIBLE = 1e-9
"""A limit under this share of the load is 0. Rounding leaves a true mechanism far less."""

MOST_ROUNDS = 50
"""After this many bounds, each round lowers the load twice as far below the next."""

FIRST_PULL, MOST_PULL = 300.0, 1e5
"""On the neuron of shed load, for a load of length 1. A stronger pull gains more, and takes more steps."""

LEAST_GAIN = 1e-11
"""The shed load is the least once a round gains less than this share of the load for each unit of pull."""

UNBOUNDED = 1e150
"""Stands for infinity, which the kernels' arithmetic does not know."""


class Limits(NamedTuple):
    """What the search finds for each pattern of each copy. The next search starts from it."""

    factor: Floats  # [copies, patterns]
    weights: Floats  # [copies, patterns, neurons], for a load of length 1
    direction: Floats  # [copies, patterns, outputs], the last that bounded the load
    worst: Ints  # [copies], the pattern with the least factor
    steps: Ints  # [copies], of training

    @classmethod
    def none(cls, copies: int, scaled: Scaled) -> "Limits":
        (patterns, outputs), neurons = scaled.targets.shape[-2:], scaled.units.shape[-1]
        arrays = (np.zeros((copies, patterns, *shape)) for shape in ((), (neurons,), (outputs,)))
        return cls._make([*arrays, *np.zeros((2, copies), np.int64)])

    def select(self, rows: Ints | slice) -> "Limits":
        return Limits._make(part[rows] for part in self)


class Loading(NamedTuple):
    """`Values` in the order and scale of the equations. An axis of length 1 serves all."""

    loads: Floats  # [copies, patterns, outputs]
    fixed: Floats  # [copies, 1, outputs]
    lower: Floats  # [copies, patterns, neurons], as is the next
    upper: Floats


class Pattern(NamedTuple):
    """One pattern of one copy."""

    loads: Floats  # [outputs], as are the next two
    fixed: Floats
    direction: Floats
    lower: Floats  # [neurons], as are the next three
    upper: Floats
    weight: Floats
    live: Bools


@inner
def _length(equations: Equations, workspace: Workspace, loads: Floats) -> float:
    copy(loads, workspace.error)
    return np.sqrt(whiten(equations.plan.start, equations.plan.row, equations.whitening, workspace.error))


@inner
def _load(equations: Equations, workspace: Workspace, pattern: Pattern, factor: float, length: float) -> None:
    """Put the pattern in the workspace at this factor, in units of `length`."""
    headroom = HEADROOM * equations.tolerance
    for output in range(len(pattern.loads)):
        equations.loads[0, output] = (pattern.fixed[output] + factor * pattern.loads[output]) / length
    for neuron in range(len(pattern.weight)):
        equations.lower[0, neuron] = max(pattern.lower[neuron] / length, -headroom)
        equations.upper[0, neuron] = min(pattern.upper[neuron] / length, headroom)
    prepare(equations, workspace, np.int64(0), pattern.live, pattern.weight)


@inner
def _bound(
    equations: Equations, workspace: Workspace, pattern: Pattern, direction: Floats, length: float
) -> float:
    """The factor at which the loads do as much work along the direction as the workspace's neurons absorb."""
    work = dot(direction, pattern.loads)
    if work <= 0:
        return UNBOUNDED
    multiply(equations.columns, direction, workspace.change)
    absorbed = length * reach(workspace.change, workspace.lower, workspace.upper)
    return (absorbed - dot(direction, pattern.fixed)) / work


@inner
def _first_bound(
    equations: Equations, workspace: Workspace, pattern: Pattern, most: float, scaled: float, fixed: float
) -> float:
    """A bound that needs no training: along the load itself, or along the direction of the last search."""
    for neuron in range(len(pattern.live)):
        workspace.lower[neuron] = pattern.lower[neuron] * pattern.live[neuron]
        workspace.upper[neuron] = pattern.upper[neuron] * pattern.live[neuron]
    bound = _bound(equations, workspace, pattern, pattern.loads, 1.0)
    if bound > NEGLIGIBLE:
        length = min(bound, most) * scaled + fixed
        _load(equations, workspace, pattern, 0.0, length)
        known = _bound(equations, workspace, pattern, pattern.direction, length)
        if known < bound:
            return known
    copy(pattern.loads, pattern.direction)
    return bound


@inner
def _train_at(
    equations: Equations, workspace: Workspace, pattern: Pattern, factor: float, length: float
) -> tuple[int, int]:
    """Returns how training ended, and its steps. The pattern keeps its weights, and any new direction."""
    _load(equations, workspace, pattern, factor, length)
    outcome, steps = train(equations, workspace, np.int64(0), np.int64(MOST_STEPS), NEAR)
    if outcome == CARRIED or steps < CONJUGATE_FROM:  # in a long failure, the weights run wild
        copy(workspace.activity, pattern.weight)
    if outcome == INFEASIBLE:
        copy(workspace.direction, pattern.direction)
    elif loss(equations, workspace, np.int64(0)) <= allowed(equations, workspace.activity):
        outcome = CARRIED
    return outcome, steps


@inner
def _lower(equations: Equations, workspace: Workspace, pattern: Pattern, most: float) -> tuple[float, int]:
    """The greatest factor up to `most` that is carried, and the training steps that it took."""
    scaled, fixed = _length(equations, workspace, pattern.loads), _length(equations, workspace, pattern.fixed)
    if scaled == 0:
        outcome, steps = _train_at(equations, workspace, pattern, 0.0, fixed if fixed else 1.0)
        return (most if outcome == CARRIED else 0.0), steps
    bound = min(_first_bound(equations, workspace, pattern, most, scaled, fixed), most)
    margin, rounds, steps = MARGIN, 0, 0
    while bound < UNBOUNDED:  # or else the direction shows a lower load to be further out of reach
        factor = bound - margin * (abs(bound) + fixed / scaled)
        if factor <= NEGLIGIBLE:
            break
        length = factor * scaled + fixed
        outcome, taken = _train_at(equations, workspace, pattern, factor, length)
        rounds, steps = rounds + 1, steps + taken
        if outcome == CARRIED:
            return (bound if margin == MARGIN else factor), steps
        if outcome == INFEASIBLE:
            bound = _bound(equations, workspace, pattern, pattern.direction, length)
            margin *= 2 if rounds > MOST_ROUNDS else 1
        else:  # neither carried nor shown to be too much
            margin *= 10
    return 0.0, steps


@inner
def _shed(equations: Equations, workspace: Workspace, pattern: Pattern, neuron: int) -> tuple[float, int]:
    """The greatest share of the load that this neuron need not make up for, and the training steps."""
    length = _length(equations, workspace, pattern.loads) + _length(equations, workspace, pattern.fixed)
    best, pull, strongest, steps = -1.0, FIRST_PULL, MOST_PULL, 0
    for _ in range(MOST_ROUNDS):
        _load(equations, workspace, pattern, 1.0, length)
        workspace.weight[neuron], workspace.activity[neuron] = workspace.weight[neuron] - pull, 0.0
        outcome, taken = train(equations, workspace, np.int64(0), np.int64(MOST_STEPS), SETTLED)
        steps += taken
        if outcome == INFEASIBLE:  # phase shifts overload a line at any load
            break
        gain = 1 - workspace.activity[neuron] / workspace.upper[neuron] - best
        carried = loss(equations, workspace, np.int64(0)) <= NEAR**2
        if carried and gain > 0:
            best += gain
            copy(workspace.activity, pattern.weight)
        if not carried or taken > RESTART:  # training forgot the pull on the way
            pull = strongest = pull / 4
        elif gain < LEAST_GAIN * pull:
            break
        else:
            pull = min(10 * pull, strongest)
    return (best if best > NEGLIGIBLE else 0.0), steps


@kernel
def search(
    equations: Equations,
    workspace: Workspace,
    loading: Loading,
    found: Limits,
    live: Bools,
    most: Floats,
    worst_only: bool,
    permanent: bool,
    shed: int,
) -> None:
    """Bring `found` to the limits, up to `most[copy]`, of copies with the neurons `live[copy, neuron]`.

    With `worst_only`, a pattern need not carry more than the others do, and only the least factor is a limit.
    """
    cases = found.factor.shape[1] - permanent
    for row in range(len(live)):
        own, bound, first = row % len(loading.loads), most[row], found.worst[row] % cases
        found.steps[row], found.worst[row] = 0, first
        for turn in range(-permanent, cases):
            at = cases if turn < 0 else (first + turn) % cases
            limits = at % loading.lower.shape[1]
            pattern = Pattern(
                loading.loads[own, at],
                loading.fixed[own, 0],
                found.direction[row, at],
                loading.lower[own, limits],
                loading.upper[own, limits],
                found.weights[row, at],
                live[row],
            )
            factor, steps = 0.0, 0
            if bound and shed >= 0:
                factor, steps = _shed(equations, workspace, pattern, shed)
            elif bound:
                factor, steps = _lower(equations, workspace, pattern, bound)
            found.factor[row, at] = factor
            found.steps[row] += steps
            if worst_only and factor < bound:
                bound, found.worst[row] = factor, at
