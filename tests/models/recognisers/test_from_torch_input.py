"""What `from_torch` takes and refuses, and what a run folder keeps of it."""

import json
import pickle
import random

import cloudpickle
import numpy as np
import pytest
import torch
from recogniser_samples import model_of, outputs
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

import nnrel
from nnrel import InputError, NnrelWarning, from_torch
from nnrel.models.recognisers.samples import Sample

GENERATOR = torch.Generator().manual_seed(0)
X, OTHER = torch.randn(2, 90, 3, generator=GENERATOR)
Y, OTHER_Y = X.argmax(1), OTHER.argmax(1)


class Largest(nn.Module):
    """Names the largest of three values, through two neurons for each."""

    def __init__(self, outputs=3):
        super().__init__()
        self.hidden, self.act, self.out = nn.Linear(3, 6), nn.Tanh(), nn.Linear(6, outputs)
        self.hidden.weight.data, self.out.weight.data = (
            torch.eye(3).repeat(2, 1),
            torch.eye(3).repeat(1, 2)[:outputs],
        )
        self.hidden.bias.data.zero_(), self.out.bias.data.zero_()

    def forward(self, x, shift=0):
        return self.out(self.act(self.hidden(x + shift)))


class WantsOneMapping(Largest):
    def forward(self, batch):
        return {"logits": super().forward(batch["x"])}


