"""The pattern model as a torch module."""

import copy
import itertools

import networkx as nx
import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

import nnrel
from nnrel.core.observer import SILENT
from nnrel.driver.trials import step_through
from nnrel.evaluators.neural import NeuralBatch
from nnrel.models.pattern.circuit import usual_model
from nnrel.models.pattern.passes import propagate
from nnrel.models.pattern.passes.base import Layout


def trained(name, **keywords):
    model = nnrel.PatternModel(nnrel.load(name), **keywords)
    assert (model.fit(model.intact_budget) > 0.8).all()
    return model


def signals_of_all_units(model):
    """`[copies, units, patterns]`: the compiled pass, told that all units are outputs."""
    net, wiring = model.presenting(model.draw_patterns(16, 0)), copy.copy(model.wiring)
    vars(wiring)["outputs"] = len(wiring.owner)
    return propagate(model.weight, net._replace(layout=Layout(wiring, model.weight.device)))


def grid(rows, columns, load=1):
    links = [(str(a), str(b)) for a, b in nx.grid_2d_graph(rows, columns).edges]
    sources, sinks = ([str((row, column)) for row in range(rows)] for column in (0, columns - 1))
    return nnrel.Network(links=links, sources=sources, sinks=sinks, load=load)


def test_an_element_is_as_many_neurons_as_it_carries_features_in_each_useful_direction():
    model = nnrel.PatternModel(nnrel.load("capacities"))
    counts = {id: len(model.neurons(id)) for id in model.obj.ids}
    assert counts == {"s-a": 2, "s-a#2": 1, "s-b": 3, "a-b": 2, "a-t": 2, "b-t": 2, "b-t#2": 1, "s-t": 1}


@pytest.mark.parametrize(
    ("name", "id"), [("capacities", "a-t"), ("mesh-load-3", "r1c1-r1c2"), ("nested-voting", "b2")]
)
def test_the_named_neurons_die_alone_and_stay_dead_through_retraining(name, id):
    model = trained(name)
    assert signals_of_all_units(model).any(2).all()
    model.kill(id)
    before = model.weight.clone()
    for _ in range(2):
        silent = torch.nonzero(~signals_of_all_units(model)[0].any(1))[:, 0]
        assert len(silent)
        assert silent.tolist() == model.neurons(id).tolist()
        assert model.fit(50) > 0.5
    assert not torch.equal(model.weight, before)


@pytest.mark.parametrize("adapts", [True, False])
@pytest.mark.parametrize("name", ["geant", "tractor", "ring-20"])
def test_leaps_end_at_the_same_step_as_one_failure_at_a_time(name, adapts):
    model, generator = trained(name, copies=4), np.random.default_rng(1)
    size, rows = len(model.obj.elements), torch.arange(64) % 4
    orders, start = (
        generator.permuted(np.tile(np.arange(size), (64, 1)), axis=1),
        generator.integers(3, size=64),
    )
    leaping = model.select(rows).follow(orders, start, adapts)
    stepping = step_through(NeuralBatch(model.select(rows), adapts), orders, start, SILENT)
    assert leaping.steps.tolist() == stepping.steps.tolist()
    assert np.bincount(leaping.verdicts.row).max() <= np.log2(size + 1) + 1


@pytest.mark.parametrize(
    ("name", "settings"), [("capacities", {}), ("bridge", {"noise": 0.2}), ("bridge", {"threshold": 0.99})]
)
def test_there_are_no_leaps_where_the_path_could_matter(name, settings):
    model = nnrel.PatternModel(nnrel.load(name), nnrel.ModelSettings(**settings))
    assert model.follow(np.arange(len(model.obj.elements))[None], np.zeros(1, int), True) is None


def test_one_feature_follows_the_longest_detour():
    """Only a snake is left of the grid, and it turns back towards the source in every other row."""
    obj = grid(9, 9).replace(sources=["(0, 0)"], sinks=["(8, 8)"])
    snake = [str((row, 8 - column if row % 2 else column)) for row in range(9) for column in range(9)]
    kept = {f"{a}-{b}" for pair in itertools.pairwise(snake) for a, b in (pair, pair[::-1])}
    for unroll, arrives in (None, True), (2, False):
        model = nnrel.PatternModel(obj, nnrel.ModelSettings(unroll=unroll))
        model.kill(set(obj.ids) - kept)
        assert (model.fit() > 0.8) == arrives


