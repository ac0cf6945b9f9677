"""From a recogniser's file to its task: the patterns, split and scaled, and its untrained networks."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from nnrel.core.errors import InputError, few, warn
from nnrel.core.settings import ModelSettings
from nnrel.models.recognisers.convolutional import Convolutional
from nnrel.models.recognisers.ensemble import Ensemble
from nnrel.models.recognisers.glyphs import glyphs
from nnrel.models.recognisers.hopfield import Hopfield
from nnrel.models.recognisers.kohonen import Kohonen
from nnrel.models.recognisers.memory import Memory
from nnrel.models.recognisers.network import KnownNetwork, LayeredNetwork
from nnrel.models.recognisers.perceptron import Perceptron
from nnrel.models.recognisers.radial_basis import RadialBasis
from nnrel.models.recognisers.samples import Sample, generator_for, some_rows
from nnrel.models.recognisers.scoring import Scorer
from nnrel.models.recognisers.splits import Splits
from nnrel.models.recognisers.task import Task, usual_rate
from nnrel.objects.faults import USUAL_FAULT, StuckNeuron
from nnrel.objects.recogniser import GLYPH_SHAPE, GLYPHS, Recogniser

NETWORKS: dict[str, type[KnownNetwork]] = {
    "perceptron": Perceptron,
    "convolutional": Convolutional,
    "radial-basis": RadialBasis,
    "kohonen": Kohonen,
    "hopfield": Hopfield,
}
TRAINING_GLYPHS, TEST_GLYPHS = 2000, 400
TEST_SHARE, MOST_TESTED = 0.3, 1000
FEW_TESTED = 30
CUE_NOISE = 0.1
PATTERNS, WEIGHTS = 1, 2
"""Independent uses of the seed."""


def _drawn(load: int, count: int, generator: np.random.Generator) -> Sample:
    digits = np.arange(math.ceil(count / load) * load) % load
    return Sample(torch.from_numpy(glyphs(digits, generator)), torch.from_numpy(digits))


def _cues(sample: Sample, count: int, noise: float, generator: torch.Generator) -> Sample:
    """Noisy copies of the patterns: each value is mirrored, high for low, with the chance `noise`."""
    x = sample.inputs
    copies = sample[torch.arange(math.ceil(count / len(sample)) * len(sample)) % len(sample)]
    flipped = torch.rand(copies.inputs.shape, generator=generator) < noise
    return Sample(torch.where(flipped, x.min() + x.max() - copies.inputs, copies.inputs), copies.labels)


def _held_out(keys: list[bytes], labels: Tensor, generator: torch.Generator) -> Tensor:
    """A share of each class, of which there is more than one pattern. Equal patterns stay together."""
    share, chosen = min(TEST_SHARE, MOST_TESTED / len(keys)), set()
    classes: dict[int, dict[bytes, None]] = {}
    for key, label in zip(keys, labels.tolist(), strict=True):
        classes.setdefault(label, {})[key] = None
    for members in map(list, classes.values()):
        count = min(max(round(share * len(members)), 1), len(members) - 1)
        chosen |= {members[i] for i in torch.randperm(len(members), generator=generator)[:count].tolist()}
    return torch.tensor([key in chosen for key in keys])


def _require_all_classes(obj: Recogniser, load: int, splits: Splits) -> None:
    for rows, word in ((splits.train[0], "train on"), (splits.test[0], "test on")):
        present = set(splits.stock.labels[rows].tolist())
        if lacking := [obj.file_patterns.names[label] for label in range(load) if label not in present]:
            cause = f"there is no pattern to {word} for the class(es) {few(lacking, 6)}"
            remedy = (
                "Give each class at least two different patterns, and check which column holds the classes."
            )
            if 2 * len(lacking) >= load:
                raise InputError(cause, remedy, file=obj.patterns)
            warn(f"{obj.patterns}: {cause}")


def _from_file(obj: Recogniser, load: int, settings: ModelSettings, seed: int, models: int) -> Splits:
    found, generators = obj.file_patterns, [generator_for(seed, PATTERNS, model) for model in range(models)]
    within = torch.from_numpy(found.y < load)
    sample = Sample(torch.from_numpy(found.x), torch.from_numpy(found.y))
    if found.is_test is not None:
        is_test = torch.from_numpy(found.is_test)
        train, test = sample[within & ~is_test], sample[within & is_test]
        given, train = len(train), train.apart_from(test)
        if len(train) < given:
            warn(f"{given - len(train):,} pattern(s) of x_train are in x_test too, and are not trained on")
        one = Splits.of_parts([train], [test])
        splits = Splits(one.stock, [one.train[0]] * models, [one.test[0]] * models)
    elif len(set(keys := sample.keys())) <= len(found.names) and obj.architecture == "hopfield":
        noise = CUE_NOISE if settings.noise is None else settings.noise
        train, count = sample[within], settings.test_patterns or TEST_GLYPHS
        cues = [_cues(train, count, noise, generator).apart_from(train) for generator in generators]
        if not all(map(len, cues)):
            raise InputError(f"with a noise of {noise:g} no cue differs from its memory", "Raise --noise.")
        return Splits.of_parts([train], cues)
    else:
        held = [_held_out(keys, sample.labels, generator)[within] for generator in generators]
        rows = torch.arange(int(within.sum()))
        splits = Splits(sample[within], [rows[~out] for out in held], [rows[out] for out in held])
    _require_all_classes(obj, load, splits)
    most = settings.test_patterns or MOST_TESTED
    tested = [some_rows(rows, most, drawn) for rows, drawn in zip(splits.test, generators, strict=True)]
    return replace(splits, test=tested)


def _channels_first(x: Tensor, is_given: bool) -> Tensor:
    """Patterns as [patterns, channels, *sides]. The channels are the shorter end of at most 4 values."""
    shape = x.shape[1:]
    if len(shape) == 1 and not is_given and (side := math.isqrt(shape[0])) >= 4 and side**2 == shape[0]:
        remedy = f"For a signal, write shape: [{shape[0]}]."
        logging.getLogger(__name__).info(f"The patterns are taken as pictures of {side} × {side}. {remedy}")
        return x.view(len(x), 1, side, side)
    if len(shape) > 4:
        raise InputError(f"a pattern has {len(shape)} axes", "Give `shape`: channels and up to three sides.")
    if len(shape) == 1 or (len(shape) < 4 and min(shape[0], shape[-1]) > 4):
        return x[:, None]
    return x.movedim(-1, 1).contiguous() if shape[-1] < shape[0] else x


def _shaped(obj: Recogniser, x: Tensor) -> Tensor:
    """The patterns as the network takes them."""
    x = x.reshape(len(x), *obj.shape) if obj.shape else x
    return _channels_first(x, is_given=bool(obj.shape)) if obj.architecture == "convolutional" else x


def scaling(obj: Recogniser, seen: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """What to subtract, and two divisors: one gives a table's columns one range, and the other variance 1."""
    shift, span = seen.mean(), seen.new_ones(())
    if obj.architecture == "hopfield" and len(seen.unique()) == 2:
        shift = (seen.min() + seen.max()) / 2
    elif seen.dim() == 2:
        span = seen.amax(0) - seen.amin(0)
        shift, span = seen.mean(0), torch.where(span > 0, span, torch.inf)
    return shift, span, ((seen - shift) / span).std().clamp_min(1e-30)


