"""What `reliability` finds for a truss whose values scatter or whose members corrode."""

from collections.abc import Sequence

import numpy as np

from nnrel.core.errors import InputError, warn
from nnrel.decisions.collapse.estimator import Chance, Estimator
from nnrel.decisions.collapse.findings import ONCE_FOR_A_LIFE, Collapse, Fragility
from nnrel.decisions.collapse.problem import Problem, element_chances
from nnrel.driver.driver import Driver
from nnrel.objects.truss import Truss
from nnrel.rules import at_load


def _warn_if_short(found: Chance, precision: float, where: str = "") -> None:
    failure = found.failure
    if failure.note:
        warn(f"the chance of failure{where} is only known to be at most {failure.high:.3g}: {failure.note}")
    elif 2 * failure.half_width > precision * float(failure):
        reached = 2 * failure.half_width / float(failure)
        warn(
            f"the precision {precision:g} was not reached{where}: {found.draws:,} draws gave {reached:.2g}. "
            "Raise --trials"
        )


def _assumptions(problem: Problem, time: float | None) -> list[str]:
    notes, corrodes = [], problem.truss.values.corrodes
    if corrodes and time is None:
        warn(f"{problem.truss.title!r} corrodes, and is taken as new. --time gives its age")
    elif time and not corrodes and not any(element.life for element in problem.truss.elements):
        warn(f"{problem.truss.title!r} has no `section_loss` and no life law, so the time changes nothing")
    if time is not None and problem.names:
        notes.append(ONCE_FOR_A_LIFE)
    if not problem.uncertain.any():
        notes.append("No member has a failure probability of its own: only the loads bring members down.")
    elif sound := int((problem.chances == 0).sum()):
        notes.append(f"{sound:,} member(s) have no failure probability, and fail only under the loads.")
    return notes


def assess_collapse(
    driver: Driver,
    obj: Truss,
    *,
    common: float | None,
    time: float | None,
    failed: Sequence[int],
    precision: float,
    fragility: Sequence[float] | None = None,
) -> Collapse:
    """`common` is a failure probability for all elements, and `fragility` some loads to try as well."""
    settings, chances = driver.settings, element_chances(obj, common, time)
    chances[list(failed)] = 1
    name = "sampled" if settings.evaluator == "auto" else settings.evaluator
    if name == "exact" and (obj.values.names or ((chances > 0) & (chances < 1)).any()):
        what = "has random values" if obj.values.names else "corrodes and has failure probabilities"
        raise InputError(
            f"{obj.title!r} {what}, which exact cannot count", "Use --evaluator sampled or neural."
        )
    loaded = [at_load(obj, load) for load in sorted(set(fragility or ()))]
    problem = Problem(driver.evaluator(obj, evaluator=name), time or 0.0, chances)
    assumptions, estimator = _assumptions(problem, time), Estimator(driver, problem)
    found = estimator.chance(problem, precision, settings.trials)
    _warn_if_short(found, precision)
    modes, influence, rows = estimator.modes(), estimator.influence(), []
    for other in loaded:
        there = found
        if other.nominal_load != obj.load:
            evaluator = driver.evaluator(other, None, evaluator=name)
            there = estimator.chance(Problem(evaluator, problem.time, chances), precision, settings.trials)
            _warn_if_short(there, precision, f" at load {other.nominal_load:g}")
        rows.append((other.nominal_load, there.failure.value, there.failure.low, there.failure.high))
    return Collapse(
        failure=found.failure,
        trials=found.draws,
        evaluator=name,
        method=estimator.aim.method if found.draws else "one verdict",
        check=found.check,
        modes=modes,
        influence=influence,
        fragility=Fragility(*np.array(rows, float).T) if rows else None,
        chances=chances,
        assumptions=assumptions,
        loads_can_vanish=problem.loads_can_vanish,
    )