ZERO = torch.zeros(90, 1)
FORMS = {
    "arrays": (Largest, (X.double().numpy(), Y.numpy())),
    "lists": (Largest, (X.tolist(), Y.tolist())),
    "one-hot": (Largest, (X, torch.eye(3)[Y])),
    "unlabelled": (Largest, X),
    "dataset": (Largest, TensorDataset(X, Y)),
    "list of pairs": (Largest, list(zip(X, Y.tolist(), strict=True))),
    "shuffled loader": (Largest, DataLoader(TensorDataset(X, Y), 32, shuffle=True, drop_last=True)),
    "tuple": (Largest, ((X, ZERO), Y)),
    "tuple in a dataset": (Largest, TensorDataset(X, ZERO, Y)),
    "mapping with labels": (Largest, {"x": X, "shift": ZERO, "labels": Y}),
    "one mapping": (WantsOneMapping, ({"x": X}, Y)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_data_gives_the_same_patterns(form):
    kind, data = FORMS[form]
    model = model_of(from_torch(kind(), test=data))
    assert torch.equal(model.task.test.labels, Y)
    torch.testing.assert_close(outputs(model)[0], 2 * X.tanh())


def with_spare(used):
    module = Largest()
    module.spare = nn.Linear(3, 2)
    if used:
        module.register_forward_pre_hook(lambda self, given: self.spare(given[0]) is None or None)
    return module


NAN = X.clone().index_fill_(0, torch.tensor([7]), torch.nan)
REFUSED = {
    "90 patterns but 89 labels": {"test": (X, Y[1:])},
    "NaN or infinity in 1 row.*row 7": {"train": (NAN, Y)},
    "no layer 'hiden'. Did you mean 'hidden'": {"layers": ["hiden"]},
    "'act', a Tanh, cannot be killed": {"layers": "act"},
    "never calls that layer": {"module": with_spare(False), "layers": ["spare"]},
    "does not depend on them": {"module": with_spare(True), "layers": ["hidden", "spare"]},
    "the same neurons": {"layers": ["hidden", "hidden"]},
    "not class scores.*metric=": {"module": Largest(1)},
    "not classes.*metric=": {"test": (X, X)},
    "run from 1 to 3": {"test": (X, Y + 1)},
    "above the number of classes, 3": {"load": 4},
    "no test patterns": {"test": None},
    "fails on patterns of the shape": {"test": (X[:, :2], Y)},
    "is not a torch.nn.Module": {"module": Largest().state_dict()},
    "metric gives 100": {"metric": lambda out, y: 100 * (out.argmax(1) == y).float().mean()},
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused_at_once(message):
    with pytest.raises(InputError, match=message):
        from_torch(**{"module": Largest(), "test": (X, Y)} | REFUSED[message])


NOT_RUN = {
    "needs training patterns": ({}, {}),
    "only patterns of test": ({"train": (X, Y)}, {}),
    "frozen": ({"module": Largest().requires_grad_(False), "train": OTHER}, {}),
    "training step fails": ({"train": OTHER, "loss": lambda out, y: out @ y}, {}),
    "at or under the threshold": ({"test": (X, (Y + 1) % 3)}, {"retrain": "never"}),
    "guessing the commonest": ({}, {"retrain": "never", "threshold": 0.2}),
    "no rule of its own": ({}, {"evaluator": "sampled"}),
}


@pytest.mark.parametrize("message", NOT_RUN)
def test_a_run_that_would_mean_nothing_is_refused(message):
    keywords, settings = NOT_RUN[message]
    obj = from_torch(**{"module": Largest(), "test": (X, Y)} | keywords)
    with pytest.raises(InputError, match=message):
        nnrel.run(obj, trials=2, **settings)


def test_the_threshold_follows_a_high_guess():
    obj = from_torch(Largest(), test=(X, Y))
    assert Y.bincount().tolist() == [26, 26, 38]
    assert model_of(obj).threshold == pytest.approx((38 / 90 + 1) / 2)
    assert model_of(from_torch(Largest(), test=torch.eye(3))).threshold == 0.5
    assert model_of(obj.replace(load=2)).threshold == 0.75


def test_a_metric_and_a_loss_serve_a_regression():
    def explained(out, y):
        return 1 - (out - y).square().mean() / y.var(unbiased=False)

    data = ((x, 2 * x[:, :1].tanh()) for x in (OTHER, X))
    obj = from_torch(Largest(1), *data, metric=explained, loss=nn.MSELoss(), learning_rate=0.05)
    model = model_of(obj)
    model.kill("hidden:0")
    found, wanted = model.recover(1), 2 * X[:, :1].tanh()
    assert obj.nominal_load is None
    assert float(found.before) == pytest.approx(float(explained(wanted / 2, wanted)), abs=1e-5)
    assert found.after > 0.9


def test_test_patterns_have_no_say_in_training():
    models = []
    with pytest.warns(NnrelWarning, match="10 pattern.* in test too"):
        train = (torch.cat([OTHER, X[:10]]), torch.cat([OTHER_Y, Y[:10]]))
        models.append(model_of(from_torch(Largest(), train, (X, Y)), threshold=0.6))
    models.append(model_of(from_torch(Largest(), (OTHER, OTHER_Y), (-X, Y)), threshold=0.6))
    steps = []
    for model in models:
        for draw, id in enumerate(["hidden:0", "hidden:1", "hidden:3"]):
            model.kill(id)
            steps.append(int(model.recover(draw).training_steps))
    assert steps[:3] == steps[3:]
    assert sum(steps) > 0
    assert torch.equal(models[0].weights, models[1].weights)


def test_a_single_logit_must_beat_the_commonest_class():
    module, y = Largest(1), X[:, 0] > 0.6
    module.hidden.bias.data -= 0.6
    module.act, module.out.bias.data = nn.ReLU(), torch.tensor([-1e-3])
    obj = from_torch(module, test=(X, y), metric=lambda out, y: ((out[:, 0] > 0) == y).float().mean())
    result = nnrel.run(obj, retrain="never", trials=4)
    assert module(X).mean() > 0
    assert result.to_dict()["model"]["guess"] == pytest.approx(1 - float(y.float().mean()))
    assert result.curve.p[-1] == 0


class TwoHeads(Largest):
    def __init__(self):
        super().__init__()
        self.value = nn.Sequential(nn.Linear(3, 5), nn.Linear(5, 1))

    def forward(self, x):
        return super().forward(x), self.value(x)


def test_a_second_head_is_not_among_the_default_layers():
    with pytest.warns(NnrelWarning, match="does not depend on value.0"):
        assert from_torch(TwoHeads(), test=X).layers == {"hidden": 6}


class Bypassed(Largest):
    def forward(self, x):
        return (x + super().forward(x)).squeeze()


def test_a_module_that_cannot_fail_is_warned_of():
    with pytest.warns(NnrelWarning, match="all its elements dead.*still scores 1"):
        model_of(from_torch(Bypassed(), test=X))


@pytest.mark.filterwarnings("ignore:with all its elements dead")
@pytest.mark.parametrize("count", [129, 513])
def test_a_module_that_squeezes_never_gets_a_single_pattern(count):
    x = torch.randn(count, 3, generator=torch.Generator().manual_seed(1))
    assert model_of(from_torch(Bypassed(), test=(x, x.argmax(1)))).accuracy() == 1


def test_half_precision_probabilities_are_retrained():
    module = nn.Sequential(Largest(), nn.Softmax(1))
    module[0].out.weight.data *= 30
    model = model_of(from_torch(module.half(), (OTHER, OTHER_Y), (X, Y)))
    model.kill(["0.hidden:0", "0.hidden:3"])
    assert model.accuracy() + 0.02 < model.fit(80)


def test_retraining_that_gives_nan_is_warned_of():
    model = model_of(from_torch(Largest(), OTHER, X, loss=lambda out, y: (0 * out).sqrt().mean()))
    model.kill("hidden:0")
    with pytest.warns(NnrelWarning, match="NaN weights"):
        assert model.accuracy() == model.fit(1)


def test_a_pattern_is_known_again_in_another_form():
    ids, real = torch.tensor([[1, 2], [3, 0]]), torch.tensor([[0.0], [1.0]])
    test = Sample({"ids": ids, "real": real}, Y[:2])
    train = Sample({"real": -real, "ids": nn.functional.pad(ids, (0, 3)).int()}, torch.arange(2))
    assert train.apart_from(test).labels.tolist() == [1]


class Noisy(TensorDataset):
    def __getitem__(self, row):
        return X[row] + np.random.rand() + random.random(), Y[row]


def test_a_random_transform_is_the_same_each_time_and_spares_the_generators():
    prints = set()
    for seed in (1, 2):
        random.seed(seed), np.random.seed(seed)
        prints.add(from_torch(Largest(), test=Noisy(X)).test_data_fingerprint)
        assert random.random() == random.Random(seed).random()
        assert np.random.rand() == np.random.RandomState(seed).rand()
    assert len(prints) == 1


def test_copies_hold_no_weights_until_they_are_retrained():
    model = model_of(from_torch(Largest(), OTHER, X), copies=5)
    model.kill("hidden:0")
    model.accuracy()
    assert not list(model.parameters())
    model.fit(1)
    assert len(model.weights) == 5


def test_an_object_travels_and_keeps_its_module():
    obj = from_torch(Largest(), OTHER, X, types={"hidden": {"cost": 2}})
    model = model_of(obj.replace(load=2, name="two"))
    model.kill("hidden:0")
    model.fit(1)
    assert torch.equal(outputs(pickle.loads(cloudpickle.dumps(model))), outputs(model))
    assert model.obj.elements[0][:2] == ("hidden:0", "hidden")
    assert model.obj.elements[0].cost == 2


def test_the_run_folder_knows_the_module_again(tmp_path, no_figures):
    def run(module, x=X, **more):
        return nnrel.run(from_torch(module, test=(x, Y)), retrain="never", trials=8, out=tmp_path, **more)

    first = run(Largest())
    assert np.array_equal(run(Largest(), resume=True).failure_steps, first.failure_steps)
    assert json.loads((tmp_path / "object.json").read_text())["layers"] == {"hidden": 6}
    other = Largest()
    other.out.bias.data += 1e-6
    with pytest.raises(InputError, match="in: weights_fingerprint"):
        run(other, resume=True)
    with pytest.raises(InputError, match="in: test_data_fingerprint"):
        run(Largest(), 2 * X, resume=True)
    assert nnrel.rebuild_report(tmp_path).exists()
    with pytest.raises(InputError, match=r"only the record.*from_torch"):
        nnrel.run(tmp_path / "object.json")


def test_life_laws_and_costs_serve_the_decisions():
    life = {"law": "exponential", "mean": 5}
    obj = from_torch(Largest(), test=X, life=life, cost=1)
    settings = {"retrain": "never", "trials": 16}
    assert nnrel.repair(obj, moment=2, depth=2, budget=2, **settings).best.cost == 2
    short = obj.replace(types={"hidden": {"life": life | {"mean": 0.5}}})
    found = nnrel.forecast([obj, short], times=[1], **settings).to_dict()["objects"]
    assert found[0]["reliability"][-1] > found[1]["reliability"][-1]
