"""The chance of failure, and the minimal cut sets."""

import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import Estimate, reliability_index
from nnrel.core.result import StudyResult
from nnrel.core.settings import Settings
from nnrel.counting.base import TooLarge
from nnrel.counting.chances import TINY, Chances
from nnrel.decisions.collapse.findings import Fragility, Mode
from nnrel.decisions.reliability.consequences import Consequences
from nnrel.decisions.reliability.frequency import frequency_of
from nnrel.decisions.reliability.options import Probabilities, ReliabilityOptions
from nnrel.decisions.reliability.solving import Solver
from nnrel.driver.check import StateCheck
from nnrel.driver.driver import Driver
from nnrel.objects import TechnicalObject
from nnrel.rare_events.cuts import CutSets
from nnrel.rare_events.sampler import USUAL_PRECISION
from nnrel.rare_events.search import Findings

if TYPE_CHECKING:
    from nnrel.counting.diagram import Diagram

AT_THE_MEANS = "Cut sets and single points of failure are those at the means of the random values."

QUICK_TRIALS = 200

LARGEST_COUNT = 10**300
"""Readers of JSON hold numbers as floats, so the counts end before a size that has more."""

NOT_KNOWN = Estimate.undefined("it was not worked out")


@dataclass(frozen=True)
class CutSet:
    """`probability` is the chance that all these elements are down, whatever the others do."""

    elements: list[str]
    probability: float


@dataclass(frozen=True, eq=False)
class Reliability(StudyResult):
    """The chance that the object fails, and its likeliest minimal cut sets.

    The first `certain_cut_sets` are known to be the likeliest, and the rest are the likeliest found.
    `cut_set_counts` goes by size from 1, as far as it is complete. `cut_set_total` is None unless all are
    counted. `trials` is the number of draws, and `fallback` says why the default evaluator is not exact.
    `element_failure_probability` is None unless all elements have the same.

    `beta` is the reliability index. `performance` and `shed` are expected values. `frequency` and
    `mean_down_time` are in the unit of `mttf` and `mttr`. Each has a note in place of its value where it is
    undefined. `failed` were down already, and the cut sets are those of the rest. A truss with random values
    has `modes` in place of cut sets, with each variable's `influence` on the likeliest.
    """

    command = "reliability"
    name: str
    load: float | None
    evaluator: str
    method: str
    fallback: str | None
    trials: int | None
    seed: int
    time: float | None
    element_failure_probability: float | None
    failure_probability: Estimate
    reliability: Estimate
    cut_sets: list[CutSet] = field(default_factory=list)
    certain_cut_sets: int = 0
    cut_set_counts: list[int] = field(default_factory=list)
    cut_set_total: int | None = None
    check: StateCheck | None = None
    beta: Estimate = NOT_KNOWN
    performance: Estimate = NOT_KNOWN
    shed: Estimate = NOT_KNOWN
    frequency: Estimate = NOT_KNOWN
    mean_down_time: Estimate = NOT_KNOWN
    failed: list[str] = field(default_factory=list)
    modes: list[Mode] | None = None
    influence: dict[str, float] | None = None
    fragility: Fragility | None = None


def assumptions(solver: Solver) -> list[str]:
    obj, evaluator, notes = solver.obj, solver.evaluator, []
    if not evaluator.monotone:
        notes.append(
            f"{obj.title!r} is not monotone: one more failure can make it operable again. The chance is that "
            "of being inoperable in the state with all failed elements down, whatever happened on the way "
            "there. A cut set stops it while all other elements work, and may not with more of them down."
        )
    if evaluator.neural:
        then = "is then retrained once" if evaluator.settings.retrain == "each" else "is not retrained"
        first = " Cut sets are those of the first model." if solver.judge.models > 1 else ""
        notes.append(
            f"For each state, an intact network loses all failed elements at once, and {then}.{first}"
        )
    if solver.judge.varied:
        notes.append(AT_THE_MEANS)
    if solver.chances.dependent:
        notes.append("All parts share the machine's severity, so their failures are not independent.")
    elif obj.common_severity:
        notes.append("The machine's severity acts only on life laws at a time, so it plays no part here.")
    return notes


def _can_fail(solver: Solver) -> bool:
    """Whether it is known to fail in some state that is possible."""
    possible, sure = solver.chances.q.any(axis=0), ~solver.chances.p.any(axis=0)
    if solver.judge.monotone:
        return bool(solver.judge.fails(np.array([possible]))[0])
    if solver.diagram:
        return solver.diagram.failure_probability(np.where(sure, 1.0, possible / 2)) > 0
    return bool(np.isfinite(solver.sampler.search.log_chances()).any()) and not sure.any()


def _unless_too_small(solver: Solver, found: Estimate) -> Estimate:
    """A chance that underflows has lost its digits, and a 0 would mean that the object cannot fail."""
    if found.high is None or found.high > TINY or (found.value or 0) >= sys.float_info.min:
        return found
    if not (found.value or _can_fail(solver)):
        return found
    note = "the object can fail, but the chance is too small for a floating-point number"
    warn(f"the chance of failure is only known to be at most {TINY:g}: {note}")
    return Estimate(0.0, 0.0, TINY, note)


def exact_failure(solver: Solver) -> tuple[Estimate, Estimate]:
    """The chances of failing and of working, from a solver that has counted them."""
    assert solver.exact
    failing, working = solver.exact
    return _unless_too_small(solver, failing), working


