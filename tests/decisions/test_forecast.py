from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import truth
from scipy import optimize, stats

import nnrel
from nnrel.companions import limit_states

BRIDGE = nnrel.load("bridge").replace(life={"law": "exponential", "mean": 10})


def bridge_reliability(time):
    p = np.exp(-time / 10)
    return 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5


@pytest.mark.parametrize("evaluator", ["exact", "sampled", "neural"])
def test_the_bridge_follows_its_polynomial(evaluator):
    trials = 1000
    life = nnrel.forecast(BRIDGE, evaluator=evaluator, trials=trials, horizon=20, points=9).objects[0]
    right = bridge_reliability(life.time)
    assert (np.abs(life.reliability - right) <= 4 * np.sqrt(right * (1 - right) / trials)).all()
    assert abs(life.mean_life.value - 49 / 6) <= 4 * truth.standard_error(life.mean_life)
    assert life.degree is None


def test_index_entropy_and_degree_against_closed_forms():
    design, time = 0.002, 4.0
    life = nnrel.forecast(
        BRIDGE, evaluator="sampled", trials=20_000, times=[0, time], design_probability=design
    ).objects[0]
    works, p, index = truth.verdicts(BRIDGE), np.exp(-time / 10), 0.0
    for n in range(5):
        for down in combinations(BRIDGE.ids, n):
            left = [id for id in BRIDGE.ids if id not in down]
            curve = [
                np.mean([works(frozenset(down + more)) for more in combinations(left, k)])
                for k in range(6 - n)
            ]
            index += (1 - p) ** n * p ** (5 - n) * np.trapezoid(curve) / len(left)
    bands = np.diff([0, *np.exp(-time / 10 / np.array([0.2, 0.5, 0.8])), 1])
    rights = {
        "index": index,
        "entropy": stats.entropy(bands, base=2),
        "degree": (1 - bridge_reliability(time)) / design,
    }
    for key, right in rights.items():
        error = (getattr(life, f"{key}_high")[1] - getattr(life, f"{key}_low")[1]) / 3.92
        assert abs(getattr(life, key)[1] - right) <= 4 * error
    assert life.entropy[0] == 0
    for estimate, degree in ((life.safe_life, 12), (life.limit_life, 84)):
        right = optimize.brentq(lambda t, degree=degree: 1 - bridge_reliability(t) - degree * design, 0, 50)
        assert abs(estimate.value - right) <= 4 * truth.standard_error(estimate)


@pytest.mark.parametrize("severity", [None, {"law": "lognormal", "mean": 1, "cv": 0.5}])
def test_the_tractor_lives_as_long_as_the_limit_state_method_says(severity):
    tractor, trials = nnrel.load("tractor").replace(severity=severity), 2000
    right = limit_states.life(tractor).to_dict()["life"]
    life = nnrel.forecast(tractor, trials=trials, times=[right["at_survival"]]).objects[0]
    assert abs(life.mean_life.value - right["mean"]) <= 4 * truth.standard_error(life.mean_life)
    assert abs(life.reliability[0] - 0.8) <= 4 * np.sqrt(0.8 * 0.2 / trials)
    assert life.check.agreement == 1


def test_several_objects_share_their_times():
    sturdy = BRIDGE.replace(name="Sturdy", life=stats.expon(scale=30))
    weak, strong = nnrel.forecast([BRIDGE, sturdy], evaluator="sampled").objects
    assert (weak.time == strong.time).all()
    assert strong.mean_life.value == pytest.approx(3 * weak.mean_life.value)
    assert strong.mean_index.low > weak.mean_index.high


def test_a_life_that_the_trials_cannot_resolve_is_not_given():
    with pytest.warns(nnrel.NnrelWarning, match="needs at least"):
        life = nnrel.forecast(BRIDGE, evaluator="sampled", design_probability=1e-6).objects[0]
    assert life.safe_life.value is None


def test_a_missing_life_law_is_named():
    with pytest.raises(nnrel.InputError, match=r"4 element\(s\).*no life law: 's-y'"):
        nnrel.forecast(nnrel.load("bridge").replace(elements={"s-x": {"life": stats.expon()}}))


def test_the_headline_names_both_leaders_where_they_differ():
    faults = Path(__file__).parents[1] / "faults"
    objects = {name: faults / f"{name}.yaml" for name in ("short", "long")}
    headline = " ".join(str(nnrel.forecast(objects, evaluator="sampled")).split())
    assert "short keeps the highest mean index" in headline
    assert "long has the longest mean life, 32" in headline


def test_elements_may_have_failed_already():
    spare = nnrel.Blocks(structure={"parallel": ["a", "b", "c"]}, life={"law": "exponential", "mean": 10})
    life = nnrel.forecast(spare, evaluator="sampled", trials=2000, times=[0, 5], failed="b").objects[0]
    assert abs(life.mean_life.value - 15) <= 4 * truth.standard_error(life.mean_life)
    assert (life.index[0], life.entropy[0]) == (1.5 / 2, 0)
