"""What every implementation of the pattern model's passes works from.

A neuron gives clip(RMS * (z / rms(z) + noise)) for its weighted sum z, where rms runs over the patterns. It
is silent while z is, so a part that is cut off makes no noise, and while fewer than its quorum of synapses
bring a signal. Neurons fire layer by layer, in sweeps.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from nnrel.core.arrays import Ints
from nnrel.models.pattern.wiring import Wiring

RMS = 0.25
"""The level of every neuron that hears anything. The clip at 1 then leaves mixtures of features alone."""

SILENCE = 1e-12
"""The mean square under which a neuron hears nothing."""

WEAKEST = 0.01
"""Synapses only excite. Signed ones learn to oscillate, and so send two features down one route in turn."""

NOISES, NOISE_STRIDE = 256, 101
"""In sweep s a unit adds the noise in row (its `noise_row` + s * NOISE_STRIDE) % NOISES of one table."""

NUDGE, PENALTY, LARGEST_READOUT = 1e-7, 1e-6, 1e8
"""The read-out inverts the transfer matrix plus NUDGE * I, and a signal's mean square noise gains PENALTY."""

ECHO = 1000.0
"""What is left of the warm-up's patterns counts this many times in training. A slow cycle could otherwise
pass for a further route, and training would cling to it rather than open a real one."""

RATE, MEAN_DECAY, SQUARE_DECAY, EPSILON = 0.05, 0.8, 0.95, 1e-6
"""Adam's constants."""

LARGEST_GRADIENT = 1e18
"""A larger one would overflow when squared. It counts as 0, as does one that is not a number."""


def upload(array: np.ndarray, device: torch.device) -> Tensor:
    """The array on the device. CUDA takes its own copy at once, so there the host need not wait."""
    return torch.from_numpy(array).to(device, non_blocking=device.type == "cuda")


class Tables(NamedTuple):
    """A wiring as kernels read it. Unit u hears the synapses `firsts[u]:firsts[u + 1]`."""

    owner: Tensor  # [units]
    quorum: Tensor  # [units]
    noise_row: Tensor  # [units]
    firsts: Tensor  # [units + 1]
    pre: Tensor  # [synapses]
    post: Tensor  # [synapses]
    feedback: Tensor  # [synapses]: 1 where it brings the signal of the sweep before
    first_outgoing: Tensor  # [units + 1]: the same bounds in `outgoing`
    outgoing: Tensor  # [synapses]: the synapses in the order of the units that speak


@dataclass(frozen=True, eq=False)
class Layout:
    """A wiring on one device. All copies and batches of a model share it."""

    wiring: Wiring
    device: torch.device

    @cached_property
    def tables(self) -> Tables:
        wiring, units = self.wiring, np.arange(len(self.wiring.owner) + 1)
        outgoing = np.argsort(wiring.pre, kind="stable")
        columns: tuple[np.ndarray, ...] = (
            *(wiring.owner, wiring.quorum, np.random.default_rng(0).integers(NOISES, size=len(wiring.owner))),
            *(np.searchsorted(wiring.post, units), wiring.pre, wiring.post, wiring.feedback),
            *(np.searchsorted(wiring.pre[outgoing], units), outgoing),
        )
        return Tables(*map(self.put, columns))

    def put(self, numbers: Ints) -> Tensor:
        return upload(numbers.astype(np.int32), self.device)


class Pass(NamedTuple):
    """All that a pass through the network needs, besides the weights.

    In a recurrent wiring every neuron fires in each sweep. In any other a neuron fires once, when it first
    hears enough, and holds that signal. The pass then ends with the first sweep in which none fires.
    """

    layout: Layout
    failed: Tensor  # [copies, elements]
    inputs: Tensor  # [2, features, patterns]: those of the warm-up, and those to recognise
    noise: Tensor  # [NOISES, patterns]
    warm_up: int  # the first sweeps, which no gradient reaches
    sweeps: int  # with the warm-up


class Passes(Protocol):
    """The passes for one kind of device. Each of the modules `plain`, `cpu` and `fused` is one."""

    def outputs(self, weight: Tensor, net: Pass) -> Tensor:
        """The last layer's signals `[copies, outputs, patterns]`."""

    def gradients(self, weight: Tensor, net: Pass, by_output: Tensor) -> Tensor:
        """The gradient by the weights, from that by the outputs."""

    def train(self, weight: Tensor, readout: Tensor, adam: Tensor, net: Pass, steps: int) -> Tensor:
        """Take `steps` of Adam in place, solve for the read-out, and give the lowest loss met: `[copies]`.

        `adam[copies, 2 * synapses + 1]` holds the two moments and the number of steps taken.
        """
