"""Sampling rare failures: honest intervals, objects that are not monotone, and neural verdicts."""

import brute_force
import numpy as np
import pytest
from scipy import stats

import nnrel
from experiments.random_objects import FAMILIES, random_object
from nnrel.rare_events.cuts import CutSets


def test_intervals_cover_the_exact_values(monkeypatch):
    monkeypatch.setattr("nnrel.decisions.reliability.judging.effort_for", lambda *_: 5000)
    covered = []
    for seed, family in enumerate(
        [family for family in FAMILIES if "truss" not in family and "DC" not in family] * 4
    ):
        obj, _ = brute_force.uneven(random_object(family, seed, 1), seed, lowest=-7)
        right = nnrel.reliability(obj, cut_sets=0).failure_probability.value
        found = nnrel.reliability(obj, evaluator="sampled", seed=seed, cut_sets=0).failure_probability
        assert brute_force.within(found, right), obj
        covered += [found.low <= right <= found.high] * (0 < right < 1)
    assert np.mean(covered) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(covered))


def test_one_small_cut_set_is_found_behind_millions_of_larger_ones():
    crowd = {"at_least": 96, "of": [f"e{n}" for n in range(100)]}
    obj = nnrel.Blocks(structure={"series": [crowd, {"parallel": list("abcd")}]}, failure_probability=1e-9)
    result = nnrel.reliability(obj, evaluator="sampled")
    assert result.cut_sets[0].elements == list("abcd")
    assert brute_force.within(result.failure_probability, 1e-36 + stats.binom.sf(4, 100, 1e-9))


def test_a_failure_that_is_never_seen_gets_an_upper_limit():
    needle = frozenset(range(0, 60, 10))
    obj = nnrel.from_rule(lambda failed: failed != needle, range(60), failure_probability=1e-3)
    with pytest.warns(nnrel.NnrelWarning, match="only known to be at most"):
        found = nnrel.reliability(obj, trials=1000).failure_probability
    assert found.value == found.low == 0
    assert 1e-18 < found.high <= stats.binom.sf(2, 60, 1e-3) * (1 + 1e-9)


@pytest.mark.parametrize("evaluator", ["exact", "sampled"])
def test_zero_and_one_are_given_only_where_they_are_certain(evaluator):
    def found(a, b):
        parts = [{"id": "a", "failure_probability": a}, {"id": "b", "failure_probability": b}]
        result = nnrel.reliability(nnrel.Blocks(structure={"parallel": parts}), evaluator=evaluator)
        return result.failure_probability

    assert (found(0, 0.5).high, found(1, 1).low) == (0, 1)
    assert brute_force.within(found(1, 1e-9), 1e-9)
    nearly = found(1, 1 - 1e-9)
    assert nearly.low <= 1 - 1e-9 <= nearly.high


def test_too_few_draws_are_reported():
    with pytest.warns(nnrel.NnrelWarning, match="precision 0.04 was not reached: 500 draws"):
        nnrel.reliability("bridge", failure_probability=1e-3, evaluator="sampled", trials=500)


def relieved(failed):
    """Losing 0 stops it, unless 1 goes too. So does losing 2 with 3, or any five."""
    return not ((0 in failed and 1 not in failed) or {2, 3} <= failed or len(failed) >= 5)


@pytest.mark.parametrize("evaluator", ["exact", "sampled"])
def test_an_object_that_is_not_monotone_is_judged_in_its_final_state(evaluator):
    q = dict(enumerate([0.01, 0.6, 0.1, 0.05, 0.2, 1e-3, 0.3, 0.02]))
    obj = nnrel.from_rule(relieved, {id: {"failure_probability": own} for id, own in q.items()})
    result = nnrel.reliability(obj, evaluator=evaluator)
    assert brute_force.within(result.failure_probability, brute_force.failure(relieved, q))
    cuts = {frozenset(map(int, cut.elements)) for cut in result.cut_sets}
    assert cuts == set(brute_force.minimal_cuts(relieved, q))
    assert "not monotone" in result.assumptions[0]
    assert result.rule_calls <= 2 ** len(q)
    for element in nnrel.importance(obj, evaluator=evaluator).elements:
        for key, right in brute_force.measures(relieved, q, int(element.id)).items():
            found = brute_force.ranged(element, key)
            assert brute_force.within(found, right) or found.value == pytest.approx(right, abs=1e-12)


def test_the_likely_damage_of_an_object_that_is_not_monotone():
    obj = nnrel.from_rule(lambda failed: len(failed) != 1, range(24), failure_probability=1e-6)
    result = nnrel.reliability(obj)
    assert result.evaluator == "exact"
    assert result.failure_probability.value == pytest.approx(stats.binom.pmf(1, 24, 1e-6), rel=1e-8, abs=0)


def test_a_neural_estimate_stands_beside_the_rule():
    result = nnrel.reliability("bar-25", failure_probability=1e-4, evaluator="neural")
    assert brute_force.within(result.failure_probability, 6.00335e-8)
    assert brute_force.within(result.check.failure_probability, 6.00335e-8)
    assert result.cut_set_counts[:3] == [0, 6, 33]
    assert result.check.agreement == 1


def test_the_rule_has_no_say_in_a_neural_estimate(monkeypatch):
    def study():
        return nnrel.reliability("bridge", failure_probability=0.01, evaluator="neural")

    honest = study()
    monkeypatch.setattr("nnrel.rules.network.flow.FlowRule.operable", lambda _, failed: ~failed.any(axis=1))
    with pytest.warns(nnrel.NnrelWarning, match="neural and sampled differ"):
        misled = study()
    assert (misled.failure_probability, misled.cut_sets) == (honest.failure_probability, honest.cut_sets)
    assert honest.check.later == 0 < misled.check.later


