"""The design of recognisers: training under faults, guards, and what is handed back."""

import copy
import json
import pickle
import subprocess
import sys
import warnings
from functools import cache

import numpy as np
import pytest
import safetensors.torch
import torch
from recogniser_samples import digits, trained
from torch import nn

import nnrel
from nnrel.core.errors import InputError, NnrelWarning
from nnrel.core.observer import SILENT, Observer
from nnrel.decisions.design import hardening, hardening_goals, hardening_stage
from nnrel.decisions.design.options import DesignOptions
from nnrel.driver.driver import Driver
from nnrel.models.recognisers import RecogniserModel
from nnrel.models.recognisers.under_faults import Trainee
from nnrel.objects.faults import WeightFault
from nnrel.objects.recogniser import Recogniser

FILE = hardening.FILE


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(hardening, "ATTEMPTS", 1)
    monkeypatch.setattr(hardening_stage, "STEPS", 40)
    monkeypatch.setattr(hardening_stage, "PATTERNS", 128)
    monkeypatch.setattr(hardening_goals, "TRIALS", 12)
    monkeypatch.setattr(hardening_goals, "STATES", 32)


@cache
def perceptron():
    with torch.random.fork_rng():
        torch.manual_seed(0)
        return trained(nn.Sequential(nn.Linear(64, 24), nn.ReLU(), nn.Linear(24, 10)), digits()[0])


def given(**keys):
    return nnrel.from_torch(perceptron(), *digits(), **keys)


def proposed(obj, observer=SILENT, folder=None, **keys):
    options = DesignOptions(**{"retrain": "never", "accuracy_loss": 0.1} | keys)
    return hardening.harden(Driver(options, observer, folder), obj, options)


def accuracy(module):
    x, y = digits()[1]
    with torch.no_grad():
        return float((module(x).argmax(1) == y).float().mean())


def damaged_accuracies(obj, share, states=24):
    generator, size = np.random.default_rng(7), len(obj.ids)
    chosen = (generator.choice(size, round(share * size), replace=False) for _ in range(states))
    return np.array([accuracy(obj.damaged([obj.ids[at] for at in its])) for its in chosen])


class Reversed(WeightFault):
    def value(self, weights, largest):
        return -weights


@pytest.mark.parametrize(
    ("keys", "share"),
    [
        ({"fault": "dead-neuron"}, 0.5),
        ({"fault": "stuck-neuron", "stuck_at": 500.0}, 0.1),
        ({"fault": "dead-weight"}, 0.5),
        ({"fault": "stuck-weight"}, 0.2),
        ({"fault": "bit-flip"}, 0.002),
        ({"fault": "bit-flip", "number_format": "int8"}, 0.03),
        ({"fault": Reversed()}, 0.15),
        ({"groups": {f"pair {n}": [f"0:{2 * n}", f"0:{2 * n + 1}"] for n in range(12)}}, 0.5),
    ],
    ids=lambda value: " ".join(map(str, value)) if isinstance(value, dict) else None,
)
def test_the_design_answers_better_under_the_same_faults(keys, share):
    obj = given(threshold=0.6, **keys)
    design = proposed(obj).obj
    assert (len(design.ids), design.ids[-1], design.threshold) == (len(obj.ids), obj.ids[-1], 0.6)
    assert design.test_data_fingerprint == obj.test_data_fingerprint
    assert design.weights_fingerprint != obj.weights_fingerprint
    gains = damaged_accuracies(design, share) - damaged_accuracies(obj, share)
    assert gains.mean() > 2 * gains.std(ddof=1) / len(gains) ** 0.5


