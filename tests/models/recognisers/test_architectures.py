"""The five architectures: what holds for all, and what theory says of two."""

from functools import cache

import numpy as np
import pytest
import torch
from recogniser_samples import outputs
from scipy import stats
from torch._subclasses.fake_tensor import FakeTensorMode

import nnrel
from nnrel import InputError, Recogniser
from nnrel.core.settings import ModelSettings
from nnrel.models.recognisers import RecogniserModel
from nnrel.models.recognisers.hopfield import Hopfield
from nnrel.models.recognisers.task import Cohort
from nnrel.models.recognisers.training import Learners
from nnrel.objects.recogniser import ARCHITECTURES

every = pytest.mark.parametrize("architecture", ARCHITECTURES)


@cache
def intact(architecture):
    model = RecogniserModel(
        nnrel.load(f"recogniser-{architecture}"), ModelSettings(training_budget=20), copies=2
    )
    assert (model.fit(80) > 0.75).all()
    return model


def damaged(architecture, copies, share=0.5):
    model = intact(architecture).select(torch.arange(copies) % 2)
    model.set_damage(torch.rand(model.failed.shape, generator=torch.Generator().manual_seed(0)) < share)
    return model


@every
def test_a_batch_gives_what_its_trials_give_alone(architecture):
    batch = damaged(architecture, 5)
    alone = [batch.select(torch.tensor([row])) for row in (1, 4)]
    together = batch.recover(3)
    assert together.after.mean() > together.before.mean()
    for row, model in zip((1, 4), alone, strict=True):
        assert [part.item() for part in model.recover(3)] == [part[row].item() for part in together]
        torch.testing.assert_close(model.weights[0], batch.weights[row], atol=1e-3, rtol=1e-3)


INTO_A_NEURON = {
    "perceptron": "hidden.0.weight",
    "convolutional": "hidden.0.weight",
    "radial-basis": "centres",
    "kohonen": "prototypes",
    "hopfield": "synapses",
}


@every
def test_dead_neurons_stay_silent_through_retraining(architecture):
    """Whatever flows into a dead neuron, the output is the same. That is not so for a living one."""
    model = damaged(architecture, 1)
    model.fit(10)
    before, weights = outputs(model), model.task.ensemble.split(model.weights.detach())
    into = weights[INTO_A_NEURON[architecture]][0]
    dead = model.failed[0, : len(into)]
    into[dead] = torch.randn_like(into[dead])
    assert torch.equal(outputs(model), before)
    into[~dead] = torch.randn_like(into[~dead])
    assert not torch.equal(outputs(model), before)


@every
def test_a_round_never_waits_for_the_device(architecture):
    """The meta device holds no values to wait for, and fake tensors refuse any that are left on the CPU."""
    model = RecogniserModel(Recogniser(architecture=architecture, load=2), copies=2).to("meta")
    task, meta = model.task, torch.device("meta")
    task.ensemble.working(meta)
    with FakeTensorMode(allow_non_fake_inputs=True):
        rows, alive = torch.empty(model.weights.shape, device=meta), torch.ones_like(model.failed).float()
        learners = Learners(task, Cohort(rows, alive, model.origin))
        learners.round(torch.zeros(2, 1, 4, dtype=torch.long, device=meta), 0)
    assert learners.cohort.rows.device == meta


def test_no_test_glyph_is_trained_on():
    task = intact("perceptron").task
    assert torch.cdist(task.test.inputs.flatten(1), task.train.inputs.flatten(1)).min() > 1


def test_a_restored_neuron_works_again():
    model = damaged("perceptron", 2)
    model.set_damage(torch.zeros_like(model.failed))
    assert torch.equal(model.accuracy(), intact("perceptron").accuracy())


def test_k_kohonen_neurons_name_at_most_k_clusters():
    model = intact("kohonen").select(torch.zeros(7, dtype=torch.long))
    living = torch.arange(1, 8)
    model.set_damage(torch.randperm(36, generator=torch.Generator().manual_seed(0)) >= living[:, None])
    accuracy = model.fit(50)
    for k, answers, share in zip(living.tolist(), outputs(model).argmax(2), accuracy.tolist(), strict=True):
        assert len(answers.unique()) <= k
        assert 0.075 * k < share <= k / 10 + 1e-6


def recall(storage, neurons, memories, survivors):
    """The mean overlap with its memory of a cue that has settled, after a twentieth of it was flipped."""
    generator = torch.Generator().manual_seed(0)
    x, y = torch.randn(memories, neurons, generator=generator).sign(), torch.arange(memories)
    network, alive = Hopfield([neurons], [neurons], memories, storage), torch.zeros(neurons)
    alive[torch.randperm(neurons, generator=generator)[:survivors]] = 1
    network.start(x, y)
    with torch.no_grad():
        network.load_state_dict(network.learn(network.state_dict(), alive, x, y, 1.0), strict=False)
        cues = torch.where(torch.rand(x.shape, generator=generator) < 0.05, -x, x)
        return float((network.settle(cues, alive, sweeps=40) * x).sum(1).mean() / survivors)


