"""Layers, heads, scores, losses and devices of users' modules, and short cuts that must change nothing."""

import copy
import pickle
from collections import Counter

import numpy as np
import pytest
import torch
from recogniser_samples import model_of
from sklearn.metrics import accuracy_score, f1_score, r2_score
from torch import nn
from torch.nn import functional as F

import nnrel
from nnrel import InputError, NnrelWarning, from_torch
from nnrel.models.recognisers import injection

X = torch.randn(200, 4, generator=torch.Generator().manual_seed(0))
Y = X.argmax(1)
pytestmark = pytest.mark.filterwarnings("ignore:with all its elements dead")


class Net(nn.Module):
    """Names the largest of four values."""

    def __init__(self):
        super().__init__()
        self.a, self.b = nn.Linear(4, 8, bias=False), nn.Linear(8, 4, bias=False)
        self.a.weight.data, self.b.weight.data = torch.eye(4).repeat(2, 1), torch.eye(4).repeat(1, 2)

    def forward(self, x):
        return self.b(self.a(x).tanh())


def stack():
    torch.manual_seed(0)
    first = [nn.Unflatten(1, (1, 4)), nn.Conv1d(1, 2, 1), nn.Flatten()]
    return nn.Sequential(*first, nn.Sequential(nn.Linear(8, 5), nn.Linear(5, 6)), nn.Linear(6, 4))


@pytest.mark.parametrize(
    ("layers", "found"),
    [
        ("all", ["1", "3.0", "3.1", "4"]),
        (nn.Linear, ["3.0", "3.1", "4"]),
        (["3.*", nn.Conv1d, "3.0"], ["3.1", "1", "3.0"]),
    ],
)
def test_layers_by_type_or_pattern(layers, found):
    assert list(from_torch(stack(), test=X, layers=layers).layers) == found
    assert list(from_torch(stack(), test=X, layers=layers, fault="dead-weight").layers) == sorted(found)


@pytest.mark.filterwarnings("ignore")
def test_a_quantised_layer_is_refused_by_name():
    module = torch.ao.quantization.quantize_dynamic(stack(), {"3.1"}, torch.qint8)
    with pytest.raises(InputError, match=r"quantised, in '3.1'.*number_format"):
        from_torch(module, test=X)


class OwnLayer(nn.Module):
    def __init__(self):
        super().__init__()
        self.matrix = nn.Parameter(torch.eye(4))

    def forward(self, x):
        return x @ self.matrix


def test_no_layer_drops_out_in_silence():
    with pytest.warns(NnrelWarning, match="cannot find the neurons of 1"):
        from_torch(nn.Sequential(Net(), OwnLayer()), test=X)
    with pytest.warns(NnrelWarning, match="neurons of 1 are not among"):
        from_torch(nn.Sequential(Net(), nn.GRUCell(4, 4)), test=X)


class Attention(nn.Module):
    def __init__(self):
        super().__init__()
        self.num_heads, self.qkv, self.proj = 2, nn.Linear(4, 12), nn.Linear(4, 4)

    def forward(self, x):
        parts = self.qkv(x).unflatten(2, (3, 2, 2)).permute(2, 0, 3, 1, 4)
        return self.proj(F.scaled_dot_product_attention(*parts).transpose(1, 2).flatten(2))


def tagger():
    torch.manual_seed(0)
    layer = nn.TransformerEncoderLayer(4, 2, 6, batch_first=True)
    return nn.Sequential(nn.Embedding(9, 4), Attention(), layer, nn.Linear(4, 9)).eval()


TOKENS = torch.randint(9, (30, 5), generator=torch.Generator().manual_seed(0))


def test_heads_are_elements_and_tokens_are_scored():
    module = tagger()
    labels = module(TOKENS).argmax(2).masked_fill(TOKENS == 0, -100)
    obj = from_torch(module, (TOKENS.flip(0, 1), labels.flip(0, 1)), (TOKENS, labels), groups="heads")
    assert obj.ids == ("1:0", "1:1", "2.self_attn:0", "2.self_attn:1")
    model = model_of(obj, threshold="99%")
    model.kill(["1:1", "2.self_attn:0"])
    module[1].proj.weight.data[:, 2:] = 0
    module[2].self_attn.out_proj.weight.data[:, :2] = 0
    damaged = pickle.loads(pickle.dumps(obj.damaged(["1:1", "2.self_attn:0"])))
    torch.testing.assert_close(damaged(TOKENS), module(TOKENS))
    right = float((module(TOKENS).argmax(2) == labels).sum() / (TOKENS > 0).sum())
    found = model.outcomes(False, 0)
    assert (found.performance, found.changed) == (pytest.approx(right), pytest.approx(1 - right))
    assert right < model.fit(30)


