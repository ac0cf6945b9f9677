"""What a user's module should answer: its labels, checked against its output."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import torch
from torch import Tensor

from nnrel.core.errors import InputError, warn
from nnrel.models.recognisers.data import Batch
from nnrel.models.recognisers.ensemble import Ensemble
from nnrel.models.recognisers.functions import GIVE_METRIC, checked_loss, checked_metric
from nnrel.models.recognisers.samples import Inputs, Sample, leaves
from nnrel.models.recognisers.scoring import IGNORED, Metric, Scorer, metric_value, r2


def is_token_scores(output: Tensor) -> bool:
    """Whether its shape is [patterns, tokens, classes]."""
    return output.dim() == 3 and output.shape[2] > 1 and output.is_floating_point()


def _is_scores(output: Tensor) -> bool:
    return output.dim() == 2 and output.shape[1] > 1 and output.is_floating_point()


def unlabelled(outputs: Tensor, metric: Metric | None) -> Tensor:
    """The intact module's own answers: its classes, or its outputs where the metric compares those."""
    if not _is_scores(outputs) or metric is r2:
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
        raise InputError(cause, f"Return a score for each of two or more classes. Or: {GIVE_METRIC}")
    classes = output.shape[1]
    if not has_metric and labels.shape[1:] == (classes,):
        is_one_hot = ((labels == 0) | (labels == 1)).all() and (labels.sum(1) == 1).all()
        labels = labels.float().argmax(1) if is_one_hot else labels
    numbers = labels.double().flatten()
    if len(numbers) != len(labels) or (numbers != numbers.round()).any():
        cause = f"the labels in {name} are not classes, so the output cannot be taken as class scores"
        remedy = f"Give a whole number for each pattern. Or: {GIVE_METRIC}"
    elif numbers.min() < 0 or numbers.max() >= classes:
        span = f"{numbers.min():g} to {numbers.max():g}"
        cause = f"the labels in {name} run from {span}, but there are {classes} class scores"
        remedy = f"Number the classes from 0 to {classes - 1}."
    else:
        return numbers.long()
    if has_metric:
        return None
    raise InputError(cause, remedy)


def _as_next_tokens(labels: Tensor, inputs: Inputs, answers: Tensor, name: str) -> Tensor:
    """`transformers` takes a language model's own input as its labels, and shifts them itself."""
    ids = inputs.get("input_ids") if isinstance(inputs, dict) else inputs
    if not isinstance(ids, Tensor) or ids.shape != labels.shape or not ((ids == labels) | (labels < 0)).all():
        return labels
    shifted = torch.nn.functional.pad(labels[:, 1:], (0, 1), value=IGNORED)
    if (answers == shifted).sum() <= (answers == labels).sum():
        return labels
    warn(f"the labels in {name} are the input itself, so each token's label is taken to be the next token")
    return shifted


def token_labels(answers: Tensor, classes: int, inputs: Inputs, labels: Tensor | None, name: str) -> Tensor:
    """A class for each token. Without labels, the intact module's `answers`. Padding does not count."""
    labels = answers if labels is None else labels
    if labels.shape != answers.shape or (labels != labels.long()).any():
        raise InputError(
            f"the output holds class scores for {answers.shape[1]} tokens, but the labels in {name} are not "
            "a class for each",
            f"Give whole numbers of the shape {tuple(answers.shape)}. Or: {GIVE_METRIC}",
        )
    labels, mask = labels.long(), inputs.get("attention_mask") if isinstance(inputs, dict) else None
    if isinstance(mask, Tensor) and mask.shape == labels.shape and "decoder_input_ids" not in inputs:
        labels = labels.where(mask != 0, IGNORED)
    if not 0 <= labels.max() < classes:
        cause = f"the labels in {name} go up to {int(labels.max())}, but there are {classes} class scores"
        raise InputError(
            cause, f"Number the classes from 0, and give {IGNORED} to a token that does not count."
        )
    return _as_next_tokens(labels.where(labels >= 0, IGNORED), inputs, answers, name)


def _outputs(
    ensemble: Ensemble, inputs: Inputs, keep: Callable[[Tensor], Tensor] = lambda whole: whole
) -> Tensor:
    """Those of the intact module, which runs where it lives."""
    intact = torch.ones(ensemble.neurons, device=ensemble.home)
    chunks = (chunk.to(ensemble.home) for chunk in Sample(inputs, leaves(inputs)[0]).chunks(ensemble.chunk))
    with ensemble.working(ensemble.home).sparing(ensemble.network.layers):  # type: ignore[operator]
        return torch.cat([keep(ensemble.outputs({}, intact, chunk.inputs)).cpu() for chunk in chunks])


def _require_regression(output: Tensor, labels: Tensor, name: str) -> None:
    if output[0].numel() != labels[0].numel():
        shapes = f"the shape {tuple(output.shape[1:])}, and a label in {name} has {tuple(labels.shape[1:])}"
        raise InputError(f"an output has {shapes}", "For r2, give a true value for each output.")
    if name == "test" and (labels == labels[0]).all():
        raise InputError(
            "the labels in test are all the same, so r2 has no meaning", "Give patterns that differ."
        )


def _checked(scorer: Scorer, ensemble: Ensemble, test: Sample) -> Scorer:
    """With the user's own loss and metric checked. A loss alone needs only some of the patterns."""
    loss, metric, has_classes = scorer.loss, scorer.metric, scorer.load is not None
    if loss is None and metric is None:
        return scorer
    test = test[: ensemble.chunk] if metric is None else test
    outputs = _outputs(ensemble, test.inputs)
    return replace(
        scorer,
        metric=metric and checked_metric(metric, outputs, test.labels, has_classes),
        loss=loss and checked_loss(loss, outputs, test.labels, has_classes),
    )


def scored_samples(
    ensemble: Ensemble, data: Mapping[str, Batch], output: Tensor, scorer: Scorer
) -> tuple[dict[str, Sample], Scorer]:
    """The data with checked labels, and how they are scored. `output` is the module's for a few patterns."""
    samples, metric, has_classes = {}, scorer.metric, scorer.metric is not r2
    tokens = metric is None and is_token_scores(output)
    for name, (inputs, labels) in data.items():
        if tokens:
            answers = _outputs(ensemble, inputs, lambda scores: scores.argmax(-1))
            samples[name] = Sample(inputs, token_labels(answers, output.shape[2], inputs, labels, name))
            continue
        labels = unlabelled(_outputs(ensemble, inputs), metric) if labels is None else labels
        if metric is r2:
            _require_regression(output, labels := labels.to(output.dtype), name)
        if metric is r2 or (classes := class_labels(output, labels, name, metric is not None)) is None:
            has_classes, classes = False, labels.to(output.dtype) if labels.is_floating_point() else labels
        samples[name] = Sample(inputs, classes)
    if has_classes and not tokens:
        slack = max(1e-3, 2 * torch.finfo(output.dtype).eps)
        is_shares = bool((output >= 0).all() and ((output.sum(1) - 1).abs() < slack).all())
        scorer = replace(scorer, load=output.shape[1], gives_probabilities=is_shares)
    return samples, _checked(replace(scorer, tokens=tokens), ensemble, samples["test"])
