"""A built-in recogniser's network as an ordinary module, which takes the patterns unscaled."""

import json
import math
from collections import OrderedDict
from typing import Any

import safetensors
import safetensors.torch
from torch import nn

from nnrel.core.errors import InputError
from nnrel.core.settings import ModelSettings
from nnrel.models.recognisers.guard import guard
from nnrel.models.recognisers.known import scaling, unscaled, untrained
from nnrel.models.recognisers.network import LayeredNetwork, Weights
from nnrel.models.recognisers.reweighted import HEADER
from nnrel.models.recognisers.samples import Sample
from nnrel.models.recognisers.user import from_torch
from nnrel.objects.module import TorchObject
from nnrel.objects.recogniser import GLYPHS, Recogniser

_SHARED_KEYS = ("fault", "number_format", "bits", "stuck_at", "groups", "threshold")


def _patterns(obj: Recogniser, settings: ModelSettings, seed: int) -> tuple[Sample, Sample]:
    """The training and the test patterns of the first intact model."""
    splits = unscaled(obj, settings, seed, 1)
    return splits.stock[splits.train[0]], splits.stock[splits.test[0]]


def _module(obj: Recogniser, train: Sample, seed: int, weights: Weights | None = None) -> nn.Sequential:
    """Its layers have the names that the ids use. A batch normalisation with no weights scales the input."""
    network = untrained(obj, train, seed, 0)
    assert isinstance(network, LayeredNetwork)
    if weights:
        network.load_state_dict(weights)
    shape = train.inputs.shape[1:]
    scale = nn.BatchNorm1d(math.prod(shape), eps=1e-30, affine=False)
    shift, span, deviation = (part.expand(shape).flatten() for part in scaling(obj, train.inputs))
    scale.running_mean, scale.running_var = shift.clone(), (span * deviation).square()
    layers: dict[str, nn.Module] = {"features": nn.Flatten(), "scale": scale}
    if obj.architecture == "convolutional":
        layers["picture"] = nn.Unflatten(1, tuple(shape))
    for number, (name, layer) in enumerate(zip(obj.layer_sizes, network.hidden, strict=True), 1):
        layers |= {name: layer, f"relu{number}": nn.ReLU()}
    return nn.Sequential(OrderedDict(layers | {"flatten": nn.Flatten(), "output": network.output})).eval()


def _as_object(obj: Recogniser, module: nn.Module, train: Sample, test: Sample) -> TorchObject:
    keys: dict[str, Any] = {key: value for key, value in obj.to_dict().items() if key in _SHARED_KEYS}
    layers = None if obj.strikes_weights else list(obj.layer_sizes)
    data = [(part.inputs, part.labels) for part in (train, test)]
    return from_torch(module, *data, layers=layers, name=obj.title, **keys)


def first_model(obj: Recogniser, weights: Weights, settings: ModelSettings, seed: int) -> TorchObject:
    """The first intact model of a study, from its `weights`."""
    train, test = _patterns(obj, settings, seed)
    return _as_object(obj, _module(obj, train, seed, weights), train, test)


def header_of(obj: Recogniser) -> dict[str, Any]:
    """The guards, and the seed and the load by which the patterns were split when the network learnt."""
    content = obj.trained_weights
    try:
        size = int.from_bytes(content[:8], "little")
        header = json.loads(json.loads(content[8 : 8 + size])["__metadata__"][HEADER])
        guards = {name: (float(low), float(high)) for name, (low, high) in header["guards"].items()}
        if min(seed := int(header["seed"]), load := int(header["load"])) < 0:
            raise ValueError("a negative count")
    except (ValueError, LookupError, TypeError, AttributeError):
        cause = "these are not the weights of a designed recogniser, or the file is damaged"
        raise InputError(
            cause, "Give the safetensors file that `nnrel design` wrote.", file=obj.trained
        ) from None
    return {"guards": guards, "seed": seed, "load": load}


def trained_model(obj: Recogniser, settings: ModelSettings, seed: int) -> TorchObject:
    """The network in the object's file of weights.

    A pattern file is split as when the network learnt, or it would be tested on patterns that it knows.
    """
    header, load = header_of(obj), int(obj.load or obj.full_load)
    if load > header["load"]:
        cause = f"the weights were trained for {header['load']} classes, not for {load}"
        raise InputError(cause, "Lower the load, or design the recogniser at that load.", file=obj.trained)
    train, test = _patterns(obj, settings, header["seed"])
    if obj.patterns == GLYPHS:
        test = _patterns(obj, settings, seed)[1]
    module = _module(obj, train, seed)
    try:
        state = safetensors.torch.load(obj.trained_weights)
        module.load_state_dict(
            state | {name: state[name][:load] for name in ("output.weight", "output.bias")}
        )
    except (safetensors.SafetensorError, RuntimeError, LookupError):
        cause = "the weights do not fit the recogniser's layers and patterns, or the file is damaged"
        raise InputError(cause, "Restore the object file, or delete `trained`.", file=obj.trained) from None
    guard(module, header["guards"])
    return _as_object(obj, module, train, test)