def regression(labels, **keywords):
    module = nn.Sequential(Net(), nn.Linear(4, 1, bias=False))
    module[1].weight.data[:] = 1
    return from_torch(module, (X[:100], labels[:100]), (X[100:], labels[100:]), layers="0.a", **keywords)


TRUTH = 2 * X.tanh().sum(1)


def explained(outputs, labels):
    return 1 - (outputs - labels).square().mean() / labels.var(correction=0)


@pytest.mark.parametrize("functions", [{"metric": "r2"}, {"metric": explained, "loss": nn.MSELoss()}])
def test_labels_without_a_second_axis_give_the_same(functions):
    found = []
    for labels in (TRUTH, TRUTH[:, None]):
        model = model_of(obj := regression(labels, **functions))
        model.kill(["0.a:0", "0.a:1"])
        found.append([float(model.accuracy()), float(model.fit(30))])
    assert found[0] == pytest.approx(found[1])
    assert found[0][0] == pytest.approx(
        r2_score(TRUTH[100:], obj.damaged(["0.a:0", "0.a:1"])(X[100:]).detach())
    )
    assert found[0][1] > found[0][0] + 0.03


DOOR = {
    "so it is a loss": lambda: regression(TRUTH, metric=nn.L1Loss()),
    "lower for right answers": lambda: from_torch(Net(), test=(X, Y), metric=F.cross_entropy),
    "so it is a metric": lambda: regression(TRUTH, metric="r2", loss=explained),
    r"y_true first.*r2_score\(labels, outputs\)": lambda: regression(TRUTH + 1, metric=r2_score),
    r"labels, outputs.argmax\(1\)": lambda: from_torch(Net(), test=(X, Y), metric=accuracy_score),
    "would broadcast": lambda: from_torch(
        Net(), test=(X, X[:, :1]), metric=lambda *pair: 1 - F.mse_loss(*pair)
    ),
    "a true value for each output": lambda: regression(X, metric="r2"),
}


@pytest.mark.parametrize("message", DOOR)
def test_labels_loss_and_metric_are_checked_at_the_door(message):
    with pytest.raises(InputError, match=message):
        DOOR[message]()


WORK = Counter()


class Block(nn.Module):
    def __init__(self):
        super().__init__()
        self.layer, self.norm, self.act = nn.Linear(4, 4), nn.BatchNorm1d(4), nn.ReLU(inplace=True)

    def forward(self, x, notes):
        WORK["blocks"] += 1
        notes.append(x)
        out = self.norm(self.layer(x))
        out += x
        return self.act(out)


class Deep(nn.Module):
    def __init__(self, twist):
        super().__init__()
        self.blocks, self.out, self.twist = nn.ModuleList(Block() for _ in range(6)), nn.Linear(4, 4), twist

    def forward(self, x):
        notes = []
        if self.twist == "early use":
            x = x + x @ self.blocks[4].layer.weight
        for block in self.blocks:
            x = block(x, notes)
        return self.out(x + sum(notes) if self.twist == "side effect" else x)


@pytest.mark.parametrize("fault", ["dead-neuron", "stuck-neuron", "stuck-weight"])
@pytest.mark.parametrize("twist", ["none", "early use", "side effect", "chunks", "batched"])
def test_a_single_fault_starts_at_its_layer_and_gives_the_same(fault, twist, monkeypatch):
    monkeypatch.setattr(injection, "HEAVY", 1e9 if twist == "batched" else 0)
    monkeypatch.setattr("nnrel.models.recognisers.ensemble.MOST_IN_CHUNK", 128 if twist == "chunks" else 512)
    torch.manual_seed(0)
    obj = from_torch(Deep(twist), test=X, fault=fault, metric="r2")
    positions = np.arange(len(obj.ids)).repeat(3 if "neuron" in fault else 1)
    model, intact = model_of(obj, copies=len(positions)), obj.damaged()(X).detach()
    model.set_losses(list(positions[:, None]))
    WORK.clear()
    found, work = model.outcomes(False, 0).performance, WORK["blocks"]
    for row in range(0, len(positions), 7):
        outputs = obj.damaged(obj.ids[positions[row]])(X).detach()
        assert found[row] == pytest.approx(max(r2_score(intact, outputs), 0), abs=1e-5)
    if twist in ("none", "chunks"):
        assert work < 2 / 3 * 6 * len(positions) * (1 + (twist == "chunks"))


def test_a_dead_neuron_of_a_gated_layer_stays_dead():
    class Gated(nn.Module):
        def __init__(self):
            super().__init__()
            self.gate, self.value, self.out = nn.Linear(4, 4), nn.Linear(4, 4), nn.Linear(4, 4)

        def forward(self, x, alive=1):
            return self.out((self.gate(x).tanh() * self.value(x)).sigmoid() * alive)

    module = Gated()
    damaged = from_torch(module, test=X).damaged(["gate:0", "value:2"])
    torch.testing.assert_close(damaged(X), module(X, torch.tensor([0, 1, 0, 1])))


