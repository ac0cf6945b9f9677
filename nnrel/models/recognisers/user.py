"""`from_torch`: a user's trained module, with its data, as an object."""

import hashlib
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import torch
from torch import Tensor, nn

from nnrel.core.errors import InputError, warn
from nnrel.core.settings import ModelSettings, require
from nnrel.core.signatures import spelt_out
from nnrel.models.recognisers.data import Batch, read_data
from nnrel.models.recognisers.ensemble import Ensemble, clone
from nnrel.models.recognisers.layers import chosen_layers, require_effect
from nnrel.models.recognisers.lesions import Lesioned, Repeatable, caller, scores_in
from nnrel.models.recognisers.samples import Inputs, Sample, generator_for, leaves, mapped, raw_bytes
from nnrel.models.recognisers.scoring import Scorer
from nnrel.models.recognisers.silence import Silence
from nnrel.models.recognisers.targets import class_labels, require_metric, unlabelled
from nnrel.models.recognisers.task import Task, usual_rate
from nnrel.objects.keys import ElementKeys
from nnrel.objects.module import TorchObject

PROBE = 3
"""Patterns on which a module is tried."""


def _own_copy(module: Any) -> nn.Module:
    if not isinstance(module, nn.Module):
        remedy = "Give the module itself. Load stored weights into it with load_state_dict."
        raise InputError(f"a {type(module).__name__} is not a torch.nn.Module", remedy)
    module = getattr(module, "_orig_mod", module)  # of torch.compile
    if isinstance(module, torch.jit.ScriptModule):
        raise InputError("the neurons of a TorchScript module cannot be killed", "Give the original module.")
    try:
        module = clone(module).cpu().eval()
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


def _fingerprint(tensors: Iterable[Tensor], *words: object) -> str:
    digest = hashlib.sha256(repr(words).encode())
    for tensor in tensors:
        digest.update(f"{tuple(tensor.shape)}{tensor.dtype}".encode())
        digest.update(raw_bytes(tensor).data)
    return f"sha256:{digest.hexdigest()[:16]}"


def _of_data(inputs: Inputs, labels: Tensor | None) -> str:
    keys = list(inputs) if isinstance(inputs, dict) else []
    return _fingerprint([*leaves(inputs), *([] if labels is None else [labels])], *keys)


def _of_module(module: nn.Module) -> str:
    kinds = [(name, type(part).__name__) for name, part in module.named_modules()]
    frozen = [name for name, weight in module.named_parameters() if not weight.requires_grad]
    return _fingerprint([*module.parameters(), *module.buffers()], kinds, frozen)


def _title(function: Any) -> str | None:
    """A function's name, with a fingerprint of its code: all lambdas have the same name."""
    if function is None:
        return None
    name = getattr(function, "__name__", type(function).__name__)
    if isinstance(function, nn.Module):
        facts = sorted((key, v) for key, v in vars(function).items() if isinstance(v, int | float | str))
        return f"{name}, {_fingerprint(function.buffers(), facts)}"
    if code := getattr(function, "__code__", None):
        constants = [value for value in code.co_consts if isinstance(value, int | float)]
        return f"{name}, {_fingerprint([], code.co_code, code.co_names, constants)}"
    return str(name)


def _class_names(module: nn.Module, classes: int) -> tuple[str, ...]:
    """A model from `transformers` knows them."""
    names = getattr(getattr(module, "config", None), "id2label", None)
    return tuple(
        str(names.get(label, label) if isinstance(names, Mapping) else label) for label in range(classes)
    )


