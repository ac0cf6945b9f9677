from functools import cache
from itertools import combinations

import numpy as np
import pytest
import truth

import nnrel
from nnrel.rules import rule_for


def brute_force(obj, final=False, priority=None):
    """The function from a plan to its total index, by recursion over every history."""
    works, ids = truth.verdicts(obj), frozenset(obj.ids)

    @cache
    def area(down, n, standing, plan):
        standing = standing and works(down)
        if plan and plan[0][0] == n:
            depth = plan[0][1]
            choices = [sorted(down, key=priority.index)[:depth]] if priority else combinations(down, depth)
            return np.mean([area(down - set(back), n, standing or not final, plan[1:]) for back in choices])
        after = [down | {id} for id in ids - down]
        steps = [
            (standing + (standing and works(more))) / 2 + area(more, n + 1, standing, plan) for more in after
        ]
        return np.mean(steps) if steps else 0.0

    return lambda plan: area(frozenset(), 0, True, tuple(plan)) / len(ids)


def all_plans(size, budget, per_repair, before=()):
    restored = sum(depth for _, depth in before)
    for moment in range(before[-1][0] + 1 if before else 1, size + restored + 1):
        for depth in range(1, moment - restored + 1):
            if per_repair * (len(before) + 1) + restored + depth <= budget:
                yield (plan := (*before, (moment, depth)))
                yield from all_plans(size, budget, per_repair, plan)


def as_tuple(plan):
    return tuple((repair["moment"], repair["depth"]) for repair in plan.repairs)


@pytest.mark.parametrize("evaluator", ["exact", "sampled", "neural"])
def test_two_links_of_the_bridge_after_three_failures(evaluator):
    result = nnrel.repair("bridge", moment=3, depth=2, evaluator=evaluator, trials=1000)
    assert abs(result.best.index - 0.78) <= 4 * truth.standard_error(result.best) + 1e-12
    assert result.curve_after.n.tolist() == [0, 1, 2, 3, 3, 4, 5, 6, 7]
    assert np.trapezoid(result.curve_after.p, result.curve_after.n) / 5 == pytest.approx(result.best.index)


@pytest.mark.parametrize("final", [False, True])
@pytest.mark.parametrize("choose", ["random", "critical"])
def test_the_search_finds_the_plan_that_brute_force_finds(choose, final):
    obj = nnrel.load("shared-supply")
    shares = {
        element.id: round(element.barlow_proschan, 12)
        for element in nnrel.importance(obj, evaluator="exact").elements
    }
    total = brute_force(
        obj, final, sorted(obj.ids, key=lambda id: -shares[id]) if choose == "critical" else None
    )
    right = {plan: total(plan) for plan in all_plans(len(obj.ids), budget=4, per_repair=0.5)}
    options = {"choose": choose, "final": final, "repair_cost": 0.5, "element_cost": 1, "budget": 4}
    result = nnrel.repair(obj, evaluator="exact", **options)
    assert result.exhaustive
    assert {as_tuple(plan): plan.index for plan in result.plans} == pytest.approx(right)
    assert right[as_tuple(result.best)] == pytest.approx(max(right.values()))
    sampled = nnrel.repair(obj, evaluator="sampled", trials=2000, **options).best
    assert abs(sampled.index - right[as_tuple(sampled)]) <= 4 * truth.standard_error(sampled)
    assert right[as_tuple(sampled)] >= max(right.values()) - 4 * truth.standard_error(sampled)


def test_the_local_search_comes_to_the_best_of_too_many_plans(monkeypatch):
    options = {"repair_cost": 1, "element_cost": 1, "budget": 6, "evaluator": "exact"}
    monkeypatch.setattr("nnrel.decisions.repair.planning._effort", lambda *_: 10**5)
    full = nnrel.repair("three-stages", **options)
    monkeypatch.setattr("nnrel.decisions.repair.planning._effort", lambda *_: 36)
    local = nnrel.repair("three-stages", **options)
    assert (full.exhaustive, local.exhaustive) == (True, False)
    assert len(local.plans) < len(full.plans) / 4
    assert local.best.index == pytest.approx(full.best.index)


def test_the_winner_is_scored_again_on_fresh_trials():
    result = nnrel.repair("grid-4", depth=3, evaluator="sampled", trials=50)
    fresh = nnrel.run("grid-4", evaluator="sampled", trials=100).failure_steps[50:]
    assert result.rescored
    assert result.baseline == pytest.approx((fresh.mean() - 0.5) / 24)
    assert result.best.index != result.plans[0].index


def test_the_damage_before_a_repair_is_run_once(monkeypatch):
    from nnrel.decisions.repair import scoring

    starts, original = [], scoring.failure_steps
    monkeypatch.setattr(scoring, "failure_steps", lambda *args: starts.append(args[3][0]) or original(*args))
    nnrel.repair("bridge", depth=1, moment=None, evaluator="sampled")
    assert starts[:6] == [0, 0, 1, 2, 3, 4]  # no repair, then each plan from its own moment on


