"""How outputs are scored, and how high a score must be."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import torch
from torch import Tensor, nn

from nnrel.core.errors import LoadTooLow
from nnrel.models.devices import CPU
from nnrel.models.recognisers.foreign import placed

THRESHOLD = 0.5
HIGH_GUESS = 0.4
CONSTANTS = 64
_RULED_OUT = -1e4
NO_ANSWER, IGNORED = -1, -100
"""The answer of an output that is not finite, and the label of a token that does not count."""
CHANGE = 1e-3
"""An output that is no class has changed if it moves by this share of the largest intact output."""


Metric = Callable[[Tensor, Tensor], Any]


def metric_value(metric: Metric, outputs: Tensor, labels: Tensor) -> float:
    return float(torch.as_tensor(metric(outputs, labels)).float().mean())


def r2(outputs: Tensor, labels: Tensor) -> Tensor:
    """The share of the labels' variance that the outputs explain, as a mean over the outputs' columns.

    It stops at 0, since a single flipped bit could otherwise outweigh all other trials in a mean.
    """
    found, truth = outputs.reshape(len(outputs), -1).double(), labels.reshape(len(labels), -1).double()
    spread = truth.var(0, correction=0)
    return (1 - ((found - truth).square().mean(0) / spread)[spread > 0].mean()).clamp_min(0)


def squared_error(outputs: Tensor, labels: Tensor) -> Tensor:
    return (outputs - labels.reshape(outputs.shape)).square().mean()


def _first_largest(scores: Tensor) -> tuple[Tensor, Tensor]:
    """As `scores.max(-1)`, but in whole vectors if the patterns are what lies side by side in memory."""
    if scores.stride(-1) == 1 or scores.dim() != 3 or scores.dtype != torch.float32:
        return tuple(scores.max(-1))  # type: ignore[return-value]
    scores, classes = scores.mT, scores.shape[-1]
    top = scores.amax(1, keepdim=True)
    is_top = torch.eq(scores, top, out=scores.new_empty(scores.shape))
    countdown = torch.arange(classes, 0, -1, dtype=scores.dtype, device=scores.device)
    return top[:, 0], (classes - is_top.mul_(countdown[:, None]).amax(1)).long()


@dataclass(frozen=True)
class Scorer:
    """Cross-entropy and accuracy, unless `loss` and `metric` replace them.

    `load` is the number of classes among which the network chooses, or None if it gives no class scores.
    With `tokens`, it gives class scores for each token. An output whose top score is not finite is a wrong
    answer, and if the scorer `is_strict`, so is one with any such score.
    """

    load: int | None
    loss: Callable[[Tensor, Tensor], Tensor] | None = None
    metric: Metric | None = None
    gives_probabilities: bool = False
    tokens: bool = False
    is_strict: bool = False
    home: torch.device = CPU

    def to(self, device: torch.device) -> Self:
        """The metric stays, since it always gets its tensors on the CPU."""
        is_module = isinstance(self.loss, nn.Module)
        return replace(self, loss=copy.deepcopy(self.loss).to(device)) if is_module else self  # type: ignore[union-attr]

    def _among_the_load(self, outputs: Tensor) -> Tensor:
        """A user's function still gets a column for every class."""
        if self.load is None or self.load == outputs.shape[-1]:
            return outputs
        beyond = torch.arange(outputs.shape[-1], device=outputs.device) >= self.load
        return outputs.masked_fill(beyond, 0 if self.gives_probabilities else _RULED_OUT)

    def error(self, outputs: Tensor, labels: Tensor) -> Tensor:
        """The loss of one copy."""
        if self.loss is None:
            return self.cross_entropy(outputs, labels)
        with placed(outputs.device, self.home if outputs.is_cpu else CPU):
            return self.loss(self._among_the_load(outputs), labels).mean()

    def cross_entropy(self, outputs: Tensor, labels: Tensor) -> Tensor:
        if self.tokens:
            counts = labels >= 0
            chances = outputs.float().log_softmax(-1).gather(-1, labels.clamp_min(0)[..., None])[..., 0]
            return -chances.where(counts, 0).sum() / counts.sum().clamp_min(1)
        scores = outputs[:, : self.load].to(torch.promote_types(outputs.dtype, torch.float32))
        least = max(1e-12, torch.finfo(outputs.dtype).tiny)  # Half precision overflows at 1 / 1e-12.
        scores = (scores + least).log() if self.gives_probabilities else scores
        # With the classes before the patterns, the CPU's softmax works on whole vectors.
        return -scores.T.log_softmax(0).gather(0, labels[None]).mean()

    def answers(self, outputs: Tensor) -> Tensor:
        scores = outputs[..., : self.load]
        top, answers = _first_largest(scores)
        nothing = top * 0 + scores.amin(-1) * 0 if self.is_strict else top * 0
        return answers.masked_fill_(nothing.isnan(), NO_ANSWER)

    def kept(self, outputs: Tensor) -> Tensor:
        """As much of the outputs as `scores` needs."""
        return self.answers(outputs) if self.metric is None else self._among_the_load(outputs).contiguous()

    def scores(self, kept: Tensor, labels: Tensor) -> Tensor:
        """Each copy's accuracy or metric, from `kept` for all the patterns. Shape [copies]."""
        if self.metric is None:
            return (kept == labels).flatten(1).sum(1) / ((labels >= 0).sum() if self.tokens else len(labels))
        labels = labels.cpu()
        with placed(CPU, self.home):
            values = [self._metric(one, labels) for one in kept.cpu()]
        return torch.tensor([value if math.isfinite(value) else 0.0 for value in values]).to(kept.device)

    def _metric(self, outputs: Tensor, labels: Tensor) -> float:
        """A metric is never shown a lost answer: it sees a wrong class, or else the copy scores 0."""
        assert self.metric is not None
        if self.load is None:
            is_lost = (~outputs.isfinite() if self.is_strict else outputs.isnan()).any()
            return 0.0 if is_lost else metric_value(self.metric, outputs, labels)
        if (lost := self.answers(outputs) == NO_ANSWER).any():
            wrong = torch.zeros_like(outputs).scatter(1, (labels[:, None] + 1) % self.load, 1)
            outputs = torch.where(lost[:, None], wrong, outputs)
        return metric_value(self.metric, outputs, labels)

    def changed(self, kept: Tensor, intact: Tensor, labels: Tensor) -> Tensor:
        """Each copy's share of answers that differ from the `intact` ones, which are `kept` too."""
        if self.metric is None:
            counts = labels >= 0
            return ((kept != intact) & counts).flatten(1).sum(1) / counts.sum()
        if self.load is not None:
            return (self.answers(kept) != self.answers(intact)).sum(1) / len(labels)
        found, intact = (part.float().reshape(len(part), len(labels), -1) for part in (kept, intact))
        slack = CHANGE * intact.nan_to_num(0, 0, 0).abs().max()
        return (~(((found - intact).abs() <= slack) | (found == intact))).any(2).sum(1) / len(labels)

    def guess(self, outputs: Tensor, labels: Tensor) -> float:
        """The score of always naming the commonest class.

        With no classes, it is that of the best constant among the mean of the `outputs` and some of them:
        the mean of a single logit may well name the rarer class.
        """
        if self.metric is None:
            counted = labels[labels >= 0].cpu()
            return float(counted.bincount().max() / len(counted))
        if self.load is not None:
            constants = torch.zeros_like(outputs[:1])
            constants[0, labels.bincount().argmax()] = 1
        else:
            ranked = outputs.reshape(len(outputs), -1)[:, 0].argsort()
            some = ranked[torch.linspace(0, len(outputs) - 1, CONSTANTS).long().unique()]
            constants = torch.cat([outputs.double().mean(0, keepdim=True).to(outputs.dtype), outputs[some]])
        return max(
            float(self.scores(self.kept(one.expand(1, len(labels), *one.shape).clone()), labels))
            for one in constants
        )


def require_above_guess(threshold: float | None, guess: float, load: int | None) -> None:
    how = "a constant output" if load is None else f"guessing the commonest of {load} classes"
    if guess >= 1:
        remedy = "Give test patterns of at least two classes within the load."
        raise LoadTooLow(f"{how} is always right on the test patterns", remedy)
    if threshold is not None and guess > threshold + 1e-7:
        raise LoadTooLow(
            f"the threshold {threshold:g} tells nothing: {how} scores {guess:.3g}, which passes it",
            f"Give a threshold above {guess:.3g}, or leave it to the default.",
        )


def default_threshold(guess: float, intact: float) -> float:
    return THRESHOLD if guess <= HIGH_GUESS + 1e-7 else (guess + max(intact, guess)) / 2