def test_a_long_loaded_mesh_agrees_with_its_rule():
    check = nnrel.run(grid(5, 11, load=4), trials=96).check
    assert (check.earlier, check.later) == (0, 0)


def test_many_intact_copies_all_learn():
    assert (nnrel.PatternModel(grid(4, 7, load=3), copies=64).fit(2000) > 0.8).all()


def test_links_of_their_own_direction_and_generators_that_fail():
    links = [
        ("a", "b"),
        ("a", "c"),
        {"from": "c", "to": "b", "directed": True},
        ("b", "t"),
        ("c", "t"),
        ("a", "t"),
    ]
    generators = [{"id": f"g{n}", "node": node, "supply": 1} for n, node in enumerate("aab")]
    for load in 1, 2:
        obj = nnrel.Network(
            links=links, sources={"a": 2, "b": 1}, sinks=["t"], generators=generators, load=load
        )
        result = nnrel.run(obj, trials=64)
        assert (result.model["name"], result.check.agreement) == ("pattern", 1)
        model = nnrel.PatternModel(obj)
        assert [len(model.neurons(id)) for id in ("g0", "c-b")] == [1, 1]


def test_dc_flow_is_not_for_the_pattern_model():
    links = [{"from": a, "to": b, "reactance": 1} for a, b in ("sa", "at", "st")]
    obj = nnrel.Network(links=links, sources=["s"], sinks=["t"], flow="dc")
    assert usual_model(obj.replace(flow="transport")) == "pattern"
    assert usual_model(obj) == "equilibrium"
    with pytest.raises(nnrel.InputError, match=r"DC flow.*--model equilibrium"):
        nnrel.run(obj, model="pattern")


def test_a_shared_gate_is_wired_once_however_deep_it_lies():
    named = {"g0": {"parallel": ["a", "b"]}}
    for level in range(1, 1500):  # 2 ** 1499 paths lead to the first gate.
        named[f"g{level}"] = {"at_least": 2, "of": [f"g{level - 1}", f"g{level - 1}", f"e{level % 7}"]}
    obj = nnrel.Blocks(named=named, structure="g1499")
    assert len(nnrel.PatternModel(obj).owner) == 1 + 9 + 1500 + 1
    assert nnrel.run(obj, trials=32).check.agreement == 1


def test_a_deep_tree_that_shares_nothing_is_a_lattice():
    named = {f"g{n}": {("series", "parallel")[n % 2]: [f"g{n + 1}", f"e{n}"]} for n in range(1200)}
    model = nnrel.PatternModel(nnrel.Blocks(named=named, structure="g0"))
    assert (len(model.owner), model.wiring.quorum.max()) == (1201 + 2, 1)


def test_a_gate_too_large_for_a_lattice_is_one_neuron():
    voting = nnrel.Blocks(structure={"at_least": 500, "of": [f"e{i}" for i in range(1000)]})
    assert nnrel.run(voting, trials=8).failure_steps.tolist() == [501] * 8


def test_numpy_scalars_as_settings_make_no_float64_tensors():
    settings = nnrel.ModelSettings()
    vars(settings).update(noise=np.float64(0.01), threshold=np.float64(0.6), patterns=np.int64(16))
    model = nnrel.PatternModel(nnrel.load("bridge"), settings)
    tensors = (*model.draw_patterns(16, 0)[:2], model.fit(20), model(model.sample()), *model.parameters())
    assert {tensor.dtype for tensor in tensors} == {torch.float32}


def test_a_training_step_and_a_test_leave_no_tensor_on_the_cpu():
    model = nnrel.PatternModel(nnrel.load("three-stages"), copies=2).to("meta")
    with FakeTensorMode(allow_non_fake_inputs=True):
        loss = model.descend(model.draw_patterns(16, 0), model.fresh_adam(), 1)
        tensors = (loss, model.accuracy(), model.random_weights(1), model.select(torch.tensor([0])).weight)
    assert {tensor.device.type for tensor in tensors} == {"meta"}


