"""A user's data as tensors: from pairs of tensors or arrays, `Dataset`s and `DataLoader`s."""

import random
from collections.abc import Iterable, Iterator, Mapping, Sized
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset, RandomSampler, SequentialSampler, SubsetRandomSampler

from nnrel.core.errors import InputError
from nnrel.models.recognisers.samples import Inputs, leaves, mapped

MOST_BYTES = 4 * 2**30
_LABELS = ("labels", "label")
_FORMS = "Give a pair (patterns, labels) of tensors or arrays, a Dataset or a DataLoader."

Batch = tuple[Inputs, Tensor | None]


def _tensor(value: Any, where: str) -> Tensor:
    try:
        tensor = value.detach().cpu().clone() if isinstance(value, Tensor) else torch.tensor(np.array(value))
    except (TypeError, ValueError, RuntimeError):
        raise InputError(
            f"{where} is not an array of numbers of one shape",
            "Turn text into token ids and classes into 0, 1, ..., pad sequences, and drop other columns.",
        ) from None
    if not tensor.dim():
        raise InputError(f"{where} is a single number", _FORMS)
    return tensor.to_dense() if tensor.layout != torch.strided else tensor


def _inputs(value: Any, where: str) -> Inputs:
    if isinstance(value, Mapping):
        return {key: _inputs(part, f"{where}[{key!r}]") for key, part in value.items()}
    if isinstance(value, tuple) or (
        isinstance(value, list) and all(isinstance(part, Tensor | Mapping) for part in value)
    ):
        return tuple(_inputs(part, where) for part in value)
    return _tensor(value, where)


def _batch(value: Any, name: str) -> Batch:
    """Labels are the last of several parts, or a mapping's `labels`."""
    labels = None
    if isinstance(value, tuple | list) and value and not np.isscalar(value[0]):
        if len(value) > 1:
            *value, labels = value
        value = value[0] if len(value) == 1 else tuple(value)
    if isinstance(value, Mapping) and (key := next((key for key in _LABELS if key in value), None)):
        labels = value[key] if labels is None else labels
        value = {other: part for other, part in value.items() if other != key}
    inputs = _inputs(value, f"the input in {name}")
    return inputs, None if labels is None else _tensor(labels, f"the list of labels in {name}")


def _in_order(loader: DataLoader) -> list[int] | None:
    """The patterns that a loader draws, unshuffled: a run must find the same data again when it resumes."""
    sampler = getattr(loader.batch_sampler, "sampler", None)
    if isinstance(sampler, SubsetRandomSampler):
        return sorted(map(int, sampler.indices))
    if isinstance(sampler, SequentialSampler | RandomSampler) and isinstance(loader.dataset, Sized):
        return list(range(len(loader.dataset)))
    return None


def _batches(source: Iterable[Any], name: str) -> list[Batch]:
    batches, size = [], 0
    for batch in source:
        batches.append(_batch(batch, name))
        if (size := size + sum(leaf.nbytes for leaf in leaves(batches[-1][0]))) > MOST_BYTES:
            cause = f"{name} is over the limit of {MOST_BYTES >> 30} GiB, and is held in memory"
            raise InputError(cause, "Give a part of it, as with torch.utils.data.Subset.")
    return batches


def _fit_together(batches: list[Batch]) -> bool:
    parts = ([*leaves(inputs), *([] if labels is None else [labels])] for inputs, labels in batches)
    return len({tuple(tensor.shape[1:] for tensor in tensors) for tensors in parts}) <= 1


@contextmanager
def _same_draws() -> Iterator[None]:
    """A random transform draws the same each time, and leaves the user's generators as they were."""
    of_python, of_numpy = random.getstate(), np.random.get_state()
    try:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(0)
            random.seed(0)
            np.random.seed(0)
            yield
    finally:
        random.setstate(of_python)
        np.random.set_state(of_numpy)


def _loaded(source: Any, name: str) -> Batch:
    rows = _in_order(source) if isinstance(source, DataLoader) else None
    with _same_draws():
        if rows:
            for size in (source.batch_size or 256, len(rows)):  # One batch of all pads them to one length.
                ordered = DataLoader(source.dataset, size, sampler=rows, collate_fn=source.collate_fn)
                if _fit_together(batches := _batches(ordered, name)):
                    break
        else:
            batches = _batches(source, name)
    if not batches:
        raise InputError(f"{name} holds no patterns", _FORMS)
    if not _fit_together(batches):
        raise InputError(f"the batches of {name} differ in shape", "Pad all patterns to one shape.")
    inputs, labels = zip(*batches, strict=True)
    return mapped(lambda *parts: torch.cat(parts), *inputs), None if labels[0] is None else torch.cat(labels)


def _is_dataset(data: Any) -> bool:
    if isinstance(data, list):
        return len(data) > 3 and isinstance(data[0], tuple | Mapping)
    is_array = isinstance(data, tuple | str | bytes | Mapping) or hasattr(data, "__array__")
    return isinstance(data, Dataset) or (
        isinstance(data, Sized) and hasattr(data, "__getitem__") and not is_array
    )


def read_data(data: Any, name: str, dtype: torch.dtype) -> Batch:
    """A checked copy of the patterns, with real numbers in `dtype`, and their labels if there are any."""
    if isinstance(data, list) and len(data) > 3 and isinstance(data[0], list):
        data = _tensor(data, name)
    if _is_dataset(data):
        data = DataLoader(data, 256)
    inputs, labels = _loaded(data, name) if isinstance(data, DataLoader | Iterator) else _batch(data, name)
    inputs = mapped(lambda tensor: tensor.to(dtype) if tensor.is_floating_point() else tensor, inputs)
    counts = sorted({len(leaf) for leaf in leaves(inputs)})
    if len(counts) > 1:
        cause = f"the inputs in {name} are of unequal length: {', '.join(map(str, counts))}"
        raise InputError(cause, "Give each input a row for every pattern, on its first axis.")
    if counts in ([], [0]):
        raise InputError(f"{name} holds no patterns", _FORMS)
    if labels is not None and len(labels) != counts[0]:
        cause = f"{name} has {counts[0]:,} patterns but {len(labels):,} labels"
        raise InputError(cause, "Give one label for each pattern.")
    for word, tensors in (("patterns", leaves(inputs)), ("labels", [] if labels is None else [labels])):
        for tensor in tensors:
            # An attention mask may hold minus infinity.
            broken = tensor.isnan() if len(tensors) > 1 else ~tensor.isfinite()
            if len(rows := broken.reshape(len(tensor), -1).any(1).nonzero()):
                place = f"{len(rows):,} row(s), first in row {int(rows[0])}"
                cause = f"the {word} in {name} hold NaN or infinity in {place}"
                raise InputError(cause, "Fill in those values, or leave the rows out.")
    return inputs, labels
