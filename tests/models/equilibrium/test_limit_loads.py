"""Performance and collapse mechanisms from the equilibrium model, against plain linear programmes."""

import numpy as np
import pytest
import torch
from limit_samples import loaded_truss, network_performance, shifted_grid, truss_performance
from truss_samples import equilibrium_matrix, random_network, random_truss

import nnrel
from nnrel import EquilibriumModel, InputError, ModelSettings, Network, Truss
from nnrel.rules import Rule, rule_for
from nnrel.rules.programme import Programme
from nnrel.rules.truss.system import TrussSystem


def damage(obj, copies, shares):
    """States along one order for each copy, and at last a step back."""
    rank = np.argsort(np.random.default_rng(0).random((copies, len(obj.elements))))
    return [rank < share * len(obj.elements) for share in (*shares, shares[1])]


def damaged(obj, failed):
    model = EquilibriumModel(obj, copies=len(failed))
    model.set_damage(torch.from_numpy(failed))
    return model


def compare(obj, truth, copies, shares):
    """Returns the true performances, after holding the model's against them."""
    model, plain, seen = EquilibriumModel(obj, copies=copies), EquilibriumModel(obj, copies=copies), []
    for failed in damage(obj, copies, shares):
        for each in (model, plain):
            each.set_damage(torch.from_numpy(failed))
        found, expected = model.outcomes(True, 0), np.array([truth(obj, row) for row in failed])
        assert found.performance == pytest.approx(expected, abs=1e-6)
        assert found.operable.tolist() == (plain.fit() == 1).tolist() == (expected > 1 - 1e-7).tolist()
        seen.extend(expected)
    return np.array(seen)


def test_the_single_losses_of_the_25_bar_tower(monkeypatch):
    monkeypatch.setattr(Programme, "__init__", None)
    monkeypatch.setattr(Rule, "performance", None)
    found = damaged(nnrel.load("bar-25"), np.eye(25, dtype=bool)).outcomes(True, 0).performance
    assert found[[5, 8, 6, 7]] == pytest.approx([1.050872, 1.050872, 1.268294, 1.268294], abs=1e-6)
    assert found.mean() == pytest.approx(1.98554520, abs=1e-6)


@pytest.mark.parametrize(
    "build",
    [
        lambda: random_truss(1, cables=0.3),
        lambda: random_truss(2, "elastic"),
        lambda: loaded_truss(0),
        lambda: loaded_truss(0, "elastic"),
    ],
    ids=["cables", "elastic", "permanent", "permanent and elastic"],
)
def test_trusses(build):
    seen = compare(build(), truss_performance, 3, (0, 0.05, 0.2, 0.3, 0.5))
    assert (seen.min(), seen.max() > 1, ((seen > 0) & (seen < 1)).any()) == (0, True, True)


@pytest.mark.parametrize("build", [random_network, shifted_grid])
@pytest.mark.parametrize("seed", range(8))
def test_networks(build, seed):
    seen = compare(build(seed), network_performance, 4, (0, 0.3, 0.5, 0.7))
    assert ((seen > 0) & (seen < 1)).any()


@pytest.mark.parametrize("name", ["abilene", "capacities"])
def test_networks_that_usually_take_the_pattern_model(name):
    assert compare(nnrel.load(name), network_performance, 6, (0, 0.3, 0.6)).min() < 1


@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")
def test_a_large_grid_with_phase_shifts(shared):
    grid = nnrel.load(shared / "files" / "case1354pegase.m", flow="dc")
    (failed,) = damage(grid, 1, (0, 0.25))[-1:]
    found = damaged(grid, failed).outcomes(True, 0).performance
    assert found == pytest.approx(rule_for(grid).performance(failed), abs=1e-5)


@pytest.mark.parametrize("load", [1e-6, 1e5])
@pytest.mark.parametrize("criterion", ["plastic", "elastic"])
def test_the_limit_may_be_far_from_the_load(criterion, load):
    truss, intact = nnrel.load("bar-25").replace(criterion=criterion), np.zeros((1, 25), bool)
    found = damaged(truss.replace(load=load), intact).outcomes(True, 0).performance
    assert found * load == pytest.approx(truss_performance(truss, intact[0]), rel=1e-6)


