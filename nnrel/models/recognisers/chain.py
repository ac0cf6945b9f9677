"""A short way through a perceptron whose copies share their weights.

A dead neuron is a column of zeros in the next layer, so the first layer is computed once for all copies.
The patterns lie along the last axis, where even a narrow layer fills the processor's vectors.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from nnrel.models.recognisers.ensemble import clone
from nnrel.models.recognisers.lesions import Lesioned
from nnrel.models.recognisers.network import Weights

_ACTIVATIONS = ("relu", "relu6", "leaky_relu", "elu", "selu", "gelu", "silu", "tanh", "sigmoid")
_RESHAPES = ("flatten", "view", "reshape")
_FACTS = ("__get__", "size", "dim", "__len__")


@dataclass
class _Link:
    weight: str
    bias: str | None
    activations: list[tuple[Callable[..., Tensor], tuple, dict]] = field(default_factory=list)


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
    width: int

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
        return cls(follower.links, layers, sum(len(weights[name]) for name in order))

    def _through(self, link: _Link, weight: Tensor, bias: Tensor | None, x: Tensor) -> Tensor:
        if weight.dim() == 3 and x.dim() == 2:  # one large product
            x = (weight.flatten(0, 1) @ x).unflatten(0, weight.shape[:2])
        else:
            x = weight @ x if x.dim() == 2 else torch.bmm(weight.expand(len(x), -1, -1), x)
        if bias is not None:
            x = x.add_(bias[..., None]) if bias.dim() < x.dim() else x + bias[..., None]
        for function, args, kwargs in link.activations:
            x = function(x, *args, **kwargs)
        return x

    def outputs(self, weights: Weights, alive: Tensor, x: Tensor, shared: dict[int, Tensor]) -> Tensor:
        """[copies, patterns, outputs], from `x` [features, patterns]. Weights may have the copies' axis.

        `shared` keeps what is the same for all copies, for the next call on these patterns.
        """
        for number, link in enumerate(self.links):
            weight, bias = weights[link.weight], weights[link.bias] if link.bias else None
            if number - 1 in self.layers:
                weight = weight * alive[:, None, self.layers[number - 1]]
            if x.dim() == weight.dim() == 2 and (bias is None or bias.dim() == 1):
                if number not in shared:
                    shared[number] = self._through(link, weight, bias, x)
                x = shared[number]
            else:
                x = self._through(link, weight, bias, x)
        return x.expand(len(alive), -1, -1).mT
