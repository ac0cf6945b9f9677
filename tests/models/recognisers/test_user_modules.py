"""Damage to users' modules, against the same damage done by hand."""

import copy
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from recogniser_samples import digits, model_of, outputs, trained
from torch import nn
from torch.nn import functional as F
from torch.nn.utils import parametrizations, prune
from torch.nn.utils.rnn import pack_padded_sequence, pad_packed_sequence

import nnrel
from nnrel.damage.orders import random_orders


class Digits(nn.Module):
    def __init__(self):
        super().__init__()
        self.fc1, self.norm, self.drop = nn.Linear(64, 12), nn.BatchNorm1d(12), nn.Dropout(0.05)
        self.fc2, self.out = nn.Linear(12, 12), nn.Linear(12, 10)

    def forward(self, x):
        return self.out(self.fc2(self.drop(torch.sigmoid(self.norm(self.fc1(x))))).tanh())


@pytest.fixture(scope="module")
def module():
    torch.manual_seed(0)
    return trained(Digits(), digits()[0], 300)


def test_without_retraining_the_trials_match_damage_by_hand(module):
    x, y = digits()[1]
    result = nnrel.run(nnrel.from_torch(module, test=(x, y)), retrain="never", trials=24)
    net, expected = copy.deepcopy(module).eval(), []
    for order in random_orders(24, 0, np.arange(24)):
        alive, failures = torch.ones(24), 0
        while True:
            hidden = torch.sigmoid(net.norm(net.fc1(x))) * alive[:12]
            if (net.out(net.fc2(hidden).tanh() * alive[12:]).argmax(1) == y).float().mean() <= 0.5:
                break
            alive[order[failures]], failures = 0, failures + 1
        expected.append(failures)
    assert result.failure_steps.tolist() == expected
    assert result.check is None


def test_retraining_raises_the_index_and_leaves_the_module_alone(module):
    state, rng = copy.deepcopy(module.state_dict()), torch.get_rng_state()
    obj = nnrel.from_torch(module, *digits())
    never, each = (nnrel.run(obj, retrain=way, trials=8, stride=2).indices.power for way in ("never", "each"))
    assert each.value - never.value > 0.2
    assert all(torch.equal(value, module.state_dict()[key]) for key, value in state.items())
    assert all(part.training and not part._forward_hooks for part in module.modules())
    assert torch.equal(rng, torch.get_rng_state())


def test_retraining_spares_frozen_weights_statistics_and_the_dead(module):
    module = copy.deepcopy(module)
    module.out.requires_grad_(False)
    model = model_of(nnrel.from_torch(module, *digits()))
    model.kill(["fc1:0", "fc1:5", "fc2:3"])
    before = model.accuracy()
    assert model.fit(20) > before
    ensemble = model.task.ensemble
    learnt = {name.removeprefix("module."): value[0] for name, value in ensemble.split(model.weights).items()}
    assert not any(name.startswith("out") for name in learnt)
    assert torch.equal(learnt["fc1.weight"][[0, 5]], module.fc1.weight[[0, 5]])
    net, x, alive = copy.deepcopy(module).eval(), digits()[1][0], (~model.failed[0]).float()
    net.load_state_dict(learnt, strict=False)
    by_hand = net.out(net.fc2(torch.sigmoid(net.norm(net.fc1(x))) * alive[:12]).tanh() * alive[12:])
    torch.testing.assert_close(outputs(model)[0], by_hand, atol=1e-4, rtol=1e-4)


class Own(nn.Module):
    """Runs `way(self, x, m)`, where `m(tensor, axis)` is the hand that silences, or does nothing."""

    def __init__(self, way, **parts):
        super().__init__()
        self.way, self.alive = way, None
        for name, part in parts.items():
            self.add_module(name, part)
        for part in self.modules():
            if "Norm" in type(part).__name__ and hasattr(part, "bias"):
                nn.init.normal_(part.bias)

    def silence(self, tensor, axis=-1):
        return tensor if self.alive is None else (tensor.movedim(axis, -1) * self.alive).movedim(-1, axis)

    def forward(self, x):
        return self.way(self, x, self.silence)


class FrozenNorm(nn.Module):
    def __init__(self):
        super().__init__()
        self.bias = nn.Parameter(torch.ones(4))

    def forward(self, x):
        return 2 * x + self.bias


def residual(s, x, m):
    out = m(s.n(s.a(x)), 1)
    out += x
    return s.out(s.n2(F.relu(out, inplace=True)).flatten(1))


def in_place(s, x, m):
    hidden = s.a(x.relu_())
    hidden.sigmoid_()
    return s.out(m(hidden))


def tied():
    first, second = nn.Linear(4, 4), nn.Linear(4, 4)
    second.weight = first.weight
    return Own(lambda s, x, m: s.out(s.b(m(s.a(x)).tanh())), a=first, b=second, out=nn.Linear(4, 3))


def dense(way, width=4, **parts):
    return Own(way, a=nn.Linear(4, 4), out=nn.Linear(width, 3), **parts), (4,)


