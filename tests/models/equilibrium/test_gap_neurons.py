"""DC flow and elastic trusses in the equilibrium model."""

import networkx as nx
import numpy as np
import pytest
import torch
from limit_samples import shifted_grid
from truss_samples import equilibrium_matrix, random_truss, trials_of

import nnrel
from nnrel import EquilibriumModel, Network
from nnrel.rules import at_load, rule_for


def agreement(obj, trials):
    found = trials_of(obj, trials=trials)
    assert found.physical.min() > 0
    return np.mean(found.steps == found.physical)


def carried(obj):
    """The object at the first of some falling loads that it carries when intact."""
    while not rule_for(obj).operable(np.zeros((1, len(obj.elements)), bool))[0]:
        obj = obj.replace(load=0.7 * obj.nominal_load)
    return obj


def outputs(model):
    """Of the first neurons of the first copy, in the object's units."""
    return model.weight.detach()[0].numpy() * model._scaled.units


def random_grid(seed):
    """The seeds 0 to 11 go through the options of a grid."""
    generator = np.random.default_rng(seed)
    ends = [*nx.connected_watts_strogatz_graph(12, 4, 0.3, seed=seed).edges, (0, 1), ("u", "v")]
    reactance = 10 ** generator.uniform(-3, 0, len(ends))
    reactance[:2] *= -0.2 if seed % 2 else 1
    capacity = generator.choice([*generator.uniform(1, 4, 5), np.inf], len(ends))
    keys = ("from", "to", "reactance", "capacity")
    generators = [{"id": f"g{n}", "node": n // 2, "supply": 2.0} for n in range(3)]
    grid = Network(
        flow="dc",
        links=[
            dict(zip(keys, (*pair, *data), strict=True))
            for pair, *data in zip(ends, reactance, capacity, strict=True)
        ],
        failing=("links", "both", "nodes")[seed // 4],
        sources={6: None if seed % 4 else 3.0},
        generators=generators if seed % 3 else (),
        sinks={3: 1.5, 8: 0.5, 10: 1e-3} if seed % 5 else [3, 8, 10],
        serve=("each", "total")[seed // 2 % 2],
        load=1.8,
    )
    return carried(grid)


def test_flows_follow_the_reactances():
    links = [{"from": "s", "to": "t", "reactance": x, "capacity": 9} for x in (1, 2, -4)]
    model = EquilibriumModel(Network(flow="dc", links=links, sources=["s"], sinks={"t": 5}))
    assert model.fit().item() == 1
    assert outputs(model)[0, :3] == pytest.approx([4, 2, -1], rel=1e-5)
    model.kill("s-t#3")
    assert (model.accuracy().item(), model.fit().item()) == (0, 1)
    assert outputs(model)[0, :3] == pytest.approx([10 / 3, 5 / 3, 0], rel=1e-5)


def test_forces_are_those_of_the_stiffness_method():
    truss = nnrel.load("bar-25").replace(criterion="elastic", load=0.5)
    model, (matrix, loads) = EquilibriumModel(truss), equilibrium_matrix(truss)
    model.kill(["7", "14"])
    stiffness = np.array([bar.stiffness for bar in truss.bars]) * ~model.failed[0].numpy()
    forces = stiffness * (matrix.T @ np.linalg.solve(matrix * stiffness @ matrix.T, 0.5 * loads.T)).T
    assert model.fit().item() == 1
    assert outputs(model)[:, :25] == pytest.approx(forces, abs=1e-5 * np.abs(forces).max())


def test_a_failure_can_mend_a_grid_and_the_trial_still_ends_at_the_first():
    links = [{"from": "s", "to": "t", "reactance": 1, "capacity": c} for c in (1, 9, 9)]
    grid = Network(flow="dc", links=links, sources=["s"], sinks={"t": 2.7})
    model = EquilibriumModel(grid, copies=3)
    model.set_damage(torch.tensor([[0, 0, 0], [0, 1, 0], [1, 1, 0]]) > 0)
    assert model.fit().tolist() == [1, 0, 1]
    assert model.follow(np.tile(np.arange(3), (3, 1)), np.zeros(3, int), True) is None
    found = trials_of(grid, trials=32)
    assert (found.steps.tolist(), set(found.steps)) == (found.physical.tolist(), {1, 3})


@pytest.mark.parametrize("seed", range(12))
def test_agreement_on_random_grids(seed):
    assert agreement(random_grid(seed), 24) == 1


@pytest.mark.parametrize("name", ["case24_ieee_rts.m", "case39.m", "case_RTS_GMLC.m"])
@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")
def test_agreement_on_public_grids(name, shared):
    grid = nnrel.load(shared / "files" / name, flow="dc", serve="total", generators_fail=name == "case39.m")
    assert agreement(at_load(grid, "90%"), 24) == 1


@pytest.mark.parametrize("name", ["bar-25", "bar-72"])
def test_agreement_on_elastic_examples(name):
    assert agreement(nnrel.load(name).replace(criterion="elastic"), 256) == 1


@pytest.mark.parametrize("seed", range(4))
def test_agreement_on_elastic_trusses_that_buckle(seed):
    truss = random_truss(seed, "elastic")
    slender = truss.replace(members=[m | {"second_moment": 5e-6} for m in truss.to_dict()["members"]])
    assert any(ours.compression < bar.compression for ours, bar in zip(slender.bars, truss.bars, strict=True))
    assert agreement(carried(slender), 32) == 1


def test_a_phase_shift_drives_a_flow_around_its_loop():
    """An angle of 0.3 over two reactances of 1, on a base of 100, drives 15: far more than the load."""
    links = [{"from": "s", "to": "t", "reactance": 1, "capacity": 20} for _ in range(2)]
    links[1]["phase_shift"] = np.degrees(0.3)
    model = EquilibriumModel(Network(flow="dc", base_power=100, links=links, sources=["s"], sinks={"t": 2}))
    assert model.fit().item() == 1
    assert outputs(model)[0, :2] == pytest.approx([16, -14], rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_agreement_with_shifts_ties_and_controlled_links(seed):
    assert agreement(shifted_grid(seed), 24) == 1


@pytest.mark.parametrize("link", [{"reactance": 0}, {"controlled": True}])
def test_a_grid_needs_no_reactance_at_all(link):
    links = [{"from": a, "to": b, "capacity": 1} | link for a, b in ("sa", "at", "sb", "bt", "ab")]
    grid = Network(flow="dc", links=links, failing="both", sources=["s"], sinks={"t": 0.8})
    assert agreement(grid, 32) == 1
