"""`from_torch`: a user's trained module, with its data, as an object."""

import inspect
import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Literal, Unpack

import numpy as np
import torch
from torch import Tensor, nn

from nnrel.core.errors import InputError, warn
from nnrel.core.settings import ModelSettings, require
from nnrel.core.signatures import spelt_out
from nnrel.models.devices import CPU, full_precision
from nnrel.models.recognisers.chain import Chain
from nnrel.models.recognisers.data import Batch, read_data
from nnrel.models.recognisers.ensemble import Ensemble, clone
from nnrel.models.recognisers.fingerprints import of_data, of_fault, of_function, of_module
from nnrel.models.recognisers.foreign import home_of, placed
from nnrel.models.recognisers.layers import Layers, chosen_heads, chosen_layers, require_effect
from nnrel.models.recognisers.lesions import Lesioned, Repeatable, caller, scores_in
from nnrel.models.recognisers.memory import Memory
from nnrel.models.recognisers.samples import Inputs, generator_for, leaves, mapped
from nnrel.models.recognisers.scoring import Scorer, r2, squared_error
from nnrel.models.recognisers.silence import Silence
from nnrel.models.recognisers.storing import chosen_weights, own_format, refuse_quantised, store
from nnrel.models.recognisers.targets import scored_samples
from nnrel.models.recognisers.task import Task, usual_rate
from nnrel.objects.faults import (
    FAULTS,
    USUAL_FAULT,
    BitFault,
    DeadNeuron,
    Fault,
    NeuronFault,
    WeightFault,
    named_fault,
)
from nnrel.objects.keys import ElementKeys
from nnrel.objects.module import TorchObject
from nnrel.objects.neural import HEADS, fault_name, format_name, read_groups
from nnrel.objects.sites import layer_of
from nnrel.objects.spec import is_absent

PROBE = 3
"""Patterns on which a module is tried."""


def _tied_like(original: nn.Module, module: nn.Module) -> nn.Module:
    """Weights that share their memory, as after `b.weight.data = a.weight.data`, become one in the copy."""
    first: dict[tuple, nn.Parameter] = {}
    for name, weight in original.named_parameters(remove_duplicate=False):
        if type(weight) is nn.Parameter and weight.layout == torch.strided and weight.data_ptr():
            place = weight.device, weight.data_ptr(), weight.shape, weight.stride(), weight.dtype
            layer, _, own = name.rpartition(".")
            setattr(module.get_submodule(layer), own, first.setdefault(place, module.get_parameter(name)))
    return module


def _own_copy(module: Any, ties: bool) -> nn.Module:
    if not isinstance(module, nn.Module):
        remedy = "Give the module itself. Load stored weights into it with load_state_dict."
        raise InputError(f"a {type(module).__name__} is not a torch.nn.Module", remedy)
    module = getattr(module, "_orig_mod", module)  # of torch.compile
    if isinstance(module, torch.jit.ScriptModule):
        raise InputError("the neurons of a TorchScript module cannot be killed", "Give the original module.")
    refuse_quantised(module)
    try:
        module = _tied_like(module, clone(module).cpu().eval()) if ties else clone(module).cpu().eval()
    except (RuntimeError, TypeError) as error:
        cause = f"the module cannot be copied, and nnrel damages only a copy ({error})"
        raise InputError(cause, "Make copy.deepcopy(module) work.") from error
    module.zero_grad()
    return module


def _first_output(module: nn.Module, inputs: Inputs) -> tuple[Tensor, bool]:
    """The output for a few patterns, and whether the inputs are spread over the module's arguments."""
    ways = [False] if isinstance(inputs, Tensor) else [True, False]
    try:
        bind = inspect.signature(module.forward).bind
        caller(bind, ways[0])(inputs)
    except TypeError:
        ways.reverse()
    errors = []
    for spread in ways:
        try:
            with torch.no_grad(), Silence():
                output = caller(clone(module, share_weights=True), spread)(mapped(torch.clone, inputs))
        except Exception as error:  # the user's own code
            errors.append(error)
            continue
        scores, count = scores_in(output), len(leaves(inputs)[0])
        if not isinstance(scores, Tensor) or not scores.dim() or len(scores) != count:
            what = f"has the shape {tuple(scores.shape)}" if isinstance(scores, Tensor) else "holds no tensor"
            cause = f"the module's output for {count} patterns {what}, so it is not class scores"
            raise InputError(
                cause, "Return a tensor with a row for each pattern, and give metric= if need be."
            )
        return scores, spread
    forms = ", ".join(f"{tuple(leaf.shape[1:])} of {leaf.dtype}" for leaf in leaves(inputs))
    raise InputError(
        f"the module fails on patterns of the shape {forms}: {errors[0]}",
        "Give the patterns as its `forward` takes them. Several inputs with no labels are ((a, b), None).",
    ) from errors[0]