def convolved(way, kind, norm, shape, width):
    return Own(way, a=kind(2, 4, 3), n=norm, out=nn.Linear(width, 3)), shape


BY_HAND = {
    "shared": lambda: dense(lambda s, x, m: s.out(m(s.a(m(s.a(x).sigmoid())).sigmoid()))),
    "tied": lambda: (tied(), (4,)),
    "in place": lambda: dense(in_place),
    "layer norm": lambda: dense(lambda s, x, m: s.out(m(s.n(m(F.gelu(s.a(x)))))), n=nn.LayerNorm(4)),
    "own norm": lambda: dense(lambda s, x, m: s.out(m(s.n(s.a(x)))), n=FrozenNorm()),
    "softplus": lambda: dense(lambda s, x, m: s.out(m(F.softplus(2 * s.a(x))))),
    "joined": lambda: dense(
        lambda s, x, m: s.out(s.n(torch.cat([x, s.a(x)], 1)) * torch.cat([torch.ones(4), m(torch.ones(4))])),
        width=8, n=nn.BatchNorm1d(8),
    ),
    "1d, transposed": lambda: convolved(
        lambda s, x, m: s.out(m(s.n(m(s.a(x), 1).mT)).mean(1)), nn.Conv1d, nn.LayerNorm(4), (2, 6), 4
    ),
    "2d, pooled": lambda: convolved(
        lambda s, x, m: s.out(m(s.n(F.max_pool2d(s.a(x).relu(), 2)), 1).view(len(x), -1)),
        nn.Conv2d, nn.BatchNorm2d(4), (2, 6, 6), 16,
    ),
    "3d, flattened": lambda: convolved(
        lambda s, x, m: s.out(m(s.n(s.a(x).flatten(1)).view(-1, 4, 8), 1).flatten(1)),
        nn.Conv3d, nn.BatchNorm1d(32), (2, 4, 4, 4), 32,
    ),
    "residual": lambda: (
        Own(residual, a=nn.Conv1d(4, 4, 1), n=nn.BatchNorm1d(4), n2=nn.BatchNorm1d(4), out=nn.Linear(8, 3)),
        (4, 2),
    ),
    "attention": lambda: (
        Own(
            lambda s, x, m: s.out((x + m(s.a(x, x, x)[0])).mean(1)),
            a=nn.MultiheadAttention(4, 2, batch_first=True), out=nn.Linear(4, 3),
        ),
        (5, 4),
    ),
    "a branch on values": lambda: dense(lambda s, x, m: s.out(m(h) if (h := s.a(x)).sum() < 1e9 else h)),
}  # fmt: skip


def anything(module, x, **keywords):
    """A model of an untrained module, for a test that looks only at outputs."""
    labels = torch.arange(len(x if isinstance(x, torch.Tensor) else next(iter(x.values())))) % 3
    train = (x + 1 if isinstance(x, torch.Tensor) else {key: part.flip(1) for key, part in x.items()}, labels)
    return model_of(nnrel.from_torch(module, train, (x, labels), **keywords), copies=2)


@pytest.mark.parametrize("case", BY_HAND)
def test_a_dead_neuron_passes_on_zero(case):
    torch.manual_seed(1)
    module, shape = BY_HAND[case]()
    x, name = torch.randn(12, *shape), "a.out_proj" if case == "attention" else "a"
    model = anything(module, x, layers=[name])
    assert model.description()["batched"] == (case != "a branch on values")
    model.set_damage(torch.tensor([[0, 1, 0, 1], [1, 0, 0, 0]]).bool())
    for found, failed in zip(outputs(model), model.failed, strict=True):
        module.eval().alive = (~failed).float()
        torch.testing.assert_close(found, module(x.clone()), atol=1e-5, rtol=1e-4)
    assert model.recover(1).training_steps.all()


BETWEEN = {
    "zero padding": lambda h: F.pad(h.flip(2), (1, 2, 0, 1)),
    "reflection": nn.ReflectionPad2d(1),
    "power pooling": nn.LPPool2d(2, 2),
    "pooling with indices": lambda h: F.max_pool2d(h, 2, return_indices=True)[0],
    "statistics": lambda h: torch.cat(tensors=[h.std(2, keepdim=True), h.min(2, keepdim=True)[0]], dim=2),
    "a guarded division": lambda h: h / h.square().sum(2, keepdim=True).clamp(min=1e-6).sqrt(),
    "masked": lambda h: h.masked_fill(torch.eye(3).bool(), 0),
    "where": lambda h: torch.where(h > 0, h, h / 10).where(h < 1, 0),
    "maximum": lambda h: torch.max(h, h / 10),
    "gather": lambda h: h.gather(2, torch.zeros(len(h), 4, 1, 3).long()).repeat_interleave(2, 2),
}


