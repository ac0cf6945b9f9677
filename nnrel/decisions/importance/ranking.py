"""The elements, ranked by how often they end a history and by what they add to the chance of failure."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import Estimate
from nnrel.core.result import StudyResult
from nnrel.counting import Enumeration
from nnrel.damage import DamageStrategy, damage_for
from nnrel.decisions.importance import orders
from nnrel.decisions.importance.measures import exactly, measures, summed
from nnrel.decisions.reliability.assessment import AT_THE_MEANS, assumptions, exact_failure, sampled_failure
from nnrel.decisions.reliability.options import Probabilities
from nnrel.decisions.reliability.solving import Solver
from nnrel.driver.check import Check, check_of
from nnrel.driver.dispatch import duration
from nnrel.driver.driver import Driver
from nnrel.driver.outcomes import Aiming
from nnrel.driver.run import damage_to, trials_alike
from nnrel.driver.trials import Trials, trials_under
from nnrel.evaluators import Evaluator
from nnrel.objects import TechnicalObject
from nnrel.rare_events.influence import Influence, exact_influence, exact_shares
from nnrel.rare_events.judge import JudgedRule
from nnrel.rare_events.pairs import PairedDraws
from nnrel.rare_events.sampler import USUAL_PRECISION

LARGE_RECOGNISER, MOST_SECONDS = 1000, 300
"""A recogniser with more elements is refused, if trying each of them would take longer."""


@dataclass(frozen=True)
class ElementImportance:
    """`sampled_barlow_proschan` is the share by the object's own rule, in a neural study.

    `reduction_worth` is infinite where the object cannot fail while the element works.
    """

    id: str
    barlow_proschan: float
    barlow_proschan_low: float
    barlow_proschan_high: float
    birnbaum: float
    birnbaum_low: float
    birnbaum_high: float
    sampled_barlow_proschan: float | None
    failure_probability: float
    criticality: float
    criticality_low: float
    criticality_high: float
    achievement_worth: float
    achievement_worth_low: float
    achievement_worth_high: float
    reduction_worth: float
    reduction_worth_low: float
    reduction_worth_high: float


@dataclass(frozen=True)
class TypeImportance:
    """The sums over the `elements` of one type. The type None holds those that have none."""

    type: str | None
    elements: int
    barlow_proschan: float
    barlow_proschan_low: float
    barlow_proschan_high: float
    birnbaum: float
    birnbaum_low: float
    birnbaum_high: float


@dataclass(frozen=True, eq=False)
class Importance(StudyResult):
    """The elements, highest first in the measure `ranked_by`.

    `reliability` is that of every element, or None where they differ. `failure_probability` is the
    object's. A recogniser's `layers` are its `types`.
    """

    command = "importance"
    name: str
    load: float | None
    evaluator: str
    trials: int | None
    seed: int
    reliability: float | None
    ageing: bool
    elements: list[ElementImportance]
    single_points_of_failure: list[str]
    check: Check | None
    time: float | None
    failure_probability: Estimate
    ranked_by: str
    types: list[TypeImportance]
    layers: list[TypeImportance] | None


class _Histories(NamedTuple):
    """Random damage, as trials or else exactly: `shares` by element, and `fatal` as in `Counter.fatal`."""

    single: Ints
    run: Trials | None = None
    shares: Floats | None = None
    fatal: Floats | None = None


class _Contributions(NamedTuple):
    failure: Estimate
    influence: Influence
    by_type: Floats


def _histories(
    driver: Driver, evaluator: Evaluator, damage: DamageStrategy, solver: Solver | None
) -> _Histories:
    if solver and solver.diagram and evaluator.monotone:
        alone = solver.diagram.birnbaum(np.zeros(evaluator.size))
        return _Histories(np.flatnonzero(alone > 0.5), shares=exact_shares(solver.diagram, evaluator.size))
    if solver and solver.diagram:
        fatal = Enumeration(JudgedRule(solver.judge), evaluator.size).fatal()
    elif counter := evaluator.counter(damage):
        fatal = orders.fatal_chances(counter)
    else:
        run = driver.map(evaluator.obj.title, partial(orders.survived_losses, damage), evaluator)
        return _Histories(orders.single_points(driver, evaluator, run), run)
    return _Histories(np.flatnonzero(fatal[:, 0]), shares=fatal.sum(axis=1), fatal=fatal)


def _under_order(
    driver: Driver, evaluator: Evaluator, damage: DamageStrategy, order: str
) -> tuple[list[Trials], Floats | None]:
    """For damage that is not random: its trials, and each element's share of fatal failures if exact."""
    if order == "random":
        return [], None
    damage = damage.aimed(Aiming(evaluator))
    if counter := evaluator.counter(damage):
        return [], orders.fatal_chances(counter).sum(axis=1)
    if evaluator.name == "exact" and order != "ageing":  # Lives are always drawn, and the result says so.
        warn(f"the order {order!r} cannot be counted exactly, so its trials are sampled")
    run = driver.map(order, partial(trials_under, damage, locate=True), evaluator)
    return [run], orders.fatal_shares(run.fatal, evaluator.size) if trials_alike(evaluator, damage) else None


