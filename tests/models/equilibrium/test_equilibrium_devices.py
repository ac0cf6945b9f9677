"""The equilibrium model's torch path, which GPUs take, run on the CPU."""

import numpy as np
import pytest
import torch
from limit_samples import loaded_truss, shifted_grid
from scipy import linalg
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.utils._python_dispatch import TorchDispatchMode
from truss_samples import random_network, random_truss, trials_of

import nnrel
from nnrel import EquilibriumModel
from nnrel.companions.trusses import tower_truss
from nnrel.damage.draws import drawn_conditions
from nnrel.models.equilibrium import descent, layer
from nnrel.models.equilibrium.cholesky import Factor, refresh
from nnrel.models.equilibrium.model import FULL_BUDGET
from nnrel.rules import rule_for


@pytest.fixture
def as_on_a_gpu(monkeypatch):
    monkeypatch.setattr("nnrel.models.equilibrium.model.COMPILED_ON", set())


@pytest.fixture(params=["dense", "sparse"])
def either_layer(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(layer, "LARGEST_DENSE", {"cpu": 0, "gpu": 0})
        monkeypatch.setattr(layer, "STAGE_HEIGHT", 32)


def tower():
    return tower_truss(nnrel.Tower(faces=4, lattice="rigid-cross", sections=8), directions=2)


class Calls(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.names, self.types = [], set()

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **kwargs or {})
        self.names.append(function.overloadpacket.__name__)
        self.types.add((getattr(result, "dtype", None), getattr(result, "layout", None)))
        return result


@pytest.mark.parametrize(
    "build",
    [
        lambda: nnrel.load("bar-25"),
        lambda: nnrel.load("bar-25-rigid"),
        lambda: nnrel.load("bar-25").replace(criterion="elastic"),
        lambda: random_network(2),
        lambda: shifted_grid(4),
    ],
    ids=["plastic", "rigid", "elastic", "network", "grid"],
)
def test_the_torch_path_agrees_with_the_rule(build, as_on_a_gpu):
    found = trials_of(build(), trials=32, model="equilibrium")
    assert found.physical.min() > 0
    assert found.steps.tolist() == found.physical.tolist()


@pytest.mark.parametrize("build", [tower, lambda: random_network(3)], ids=["tower", "network"])
def test_the_layer_is_the_whitened_matrix(build, either_layer):
    model = EquilibriumModel(build())
    matrix = model._scaled.matrix().toarray()
    factor = linalg.cholesky(matrix @ matrix.T + 1e-13 * np.eye(len(matrix)), lower=True)
    whitened = linalg.solve_triangular(factor, matrix, lower=True)
    ours = model._layer()
    assert ours(torch.eye(matrix.shape[1])).T.numpy() == pytest.approx(whitened, abs=1e-5)
    assert ours.back(torch.eye(len(matrix))).numpy() == pytest.approx(whitened, abs=1e-5)
    assert model.layer.numpy() == pytest.approx(whitened, abs=1e-5)


def test_the_factor_follows_changed_slopes():
    scaled, generator = EquilibriumModel(tower())._scaled, np.random.default_rng(0)
    plan, matrix = scaled.equations.plan, scaled.matrix().toarray()
    slopes, outputs = np.ones(matrix.shape[1]), len(matrix)
    factor = Factor(scaled.equations.whitening, slopes.copy())
    for count in (1, 5, 80):
        slopes[generator.choice(len(slopes), count)] = generator.uniform(0.01, 1, count)
        refresh(plan, factor, slopes, np.zeros(outputs, bool), np.zeros(outputs))
        truth = linalg.cholesky(matrix * slopes @ matrix.T, lower=True)
        assert scaled.factor().toarray() == pytest.approx(truth, abs=1e-9)


def test_autograd_gives_the_gradient_that_training_follows(either_layer):
    model = EquilibriumModel(nnrel.load("bar-25"))
    model.step()
    error = model() - model.targets / 2
    (error.square().sum() / 2).backward()
    assert torch.allclose(model.weight.grad[0], error[0].detach() @ model.layer, atol=1e-6)


@pytest.mark.parametrize("name", ["bar-25", "rts-24"])
def test_a_step_stays_on_its_device(name, either_layer):
    model = EquilibriumModel(nnrel.load(name), copies=3).to("meta")
    with FakeTensorMode(allow_non_fake_inputs=True):
        results = model.step(), model.accuracy(), model()
    assert {(result.device.type, result.dtype) for result in results} == {("meta", torch.float32)}
    assert all(buffer.dtype != torch.float64 for buffer in model.buffers())


def test_training_seldom_waits_and_needs_nothing_that_mps_lacks(as_on_a_gpu, either_layer):
    model = EquilibriumModel(random_truss(1, "rigid", cables=0.4, nodes=14), copies=16)
    model.fit()
    model.set_damage(torch.from_numpy(np.random.default_rng(0).random(model.failed.shape) < 0.15))
    with Calls() as calls:
        steps = int(model.recover(0).training_steps.numpy().max())
    waits = sum(name in ("nonzero", "_local_scalar_dense") for name in calls.names)
    assert steps > 100
    assert waits <= 4 + steps / 64
    assert not {"index_add", "index_add_", "index_copy_", "linalg_solve_triangular"} & set(calls.names)
    assert all(kind != torch.float64 and layout in (None, torch.strided) for kind, layout in calls.types)


@pytest.mark.filterwarnings("ignore:neural and sampled agree")
def test_a_training_budget_means_the_same_on_every_device(second_device):
    here, there = (nnrel.run("bar-72", trials=16, training_budget=2, device=name) for name in ("cpu", "cuda"))
    assert there.failure_steps.tolist() == here.failure_steps.tolist()
    assert here.model["training"] == there.model["training"] == "second-order"
    assert (there.failure_steps < there.sampled_failure_steps).any()


def test_a_few_steps_are_the_same_steps_on_every_device(second_device):
    here = EquilibriumModel(nnrel.load("bar-72"))
    here.kill(["1", "5"])
    there = here.select(torch.arange(1)).to(second_device.device)
    assert there.training_method == "conjugate-gradients"
    assert there.fit(2).item() == here.fit(2).item()
    assert torch.equal(there.weight.cpu(), here.weight)


def test_tf32_changes_no_verdict_and_stays_switched_on(second_device):
    torch.set_float32_matmul_precision("high")
    try:
        model = EquilibriumModel(nnrel.load("bar-25")).to(second_device.device)
        assert (model.fit().item(), model.accuracy().item()) == (1, 1)
        assert (model() - model.targets).norm(dim=2).max().item() < 2.1e-5
        assert torch.get_float32_matmul_precision() == "high"
    finally:
        torch.set_float32_matmul_precision("highest")


@pytest.mark.parametrize("name", ["bar-25", "rts-24"])
def test_second_order_steps_decide_what_the_descent_leaves_open(name, second_device, monkeypatch):
    monkeypatch.setattr(descent.Descent, "step", lambda state, layer: state)
    monkeypatch.setattr(descent, "BUDGET", FULL_BUDGET)
    obj = nnrel.load(name)
    failed = np.random.default_rng(0).random((8, len(obj.elements))) < 0.15
    model = EquilibriumModel(obj, copies=8).to(second_device.device)
    model.set_damage(torch.from_numpy(failed))
    holds = model.operable(model.fit()).tolist()
    assert holds == model.operable(model.accuracy()).tolist() == rule_for(obj).operable(failed).tolist()
    assert set(holds) == {False, True}


@pytest.mark.parametrize(
    "build",
    [
        lambda: loaded_truss(2, scatter=True),
        lambda: loaded_truss(2, "elastic", True),
        lambda: shifted_grid(4),
    ],
    ids=["plastic", "elastic", "grid"],
)
def test_performance_is_the_same_on_every_device(build, second_device):
    obj, found = build(), []
    for place in ("cpu", second_device.device):
        model = EquilibriumModel(obj, copies=4).to(place)
        if conditions := drawn_conditions(obj, 0, np.arange(4)):
            model.set_conditions(conditions)
        model.set_damage(torch.from_numpy(np.random.default_rng(1).random(model.failed.shape) < 0.25))
        chosen = model.select(torch.tensor([3, 0, 1]))
        chosen.step()
        found.append(np.array(chosen.outcomes(True, 0)[:2]))
    assert found[1] == pytest.approx(found[0], abs=1e-6)