@pytest.mark.parametrize("step", BETWEEN)
def test_a_normalisation_further_on_does_not_wake_the_dead(step):
    torch.manual_seed(4)
    module, shape = convolved(
        lambda s, x, m: s.out(m(s.n(BETWEEN[step](s.a(x))), 1).mean((2, 3))),
        nn.Conv2d, nn.BatchNorm2d(4), (2, 5, 5), 4,
    )  # fmt: skip
    x = torch.randn(12, *shape)
    model = anything(module, x)
    model.set_damage(torch.tensor([[0, 1, 0, 1], [0, 0, 0, 0]]).bool())
    assert model.description()["batched"]
    for found, failed in zip(outputs(model), model.failed, strict=True):
        module.eval().alive = (~failed).float()
        torch.testing.assert_close(found, module(x), atol=1e-5, rtol=1e-4)


@pytest.mark.parametrize("form", ["plain", "pruned", "parametrised"])
def test_a_packed_deep_recurrent_layer_is_silent_however_its_weights_are_made(form):
    def way(s, x, m):
        packed = pack_padded_sequence(x, [2, 3, 1, 3, 3, 2][: len(x)], True, enforce_sorted=False)
        return s.out(s.n(pad_packed_sequence(s.a(packed)[0], True)[0]).mean(1) * s.top)

    torch.manual_seed(5)
    rnn, plain = (nn.LSTM(2, 2, 2, bidirectional=True) for _ in range(2))
    if form == "pruned":
        prune.l1_unstructured(rnn, "weight_ih_l0", 0.2)
    elif form == "parametrised":
        parametrizations.weight_norm(rnn, "weight_ih_l0")
    module, x = Own(way, a=rnn, n=nn.Sigmoid(), out=nn.Linear(4, 3)), torch.randn(6, 3, 2)
    module.top = 1
    model = anything(module, x)
    model.kill(["a:0", "a:7"])
    for name, weight in plain.named_parameters():
        weight.data = getattr(rnn, name).detach().clone()
        if name.endswith(("l0", "l1_reverse")):
            weight.data[int("l1" in name) :: 2] = 0
    module.a, module.top = plain, torch.tensor([1.0, 1, 1, 0])
    torch.testing.assert_close(outputs(model)[0], module(x))


@pytest.mark.parametrize("kind", ["LSTM", "GRU"])
def test_a_recurrent_neuron_is_silent_inside_the_loop(kind):
    torch.manual_seed(2)
    rnn, cell = getattr(nn, kind)(2, 4, batch_first=True), getattr(nn, f"{kind}Cell")(2, 4)
    cell.load_state_dict({key.removesuffix("_l0"): value for key, value in rnn.state_dict().items()})
    module, x = (
        Own(lambda s, x, m: s.out(s.a(x)[0][:, -1].sigmoid()), a=rnn, out=nn.Linear(4, 3)),
        torch.randn(9, 5, 2),
    )
    model = anything(module, x)
    model.kill(["a:1", "a:2"])
    alive, state = torch.tensor([1.0, 0, 0, 1]), None
    for step in x.unbind(1):
        state = cell(step, state)
        state = tuple(part * alive for part in state) if kind == "LSTM" else state * alive
    last = state[0] if kind == "LSTM" else state
    torch.testing.assert_close(outputs(model)[1], module.out(last.sigmoid() * alive))
    assert not model.description()["batched"]
    model.fit(2)
    assert torch.equal(*model.weights)


class Text(nn.Module):
    def __init__(self):
        super().__init__()
        self.words, self.out = nn.Embedding(20, 8), nn.Linear(8, 3)
        self.encoder = nn.TransformerEncoder(nn.TransformerEncoderLayer(8, 2, 6, batch_first=True), 1)

    def forward(self, input_ids, attention_mask):
        hidden = self.encoder(self.words(input_ids), src_key_padding_mask=attention_mask == 0)
        return SimpleNamespace(logits=self.out(hidden[:, 0]))


def test_a_transformer_takes_a_mapping_and_gives_logits():
    torch.manual_seed(3)
    module, x = (
        Text().eval(),
        {"input_ids": torch.randint(20, (9, 5)), "attention_mask": torch.ones(9, 5).long()},
    )
    x["attention_mask"][:4, 3:] = 0
    model = anything(module, x)
    block = "encoder.layers.0"
    assert model.obj.layers == {
        f"{block}.self_attn.out_proj": 8,
        f"{block}.linear1": 6,
        f"{block}.linear2": 8,
    }
    model.kill([f"{name}:2" for name in model.obj.layers])
    for name in model.obj.layers:
        layer = module.get_submodule(name)
        layer.weight.data[2], layer.bias.data[2] = 0, 0
    torch.testing.assert_close(outputs(model)[0], module(**x).logits, atol=1e-5, rtol=1e-4)
    assert model.recover(1).training_steps.all()


def test_a_recurrent_layer_is_judged_without_its_dropout_and_handed_back_with_it():
    rnn, x = nn.GRU(2, 4, 2, dropout=0.3, batch_first=True), torch.randn(6, 3, 2)
    module = Own(lambda s, x, m: s.out(s.a(x)[0][:, -1]), a=rnn, out=nn.Linear(4, 3))
    obj = nnrel.from_torch(module, test=x)
    assert [obj.damaged(ids).a.dropout for ids in ([], ["a:1"])] == [0.3, 0.3]
    torch.testing.assert_close(obj.contents().ensemble.outputs({}, torch.ones(8), x), module.eval()(x))
