"""Laws of random values against SciPy, and the normals that drive an object's values."""

import pickle

import numpy as np
import pytest
from pydantic import Field
from scipy import stats

from nnrel import InputError
from nnrel.objects.random_laws import RandomLaw
from nnrel.objects.random_values import RandomCapacity, RandomPositive, RandomValues, Use, Variables
from nnrel.objects.spec import Spec, input_errors

SCORES = np.array([-8.0, -3, 0.1, 2.5, 8])


class Holder(Spec):
    variables: Variables = Field(default_factory=dict)
    area: RandomPositive | None = None
    capacity: RandomCapacity = 1.0


def holder(**keys):
    with input_errors():
        return Holder(**keys)


@pytest.mark.parametrize(
    ("keys", "truth"),
    [
        ({"law": "normal", "mean": -2, "cv": 0.5}, stats.norm(-2, 1)),
        ({"law": "normal", "mean": 0, "sd": 3}, stats.norm(0, 3)),
        ({"law": "lognormal", "mu": 1, "sigma": 0.2}, stats.lognorm(0.2, scale=np.e)),
        ({"law": "gumbel", "location": 3, "scale": 2}, stats.gumbel_r(3, 2)),
        ({"law": "gumbel", "mean": np.euler_gamma, "sd": np.pi / 6**0.5}, stats.gumbel_r()),
        ({"law": "uniform", "mean": 2, "sd": 3**-0.5}, stats.uniform(1, 2)),
        ({"law": "weibull", "scale": 5, "shape": 3, "location": 1}, stats.weibull_min(3, 1, 5)),
        ({"law": "exponential", "mean": 4}, stats.expon(scale=4)),
        ({"law": "gamma", "mean": 8, "cv": 0.5}, stats.gamma(4, scale=2)),
        ({"law": "scipy", "name": "logistic", "parameters": {"loc": 2}}, stats.logistic(2)),
    ],
)
def test_a_law_agrees_with_scipy_far_into_both_tails(keys, truth):
    law = RandomLaw(**keys)
    wanted = np.where(SCORES > 0, truth.isf(stats.norm.sf(SCORES)), truth.ppf(stats.norm.cdf(SCORES)))
    assert law.from_normal(SCORES) == pytest.approx(wanted, rel=1e-9, abs=0)
    assert law.expected == pytest.approx(truth.mean())
    assert law.chance_up_to(1.5) == pytest.approx(truth.cdf(1.5))


def test_samples_are_equally_likely():
    law = RandomLaw(law="samples", values=[5, 1, 3, 3])
    assert law.from_normal(stats.norm.ppf([0, 0.24, 0.26, 0.74, 0.76, 1])).tolist() == [1, 1, 3, 3, 5, 5]


@pytest.mark.parametrize(
    "area", [2.0, "2e-3", "A", {"law": "lognormal", "mean": "2", "cv": "10%"}, stats.gamma(9)]
)
def test_a_value_comes_back_from_its_file(area):
    first = holder(area=area, capacity="inf", variables={"A": {"law": "samples", "values": [1, 2]}})
    assert holder(**first.model_dump(mode="json", exclude_defaults=True)) == first
    assert pickle.loads(pickle.dumps(first)) == first


@pytest.mark.parametrize(
    ("area", "words"),
    [
        (-1, "not allowed"),
        ("B", "unknown variable 'B'"),
        ({"law": "normal", "mean": 1, "cv": 0.3}, "negative or zero area"),
        ({"law": "normal", "mean": 1, "cv": 0.1, "correlation": 1.2}, "not between 0 and 1"),
        ({"law": "gumbel", "mean": 1}, "`mean` and `cv`"),
        ({"law": "gumble", "mean": 1}, "gumbel"),
        ({"law": "lognormal", "mean": -1, "cv": 0.1}, "positive mean"),
        ({"law": "uniform", "low": 2, "high": 1}, "not under"),
    ],
)
def test_bad_values_are_refused(area, words):
    with pytest.raises(InputError, match=words):
        RandomValues({"A": 1.0}, {"area": Use(["a"], [holder(area=area).area], "positive")})


def test_names_are_shared_and_laws_are_drawn_by_each_place():
    law = RandomLaw(law="normal", mean=0, sd=1, correlation=0.3)
    uses = {"x": Use("abcd", [law, "V", law, 4.0], "any"), "y": Use([""], ["V"], "any")}
    values = RandomValues({"V": RandomLaw(law="normal", mean=0, sd=2)}, uses)
    assert values.names == ("common x of a and 1 more", "x of a", "x of c", "V")
    drawn = values.draw(np.eye(4))
    slopes = np.hstack([drawn["x"][:, :3], drawn["y"]])
    wanted = [[1, 0, 0.3, 0], [0, 4, 0, 4], [0.3, 0, 1, 0], [0, 4, 0, 4]]
    assert slopes.T @ slopes == pytest.approx(np.array(wanted))
    assert (drawn["x"][:, 3] == 4).all()
