"""The chance of failure, and the minimal cut sets."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from nnrel.core.errors import warn
from nnrel.core.estimate import Estimate
from nnrel.core.result import StudyResult
from nnrel.counting.base import TooLarge
from nnrel.counting.chances import TINY, Chances
from nnrel.counting.exact_chance import probabilities
from nnrel.decisions.reliability.judging import StateCheck
from nnrel.decisions.reliability.options import Probabilities
from nnrel.decisions.reliability.solving import Solver
from nnrel.driver.driver import Driver
from nnrel.objects import TechnicalObject
from nnrel.rare_events.cuts import CutSets
from nnrel.rare_events.search import Findings

if TYPE_CHECKING:
    from nnrel.counting.diagram import Diagram

LARGEST_COUNT = 10**300
"""Readers of JSON hold numbers as floats, so the counts end before a size that has more."""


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
    cut_sets: list[CutSet]
    certain_cut_sets: int
    cut_set_counts: list[int]
    cut_set_total: int | None
    check: StateCheck | None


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
    if solver.chances.dependent:
        notes.append("All parts share the machine's severity, so their failures are not independent.")
    elif getattr(obj, "severity", None):
        notes.append("The machine's severity acts only on life laws at a time, so it plays no part here.")
    return notes


def unless_too_small(solver: Solver, found: Estimate) -> Estimate:
    """A chance that underflows gets a bound, so that 0 is not taken to mean that the object cannot fail."""
    if found.high is None or found.high > TINY or not solver.judge.monotone:
        return found
    if found.value or not solver.judge.fails(np.array([solver.chances.q.any(axis=0)]))[0]:
        return found
    note = "the object can fail, but the chance is too small for a floating-point number"
    warn(f"the chance of failure is only known to be at most {TINY:g}: {note}")
    return Estimate(0.0, 0.0, TINY, note)


def exact_failure(solver: Solver) -> tuple[Estimate, Estimate]:
    """The chances of failing and of working, from the solver's diagram or its limits."""
    if solver.diagram:
        failing, working = map(Estimate.exact, probabilities(solver.diagram, solver.chances))
    else:
        assert solver.limits
        failing, working = solver.limits
    return unless_too_small(solver, failing), working


def sampled_failure(solver: Solver, precision: float, most: int | None) -> tuple[Estimate, int]:
    """The sampler's estimate and its number of draws, with a warning if it falls short."""
    found, draws = solver.sampler.estimate(precision, most, solver.judge.witness)
    if draws and (bound := unless_too_small(solver, found)) is not found:
        return bound, draws
    if draws and found.note:
        warn(f"the chance of failure is only known to be at most {found.high:.3g}: {found.note}")
    elif draws and 2 * found.half_width > precision * float(found):
        spread = solver.judge.heterogeneous and solver.judge.models > 1
        reached = f"{2 * found.half_width / float(found):.2g}" if found.value else "no failure"
        warn(
            f"the precision {precision:g} was not reached: {draws:,} draws gave {reached}. "
            f"Raise --trials{', or --models if the models differ' if spread else ''}"
        )
    return found, draws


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
    return search.gather(count) if solver.name == "exact" else search.findings(count)


def assess(
    driver: Driver, obj: TechnicalObject, given: Probabilities, precision: float, cut_sets: int
) -> Reliability:
    solver, draws = Solver(driver, obj, given, **({"stride": 1} if obj.is_recogniser else {})), 0
    solver.solve()
    if solver.diagram or solver.limits:
        failing, working = exact_failure(solver)
    else:
        failing, draws = sampled_failure(solver, precision, driver.settings.trials)
        working = Estimate(1 - float(failing), 1 - (failing.high or 0.0), 1 - (failing.low or 0.0))
    found, q = _findings(solver, cut_sets), solver.chances.mean
    chances = solver.chances.of_cuts(found.likeliest).tolist()
    return Reliability(
        name=obj.title,
        load=obj.nominal_load,
        evaluator=solver.name,
        method=solver.method,
        fallback=solver.fallback,
        trials=draws or None,
        seed=driver.settings.seed,
        time=given.time_for(obj),
        element_failure_probability=float(q[0]) if (q == q[0]).all() else None,
        failure_probability=failing,
        reliability=working,
        cut_sets=[
            CutSet([obj.ids[element] for element in cut], chance)
            for cut, chance in zip(found.likeliest, chances, strict=True)
        ],
        certain_cut_sets=found.certain,
        cut_set_counts=found.counts,
        cut_set_total=found.total,
        check=solver.judge.check(failing, solver.chances),
        assumptions=assumptions(solver),
        subjects=(obj,),
    )
