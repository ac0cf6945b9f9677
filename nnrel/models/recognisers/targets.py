"""What a user's module should answer: its labels, checked against its output."""

from contextlib import suppress

from torch import Tensor

from nnrel.core.errors import InputError
from nnrel.models.recognisers.scoring import Metric, metric_value

_GIVE_METRIC = "Give metric=, a function of (outputs, labels) that is 1 at best and lower when worse."


def _is_scores(output: Tensor) -> bool:
    return output.dim() == 2 and output.shape[1] > 1 and output.is_floating_point()


def unlabelled(outputs: Tensor, metric: Metric | None) -> Tensor:
    """The intact module's own answers: its classes, or its outputs where the metric compares those."""
    if not _is_scores(outputs):
        return outputs
    for labels, slack in ((outputs.argmax(1), 1e-6), (outputs, 1e-3)):
        with suppress(RuntimeError, ValueError, TypeError, IndexError):
            if metric is None or metric_value(metric, outputs, labels) > 1 - slack:
                return labels
    return outputs.argmax(1)


def class_labels(output: Tensor, labels: Tensor, name: str, has_metric: bool) -> Tensor | None:
    """The labels as classes that count into the output's columns, or None where a metric does without."""
    if not _is_scores(output):
        if has_metric:
            return None
        shape = ", ".join(map(str, ("patterns", *output.shape[1:])))
        cause = f"the module's output, of the shape ({shape}), is not class scores"
        raise InputError(cause, f"Return a score for each of two or more classes. Or: {_GIVE_METRIC}")
    classes = output.shape[1]
    if not has_metric and labels.shape[1:] == (classes,):
        is_one_hot = ((labels == 0) | (labels == 1)).all() and (labels.sum(1) == 1).all()
        labels = labels.float().argmax(1) if is_one_hot else labels
    numbers = labels.double().flatten()
    if len(numbers) != len(labels) or (numbers != numbers.round()).any():
        cause = f"the labels in {name} are not classes, so the output cannot be taken as class scores"
        remedy = f"Give a whole number for each pattern. Or: {_GIVE_METRIC}"
    elif numbers.min() < 0 or numbers.max() >= classes:
        span = f"{numbers.min():g} to {numbers.max():g}"
        cause = f"the labels in {name} run from {span}, but there are {classes} class scores"
        remedy = f"Number the classes from 0 to {classes - 1}."
    else:
        return numbers.long()
    if has_metric:
        return None
    raise InputError(cause, remedy)


def require_metric(metric: Metric, outputs: Tensor, labels: Tensor) -> None:
    try:
        value = metric_value(metric, outputs, labels)
    except Exception as error:  # the user's own code
        shapes = f"outputs of the shape {tuple(outputs.shape)} and labels of {tuple(labels.shape)}"
        raise InputError(f"the metric fails on {shapes}: {error}", _GIVE_METRIC) from error
    if not value <= 1 + 1e-5:
        raise InputError(f"the metric gives {value:g} for the intact module", _GIVE_METRIC)
