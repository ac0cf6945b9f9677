"""Guards: each zeroes those outputs of a layer that leave its intact range, or are no numbers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, fx, nn
from torch.nn.utils.parametrize import ParametrizationList

from nnrel.models.recognisers.lesions import neurons_of

Ranges = Mapping[str, tuple[float, float]]
"""The least and the greatest output that passes, by the layer's name."""

_OUTPUT = "unguarded"
_GIVE_PAIRS = (nn.MultiheadAttention, nn.RNNBase, nn.LSTMCell)


def weighted_layers(module: nn.Module) -> dict[str, nn.Module]:
    """The layers in which a fault can arise."""
    return {
        name: layer
        for name, layer in module.named_modules()
        if not isinstance(layer, ParametrizationList)
        if neurons_of(layer) or next(layer.parameters(recurse=False), None) is not None
    }


def ranges_of(module: nn.Module, extremes: np.ndarray, margin: float | None) -> Ranges:
    """So many times the intact ranges, widened to hold 0. Without a margin there is no guard.

    `extremes` is [layers, 2]: the least and the greatest intact output of each of the `weighted_layers`.
    """
    if margin is None:
        return {}
    return {
        name: (margin * min(low, 0.0), margin * max(high, 0.0))
        for name, (low, high) in zip(weighted_layers(module), extremes.tolist(), strict=True)
        if np.isfinite([low, high]).all()
    }


def values_in(layer: nn.Module, output: Any) -> Tensor | None:
    """The part of a layer's output that a guard can watch."""
    values = output[0] if isinstance(layer, _GIVE_PAIRS) else output
    return values if isinstance(values, Tensor) and values.is_floating_point() else None


def within(layer: nn.Module, output: Any, low: Any, high: Any) -> Any:
    """The layer's output behind a guard. It takes the proxies of `torch.fx` as well as tensors."""
    is_pair = isinstance(layer, _GIVE_PAIRS)
    values = output[0] if is_pair else output
    passed = torch.where(values.clamp(low, high) == values, values, 0.0)
    return (passed, output[1]) if is_pair else passed


def _hook(layer: nn.Module, low: float, high: float) -> fx.GraphModule:
    """A forward hook made of torch alone, so that the module is pickled and run without nnrel."""
    graph = fx.Graph()
    tracer = fx.proxy.GraphAppendingTracer(graph)
    *_, output = (fx.Proxy(graph.placeholder(name), tracer) for name in ("layer", "inputs", _OUTPUT))
    graph.output(tracer.create_arg(within(layer, output, low, high)))
    return fx.GraphModule(nn.Module(), graph, "Guard")


def guard(module: nn.Module, ranges: Ranges) -> None:
    """Put these guards on the module, in place of any that it has. Its weights keep their names.

    >>> layer = nn.Identity()
    >>> guard(layer, {"": (-1.0, 2.0)})
    >>> layer(torch.tensor([-3.0, -1.0, 1.5, 1e30, torch.nan])).tolist()
    [0.0, -1.0, 1.5, 0.0, 0.0]
    """
    for name, layer in module.named_modules():
        for key, hook in list(layer._forward_hooks.items()):
            if isinstance(hook, fx.GraphModule) and _OUTPUT in hook.code:
                del layer._forward_hooks[key]
        if name in ranges:
            layer.register_forward_hook(_hook(layer, *ranges[name]))
