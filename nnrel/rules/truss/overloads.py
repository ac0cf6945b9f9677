"""Linear analysis under a rising load: the first overload, and the breaks of brittle members after it.

A *check* is a member's force or a limited deflection. They are numbered in that order.
"""

from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.rules.rule import SLACK
from nnrel.rules.truss.linear import linear
from nnrel.rules.truss.system import ElasticState, Trials, TrussSystem

NO_EQUILIBRIUM = -1
"""In place of a check: the truss, or a node whose deflection is limited, moves freely."""

TIE = 1e-9
"""Figures closer than this share are equal, and the first in the file's order counts."""

ROUNDING = 1e-10
"""A force under this share of the largest is 0."""


class Events(NamedTuple):
    """For each trial and case, the load factor at which something next gives way, and the check that does."""

    factor: Floats
    check: Ints


class Step(NamedTuple):
    """The next event in the cascades of some trials under one case."""

    case: int
    rows: Ints
    factor: Floats
    check: Ints


def checked(system: TrussSystem, state: ElasticState) -> Floats:
    """The value of each check."""
    size = np.abs(state.forces)
    forces = np.where(size <= ROUNDING * size.max(axis=-1, keepdims=True), 0.0, state.forces)
    return np.concatenate([forces, state.displacements[..., system.limited]], axis=-1)


def allowed(system: TrussSystem, trials: Trials) -> tuple[Floats, Floats]:
    """How far each check may go up, and how far down, as `[trial, 1, check]`."""
    limits = np.broadcast_to(system.deflection_limits, (len(trials.tension), len(system.limited)))
    compression = np.where(system.cables, np.inf, trials.compression)
    return np.hstack([trials.tension, limits])[:, None], np.hstack([compression, limits])[:, None]


@np.errstate(divide="ignore", invalid="ignore")
def _usage(values: Floats, up: Floats, down: Floats) -> Floats:
    return np.where(values == 0, 0.0, np.abs(values) / np.where(values > 0, up, down))


def _most_overloaded(usage: Floats, members: int) -> Ints:
    """A member that is overloaded breaks before the truss comes to rest, so it goes before a deflection."""
    breaking = (usage[..., :members] > 1 + SLACK).any(axis=-1, keepdims=True)
    usage = np.where(breaking & (np.arange(usage.shape[-1]) >= members), 0.0, usage)
    return (usage >= usage.max(axis=-1, keepdims=True) * (1 - TIE)).argmax(axis=-1)


def loose(system: TrussSystem, trials: Trials, working: Bools) -> Bools:
    """The trials in which an axis with a deflection limit can move with no strain, so that none holds."""
    found = np.zeros(len(working), bool)
    if len(system.limited):
        whole = np.all(working & (trials.stiffness > 0), axis=1)
        found[whole] = system.intact_moving[system.limited].any()
        push = np.zeros(system.freedoms)
        push[system.limited] = np.random.default_rng(0).uniform(1, 2, len(system.limited))
        pushes = np.broadcast_to(push, (int((~whole).sum()), 1, system.freedoms))
        state = linear(system, working[~whole], trials.select(~whole).stiffness, pushes, slack=False)
        found[~whole] = np.isnan(state.forces[:, 0, 0])
    return found


def next_events(
    system: TrussSystem, trials: Trials, working: Bools, level: Floats, ceiling: Floats
) -> Events:
    """What gives way first as each case rises from `level[trial]`. Nothing matters above `ceiling[trial]`."""
    if system.cables.any() and system.has_permanent:
        events = _by_search(system, trials, working, level, ceiling)
    else:
        events = _by_superposition(system, trials, working, level[:, None])
    free = loose(system, trials, working)
    events.factor[free], events.check[free] = level[free, None], NO_EQUILIBRIUM
    return events