def test_the_oldest_failure_is_restored_and_starts_a_new_life():
    lives = {"a": 10, "b": 24, "c": 25}
    parts = {
        id: {"id": id, "life": {"law": "normal", "mean": mean, "cv": 1e-4}, "cost": mean}
        for id, mean in lives.items()
    }
    obj = nnrel.Blocks(structure={"series": [parts["c"], {"parallel": [parts["a"], parts["b"]]}]})
    result = nnrel.repair(obj, moment=2, depth=1, choose="oldest", ageing=True, evaluator="sampled")
    assert result.curve_after.p.tolist() == [1, 1, 0, 1, 0, 0]  # a is back at 24, and c fails at 25
    assert result.best.cost == 10


def test_retraining_three_stages_pays_most_in_mid_life():
    result = nnrel.repair("three-stages", kind="retrain", depth=100)
    assert 2 <= result.best.moment <= 6
    assert result.best.index >= result.baseline + 0.03
    assert result.best.index <= result.sampled_index


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"moment": 2, "depth": 3}, "beyond the moment"),
        ({"moment": 6}, "beyond the object's 5 elements"),
        ({"kind": "retrain"}, "neural models only"),
        ({"repair_cost": 3, "budget": 2}, "pays for no repair"),
        ({"element_cost": -1}, "cannot be -1"),
        ({"choose": "oldest", "final": True, "repairs": 2}, "keeps no ages"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(nnrel.InputError, match=words):
        nnrel.repair("bridge", evaluator="exact", **options)


@pytest.mark.parametrize(
    ("name", "per_repair", "budget"),
    [("grid-4", 1, 20), ("grid-4", 3, 33), ("parallel-12", 2, 30), ("abilene", 1, 13)],
)
def test_a_large_search_finds_what_a_knapsack_does(name, per_repair, budget):
    p = nnrel.run(name, evaluator="exact").curve.p

    @cache
    def gain(money):
        depths = range(1, min(money - per_repair, len(p) - 1) + 1)
        return max((np.trapezoid(p[: d + 1]) + gain(money - per_repair - d) for d in depths), default=0)

    result = nnrel.repair(name, repair_cost=per_repair, element_cost=1, budget=budget, evaluator="exact")
    assert result.best.index == pytest.approx((np.trapezoid(p) + gain(budget)) / (len(p) - 1))


def test_the_cost_of_a_critical_choice_is_its_mean_over_the_failed_sets():
    bridge = nnrel.load("bridge")
    prices = dict(zip(bridge.ids, [1, 2, 5, 3, 4], strict=True))
    priced = bridge.replace(elements={id: {"cost": cost} for id, cost in prices.items()})
    ranking = sorted(bridge.ids, key=lambda id: id == "x-y")
    for plan in nnrel.repair(priced, choose="critical", evaluator="exact").plans:
        right = np.mean(
            [sum(prices[id] for id in down[: plan.depth]) for down in combinations(ranking, plan.moment)]
        )
        assert plan.cost == pytest.approx(right)


def test_a_small_object_with_a_costly_rule_has_each_state_solved_once(faults, monkeypatch):
    ring, asked = nnrel.load(faults / "dc-ring.yaml"), []
    options = {"evaluator": "exact", "ageing": True, "choose": "critical"}
    with monkeypatch.context() as patch:
        patch.setattr("nnrel.rules.remembered.MOST_ELEMENTS", 0)
        unremembered = nnrel.repair(ring, moment=2, depth=1, trials=32, **options).to_dict()
    assert nnrel.repair(ring, moment=2, depth=1, trials=32, **options).to_dict() == unremembered

    rule = type(rule_for(ring))
    operable = rule.operable
    monkeypatch.setattr(rule, "operable", lambda self, failed: asked.extend(failed) or operable(self, failed))
    monkeypatch.delattr(rule, "failure_steps")
    nnrel.repair(ring, repairs=2, **options)
    assert 16 < len(asked) <= 2 ** len(ring.ids) + 1  # the intact object is tried first


def test_at_full_agreement_the_neural_band_is_that_of_sampled(faults):
    options = {"ageing": True, "budget": 6, "repair_cost": 1, "element_cost": 1, "trials": 64}
    neural = nnrel.repair(faults / "abilene-life.yaml", moment=2, depth=2, repairs=1, **options)
    sampled = nnrel.repair(neural.subjects[0], moment=2, depth=2, repairs=1, evaluator="sampled", **options)
    assert neural.check.agreement == 1
    assert neural.curve_after.low[0] == pytest.approx(0.94, abs=0.005)
    assert neural.curve_after.low == pytest.approx(sampled.curve_after.low)
