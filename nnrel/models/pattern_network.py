"""The network of the pattern model: a noisy, bounded one, for patterns of as many features as the load."""

import math
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor, nn

from nnrel.errors import InputError
from nnrel.models.base import MorphologicalModel
from nnrel.models.kernels import RMS
from nnrel.models.propagation import Pass, propagate
from nnrel.models.wiring import sweeps_needed, wire
from nnrel.objects import TechnicalObject
from nnrel.settings import ModelSettings

TOLERANCE = 0.3
"""A feature is right within this over the root of their number. One route short, a quarter of the patterns
are then recognised at best, whatever the load."""

CHANCE = 0.25
WEAKEST = 0.01
"""Synapses only excite. Signed ones learn to oscillate, and so send two features down one route in turn."""


class Patterns(NamedTuple):
    """`features[features, patterns]`, and what `Pass` needs to present them."""

    features: Tensor
    inputs: Tensor
    noise: Tensor


class PatternNetwork(MorphologicalModel):
    """The neurons, their patterns and their error. `PatternModel` adds the training."""

    pre: Tensor  # [synapses]: the unit that speaks
    post: Tensor  # [synapses]: the unit that hears
    feedback: Tensor  # [synapses]: whether it brings the signal of the sweep before
    owner: Tensor  # [units]: the position of the element that it dies with, or -1

    def __init__(
        self, obj: TechnicalObject, settings: ModelSettings | None = None, *, copies: int = 1, seed: int = 0
    ) -> None:
        super().__init__(obj, settings, copies, seed)
        self._wiring = wiring = wire(obj)
        self._layers = wiring.layers()
        for name in ("pre", "post", "feedback", "owner"):
            self.register_buffer(name, torch.from_numpy(getattr(wiring, name)), persistent=False)

        given, cyclic = self.settings, bool(wiring.feedback.any())
        self.features = features = wiring.features
        self.threshold = 0.5 if given.threshold is None else given.threshold
        self.patterns, self.test_patterns = given.patterns or 32, given.test_patterns or 64
        self.unroll = given.unroll or sweeps_needed(wiring, len(obj.elements)) + cyclic
        self._warm_up = self.unroll if cyclic and features > 1 else 0
        shallow = min(1, math.sqrt(50 / (self.unroll * len(self._layers))))  # noise adds up along a route
        self.noise = (0.02 if features == 1 else 0.002) * shallow if given.noise is None else given.noise
        self._check_settings()

        sinks = int((wiring.layer == wiring.layer[-1]).sum()) // features
        self.weight = nn.Parameter(torch.stack([self._random_weights(0, copy) for copy in range(copies)]))
        self.readout = nn.Parameter(torch.zeros(copies, sinks, features, features))

    def _check_settings(self) -> None:
        if self.threshold <= CHANCE:
            raise InputError(
                f"a threshold of {self.threshold:g} is not above chance: a network that is one route short "
                f"can still recognise {CHANCE:.0%} of the patterns",
                f"Give a threshold above {CHANCE}.",
            )
        if min(self.patterns, self.test_patterns) < (least := 2 * self.features + 2):
            cause = (
                f"{min(self.patterns, self.test_patterns)} patterns are too few for {self.features} features"
            )
            raise InputError(cause, f"Give at least {least}.")

    def _random_weights(self, *key: int) -> Tensor:
        """Near even for one feature. For more they are uneven, since even ones blur all features into one."""
        generator, wiring = np.random.default_rng([self.seed, 1, *key]), self._wiring
        count = len(wiring.pre)
        weight = (
            generator.uniform(0.5, 1.5, count)
            if self.features == 1
            else generator.exponential(size=count) ** 2
        )
        weight *= np.where(wiring.feedback, 0.3, 1)
        weight /= np.sqrt(np.bincount(wiring.post, weight**2))[wiring.post]
        return torch.tensor(weight, dtype=torch.float32, device=self.failed.device)

    def _patterns(self, count: int, *key: int, hold: int = 1) -> Patterns:
        """Features, other patterns and noise are uncorrelated even in this sample, so a few patterns do.

        A cyclic network could keep one feature from its first sweeps and then fetch another over the same
        route. So it first settles on other patterns, and a test holds the input for longer than training.
        """
        generator, size = np.random.default_rng([self.seed, 2, *key]), self.features
        basis = np.linalg.qr(generator.uniform(-1, 1, (count, 2 * size)))[0].T.astype(np.float32)
        sweeps = [self._warm_up, self.unroll * hold if self._warm_up else self.unroll]
        inputs = math.sqrt(count) * basis.reshape(2, size, count).repeat(sweeps, axis=0)
        noise = generator.standard_normal((sum(sweeps) * len(self.owner), count), np.float32)
        noise -= noise @ basis[size:].T @ basis[size:]
        arrays = (inputs[-1], inputs, self.noise * noise.reshape(sum(sweeps), -1, count))
        return Patterns(*(torch.as_tensor(array, device=self.weight.device) for array in arrays))

    def _signals(self, patterns: Patterns) -> Tensor:
        """What the output neurons say: `[copies, sinks, features, patterns]`."""
        alive = ~nn.functional.pad(self.failed, (0, 1))[:, self.owner]
        net = Pass(self._layers, self.pre, self.post, self.feedback, alive, *patterns[1:], self._warm_up)
        return propagate(self.weight, net).unflatten(1, (-1, self.features)) / RMS

    def sample(self, count: int = 64, draw: int = 0) -> Tensor:
        """Fresh patterns `[features, count]`, each feature with a mean square of 1."""
        return self._patterns(count, draw, 0).features

    def forward(self, features: Tensor) -> Tensor:
        """The answers `[copies, sinks, features, patterns]` to a `sample` of patterns."""
        drawn = self._patterns(features.shape[-1], 0, 0, hold=2)
        held = features.expand(len(drawn.inputs) - self._warm_up, -1, -1)
        inputs = torch.cat([drawn.inputs[: self._warm_up], held])
        return self.readout @ self._signals(Patterns(features, inputs, drawn.noise))

    @torch.no_grad()
    def _test(self, *key: int) -> tuple[Tensor, Tensor]:
        """The accuracy at the worst sink, and whether every sink hears anything."""
        patterns = self._patterns(self.test_patterns, *key, hold=2)
        signals = self._signals(patterns)
        right = (self.readout @ signals - patterns.features).abs() < TOLERANCE / math.sqrt(self.features)
        heard = (signals != 0).flatten(2).any(2).all(1)
        return right.all(2).float().mean(2).amin(1) * heard, heard

    def accuracy(self, draw: int = 0) -> Tensor:
        return self._test(draw, 0)[0]

    def _loss(self, patterns: Patterns) -> Tensor:
        """Solve for the read-out, and give the logarithm of its squared error: `[copies]`.

        The logarithm keeps the gradient large while a feature arrives only faintly.
        """
        signals, features = self._signals(patterns), patterns.features
        transfer = signals @ features.T / features.shape[1]
        nudge = 1e-7 * torch.eye(self.features, device=transfer.device)
        readout = torch.linalg.inv_ex(transfer + nudge).inverse.nan_to_num(1e7).clamp(-1e8, 1e8)
        with torch.no_grad():
            self.readout.copy_(readout)
        error = (readout @ (signals - transfer @ features)).square().mean(3).sum((1, 2))
        return (error + 1e-6 * readout.square().sum((1, 2, 3))).log()

    @torch.no_grad()
    def _move(self, weight: Tensor) -> None:
        """Take these weights, made positive and of unit length for each neuron."""
        weight = weight.clamp_min(WEAKEST).T
        length = weight.new_zeros(len(self.owner), self.copies)
        length.index_put_((self.post,), weight.square(), accumulate=True)
        self.weight.copy_((weight * length[self.post].rsqrt()).T)

    @torch.no_grad()
    def _adopt(self, rows: Tensor, other: Self, chosen: Tensor) -> None:
        self.weight[rows], self.readout[rows] = other.weight[chosen], other.readout[chosen]

    def neurons(self, id: str) -> Tensor:
        """An element on no route from a source to a sink has none."""
        return torch.nonzero(self.owner == self.obj.positions([id])[0])[:, 0]

    def bytes_per_copy(self) -> int:
        return 4 * self.patterns * self.unroll * (2 * len(self.pre) + 6 * len(self.owner))

    def diagram(self) -> dict[str, list]:
        wiring = self._wiring
        return {
            "layer": wiring.layer.tolist(),
            "owner": wiring.owner.tolist(),
            "synapses": np.column_stack([wiring.pre, wiring.post]).tolist(),
            "columns": ["inputs", "outputs"],
        }
