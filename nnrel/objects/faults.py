"""The faults of a neural network. Each is one small class, and a user can write another.

They use only the methods of the tensors that they are given, so this module does not import torch.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from torch import Tensor

FORMAT_BITS = {"float32": 32, "float16": 16, "bfloat16": 16, "int8": 8, "float64": 64}
"""The number formats in which weights can be stored, and the bits of each."""


class Fault:
    """What becomes of an element that fails. Its method must work value by value, and draw nothing."""

    strikes: ClassVar[str]
    """What an element is: a neuron, a weight or a bit."""

    def sentence(self) -> str:
        """What a report says of it."""
        return f"A failed {self.strikes} behaves as the class {type(self).__name__} says."


class NeuronFault(Fault, ABC):
    """A fault in a neuron or a channel. It acts on the output of the layer, before any activation."""

    strikes = "neuron"

    @abstractmethod
    def output(self, outputs: "Tensor", largest: "Tensor") -> "Tensor":
        """What faulty neurons give in place of `outputs`. `largest` is their intact layer's largest."""


class WeightFault(Fault, ABC):
    """A fault in a whole weight or bias.

    >>> class Drifted(WeightFault):
    ...     def value(self, weights, largest):
    ...         return weights / 2
    """

    strikes = "weight"

    @abstractmethod
    def value(self, weights: "Tensor", largest: "Tensor") -> "Tensor":
        """What faulty `weights` become. `largest` is the largest magnitude in the intact tensor of each."""


class BitFault(Fault, ABC):
    """A fault in one bit of a stored weight or bias.

    >>> class StuckAtOne(BitFault):
    ...     def word(self, words, faulty):
    ...         return words | faulty
    """

    strikes = "bit"

    @abstractmethod
    def word(self, words: "Tensor", faulty: "Tensor") -> "Tensor":
        """What stored `words` become. Both are integers, and `faulty` has a 1 in each faulty bit."""


class DeadNeuron(NeuronFault):
    """It is kept at 0 up to the next layer, through any normalisation or sigmoid."""

    def output(self, outputs: "Tensor", largest: "Tensor") -> "Tensor":
        return outputs.new_zeros(())

    def sentence(self) -> str:
        return "A failed neuron is silent for good: it passes nothing on."


@dataclass(frozen=True)
class StuckNeuron(NeuronFault):
    stuck_at: float | None = None

    def output(self, outputs: "Tensor", largest: "Tensor") -> "Tensor":
        return largest if self.stuck_at is None else outputs.new_full((), self.stuck_at)

    def sentence(self) -> str:
        level = "its layer's largest intact output" if self.stuck_at is None else f"{self.stuck_at:g}"
        return f"A failed neuron is stuck at {level}, before any activation."


class DeadWeight(WeightFault):
    def value(self, weights: "Tensor", largest: "Tensor") -> "Tensor":
        return weights.new_zeros(())

    def sentence(self) -> str:
        return "A failed weight is 0 for good."


@dataclass(frozen=True)
class StuckWeight(WeightFault):
    stuck_at: float | None = None

    def value(self, weights: "Tensor", largest: "Tensor") -> "Tensor":
        if self.stuck_at is not None:
            return weights.new_full((), self.stuck_at)
        return largest.where(weights >= 0, -largest)

    def sentence(self) -> str:
        usual = "the largest magnitude in its intact tensor, with its own sign"
        return f"A failed weight is stuck at {usual if self.stuck_at is None else f'{self.stuck_at:g}'}."


class BitFlip(BitFault):
    def word(self, words: "Tensor", faulty: "Tensor") -> "Tensor":
        return words ^ faulty

    def sentence(self) -> str:
        return "A failed bit is flipped, and stays so."


FAULTS: dict[str, type[Fault]] = {
    "dead-neuron": DeadNeuron,
    "stuck-neuron": StuckNeuron,
    "dead-weight": DeadWeight,
    "stuck-weight": StuckWeight,
    "bit-flip": BitFlip,
}
USUAL_FAULT = "dead-neuron"
STUCK = {"stuck-neuron": StuckNeuron, "stuck-weight": StuckWeight}
"""The faults that take `stuck_at`."""


def named_fault(name: str, stuck_at: float | None) -> Fault:
    return STUCK[name](stuck_at) if name in STUCK else FAULTS[name]()
