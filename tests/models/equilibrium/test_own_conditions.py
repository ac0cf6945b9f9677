"""Copies of the equilibrium model that each have their own loads, capacities and stiffnesses."""

import pickle

import numpy as np
import pytest
import torch
from limit_samples import loaded_truss, lognormal, network_performance, shifted_grid, truss_performance
from truss_samples import random_network, trials_of

from nnrel import EquilibriumModel, InputError
from nnrel.core.conditions import Conditions
from nnrel.damage.draws import drawn_conditions
from nnrel.damage.orders import random_orders
from nnrel.rules import rule_for


@pytest.fixture(params=["compiled", "torch"])
def either_path(request, monkeypatch):
    if request.param == "torch":
        monkeypatch.setattr("nnrel.models.equilibrium.model.COMPILED_ON", set())


def drawn(obj, copies, time=0.0):
    model, conditions = (
        EquilibriumModel(obj, copies=copies),
        drawn_conditions(obj, 0, np.arange(copies), time),
    )
    model.fit()
    assert model.takes_conditions
    model.set_conditions(conditions)
    return model, conditions


def compare(obj, truth, share):
    model, conditions = drawn(obj, 8)
    failed = np.random.default_rng(1).random((8, len(obj.elements))) < share
    expected = np.array(
        [truth(obj.under(own), row) for own, row in zip(conditions.each(), failed, strict=True)]
    )
    model.set_damage(torch.from_numpy(failed))
    rows = [7, 2, 2, 0, 1, 3, 4, 5, 6]
    found = pickle.loads(pickle.dumps(model.select(torch.tensor(rows)))).outcomes(True, 0)
    assert found.performance == pytest.approx(expected[rows], abs=1e-6)
    assert found.operable.tolist() == (expected[rows] > 1 - 1e-7).tolist()
    assert len(set(expected.round(5))) > 2


@pytest.mark.parametrize("criterion", ["plastic", "elastic"])
def test_each_copy_is_its_own_truss(criterion, either_path):
    compare(loaded_truss(2, criterion, scatter=True), truss_performance, 0.15)


@pytest.mark.parametrize("build", [random_network, shifted_grid])
@pytest.mark.parametrize("seed", range(6))
def test_each_copy_has_its_own_load(build, seed):
    network = build(seed)
    load = network.total_demand or 2 * network.nominal_load
    compare(network.replace(load=lognormal(load, 0.5)), network_performance, 0.55)


def test_the_output_is_that_of_each_copys_own_stiffnesses():
    model, _ = drawn(loaded_truss(2, "elastic", scatter=True), 6)
    assert model.fit().min() == 1
    error = model() - model.targets
    assert error.norm(dim=2).max() < 2e-5
    layer, rows = model._layer(), torch.randn(6 * len(error[0]), error.shape[2])
    (layer(activity := model.weight.detach().flatten(0, 1).requires_grad_()) * rows).sum().backward()
    assert torch.allclose(activity.grad, layer.back(rows), atol=1e-5)


@pytest.mark.parametrize("criterion", ["plastic", "elastic"])
def test_a_member_that_has_corroded_away_is_gone(criterion):
    truss = loaded_truss(2, criterion)
    members = truss.to_dict()["members"]
    truss = truss.replace(members=[members[0] | {"section_loss": 0.5}, *members[1:]])
    found = drawn(truss, 1, time=3.0)[0].outcomes(True, 0).performance
    assert found == pytest.approx(truss_performance(truss, np.arange(len(members)) == 0), abs=1e-6)
    assert found > 0


def test_leaps_under_conditions_leave_proofs():
    truss = loaded_truss(1, scatter=True)
    (model, conditions), start = drawn(truss, 32), np.zeros(32, int)
    orders, rule = random_orders(len(truss.elements), 0, np.arange(32)), rule_for(truss).under(conditions)
    course = model.follow(orders, start, True)
    assert course.steps.tolist() == rule.failure_steps(orders, start).tolist()
    assert rule.proven(orders, start, course.steps, course.proof).all()


@pytest.mark.parametrize("scatter", [False, True])
@pytest.mark.parametrize("criterion", ["plastic", "elastic"])
def test_runs_agree_with_the_rule(criterion, scatter, either_path):
    found = trials_of(loaded_truss(0, criterion, scatter), trials=16)
    assert found.steps.tolist() == found.physical.tolist()
    assert len(set(found.steps)) > 2


def test_conditions_need_a_row_for_each_copy():
    with pytest.raises(InputError, match="conditions for 3 trials, and 2 copies"):
        EquilibriumModel(shifted_grid(1), copies=2).set_conditions(Conditions({"load": np.ones(3)}))