def _scaled(obj: Recogniser, splits: Splits) -> Splits:
    """By the first model's training patterns."""
    x = splits.stock.inputs
    shift, span, deviation = scaling(obj, x[splits.train[0]])
    return replace(splits, stock=Sample((x - shift) / span / deviation, splits.stock.labels))


def _network(obj: Recogniser, shape: Sequence[int]) -> KnownNetwork:
    options = {"storage": obj.storage} if obj.storage else {}
    sizes, load = list(obj.layer_sizes.values()), int(obj.load or obj.full_load)
    return NETWORKS[obj.architecture](shape, sizes, load, **options).float()


def untrained(obj: Recogniser, train: Sample, seed: int, number: int) -> KnownNetwork:
    """One of the intact networks, with its first weights."""
    with torch.random.fork_rng(devices=[]):
        torch.set_rng_state(generator_for(seed, WEIGHTS, number).get_state())
        network = _network(obj, train.inputs.shape[1:])
        network.start(train.inputs, train.labels)
    if isinstance(network, LayeredNetwork) and isinstance(fault := obj.fault_model, StuckNeuron):
        network.stick(fault)
    return network


def _sizes(network: KnownNetwork) -> dict[str, int]:
    return {known: network.get_parameter(own).numel() for known, own in network.stored().items()}


def weight_sizes(obj: Recogniser) -> dict[str, int]:
    """The size of each tensor whose weights can fail."""
    shape = obj.shape or (GLYPH_SHAPE if obj.patterns == GLYPHS else obj.file_patterns.x.shape[1:])
    with torch.random.fork_rng(devices=[]):
        return _sizes(_network(obj, _shaped(obj, torch.zeros(1, *shape)).shape[1:]))


def _memory(obj: Recogniser, network: KnownNetwork, ensemble: Ensemble) -> Memory | None:
    if not (obj.strikes_weights or obj.number_format):
        return None
    if obj.strikes_weights and obj.weights != _sizes(network):
        cause = "`weights` does not fit the network's layers, patterns and load"
        raise InputError(cause, "Delete `weights` from the object file: nnrel counts them itself.")
    stored = network.stored()
    names = [stored[name] for name in obj.weights or ()]
    return Memory(obj, ensemble.sizes, list(stored.values()), names)


def unscaled(obj: Recogniser, settings: ModelSettings, seed: int, models: int) -> Splits:
    """Each of the intact `models` has glyphs, or a split of the file, of its own."""
    load = int(obj.load or obj.full_load)
    if obj.patterns == GLYPHS:
        generators = [np.random.default_rng([seed, PATTERNS, model]) for model in range(models)]
        splits = Splits.of_parts(
            [_drawn(load, TRAINING_GLYPHS, generator) for generator in generators],
            [_drawn(load, settings.test_patterns or TEST_GLYPHS, generator) for generator in generators],
        )
    else:
        splits = _from_file(obj, load, settings, seed, models)
        if (tested := len(splits.test[0])) < FEW_TESTED:
            warn(f"each verdict rests on only {tested} test patterns, and the intervals do not cover that")
    return replace(splits, stock=Sample(_shaped(obj, splits.stock.inputs), splits.stock.labels))


def known_task(obj: Recogniser, settings: ModelSettings, seed: int, models: int) -> Task:
    load, splits = int(obj.load or obj.full_load), _scaled(obj, unscaled(obj, settings, seed, models))
    names = tuple(map(str, range(load))) if obj.patterns == GLYPHS else obj.file_patterns.names[:load]
    train, test = splits.stock[splits.train[0]], splits.stock[splits.test[0]]
    network = untrained(obj, train, seed, 0)
    ensemble = Ensemble(network, test[:2].inputs, sum(obj.layer_sizes.values()))
    scorer = Scorer(load, is_strict=obj.fault != USUAL_FAULT)
    rate, memory = usual_rate(ensemble.trainable), _memory(obj, network, ensemble)
    return Task(ensemble, scorer, train, test, names, rate, splits, memory)
