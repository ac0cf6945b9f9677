"""Every study on a simulated GPU, the choice of the device, and what must not depend on it."""

import logging
import pickle
from pathlib import Path

import numpy as np
import pytest
import torch

import nnrel
from nnrel.cli import COMMANDS
from nnrel.core.settings import Settings
from nnrel.evaluators.neural import Neural
from nnrel.models import placement

pytestmark = pytest.mark.usefixtures("no_figures")

STUDIES = [name for name, (target, _) in COMMANDS.items() if target.startswith("studies:")]
NEEDED = {
    "reliability": ["--failure-probability", "0.1"],
    "repair": ["--moment", "2", "--depth", "1"],
    "stabilise": ["--step", "1"],
}
"""What a command needs besides an object. One that is not listed runs with its defaults."""

LIFE = "life: {law: weibull, mean: 10, shape: 2}"
NETWORK = f"""kind: network
{LIFE}
sources: [s]
sinks: [t]
load: 2
links: [{{from: s, to: t, capacity: 2}}, {{from: s, to: a}}, {{from: a, to: t}}, {{from: s, to: t}}]"""
RECOGNISER = f"""kind: recogniser
{LIFE}
architecture: perceptron
layers: [6]
load: 2"""
MODELS = {
    "pattern": (NETWORK, []),  # or the equilibrium model, in a study that the pattern model cannot serve
    "equilibrium": (NETWORK, ["--model", "equilibrium"]),
    "recogniser": (RECOGNISER, ["--models", 2, "--retrain", "never"]),
}


@pytest.fixture(autouse=True)
def brief_teaching(monkeypatch):
    """The simulated card is slow, and two digits are soon learnt."""
    monkeypatch.setattr("nnrel.models.recognisers.RecogniserModel.intact_budget", 20)
    brief = {"hardening.ATTEMPTS": 1, "hardening_goals.TRIALS": 2, "hardening_goals.STATES": 8}
    brief |= {"hardening_stage.STEPS": 2, "hardening_stage.FEWEST_STEPS": 2, "hardening_stage.ROUND": 2}
    for name, value in brief.items():
        monkeypatch.setattr(f"nnrel.decisions.design.{name}", value)


def numbers_in(data):
    if isinstance(data, dict):
        skipped = ("settings", "model", "recovery", "history", "accuracy")
        return [number for key in data if key not in skipped for number in numbers_in(data[key])]
    if isinstance(data, list):
        return [number for item in data for number in numbers_in(item)]
    return [data] if isinstance(data, int | float) else []


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("command", STUDIES)
def test_every_study_gives_on_a_gpu_what_it_gives_on_the_cpu(cli, second_device, command, model):
    second_device.has_triton = True
    files = ["a.yaml", "b.yaml"][: 1 + getattr(nnrel, command).command.several]
    content, flags = MODELS[model]
    for file in files:
        Path(file).write_text(content)
    arguments = [command, *files, *NEEDED.get(command, []), *flags, "--evaluator", "neural", "--trials", 4]
    on_cpu = cli(*arguments, "--json", "--device", "cpu").json
    assert not second_device.calls
    outcome = cli(*arguments, "--json", "--device", "cuda")
    assert numbers_in(outcome.json) == pytest.approx(numbers_in(on_cpu), abs=1e-4)
    assert second_device.calls["operation"] > 20
    assert outcome.json["devices"] == {"gpu:0": "it was asked for"}
    assert outcome.err.count("The model runs on gpu:0") == 1


@pytest.mark.parametrize("study", [nnrel.run, nnrel.stabilise])
def test_random_values_are_drawn_on_a_gpu_too(second_device, study):
    links = [("s", "t")] * 4
    obj = nnrel.Network(links=links, sources=["s"], sinks=["t"], load={"law": "normal", "mean": 2, "sd": 0.4})
    options = {"ladder": [2, 1], "damage": obj.ids[:1]} if study is nnrel.stabilise else {}
    assert study(obj, trials=6, device="cuda", **options).check.agreement == 1


def chosen(name, **settings):
    model = Neural(nnrel.load(name), Settings(models=2, **settings)).description()
    return model["device"], model["device_reason"]


def test_auto_keeps_the_equilibrium_model_on_the_cpu_and_leaves_the_gpu_alone(cli, second_device):
    outcome = cli("run", "bar-25", "--trials", 4, "--json")
    assert outcome.json["model"]["device"] == "cpu"
    assert outcome.json["model"]["device_reason"] in outcome.err
    assert not second_device.calls


def test_without_a_gpu_the_device_is_recorded_and_not_mentioned(cli, monkeypatch):
    monkeypatch.setattr("nnrel.models.devices.gpus", dict)
    outcome = cli("run", "bridge", "--trials", 4, "--json")
    assert outcome.json["model"]["device_reason"] == "torch finds no GPU"
    assert "runs on" not in outcome.err


