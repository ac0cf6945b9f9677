"""Hopfield's associative memory."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from nnrel.models.recognisers.network import OwnRuleNetwork, Weights, one_hot

SWEEPS = 8
RIDGE = 1e-3
LEAST_FIELD = 0.02
"""A neuron whose field is weaker than this is undecided, and passes on 0."""


class Hopfield(OwnRuleNetwork):
    """Neurons of ±1 that settle by s ← sign(W s). The answer is the memory nearest the settled state.

    It stores one memory for each class, the sign of the class's mean, as the rows of X. Hebb's rule,
    W = XᵀX / N, holds about 0.14 N random memories. The projection rule, W = Xᵀ(XXᵀ)⁻¹X, also holds similar
    ones, and fewer than N. No neuron feeds itself. With a neuron for each feature a cue is the pattern's
    sign; otherwise it is the sign of a fixed random projection.
    """

    intact_steps = 1
    gradual = False
    synapses_in = ("synapses",)

    def __init__(
        self, shape: Sequence[int], layers: Sequence[int], classes: int, storage: str = "projection"
    ) -> None:
        super().__init__(shape, layers, classes)
        self.storage, size, features = storage, layers[0], math.prod(shape)
        self.encoder = nn.Identity() if size == features else nn.Linear(features, size)
        self.memories = nn.Parameter(torch.zeros(classes, size))
        self.synapses = nn.Parameter(torch.zeros(size, size))

    @torch.no_grad()
    def start(self, x: Tensor, y: Tensor) -> None:
        x = x.flatten(1)
        if isinstance(self.encoder, nn.Linear):
            self.encoder.bias.copy_(-self.encoder.weight @ x.mean(0))
        self.memories.copy_(torch.where(one_hot(y, self.classes).T @ self.encoder(x) > 0, 1.0, -1.0))

    def settle(self, cues: Tensor, alive: Tensor, sweeps: int = SWEEPS) -> Tensor:
        """The two halves of the neurons take turns, which damps the swings of updating all at once."""
        synapses, state = self.synapses * alive * alive[:, None], cues
        half = len(alive) // 2
        for _ in range(sweeps):
            first = nn.functional.hardshrink(state @ synapses[:, :half], LEAST_FIELD).sign()
            state = torch.cat([first, state[:, half:]], 1)
            second = nn.functional.hardshrink(state @ synapses[:, half:], LEAST_FIELD).sign()
            state = torch.cat([first, second], 1)
        return state

    def forward(self, x: Tensor, alive: Tensor) -> Tensor:
        cues = torch.where(self.encoder(x.flatten(1)) > 0, 1.0, -1.0).to(x.dtype)
        return self.settle(cues, alive) @ self.memories.T

    def learn(self, weights: Weights, alive: Tensor, x: Tensor, y: Tensor, progress: float) -> Weights:
        """Stores the memories in the survivors."""
        memories, survivors = weights["memories"] * alive, alive.sum().clamp_min(1)
        if self.storage == "hebb":
            synapses = memories.T @ memories / survivors
        else:
            overlaps = memories @ memories.T + RIDGE * survivors * x.new_ones(self.classes).diag()
            synapses = memories.T @ torch.linalg.solve_ex(overlaps, memories).result
        return {"synapses": synapses * (1 - x.new_ones(len(alive)).diag())}
