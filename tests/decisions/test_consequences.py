"""What `reliability` gives beside the chance: β, expected performance and shed load, and the frequency."""

import math

import brute_force
import numpy as np
import pytest
import truth
from scipy import stats

import nnrel
from experiments.random_objects import random_object
from nnrel.decisions.reliability.assessment import chance_of_failure
from nnrel.rules import rule_for

KEYS = ("failure_probability", "performance", "shed", "frequency", "mean_down_time")


def repaired(obj, seed):
    """The object with random mean times, and those by id."""
    generator = np.random.default_rng(seed)
    times = {id: (10 ** generator.uniform(1.5, 3), 10 ** generator.uniform(0, 1)) for id in obj.ids}
    return obj.replace(elements={id: {"mttf": up, "mttr": down} for id, (up, down) in times.items()}), times


def by_markov_chain(obj, times, failed=()):
    """Every state is tried. The frequency is the flow from the states that work to those that do not."""
    up, down = np.array(list(times.values())).T
    size, rule, fixed = len(up), rule_for(obj), np.isin(obj.ids, failed)
    codes = np.arange(2**size)
    states = codes[:, None] >> np.arange(size) & 1 == 1
    q = np.where(fixed, 1, down / (up + down))
    chances, works = np.where(states, q, 1 - q).prod(axis=1), rule.operable(states)
    rates = np.where(states, 1 / down, 1 / up) * ~fixed
    frequency = sum((chances * works * ~works[codes ^ 1 << i]) @ rates[:, i] for i in range(size))
    performance, failure = rule.performance(states), chances @ ~works
    shed = obj.shed(performance)
    figures = failure, chances @ performance, None if shed is None else chances @ shed, frequency
    return dict(zip(KEYS, (*figures, failure / frequency if frequency else None), strict=True))


@pytest.mark.parametrize("evaluator", ["exact", "sampled"])
@pytest.mark.parametrize("failed", [0, 1])
@pytest.mark.parametrize(("family", "seed"), [("supply networks", 0), ("DC grids", 1), ("gate trees", 4)])
def test_the_figures_against_the_markov_chain(family, seed, failed, evaluator):
    obj, times = repaired(random_object(family, seed, 1), seed)
    alone = rule_for(obj).operable(np.eye(len(times), dtype=bool))
    down = [id for id, survived in zip(obj.ids, alone, strict=True) if survived][:failed]
    result = nnrel.reliability(obj, evaluator=evaluator, failed=down, precision=0.1)
    for key, right in by_markov_chain(obj, times, down).items():
        found = getattr(result, key)
        if right is None:
            assert found.value is None
        elif evaluator == "exact":
            assert (found.low, found.high) == pytest.approx((right, right), rel=1e-8), key
        else:
            assert brute_force.within(found, right), key
    assert result.failed == down and len(down) == failed


@pytest.mark.parametrize("evaluator", ["exact", "sampled", "neural"])
@pytest.mark.parametrize(("name", "failed"), [("bridge", ["s-x"]), ("capacities", 1), ("shared-supply", 2)])
def test_cut_sets_after_earlier_failures_are_those_of_the_rest(name, failed, evaluator):
    obj = nnrel.load(name)
    failed = [obj.ids[failed]] if isinstance(failed, int) else failed
    rest, intact = dict.fromkeys(set(obj.ids) - {*failed}, 0.01), truth.verdicts(obj)

    def works(down):
        return intact(down | {*failed})

    result = nnrel.reliability(
        obj, failure_probability=0.01, failed=failed, evaluator=evaluator, precision=0.2
    )
    assert brute_force.within(result.failure_probability, brute_force.failure(works, rest))
    assert {frozenset(cut.elements) for cut in result.cut_sets} == set(brute_force.minimal_cuts(works, rest))
    assert result.element_failure_probability == 0.01


