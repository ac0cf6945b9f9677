"""A user's loss and metric, checked before any trial rests on them."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from nnrel.core.errors import InputError
from nnrel.models.recognisers.samples import generator_for
from nnrel.models.recognisers.scoring import Metric, metric_value

GIVE_METRIC = (
    'Give metric="r2" for a regression, or metric=, a function of (outputs, labels) that is 1 at best and '
    "lower when worse."
)
SHUFFLES = 3


@dataclass(frozen=True)
class Reshaped:
    """A function that gets its labels in the shape of the outputs."""

    function: Metric

    def __call__(self, outputs: Tensor, labels: Tensor) -> Any:
        return self.function(outputs, labels.reshape(outputs.shape))


def _value(function: Metric, outputs: Tensor, labels: Tensor) -> float | None:
    """None where it fails."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return metric_value(function, outputs.clone(), labels.clone())
    except Exception:  # the user's own code
        return None


def _shuffled(function: Metric, outputs: Tensor, labels: Tensor) -> list[float]:
    """Its values where the labels belong to other patterns."""
    orders = (torch.randperm(len(labels), generator=generator_for(seed)) for seed in range(SHUFFLES))
    return [value for order in orders if (value := _value(function, outputs, labels[order])) is not None]


def _pairs_up(function: Metric, outputs: Tensor, labels: Tensor) -> bool:
    """Whether it compares each output with its own label. Broadcasting compares each with all."""
    value = _value(function, outputs, labels)
    others = _shuffled(function, outputs, labels)
    return value is not None and any(abs(other - value) > 1e-5 * abs(value) + 1e-12 for other in others)


def _without_broadcast(word: str, function: Metric, outputs: Tensor, labels: Tensor) -> Metric:
    if outputs.shape == labels.shape:
        return function
    if outputs.numel() == labels.numel():
        is_better = not _pairs_up(function, outputs, labels) and _pairs_up(
            Reshaped(function), outputs, labels
        )
        return Reshaped(function) if is_better else function
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            function(outputs.clone(), labels.clone())
        except Exception:  # It is reported where it matters.
            return function
    if any("broadcasting" in str(warning.message) for warning in caught):
        shapes = f"outputs of the shape {tuple(outputs.shape)} against labels of {tuple(labels.shape)}"
        raise InputError(f"the {word} would broadcast {shapes}", "Give labels in the shape of the outputs.")
    return function


def _require_order(word: str, function: Metric, outputs: Tensor, labels: Tensor) -> None:
    try:
        first = next(iter(inspect.signature(function).parameters), "")
    except (TypeError, ValueError):
        return
    if first not in ("y_true", "labels_true", "y1", "labels", "target", "targets", "truth"):
        return
    outputs = outputs / 2  # Near the labels, even a function whose order matters seems symmetric.
    value, swapped = _value(function, outputs, labels), _value(function, labels, outputs)
    if value is None or swapped is None or abs(value - swapped) > 1e-7 * abs(value):
        name = getattr(function, "__name__", "<").replace("<lambda>", "<").replace("<", "f")
        answers = "outputs" if outputs.numel() == labels.numel() else "outputs.argmax(1)"
        raise InputError(
            f"the {word} takes {first} first, as in scikit-learn, but nnrel calls it with (outputs, labels)",
            f"Give {word}=lambda outputs, labels: {name}(labels, {answers}).",
        )


def _trend(function: Metric, outputs: Tensor, labels: Tensor, has_classes: bool) -> int:
    """1 if it is higher for right answers than for answers to other patterns, -1 if lower, and else 0."""
    right = outputs
    if has_classes:
        right = torch.full_like(outputs, 1e-3).scatter(1, labels[:, None], 1.0)
    elif outputs.numel() == labels.numel() and labels.is_floating_point():
        right = labels.reshape(outputs.shape).to(outputs.dtype)
    elif outputs.numel() != labels.numel():
        return 0
    value, others = _value(function, right, labels), _shuffled(function, right, labels)
    if value is None or not others:
        return 0
    slack = 1e-3 * abs(value) + 1e-9
    return (value > max(others) + slack) - (value < min(others) - slack)


def checked_metric(metric: Metric, outputs: Tensor, labels: Tensor, has_classes: bool) -> Metric:
    _require_order("metric", metric, outputs, labels)
    metric = _without_broadcast("metric", metric, outputs, labels)
    try:
        value = metric_value(metric, outputs, labels)
    except Exception as error:  # the user's own code
        shapes = f"outputs of the shape {tuple(outputs.shape)} and labels of {tuple(labels.shape)}"
        raise InputError(f"the metric fails on {shapes}: {error}", GIVE_METRIC) from error
    if _trend(metric, outputs, labels, has_classes) < 0:
        raise InputError(
            "the metric is lower for right answers than for wrong ones, so it is a loss", GIVE_METRIC
        )
    if not value <= 1 + 1e-5:
        raise InputError(f"the metric gives {value:g} for the intact module", GIVE_METRIC)
    return metric


def checked_loss(
    loss: Callable[[Tensor, Tensor], Tensor], outputs: Tensor, labels: Tensor, has_classes: bool
) -> Callable[[Tensor, Tensor], Tensor]:
    """A loss that fails outright is refused only by a study that retrains."""
    _require_order("loss", loss, outputs, labels)
    loss = _without_broadcast("loss", loss, outputs, labels)
    if _trend(loss, outputs, labels, has_classes) > 0:
        cause = "the loss is higher for right answers than for wrong ones, so it is a metric"
        raise InputError(cause, "Give it as metric=, and as loss= a function that training should lower.")
    return loss
