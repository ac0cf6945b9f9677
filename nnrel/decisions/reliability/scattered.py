"""The result for a truss whose values scatter or whose members corrode: modes in place of cut sets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import Estimate
from nnrel.counting.chances import Chances
from nnrel.decisions.collapse.estimator import Estimator
from nnrel.decisions.collapse.findings import ONCE_FOR_A_LIFE, Fragility
from nnrel.decisions.collapse.problem import Problem, element_chances
from nnrel.decisions.reliability.assessment import Reliability, common_fields, warn_if_short
from nnrel.decisions.reliability.consequences import Expected, plain_performance
from nnrel.decisions.reliability.frequency import RANDOM_VALUES, Frequency
from nnrel.decisions.reliability.judging import Circumstances, DrivenJudge
from nnrel.decisions.reliability.options import ReliabilityOptions
from nnrel.driver.driver import Driver
from nnrel.evaluators import rule_first
from nnrel.objects import TechnicalObject
from nnrel.rules import at_load

NO_MEAN = Estimate.undefined("the loads can be drawn near 0, so the limit load over the load has no mean")


def _assumptions(problem: Problem, time: float | None) -> list[str]:
    notes, corrodes = [], problem.truss.corrodes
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


def _expected(driver: Driver, problem: Problem, failed: Sequence[int]) -> Expected:
    if problem.loads_can_vanish:
        return Expected(NO_MEAN)
    evaluator = driver.evaluator(problem.truss, None, evaluator=problem.evaluator.name).after(failed)
    judge = DrivenJudge(driver, evaluator, Circumstances(failed, problem.time))
    return plain_performance(judge, evaluator, Chances.independent(problem.chances))


def assess_scattered(
    driver: Driver,
    truss: TechnicalObject,
    given: ReliabilityOptions,
    failed: Sequence[int],
    loads: list[float] | None,
) -> Reliability:
    """`loads` are those of the fragility curve."""
    settings, time, precision = driver.settings, given.time_for(truss), float(given.precision)
    chances = element_chances(truss, given.common[0] if given.common else None, time)
    chances[list(failed)] = 1
    name = rule_first(settings, truss)
    if name == "exact" and (truss.has_random_values or ((chances > 0) & (chances < 1)).any()):
        what = "has random values" if truss.has_random_values else "corrodes and has failure probabilities"
        raise InputError(
            f"{truss.title!r} {what}, which exact cannot count", "Use --evaluator sampled or neural."
        )
    loaded = [at_load(truss, load) for load in sorted(set(loads or ()))]
    problem = Problem(driver.evaluator(truss, evaluator=name), time or 0.0, chances)
    assumptions, estimator = _assumptions(problem, time), Estimator(driver, problem)
    found = estimator.chance(problem, precision, settings.trials)
    warn_if_short(found.failure, found.draws, precision)
    modes, influence, rows = estimator.modes(), estimator.influence(), []
    for other in loaded:
        there = found
        if other.nominal_load != problem.truss.load:
            evaluator = driver.evaluator(other, None, evaluator=name)
            there = estimator.chance(Problem(evaluator, problem.time, chances), precision, settings.trials)
            warn_if_short(there.failure, there.draws, precision, f" at load {other.nominal_load:g}")
        rows.append((other.nominal_load, there.failure.value, there.failure.low, there.failure.high))
    expected, q = _expected(driver, problem, failed), np.delete(chances, list(failed))
    return Reliability(
        **common_fields(driver, truss, failed, found.failure),
        evaluator=name,
        method=estimator.aim.method if found.draws else "one verdict",
        fallback=None,
        trials=found.draws or None,
        time=time,
        element_failure_probability=float(q[0]) if q[0] and (q == q[0]).all() else None,
        performance=expected.performance,
        shed=expected.shed,
        **Frequency.undefined(RANDOM_VALUES)._asdict(),
        check=replace(found.check, performance=expected.physical) if found.check else None,
        modes=modes,
        influence=influence,
        fragility=Fragility(*np.array(rows, float).T) if rows else None,
        assumptions=assumptions,
    )
