"""The network of the pattern model: a noisy, bounded one, for patterns of as many features as the load."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from nnrel.core.errors import InputError
from nnrel.core.settings import ModelSettings
from nnrel.models.base import MorphologicalModel
from nnrel.models.pattern.passes import propagate, train
from nnrel.models.pattern.passes.base import NOISES, RMS, Layout, Pass, upload
from nnrel.models.pattern.wiring import sweeps_needed, wire
from nnrel.objects import TechnicalObject

TOLERANCE = 0.3
"""A feature is right within this over the root of their number. One route short, a quarter of the patterns
are then recognised at best, whatever the load."""

CHANCE = 0.25
PATTERNS, TEST_PATTERNS = 32, 64

HOLD = 3
"""Training holds its patterns for this many times `unroll` sweeps, so that a recurrent network settles."""


class Minibatch(NamedTuple):
    """What `Pass` needs to present some patterns."""

    inputs: Tensor
    noise: Tensor
    warm_up: int
    sweeps: int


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
        self.wiring = wiring = wire(obj)
        for name in ("pre", "post", "feedback", "owner"):
            self.register_buffer(name, torch.from_numpy(getattr(wiring, name)), persistent=False)

        given, units = self.settings, len(wiring.owner)
        self.features = features = wiring.features
        threshold = given.threshold_share or given.threshold_level  # the intact score is 1
        self.threshold = 0.5 if threshold is None else float(threshold)
        self.patterns = int(given.patterns or PATTERNS)
        self.test_patterns = int(given.test_patterns or TEST_PATTERNS)
        if wiring.recurrent:
            self.unroll = int(given.unroll or sweeps_needed(wiring, len(obj.elements)) + 1)
        else:
            self.unroll = int(given.unroll or units) if wiring.feedback.any() else 1
        depth = self.unroll * len(wiring.layers)  # the most neurons on a route, along which noise adds up
        shallow = min(1, math.sqrt(50 / (depth if wiring.recurrent else min(depth, units))))
        self.usual_noise = (0.02 if features == 1 else 0.002) * shallow
        self.noise = self.usual_noise if given.noise is None else float(given.noise)
        self._check_settings()

        self.weight = nn.Parameter(torch.stack([self.random_weights(0, copy) for copy in range(copies)]))
        shape = copies, wiring.outputs // features, features, features
        self.readout = nn.Parameter(torch.zeros(shape, dtype=torch.float32))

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

    def random_weights(self, *key: int) -> Tensor:
        """Near even for one feature. For more they are uneven, since even ones blur all features into one."""
        generator, wiring = np.random.default_rng([self.seed, 1, *key]), self.wiring
        count = len(wiring.pre)
        weight = (
            generator.uniform(0.5, 1.5, count)
            if self.features == 1
            else generator.exponential(size=count) ** 2
        )
        weight *= np.where(wiring.feedback, 0.3, 1)
        weight /= np.sqrt(np.bincount(wiring.post, weight**2))[wiring.post]
        return upload(weight.astype(np.float32), self.failed.device)

    def draw_patterns(self, count: int, *key: int, testing: bool = False) -> Minibatch:
        """Features, other patterns and noise are uncorrelated even in this sample, so a few patterns do.

        A recurrent network could keep one feature from its first sweeps and then fetch another over the same
        route. So it first settles on other patterns, and a test holds the input for longer than training.
        """
        generator, size = np.random.default_rng([self.seed, 2, *key]), self.features
        basis = np.linalg.qr(generator.uniform(-1, 1, (count, 2 * size)))[0].T
        noise = generator.standard_normal((NOISES, count))
        noise -= noise.mean(0)
        apart = basis[size:] if testing else basis
        noise -= noise @ apart.T @ apart
        rows = np.concatenate([math.sqrt(count) * basis, self.noise * noise]).astype(np.float32, order="C")
        drawn = upload(rows, self.weight.device).to(self.weight.dtype)
        hold = 2 * HOLD if testing else HOLD
        sweeps = (self.unroll, self.unroll * (1 + hold)) if self.wiring.recurrent else (0, self.unroll)
        return Minibatch(drawn[: 2 * size].view(2, size, count), drawn[2 * size :], *sweeps)

    def presenting(self, patterns: Minibatch) -> Pass:
        """A pass of these patterns through the copies as they are damaged now."""
        if (device := self.weight.device) not in self._by_device:
            self._by_device[device] = Layout(self.wiring, device)
        return Pass(self._by_device[device], self.failed, *patterns)

    def _signals(self, patterns: Minibatch) -> Tensor:
        """What the output neurons say: `[copies, sinks, features, patterns]`."""
        return propagate(self.weight, self.presenting(patterns)).unflatten(1, (-1, self.features)) / RMS

    def sample(self, count: int = 64, draw: int = 0) -> Tensor:
        """Fresh patterns `[features, count]`, each feature with a mean square of 1."""
        return self.draw_patterns(count, draw, 0).inputs[1]

    def forward(self, features: Tensor) -> Tensor:
        """The answers `[copies, sinks, features, patterns]` to a `sample` of patterns."""
        drawn = self.draw_patterns(features.shape[-1], 0, 0, testing=True)
        inputs = torch.stack([drawn.inputs[0], features.to(drawn.inputs).expand_as(drawn.inputs[0])])
        return self.readout @ self._signals(drawn._replace(inputs=inputs))

    @torch.no_grad()
    def test(self, *key: int) -> tuple[Tensor, Tensor]:
        """The accuracy at the worst sink, and whether every sink hears anything."""
        patterns = self.draw_patterns(self.test_patterns, *key, testing=True)
        signals, error = self._signals(patterns), -patterns.inputs[1]
        for output in range(self.features):  # A matrix product would round differently in another batch.
            error = error + self.readout[..., output, None] * signals[:, :, None, output]
        right = (error.abs() < TOLERANCE / math.sqrt(self.features)).all(2)
        heard = (signals != 0).flatten(2).any(2).all(1)
        return right.sum(2, dtype=torch.float32).amin(1) * heard / self.test_patterns, heard

    def accuracy(self, draw: int = 0) -> Tensor:
        return self.test(draw, 0)[0]

    def fresh_adam(self) -> Tensor:
        """The optimiser's state for `descend`, with a row for each copy. A row of zeros starts afresh."""
        return self.weight.new_zeros(self.copies, 2 * self.weight.shape[1] + 1)

    @torch.no_grad()
    def descend(self, patterns: Minibatch, adam: Tensor, steps: int) -> Tensor:
        """Take `steps` of Adam, solve for the read-out, and give each copy's lowest loss."""
        return train(self.weight, self.readout, adam, self.presenting(patterns), steps)

    def neurons(self, id: str) -> Tensor:
        """An element on no route from a source to a sink has none."""
        return torch.nonzero(self.owner == self.obj.positions([id])[0])[:, 0]

    def bytes_per_copy(self) -> int:
        """With the signals of every sweep, which a GPU holds for all copies at once."""
        sweeps = HOLD * self.unroll + 3 if self.wiring.recurrent else 2
        return 4 * (self.patterns * sweeps * len(self.owner) + 8 * len(self.pre))

    def diagram(self) -> dict[str, list]:
        wiring = self.wiring
        return {
            "layer": wiring.layer.tolist(),
            "owner": wiring.owner.tolist(),
            "synapses": np.column_stack([wiring.pre, wiring.post]).tolist(),
            "columns": ["inputs", "outputs"],
        }
