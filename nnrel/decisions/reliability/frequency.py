"""How often an object whose elements are repaired fails, and for how long it then stays down."""

import math
from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.errors import few
from nnrel.core.estimate import Estimate
from nnrel.decisions.reliability.consequences import Consequences
from nnrel.decisions.reliability.solving import Solver

RANDOM_VALUES = "it has random values, and nothing says how often those change"


class Frequency(NamedTuple):
    frequency: Estimate
    mean_down_time: Estimate

    @classmethod
    def undefined(cls, reason: str) -> "Frequency":
        return cls(Estimate.undefined(reason), Estimate.undefined(reason))


def _obstacle(solver: Solver) -> str | None:
    obj = solver.obj
    if all(element.mttr is None for element in obj.elements):
        return "no element has an `mttr`"
    if obj.scatter is not None:
        return RANDOM_VALUES
    if solver.given.common or solver.given.time_for(obj) is not None:
        return "a common probability or a time takes the place of the elements' `mttf` and `mttr`"
    pairs = zip(obj.elements, solver.chances.mean, strict=True)
    if lacking := [element.id for element, q in pairs if q and element.mttr is None]:
        return f"these can fail and have no `mttr`: {few(lacking)}"
    return None


def _times(solver: Solver) -> tuple[Floats, Floats]:
    """Each element's mean times to failure and to repair. They are infinite for one that never switches."""
    times = [
        (math.inf, math.inf) if each.mttr is None or position in solver.failed else (each.mttf, each.mttr)
        for position, each in enumerate(solver.obj.elements)
    ]
    up, down = np.array(times, float).T
    return up, down


def _from_draws(consequences: Consequences, up: Floats, down: Floats) -> Frequency:
    """In the long run it recovers as often as it fails. So the frequency is the chance of failure times the
    mean rate of recovery while it is down. Each draw tries one of the switches that could come next.
    """
    judge, failing = consequences.judge, consequences.failing
    if not down.all():
        return Frequency.undefined("an `mttr` of 0 gives failures of no length, which draws cannot meet")
    if (selection := consequences.selection) is None:
        return Frequency.undefined("no draw failed")
    states = selection.states.copy()
    rates = np.cumsum(np.where(states, 1 / down, judge.recovers / up), axis=1)
    total = rates[:, -1]
    switched = (rates < (consequences.generator.random(len(states)) * total)[:, None]).sum(axis=1)
    states[np.arange(len(states)), switched] ^= True
    recovers = ~judge.fails(states, models=selection.models)
    most = float(np.maximum(1 / down, 1 / up).sum())
    rate = selection.mean(total * recovers, float(total.max()))
    frequency, ends = rate.times(failing, most, not consequences.exact), rate.estimate(most)
    value, low, high = (1 / end if end else math.inf for end in (ends.value, ends.high, ends.low))
    return Frequency(frequency, Estimate(value, low, high))


def frequency_of(consequences: Consequences) -> Frequency:
    """The sum, over the elements, of the chance that a switch changes the verdict, over mttf + mttr."""
    solver, failing = consequences.solver, consequences.failing
    if reason := _obstacle(solver):
        return Frequency.undefined(reason)
    up, down = _times(solver)
    if diagram := solver.diagram:
        q, p = solver.chances.q[0], solver.chances.p[0]
        decides = diagram.birnbaum(q, p) if solver.evaluator.monotone else diagram.switching(q, p)
        frequency = float(decides @ (1 / (up + down)))
    elif down.all() and (failing.high == 0 or failing.low == 1):
        frequency = 0.0
    else:
        return _from_draws(consequences, up, down)
    if not frequency:
        never = Estimate.undefined("it never works" if failing.value else "it never fails")
        return Frequency(Estimate.exact(0), never)
    return Frequency(Estimate.exact(frequency), Estimate.exact(float(failing) / frequency))
