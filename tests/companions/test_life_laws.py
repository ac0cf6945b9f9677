import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

from nnrel import Blocks, InputError, Life, Machine, NnrelWarning
from nnrel.objects import from_dict, laws

SCATTERED = ("lognormal", "weibull", "normal", "gamma")
OWN = [
    ({"law": "lognormal", "mu": 1, "sigma": 0.5}, lambda t: stats.norm.sf((np.log(t) - 1) / 0.5)),
    ({"law": "weibull", "scale": 3, "shape": 2}, lambda t: np.exp(-((t / 3) ** 2))),
    ({"law": "weibull", "scale": 3, "shape": 2, "location": 0.5}, lambda t: np.exp(-(((t - 0.5) / 3) ** 2))),
    ({"law": "exponential", "rate": 0.5}, lambda t: np.exp(-t / 2)),
    ({"law": "normal", "mu": 4, "sigma": 1}, lambda t: stats.norm.sf(t - 4)),
    ({"law": "gamma", "shape": 2, "rate": 1}, lambda t: (1 + t) * np.exp(-t)),
    ({"law": "erlang", "rate": 2}, lambda t: stats.poisson.cdf(4, 2 * t)),
    ({"law": "table", "times": [0, 10], "survivals": [1, 0]}, lambda t: 1 - t / 10),
]


@pytest.mark.parametrize("law", SCATTERED)
@pytest.mark.parametrize("scatter", [{"cv": 0.3}, {"sd": 6}, {"cv": "30 %"}])
def test_by_mean(law, scatter):
    distribution = Life(law=law, mean=20, **scatter).distribution()
    assert (distribution.mean(), distribution.std()) == pytest.approx((20, 6), rel=1e-9)


@pytest.mark.parametrize("law", [*SCATTERED, "exponential", "erlang"])
def test_by_survival_and_by_median(law):
    scatter = {"cv": 0.25} if law in SCATTERED else {}
    distribution = Life(law=law, survival="90%", at=7, **scatter).distribution()
    assert distribution.sf(7) == pytest.approx(0.9)
    assert distribution.std() / distribution.mean() == pytest.approx(
        {"exponential": 1, "erlang": 5**-0.5}.get(law, 0.25)
    )
    assert Life(law=law, median=3, **scatter).distribution().median() == pytest.approx(3)


@pytest.mark.parametrize(("keys", "survival"), OWN)
def test_by_own_parameters(keys, survival):
    life, times, size = Life(**keys), np.array([1.0, 2.5, 4.0]), 20_000
    truth = survival(times)
    assert life.distribution().sf(times) == pytest.approx(truth)
    if life.family in laws.LAWS:
        assert np.array(laws.tails(life.family, life.figures)(times)) == pytest.approx(
            np.array([truth, 1 - truth])
        )
    drawn = (life.sample(np.random.default_rng(1), size)[:, None] > times).mean(axis=0)
    assert (abs(drawn - truth) < 4 * np.sqrt(truth * (1 - truth) / size)).all()


def own_distribution():
    class Square(stats.rv_continuous):
        def _cdf(self, x):
            return x**2

        def _ppf(self, q):
            return q**0.5

    return Square(a=0, b=1)(scale=4)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.fisk(3, 1, scale=2),
        stats.poisson(4),
        own_distribution(),
        stats.rv_discrete(values=([1, 2, 5], [0.2, 0.3, 0.5])),
    ],
)
def test_a_scipy_distribution_can_be_stored_and_pickled(distribution):
    machine, times = Machine(schemes=[1], parts=[{"id": "a", "life": distribution}]), [1.5, 2.5, 3.5]
    assert machine.elements[0].life.distribution().sf(times) == pytest.approx(
        distribution.sf(times), rel=1e-14
    )
    for copy in (from_dict(json.loads(json.dumps(machine.to_dict()))), pickle.loads(pickle.dumps(machine))):
        assert copy.elements == machine.elements
        assert copy.elements[0].life.distribution().sf(times) == pytest.approx(
            distribution.sf(times), abs=5e-3
        )


def test_negative_lives_fail_at_the_start():
    with pytest.warns(NnrelWarning, match="15.9% negative"):
        life = Life(law="normal", mean=1, cv=1)
    assert life.sample(np.random.default_rng(0), 100).min() == 0


@pytest.mark.parametrize("keys", [{"mu": 50, "sigma": 0.3}, {"mu": 10, "sigma": 3}])
def test_a_mu_that_looks_like_a_mean_is_warned_of(keys):
    with pytest.warns(NnrelWarning, match="looks like a mean"):
        Life(law="lognormal", **keys)


@pytest.mark.filterwarnings("error")
def test_a_usual_mu_is_not():
    assert Life(law="Log-normal", mu=math.log(8000), sigma=0.4).distribution().median() == pytest.approx(8000)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"law": "weibul", "mean": 1}, "Did you mean 'weibull'"),
        ({"law": "weibull", "mean": 1}, "nothing sets the scatter"),
        ({"law": "gamma", "cv": 1}, "nothing sets the size"),
        ({"law": "weibull", "mean": 1, "scale": 1, "cv": 1}, "both set the size"),
        ({"law": "weibull", "mean": 1, "sigma": 1}, "has no 'sigma'"),
        ({"law": "exponential", "mean": 1, "cv": 0.5}, "always has"),
        ({"law": "exponential", "survival": 0.8}, "go together"),
        ({"law": "exponential", "survival": 80, "at": 1}, "strictly between"),
        ({"law": "exponential", "mean": 2, "location": 1}, "own parameters"),
        ({"law": "normal", "cv": 2, "survival": 0.9, "at": 1}, "no normal law"),
        ({"law": "lognormal", "mu": 5000, "sigma": 1}, "looks like a mean"),
        ({"law": "scipy", "name": "describe"}, "no distribution"),
        ({"law": "table", "times": [0, 1], "survivals": [1, 0.5]}, "from 1 to 0"),
        (stats.lognorm(-1), "do not define"),
        (stats.expon, "not frozen"),
        (20, "not a life law"),
    ],
)
def test_bad_laws(given, message):
    with pytest.raises(InputError, match=message):
        Life.of(given)


@pytest.mark.parametrize(
    ("keys", "shown", "absent"),
    [
        ({"law": "weibull", "alpha": 5, "shape": 2}, "`scale`", "sigma"),
        ({"Law": "Exponential", "mtbf": 5}, "Did you mean 'mean'", "shape"),
        ({"law": "table", "t": [0, 1]}, "`survivals`", "mean"),
        ({"law": "weibul", "alpha": 5}, "Did you mean 'weibull'", "sigma"),
        ({"distribution": "weibull"}, "Name the `law`", "sigma"),
    ],
)
def test_an_unknown_key_is_answered_with_the_keys_of_that_law(keys, shown, absent):
    for make in (Life.of, lambda keys: Blocks(structure={"series": ["a"]}, life=keys)):
        with pytest.raises(InputError, match=shown) as refusal:
            make(keys)
        assert absent not in str(refusal.value)
