"""From an object and its costs to the best repair plan."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError
from nnrel.core.estimate import Estimate
from nnrel.core.orders import ranks
from nnrel.core.result import StudyResult
from nnrel.decisions.importance.orders import fatal_chances, fatal_shares
from nnrel.decisions.repair.costs import Costs, affordable_repairs, element_prices
from nnrel.decisions.repair.exact import exact_prices, exact_scorer
from nnrel.decisions.repair.histories import Histories
from nnrel.decisions.repair.options import Plan, Repair, RepairOptions
from nnrel.decisions.repair.scoring import PlanCurve, Scorer, TrialScorer, is_timed, seconds_per_stretch
from nnrel.decisions.repair.search import Space, search
from nnrel.driver.check import Check, check_of
from nnrel.driver.command import study_of_one
from nnrel.driver.driver import Driver
from nnrel.driver.precision import with_fine_stride
from nnrel.driver.run import damage_to
from nnrel.evaluators import Evaluator
from nnrel.objects import TechnicalObject
from nnrel.rules import Rule


@dataclass(frozen=True)
class ScoredPlan:
    """`moment` and `depth` are those of the first of the `repairs`. `index` is the total index.

    `cost` is the mean of what the plan's histories spend, with its 95 % limits.
    """

    moment: int
    depth: int
    index: float
    low: float | None
    high: float | None
    cost: float
    repairs: list[dict[str, int]]
    cost_low: float | None = None
    cost_high: float | None = None


@dataclass(frozen=True, eq=False)
class RepairResult(StudyResult):
    """`plans` are those tried, best first, with their scores in the search.

    Where the search had a choice and ran trials, `best`, `baseline`, `gain` and the curves come from fresh
    trials: the best of many noisy scores flatters itself. `sampled_index` is the best plan's total by the
    object's own rule.
    """

    command = "repair"
    name: str
    kind: str
    final: bool
    evaluator: str
    trials: int | None
    seed: int
    baseline: float
    baseline_low: float | None
    baseline_high: float | None
    best: ScoredPlan
    gain: Estimate
    plans: list[ScoredPlan]
    exhaustive: bool
    rescored: bool
    budget: float | None
    curve_before: PlanCurve
    curve_after: PlanCurve
    sampled_curve_after: PlanCurve | None
    sampled_index: float | None
    check: Check | None


def _effort(evaluator: Evaluator, counted: bool) -> int:
    """About how many plans to try. It rests on sizes, never on a clock, so that a search repeats."""
    if counted:
        return 5000 if evaluator.size <= 12 else 1500
    if is_timed(evaluator) and evaluator.size <= 12:  # its few states are soon all answered
        return 500
    if evaluator.neural or is_timed(evaluator):
        return 80 if evaluator.size <= 20 else 36
    return int(np.clip(20 / seconds_per_stretch(evaluator), 36, 5000))


def _check_input(driver: Driver, obj: TechnicalObject, options: RepairOptions) -> None:
    if options.kind == "retrain" and (evaluator := driver.settings.evaluator) not in ("neural", "auto"):
        cause = f"retraining is for neural models only, and {evaluator} has nothing to retrain"
        raise InputError(cause, "Use --evaluator neural, or --kind replace.")
    size = len(obj.elements)
    for name, value in (("moment", options.moment), ("depth", options.kind == "replace" and options.depth)):
        if value and value > size:
            raise InputError(
                f"a {name} of {value} is beyond the object's {size} elements", f"Give at most {size}."
            )


def _scored(plan: Plan, total: Estimate, cost: Estimate) -> ScoredPlan:
    repairs = [repair._asdict() for repair in plan]
    return ScoredPlan(
        *plan[0], float(total), total.low, total.high, float(cost), repairs, cost.low, cost.high
    )


def plan_repairs(driver: Driver, obj: TechnicalObject, options: RepairOptions) -> RepairResult:
    _check_input(driver, obj, options)
    settings, size, prices = driver.settings, len(obj.elements), element_prices(obj, options)
    most_repairs, count = affordable_repairs(options, prices), settings.trial_count
    histories = Histories(damage_to(driver, obj, "ageing" if options.ageing else "random"), options)
    usual = driver.evaluator(obj, retrain="never" if options.kind == "retrain" else settings.retrain)
    evaluator = with_fine_stride(driver, usual, histories.damage, "intact")
    driver.stride = evaluator.sampling.stride
    tasks = "plans" if evaluator is usual else f"stride-{driver.stride}-plans"

    scorer: Scorer
    if counter := evaluator.counter(histories.damage):
        if options.choose == "critical":
            histories = _by_importance(histories, fatal_chances(counter).sum(axis=1))
        scorer = exact_scorer(cast(Rule, evaluator.rule), counter, histories, several=most_repairs > 1)
    else:
        scorer = TrialScorer(driver, evaluator, histories, range(count), tasks)
        scorer.run([()])
        if options.choose == "critical":
            histories = _by_importance(histories, fatal_shares(scorer.runs[()].fatal, size))
            scorer.histories = histories

    costs = Costs(histories, prices, count, exact_prices(scorer, prices))
    last = size if options.kind == "retrain" else min(int(np.count_nonzero(scorer.curve(()).p)) + 1, size)
    effort = _effort(evaluator, counter is not None)
    scores, exhaustive = search(Space(size, options, most_repairs, costs), scorer.totals, effort, last)
    if not scores:
        depth = options.depth or 1
        moments = [options.moment] if options.moment else range(depth, size + 1, max(size // 20, 1))
        least = min((costs.of((Repair(moment, depth),)) for moment in moments), key=float)
        cause = f"the budget of {options.budget:g} pays for no repair: the cheapest costs {least}"
        raise InputError(cause, "Raise the budget, or lower the costs or the depth.")

    best, rescored = next(iter(scores)), False
    if isinstance(scorer, TrialScorer) and (rescored := len(scores) > 1):
        scorer = TrialScorer(driver, evaluator, histories, range(count, 2 * count), tasks)
    baseline, total = scorer.totals([(), best])
    gain = Estimate.exact(float(total) - float(baseline))
    trials = check = sampled_index = sampled_curve = None
    if isinstance(scorer, TrialScorer):
        gain, trials = scorer.gain(best), count
        runs = [scorer.runs[before] for before, _, _ in scorer.stretches(best)]
        if check := check_of(evaluator, runs, warns=options.kind == "replace"):
            sampled_index = float(scorer.per_trial(best, by_rule=True).mean())
            sampled_curve = scorer.curve(best, by_rule=True)
    return RepairResult(
        name=obj.title,
        kind=options.kind,
        final=options.final,
        evaluator=evaluator.name,
        trials=trials,
        seed=settings.seed,
        baseline=float(baseline),
        baseline_low=baseline.low,
        baseline_high=baseline.high,
        best=_scored(best, total, costs.of(best)),
        gain=gain,
        plans=[_scored(plan, score, costs.of(plan)) for plan, score in scores.items()],
        exhaustive=exhaustive,
        rescored=rescored,
        budget=options.budget,
        curve_before=scorer.curve(()),
        curve_after=scorer.curve(best),
        sampled_curve_after=sampled_curve,
        sampled_index=sampled_index,
        check=check,
    )


def _by_importance(histories: Histories, shares: Floats) -> Histories:
    """The most critical elements are those of the highest Barlow-Proschan importance in the intact object."""
    return replace(histories, priority=ranks(np.argsort(-shares.round(12), kind="stable")[None])[0])


repair = study_of_one(
    RepairOptions,
    plan_repairs,
    not_monotone="An object that has stopped stays so until a repair, and restoring an element can stop it.",
)
