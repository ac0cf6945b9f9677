"""Intervals for trials that share intact models, against samples whose truth is known."""

import numpy as np
import pytest
import truth
from scipy.stats import norm

import nnrel
from nnrel.core.observer import SILENT
from nnrel.driver.trials import step_through
from nnrel.evaluators.grouped import DRAWS_PER_GROUP
from nnrel.evaluators.sampled import RuleBatch
from nnrel.indices import formulas
from nnrel.indices.estimates import Indices, power_of_steps
from nnrel.indices.sampling import Sampling
from nnrel.rules import rule_for

RUNS = 600


def assert_covers(covered, most=1.0):
    error = np.sqrt(0.95 * 0.05 / len(covered))
    assert 0.95 - 3 * error <= np.mean(covered) <= most


@pytest.mark.parametrize(("models", "spread"), [(8, 1.0), (64, 0.5), (64, 0.0), (4, 2.0)])
def test_a_mean_and_a_curve_allow_for_the_spread_between_models(models, spread):
    generator, sampling, means, points = np.random.default_rng(models), Sampling(models), [], []
    for _ in range(RUNS):
        values = (
            20 + spread * generator.normal(size=models)[np.arange(256) % models] + generator.normal(size=256)
        )
        estimate = sampling.mean(values)
        _, low, high = sampling.survival(np.ceil(values).astype(int), 40)
        means.append(estimate.low <= 20 <= estimate.high)
        points.append(low[21] <= norm.sf(1 / np.hypot(1, spread)) <= high[21])
    assert_covers(means, most=0.98)
    assert_covers(points)


def test_trials_that_agree_with_the_rule_owe_nothing_to_their_models():
    steps = np.random.default_rng(0).integers(1, 9, 256)
    assert power_of_steps(steps, 10, Sampling(4, follows_rule=True), steps) == power_of_steps(steps, 10)
    one_weak_model = steps - (np.arange(256) % 4 == 0)
    widths = (
        power_of_steps(one_weak_model, 10, *more).half_width for more in ((Sampling(4, True), steps), ())
    )
    assert next(widths) > 2 * next(widths)


def test_the_logistic_interval_covers_the_index_of_the_exact_curve(expected):
    p, generator = np.array(expected["grid-4"]["p"]), np.random.default_rng(1)
    chances, right = -np.diff(np.r_[1, p, 0]), formulas.logistic(p)
    samples = (generator.choice(len(chances), 256, p=chances) for _ in range(300))
    assert_covers(
        [(found := Indices.of_steps(steps, 24).logistic).low <= right <= found.high for steps in samples],
        0.99,
    )


@pytest.mark.filterwarnings("ignore:neural and sampled agree")
def test_without_retraining_seeds_scatter_as_their_intervals_say():
    seeds = 16
    found = [
        nnrel.run("three-stages", retrain="never", trials=1024, seed=s).indices.power for s in range(seeds)
    ]
    claimed = np.mean([truth.standard_error(estimate) ** 2 for estimate in found])
    ratio = np.var([estimate.value for estimate in found], ddof=1) / claimed
    assert abs(ratio - 1) <= 3 * np.sqrt(2 / (seeds - 1))
    assert max(estimate.half_width for estimate in found) < 0.025


@pytest.mark.filterwarnings("ignore:neural and sampled agree")
def test_each_intact_model_meets_its_own_patterns_in_any_batch(monkeypatch):
    draws, accuracy, settings = (
        set(),
        nnrel.PatternModel.accuracy,
        {"retrain": "never", "models": 3, "trials": 12},
    )
    monkeypatch.setattr(
        nnrel.PatternModel, "accuracy", lambda self, draw: draws.add(draw) or accuracy(self, draw)
    )
    whole = nnrel.run("three-stages", **settings)
    assert {draw // DRAWS_PER_GROUP for draw in draws} == {0, 1, 2}
    assert nnrel.run("three-stages", batch=5, **settings).to_dict() == whole.to_dict()


@pytest.mark.filterwarnings("ignore:neural and sampled agree")
def test_precision_adds_models_or_says_that_they_are_too_few():
    result = nnrel.run("three-stages", retrain="never", precision=0.015)
    assert result.model["models"] > 64
    assert 2 * result.indices.power.half_width <= 0.015
    with pytest.warns(nnrel.NnrelWarning, match="Raise --models"):
        nnrel.run("three-stages", retrain="never", precision=0.015, models=4)
    with pytest.warns(nnrel.NnrelWarning, match="for that model alone"):
        nnrel.run("three-stages", retrain="never", trials=8, models=1)


@pytest.mark.parametrize("stride", [2, 5, 7, 24])
def test_a_stride_brackets_the_failure_step_and_locating_finds_it(stride):
    rule, start = rule_for(nnrel.load("grid-4")), np.zeros(200, np.int64)
    orders = np.argsort(np.random.default_rng(0).random((200, 24)))
    right, sampling = rule.failure_steps(orders, start), Sampling(stride=stride)
    steps, located = (
        step_through(RuleBatch(rule, 24), orders, start, SILENT, stride, locate).steps for locate in (0, 1)
    )
    assert (located == right).all()
    assert np.abs(steps - right).max() <= sampling.doubt
    wide, (_, low, high) = power_of_steps(steps, 24, sampling), sampling.survival(steps, 24)
    assert wide.low <= power_of_steps(right, 24).value <= wide.high
    p = Sampling().survival(right, 24)[0]
    assert ((low <= p + 1e-12) & (p <= high + 1e-12)).all()