def _from_histories(found: _Histories, evaluator: Evaluator, types: Ints) -> _Contributions:
    size, sampling = evaluator.size, evaluator.sampling
    weights, reached = orders.birnbaum_weights(size), orders.at_least(size)
    if run := found.run:
        orders.warn_if_few(run, size)
        birnbaum = orders.sampled_birnbaum(run, weights, np.arange(size), sampling)
        by_type = orders.sampled_birnbaum(run, weights, types, sampling)
        physical = None if run.physical is None else reached[run.physical]
        failure = sampling.mean(reached[run.steps], (0, 1), physical)
    else:
        assert found.fatal is not None
        birnbaum = exactly(found.fatal @ weights)
        by_type, ends = summed(birnbaum, types), found.fatal.sum(axis=0)
        failure = Estimate.exact(min(ends @ reached[1:-1], 1.0) if evaluator.stands() else 1.0)
    return _Contributions(failure, Influence(birnbaum, orders.EVEN * birnbaum), by_type)


def _draws_for_each(solver: Solver) -> int:
    """The draws for each element. With --trials, their number over all elements is bounded too."""
    judge, trials = solver.judge, solver.evaluator.settings.trials
    usual = int(np.clip(10 * judge.effort // judge.size, 16, 2000))
    return min(max(trials or 0, usual), max(2 * judge.allowance // judge.size, 2))


def _refuse_the_endless(evaluator: Evaluator, verdicts_for_each: int) -> None:
    seconds = evaluator.size * verdicts_for_each * evaluator.seconds_per_state()
    if evaluator.obj.is_recogniser and evaluator.size > LARGE_RECOGNISER and seconds > MOST_SECONDS:
        raise InputError(
            f"importance tries each of the {evaluator.size:,} elements of {evaluator.obj.title!r}, which "
            f"would take roughly {duration(seconds)}",
            "Use outages, which ranks layers with --by type and screens the neurons, or give fewer `layers`.",
        )


def _from_solver(solver: Solver, types: Ints) -> _Contributions:
    if solver.diagram:
        failure, _ = exact_failure(solver)
        influence = exact_influence(solver.diagram, solver.chances)
    else:
        failure, _ = sampled_failure(solver, USUAL_PRECISION, None)
        draws = _draws_for_each(solver)
        solver.judge.allowance += solver.judge.verdicts  # The search through each element has as much again.
        influence = PairedDraws(solver.sampler, draws).influence()
        solver.judge.check(failure, solver.chances)
    return _Contributions(failure, influence, summed(influence.birnbaum, types))


def _columns(figures: dict[str, Floats], place: int) -> dict[str, Any]:
    ends = ("", "_low", "_high")
    return {
        key + end: float(row[place])
        for key, rows in figures.items()
        for end, row in zip(ends, rows, strict=True)
    }


def rank_elements(driver: Driver, obj: TechnicalObject, given: Probabilities, order: str) -> Importance:
    """`order` is the damage behind Barlow-Proschan importance.

    With no probabilities there is no solver, and all measures come from damage orders.
    """
    damage, solver = damage_for(obj, driver.settings.seed, order), None
    at_random = damage_to(driver, obj, "random")
    if given.any_for(obj):
        solver = Solver(driver, obj, given)
        solver.solve(needs_diagram=True)
    evaluator = solver.evaluator if solver else driver.evaluator(obj)
    _refuse_the_endless(evaluator, 1 + (5 * _draws_for_each(solver) if solver else 0))
    size, names = evaluator.size, dict.fromkeys(element.type for element in obj.elements)
    places = {name: place for place, name in enumerate(names)}
    types = np.array([places[element.type] for element in obj.elements])
    notes = assumptions(solver) if solver else [AT_THE_MEANS] * (obj.scatter is not None)
    if not (solver or evaluator.monotone):
        caveat = (
            f"{obj.title!r} can recover by losing a member, so its Birnbaum importance counts only the "
            "damage that is reached without an earlier failure. --failure-probability counts every state"
        )
        if obj.is_recogniser:  # That is so of every one, and no surprise to warn of.
            notes.append(f"{caveat}.")
        else:
            warn(caveat)
    runs, counted = _under_order(driver, evaluator, damage, order)
    found = _histories(driver, evaluator, at_random, solver)
    runs += [found.run] if found.run else []  # the first gives the shares
    contributions = _from_solver(solver, types) if solver else _from_histories(found, evaluator, types)

    if runs and counted is None:
        shares = orders.sampled_shares(runs[0], np.arange(size), evaluator.sampling)
        type_shares = orders.sampled_shares(runs[0], types, evaluator.sampling)
    else:
        shares = exactly(np.asarray(found.shares if counted is None else counted))
        type_shares = summed(shares, types)
    figures = {"barlow_proschan": shares, "birnbaum": contributions.influence.birnbaum}
    figures |= measures(contributions.influence, contributions.failure)
    physical = runs[0].physical_fatal if runs else None
    sampled = [None] * size if physical is None else orders.fatal_shares(physical, size).tolist()
    own = solver.chances.mean if solver else np.full(size, orders.EVEN)
    keys = ["birnbaum", "barlow_proschan"] + ["criticality"] * bool(solver and contributions.failure.value)
    elements = [
        ElementImportance(
            id=obj.ids[i],
            sampled_barlow_proschan=sampled[i],
            failure_probability=float(own[i]),
            **_columns(figures, i),
        )
        for i in np.lexsort([-figures[key][0].round(12) for key in keys])
    ]
    sums, counts = {"barlow_proschan": type_shares, "birnbaum": contributions.by_type}, np.bincount(types)
    by_type = [
        TypeImportance(name, int(counts[i]), **_columns(sums, i)) for name, i in places.items() if any(places)
    ]
    p = float(solver.chances.weights @ solver.chances.p[:, 0]) if solver else 1 - orders.EVEN
    return Importance(
        name=obj.title,
        load=obj.nominal_load,
        evaluator=solver.name if solver else evaluator.name,
        trials=len(runs[0].steps) if runs else None,
        seed=driver.settings.seed,
        reliability=p if (own == own[0]).all() else None,
        ageing=order == "ageing",
        elements=elements,
        single_points_of_failure=[obj.ids[element] for element in found.single],
        check=check_of(evaluator, runs),
        time=given.time_for(obj),
        failure_probability=contributions.failure,
        ranked_by=keys[-1],
        types=by_type,
        layers=by_type if obj.is_recogniser else None,
        assumptions=notes,
        subjects=(obj,),
    )