@pytest.mark.filterwarnings("ignore:the precision")
def test_a_recogniser_has_a_chance_of_failure_and_no_check():
    obj = nnrel.Recogniser(architecture="perceptron", layers=[8], patterns="glyphs")
    settings = {"retrain": "never", "models": 4}
    result = nnrel.reliability(obj, failure_probability=0.3, precision=0.3, **settings)
    assert (result.evaluator, result.check) == ("neural", None)
    curve = nnrel.run(obj, trials=400, **settings).curve
    chances, found = stats.binom.pmf(np.arange(9), 8, 0.3), result.failure_probability
    assert found.low <= 1 - chances @ curve.low and 1 - chances @ curve.high <= found.high


def test_the_batch_and_a_resumed_run_change_nothing(tmp_path, no_figures):
    calls = []

    def rule(failed):
        calls.append(failed)
        return len(failed) < 3

    def study(**keys):
        obj = nnrel.from_rule(rule, range(9), failure_probability=1e-3)
        return nnrel.reliability(obj, evaluator="sampled", **keys).failure_probability

    first = study(out=tmp_path / "run")
    assert study(batch=7) == first
    calls.clear()
    assert study(out=tmp_path / "run", resume=True) == first
    assert calls == [frozenset()]


@pytest.mark.parametrize(("size", "count", "by_bits"), [(20, 150, True), (400, 70, False)])
def test_an_order_passes_over_each_element_that_would_complete_a_known_cut_set(size, count, by_bits):
    generator = np.random.default_rng(0)
    sets = [generator.choice(size, generator.integers(2, 7), replace=False) for _ in range(count)]
    cuts = CutSets(size, [tuple(sorted(each.tolist())) for each in sets])
    assert (cuts.walk < cuts.sizes.sum()) == by_bits
    orders = np.array([generator.permutation(size) for _ in range(5)])
    for order, found, length in zip(orders.tolist(), *cuts.avoided(orders), strict=True):
        down = []
        for element in order:
            down += [element] * (not any(map({*down, element}.issuperset, cuts.cuts)))
        assert found[:length].tolist() == down


@pytest.mark.parametrize("evaluator", ["exact", "sampled"])
def test_a_chance_that_underflows_is_not_given_as_exactly_0(evaluator):
    options = {"evaluator": evaluator, "trials": 200}
    with pytest.warns(nnrel.NnrelWarning, match="too small for a floating-point number"):
        found = nnrel.reliability("bridge", failure_probability=1e-200, **options).failure_probability
    assert found.low == 0 < found.high <= 1e-300
    assert nnrel.reliability("bridge", failure_probability=0, **options).failure_probability.high == 0


def test_sampled_criticality_near_1_keeps_its_digits_and_fits_the_reduction_worth():
    q = {"valve": 1e-3, "a": 1e-4, "b": 1e-4}
    obj = nnrel.Blocks(
        structure={"series": ["valve", {"parallel": ["a", "b"]}]},
        elements={id: {"failure_probability": own} for id, own in q.items()},
    )
    valve = nnrel.importance(obj, evaluator="sampled").elements[0]
    right = brute_force.measures(lambda down: "valve" not in down and len(down) < 2, q, "valve")
    assert brute_force.within(brute_force.ranged(valve, "criticality"), right["criticality"])
    assert valve.criticality_high - valve.criticality_low < 1 - right["criticality"]
    assert valve.reduction_worth == pytest.approx(1 / (1 - valve.criticality))


def test_the_limit_of_a_summed_birnbaum_importance_is_one_that_some_object_reaches():
    parts = [{"id": f"e{n}", "type": "unit"} for n in range(37)]
    with pytest.warns(nnrel.NnrelWarning, match="rests on about"):
        found = nnrel.importance(
            nnrel.Blocks(structure={"series": [{"parallel": parts[:18]}, {"parallel": parts[18:]}]}),
            evaluator="sampled",
            trials=2,
            seed=1,
        )
    assert found.types[0].birnbaum_high <= 37 * stats.binom.pmf(18, 36, 0.5) * (1 + 1e-9)  # 19 out of 37


def test_a_log_counts_the_states_that_were_judged(cli, no_figures, monkeypatch):
    monkeypatch.setattr("nnrel.report.progress.SECONDS_BETWEEN_LINES", -1)
    lines = cli("reliability", "cooling", "--evaluator", "sampled").err.splitlines()
    first, second, third, *_ = (line for line in lines if line.endswith(" done"))
    assert [first, second] == [f"trying the intact object: {done} of 1 done" for done in (0, 1)]
    assert third.startswith("1 state(s) of damage judged; the next batch: 0 of ")


def test_many_cut_sets_of_few_elements_are_summed_within_each_state():
    generator = np.random.default_rng(0)
    sets = {tuple(sorted(generator.choice(30, 4, replace=False).tolist())) for _ in range(1100)}
    cuts, states = CutSets(30, sets), generator.random((6, 30)) < np.linspace(0, 1, 6)[:, None]
    values = generator.random(len(cuts))
    right = [values @ [state[list(cut)].all() for cut in cuts.cuts] for state in states]
    assert len(cuts) > 1000
    assert cuts.within(states, values) == pytest.approx(right)


def test_draws_that_only_unknown_cut_sets_ask_for_do_not_narrow_the_interval(monkeypatch):
    monkeypatch.setattr("nnrel.rare_events.sampler.Sampler._draws_to_see", lambda *_: 40_000)
    result = nnrel.reliability("bridge", failure_probability=1e-4, evaluator="sampled")
    found = result.failure_probability
    assert result.trials >= 40_000
    assert 0.04 * 0.98 * 40_000 / result.trials < (found.high - found.low) / found.value <= 0.04
