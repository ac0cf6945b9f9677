"""Each trial of `stabilise` and `repair` has its own random values. The truth is a rule for each trial."""

import numpy as np
import pytest

import nnrel
from nnrel.core.settings import Settings
from nnrel.damage import RandomDamage
from nnrel.decisions.repair.histories import Histories
from nnrel.decisions.repair.options import Repair, RepairOptions
from nnrel.evaluators.neural import Neural
from nnrel.rules import rule_for

TRIALS = np.arange(12)


@pytest.fixture(params=["truss", "network"])
def obj(request, cases):
    if request.param == "truss":
        return nnrel.load(cases / "random" / "bar-10.yaml").replace(load=0.6)
    return nnrel.load("parallel-12").replace(load={"law": "lognormal", "mean": 6, "cv": 0.3})


def steps_of_separate_objects(obj, orders, start, share=1.0):
    """The further failures that stop each trial, made an object of its own at this share of its load."""
    drawn = [obj.under(values) for values in RandomDamage(obj, 0).conditions(TRIALS).each()]
    rules = [rule_for(one.replace(load=share * one.nominal_load)) for one in drawn]
    return np.array([rule.failure_steps(orders[[i]], start[[i]])[0] for i, rule in enumerate(rules)]) - start


@pytest.mark.parametrize("evaluator", ["sampled", "neural"])
def test_the_ladder_scales_each_trials_own_load(obj, evaluator):
    failed, nominal = obj.ids[4], obj.nominal_load
    ladder = [nominal, 0.8 * nominal, 0.5 * nominal, 0.1 * nominal]
    result = nnrel.stabilise(
        obj, ladder=ladder, damage=[failed], tolerance=0.02, trials=12, evaluator=evaluator
    )
    step, damage = result.steps[0], RandomDamage(obj, 0).after([4])
    assert step.load < nominal
    for index, load in (step.index, step.load), (step.index_at_nominal, nominal):
        steps = steps_of_separate_objects(obj, *damage(TRIALS), load / nominal)
        assert index == pytest.approx(np.clip(steps - 0.5, 0, None).mean() / (len(obj.ids) - 1))
    assert result.check is None or result.check.agreement == 1


@pytest.mark.parametrize("evaluator", ["sampled", "neural"])
def test_a_trial_keeps_its_draw_through_its_repairs(obj, evaluator):
    result = nnrel.repair(obj, moment=2, depth=1, trials=12, evaluator=evaluator)
    histories = Histories(RandomDamage(obj, 0), RepairOptions())
    first, second = (
        steps_of_separate_objects(obj, *histories.after(plan, TRIALS)[:2]) for plan in ((), (Repair(2, 1),))
    )
    areas = np.clip(first - 0.5, 0, 2) + np.clip(second - 0.5, 0, None)
    assert result.best.index == pytest.approx(areas.mean() / len(obj.ids))
    assert result.check is None or result.check.agreement == 1


def test_with_little_retraining_a_trial_still_starts_from_its_own_values(obj):
    damage, intact = RandomDamage(obj, 0), np.zeros((len(TRIALS), len(obj.ids)), bool)
    evaluator = Neural(obj, Settings(training_budget=0))
    holds = evaluator.start(TRIALS, damage.conditions(TRIALS)).operable(intact, 1)
    assert holds.tolist() == (steps_of_separate_objects(obj, *damage(TRIALS)) > 0).tolist()


@pytest.mark.parametrize("study", [nnrel.stabilise, nnrel.repair])
def test_exact_refuses_random_values(obj, study):
    with pytest.raises(nnrel.InputError, match="exact cannot count"):
        study(obj, evaluator="exact")