def warn_if_short(found: Estimate, draws: int, precision: float, where: str = "", remedy: str = "") -> None:
    """Warn of an estimate that is only a bound, or is wider than `precision` times its value."""
    if not draws:
        return
    if found.note:
        warn(f"the chance of failure{where} is only known to be at most {found.high:.3g}: {found.note}")
    elif 2 * found.half_width > precision * float(found):
        reached = f"{2 * found.half_width / float(found):.2g}" if found.value else "no failure"
        warn(
            f"the precision {precision:g} was not reached{where}: {draws:,} draws gave {reached}. "
            f"Raise --trials{remedy}"
        )


def sampled_failure(solver: Solver, precision: float, most: int | None) -> tuple[Estimate, int]:
    """The sampler's estimate and its number of draws, with a warning if it falls short."""
    found, draws = solver.sampler.estimate(precision, most, solver.judge.witness)
    if draws and (bound := _unless_too_small(solver, found)) is not found:
        return bound, draws
    spread = solver.judge.heterogeneous and solver.judge.models > 1
    warn_if_short(found, draws, precision, remedy=", or --models if the models differ" if spread else "")
    return found, draws


def _complement(chance: Estimate) -> Estimate:
    return Estimate(1 - float(chance), 1 - (chance.high or 0.0), 1 - (chance.low or 0.0))


def common_fields(
    driver: Driver,
    obj: TechnicalObject,
    failed: Sequence[int],
    failing: Estimate,
    working: Estimate | None = None,
) -> dict[str, Any]:
    """The fields of `Reliability` that every method fills alike."""
    return {
        "name": obj.title,
        "load": obj.nominal_load,
        "seed": driver.settings.seed,
        "failure_probability": failing,
        "reliability": working or _complement(failing),
        "beta": reliability_index(failing, working),
        "failed": [obj.ids[element] for element in failed],
        "subjects": (obj,),
    }


def _from_diagram(diagram: "Diagram", chances: Chances, count: int) -> Findings:
    counts = diagram.cut_set_counts()
    kept = list(takewhile(LARGEST_COUNT.__gt__, counts))
    q = chances.mean
    if chances.dependent:  # Rank by the conditions in which it fails, and then by the sets' own chances.
        blame = chances.weights * [diagram.failure_probability(row) for row in chances.q]
        q = blame @ chances.q / blame.sum() if blame.any() else q
    cuts = diagram.likeliest_cuts(np.minimum(q, 1), max(count, 1) * (20 if chances.dependent else 1))
    total = sum(counts) + (cuts == [()]) if kept == counts else None
    logs = CutSets(chances.size, cuts).log_chances(chances)
    order = np.argsort(-logs.round(9), kind="stable")[:count]
    likeliest = [cuts[place] for place in order if logs[place] > -np.inf]
    certain = not chances.dependent or len(cuts) == total
    return Findings(likeliest, len(likeliest) * certain, kept, total)


def _findings(solver: Solver, count: int) -> Findings:
    if solver.diagram and solver.evaluator.monotone:
        with suppress(TooLarge):
            return _from_diagram(solver.diagram, solver.chances, count)
    search = solver.sampler.search
    return search.gather(count) if solver.exact else search.findings(count)


def assess(
    driver: Driver, obj: TechnicalObject, given: ReliabilityOptions, failed: Sequence[int]
) -> Reliability:
    solver, draws = Solver(driver, obj, given, failed, **({"stride": 1} if obj.is_recogniser else {})), 0
    solver.solve()
    if solver.exact:
        failing, working = exact_failure(solver)
    else:
        failing, draws = sampled_failure(solver, float(given.precision), driver.settings.trials)
        working = _complement(failing)
    found, q = _findings(solver, given.cut_sets), np.delete(solver.chances.mean, list(failed))
    check, consequences = solver.judge.check(failing, solver.chances), Consequences(solver, failing, working)
    expected = consequences.expected()
    chances = solver.chances.of_cuts(found.likeliest).tolist()
    return Reliability(
        **common_fields(driver, obj, failed, failing, working),
        evaluator=solver.name,
        method=solver.method,
        fallback=solver.fallback,
        trials=draws or None,
        time=given.time_for(obj),
        element_failure_probability=float(q[0]) if (q == q[0]).all() else None,
        cut_sets=[
            CutSet([obj.ids[element] for element in cut], chance)
            for cut, chance in zip(found.likeliest, chances, strict=True)
        ],
        certain_cut_sets=found.certain,
        cut_set_counts=found.counts,
        cut_set_total=found.total,
        check=check and replace(check, performance=expected.physical),
        performance=expected.performance,
        shed=expected.shed,
        **frequency_of(consequences)._asdict(),
        assumptions=assumptions(solver),
    )


def chance_of_failure(obj: TechnicalObject, seed: int, failed: Sequence[int] = ()) -> Estimate | None:
    """The chance alone, by the object's own rule and probabilities, or None if it lacks either.

    It is exact where that is quick, and otherwise takes a few seconds at most. Its interval says the rest.
    """
    given = Probabilities()
    if obj.is_sparse or not (obj.has_rule and given.any_for(obj)):
        return None
    with closing(Driver(Settings(seed=seed, trials=QUICK_TRIALS))) as driver:
        try:
            given.chances(obj, failed=failed)
        except InputError:  # Some elements have no probability.
            return None
        solver = Solver(driver, obj, given, failed)
        solver.solve()
        if solver.exact:
            return exact_failure(solver)[0]
        draws = int(np.clip(2 * solver.judge.effort, QUICK_TRIALS, 100_000))
        return solver.sampler.estimate(USUAL_PRECISION, draws)[0]
