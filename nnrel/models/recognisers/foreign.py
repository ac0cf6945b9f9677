"""Running a user's code on another device than the one that it was written for."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map_only

_MIXED_BY_DESIGN = ("pack", "pad_packed", "lstm", "gru", "rnn_", "ctc_loss", "copy_", "type_as", "compatible")
"""Parts of the names of functions that take tensors on two devices, as lengths on the CPU."""
_IN_PLACE = ("__setitem__", "__iadd__", "__isub__", "__imul__", "__itruediv__")


def home_of(module: nn.Module) -> torch.device:
    return next((tensor.device for tensor in (*module.parameters(), *module.buffers())), torch.device("cpu"))


class _Gathered(TorchFunctionMode):
    """Where an operation would mix devices, its tensors are first brought to one."""

    def __init__(self, device: torch.device) -> None:
        super().__init__()
        self.device = device

    def __torch_function__(self, function: Any, types: Any, args: tuple = (), kwargs: Any = None) -> Any:
        name, given = getattr(function, "__name__", ""), (args, kwargs or {})
        devices = {leaf.device for leaf in tree_leaves(given) if isinstance(leaf, Tensor)}
        if len(devices) > 1 and name != "to" and not any(part in name for part in _MIXED_BY_DESIGN):
            in_place = name in _IN_PLACE or (name.endswith("_") and not name.endswith("__"))
            device = args[0].device if in_place and isinstance(args[0], Tensor) else self.device
            given = tree_map_only(Tensor, lambda tensor: tensor.to(device), given)
        return function(*given[0], **given[1])


def placed(device: torch.device, home: torch.device) -> AbstractContextManager:
    """Within it, code that keeps or makes tensors at `home` also works with tensors on `device`."""
    return nullcontext() if device == home else _Gathered(device)
