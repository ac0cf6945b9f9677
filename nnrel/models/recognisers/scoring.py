"""How outputs are scored, and how high a score must be."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import torch
from torch import Tensor, nn

from nnrel.core.errors import LoadTooLow

THRESHOLD = 0.5
HIGH_GUESS = 0.4
CONSTANTS = 64
_RULED_OUT = -1e4


Metric = Callable[[Tensor, Tensor], Any]


def metric_value(metric: Metric, outputs: Tensor, labels: Tensor) -> float:
    return float(torch.as_tensor(metric(outputs, labels)).float().mean())


@dataclass(frozen=True)
class Scorer:
    """Cross-entropy and accuracy, unless `loss` and `metric` replace them.

    `load` is the number of classes among which the network chooses, or None if it gives no class scores.
    """

    load: int | None
    loss: Callable[[Tensor, Tensor], Tensor] | None = None
    metric: Metric | None = None
    gives_probabilities: bool = False

    def to(self, device: torch.device) -> Self:
        def moved(function: Any) -> Any:
            return copy.deepcopy(function).to(device) if isinstance(function, nn.Module) else function

        return replace(self, loss=moved(self.loss), metric=moved(self.metric))

    def _among_the_load(self, outputs: Tensor) -> Tensor:
        """A user's function still gets a column for every class."""
        if self.load is None or self.load == outputs.shape[-1]:
            return outputs
        beyond = torch.arange(outputs.shape[-1], device=outputs.device) >= self.load
        return outputs.masked_fill(beyond, 0 if self.gives_probabilities else _RULED_OUT)

    def error(self, outputs: Tensor, labels: Tensor) -> Tensor:
        """The loss of one copy."""
        if self.loss is not None:
            return self.loss(self._among_the_load(outputs), labels).mean()
        scores = outputs[:, : self.load].to(torch.promote_types(outputs.dtype, torch.float32))
        least = max(1e-12, torch.finfo(outputs.dtype).tiny)  # Half precision overflows at 1 / 1e-12.
        scores = (scores + least).log() if self.gives_probabilities else scores
        # With the classes before the patterns, the CPU's softmax works on whole vectors.
        return -scores.T.log_softmax(0).gather(0, labels[None]).mean()

    def answers(self, outputs: Tensor) -> Tensor:
        return outputs[..., : self.load].argmax(-1)

    def kept(self, outputs: Tensor) -> Tensor:
        """As much of the outputs as `scores` needs."""
        return self.answers(outputs) if self.metric is None else self._among_the_load(outputs)

    def scores(self, kept: Tensor, labels: Tensor) -> Tensor:
        """Each copy's accuracy or metric, from `kept` for all the patterns. Shape [copies]."""
        if self.metric is None:
            return (kept == labels).sum(1) / len(labels)
        values = [metric_value(self.metric, one, labels) for one in kept]
        return torch.tensor([value if math.isfinite(value) else 0.0 for value in values], device=kept.device)

    def guess(self, outputs: Tensor, labels: Tensor) -> float:
        """The score of always naming the commonest class.

        With no classes, it is that of the best constant among the mean of the `outputs` and some of them:
        the mean of a single logit may well name the rarer class.
        """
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
