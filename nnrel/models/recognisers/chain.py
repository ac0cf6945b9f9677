"""A short way through a perceptron whose copies share their weights.

A dead neuron is a column of zeros in the next layer, so the first layer is computed once for all copies.
In the later layers, dead neurons are not computed at all.
The patterns lie along the last axis, where even a narrow layer fills the processor's vectors.
"""

from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import torch
from torch import Tensor
from torch.nn.functional import embedding
from torch.overrides import TorchFunctionMode

from nnrel.models.devices import MEGABYTE
from nnrel.models.recognisers.ensemble import clone
from nnrel.models.recognisers.lesions import Lesioned
from nnrel.models.recognisers.network import Weights

CACHE_BYTES = MEGABYTE
"""On a CPU, copies run in groups whose activity is about this large."""
_ACTIVATIONS = ("relu", "relu6", "leaky_relu", "elu", "selu", "gelu", "silu", "tanh", "sigmoid")
_RESHAPES = ("flatten", "view", "reshape")
_FACTS = ("__get__", "size", "dim", "__len__")


@dataclass
class _Link:
    weight: str
    bias: str | None
    activations: list[tuple[Callable[..., Tensor], tuple, dict]] = field(default_factory=list)


class _Step(NamedTuple):
    """A link with its tensors, which may have the copies' axis. Only the first `living` rows matter."""

    link: _Link
    weight: Tensor
    bias: Tensor | None  # a column
    living: list[int] | None = None  # for each copy

    def through(self, x: Tensor, some: slice) -> Tensor:
        """For some of the copies. `x` lacks the last of the inputs if they are dead in all of those."""
        link, weight, bias, living = self
        rows = slice(None if living is None else max(1, *living[some]))
        weight = weight[some, rows, : x.shape[-2]] if weight.dim() == 3 else weight
        if x.dim() == 2:  # one large product
            x = (weight.flatten(0, -2) @ x).view(*weight.shape[:-1], -1)
        else:
            x = torch.bmm(weight if weight.dim() == 3 else weight.expand(x.shape[0], -1, -1), x)
        if bias is not None:
            bias = bias[some, rows] if bias.dim() == 3 else bias
            x = x.add_(bias) if bias.dim() <= x.dim() else x + bias
        for function, args, kwargs in link.activations:
            x = function(x, *args, **kwargs)
        return x


class Start(NamedTuple):
    """What all copies share: the input `x` of the link of this `number`, of which only the `heard` rows."""

    number: int
    x: Tensor
    heard: Tensor | slice


class _Follower(TorchFunctionMode):
    """Notes the links while each operation is one that it knows, and takes the result of the last."""

    def __init__(self, names: Mapping[int, str], inputs: Tensor) -> None:
        super().__init__()
        self.names, self.count = names, len(inputs)
        self.current: Tensor | None = inputs
        self.links: list[_Link] = []

    def _takes(self, function: Any, name: str, rest: tuple, kwargs: dict, result: Tensor) -> bool:
        tensors = [value for value in (*rest, *kwargs.values()) if isinstance(value, Tensor)]
        if result.dim() != 2 or len(result) != self.count:
            return False
        if name == "linear" and not kwargs and all(id(tensor) in self.names for tensor in tensors):
            weight, bias = [*(self.names[id(tensor)] for tensor in tensors), None][:2]
            self.links.append(_Link(str(weight), bias))
            return True
        if name in _ACTIVATIONS and self.links and not tensors:
            self.links[-1].activations.append(
                (torch.relu_, (), {}) if name == "relu" else (function, rest, kwargs)
            )
            return True
        return name in _RESHAPES or (name == "dropout" and kwargs.get("training") is False)

    def __torch_function__(self, function: Any, types: Any, args: tuple = (), kwargs: Any = None) -> Any:
        result, name = function(*args, **kwargs or {}), getattr(function, "__name__", "")
        if isinstance(result, Tensor) or name not in _FACTS:
            follows = isinstance(result, Tensor) and bool(args) and args[0] is self.current
            known = follows and self._takes(function, name.removesuffix("_"), args[1:], kwargs or {}, result)
            self.current = result if known else None
        return result


