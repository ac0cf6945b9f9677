"""The pattern model as a torch module."""

import networkx as nx
import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

import nnrel
from nnrel.models import propagation
from nnrel.models.training import Adam


def trained(name, **keywords):
    model = nnrel.PatternModel(nnrel.load(name), **keywords)
    assert (model.fit(model.intact_budget) > 0.8).all()
    return model


def pass_of(model, patterns):
    alive = ~torch.nn.functional.pad(model.failed, (0, 1))[:, model.owner]
    structure = (model._layers, model.pre, model.post, model.feedback)
    return propagation.Pass(*structure, alive, patterns.inputs, patterns.noise, model._warm_up)


def signals_of_all_units(model):
    """`[copies, units, patterns]`: the compiled pass, told that the outputs begin at unit 0."""
    net = pass_of(model, model._patterns(16, 0))
    return propagation.propagate(model.weight, net._replace(layers=[(slice(0, None), slice(0))]))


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


@pytest.mark.parametrize("name", ["mesh-load-3", "abilene", "tractor"])
def test_the_compiled_passes_match_torch_and_its_autograd(name):
    model = nnrel.PatternModel(
        nnrel.load(name), nnrel.ModelSettings(noise=0.8), copies=3
    )  # so that some clip
    model.set_damage(torch.rand(model.failed.shape, generator=torch.Generator().manual_seed(1)) < 0.2)
    net = pass_of(model, model._patterns(256, 0))
    ours, theirs = propagation.propagate(model.weight, net), propagation.propagate_in_torch(model.weight, net)
    torch.testing.assert_close(ours, theirs, atol=1e-4, rtol=0)
    direction = torch.randn(ours.shape, generator=torch.Generator().manual_seed(2))
    gradients = [torch.autograd.grad(signals, model.weight, direction)[0] for signals in (ours, theirs)]
    assert gradients[1].abs().max() > 0.1
    torch.testing.assert_close(*gradients, atol=1e-3 * float(gradients[1].abs().max()), rtol=0)


def test_the_passes_for_other_devices_reach_the_same_verdicts(monkeypatch):
    monkeypatch.setattr("nnrel.models.pattern_network.propagate", propagation.propagate_in_torch)
    assert nnrel.run("capacities", trials=16).check.agreement == 1


def test_a_training_step_and_a_test_leave_no_tensor_on_the_cpu():
    model = nnrel.PatternModel(nnrel.load("three-stages"), copies=2).to("meta")
    with FakeTensorMode(allow_non_fake_inputs=True):
        loss = Adam(model.weight).step(model, model._patterns(16, 0))
        tensors = (loss, model.accuracy(), model._random_weights(1), model.select(torch.tensor([0])).weight)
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
    np.testing.assert_allclose(together.accuracy, alone.accuracy, atol=0.02)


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
    voting = nnrel.Blocks(structure={"at_least": 500, "of": [f"e{i}" for i in range(1000)]})
    chain = nnrel.from_networkx(nx.path_graph(5002), sources=[0], sinks=[5001])
    for obj in (voting, chain, nnrel.from_networkx(nx.complete_graph(100), sources=["0"], sinks=["1"])):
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