def test_hebbian_recall_fails_near_its_capacity():
    """Amit, Gutfreund and Sompolinsky's 0.138 memories for each neuron, here for each survivor."""
    assert recall("hebb", 600, 60, survivors=600) > 0.97  # 0.10
    assert recall("hebb", 600, 60, survivors=500) > 0.95  # 0.12
    assert recall("hebb", 600, 60, survivors=300) < 0.7  # 0.20


def test_the_projection_rule_holds_more_but_fewer_than_its_neurons():
    assert recall("projection", 200, 60, survivors=150) > 0.97
    assert recall("projection", 200, 60, survivors=55) < 0.3


def test_a_stored_model_is_the_trained_one(tmp_path):
    model = RecogniserModel(Recogniser(architecture="kohonen", layers=9, load=2))
    accuracy = model.fit()
    nnrel.save_model(model, tmp_path / "map.safetensors")
    again = nnrel.load_model(tmp_path / "map.safetensors")
    assert again.threshold == model.threshold == pytest.approx((0.5 + float(accuracy)) / 2)
    again.fit()
    assert torch.equal(again.weights, model.weights)


def test_a_stored_copy_keeps_the_patterns_of_its_intact_model(tmp_path):
    both = damaged("perceptron", 2)
    nnrel.save_model(both.select(torch.tensor([1])), tmp_path / "second.safetensors")
    again = nnrel.load_model(tmp_path / "second.safetensors")
    assert torch.equal(again.task.tested(1).inputs, both.task.tested(1).inputs)
    assert again.accuracy() == both.accuracy()[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"architecture": "som"}, "Did you mean 'kohonen'"),
        ({"load": 11}, "above the number of classes, 10"),
        ({"load": 1}, "no classes to tell apart"),
        ({"architecture": "hopfield", "layers": [8, 8]}, "one hidden layer"),
        ({"storage": "hebb"}, "only a Hopfield"),
        ({"shape": [7, 9]}, "product is 64"),
        ({"classes": 4}, "give `load`"),
    ],
)
def test_a_bad_recogniser_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Recogniser(**{"architecture": "perceptron"} | keys)


@pytest.mark.filterwarnings("ignore:.*one intact model", "ignore:Birnbaum")
def test_every_decision_serves_a_perceptron(monkeypatch):
    monkeypatch.setattr("nnrel.models.recognisers.perceptron.Perceptron.intact_steps", 40)
    obj = nnrel.load("recogniser-perceptron").replace(layers=[8], load=4)
    quick = {"trials": 6, "models": 1, "retrain": "never"}
    half = nnrel.run(obj, load="30%", **quick)
    assert half.load == 3
    assert len(nnrel.compare([obj, obj.replace(layers=[4])], **quick).variants) == 2
    assert sum(
        one["barlow_proschan"] for one in nnrel.importance(obj, **quick).to_dict()["elements"]
    ) == pytest.approx(1)
    assert nnrel.stabilise(obj, damage=["fc1:0"], **quick).ladder == [4, 3, 2]
    assert nnrel.repair(obj, kind="retrain", moment=5, depth=20, trials=6, models=1).gain.value > 0
    assert np.all(np.diff(nnrel.forecast(obj, **quick).to_dict()["objects"][0]["reliability"]) <= 0)


def test_the_intact_models_share_no_glyph():
    splits = intact("perceptron").task.splits
    parts = [splits.stock[rows].keys() for rows in (*splits.train, *splits.test)]
    assert len(parts) == 4 and len({key for keys in parts for key in keys}) == sum(map(len, parts))


def test_the_interval_allows_for_the_luck_of_the_patterns():
    """With few test patterns, their luck is most of the spread between seeds."""
    obj, seeds = Recogniser(architecture="radial-basis", layers=[6], load=3), 12
    quick = {"trials": 48, "models": 6, "test_patterns": 8, "training_budget": 10, "threshold": 0.6}
    powers = [nnrel.run(obj, seed=seed, **quick).indices.power for seed in range(seeds)]
    told = np.mean([((power.high - power.low) / 2 / stats.t.ppf(0.975, 5)) ** 2 for power in powers])
    ratio = np.var([power.value for power in powers], ddof=1) / told
    assert ratio < stats.f.ppf(0.999, seeds - 1, seeds * 5)