def test_a_failed_element_needs_no_probability_and_may_have_stopped_the_object(cli, no_figures):
    pump = {"failure_probability": 0.1}
    structure = {"series": ["valve", {"parallel": ["a", "b"]}]}
    nnrel.save_object(nnrel.Blocks(structure=structure, elements={"a": pump, "b": pump}), "pumps.yaml")
    out = cli("reliability", "pumps.yaml", "--failed", "valve").out
    assert "The chance of failure is 1, and the reliability 0. It has failed already." in out
    assert "Did you mean 'valve'" in cli("reliability", "pumps.yaml", "--failed", "vlave").err


@pytest.mark.parametrize("q", [1e-12, 0.3, 0.999999])
def test_beta_is_the_normal_score_of_the_chance(q):
    result = nnrel.reliability(nnrel.Blocks(structure={"series": ["a"]}), failure_probability=q)
    assert result.beta.value == pytest.approx(stats.norm.isf(q))


def test_beta_is_null_where_it_is_infinite_and_its_limits_are_those_of_the_chance():
    assert nnrel.reliability("bridge", failure_probability=0).to_dict()["beta"]["value"] is None
    result = nnrel.reliability("bridge", failure_probability=0.01, evaluator="sampled")
    assert stats.norm.sf(result.beta.low) == pytest.approx(result.failure_probability.high)


def test_the_generators_of_the_reliability_test_system(cli, cases, no_figures):
    outcome = cli("reliability", cases / "performance/rts-79-generation.yaml", "--json")
    right = {"failure_probability": 0.08457806083, "shed": 14.69367795}
    for key, value in (right | {"frequency": 2.233561993e-3, "mean_down_time": 37.8668965}).items():
        assert [outcome.json[key][end] for end in ("low", "high")] == pytest.approx([value] * 2, rel=1e-8)


def test_a_random_load_is_counted_or_drawn(cases):
    file = cases / "random/rts-79-year.yaml"
    result = nnrel.reliability(file)
    assert (result.evaluator, result.failure_probability.low) == ("exact", pytest.approx(1.075340601e-3))
    assert result.shed.low == pytest.approx(0.134649549, rel=1e-8)
    result = nnrel.reliability(file, evaluator="sampled", precision=0.3)
    assert brute_force.within(result.failure_probability, 1.075340601e-3)
    assert brute_force.within(result.shed, 0.134649549)


@pytest.mark.parametrize(
    ("load", "chance", "shed", "error"), [(None, 0.0845, 14.69, 0.004), ("70%", 1.162e-4, 0.01018, 0.006)]
)
def test_a_grid_that_fails_in_many_ways_gets_the_precision_asked(cases, load, chance, shed, error):
    result = nnrel.reliability(cases / "performance/rts-79.yaml", load=load)
    assert 2 * result.failure_probability.half_width <= 0.04 * result.failure_probability.value
    assert not result.warnings
    for found, right in ((result.failure_probability, chance), (result.shed, shed)):
        assert abs(found.value - right) <= 4 * math.hypot(found.half_width / 1.96, error * right)


@pytest.mark.filterwarnings("ignore:.*cannot carry")
@pytest.mark.parametrize("evaluator", ["exact", "sampled"])
def test_the_frequency_of_a_grid_that_a_failure_can_help(faults, evaluator):
    grid = nnrel.load(faults / "phase-shifter.m", flow="dc").replace(mttf=99, mttr=1)
    assert brute_force.within(nnrel.reliability(grid, evaluator=evaluator).frequency, 0.02)


@pytest.mark.parametrize(
    ("keys", "given", "reason"),
    [
        ({"elements": {"x-y": {"failure_probability": 0.1}}}, {}, "have no `mttr`: x-y"),
        ({"load": {"law": "uniform", "low": 0.5, "high": 1}}, {}, "random values"),
        ({}, {"failure_probability": 0.1}, "takes the place"),
    ],
)
def test_a_frequency_that_is_undefined_says_why(keys, given, reason, tmp_path, no_figures):
    result = nnrel.reliability(
        nnrel.load("bridge").replace(mttf=99, mttr=1, **keys), **given, out=tmp_path / "run"
    )
    assert result.frequency.value is result.mean_down_time.value is None
    assert (
        reason in result.frequency.note
        and "There is no frequency" in (tmp_path / "run/report.html").read_text()
    )


