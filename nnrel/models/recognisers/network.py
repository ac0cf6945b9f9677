"""What the five architectures share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from nnrel.objects.faults import NeuronFault

Weights = dict[str, Tensor]


def passed_on(fault: NeuronFault, outputs: Tensor, alive: Tensor, largest: Tensor) -> Tensor:
    """A layer's outputs, with the fault wherever `alive` is 0."""
    faulty = torch.as_tensor(fault.output(outputs, largest)).to(outputs.dtype)
    if alive.requires_grad:  # Screening asks for the slope towards the fault.
        return outputs + (1 - alive).to(outputs.dtype) * (faulty - outputs)
    return torch.where(alive > 0, outputs, faulty)


@contextmanager
def largest_outputs(layers: Mapping[str, nn.Module]) -> Iterator[dict[str, float]]:
    """Notes the largest output of each layer that runs within it, where a fault acts: before any hook."""
    found: dict[str, float] = {}

    def note(name: str, layer: nn.Module, given: tuple, output: Any) -> None:
        values = output[0] if isinstance(output, tuple) else output
        found[name] = max(found.get(name, -torch.inf), float(values.max()))

    with ExitStack() as hooks:
        for name, layer in layers.items():
            hooks.enter_context(layer.register_forward_hook(partial(note, name), prepend=True))
        yield found


class KnownNetwork(nn.Module, ABC):
    """Built as `Network(shape, layers, classes)` for patterns of that shape. It learns by backpropagation."""

    intact_steps: ClassVar[int] = 400
    synapses_in: ClassVar[tuple[str, ...]]
    """The tensors whose weights can fail."""

    def __init__(self, shape: Sequence[int], layers: Sequence[int], classes: int) -> None:
        super().__init__()
        self.layers, self.classes = list(layers), classes

    @abstractmethod
    def forward(self, x: Tensor, alive: Tensor) -> Tensor:
        """Class scores [patterns, classes]. `alive` is 1 or 0 for each hidden neuron, layer after layer."""

    def start(self, x: Tensor, y: Tensor) -> None:
        """Set the weights that start from the training patterns."""

    def stored(self) -> dict[str, str]:
        """The name that users know for each tensor whose weights can fail, and its name here."""
        return {name: name for name in self.synapses_in}


class LayeredNetwork(KnownNetwork):
    """Layers of rectified neurons under a linear output. Users know the layers as `prefix` and a number."""

    prefix: ClassVar[str]
    hidden: nn.ModuleList
    output: nn.Linear
    fault: NeuronFault | None = None

    def stored(self) -> dict[str, str]:
        layers = {f"{self.prefix}{number + 1}": f"hidden.{number}" for number in range(len(self.hidden))}
        pairs = (layers | {"output": "output"}).items()
        return {f"{known}.{part}": f"{own}.{part}" for known, own in pairs for part in ("weight", "bias")}

    def stick(self, fault: NeuronFault) -> None:
        """Faulty neurons are to follow this fault. Its levels lie among the weights, but have no gradient."""
        self.fault, self.levels = fault, nn.Parameter(torch.zeros(len(self.hidden)))

    def forward(self, x: Tensor, alive: Tensor) -> Tensor:
        for number, (layer, mask) in enumerate(zip(self.hidden, alive.split(self.layers), strict=True)):
            mask = mask.view(-1, *[1] * (x.dim() - 2))
            if self.fault is None:
                x = layer(x).relu() * mask
            else:
                x = passed_on(self.fault, layer(x), mask, self.levels[number].detach()).relu()
        return self.output(x.flatten(1))


class OwnRuleNetwork(KnownNetwork):
    """A network that learns by a rule of its own, with no gradient."""

    gradual: ClassVar[bool] = True
    """Whether applying the rule again can improve on the first time."""

    @abstractmethod
    def learn(self, weights: Weights, alive: Tensor, x: Tensor, y: Tensor, progress: float) -> Weights:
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