def _by_superposition(system: TrussSystem, trials: Trials, working: Bools, level: Floats) -> Events:
    (up, down), cases = allowed(system, trials), trials.loads.shape[1]
    loads = trials.loads
    if system.has_permanent:
        loads = np.concatenate([loads, trials.permanent[:, None]], axis=1)
    values = checked(system, linear(system, working, trials.stiffness, loads))
    rate, rest = values[:, :cases], values[:, cases:] if system.has_permanent else 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        reached = np.where(rate == 0, np.inf, (np.where(rate > 0, up, -down) - rest) / rate)
    reached = np.maximum(reached, level[:, :, None])
    factor = reached.min(axis=2)
    check = (reached <= factor[:, :, None] * (1 + TIE)).argmax(axis=2)
    if system.has_permanent or level.any():
        usage = _usage(
            rest + np.where(level[:, :, None] > 0, level[:, :, None] * rate, 0 * up.clip(max=1)), up, down
        )
        overloaded = np.broadcast_to((usage > 1 + SLACK).any(axis=2), factor.shape)
        factor = np.where(overloaded, level, factor)
        check = np.where(overloaded, _most_overloaded(usage, system.members), check)
    fallen = np.isnan(rate[:, :, 0]) | (system.has_permanent & np.isnan(values[:, -1:, 0]))
    return Events(np.where(fallen, level, factor), np.where(fallen, NO_EQUILIBRIUM, check))


def _by_search(system: TrussSystem, trials: Trials, working: Bools, level: Floats, ceiling: Floats) -> Events:
    """Cables go slack and taut as the load rises against permanent ones, so forces are not linear in it."""
    from scipy.optimize import brentq

    def search(row: int, case: int) -> tuple[float, int]:
        def usage(factor: float) -> Floats:
            state = respond(trials.permanent[row] + factor * trials.loads[row, [case]])
            return _usage(checked(system, state), up[row], down[row])[0]

        def excess(factor: float) -> float:
            return float(np.nan_to_num(usage(factor).max(), nan=10).clip(max=10)) - 1 - TIE

        factor, load = float(level[row]), system.truss.load
        if excess(factor) <= 0:
            while excess(high := load if factor < load else 2 * factor) <= 0:
                if (factor := high) >= min(ceiling[row], 1e9 * load) or not trials.loads[row, case].any():
                    return np.inf, NO_EQUILIBRIUM
            factor = brentq(excess, factor, high, xtol=1e-12 * load, rtol=1e-11, maxiter=500)
            used = usage(factor + 1e-10 * high)
        else:
            used = usage(factor)
        return factor, NO_EQUILIBRIUM if np.isnan(used).any() else int(_most_overloaded(used, system.members))

    (up, down), shape = allowed(system, trials), trials.loads.shape[:2]
    events = Events(np.empty(shape), np.empty(shape, np.int64))
    for row in range(shape[0]):
        respond = system.responder(working[row], trials.stiffness[row])
        for case in range(shape[1]):
            events.factor[row, case], events.check[row, case] = search(row, case)
    return events


def rise(
    system: TrussSystem, trials: Trials, working: Bools, brittle: bool, ceiling: float | None = None
) -> tuple[Floats, list[Step]]:
    """The limit load factor `[trial, case]`, and the events that lead to it.

    With a `ceiling`, a case is followed only until it passes that, or the limit of another case.
    """
    everyone, top = np.arange(len(working)), np.full(len(working), ceiling or np.inf)
    first = next_events(system, trials, working, np.zeros(len(working)), top)
    limits, steps = first.factor.copy(), []
    for case in np.argsort(first.factor.min(axis=0), kind="stable").tolist():
        steps.append(step := Step(case, everyone, first.factor[:, case], first.check[:, case]))
        alive, alone = working.copy(), trials._replace(loads=trials.loads[:, case : case + 1])
        while brittle:
            breaks = (step.check >= 0) & (step.check < system.members) & (step.factor < top[step.rows])
            if not (rows := step.rows[breaks]).size:
                break
            alive[rows, step.check[breaks]] = False
            events = next_events(system, alone.select(rows), alive[rows], step.factor[breaks], top[rows])
            steps.append(step := Step(case, rows, events.factor[:, 0], events.check[:, 0]))
            limits[rows, case] = step.factor
        if ceiling is not None:
            top = np.minimum(top, limits[:, case])
    return limits, steps


def sequences(steps: list[Step], cases: Ints) -> list[list[tuple[float, int]]]:
    """For each trial, the factor and the check of each event under its own case, in order."""
    found: list[list[tuple[float, int]]] = [[] for _ in cases]
    for step in steps:
        wanted = cases[step.rows] == step.case
        for row, factor, check in zip(*(part[wanted].tolist() for part in step[1:]), strict=True):
            found[row].append((factor, check))
    return found