def test_the_module_is_loaded_and_guards_without_nnrel(tmp_path):
    found = proposed(given(fault="stuck-neuron", stuck_at=500.0))
    x = digits()[1][0]
    torch.save((found.module, x, found.obj.damaged()(x).detach()), tmp_path / "design.pt")
    (tmp_path / FILE).write_bytes(found.files[FILE])
    script = f"""
import copy, pickle, sys
sys.modules["nnrel"] = None
import torch, safetensors.torch
module, x, wanted = torch.load("design.pt", weights_only=False)
module = copy.deepcopy(pickle.loads(pickle.dumps(module)))
module.load_state_dict(safetensors.torch.load_file("{FILE}"))
assert torch.equal(module(x), wanted)
module[0].bias.data[3] = torch.inf
assert module(x).isfinite().all() and not module[0](x)[:, 3].any()
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    with safetensors.safe_open(tmp_path / FILE, "pt") as stored:
        guards = json.loads(stored.metadata()["design"])["guards"]
    assert guards == {c.element: [c.before, c.after] for c in found.changes if c.change == "guarded"} != {}


def test_other_test_patterns_change_nothing_in_the_design():
    train, (x, y) = digits()
    other = nnrel.from_torch(perceptron(), train, (3 * x[:50], y[:50]), fault="bit-flip")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NnrelWarning)
        first, second = proposed(given(fault="bit-flip")), proposed(other)
    assert first.changes and first.files == second.files


def test_a_stuck_level_is_taken_before_the_modules_own_hooks():
    module, (x, _) = copy.deepcopy(perceptron()), digits()[0]
    module[0].register_forward_hook(lambda layer, given, output: output / 2)
    design = proposed(nnrel.from_torch(module, *digits(), fault="stuck-neuron")).obj
    intact = design.damaged()[0]
    largest = nn.functional.linear(x, intact.weight, intact.bias).max().item()
    assert design.contents().ensemble.network.levels == {"0": pytest.approx(largest)}


class Interrupting(Observer):
    records = True

    def __init__(self, at=None):
        self.at, self.tasks, self.tags = at, [], set()

    def begin(self, task, total):
        self.tasks.append(task)

    def scalar(self, tag, value, step=None):
        self.tags.add(tag)
        if len(self.tasks) == self.at:
            raise KeyboardInterrupt


def test_an_interrupted_search_resumes_and_leaves_the_given_module_alone(tmp_path):
    obj, state, random = given(), copy.deepcopy(perceptron().state_dict()), torch.get_rng_state()
    whole, resumed = Interrupting(), Interrupting()
    with pytest.raises(KeyboardInterrupt):
        proposed(obj, Interrupting(at=2), tmp_path)
    assert proposed(obj, resumed, tmp_path).files == proposed(obj, whole).files
    assert resumed.tasks == whole.tasks[1:]
    assert whole.tags == {"design/loss", "design/held_out_score", "design/goal"}
    assert torch.equal(random, torch.get_rng_state())
    for module in (perceptron(), obj.damaged()):
        torch.testing.assert_close(module.state_dict(), state, rtol=0, atol=0)


def test_the_worst_single_loss_rises():
    obj = given()
    design = proposed(obj, goal="worst-loss").obj
    before, after = (min(accuracy(each.damaged(id)) for id in each.ids) for each in (obj, design))
    assert after > before


def test_the_goal_reliability_trains_at_the_rate_of_faults():
    obj = given(fault="dead-weight", threshold=0.8)
    design = proposed(obj, goal="reliability", failure_probability=0.3).obj
    assert (damaged_accuracies(design, 0.3) > 0.8).mean() > (damaged_accuracies(obj, 0.3) > 0.8).mean()


def test_named_elements_fail_first_in_training(monkeypatch):
    met, step = [], Trainee.step
    monkeypatch.setattr(
        Trainee, "step", lambda self, losses, *rest: met.extend(losses) or step(self, losses, *rest)
    )
    proposed(given(), order="0:5")
    assert {5 in loss for loss in met if len(loss)} == {True}
    assert "faults at random" in proposed(given(), order="worst").notes[0]


def test_training_that_costs_too_much_is_not_taken(monkeypatch):
    monkeypatch.setattr(hardening_goals, "BEYOND", 10)
    obj = given(fault="dead-weight", learning_rate=30.0)
    found = proposed(obj)
    assert found.obj is obj and not found.changes


def test_a_greater_fall_on_the_test_patterns_is_told():
    train, (x, _) = digits()
    with pytest.warns(NnrelWarning, match="a greater fall than the 0.005"):  # Its own answers are the truth.
        proposed(
            nnrel.from_torch(perceptron(), train, torch.rand_like(x), fault="bit-flip"), accuracy_loss=0.005
        )


def test_it_trains_on_a_gpu(second_device):
    obj = given(fault="bit-flip", bits=[30])
    found = proposed(obj, device="cuda")
    assert second_device.calls["operation"] > 1000
    assert damaged_accuracies(found.obj, 0.02).mean() > damaged_accuracies(obj, 0.02).mean() + 0.2


def test_what_cannot_be_designed_is_refused():
    with pytest.raises(InputError, match="no training patterns"):
        proposed(nnrel.from_torch(perceptron(), test=digits()[1]))
    with pytest.raises(InputError, match="--budget is of no use"):
        proposed(given(), budget=2)
    with pytest.raises(InputError, match="needs the rate of faults"):
        proposed(given(fault="bit-flip"), goal="reliability")
    with pytest.raises(InputError, match="a kohonen network learns by a rule of its own"):
        proposed(Recogniser(architecture="kohonen"))


def test_a_designed_recogniser_is_an_object_file_with_its_weights_beside_it(tmp_path, no_figures):
    (x, y), out = digits()[0], tmp_path / "run"
    np.savez(tmp_path / "digits.npz", x=(16 * x).numpy(), y=y.numpy())
    obj = Recogniser(architecture="perceptron", layers=[16], patterns=tmp_path / "digits.npz")
    found = nnrel.design(obj, retrain="never", accuracy_loss=0.1, trials=64, models=4, out=out)
    assert found.improved
    stored = nnrel.load(out.rename(tmp_path / "moved") / "design.yaml")
    tested = RecogniserModel(obj).task.test.labels
    for model in (RecogniserModel(stored, seed=seed) for seed in (0, 1)):  # It keeps to its own split.
        assert torch.equal(model.task.test.labels, tested)
        right = found.module(model.task.test.inputs).argmax(1) == tested
        assert model.intact_accuracy == pytest.approx(float(right.float().mean()))
    assert (found.module(16 * digits()[1][0]).argmax(1) == digits()[1][1]).float().mean() > 0.85
    assert RecogniserModel(stored.replace(load=4)).intact_accuracy > 0.85
    with pytest.raises(InputError, match="do not fit"):
        RecogniserModel(stored.replace(layers=[8]))
    (tmp_path / "moved" / FILE).write_bytes(b"other")
    with pytest.raises(InputError, match="not those that the object was stored with"):
        RecogniserModel(nnrel.load(tmp_path / "moved" / "design.yaml"))


@pytest.mark.parametrize("keys", [{"groups": "heads"}, {"fault": "bit-flip", "number_format": "bfloat16"}])
def test_attention_is_trained_and_handed_back_without_hooks_of_nnrel(keys):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        block = nn.TransformerEncoderLayer(16, 4, 16, dropout=0.0, batch_first=True)
        module = nn.Sequential(nn.Unflatten(1, (4, 16)), block, nn.Flatten(), nn.Linear(64, 10))
    x, y = digits()[0]
    for _ in range(60):
        error = nn.functional.cross_entropy(module(x[:400]), y[:400])
        for weight, slope in zip(
            module.parameters(), torch.autograd.grad(error, [*module.parameters()]), strict=True
        ):
            weight.data -= 0.2 * slope
    obj = nnrel.from_torch(module, *digits(), **keys)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NnrelWarning)
        found = proposed(obj, goal="worst-loss")
        score = RecogniserModel(found.obj).intact_accuracy
    assert found.changes and b"nnrel" not in pickle.dumps(found.module)
    assert accuracy(found.module) == pytest.approx(score, abs=0.003)
