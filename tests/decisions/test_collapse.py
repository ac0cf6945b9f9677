"""The chance of collapse under random strengths and loads, against closed forms and reference values."""

import json
from math import comb
from pathlib import Path

import numpy as np
import pytest
import truth
from scipy import stats

import nnrel
from nnrel.decisions.collapse import plastic

pytestmark = [pytest.mark.usefixtures("no_figures"), pytest.mark.filterwarnings("ignore:.*duplicates")]

CASES = Path(__file__).parents[1] / "cases" / "random"
WIRE = {"law": "normal", "mean": 1, "sd": 0.1}


def wires(count, weight, **keys):
    return nnrel.Truss(
        **{"material": {"modulus": 1000, "strength": WIRE}} | keys,
        nodes={"a": [0, 1], "b": [0, 0]},
        supports={"a": "xy", "b": "x"},
        members=[{"id": f"w{n}", "from": "a", "to": "b", "area": 1} for n in range(count)],
        loads={"weight": {"b": [0, -weight]}},
    )


def plastic_chance(count, weight):
    return stats.norm.cdf(weight, count, 0.1 * count**0.5) if count else 1.0


def elastic_chance(count, weight):
    return -np.expm1(count * stats.norm.logsf(weight / count, 1, 0.1)) if count else 1.0


def brittle_chance(count, weight):
    """Daniels's recursion."""
    if not count:
        return 1.0
    weak = stats.norm.cdf(weight / count, 1, 0.1)
    return sum(
        (-1) ** (k + 1) * comb(count, k) * weak**k * brittle_chance(count - k, weight)
        for k in range(1, count + 1)
    )


CHANCES = {"plastic": plastic_chance, "elastic": elastic_chance, "brittle": brittle_chance}


def assert_close(found, value, error=0.0):
    assert abs(found.value - value) <= 4 * np.hypot(truth.standard_error(found), error * value)
    assert found.high - found.low < 0.25 * value


@pytest.mark.parametrize("weight", [3.2, 4.4, 5.9])
@pytest.mark.parametrize("criterion", CHANCES)
def test_six_wires_follow_their_closed_forms(criterion, weight):
    found = nnrel.reliability(wires(6, weight, criterion=criterion), precision=0.1)
    assert_close(found.failure_probability, CHANCES[criterion](6, weight))


@pytest.mark.parametrize("q", [1e-5, 0.05])
@pytest.mark.parametrize("criterion", CHANCES)
def test_members_may_be_down_by_chance_as_well(criterion, q):
    right = sum(stats.binom.pmf(down, 5, q) * CHANCES[criterion](5 - down, 2.4) for down in range(6))
    found = nnrel.reliability(
        wires(6, 2.4, criterion=criterion), failure_probability=q, failed="w0", precision=0.1
    )
    assert_close(found.failure_probability, right)
    assert "w0" not in found.modes[0].elements + found.modes[0].down


@pytest.mark.parametrize(
    ("name", "keys", "right", "error"),
    [
        ("bar-10", {"evaluator": "sampled"}, 3.597e-4, 0.005),
        ("bar-10-corroding", {"evaluator": "neural", "time": 10}, 2.635e-3, 0.007),
        ("bar-72", {"evaluator": "neural"}, 2.285e-5, 0.008),
        ("tower-10", {"evaluator": "sampled"}, 1.016e-5, 0.009),
        ("bar-23", {}, 1.522e-3, 0.005),
    ],
)
def test_the_reference_values(name, keys, right, error):
    found = nnrel.reliability(CASES / f"{name}.yaml", precision=0.1, **keys)
    assert_close(found.failure_probability, right, error)
    if keys.get("evaluator") == "neural":
        assert found.check.agreement == 1
        assert_close(found.check.failure_probability, right, error)


def test_modes_influence_and_fragility():
    truss = wires(4, 3, factors={"weight": {"law": "normal", "mean": 1, "sd": 0.1}})
    found = nnrel.reliability(truss, precision=0.1, fragility="1.1,0.8")
    assert found.modes[0].elements == ["w0", "w1", "w2", "w3"]
    assert found.modes[0].beta == pytest.approx(1 / 0.13**0.5)
    assert found.influence["factor of weight"] == pytest.approx(0.09 / 0.13)
    assert sum(found.influence.values()) == pytest.approx(1)
    assert found.fragility.load.tolist() == [0.8, 1.1]
    for load, *chance in zip(*vars(found.fragility).values(), strict=True):
        assert_close(nnrel.Estimate(*chance), stats.norm.cdf((3 * load - 4) / np.hypot(0.2, 0.3 * load)))