@dataclass(frozen=True)
class Chain:
    """Linear layers with activations between them. `layers` gives the link of each lesioned layer."""

    links: list[_Link]
    layers: dict[int, slice]

    @classmethod
    @torch.no_grad()
    def of(cls, network: Lesioned, inputs: Any) -> Self | None:
        """The chain that the network's module is, if it is one."""
        network = clone(network, share_weights=True)
        weights = dict(network.named_parameters())
        if not isinstance(inputs, Tensor) or any(w.dtype != torch.float32 for w in weights.values()):
            return None
        inputs = inputs.clone()
        with _Follower({id(weight): name for name, weight in weights.items()}, inputs) as follower:
            output = network.module(inputs)
        order, layers, first = [link.weight for link in follower.links], {}, 0
        if output is not follower.current or not order or len(set(order)) < len(order):
            return None
        for name, size in network.layers.items():
            if (weight := f"module.{name}.weight") not in order[:-1]:
                return None
            layers[order.index(weight)], first = slice(first, first + size), first + size
        return cls(follower.links, layers)

    def start(self, weights: Weights, x: Tensor, struck: Container[str] = ()) -> Start:
        """From `x` [features, patterns] up to the first dead neuron or `struck` tensor.

        A neuron that is silent on every pattern is left out. Under a faulty weight it is not, since that
        may be infinite.
        """
        for number, link in enumerate(self.links):
            if number - 1 in self.layers:
                heard = x.any(1).nonzero()[:, 0] if x.is_cpu and x.any() else slice(None)
                return Start(number, x[heard], heard)
            if link.weight in struck or link.bias in struck:
                return Start(number, x, slice(None))
            bias = weights[link.bias][:, None] if link.bias else None
            x = _Step(link, weights[link.weight], bias).through(x, slice(None))
        return Start(len(self.links), x, slice(None))

    def states(self, alive: Tensor, start: Start) -> list[tuple[int, bytes]]:
        """Copies in the same state give the same outputs: the death of a silent neuron changes nothing.

        A state begins with the count of living neurons in the later layers, so sorting brings together the
        copies that can share a short product.
        """
        first = self.layers[start.number - 1]
        later = torch.cat([alive[:, : first.start], alive[:, first.stop :]], 1)
        living = torch.cat([alive[:, first][:, start.heard], later], 1).bool().numpy()
        return list(zip(later.sum(1).int().tolist(), map(bytes, living), strict=True))

    def _steps(self, weights: Weights, alive: Tensor, start: Start) -> Iterator[_Step]:
        """On a CPU, each copy's living neurons come first in their layer."""
        heard, places = start.heard, None
        for number, link in list(enumerate(self.links))[start.number :]:
            weight, bias = weights[link.weight][..., heard], weights[link.bias] if link.bias else None
            inputs, places, living = places, None, None
            if alive.is_cpu and number in self.layers:
                own = alive[:, self.layers[number]]
                places, living = own.argsort(dim=1, descending=True, stable=True), own.sum(1).int().tolist()
                weight, bias = embedding(places, weight), None if bias is None else bias[places]
            if number - 1 in self.layers:
                weight = weight * alive[:, self.layers[number - 1]][:, None, heard]
            if inputs is not None:
                weight = weight.gather(2, inputs[:, None].expand_as(weight))
            heard = slice(None)
            yield _Step(link, weight, None if bias is None else bias[..., None], living)

    def outputs(self, weights: Weights, alive: Tensor, start: Start) -> Tensor:
        """[copies, patterns, outputs]. Weights may have the copies' axis."""
        steps, parts = list(self._steps(weights, alive, start)), []
        if not steps:
            return start.x.expand(len(alive), -1, -1).mT
        width = sum(step.weight.shape[-2] for step in steps)
        size = max(CACHE_BYTES // (4 * start.x.shape[1] * width), 1) if alive.is_cpu else len(alive)
        for first in range(0, len(alive), size):
            x = start.x
            for step in steps:
                x = step.through(x, slice(first, first + size))
            parts.append(x)
        return torch.cat(parts).mT
