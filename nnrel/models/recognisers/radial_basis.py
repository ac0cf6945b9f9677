"""The radial-basis network."""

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

RIDGE = 1e-4
LEAST_VARIANCE = 0.05
"""For each feature of the standardised patterns. Without it, tight clusters leave gaps between neurons."""


def _activity(distances: Tensor, variance: Tensor, alive: Tensor) -> Tensor:
    """Very small values are cut off, since arithmetic on subnormal numbers is slow."""
    return (distances / (-2 * variance)).clamp_min(-30).exp() * alive


class RadialBasis(OwnRuleNetwork):
    """Gaussian neurons, exp(-|x - c|² / 2σ²), under a linear output.

    The centres c move by k-means, σ² is the mean squared distance to the nearest centre, and the output
    is fitted by least squares.
    """

    intact_steps = 100
    synapses_in = ("centres", "output.weight", "output.bias")

    def __init__(self, shape: Sequence[int], layers: Sequence[int], classes: int) -> None:
        super().__init__(shape, layers, classes)
        self.centres = nn.Parameter(torch.randn(layers[0], math.prod(shape)))
        self.variance = nn.Parameter(torch.ones(()))
        self.output = nn.Linear(layers[0], classes)

    def start(self, x: Tensor, y: Tensor) -> None:
        self.centres.data = some_patterns(x, self.layers[0])

    def forward(self, x: Tensor, alive: Tensor) -> Tensor:
        distances = squared_distances(x.flatten(1), self.centres)
        return self.output(_activity(distances, self.variance, alive))

    def learn(self, weights: Weights, alive: Tensor, x: Tensor, y: Tensor, progress: float) -> Weights:
        x, centres, size = x.flatten(1), weights["centres"], self.layers[0]
        won = one_hot(winners(squared_distances(x, centres), alive), size) * alive
        count = won.sum(0)[:, None]
        centres = torch.where(count > 0, won.T @ x / count.clamp_min(1), centres)
        distances = squared_distances(x, centres)
        variance = (distances * won).sum(1).mean().clamp_min(LEAST_VARIANCE * x.shape[1])
        activity, wanted = _activity(distances, variance, alive), one_hot(y, self.classes)
        mean = activity.mean(0)
        centred = activity - mean
        normal = centred.T @ centred + RIDGE * len(x) * x.new_ones(size).diag()
        output = torch.linalg.solve_ex(normal, centred.T @ wanted).result.T
        bias = wanted.mean(0) - (output * mean).sum(1)
        return {"centres": centres, "variance": variance, "output.weight": output, "output.bias": bias}
