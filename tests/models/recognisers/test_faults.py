"""Each fault in each number format, against the same damage done by hand."""

import copy
from functools import cache

import numpy as np
import pytest
import torch
from recogniser_samples import digits, model_of, trained
from torch import nn

import nnrel
from nnrel import InputError, Recogniser, from_torch
from nnrel.core.losses import Spans
from nnrel.models.recognisers import memory
from nnrel.objects.faults import FAULTS, BitFault, NeuronFault, WeightFault

FORMATS = {"float32": 32, "float16": 16, "bfloat16": 16, "int8": 8}
every_fault, every_format = (
    pytest.mark.parametrize("fault", FAULTS),
    pytest.mark.parametrize("number_format", FORMATS),
)
TRAIN, TEST = digits()[0], tuple(part[:100] for part in digits()[1])


@cache
def perceptron():
    torch.manual_seed(0)
    return trained(nn.Sequential(nn.Linear(64, 12), nn.ReLU(), nn.Linear(12, 10)), TRAIN, 200).eval()


def flipped(value, bits, number_format, scale):
    """One weight, by Python's own integers."""
    mask = sum(1 << bit for bit in bits)
    if number_format == "int8":
        word = (int(torch.round(value / scale)) & 0xFF) ^ mask
        return (word - 256 * (word > 127)) * scale
    stored = value.to(getattr(torch, number_format))
    word = int.from_bytes(stored[None].view(torch.uint8).numpy().tobytes(), "little") ^ mask
    return torch.frombuffer(bytearray(word.to_bytes(stored.itemsize, "little")), dtype=stored.dtype)[
        0
    ].float()


@torch.no_grad()
def by_hand(fault, number_format, ids):
    module, scales, faulty = copy.deepcopy(perceptron()), {}, {}
    for name, weight in module.named_parameters():
        scales[name] = scale = weight.abs().max() / 127
        coarse = (weight / scale).round().int() * scale
        weight.copy_(coarse if number_format == "int8" else weight.to(getattr(torch, number_format)))
    for name, index, *bit in (id.split(":") for id in ids):
        faulty.setdefault((name, int(index)), []).extend(map(int, bit))
    if fault.endswith("neuron"):
        level = module[0](TRAIN[0]).max() if fault == "stuck-neuron" else 0
        struck = torch.tensor([index for _, index in faulty], dtype=torch.long)
        module[0].weight[struck], module[0].bias[struck] = 0, level
        module[0].register_forward_hook(lambda *call: call[2].index_fill(1, struck, level))
        return module
    largest = {name: weight.abs().max() for name, weight in module.named_parameters()}
    for (name, index), bits in faulty.items():
        flat = module.get_parameter(name).view(-1)
        if fault == "bit-flip":
            flat[index] = flipped(flat[index], bits, number_format, scales[name])
        else:
            flat[index] = 0 if fault == "dead-weight" else largest[name] * (-1 if flat[index] < 0 else 1)
    return module


@torch.no_grad()
def answers(module):
    outputs = module(TEST[0])
    return outputs.argmax(1).where(outputs.isfinite().all(1), -1)


def score(module):
    return float((answers(module) == TEST[1]).float().mean())


def same_bits(one, other):
    return torch.equal(*(tensor.detach().nan_to_num(7.0).view(torch.int32) for tensor in (one, other)))


def made(fault, number_format=None, **more):
    return from_torch(perceptron(), TRAIN, TEST, fault=fault, number_format=number_format, **more)


