"""From an object and its costs to the best repair plan."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from nnrel.arrays import Floats
from nnrel.decisions.importance import fatal_shares
from nnrel.decisions.repair.histories import Histories
from nnrel.decisions.repair.options import Plan, Repair, RepairOptions
from nnrel.decisions.repair.scoring import PlanCurve, Scorer, TrialScorer, exact_scorer
from nnrel.decisions.repair.search import Space, search
from nnrel.driver.ageing import Ageing
from nnrel.driver.check import Check, check_of
from nnrel.driver.driver import Driver
from nnrel.errors import InputError, warn
from nnrel.estimate import Estimate
from nnrel.evaluators import Evaluator
from nnrel.evaluators.exact import Exact
from nnrel.objects import TechnicalObject
from nnrel.physics.rule import ranks
from nnrel.result import Result

MOST_REPAIRS = 50
COST_TRIALS = 512


@dataclass(frozen=True)
class ScoredPlan:
    """`moment` and `depth` are those of the first of the `repairs`. `index` is the total index."""

    moment: int
    depth: int
    index: float
    low: float | None
    high: float | None
    cost: float
    repairs: list[dict[str, int]]


@dataclass(frozen=True, eq=False)
class RepairResult(Result):
    """`plans` are those tried, best first, with their scores in the search.

    Where the search had a choice and ran trials, `best`, `baseline`, `gain` and the curves come from fresh
    trials: the best of many noisy scores flatters itself. `sampled_index` is the best plan's total by the
    object's own rule.
    """

    command = "repair"
    name: str
    kind: str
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


def _prices(obj: TechnicalObject, options: RepairOptions) -> Floats:
    """The cost of restoring each element."""
    if options.kind == "retrain":
        return np.zeros(len(obj.elements))
    own = [element.cost for element in obj.elements]
    unpriced = options.budget is not None and not options.repair_cost and not any(own)
    if unpriced and options.element_cost is None:
        warn("no costs are given, so the budget counts restored elements")
    elif options.element_cost is None and any(own) and None in own:
        warn(f"{own.count(None)} element(s) have no cost, and count as free. --element-cost gives them one")
    usual = float(unpriced) if options.element_cost is None else options.element_cost
    return np.array([usual if cost is None else cost for cost in own])


def _costs(histories: Histories, prices: Floats) -> Callable[[Plan], float]:
    """A plan's expected cost. Where prices differ, it depends on which elements tend to be restored."""
    blind = not np.ptp(prices) or (histories.priority is None and not histories.ageing)

    @cache
    def cost(plan: Plan) -> float:
        if blind:
            elements = sum(repair.depth for repair in plan) * prices.mean()
        else:
            elements = histories.after(plan, np.arange(COST_TRIALS))[2].mean(axis=0) @ prices
        return float(len(plan) * histories.options.repair_cost + elements)

    return cost


def _most_repairs(options: RepairOptions, prices: Floats) -> int:
    least = options.repair_cost + prices.min()
    if options.repairs or options.budget is None or options.moment:
        return min(options.repairs or 1, MOST_REPAIRS)
    if not options.repair_cost + prices.max():
        raise InputError("a budget is given, but repairs cost nothing", "Give --repair-cost, or --repairs.")
    return int(np.clip(options.budget / least * (1 + 1e-9), 1, MOST_REPAIRS)) if least else MOST_REPAIRS


def _effort(evaluator: Evaluator, counted: bool) -> int:
    """About how many plans to try. It rests on sizes, never on a clock, so that a search repeats."""
    if counted:
        return 5000 if evaluator.size <= 12 else 1500
    if evaluator.needs_check:
        return 80 if evaluator.size <= 20 else 36
    return int(
        np.clip(
            20 / (evaluator.settings.trial_count * (evaluator.seconds_per_trial() + 2e-7 * evaluator.size)),
            36,
            5000,
        )
    )


