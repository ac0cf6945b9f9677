"""What the five architectures share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import torch
from torch import Tensor, nn

Weights = dict[str, Tensor]


class KnownNetwork(nn.Module, ABC):
    """Built as `Network(shape, layers, classes)` for patterns of that shape. It learns by backpropagation."""

    intact_steps: ClassVar[int] = 400

    def __init__(self, shape: Sequence[int], layers: Sequence[int], classes: int) -> None:
        super().__init__()
        self.layers, self.classes = list(layers), classes

    @abstractmethod
    def forward(self, x: Tensor, alive: Tensor | None = None) -> Tensor:
        """Class scores [patterns, classes]. `alive` is 1 or 0 for each hidden neuron, layer after layer."""

    def start(self, x: Tensor, y: Tensor) -> None:
        """Set the weights that start from the training patterns."""

    def masks(self, x: Tensor, alive: Tensor | None) -> Sequence[Tensor]:
        return (x.new_ones(sum(self.layers)) if alive is None else alive).split(self.layers)


class OwnRuleNetwork(KnownNetwork):
    """A network that learns by a rule of its own, with no gradient."""

    gradual: ClassVar[bool] = True
    """Whether applying the rule again can improve on the first time."""

    @abstractmethod
    def learn(self, weights: Weights, x: Tensor, y: Tensor, alive: Tensor, progress: float) -> Weights:
        """The weights that change in one round on these patterns, as a pure function that `vmap` can batch.

        `progress` runs from 0 to 1 in the intact network's training, and is 1 in retraining.
        """


def squared_distances(x: Tensor, centres: Tensor) -> Tensor:
    """[patterns, centres]"""
    return x.square().sum(1, keepdim=True) - 2 * x @ centres.T + centres.square().sum(1)


def winners(distances: Tensor, alive: Tensor) -> Tensor:
    """The nearest living neuron of each pattern."""
    return (distances + torch.where(alive > 0, 0.0, torch.inf)).argmin(1)


def one_hot(index: Tensor, size: int) -> Tensor:
    return (index[:, None] == torch.arange(size, device=index.device)).float()


def some_patterns(x: Tensor, count: int) -> Tensor:
    """Random rows, which repeat only when there are too few."""
    return x.flatten(1)[torch.randperm(max(len(x), count))[:count] % len(x)]
