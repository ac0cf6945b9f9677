"""Training on the CPU: second-order steps through the saturating neurons, in float64.

The output error goes back through the output layer, and straight through the saturation. For a truss the
`direction` is then a movement of the nodes, the weights follow the members' elongations, and a member that
is stretched past its capacity yields. This is ascent on the dual of a convex problem. Each step is scaled by
the curvature of the network as it stands, in which a neuron counts the less the deeper it is saturated.
"""

from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.models.equilibrium.cholesky import Factor, Lines, inner, kernel, refresh, whiten, whiten_back
from nnrel.models.equilibrium.equations import Equations

SETTLED = 1e-11
"""Training ends at this error, relative to the largest load, or where rounding allows no less."""

ROUNDING = 1e-14

OUT_OF_REACH = 1e-9
"""A pattern is given up once its gradients show that every output misses it by more than this."""

FLOAT32 = 2.0**-23

MOST_STEPS = 300
"""Training seldom takes more than 20 of these steps."""

RESTART = 60
"""After this many steps a pattern forgets how far its neurons have yielded."""

CAUTION = 3e-4
"""At first a neuron counts a quarter once it is saturated by this share of the error."""

CONJUGATE_FROM = 16
"""From this step on, directions are conjugate. That makes up for modes too soft for the factor to resolve."""

CARRIED, INFEASIBLE, UNDECIDED = 0, 1, 2


class Workspace(NamedTuple):
    """The working memory for training one pattern at a time."""

    first: Floats  # [neurons], the weights before training; the next six have its shape
    weight: Floats
    activity: Floats
    lower: Floats
    upper: Floats
    slopes: Floats
    change: Floats  # of the weights, along the direction
    error: Floats  # [outputs], as are the next five
    direction: Floats
    last_error: Floats
    last_direction: Floats
    work: Floats
    stale: Bools
    unsaturated: Factor  # serves every first step, so that all patterns share it
    curvature: Factor

    @classmethod
    def of(cls, equations: Equations) -> "Workspace":
        neurons, outputs = equations.lower.shape[1], equations.loads.shape[1]
        factors = (Factor(equations.whitening.copy(), np.ones(neurons)) for _ in range(2))
        parts = [*np.zeros((7, neurons)), *np.zeros((5, outputs)), np.zeros(outputs, bool)]
        return cls._make([*parts, *factors])


Bench = Workspace
"""numba's cache outlives an upgrade, and fails to open if a class that it names is gone."""


@inner
def multiply(lines: Lines, vector: Floats, product: Floats) -> None:
    for line in range(len(product)):
        total = 0.0
        for place in range(lines.start[line], lines.start[line + 1]):
            total += lines.value[place] * vector[lines.across[place]]
        product[line] = total


@inner
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for place in range(len(a)):
        total += a[place] * b[place]
    return total


@inner
def copy(source: Floats, target: Floats) -> float:
    """Returns how far that moves the target. A slice assignment would take a second to compile."""
    moved = 0.0
    for place in range(len(source)):
        moved += (source[place] - target[place]) ** 2
        target[place] = source[place]
    return np.sqrt(moved)


@inner
def own_pattern(equations: Equations, patterns: int, row: int, pattern: int) -> int:
    """Where the equations hold this pattern of a copy, which may have its own."""
    return row * patterns + pattern if len(equations.loads) > patterns else pattern


@inner
def prepare(equations: Equations, workspace: Workspace, pattern: int, live: Bools, weight: Floats) -> None:
    """Put a pattern in the workspace. A neuron that is not live saturates at 0."""
    for neuron in range(len(live)):
        workspace.lower[neuron] = lower = equations.lower[pattern, neuron] * live[neuron]
        workspace.upper[neuron] = upper = equations.upper[pattern, neuron] * live[neuron]
        workspace.weight[neuron] = workspace.activity[neuron] = min(max(weight[neuron], lower), upper)


@inner
def _miss(rows: Lines, load: Floats, activity: Floats, error: Floats) -> float:
    """Find the error before whitening, and return its squared length."""
    multiply(rows, activity, error)
    for output in range(len(error)):
        error[output] = load[output] - error[output]
    return dot(error, error)


@inner
def loss(equations: Equations, workspace: Workspace, pattern: int) -> float:
    """The squared distance of the output from its target."""
    _miss(equations.rows, equations.loads[pattern], workspace.activity, workspace.error)
    return whiten(equations.plan.start, equations.plan.row, equations.whitening, workspace.error)


@inner
def reach(change: Floats, lower: Floats, upper: Floats) -> float:
    """How far the output gets along a direction, with every neuron saturated that way."""
    total = 0.0
    for neuron in range(len(change)):
        total += max(change[neuron] * lower[neuron], change[neuron] * upper[neuron])
    return total


@inner
def _step_length(workspace: Workspace, slope: float, careful: bool) -> float:
    """About where the error along the direction, which is `slope` at first, has fallen to 0."""
    weight, activity, change = workspace.weight, workspace.activity, workspace.change
    within, longest = (1e-6, 1e9) if careful else (0.1, 64.0)
    length, short, long = 1.0, 0.0, 0.0  # the answer lies between the last two
    for _ in range(60):
        left, curvature = slope, 0.0
        for neuron in range(len(change)):
            moved = weight[neuron] + length * change[neuron]
            output = min(max(moved, workspace.lower[neuron]), workspace.upper[neuron])
            left -= change[neuron] * (output - activity[neuron])
            curvature += change[neuron] * change[neuron] if output == moved else 0.0
        if abs(left) <= within * slope or (left > 0 and length >= longest):
            return length
        short, long = (length, long) if left > 0 else (short, length)
        length += left / max(curvature, 1e-100)
        if long == 0:
            length = min(length, 8 * short)
        elif not 1.01 * short < length < 0.99 * long:
            length = np.sqrt(short * long) if short else long / 32
    return short


