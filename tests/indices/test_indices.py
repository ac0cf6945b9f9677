"""The four indices: closed forms, undefined cases and the coverage of their intervals."""

import math

import numpy as np
import pytest

import nnrel
from nnrel.indices.estimates import Indices


def test_the_bridge_by_hand():
    indices = Indices.exact(np.array([1, 1, 0.8, 0.2, 0, 0]))
    assert indices.power.value == pytest.approx(0.5)
    assert indices.logistic.value == pytest.approx(0.5, abs=1e-6)
    assert indices.logarithmic.value == pytest.approx(-math.log2(2) - math.log2(0.8 * 0.2))
    assert indices.entropy.value == pytest.approx(-2 * (0.8 * math.log2(0.8) + 0.2 * math.log2(0.2)))


def test_a_logistic_curve_is_recovered():
    a1, a2, size = 0.002, 0.4, 50
    area = size - (math.log(1 + a1 * math.exp(a2 * size)) - math.log(1 + a1)) / a2
    p = 1 / (1 + a1 * np.exp(a2 * np.arange(size + 1)))
    assert Indices.exact(p).logistic.value == pytest.approx(area / size, abs=1e-9)


@pytest.mark.parametrize("evaluator", ["exact", "sampled"])
def test_a_step_curve_has_no_logarithmic_index_and_no_logistic_fit(evaluator):
    indices = nnrel.run("parallel-12", evaluator=evaluator).indices
    assert indices.logarithmic.value is None
    assert "step" in indices.logarithmic.note
    assert indices.logistic.value == pytest.approx(6.5 / 12)
    assert "power index" in indices.logistic.note


def test_a_sampled_logarithmic_index_is_flagged():
    assert "equal trial counts" in nnrel.run("grid-4", evaluator="sampled").indices.logarithmic.note


def test_intervals_cover_the_exact_values_95_times_in_100():
    exact, runs = nnrel.run("three-stages", evaluator="exact"), 30
    results = [nnrel.run("three-stages", evaluator="sampled", seed=seed) for seed in range(runs)]
    least = runs * (0.95 - 3 * math.sqrt(0.95 * 0.05 / runs))
    for name in ("power", "logistic", "entropy"):
        right = getattr(exact.indices, name).value
        assert (
            sum(getattr(r.indices, name).low <= right <= getattr(r.indices, name).high for r in results)
            >= least
        )
    assert sum(r.curve.low[5] <= exact.curve.p[5] <= r.curve.high[5] for r in results) >= least


def test_precision_sets_the_width_of_the_interval():
    result = nnrel.run("grid-4", evaluator="sampled", precision=0.005)
    assert 0.004 < result.indices.power.high - result.indices.power.low <= 0.005
    assert (
        result.failure_steps == nnrel.run("grid-4", evaluator="sampled", trials=result.trials).failure_steps
    ).all()
    with pytest.warns(nnrel.NnrelWarning, match="300 trials allowed"):
        assert nnrel.run("grid-4", evaluator="sampled", precision=0.005, trials=300).trials == 300
    with pytest.raises(nnrel.InputError, match="needs about"):
        nnrel.run("grid-4", evaluator="sampled", precision=1e-7)


def test_the_exact_logarithmic_index_keeps_tails_that_round_to_0_or_1():
    def group(gate, name, size):
        return {gate: [f"{name}{i}" for i in range(size)]}

    chains = nnrel.Blocks(structure={"parallel": [group("series", name, 600) for name in "ab"]})
    logs = [math.log2(2 * math.comb(600, n)) - math.log2(math.comb(1200, n)) for n in range(2, 601)]
    right = -math.log2(len(logs)) - sum(logs)
    assert nnrel.run(chains, evaluator="exact").indices.logarithmic.value == pytest.approx(right)

    p = [1 - 2 * math.comb(40, n - 40) / math.comb(80, n) for n in range(40, 79)]
    right = -math.log2(len(p)) - sum(map(math.log2, p))
    groups = nnrel.Blocks(structure={"series": [group("parallel", name, 40) for name in "ab"]})
    lines = nnrel.Network(links=[("s", "a"), ("a", "t")] * 40, sources=["s"], sinks=["t"])
    for obj in (groups, lines):
        assert nnrel.run(obj, evaluator="exact").indices.logarithmic.value == pytest.approx(right)
