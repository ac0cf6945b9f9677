"""Short cuts that must change no answer, and damaged modules that need nothing of nnrel."""

import copy
import pickle

import pytest
import torch
from recogniser_samples import model_of
from torch import nn

import nnrel
from nnrel import InputError, NnrelWarning, from_torch
from nnrel.models.recognisers import chain, injection

X = torch.randn(200, 4, generator=torch.Generator().manual_seed(0))
pytestmark = pytest.mark.filterwarnings("ignore:with all its elements dead")


def centred(*layers):
    """A network that gives several answers."""
    module = nn.Sequential(*layers).eval()
    module[-1].bias.data -= module(X).detach().mean(0)
    return module


def agreement(module, intact):
    return float((module(X).argmax(1) == intact(X).argmax(1)).float().mean())


def masked(module, masks):
    """A copy in which the outputs of some layers are multiplied."""
    module = copy.deepcopy(module)
    for place, mask in masks.items():
        module[place].register_forward_hook(lambda _, given, output, mask=mask: output * mask)
    return module


@pytest.mark.parametrize("layers", [["0", "2", "4"], ["4", "0"], ["2"], ["4", "2"]])
def test_a_perceptron_skips_dead_and_silent_neurons_and_gives_the_same(layers, monkeypatch):
    monkeypatch.setattr(chain, "CACHE_BYTES", 50_000)
    monkeypatch.setattr(injection, "CHAIN_BYTES", 30_000)
    torch.manual_seed(0)
    hidden = [nn.Linear(4, 6), nn.ReLU(), nn.Linear(6, 6), nn.Sigmoid(), nn.Linear(6, 6, False), nn.Tanh()]
    hidden[0].bias.data[[1, 4]] = -100
    module = centred(*hidden, nn.Linear(6, 3))
    obj = from_torch(module, test=X, layers=layers)
    model, luck = model_of(obj, copies=24), torch.rand(24, len(obj.ids))
    assert model.task.chain is not None
    for share in (0, 0.2, 0.25, 0.7, 1):
        model.set_damage(luck < share)
        for alive, found in zip(luck >= share, model.accuracy(), strict=True):
            masks = {int(name) + 1: part for name, part in zip(obj.layers, alive.split(6), strict=True)}
            assert found == pytest.approx(agreement(masked(module, masks), module))


def test_pooling_in_another_layout_gives_the_same(monkeypatch):
    monkeypatch.setattr(injection, "HEAVY", 0)
    torch.manual_seed(0)
    first = [nn.Unflatten(1, (1, 2, 2)), nn.Conv2d(1, 8, 1, padding=1), nn.MaxPool2d(2), nn.Sigmoid()]
    module = centred(*first, nn.Flatten(), nn.Linear(32, 3))
    model = model_of(from_torch(module, test=X), copies=8)
    model.set_damage(torch.eye(8, dtype=torch.bool))
    truth = [agreement(masked(module, {3: alive[:, None, None]}), module) for alive in 1 - torch.eye(8)]
    assert model.outcomes(False, 0).performance == pytest.approx(truth)


class AddsInPlace(nn.Sequential):
    def forward(self, x):
        hidden = self[0](x)
        hidden += self[1](x)
        return self[2](hidden.relu())


def test_copies_run_together_where_a_faulty_layer_is_added_in_place_to_an_intact_one():
    torch.manual_seed(0)
    module = AddsInPlace(nn.Linear(4, 5), nn.Linear(4, 5), nn.Linear(5, 3))
    module[2].bias.data -= module(X).detach().mean(0)
    model = model_of(from_torch(module, test=X), copies=5)
    model.set_damage(torch.eye(10, dtype=torch.bool)[5:])
    truth = [agreement(masked(module, {1: alive}), module) for alive in 1 - torch.eye(5)]
    assert model.task.runs_batched
    assert model.outcomes(False, 0).performance == pytest.approx(truth)