def test_a_large_network_has_an_exact_chance_and_draws_its_shed_from_the_diagram(monkeypatch):
    obj = nnrel.load("abilene")
    right = nnrel.reliability(obj, failure_probability=1e-5).shed
    monkeypatch.setattr("nnrel.decisions.reliability.solving.Solver.deliveries", None)
    monkeypatch.setattr("nnrel.decisions.reliability.consequences.MOST_ELEMENTS", 0)
    found = nnrel.reliability(obj, failure_probability=1e-5).shed
    assert right.low == right.high and found.low < found.high < 1.1 * found.low
    assert brute_force.within(found, right.value)


@pytest.mark.parametrize("evaluator", ["sampled", "neural"])
def test_the_mean_reserve_of_a_truss(evaluator):
    found = nnrel.reliability("bar-25", failure_probability=1e-4, evaluator=evaluator, precision=0.5)
    right = stats.binom.pmf(range(3), 25, 1e-4) @ [2.33498085, 1.98554520, 1.68955139]
    assert brute_force.within(found.performance, right)
    assert 0 < found.performance.half_width < 1e-3
    assert evaluator == "sampled" or brute_force.within(found.check.performance, right)


def test_a_truss_with_random_values_has_modes_in_place_of_cut_sets(cli, cases, no_figures):
    file = cases / "random/bar-10.yaml"
    found = cli("reliability", file, "--precision", 0.2, "--fragility", "1,1.2", "--json").json
    assert found["beta"]["value"] == pytest.approx(3.382, abs=0.06)
    assert found["modes"] and not found["cut_sets"] and found["performance"]["low"] > 1
    assert found["fragility"]["load"] == [1, 1.2]
    assert "Leave out --fragility" in cli("reliability", "cooling", "--fragility", "1").err


def test_the_chance_alone_is_counted_or_drawn_and_needs_every_probability():
    def at_most_nine_down(size, traits):
        return nnrel.from_rule(lambda failed: len(failed) < 10, dict.fromkeys(range(size), traits), True)

    few, many = (at_most_nine_down(size, {"failure_probability": 0.3}) for size in (10, 30))
    assert chance_of_failure(few, 0).high == pytest.approx(0.3**10)
    assert chance_of_failure(few, 0, failed=[0, 1]).low == pytest.approx(0.3**8)
    drawn = chance_of_failure(many, 0)
    assert drawn.low < drawn.high and brute_force.within(drawn, stats.binom.sf(9, 30, 0.3))
    bridge = nnrel.load("bridge")
    assert chance_of_failure(bridge, 0) is None
    assert chance_of_failure(bridge.replace(elements={"s-x": {"failure_probability": 0.1}}), 0) is None


@pytest.mark.filterwarnings("ignore:.*cannot carry its load")
@pytest.mark.parametrize("evaluator", ["exact", "sampled"])
def test_a_network_that_never_works_sheds_load_and_has_no_down_time(evaluator):
    links = [("s", "t", 1), ("s", "t", 2)]
    obj = nnrel.Network(links=links, sources=["s"], sinks=["t"], load=4, mttf=9, mttr=1)
    result = nnrel.reliability(obj, evaluator=evaluator)
    assert result.shed.value == pytest.approx(
        4 - 0.9 * 3, abs=4 * (result.shed.value - result.shed.low) + 1e-12
    )
    assert (result.frequency.high, result.mean_down_time.note) == (0, "it never works")


def test_exact_enumerates_a_repaired_object_for_its_frequency():
    """Its states are too many for a quick enumeration. It fails as a second element goes down."""
    times = {number: {"mttf": 99, "mttr": 1} for number in range(14)}
    obj = nnrel.from_rule(lambda failed: len(failed) < 2, times, monotone=True)
    result = nnrel.reliability(obj, evaluator="exact")
    assert result.method == "enumeration"
    assert result.frequency.value == pytest.approx(stats.binom.pmf(1, 14, 0.01) * 13 / 99, rel=1e-12)