@inner
def _conjugate(workspace: Workspace, last_norm: float) -> float:
    """Add Polak-Ribière momentum to the direction, unless `last_norm` is 0. Returns the next `last_norm`."""
    direction, norm = workspace.direction, dot(workspace.direction, workspace.error)
    if last_norm > 0:
        momentum = (norm - dot(direction, workspace.last_error)) / last_norm
        if momentum > 0 and momentum * dot(workspace.last_direction, workspace.error) > -norm / 2:
            for output in range(len(direction)):
                direction[output] += momentum * workspace.last_direction[output]
    copy(workspace.error, workspace.last_error)
    copy(direction, workspace.last_direction)
    return norm


@inner
def train(
    equations: Equations, workspace: Workspace, pattern: int, budget: int, within: float
) -> tuple[int, int]:
    """Train the workspace's pattern to the relative error `within`. Returns how that ended, and the steps.

    After INFEASIBLE, `direction` and `change` are those that showed it.
    """
    weight, activity, change, slopes = (
        workspace.weight,
        workspace.activity,
        workspace.change,
        workspace.slopes,
    )
    lower, upper, error, direction = workspace.lower, workspace.upper, workspace.error, workspace.direction
    plan, load = equations.plan, equations.loads[pattern]
    settled, caution, last_norm = within**2 * dot(load, load), CAUTION, 0.0
    for step in range(budget + 1):
        miss = _miss(equations.rows, load, activity, error)
        if miss <= settled + ROUNDING**2 * dot(activity, activity):
            return CARRIED, step
        if step == budget:
            break
        if step and step % RESTART == 0:
            copy(activity, weight)
            caution = CAUTION
        softness = caution * np.sqrt(miss)
        for neuron in range(len(slopes)):
            depth = abs(weight[neuron] - activity[neuron])
            slope = (softness / (softness + depth)) ** 2 if depth > 0 else 1.0
            slopes[neuron] = slope if lower[neuron] < upper[neuron] else 0.0
        factor = workspace.curvature if step else workspace.unsaturated
        refresh(plan, factor, slopes, workspace.stale, workspace.work)
        copy(error, direction)
        slope = whiten(plan.start, plan.row, factor.values, direction)
        whiten_back(plan.start, plan.row, factor.values, direction)
        if step >= CONJUGATE_FROM:
            last_norm = _conjugate(workspace, last_norm if step % RESTART > CONJUGATE_FROM else 0.0)
            slope = dot(direction, error)
        multiply(equations.columns, direction, change)
        if dot(direction, load) - reach(change, lower, upper) > OUT_OF_REACH * np.sqrt(dot(change, change)):
            return INFEASIBLE, step + 1
        length = _step_length(workspace, slope, step >= CONJUGATE_FROM)
        for neuron in range(len(weight)):
            weight[neuron] += length * change[neuron]
            activity[neuron] = min(max(weight[neuron], lower[neuron]), upper[neuron])
        if step and length < 0.03:  # neurons that counted as saturated came back at once
            caution = min(8 * caution, 1e3)
        elif length > 0.7:
            caution /= 2
    return UNDECIDED, budget


@inner
def allowed(equations: Equations, activity: Floats) -> float:
    """The loss up to which a pattern is recognised. It allows for weights that are kept in float32."""
    return (equations.tolerance + FLOAT32 * np.sqrt(dot(activity, activity))) ** 2


@kernel
def _fit(
    equations: Equations, workspace: Workspace, weights: Floats, live: Bools, budget: int, report: Floats
) -> None:
    weight, activity = workspace.first, workspace.activity
    for row in range(len(weights)):
        for pattern in range(weights.shape[1]):
            own = own_pattern(equations, weights.shape[1], row, pattern)
            for neuron in range(len(weight)):
                weight[neuron] = weights[row, pattern, neuron]
            prepare(equations, workspace, own, live[row], weight)
            before = after = loss(equations, workspace, own)
            report[0, row, pattern] = before <= allowed(equations, activity)
            outcome, steps = train(equations, workspace, own, budget, SETTLED) if budget else (UNDECIDED, 0)
            if steps:
                after = loss(equations, workspace, own)
            if outcome != CARRIED and after > before:  # the error does not fall at every step
                after = before
                prepare(equations, workspace, own, live[row], weight)
            if outcome == INFEASIBLE and after <= 4 * allowed(equations, activity):
                for neuron in range(len(weight)):  # a near miss would pass for the target
                    activity[neuron] = 0
                after = 1.0
            for neuron in range(len(weight)):
                weights[row, pattern, neuron] = activity[neuron]
            report[1, row, pattern] = after <= allowed(equations, activity)
            report[2, row, pattern], report[3, row, pattern] = after, steps


def fit(equations: Equations, weights: Floats, live: Bools, budget: int) -> tuple[Bools, Bools, Floats, Ints]:
    """Train `weights[copy, pattern, neuron]` in place. Returns the fields of `descent.Trained`."""
    report = np.zeros((4, *weights.shape[:2]))
    _fit(equations, Workspace.of(equations), weights, live, int(min(budget, MOST_STEPS)), report)
    return report[0] > 0, report[1] > 0, report[2], report[3].astype(np.int64)