def test_the_estimate_is_unbiased_if_the_modes_condemn_nothing(monkeypatch):
    monkeypatch.setattr(plastic.PlasticAim, "learn", lambda *_: None)
    found = nnrel.reliability(wires(2, 1.8), precision=0.2)
    assert not found.modes
    assert_close(found.failure_probability, plastic_chance(2, 1.8))


def test_a_neural_estimate_owes_nothing_to_the_rule(monkeypatch):
    truss = wires(3, 2.5)
    honest = nnrel.reliability(truss, evaluator="neural", precision=0.2)
    monkeypatch.setattr("nnrel.decisions.collapse.draws.by_rule", lambda _, states: states.down.any(axis=1))
    with pytest.warns(nnrel.NnrelWarning, match="neural and sampled differ"):
        found = nnrel.reliability(truss, evaluator="neural", precision=0.2)
    assert found.failure_probability == honest.failure_probability


def test_a_truss_that_no_draw_brings_down_gets_a_bound():
    truss = wires(2, 1, material={"strength": {"law": "uniform", "low": 0.9, "high": 1.1}})
    with pytest.warns(nnrel.NnrelWarning, match="only known to be at most"):
        found = nnrel.reliability(truss, trials=3000)
    assert (found.trials, found.failure_probability.value) == (3000, 0)
    assert 0 < found.failure_probability.high < 0.01


def test_a_law_of_samples_steers_the_draws_too():
    values = stats.norm.ppf(np.arange(0.5, 200) / 200, 1, 0.05)
    found = nnrel.reliability(
        wires(3, 2.2, factors={"weight": {"law": "samples", "values": values.tolist()}}), precision=0.1
    )
    assert_close(found.failure_probability, plastic_chance(3, 2.2 * values).mean())


def test_exact_refuses_random_values():
    with pytest.raises(nnrel.InputError, match="exact cannot count"):
        nnrel.reliability(wires(2, 1), evaluator="exact")


def test_neither_batches_nor_resuming_change_the_result(tmp_path, monkeypatch):
    keys = {"precision": 0.1, "failure_probability": 1e-4}
    whole = nnrel.reliability(CASES / "bar-10.yaml", **keys)
    stored = nnrel.reliability(CASES / "bar-10.yaml", batch=1, out=tmp_path, **keys)
    assert stored.failure_probability.value == pytest.approx(whole.failure_probability.value, rel=1e-12)
    monkeypatch.setattr("nnrel.decisions.collapse.draws.by_evaluator", None)
    monkeypatch.setattr("nnrel.decisions.collapse.weakest._solved", None)
    resumed = nnrel.reliability(CASES / "bar-10.yaml", batch=1, out=tmp_path, resume=True, **keys)
    assert resumed.failure_probability == stored.failure_probability
    assert (
        json.loads((tmp_path / "result.json").read_text())["modes"][0]["elements"] == whole.modes[0].elements
    )


@pytest.mark.parametrize("evaluator", ["sampled", "neural"])
def test_a_forecast_follows_corrosion(evaluator):
    """Three of four wires are left, and they fail once (1 - t / 100) times their strength is under 2."""
    (life,) = nnrel.forecast(
        wires(4, 2, section_loss=0.01),
        evaluator=evaluator,
        failed="w3",
        times=[0, 10, 40],
        design_probability=1e-5,
    ).objects
    strength = stats.norm(3, 0.1 * 3**0.5)
    right = -stats.norm.ppf(strength.cdf(2 / (1 - life.time / 100)))
    assert (abs(life.beta - right) <= 4 * (life.beta_high - life.beta_low) / 3.92).all()
    assert life.degree == pytest.approx(stats.norm.cdf(-life.beta) / 1e-5)
    assert_close(life.safe_life, 100 * (1 - 2 / strength.ppf(12e-5)))
    assert_close(life.mean_life, strength.expect(lambda each: 100 * (1 - 2 / each), lb=1.5, ub=4.5))
    assert evaluator == "sampled" or life.check.agreement == 1


def test_a_forecast_draws_the_values_of_ageing_members():
    truss = wires(3, 1.95, life={"law": "exponential", "mean": 10})
    (life,) = nnrel.forecast(truss, evaluator="sampled", times=[2], trials=1000).objects
    stands = [1 - plastic_chance(left, 1.95) for left in range(4)]
    right = stats.binom.pmf(range(4), 3, np.exp(-0.2)) @ stands
    assert_close(
        nnrel.Estimate(life.reliability[0], life.reliability_low[0], life.reliability_high[0]), right
    )
    assert_close(life.mean_life, 10 * (stands[3] / 3 + stands[2] / 2))