def test_a_rigid_truss_performs_or_does_not():
    truss = nnrel.load("bar-25-rigid")
    failed = damage(truss, 12, (0, 0.2))[1]
    found = damaged(truss, failed).outcomes(True, 0)
    assert found.performance.tolist() == found.operable.tolist() == rule_for(truss).operable(failed).tolist()
    assert set(found.performance) == {0, 1}


def hanger(weight):
    """Two bars that carry 1 each, a weight, and a wind that lifts it."""
    return Truss(
        nodes={"top": (0, 1), "end": (0, 0), "floor": (0, -1)},
        supports={"top": "xy", "floor": "xy", "end": "x"},
        members=[
            {"from": fixed, "to": "end", "tension_capacity": 1, "compression_capacity": 1}
            for fixed in ("top", "floor")
        ],
        permanent={"end": (0, -weight)},
        loads={"wind": {"end": (0, 1)}},
    )


def test_permanent_loads_are_not_scaled_and_must_be_carried_alone():
    """After a loss the wind would still help the last bar to carry the weight."""
    model = damaged(hanger(1.5), np.array([[0, 0], [1, 0]], bool))
    found, collapse = model.outcomes(True, 0), model.mechanisms()
    assert (found.performance, found.operable.tolist()) == (pytest.approx([3.5, 0]), [True, False])
    assert (collapse.case.tolist(), collapse.movement.tolist()) == ([0, -1], [[1], [-1]])


@pytest.mark.parametrize("build", [lambda: nnrel.load("bar-72"), lambda: loaded_truss(1)])
def test_the_loads_do_as_much_work_along_a_mechanism_as_the_members_absorb(build):
    truss = build()
    system, states = TrussSystem(truss), damage(truss, 8, (0, 0.1, 0.25))
    model = EquilibriumModel(truss, copies=8)
    for failed in states:
        model.set_damage(torch.from_numpy(failed))
        factor, case, movement, stretch = model.mechanisms()
        assert factor == pytest.approx(rule_for(truss).performance(failed), abs=1e-6)
        assert stretch == pytest.approx(movement @ equilibrium_matrix(truss)[0], abs=1e-12)
        assert np.abs(movement).max(axis=1).tolist() == [1] * 8
        absorbed = (np.maximum(stretch * system.tension, -stretch * system.compression) * ~failed).sum(axis=1)
        loads = system.permanent + truss.load * factor[:, None] * system.loads[case]
        work, within = (loads * movement).sum(axis=1), 1e-6 * system.tension.max()
        assert work[factor > 0] == pytest.approx(absorbed[factor > 0], abs=within)
        assert (work >= absorbed - within).all()


def test_a_copy_that_carries_enough_has_no_mechanism():
    found = damaged(nnrel.load("bar-25"), np.eye(25, dtype=bool)).mechanisms(most=1.2)
    assert np.flatnonzero(found.factor != 1.2).tolist() == [5, 8]
    assert np.flatnonzero(found.movement.any(axis=1)).tolist() == [5, 8]


def test_a_search_starts_from_the_last_one_even_after_a_selection():
    truss = nnrel.load("bar-72")
    model = damaged(truss, damage(truss, 8, (0, 0.1))[1])
    first, cold = model.mechanisms().factor, model._search.reached.steps.sum()
    chosen = model.select(torch.arange(7, -1, -1))
    assert chosen.mechanisms().factor == pytest.approx(first[::-1], rel=1e-6)
    assert chosen._search.reached.steps.sum() < cold / 4


def test_what_has_no_meaning_is_refused():
    truss = nnrel.load("bar-25")
    for model, adapts in (
        (EquilibriumModel(truss), False),
        (EquilibriumModel(truss, ModelSettings(training_budget=2)), True),
    ):
        with pytest.raises(InputError, match=r"must retrain freely.*Leave out"):
            model.outcomes(adapts, 0)
    with pytest.raises(InputError, match="only a plastic truss"):
        EquilibriumModel(Network(links=[("s", "t")], sources=["s"], sinks=["t"])).mechanisms()