@torch.no_grad()
def _task(network: Lesioned, data: dict[str, Batch], output: Tensor, scorer: Scorer) -> Task:
    """The task at the full load. `output` is the module's for a few patterns."""
    if not output.isfinite().reshape(len(output), -1).any(1).all():
        raise InputError("the intact module's output is NaN or infinite", "Check its weights.")
    intact = torch.ones(sum(network.layers.values()))
    ensemble = Ensemble(network, mapped(lambda tensor: tensor[:PROBE], data["test"][0]), len(intact))

    def outputs(inputs: Inputs) -> Tensor:
        chunks = Sample(inputs, leaves(inputs)[0]).chunks(ensemble.chunk)
        return torch.cat([ensemble.outputs({}, intact, chunk.inputs) for chunk in chunks])

    samples, has_classes = {}, True
    for key, (inputs, labels) in data.items():
        labels = unlabelled(outputs(inputs), scorer.metric) if labels is None else labels
        if (classes := class_labels(output, labels, key, has_metric=scorer.metric is not None)) is None:
            has_classes = False
            labels = labels.to(output.dtype) if labels.is_floating_point() else labels
        samples[key] = Sample(inputs, labels if classes is None else classes)
    test, train = samples["test"], samples.get("train")
    if scorer.metric is not None:
        require_metric(scorer.metric, outputs(test.inputs), test.labels)
    if has_classes:
        slack = max(1e-3, 2 * torch.finfo(output.dtype).eps)
        is_shares = bool((output >= 0).all() and ((output.sum(1) - 1).abs() < slack).all())
        scorer = replace(scorer, load=output.shape[1], gives_probabilities=is_shares)
    if train is not None:
        given, train = len(train), train.apart_from(test)
        if 0 < len(train) < given:
            warn(f"{given - len(train):,} pattern(s) of train are in test too, and are not trained on")
    return Task(
        ensemble,
        scorer,
        train,
        test,
        _class_names(network.module, scorer.load or 0),
        usual_rate(ensemble.trainable),
    )


@spelt_out()
def from_torch(
    module: nn.Module,
    train: Any = None,
    test: Any = None,
    *,
    layers: str | Sequence[str] | None = None,
    loss: Callable[[Tensor, Tensor], Tensor] | None = None,
    metric: Callable[[Tensor, Tensor], Any] | None = None,
    learning_rate: float | None = None,
    load: int | None = None,
    name: str | None = None,
    **traits: Unpack[ElementKeys],
) -> TorchObject:
    """A trained module as an object whose elements are its neurons. The module and the data are copied.

    Parameters
    ----------
    train, test
        Pairs (patterns, labels) of tensors or arrays, `Dataset`s or `DataLoader`s. Patterns may be tuples or
        mappings. Without labels, the intact module's answers are the truth. Only retraining needs `train`.
    layers
        The layers to damage, as `named_modules` calls them. Default: every `Linear` and convolution but the
        last to run.
    loss, metric
        Functions of (outputs, labels) in place of cross-entropy and accuracy. A metric is 1 at best.
    learning_rate
        Of Adam. Default: 0.01, and less for a module of over 20,000 trainable weights.
    load
        How many of the classes it must recognise. Default: all.
    traits
        `life`, `cost`, `types` (by layer), `elements` and the like, as in an object file.

    >>> module = nn.Sequential(nn.Linear(4, 3), nn.ReLU(), nn.Linear(3, 2))
    >>> from_torch(module, test=torch.randn(100, 4)).ids
    ('0:0', '0:1', '0:2')
    """
    module = _own_copy(module)
    if test is None:
        remedy = "Give test=(x, y), with patterns that the module was not trained on."
        raise InputError("there are no test patterns, on which every verdict rests", remedy)
    for word, function in (("loss", loss), ("metric", metric)):
        if function is not None and (not callable(function) or isinstance(function, type)):
            raise InputError(f"{word} cannot be {function!r}", "Give a function of (outputs, labels).")
    require("learning_rate", learning_rate, 1e-12)
    dtype = next((w.dtype for w in module.parameters() if w.is_floating_point()), torch.float32)
    data = {
        key: read_data(part, key, dtype)
        for key, part in (("test", test), ("train", train))
        if part is not None
    }

    example = mapped(lambda tensor: tensor[:PROBE], data["test"][0])
    with torch.random.fork_rng(devices=[]):
        state = torch.get_rng_state()
        output, spread = _first_output(module, example)
        if is_random := not torch.equal(state, torch.get_rng_state()):
            warn("the module draws random numbers in evaluation mode. It gets the same ones at every call")
        if "train" in data:
            _first_output(module, mapped(lambda tensor: tensor[:PROBE], data["train"][0]))
        sizes = chosen_layers(module, layers, example, spread)
    record: dict[str, Any] = {
        "name": name or type(module).__name__,
        "layers": sizes,
        "weights_fingerprint": _of_module(module),
        **{f"{key}_data_fingerprint": _of_data(*part) for key, part in data.items()},
        "loss": _title(loss),
        "metric": _title(metric),
        "learning_rate": learning_rate,
        "load": load,
        **traits,
    }
    network = (Repeatable if is_random else Lesioned)(module, sizes, spread)
    task = _task(network, data, output, Scorer(None, loss, metric))
    if layers is not None:
        require_effect(network, task.test)
    return TorchObject(**record, classes=task.scorer.load).holding(task)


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
    )