def _class_names(module: nn.Module, classes: int) -> tuple[str, ...]:
    """A model from `transformers` knows them."""
    names = getattr(getattr(module, "config", None), "id2label", None)
    return tuple(
        str(names.get(label, label) if isinstance(names, Mapping) else label) for label in range(classes)
    )


@torch.no_grad()
def _task(ensemble: Ensemble, data: dict[str, Batch], output: Tensor, scorer: Scorer) -> Task:
    """The task at the full load. `output` is the module's for a few patterns."""
    if not output.isfinite().reshape(len(output), -1).any(1).all():
        raise InputError("the intact module's output is NaN or infinite", "Check its weights.")
    samples, scorer = scored_samples(ensemble, data, output, scorer)
    test, train = samples["test"], samples.get("train")
    if train is not None:
        given, train = len(train), train.apart_from(test)
        if 0 < len(train) < given:
            warn(f"{given - len(train):,} pattern(s) of train are in test too, and are not trained on")
    names = _class_names(ensemble.network.get_submodule("module"), scorer.load or 0)
    return Task(ensemble, scorer, train, test, names, usual_rate(ensemble.trainable))


def _scorer(loss: Any, metric: Any, home: torch.device) -> Scorer:
    if isinstance(metric, str) and metric.strip().lower() == "r2":
        loss, metric = loss or squared_error, r2
    for word, function, more in (("loss", loss, ""), ("metric", metric, ', or "r2"')):
        if function is not None and (not callable(function) or isinstance(function, type)):
            raise InputError(f"{word} cannot be {function!r}", f"Give a function of (outputs, labels){more}.")
    return Scorer(None, loss, metric, home=home)


def _fault(fault: Any, stuck_at: float | None) -> tuple[Fault, dict[str, Any]]:
    """The fault, and the keys by which the object knows it."""
    if stuck_at is not None and not (isinstance(stuck_at, Real) and math.isfinite(stuck_at)):
        raise InputError(f"stuck_at cannot be {stuck_at!r}", "Give a finite number.")
    if isinstance(fault, str):
        return named_fault(fault_name(fault), stuck_at), {"fault": fault_name(fault), "stuck_at": stuck_at}
    kind = fault if isinstance(fault, type) else type(fault)
    remedy = (
        f"Name one of {', '.join(FAULTS)}. Or give an instance of your own subclass of nnrel.NeuronFault, "
        "WeightFault or BitFault."
    )
    if not issubclass(kind, NeuronFault | WeightFault | BitFault):
        raise InputError(f"the fault cannot be {fault!r}", remedy)
    try:
        fault = fault() if isinstance(fault, type) else fault
    except TypeError as error:
        raise InputError(f"the fault {kind.__name__} cannot be made: {error}", remedy) from error
    for name in (name for name, built_in in FAULTS.items() if kind is built_in):
        return _fault(name, getattr(fault, "stuck_at", None) if stuck_at is None else stuck_at)
    return fault, {"fault": of_fault(fault), "strikes": fault.strikes, "stuck_at": stuck_at}


def _lesioned(
    module: nn.Module,
    fault: Fault,
    layers: Layers | None,
    groups: Any,
    example: Inputs,
    spread: bool,
    kind: type[Lesioned],
) -> tuple[Lesioned, dict[str, Any]]:
    """The module with what can fail in it, and the keys that record that."""
    if groups == HEADS:
        found = chosen_heads(module, layers, example, spread)
        sizes = {name: attention.heads for name, attention in found.items()}
        projections = {name: attention.projection for name, attention in found.items()}
        return kind(module, sizes, spread, projections=projections), {"layers": sizes}
    if not isinstance(fault, NeuronFault):
        weights, counts = chosen_weights(module, layers), Counter[str]()
        for name, size in weights.items():
            counts[layer_of(name)] += size
        return kind(module, {}, spread), {"layers": dict(counts), "weights": weights}
    if groups and layers is None:
        layers = list(dict.fromkeys(id.rsplit(":", 1)[0] for ids in groups.values() for id in ids))
    sizes = chosen_layers(module, layers, example, spread)
    for name in sizes:
        if type(fault) is not DeadNeuron and isinstance(module.get_submodule(name), nn.RNNBase):
            cause = (
                f"{name!r} has no place for this fault: inside a recurrent layer's loop a neuron can only die"
            )
            raise InputError(cause, "Leave that layer out, or take dead-neuron or a fault in weights.")
    return kind(module, sizes, spread, fault), {"layers": sizes}