def test_a_truss_that_corrodes_takes_a_time_beside_a_probability():
    right = sum(stats.binom.pmf(down, 4, 0.01) * plastic_chance(4 - down, 2 / 0.7) for down in range(5))
    keys = {"failure_probability": 0.01, "precision": 0.1}
    for found in (
        nnrel.reliability(wires(4, 2, section_loss=0.01), time=30, **keys),
        nnrel.reliability(wires(4, 2, section_loss=0.01, mission_time=30), **keys),
    ):
        assert found.time == 30
        assert_close(found.failure_probability, right)
    for other in (wires(4, 2), "bridge"):
        with pytest.raises(nnrel.InputError, match="failure-probability and time each set"):
            nnrel.reliability(other, time=30, **keys)


def test_a_load_that_can_vanish_leaves_no_mean_limit():
    """The mean of 1 / |load| is infinite, whatever a sample says."""
    found = nnrel.reliability(wires(1, 1, factors={"weight": {"law": "normal", "mean": 0, "sd": 0.3}}))
    assert_close(found.failure_probability, 2 * stats.norm.cdf(-1 / 0.1**0.5))
    assert found.performance.value is None
    with pytest.warns(nnrel.NnrelWarning, match="can be drawn near 0"):
        nnrel.performance(found.subjects[0], trials=8)
    steady = wires(1, 1, factors={"weight": {"law": "uniform", "low": 0.5, "high": 1}})
    assert_close(nnrel.reliability(steady, precision=0.2).performance, 2 * np.log(2))


def test_a_mode_is_found_under_samples_that_are_flat_about_the_mean():
    truss = wires(3, 2, material={"strength": {"law": "samples", "values": [0.5] + [2] * 499}})
    found = nnrel.reliability(truss, precision=0.1)
    assert_close(found.failure_probability, 500.0**-3)
    assert found.modes[0].elements == ["w0", "w1", "w2"]


def chain(count, weight, named=False, abreast=1, **keys):
    return nnrel.Truss(
        **keys,
        variables={f"s{n}": WIRE for n in range(count * named)},
        nodes={f"n{n}": [0, -n] for n in range(count + 1)},
        supports={f"n{n}": "x" if n else "xy" for n in range(count + 1)},
        members=[
            {"id": f"{n}-{side}", "from": f"n{n}", "to": f"n{n + 1}", "area": 1}
            | {"material": {"modulus": 1000, "strength": f"s{n}" if named else WIRE}}
            for n in range(count)
            for side in range(abreast)
        ],
        loads={"weight": {f"n{count}": [0, -weight]}},
    )


@pytest.mark.parametrize(
    ("count", "keys"),
    [(150, {}), (120, {"named": True}), (250, {"criterion": "elastic"}), (100, {"criterion": "brittle"})],
)
def test_every_link_of_a_long_chain_counts(count, keys):
    """At this β no draw meets a mode by luck, so each must be looked for."""
    found = nnrel.reliability(chain(count, 0.35, **keys), precision=0.2, trials=16_000)
    assert_close(found.failure_probability, count * stats.norm.cdf(-6.5))


def test_every_bundle_of_a_brittle_chain_counts():
    found = nnrel.reliability(chain(40, 0.9, abreast=2, criterion="brittle"), precision=0.2, trials=16_000)
    assert_close(found.failure_probability, 40 * brittle_chance(2, 0.9))


def test_every_link_counts_under_a_load_from_either_side():
    truss = chain(120, 1, factors={"weight": {"law": "normal", "mean": 0, "sd": 0.1}})
    found = nnrel.reliability(truss, precision=0.2, trials=30_000)
    loads = np.linspace(0, 1.2, 2001)
    fails = -np.expm1(120 * stats.norm.logsf(loads, 1, 0.1))
    assert_close(found.failure_probability, 2 * np.trapezoid(stats.norm.pdf(loads, 0, 0.1) * fails, loads))


def test_a_forecast_of_corrosion_keeps_the_failure_probabilities():
    truss = wires(4, 2, section_loss=0.01, failure_probability=0.2)
    (life,) = nnrel.forecast(truss, evaluator="sampled", times=[10, 35], trials=400).objects
    for time, *found in zip(
        life.time, life.reliability, life.reliability_low, life.reliability_high, strict=True
    ):
        fails = [plastic_chance(left, 2 / (1 - time / 100)) for left in range(5)]
        assert_close(nnrel.Estimate(*found), 1 - stats.binom.pmf(range(5), 4, 0.8) @ fails)


def test_ten_brittle_wires_have_more_sequences_than_are_followed():
    found = nnrel.reliability(wires(10, 6.6, criterion="brittle"), precision=0.2, trials=70_000)
    assert_close(found.failure_probability, brittle_chance(10, 6.6))
