"""Keeping a dead neuron at 0 on its way to the next layer.

A normalisation or a sigmoid turns 0 into something else, and may be a function as well as a module. So the
output of a damaged layer is marked, the mark follows it through operations that keep neurons apart, and
the dead are silenced again where they would wake. Any other operation, such as a sum, ends the mark.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

Mark = Callable[[], Tensor]
"""Gives 1 for the living and 0 for the dead, in a form that broadcasts. Most marks are never asked."""

_MARK = "_nnrel_alive"
_POOLS = [f"{kind}_pool{n}d" for kind in ("max", "avg", "adaptive_max", "adaptive_avg") for n in (1, 2, 3)]
# fmt: off
WAKE = {
    "batch_norm", "layer_norm", "group_norm", "instance_norm", "sigmoid", "special_expit", "hardsigmoid",
    "log_sigmoid", "softplus", "softmax", "threshold", "_threshold", "clamp", "clip", "clamp_min", "hardtanh",
}
KEEP = {
    "relu", "relu6", "leaky_relu", "prelu", "rrelu", "elu", "selu", "celu", "gelu", "silu", "mish",
    "hardswish", "tanh", "softsign", "tanhshrink", "softshrink", "hardshrink", "sin", "abs", "neg", "square",
    "sqrt", "pow", "mul", "rmul", "multiply", "div", "truediv", "normalize", "rms_norm",
    "local_response_norm", "dropout", "dropout1d", "dropout2d", "dropout3d", "alpha_dropout",
    "feature_alpha_dropout", "clone", "contiguous", "detach", "to", "type", "type_as", "float", "double",
    "half", "bfloat16", "cpu", "cuda", "requires_grad",
}
MOVE = {
    "view", "view_as", "reshape", "reshape_as", "flatten", "unflatten", "squeeze", "unsqueeze", "transpose",
    "t", "T", "mT", "swapaxes", "permute", "movedim", "moveaxis", "expand", "expand_as", "repeat", "flip",
    "roll", "getitem", "select", "narrow", "index_select", "chunk", "split", "unbind", "mean", "sum", "amax",
    "max", "interpolate", "pixel_shuffle", *_POOLS,
}
JOIN = {"cat", "concat", "concatenate", "stack"}
# fmt: on


def mark_of(value: Any) -> Mark | None:
    return vars(value).get(_MARK) if isinstance(value, Tensor) else None


def _marked(tensor: Tensor, mark: Mark | None) -> Tensor:
    vars(tensor)[_MARK] = mark
    return tensor


def silenced(tensor: Tensor, alive: Tensor) -> Tensor:
    """The tensor with its dead neurons at 0, and marked."""
    return _marked(tensor * alive.to(tensor.dtype), lambda: alive)


def _spread(tensor: Tensor) -> Mark:
    """The tensor's mark at its full shape. It holds no reference to the tensor, which can then be freed."""
    mark, shape, device = mark_of(tensor), tensor.shape, tensor.device
    return lambda: torch.ones(shape, device=device) if mark is None else mark().expand(shape).contiguous()


def _moved(function: Callable[..., Any], before: Mark, args: tuple, kwargs: dict, part: int | None) -> Mark:
    def mark() -> Tensor:
        alive = function(before(), *args, **kwargs)
        return ((alive if part is None else alive[part]) != 0).float()

    return mark


class Silence(TorchFunctionMode):
    """Within it marks follow their tensors, and a transformer takes no short cut past its layers."""

    def __torch_function__(self, function: Any, types: Any, args: tuple = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        if not args and "input" in kwargs:
            kwargs = dict(kwargs)
            args = (kwargs.pop("input"),)
        name = getattr(function, "__name__", "")
        if name == "__get__":  # a property, such as x.mT
            name = getattr(function.__self__, "__name__", "")
        name = name.strip("_") if name.startswith("__") else name
        plain, first = name.removesuffix("_"), args[0] if args else None
        if name in JOIN and first and any(map(mark_of, first)):
            parts = [_spread(part) for part in first]
            mark = _moved(function, lambda: [part() for part in parts], args[1:], kwargs, None)  # type: ignore[arg-type,return-value]
            return _marked(function(*args, **kwargs), mark)
        mark = mark_of(first) or (mark_of(args[1]) if plain == "mul" and len(args) > 1 else None)  # type: ignore[assignment]
        if mark is None:
            return function(*args, **kwargs)
        assert first is not None
        if plain in WAKE:
            if plain == name and not kwargs.get("inplace"):
                return silenced(function(*args, **kwargs), mark())
            # The gradient needs the function's own result, so that is silenced in a copy.
            return _marked(
                first.copy_(silenced(function(first.clone(), *args[1:], **kwargs), mark()).clone()), mark
            )
        before = _spread(first) if plain in MOVE else mark
        result = function(*args, **kwargs)
        if plain in KEEP and isinstance(result, Tensor):
            return _marked(result, mark)
        if plain in MOVE and not (name == "max" and any(isinstance(arg, Tensor) for arg in args[1:])):
            for part, tensor in enumerate(result) if isinstance(result, tuple) else [(None, result)]:
                if tensor.is_floating_point():
                    _marked(tensor, _moved(function, before, args[1:], kwargs, part))
        elif result is first or name == "setitem":  # changed in place, as by `out += identity`
            _marked(first, None)
        return result
