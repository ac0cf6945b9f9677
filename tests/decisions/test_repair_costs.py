"""The cost of a plan, and the choice under a budget, against every history."""

from collections import defaultdict
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
import truth
from test_repair import all_plans, as_tuple

import nnrel

PRICES = {"seal": 1.0, "pump": 7.0, "motor": 3.0, "valve": 12.0}
RATES = {"seal": 3.0, "pump": 1.0, "motor": 0.5, "valve": 2.0}


def machine():
    part = {
        id: {"id": id, "cost": PRICES[id], "life": {"law": "exponential", "mean": 1 / RATES[id]}}
        for id in PRICES
    }
    return nnrel.Blocks(
        structure={"series": [part["valve"], {"at_least": 2, "of": [part[id] for id in list(PRICES)[:3]]}]}
    )


def every_history(obj, rates, choose, priority):
    """From a plan to its total index and its mean cost. Exponential lives have no memory."""
    works = truth.verdicts(obj)

    @cache
    def rest(down, n, plan):
        if plan and plan[0][0] == n:
            depth = plan[0][1]
            ordered = sorted(down, key=priority.index) if choose == "critical" else down
            choices = combinations(down, depth) if choose == "random" else [ordered[:depth]]
            return np.mean(
                [
                    rest(tuple(id for id in down if id not in back), n, plan[1:])
                    + np.array([0, sum(map(PRICES.get, back))])
                    for back in choices
                ],
                axis=0,
            )
        up, total = [id for id in obj.ids if id not in down], np.zeros(2)
        for id in up:
            area = (int(works(frozenset(down))) + int(works(frozenset((*down, id))))) / 2 / len(obj.ids)
            total += (
                rates[id] / sum(map(rates.get, up)) * (rest((*down, id), n + 1, plan) + np.array([area, 0]))
            )
        return total

    return lambda plan: rest((), 0, plan)


@pytest.mark.parametrize(
    ("choose", "ageing", "evaluator"),
    [*product(["random", "oldest", "critical"], [False, True], ["sampled"]), ("critical", False, "exact")],
)
def test_cost_and_choice_match_brute_force(choose, ageing, evaluator, monkeypatch):
    from nnrel.decisions.repair import planning

    obj, budget, ranked, original = machine(), 14.0, [], planning._by_importance
    monkeypatch.setattr(
        planning, "_by_importance", lambda *given: ranked.append(original(*given)) or ranked[0]
    )
    options = {"choose": choose, "ageing": ageing, "repair_cost": 0.25, "budget": budget, "repairs": 3}
    result = nnrel.repair(obj, evaluator=evaluator, trials=1000, **options)
    priority = [obj.ids[i] for i in np.argsort(ranked[0].priority)] if ranked else []
    right = every_history(obj, RATES if ageing else dict.fromkeys(RATES, 1), choose, priority)

    def cost(plan):
        return right(plan)[1] + 0.25 * len(plan)

    for plan in result.plans:
        error = (plan.cost_high - plan.cost_low) / 2 / 1.96
        assert abs(plan.cost - cost(as_tuple(plan))) <= 4 * error + 1e-9
        assert plan.cost_high <= budget
    allowed = [plan for plan in all_plans(4, 12, 0) if len(plan) <= 3 and cost(plan) <= budget]
    assert result.exhaustive
    assert as_tuple(result.best) in allowed
    best = max(right(plan)[0] for plan in allowed)
    assert right(as_tuple(result.best))[0] >= best - 4 * truth.standard_error(result.best) - 1e-9


def test_later_repairs_pay_for_the_dear_parts_that_have_aged(faults):
    obj, options = (
        nnrel.load(faults / "repair-cost.yaml"),
        {"ageing": True, "repairs": 4, "evaluator": "sampled"},
    )
    generator, spent = np.random.default_rng(0), defaultdict(float)
    laws, count = [element.life.distribution() for element in obj.elements], 4000
    ends = np.column_stack([law.ppf(generator.random(count)) for law in laws])
    for _ in range(4):  # each failure is mended at once
        first = ends.argmin(axis=1)
        new = np.column_stack([law.ppf(generator.random(count)) for law in laws])
        ends[np.arange(count), first] += new[np.arange(count), first]
        spent["all"] += np.array([element.cost for element in obj.elements])[first]
    plans = nnrel.repair(obj, moment=1, depth=1, **options).plans
    prompt = next(plan for plan in plans if as_tuple(plan) == ((1, 1), (2, 1), (3, 1), (4, 1)))
    error = np.hypot(spent["all"].std() / count**0.5, (prompt.cost_high - prompt.cost) / 1.96)
    assert abs(prompt.cost - spent["all"].mean()) <= 4 * error
    assert prompt.cost > 10
    assert all(plan.cost_high <= 10 for plan in nnrel.repair(obj, budget=10, **options).plans)


def test_tied_lives_end_in_random_order(faults):
    result = nnrel.importance(faults / "tied-lives.yaml", ageing=True, evaluator="sampled", trials=20_000)
    for element in result.elements:
        assert abs(element.barlow_proschan - 0.5) <= 4 * np.sqrt(0.25 / 20_000)


def test_a_restored_element_ties_fairly_with_one_that_was_not():
    always = {"law": "scipy", "name": "randint", "parameters": {"low": 1, "high": 2}}
    twice = always | {"parameters": {"low": 2, "high": 3}}
    parts = [{"id": "a", "life": always, "cost": 1}, {"id": "b", "life": twice, "cost": 3}]
    result = nnrel.repair(
        nnrel.Blocks(structure={"parallel": parts}),
        moment=1,
        depth=1,
        repairs=2,
        ageing=True,
        evaluator="sampled",
    )
    plan = next(plan for plan in result.plans if as_tuple(plan) == ((1, 1), (2, 1)))
    assert abs(plan.cost - 3) <= 4 * (plan.cost_high - plan.cost) / 1.96  # a, and then a or b at time 2


def test_a_life_of_zero_or_less_has_ended_at_time_zero(faults):
    obj = nnrel.load(faults / "tied-lives.yaml").replace(life={"law": "normal", "mean": 1, "sd": 1})
    with np.errstate(all="raise"):
        life = nnrel.forecast(obj, evaluator="sampled", trials=4000).objects[0]
    assert life.time[0] == 0
    assert abs(life.reliability[0] - 0.70786) <= 4 * np.sqrt(0.70786 * 0.29214 / 4000)
    assert np.isfinite(life.entropy).all()
