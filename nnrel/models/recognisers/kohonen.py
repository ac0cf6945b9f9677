"""Kohonen's self-organising map."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from nnrel.models.recognisers.network import (
    OwnRuleNetwork,
    Weights,
    one_hot,
    some_patterns,
    squared_distances,
    winners,
)

LAST_RADIUS = 0.3


class Kohonen(OwnRuleNetwork):
    """Neurons on a square grid compete for a pattern, and the nearest living one names its class.

    The map learns without labels, by the batch rule: each neuron moves to the mean of the patterns that it
    and its neighbours have won, over a radius that shrinks. It then takes the commonest class among its own.
    """

    intact_steps = 200
    synapses_in = ("prototypes",)
    grid: Tensor  # [neurons, 2]

    def __init__(self, shape: Sequence[int], layers: Sequence[int], classes: int) -> None:
        super().__init__(shape, layers, classes)
        self.side, places = math.ceil(math.sqrt(layers[0])), torch.arange(layers[0])
        self.register_buffer("grid", torch.stack([places // self.side, places % self.side], 1).float())
        self.prototypes = nn.Parameter(torch.randn(layers[0], math.prod(shape)))
        self.votes = nn.Parameter(torch.zeros(layers[0], classes))

    def start(self, x: Tensor, y: Tensor) -> None:
        self.prototypes.data = some_patterns(x, self.layers[0])

    def forward(self, x: Tensor, alive: Tensor) -> Tensor:
        return (self.votes * alive[:, None])[winners(squared_distances(x.flatten(1), self.prototypes), alive)]

    def learn(self, weights: Weights, alive: Tensor, x: Tensor, y: Tensor, progress: float) -> Weights:
        x, prototypes, size = x.flatten(1), weights["prototypes"], self.layers[0]
        radius = (self.side / 2) ** (1 - progress) * LAST_RADIUS**progress
        near = (squared_distances(self.grid, self.grid) / (-2 * radius**2)).clamp_min(-30).exp()
        near = near * alive[:, None]
        won = one_hot(winners(squared_distances(x, prototypes), alive), size)
        pull = near @ won.sum(0)[:, None]
        prototypes = torch.where(pull > 0, near @ (won.T @ x) / pull.clamp_min(1e-30), prototypes)
        won = one_hot(winners(squared_distances(x, prototypes), alive), size)
        votes = near @ (won.T @ one_hot(y, self.classes))
        return {"prototypes": prototypes, "votes": torch.where(pull > 0, votes, weights["votes"])}