def test_a_researcher_can_train_it_with_a_torch_optimiser():
    model = nnrel.PatternModel(nnrel.load("bridge"))
    optimiser = torch.optim.Adam(model.parameters(), 0.05)
    assert model.accuracy() < 0.5
    for draw in range(40):
        x = model.sample(32, draw)
        optimiser.zero_grad()
        (model(x) - x).square().mean().backward()
        optimiser.step()
    assert model.accuracy(draw=99) > 0.9


def test_a_batch_gives_what_its_trials_give_one_at_a_time():
    # Few training steps make many verdicts wrong, so that equal results are no accident of being right.
    with pytest.warns(nnrel.NnrelWarning, match="agree on only"):
        together, alone = (
            nnrel.run("three-stages", trials=24, batch=size, training_budget=0) for size in (24, 1)
        )
    assert (together.failure_steps == alone.failure_steps).all()
    together, alone = (nnrel.run("three-stages", trials=6, batch=size) for size in (6, 1))
    assert (together.failure_steps == alone.failure_steps).all()
    np.testing.assert_array_equal(together.accuracy, alone.accuracy)


def test_without_retraining_a_loaded_object_is_weaker_and_a_seed_repeats_it():
    with pytest.warns(nnrel.NnrelWarning, match="cannot adapt"):
        first, again, other = (nnrel.run("three-stages", retrain="never", seed=seed) for seed in (1, 1, 2))
    assert first.indices.power.high < first.check.power_low
    assert first.to_dict() == again.to_dict()
    assert (first.failure_steps != other.failure_steps).any()


def test_trials_are_spread_over_different_models():
    weights = trained("three-stages", copies=4).weight
    assert len({tuple(row.tolist()) for row in weights}) == 4


def test_a_model_that_cannot_learn_is_not_a_weak_object():
    with pytest.raises(nnrel.InputError, match=r"did not learn.*says nothing about the object.*--noise"):
        nnrel.run("bridge", noise=3)


def test_a_long_chain_learns():
    chain = nnrel.Blocks(structure={"series": [f"e{i}" for i in range(400)]})
    assert nnrel.run(chain, trials=4).curve.p[:2].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("obj", "settings", "words"),
    [
        ("bridge", {"threshold": 0.2}, "not above chance"),
        ("parallel-12", {"patterns": 8}, "too few"),
        ("rts-24", {"model": "pattern"}, "--model equilibrium"),
        ("bar-25", {"model": "pattern"}, "--model equilibrium"),
    ],
)
def test_what_the_model_cannot_do_is_refused(obj, settings, words):
    with pytest.raises(nnrel.InputError, match=words):
        nnrel.run(obj, **settings)


def test_an_object_past_the_limit_is_refused_with_the_evaluator_that_can_do_it():
    hub = nnrel.Network(links=[("s", "a"), ("a", "t")] * 2300, sources=["s"], sinks=["t"])
    chain = nnrel.Network(links=[(n, n + 1, 8) for n in range(3200)], sources=[0], sinks=[3200], load=8)
    for obj in (hub, chain.replace(links=[*chain.links, (0, 3200, 1)])):
        with pytest.raises(nnrel.InputError, match=r"limit.*--evaluator sampled"):
            nnrel.run(obj)


def test_a_saved_model_comes_back_whole_and_is_not_overwritten(tmp_path):
    model, file = trained("three-stages", seed=5), tmp_path / "model.safetensors"
    model.kill("a-b")
    model.fit()
    nnrel.save_model(model, file)
    loaded, x = nnrel.load_model(file), model.sample()
    assert torch.equal(loaded(x), model(x))
    assert torch.equal(loaded.failed, model.failed)
    with pytest.raises(nnrel.InputError, match="exists"):
        nnrel.save_model(model, file)
    torch.save(model.state_dict(), file)
    with pytest.raises(nnrel.InputError, match="not an nnrel model"):
        nnrel.load_model(file)
