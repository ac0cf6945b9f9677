"""State probabilities of a Markov chain: dP/dt = P·E, or p(k) = p(k − 1)·P."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from nnrel.companions.entropy.scales import bits
from nnrel.companions.figures import Figures, numbers, words
from nnrel.companions.markov.numerics.matrices import TOLERANCE, Matrix
from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError, suggest
from nnrel.core.result import Result

CURVE_POINTS = 200
MOST_VARYING_STEPS = 100_000

Advance = Callable[[Floats, float, float], Floats]
"""The probabilities at a later time, from those at an earlier one."""


@dataclass(frozen=True, eq=False)
class StateProbabilities(Result):
    """`probabilities[i]` and its `entropy` are for `time[i]`, and `curve` follows them from time 0.

    `mean_time_to_absorption` is None unless the matrix is constant and absorption is certain.
    """

    command: ClassVar[str] = "markov_states"
    kind: str
    states: list[str]
    time: Floats
    probabilities: Floats
    entropy: Floats
    mean_time_to_absorption: float | None
    curve: dict[str, Floats]


def intensity_matrix(rates: Figures) -> Floats:
    """E for one-way passage through the states at these rates. The last state absorbs.

    >>> intensity_matrix([0.5]).tolist()
    [[-0.5, 0.5], [0.0, 0.0]]
    """
    values = numbers(rates, "a rate")
    return np.diag(values, 1) - np.diag([*values, 0])


def _passage(matrix: Matrix, span: float) -> Floats:
    """The step matrix over a span. Rows are rescaled after each squaring, so no span is too long."""
    from scipy.linalg import expm

    if matrix.kind == "step":
        square, power = matrix.values, int(span)
    else:
        halvings = max(math.frexp(np.abs(matrix.values).max())[1] + math.frexp(span)[1], 0)
        square, power = np.maximum(expm(matrix.values * math.ldexp(span, -halvings)), 0), 2**halvings
    total = np.eye(len(square))
    while power:
        power, odd = divmod(power, 2)
        total = total @ square if odd else total
        square = square @ square
        square /= square.sum(axis=1, keepdims=True)
    return total


def _by_periods(periods: Mapping[float, Matrix]) -> Advance:
    def advance(p: Floats, start: float, end: float) -> Floats:
        for since, until in pairwise([*sorted(periods), math.inf]):
            if (span := min(end, until) - max(start, since)) > 0:
                p = p @ _passage(periods[since], span)
        return p

    return advance


def _by_function(function: Callable[[float], Matrix], first: Matrix) -> Advance:
    def at(time: float) -> Floats:
        try:
            return _like(function(time), first).values
        except InputError as error:
            raise InputError(f"at time {time:g}, {error.cause}", error.remedy) from None

    def step(p: Floats, start: float, end: float) -> Floats:
        for k in range(int(start) + 1, int(end) + 1):
            p = p @ at(k)
        return p

    def integrate(p: Floats, start: float, end: float) -> Floats:
        from scipy.integrate import solve_ivp

        def slope(time: float, p: Floats) -> Floats:
            return p @ at(max(time, 1e-14 * end))  # An intensity such as 1/√t has no value at 0.

        solution = solve_ivp(slope, (start, end), p, "LSODA", rtol=1e-10, atol=1e-14)
        if not solution.success:
            raise InputError(f"the solver stopped at time {solution.t[-1]:g}", "Check the intensities there.")
        return np.maximum(solution.y[:, -1], 0)

    return step if first.kind == "step" else integrate


def _like(matrix: Matrix, first: Matrix) -> Matrix:
    if (matrix.kind, len(matrix.values)) != (first.kind, len(first.values)):
        shapes = (f"a {len(m.values)}-state {m.kind} matrix" for m in (first, matrix))
        raise InputError(" is followed by ".join(shapes), "Keep one kind and size throughout.")
    return matrix


def _initial(start: Any, names: Sequence[str]) -> Floats:
    if str(start).strip() in names or len(words(start)) == 1:
        known = {str(place + 1): place for place in range(len(names))}
        known |= {name.casefold(): place for place, name in enumerate(names)}
        if (place := known.get(str(start).strip().casefold())) is None:
            raise InputError(f"there is no state {start!r} to start in", suggest(str(start), names))
        return np.eye(len(names))[place]
    p = numbers(start, "a starting probability")
    if len(p) != len(names):
        raise InputError(
            f"there are {len(p)} starting probabilities for {len(names)} states", "Give one each."
        )
    if abs(p.sum() - 1) > TOLERANCE:
        raise InputError(f"the starting probabilities sum to {p.sum():.8g}, not to 1", "Correct them.")
    return p / p.sum()


def _mean_absorption(matrix: Matrix, start: Floats) -> float | None:
    from scipy.sparse.csgraph import shortest_path

    moves = matrix.values - np.diag(np.diag(matrix.values))
    leaving = moves.sum(axis=1)
    reaches = np.isfinite(shortest_path(moves > 0, unweighted=True))
    passed = reaches[start > 0].any(axis=0) & (leaving > 0)
    if not reaches[passed][:, leaving == 0].any(axis=1).all():
        return None
    system = (np.diag(leaving) - moves)[passed][:, passed]
    return float(start[passed] @ np.linalg.solve(system, np.ones(len(system))))


def propagate(
    chain: Mapping[float, Matrix] | Callable[[float], Matrix], time: Figures, start: Figures | None = None
) -> StateProbabilities:
    """`states` for checked matrices: by the time at which each takes over, or as a function of the time."""
    times = numbers(time, "a time")
    periods = {} if callable(chain) else chain
    if callable(chain):
        first = chain(1)
        advance = _by_function(chain, first)
    else:
        if 0 not in periods:
            raise InputError("no matrix holds from time 0", "Start the first one there.")
        first = periods[0]
        advance = _by_periods({since: _like(each, first) for since, each in periods.items()})
    grid = np.linspace(0, times.max(), CURVE_POINTS + 1)
    if first.kind == "step":
        grid = np.unique(grid.round())
        for fraction in (t for t in (*times, *periods) if t % 1):
            cause = f"a step matrix knows only whole steps, and not {fraction:g}"
            raise InputError(cause, "Round the time, or give an intensity matrix.")
        if not periods and times.max() > MOST_VARYING_STEPS:
            raise InputError(
                f"{times.max():g} steps are too many", f"Ask for {MOST_VARYING_STEPS:,} at most."
            )

    names = list(first.names) or [str(place + 1) for place in range(len(first.values))]
    grid, path = np.union1d(grid, times), [_initial(names[0] if start is None else start, names)]
    for earlier, later in pairwise(grid.tolist()):
        p = advance(path[-1], earlier, later)
        path.append(p / p.sum())
    probabilities = np.array(path)[np.searchsorted(grid, times)]
    return StateProbabilities(
        kind=first.kind,
        states=names,
        time=times,
        probabilities=probabilities,
        entropy=bits(probabilities),
        mean_time_to_absorption=_mean_absorption(first, path[0]) if len(periods) == 1 else None,
        curve={"time": grid, "probabilities": np.array(path)},
    )
