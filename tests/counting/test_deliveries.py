"""The distribution of what a network delivers, against enumeration, quadrature and published values."""

from itertools import product

import numpy as np
import pytest
from network_samples import random_network
from scipy import stats

import nnrel
from nnrel import InputError, Network
from nnrel.counting.base import TooLarge
from nnrel.counting.deliveries import deliveries
from nnrel.rules import rule_for


def figures(network, q):
    return list(deliveries(network, q, 1 - q, 3_000_000))


@pytest.mark.parametrize("loads", [[0.8], [0, 0.3, 0.3, 1.7]])
def test_deliveries_match_enumeration(loads):
    for seed in range(25):
        network = random_network(seed, nodes=4 + seed % 2).replace(failing="links")
        q = np.random.default_rng(seed).uniform(0, 0.5, len(network.ids))
        failed = np.array(list(product([False, True], repeat=len(q))))
        chances, truth = np.where(failed, q, 1 - q).prod(axis=1), []
        for load in loads:
            share = rule_for(network.replace(load=load)).performance(failed) if load else np.ones(len(failed))
            truth.append(np.array([share < 1, share == 1, share, load * (1 - share)]) @ chances)
        law = {"law": "samples", "values": loads} if len(loads) > 1 else loads[0]
        assert figures(network.replace(load=law), q) == pytest.approx(np.mean(truth, axis=0), abs=1e-9), seed


def two_plants(**keys):
    return Network(links=[("s", "t", 2), ("s", "t", 3)], sources=["s"], sinks=["t"], **keys)


@pytest.mark.parametrize(
    "law", [stats.norm(2, 1), stats.gumbel_r(2, 0.3), stats.uniform(1, 3), stats.lognorm(0.5)]
)
def test_a_law_is_integrated(law):
    truth = np.zeros(4)
    for amount, chance in {0: 0.01, 2: 0.09, 3: 0.09, 5: 0.81}.items():
        over = {"lb": max(amount, law.support()[0]), "ub": min(law.support()[1], 200)}
        share, shed = (
            law.expect(part, **over) if law.sf(amount) else 0
            for part in (lambda load, a=amount: a / load, lambda load, a=amount: load - a)
        )
        truth += chance * np.array([law.sf(amount), law.cdf(amount), law.cdf(amount) + share, shed])
    assert figures(two_plants(load="L", variables={"L": law}), np.full(2, 0.1)) == pytest.approx(
        truth, rel=1e-6
    )


def test_the_generators_of_the_reliability_test_system(cases):
    plants = nnrel.load(cases / "performance" / "rts-79-generation.yaml")
    fails, _, _, shed = figures(plants, np.array([each.failure_probability for each in plants.elements]))
    assert (fails, shed) == pytest.approx((0.08457806083, 14.69367795), rel=1e-9)


def test_what_no_sweep_gives_is_refused(cases):
    with pytest.raises(TooLarge, match="DC flow"):
        figures(grid := nnrel.load(cases / "performance" / "rts-79.yaml"), np.zeros(len(grid.ids)))
    demands = Network(links=[("s", "a"), ("a", "b")], sources=["s"], sinks={"a": 1, "b": 1})
    with pytest.raises(TooLarge, match="demands grow"):
        figures(demands.replace(load={"law": "lognormal", "mean": 1, "cv": 0.1}), np.zeros(2))


def test_a_random_load_is_data_with_a_mean(tmp_path):
    network = two_plants(load="L", variables={"L": {"law": "normal", "mean": 2, "sd": 1}})
    nnrel.save_object(network, tmp_path / "plants.yaml")
    assert nnrel.load(tmp_path / "plants.yaml").to_dict() == network.to_dict()
    assert (network.nominal_load, network.replace(load=3).scatter) == (2, None)
    assert network.scatter.conditions(np.array([[1.0], [-3.0]])).values["load"].tolist() == [3, 0]
    with pytest.raises(InputError, match="unknown variable 'M'"):
        network.replace(load="M")


def test_a_year_of_the_reliability_test_system(shared):
    plants = nnrel.load(shared / "cases" / "random" / "rts-79-year.yaml")
    fails, _, _, shed = figures(plants, np.array([each.failure_probability for each in plants.elements]))
    assert (fails, shed) == pytest.approx((1.075340601e-3, 0.134649549), rel=1e-8)