@torch.no_grad()
def _fix_levels(network: Lesioned, task: Task) -> None:
    if network.fault is None or getattr(network.fault, "stuck_at", None) is not None:
        return
    if not task.train:
        logging.getLogger(__name__).info(
            "With no training patterns, stuck levels come from the test patterns."
        )
    working = clone(network, share_weights=True)
    with working.measuring_levels():
        for part in (task.train or task.test).chunks(task.ensemble.chunk):
            working(mapped(torch.clone, part.inputs), torch.ones(task.ensemble.neurons))
    network.levels = working.levels


def _try_fault(obj: TorchObject, task: Task) -> None:
    """A fault of the user's own is tried once, so that a slip in it shows now."""
    try:
        if memory := memory_of(obj) if obj.strikes_weights else None:
            memory.struck(dict(task.ensemble.network.named_parameters()), np.arange(1), task.largest)
        else:
            task.ensemble.outputs({}, torch.zeros(task.ensemble.neurons), task.test[:PROBE].inputs)
    except Exception as error:  # the user's own code
        remedy = "Its method takes two tensors, and returns one in the shape and the type of the first."
        raise InputError(f"the fault {type(task.fault).__name__} fails: {error}", remedy) from error


@spelt_out()
def from_torch(
    module: nn.Module,
    train: Any = None,
    test: Any = None,
    *,
    layers: Layers | None = None,
    fault: str | Fault | type[Fault] = USUAL_FAULT,
    number_format: str | None = None,
    bits: int | Iterable[int] | None = None,
    stuck_at: float | None = None,
    groups: Literal["heads"] | Mapping[str, Sequence[str]] | None = None,
    threshold: float | str | None = None,
    loss: Callable[[Tensor, Tensor], Tensor] | None = None,
    metric: Literal["r2"] | Callable[[Tensor, Tensor], Any] | None = None,
    learning_rate: float | None = None,
    load: int | None = None,
    name: str | None = None,
    **traits: Unpack[ElementKeys],
) -> TorchObject:
    """A trained module as an object whose neurons, weights or bits fail. The module and the data are copied.

    Parameters
    ----------
    train, test
        Pairs (patterns, labels) of tensors or arrays, `Dataset`s or `DataLoader`s. Patterns may be tuples or
        mappings. Without labels, the intact module's answers are the truth. Only retraining needs `train`.
    layers
        The layers to damage: names as in `named_modules`, patterns with `*`, types of module, or "all".
        Default: for neurons, every `Linear` and convolution but the last to run; for weights, all.
    fault
        dead-neuron, stuck-neuron, dead-weight, stuck-weight, bit-flip, or a `NeuronFault`, `WeightFault` or
        `BitFault` of your own.
    number_format
        How the weights are stored: float32, float16, bfloat16 or int8. Default: the module's own.
    bits
        The bits that can flip, counted from the lowest. Default: all.
    stuck_at
        The value of a stuck neuron or weight. Default: the largest in its intact layer or tensor.
    groups
        Lists of ids that fail together, by name, or "heads" for the attention heads. Only they are elements.
    threshold
        The score to stay above, or a share of the intact score such as "99%". A study's own comes first.
    loss, metric
        Functions of (outputs, labels) in place of cross-entropy and accuracy. A metric is 1 at best. "r2"
        serves a regression. Scores of the shape [patterns, tokens, classes] count the tokens that are right.
    learning_rate
        Of Adam. Default: 0.01, and less for a module of over 20,000 trainable weights.
    load
        How many of the classes it must recognise. Default: all.
    traits
        `life`, `cost`, `types` (by layer), `elements` and the like, as in an object file.

    >>> module = nn.Sequential(nn.Linear(4, 3), nn.ReLU(), nn.Linear(3, 2))
    >>> from_torch(module, test=torch.randn(100, 4)).ids
    ('0:0', '0:1', '0:2')
    >>> from_torch(module, test=torch.randn(100, 4), fault="bit-flip", number_format="int8").ids
    ('0.weight:0:0', ..., '2.bias:1:7': 184 in all)
    """
    home, (fault, record) = home_of(module) if isinstance(module, nn.Module) else CPU, _fault(fault, stuck_at)
    module = _own_copy(module, ties=not isinstance(fault, NeuronFault))
    if test is None:
        remedy = "Give test=(x, y), with patterns that the module was not trained on."
        raise InputError("there are no test patterns, on which every verdict rests", remedy)
    scorer = _scorer(loss, metric, home)
    groups = None if is_absent(groups) else read_groups(groups)
    require("learning_rate", learning_rate, 1e-12)
    dtype = next((w.dtype for w in module.parameters() if w.is_floating_point()), torch.float32)
    if abs(record["stuck_at"] or 0) > (top := torch.finfo(dtype).max):
        cause = f"stuck_at={record['stuck_at']:g} is too large for the module's type, {dtype}"
        raise InputError(cause, f"Give at most {top:g} in magnitude.")
    parts = (("test", test), ("train", train))
    data = {key: read_data(part, key, dtype) for key, part in parts if part is not None}
    if number_format is not None or isinstance(fault, BitFault):
        number_format = format_name(own_format(module) if number_format is None else number_format)
    record |= {
        "name": name or type(module).__name__,
        "weights_fingerprint": of_module(module),
        **{f"{key}_data_fingerprint": of_data(*part) for key, part in data.items()},
        "loss": of_function(loss),
        "metric": "r2" if scorer.metric is r2 else of_function(metric),
        "learning_rate": learning_rate,
        "number_format": number_format,
        "bits": list(bits) if isinstance(bits, Iterable) and not isinstance(bits, str) else bits,
        "groups": groups,
        "threshold": threshold,
        **traits,
    }
    largest, example = store(module, number_format), mapped(lambda tensor: tensor[:PROBE], data["test"][0])
    with full_precision(), placed(CPU, home), torch.random.fork_rng(devices=[]):
        state = torch.get_rng_state()
        output, spread = _first_output(module, example)
        if is_random := not torch.equal(state, torch.get_rng_state()):
            warn("the module draws random numbers in evaluation mode. It gets the same ones at every call")
        if "train" in data:
            _first_output(module, mapped(lambda tensor: tensor[:PROBE], data["train"][0]))
        network, sizes = _lesioned(
            module, fault, layers, groups, example, spread, Repeatable if is_random else Lesioned
        )
        TorchObject(**record, **sizes)  # Keys that do not fit together are refused before the long work.
        ensemble = Ensemble(network, example, sum(network.layers.values()), home, whole="weights" in sizes)
        is_strict = type(fault) is not DeadNeuron and bool(output.isfinite().all())
        task = _task(ensemble, data, output.cpu(), replace(scorer, is_strict=is_strict))
        task.fault = fault
        if network.fault is None and not network.has_heads:
            task.chain = Chain.of(network, example)
        tops = [largest[name.removeprefix("module.")].to(ensemble.dtype) for name in ensemble.sizes]
        task.largest = torch.stack(tops) if tops else task.largest
        obj = TorchObject(**record, **sizes, load=load, classes=task.scorer.load).holding(task)
        if obj.strikes:
            _try_fault(obj, task)
        _fix_levels(network, task)
        ensemble.forget_copies()
        if layers is not None and network.layers:
            require_effect(network, task.test)
    return obj


def memory_of(obj: TorchObject) -> Memory | None:
    if not (obj.strikes_weights or obj.number_format):
        return None
    sizes, names = obj.contents().ensemble.sizes, [f"module.{name}" for name in obj.weights or ()]
    return Memory(obj, sizes, list(sizes), names)


def user_task(obj: TorchObject, settings: ModelSettings, seed: int) -> Task:
    """The module's task at the object's load."""
    task: Task = obj.contents()
    train, test, load = task.train, task.test, obj.load or obj.classes
    if load is not None and load != obj.classes:
        train, test = None if train is None else train[train.labels < load], test[test.labels < load]
        if not len(test):
            raise InputError(f"no test pattern is of the first {load} classes", "Raise the load.")
    return replace(
        task,
        scorer=replace(task.scorer, load=load),
        train=train,
        test=test.at_most(settings.test_patterns, generator_for(seed)),
        names=task.names[:load],
        rate=obj.learning_rate or task.rate,
        memory=memory_of(obj),
    )