def _check_input(driver: Driver, obj: TechnicalObject, options: RepairOptions) -> None:
    if options.kind == "retrain" and driver.settings.evaluator != "neural":
        cause = (
            f"retraining is for neural models only, and {driver.settings.evaluator} has nothing to retrain"
        )
        raise InputError(cause, "Use --evaluator neural, or --kind replace.")
    size = len(obj.elements)
    for name, value in (("moment", options.moment), ("depth", options.kind == "replace" and options.depth)):
        if value and value > size:
            raise InputError(
                f"a {name} of {value} is beyond the object's {size} elements", f"Give at most {size}."
            )


def _scored(plan: Plan, total: Estimate, cost: float) -> ScoredPlan:
    repairs = [repair._asdict() for repair in plan]
    return ScoredPlan(*plan[0], float(total), total.low, total.high, cost, repairs)


def plan_repairs(driver: Driver, obj: TechnicalObject, options: RepairOptions) -> RepairResult:
    _check_input(driver, obj, options)
    settings, size, prices = driver.settings, len(obj.elements), _prices(obj, options)
    most_repairs, count = _most_repairs(options, prices), settings.trial_count
    histories = Histories(
        size, settings.seed, options, Ageing(obj, settings.seed) if options.ageing else None
    )
    evaluator = driver.evaluator(obj, retrain="never" if options.kind == "retrain" else settings.retrain)

    scorer: Scorer
    if isinstance(evaluator, Exact) and not options.ageing:
        if options.choose == "critical":
            histories = _by_importance(histories, evaluator.counter.fatal().sum(axis=1))
        scorer = exact_scorer(evaluator, histories, several=most_repairs > 1)
    else:
        scorer = TrialScorer(driver, evaluator, histories, range(count))
        scorer.run([()])
        if options.choose == "critical":
            scorer.histories = histories = _by_importance(
                histories, fatal_shares(scorer.runs[()]["fatal"], size)
            )

    space = Space(size, options, most_repairs, _costs(histories, prices))
    last = size if options.kind == "retrain" else min(int(np.count_nonzero(scorer.curve(()).p)) + 1, size)
    scores, exhaustive = search(
        space, scorer.totals, _effort(evaluator, not isinstance(scorer, TrialScorer)), last
    )
    if not scores:
        least = space.cost((Repair(options.moment or options.depth or 1, options.depth or 1),))
        cause = f"the budget of {options.budget:g} pays for no repair: the cheapest costs {least:g}"
        raise InputError(cause, "Raise the budget, or lower the costs or the depth.")

    best, rescored = next(iter(scores)), isinstance(scorer, TrialScorer) and len(scores) > 1
    if rescored:
        scorer = TrialScorer(driver, evaluator, histories, range(count, 2 * count))
    baseline, total = scorer.totals([(), best])
    gain, trials, check, sampled_index, sampled_curve = (
        Estimate.exact(float(total) - float(baseline)),
        None,
        None,
        None,
        None,
    )
    if isinstance(scorer, TrialScorer):
        gain, trials = Estimate.of_mean(scorer.per_trial(best) - scorer.per_trial(())), count
        runs = [scorer.runs[before] for before, _, _ in scorer.stretches(best)]
        if check := check_of(evaluator, runs, warns=options.kind == "replace"):
            sampled_index, sampled_curve = (
                float(scorer.per_trial(best, "physical").mean()),
                scorer.curve(best, "physical"),
            )
    return RepairResult(
        name=obj.title,
        kind=options.kind,
        evaluator=evaluator.name,
        trials=trials,
        seed=settings.seed,
        baseline=float(baseline),
        baseline_low=baseline.low,
        baseline_high=baseline.high,
        best=_scored(best, total, space.cost(best)),
        gain=gain,
        plans=[_scored(plan, score, space.cost(plan)) for plan, score in scores.items()],
        exhaustive=exhaustive,
        rescored=rescored,
        budget=options.budget,
        curve_before=scorer.curve(()),
        curve_after=scorer.curve(best),
        sampled_curve_after=sampled_curve,
        sampled_index=sampled_index,
        check=check,
        subjects=(obj,),
    )


def _by_importance(histories: Histories, shares: Floats) -> Histories:
    """The most critical elements are those of the highest Barlow-Proschan importance in the intact object."""
    return replace(histories, priority=ranks(np.argsort(-shares.round(12), kind="stable")[None])[0])