def test_an_interrupt_leaves_the_module_and_the_object_whole(monkeypatch):
    module = Net()
    state, obj = copy.deepcopy(module.state_dict()), from_torch(module, test=X, fault="bit-flip")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            "nnrel.models.recognisers.memory.decoded", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt)
        )
        nnrel.performance(obj, rates=[0.1], retrain="never", trials=4)
    for whole in (module, obj.damaged()):
        assert all(torch.equal(value, whole.state_dict()[key]) for key, value in state.items())


class Attribute(Net):
    mean = torch.zeros(4)

    def forward(self, x):
        return super().forward(x - self.mean)


class Makes(Net):
    def forward(self, x):
        return super().forward(x + 0 * torch.arange(4))


class Moves(Net):
    def forward(self, x):
        return super().forward(x.to(self.device))


def on_card(kind, device):
    module = kind().to(device)
    module.mean, module.device = torch.zeros(4).to(device), device
    return module


def macro_f1(outputs, labels):
    return f1_score(labels.numpy(), outputs.argmax(1).numpy(), average="macro")


WEIGHTS = torch.ones(4)
HOMES = {
    "tensor attribute": lambda gpu: (Attribute(), {}),
    "arange": lambda gpu: (Makes(), {}),
    "scikit-learn's metric": lambda gpu: (Net(), {"metric": macro_f1}),
    "closure": lambda gpu: (Net(), {"loss": lambda *pair: F.cross_entropy(*pair, weight=WEIGHTS)}),
    "card, moves": lambda gpu: (on_card(Moves, gpu), {}),
    "card, attribute": lambda gpu: (on_card(Attribute, gpu), {}),
    "card, loss": lambda gpu: (on_card(Net, gpu), {"loss": nn.CrossEntropyLoss(WEIGHTS.to(gpu))}),
    "card, weights": lambda gpu: (on_card(Net, gpu), {"fault": "stuck-weight", "number_format": "int8"}),
}


@pytest.mark.parametrize("case", HOMES)
def test_a_module_runs_where_it_lives_unless_told_otherwise(case, second_device):
    module, keywords = HOMES[case](second_device.device)
    obj = from_torch(module, (X[:100], Y[:100]), (X[100:], Y[100:]), **keywords)
    settings = {"trials": 2, "training_budget": 1, "stride": 4}
    runs = [nnrel.run(obj, device=device, **settings) for device in ("auto", "cpu", "cuda")]
    home = "gpu" if case.startswith("card") else "cpu"
    assert [run.model["device"] for run in runs] == [home, "cpu", "gpu"]
    assert len({tuple(run.failure_steps) for run in runs}) == 1


def test_vmap_is_tried_on_the_device_that_will_run_it(second_device):
    class Picky(Net):
        def forward(self, x):
            hidden = self.a(x)
            return self.b(hidden if hidden.is_cpu or hidden.sum() < 1e9 else -hidden)

    model = model_of(from_torch(Picky(), test=(X, Y)), copies=2)
    assert model.task.runs_batched
    assert model.to(second_device.device).accuracy().tolist() == [1, 1]
    assert not model.task.runs_batched


@pytest.mark.parametrize("fault", ["dead-neuron", "dead-weight"])
@pytest.mark.parametrize("width", [8, 150])
def test_the_estimate_of_memory_is_honest(fault, width, monkeypatch):
    """All copies run as one group, as on a GPU. The profiler counts each allocation."""
    monkeypatch.setattr("nnrel.models.recognisers.ensemble.CPU_GROUP_BYTES", 1 << 40)
    torch.manual_seed(0)
    module = nn.Sequential(
        nn.Linear(4, width), nn.LayerNorm(width), nn.Linear(width, width), nn.Linear(width, 4)
    )
    obj = from_torch(module, X[:100], X[100:], fault=fault)
    model, generator = model_of(obj, copies=16), np.random.default_rng(0)
    with torch.profiler.profile(profile_memory=True) as profile:
        model.set_losses([generator.permutation(len(obj.ids))[: len(obj.ids) // 2] for _ in range(16)])
        model.fit(20)
    events = [event for event in profile.profiler.kineto_results.events() if event.name() == "[memory]"]
    peak = np.cumsum([event.nbytes() for event in sorted(events, key=lambda event: event.start_ns())]).max()
    assert peak <= 16 * model.bytes_per_copy() <= 5 * peak + 16 * 2**20 * obj.is_sparse