def test_in_half_precision_only_faults_change_answers():
    torch.manual_seed(0)
    module = nn.Sequential(nn.Linear(4, 16), nn.ReLU(), nn.Linear(16, 50)).bfloat16()
    model = model_of(from_torch(module, test=torch.randn(4000, 4), fault="bit-flip"), copies=2)
    assert model.accuracy().tolist() == [1, 1]


class Counted(nn.Sequential):
    passes = 0

    def forward(self, x):
        Counted.passes += 1
        self[-1](x)  # an output that is thrown away
        return nn.Sequential(*list(self)[:-1])(x)


@pytest.mark.parametrize("layers", [None, "*"])
def test_a_deep_module_is_taken_in_with_few_passes(layers):
    Counted.passes = 0
    with pytest.warns(NnrelWarning, match="does not depend on 40,"):
        from_torch(Counted(*(nn.Linear(4, 4) for _ in range(41))), test=X, layers=layers)
    assert Counted.passes < 15


@pytest.mark.parametrize("between", [nn.ReLU, nn.BatchNorm1d, nn.LayerNorm, nn.Sigmoid])
def test_dead_neurons_are_written_into_the_weights_where_that_gives_the_same(between):
    torch.manual_seed(0)
    layer = between(5) if "Norm" in between.__name__ else between()
    for weight in layer.parameters():
        nn.init.normal_(weight)
    module, alive = centred(nn.Linear(4, 5), layer, nn.Linear(5, 3)), torch.tensor([1, 0, 1, 0, 1])
    stored = pickle.dumps(copy.deepcopy(from_torch(module, test=X).damaged(["0:1", "0:3"])))
    assert torch.equal(pickle.loads(stored)(X), masked(module, {0: alive, 1: alive})(X))
    assert (b"nnrel" in stored) == (between is nn.Sigmoid)


def test_stuck_neurons_and_dead_heads_need_no_hooks():
    torch.manual_seed(0)
    attention = nn.TransformerEncoderLayer(2, 2, 4, batch_first=True)
    module = centred(nn.Linear(4, 6), nn.Unflatten(1, (3, 2)), attention, nn.Flatten(), nn.Linear(6, 3))
    stuck = from_torch(module, test=X, fault="stuck-neuron", stuck_at=2).damaged("0:1")
    assert torch.equal(stuck[0](X), module[0](X).index_fill(1, torch.tensor(1), 2))
    headless = from_torch(module, test=X, groups="heads").damaged("2.self_attn:1")
    assert (headless[2].self_attn.out_proj.weight == 0).tolist() == [[False, True]] * 2
    assert b"nnrel" not in pickle.dumps((stuck, headless))


def test_a_dead_neuron_leaves_the_weights_that_it_shares():
    module = nn.Sequential(nn.Embedding(9, 4), nn.Linear(4, 9, bias=False))
    module[1].weight, tokens = module[0].weight, torch.arange(9)[:, None]
    damaged = from_torch(module, test=tokens, layers="1").damaged("1:8")
    assert torch.equal(damaged(tokens), module(tokens) * (torch.arange(9) < 8))


def test_the_answer_of_screened_outages_says_that_they_are_not_all():
    obj = from_torch(centred(nn.Linear(4, 9), nn.Linear(9, 3)), test=X)
    for trials in (4, 9):
        words = " ".join(str(nnrel.outages(obj, retrain="never", trials=trials)).split())
        assert ("not complete: of 9 elements" in words) == (trials < 9)


@pytest.mark.parametrize("fault", ["stuck-neuron", "stuck-weight"])
@pytest.mark.parametrize(("level", "message"), [(float("nan"), "a finite number"), (1e6, "too large")])
def test_a_stuck_level_must_be_a_number_that_the_module_can_hold(fault, level, message):
    with pytest.raises(InputError, match=message):
        from_torch(centred(nn.Linear(4, 4), nn.Linear(4, 3)).half(), test=X, fault=fault, stuck_at=level)