@every_fault
@every_format
def test_a_damaged_module_is_the_one_damaged_by_hand(fault, number_format):
    obj, generator = made(fault, number_format), np.random.default_rng(0)
    size = 12 if fault.endswith("neuron") else 910 * (FORMATS[number_format] if fault == "bit-flip" else 1)
    assert len(obj.elements) == size
    losses = [generator.choice(size, count, replace=False) for count in (0, 1, 3, size // 20 + 4)]
    model = model_of(obj, copies=4)
    model.set_losses(losses)
    found, intact = model.outcomes(False, 0), answers(by_hand(fault, number_format, []))
    for row, loss in enumerate(losses):
        ids = [obj.ids[position] for position in loss]
        ours, theirs = obj.damaged(ids), by_hand(fault, number_format, ids)
        assert type(ours) is nn.Sequential
        assert all(map(same_bits, ours.parameters(), theirs.parameters()))
        assert same_bits(ours(TEST[0]), theirs(TEST[0]))
        assert found.performance[row] == pytest.approx(score(theirs))
        assert found.changed[row] == pytest.approx(float((answers(theirs) != intact).float().mean()))


@every_fault
@every_format
def test_performance_matches_a_plain_loop(fault, number_format):
    obj, generator = made(fault, number_format), np.random.default_rng(1)
    rates = [0.1, 0.2, 0.5] if fault.endswith("neuron") else [0.003, 0.02, 0.06]
    rates = [rate / FORMATS[number_format] for rate in rates] if fault == "bit-flip" else rates
    found = nnrel.performance(obj, rates=rates, retrain="never", trials=400).to_dict()["objects"][0]
    for rate, mean, low, high in zip(
        rates, *(found[key][-3:] for key in ("mean", "low", "high")), strict=True
    ):
        drawn = (np.flatnonzero(generator.random(len(obj.ids)) < rate) for _ in range(50))
        plain = [score(by_hand(fault, number_format, [obj.ids[at] for at in loss])) for loss in drawn]
        ours = (high - low) / 3.92
        assert abs(mean - np.mean(plain)) <= 4 * np.hypot(
            ours, max(np.std(plain, ddof=1), ours * 20) / 50**0.5
        )


@pytest.mark.parametrize("fault", ["dead-weight", "stuck-weight", "bit-flip"])
@every_format
def test_retraining_works_around_faulty_weights_and_leaves_them(fault, number_format):
    sign = {"bits": [FORMATS[number_format] - 1]} if fault == "bit-flip" else {}
    obj = made(fault, number_format, **sign)
    model, order = model_of(obj), np.random.default_rng(2).permutation(910)
    first = torch.cat([w.flatten() for w in obj.damaged(obj.ids[at] for at in order[:150]).parameters()])
    for draw, count in enumerate((150, 200)):
        model.set_losses([order[:count]])
        assert model.outcomes(False, draw).performance < model.outcomes(True, draw).performance
        weights = model._cohort(torch.arange(1)).rows[0, :910]
        assert same_bits(weights[order[:150]], first[order[:150]])
    sound = weights[order[200:]]
    assert not torch.equal(sound, first[order[200:]])
    if number_format == "int8":
        steps = weights[:768][order[200:][order[200:] < 768]] / (perceptron()[0].weight.abs().max() / 127)
        torch.testing.assert_close(steps, steps.round().clamp(-127, 127), atol=1e-3, rtol=0)
    else:
        assert torch.equal(sound, sound.to(getattr(torch, number_format)).float())


def test_an_output_that_is_not_finite_is_wrong_and_spoils_no_weight(recwarn):
    obj = made("stuck-weight", stuck_at=3e38)
    model = model_of(obj)
    model.kill([f"0.weight:{index}" for index in range(64)])
    assert model.outcomes(True, 0)[::2] == (0, 1)
    assert torch.equal(model.weights[0, :768], perceptron()[0].weight.flatten())
    assert not recwarn


def test_retraining_gains_on_stuck_neurons():
    model = model_of(made("stuck-neuron"))
    model.kill(["0:1", "0:4"])
    assert model.accuracy() + 0.2 < model.fit(80)


class Halved(WeightFault):
    def value(self, weights, largest):
        return weights / 2


class StuckAtOne(BitFault):
    def word(self, words, faulty):
        return words | faulty


class Inverted(NeuronFault):
    def output(self, outputs, largest):
        return largest - outputs


def test_a_user_can_write_a_fault():
    intact, x = perceptron(), TEST[0]
    assert made(Halved()).damaged("2.bias:3")[2].bias[3] == intact[2].bias[3] / 2
    signs = [f"2.bias:{index}:31" for index in range(10)]
    assert torch.equal(made(StuckAtOne).damaged(signs)[2].bias, -intact[2].bias.abs())
    hidden = intact[0](x)
    hidden[:, 5] = intact[0](TRAIN[0]).max() - hidden[:, 5]
    torch.testing.assert_close(made(Inverted()).damaged("0:5")(x), intact[1:](hidden))
    assert nnrel.run(made(Halved()), retrain="never", trials=2).elements == 910


class Broken(WeightFault):
    def value(self, weights, largest):
        return weights.halve()


REFUSED = {
    "int8 has no bit 8": {"fault": "bit-flip", "number_format": "int8", "bits": [7, 8]},
    "float32 has no bit 32": {"fault": "bit-flip", "bits": 32},
    "dead-weight has no use for bits": {"fault": "dead-weight", "bits": [1]},
    "bit-flip has no use for stuck_at": {"fault": "bit-flip", "stuck_at": 1},
    "Did you mean 'bit-flip'": {"fault": "bitflip"},
    "Did you mean 'bfloat16'": {"fault": "bit-flip", "number_format": "bf16"},
    "'a' and 'b' overlap: both hold 0:1": {"fault": "dead-neuron", "groups": {"a": ["0:1"], "b": ["0:1"]}},
    "run from 0 to 11": {"fault": "dead-neuron", "groups": {"a": ["0:12"]}},
    "no attention heads can be found": {"fault": "dead-neuron", "groups": "heads"},
    "no layer '1' with weights": {"fault": "bit-flip", "layers": ["1"]},
    "no layer with neurons matches Conv2d": {"fault": "dead-neuron", "layers": nn.Conv2d},
    "threshold cannot be '120%'": {"fault": "dead-neuron", "threshold": "120%"},
    "the fault Broken fails": {"fault": Broken()},
    "the fault cannot be": {"fault": lambda weights: 0},
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused(message):
    with pytest.raises(InputError, match=message):
        made(**REFUSED[message])


@pytest.mark.parametrize("tie", [lambda weight: weight, lambda weight: nn.Parameter(weight.data)])
def test_a_shared_weight_fails_once_and_a_frozen_one_fails_too(tie):
    torch.manual_seed(0)
    module, x = nn.Sequential(nn.Linear(3, 3, False), nn.Linear(3, 3, False)), torch.randn(200, 3)
    module[1].weight = tie(module[0].weight.requires_grad_(False))
    obj = from_torch(module, test=x, fault="bit-flip", bits=[31], layers=["1"])
    damaged, model = obj.damaged("0.weight:4:31"), model_of(obj)
    assert len(obj.ids) == 9
    assert damaged[1].weight is damaged[0].weight
    assert damaged[1].weight[1, 1] == -module[1].weight[1, 1]
    model.kill("0.weight:4:31")
    assert float(model.accuracy()) == pytest.approx((damaged(x).argmax(1) == module(x).argmax(1)).sum() / 200)


def test_billions_of_elements_take_no_room():
    record = made("bit-flip").to_dict() | {"layers": {"fc": 10**9}, "weights": {"fc.weight": 10**9}}
    obj = nnrel.objects.from_dict(record | {"types": {"fc": {"cost": 3}}})
    assert (len(obj.ids), obj.ids[-2], obj.elements[77].cost) == (32 * 10**9, "fc.weight:999999999:30", 3)
    assert obj.positions(["fc.weight:130:30"]) == [130 * 32 + 30]
    assert "fc.weight:130:32" not in obj.ids
    assert obj.groups("bit")["bit 30"] == Spans((range(30, 32 * 10**9, 32),))
    assert len(obj.groups("type")["fc"]) == 32 * 10**9


@pytest.mark.parametrize("span", [range(5, 7000), range(3, 7280, 8), range(1, 7280, 6)])
def test_a_long_loss_does_what_its_list_does(span, monkeypatch):
    model = model_of(made("bit-flip", "int8"))
    short = model.task.memory.hits(np.array(span))
    monkeypatch.setattr(memory, "CHUNK", 10)
    for loss in (Spans((span,)), np.array(span)):
        assert np.array_equal(model.task.memory.hits(loss), short)


@pytest.mark.parametrize("fault", ["dead-neuron", "stuck-weight"])
def test_a_group_is_one_element(fault):
    ids = ["0:1", "0:2", "0:7"] if fault == "dead-neuron" else ["0.weight:20", "2.weight:7", "2.bias:1"]
    obj = made(fault, groups={"two": ids[:2], "one": ids[2:]})
    model = model_of(obj, copies=2)
    model.set_losses([np.array([0]), np.array([0, 1])])
    assert obj.ids == ("two", "one")
    expected = [score(by_hand(fault, "float32", some)) for some in (ids[:2], ids)]
    assert model.accuracy().tolist() == pytest.approx(expected)
    assert score(obj.damaged("two")) == expected[0]
    assert sorted(model.suspects(2)) == [0, 1]


def test_the_ids_of_a_group_may_come_from_a_generator():
    obj = made("dead-neuron", groups={"low": (f"0:{index}" for index in range(2)), "high": "0:7"})
    assert obj.element_groups == {"low": ("0:0", "0:1"), "high": ("0:7",)}


@pytest.mark.parametrize("fault", ["bit-flip", "stuck-weight"])
def test_screening_finds_the_costly_faults(fault):
    obj = made(fault, **{"bits": [3, 30]} if fault == "bit-flip" else {})
    model = model_of(obj, copies=len(obj.ids))
    suspects = model.suspects(len(obj.ids) // 5)
    model.set_losses(list(np.arange(len(obj.ids))[:, None]))
    worst = np.argsort(model.outcomes(False, 0).performance)[:20]
    assert np.isin(worst, suspects).mean() >= 0.8  # Chance would find a fifth.


def test_a_threshold_can_be_a_share_of_the_intact_score():
    obj = made("dead-neuron", threshold="99%")
    assert model_of(obj).threshold == pytest.approx(0.99 * score(perceptron()))
    assert model_of(obj, threshold="80%").threshold == pytest.approx(0.8 * score(perceptron()))
    assert model_of(obj, threshold=0.7).threshold == 0.7
    built_in = Recogniser(architecture="kohonen", layers=[16], threshold="100%")
    assert nnrel.run(built_in, retrain="never", trials=4).curve.p[0] == 1


@pytest.mark.parametrize(
    ("architecture", "fault", "first"),
    [
        ("perceptron", "bit-flip", "fc1.weight:0:0"),
        ("perceptron", "stuck-neuron", "fc1:0"),
        ("convolutional", "stuck-weight", "conv1.weight:0"),
        ("radial-basis", "dead-weight", "centres:0"),
        ("kohonen", "stuck-weight", "prototypes:0"),
        ("hopfield", "dead-weight", "synapses:0"),
    ],
)
def test_a_built_in_recogniser_takes_faults_and_its_file_keeps_them(architecture, fault, first, tmp_path):
    level = {"stuck_at": 1} if fault == "stuck-weight" else {}
    obj = Recogniser(architecture=architecture, fault=fault, number_format="int8", load=4, **level)
    model, size = model_of(obj, test_patterns=80), len(obj.ids)
    intact, loss = model.outcomes(False, 0), np.random.default_rng(0).permutation(size)[: size * 9 // 10]
    model.set_losses([loss])
    before, (rows, _, _, limits) = model.outcomes(False, 0), model._cohort(torch.arange(1))
    assert (obj.ids[0], intact.changed) == (first, 0)
    assert before.performance < intact.performance
    after = model.outcomes(True, 0)
    assert torch.equal(model._cohort(torch.arange(1)).rows[limits.frozen], rows[limits.frozen])
    assert len(model.suspects(5)) == 5
    nnrel.save_model(model, tmp_path / "model.safetensors")
    assert float(nnrel.load_model(tmp_path / "model.safetensors").accuracy()) == after.performance


def test_a_built_in_recogniser_refuses_a_fault_that_it_has_no_place_for():
    with pytest.raises(InputError, match="kohonen network has no place for the fault stuck-neuron"):
        Recogniser(architecture="kohonen", fault="stuck-neuron")
    with pytest.raises(InputError, match="no attention heads"):
        Recogniser(architecture="perceptron", groups="heads")
    obj = Recogniser(architecture="perceptron", layers=[2], fault="dead-weight")
    assert (len(obj.ids), len(obj.replace(layers=[3], load=2).ids)) == (65 * 2 + 3 * 10, 65 * 3 + 4 * 2)