@pytest.mark.filterwarnings("error::nnrel.NnrelWarning")
@pytest.mark.parametrize(
    ("trials", "triton", "device", "reason"),
    [(256, True, "cpu", "too short"), (10**8, False, "cpu", "Triton does not"), (10**8, True, "gpu", "long")],
)
def test_auto_gives_the_pattern_model_a_gpu_for_long_runs_under_triton(
    second_device, trials, triton, device, reason
):
    second_device.has_triton = triton
    found = chosen("bridge", trials=trials)
    assert found[0] == device
    assert reason in found[1]


def test_a_card_without_kernels_is_left_by_auto_and_refused_when_asked_for(second_device):
    small = nnrel.Recogniser(architecture="perceptron", layers=[6], load=2)
    assert Neural(small, Settings(models=2)).device == second_device.device
    second_device.has_kernels = False
    evaluator = Neural(small, Settings(models=2))
    assert evaluator.on_cpu
    assert "no kernel image" in str(evaluator.placement)
    with pytest.raises(nnrel.InputError, match=r"no kernel image.*--device cpu"):
        chosen("bridge", device="cuda")


def test_a_module_runs_where_it_lives_unless_told_otherwise(second_device):
    def device(module, **settings):
        obj = nnrel.from_torch(module, test=torch.eye(4))
        return Neural(obj, Settings(retrain="never", **settings)).device.type

    torch.manual_seed(0)
    module = torch.nn.Sequential(torch.nn.Linear(4, 16), torch.nn.ReLU(), torch.nn.Linear(16, 4))
    assert (device(module), device(module, device="cuda")) == ("cpu", "gpu")
    module.to(second_device.device)
    assert (device(module), device(module, device="cpu")) == ("gpu", "cpu")


def test_a_worker_chooses_among_its_own_devices(second_device, monkeypatch):
    second_device.has_triton = True
    monkeypatch.setattr(placement, "LONG_RUN_SECONDS", 0)
    sent = pickle.dumps(Neural(nnrel.load("bridge"), Settings()))
    assert not pickle.loads(sent).on_cpu
    monkeypatch.setattr("nnrel.models.devices.gpus", dict)
    assert pickle.loads(sent).on_cpu


@pytest.mark.filterwarnings("ignore:the pattern model runs in plain torch")
@pytest.mark.parametrize("name", ["bar-25", "bridge", "recogniser"])
def test_tf32_rounds_no_product_and_stays_on_for_the_caller(second_device, name):
    obj = nnrel.Recogniser(architecture="perceptron", layers=[6], load=2) if name == "recogniser" else name

    budget = 2 if name == "recogniser" else None
    torch.set_float32_matmul_precision("high")
    try:
        result = nnrel.run(obj, trials=2, models=2, training_budget=budget, device="cuda")
        assert second_device.calls["operation"]
        assert not second_device.calls["tf32"]
        assert result.check is None or result.check.agreement == 1
        assert torch.get_float32_matmul_precision() == "high"
    finally:
        torch.set_float32_matmul_precision("highest")


@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")
@pytest.mark.parametrize("budget", [0, 1, 3])
def test_the_pattern_models_budget_means_the_same_on_every_device(second_device, budget):
    settings = {"trials": 8, "models": 1, "training_budget": budget}
    here, there = (nnrel.run("capacities", device=device, **settings) for device in ("cpu", "cuda"))
    assert np.array_equal(here.failure_steps, there.failure_steps)
    assert np.array_equal(here.history.training_steps, there.history.training_steps)


@pytest.mark.parametrize(("device", "warned"), [("cpu", False), ("cuda", True)])
def test_a_resume_says_when_it_mixes_methods_of_training(cli, second_device, device, warned):
    Path("a.yaml").write_text(NETWORK)
    arguments = ["run", "a.yaml", "--model", "equilibrium", "--trials", 4, "--batch", 2, "--out", "out"]
    cli(*arguments, "--device", "cpu")
    Path("out/checkpoints/0001-2-4.npz").unlink()
    outcome = cli(*arguments, "--resume", "--device", device)
    assert outcome.status == 0
    assert ("trained by the second-order method" in outcome.err) == warned


def test_a_full_card_halves_the_batch_and_changes_no_result(second_device, caplog):
    second_device.has_triton = True
    whole = nnrel.run("bridge", trials=300, device="cuda")
    second_device.largest_tensor = 70_000  # a little more than the table of noise
    with caplog.at_level(logging.INFO, "nnrel"):
        halved = nnrel.run("bridge", trials=300, device="cuda")
    assert "halved to 150" in caplog.text
    assert np.array_equal(halved.failure_steps, whole.failure_steps)


@pytest.mark.parametrize("largest", [1000, 70_000])
def test_auto_leaves_a_card_that_cannot_hold_the_intact_models(second_device, monkeypatch, largest):
    second_device.has_triton, second_device.largest_tensor = True, largest
    monkeypatch.setattr(placement, "LONG_RUN_SECONDS", 0)
    result = nnrel.run("bridge", trials=8, models=300)
    assert (result.model["device"], result.check.agreement) == ("cpu", 1)
    assert "memory" in result.model["device_reason"]
    with pytest.raises(nnrel.InputError, match=r"memory.*--device cpu"):
        nnrel.run("bridge", trials=8, models=300, device="cuda")
