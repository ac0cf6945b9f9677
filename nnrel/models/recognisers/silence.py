"""Keeping a dead neuron at 0 on its way to the next layer.

A normalisation or a sigmoid turns 0 into something else, and may be a function as well as a module. So the
output of a damaged layer is marked, the mark follows it through operations that keep neurons apart, and
the dead are silenced again where they would wake. Any other operation, such as a sum, ends the mark.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad
from torch.overrides import TorchFunctionMode

Mark = Callable[[], Tensor]
"""Gives 1 for the living and 0 for the dead, in a form that broadcasts. Most marks are never asked."""

_MARK = "_nnrel_alive"
_POOLS = [
    f"{kind}_pool{n}d{ending}"
    for kind in ("max", "avg", "lp", "adaptive_max", "adaptive_avg")
    for n in (1, 2, 3)
    for ending in ("", "_with_indices")
]
# fmt: off
WAKE = {
    "batch_norm", "layer_norm", "group_norm", "instance_norm", "sigmoid", "special_expit", "hardsigmoid",
    "log_sigmoid", "softplus", "softmax", "threshold", "_threshold", "clamp", "clip", "clamp_min", "hardtanh",
    "softmin",
}
KEEP = {
    "relu", "relu6", "leaky_relu", "prelu", "rrelu", "elu", "selu", "celu", "gelu", "silu", "mish",
    "hardswish", "tanh", "softsign", "tanhshrink", "softshrink", "hardshrink", "sin", "abs", "neg", "square",
    "sqrt", "pow", "mul", "rmul", "multiply", "div", "truediv", "normalize", "rms_norm",
    "local_response_norm", "dropout", "dropout1d", "dropout2d", "dropout3d", "alpha_dropout",
    "feature_alpha_dropout", "clone", "contiguous", "detach", "to", "type", "type_as", "float", "double",
    "half", "bfloat16", "cpu", "cuda", "requires_grad", "sign", "masked_fill",
}
MOVE = {
    "view", "view_as", "reshape", "reshape_as", "flatten", "unflatten", "squeeze", "unsqueeze", "transpose",
    "t", "T", "mT", "swapaxes", "permute", "movedim", "moveaxis", "expand", "expand_as", "repeat", "flip",
    "roll", "getitem", "select", "narrow", "index_select", "chunk", "split", "unbind", "mean", "sum", "amax",
    "max", "interpolate", "pixel_shuffle", "pixel_unshuffle", "channel_shuffle", "gather", "take_along_dim",
    "repeat_interleave", "tile", "rot90", "tensor_split", "pad", *_POOLS,
}
REDUCE = {"min", "amin", "std", "var", "std_mean", "var_mean", "norm", "linalg_vector_norm"}
CHOOSE = {"where", "max", "min", "maximum", "minimum"}
JOIN = {"cat", "concat", "concatenate", "stack", "hstack", "vstack", "dstack"}
LOOPS = {"lstm", "gru", "rnn_tanh", "rnn_relu"}
# fmt: on
PROJECTION = 11
"""The place of `out_proj_weight` among the arguments of `multi_head_attention_forward`."""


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


def _moved(function: Any, before: Callable[[], Any], args: tuple, kwargs: dict, part: int | None) -> Mark:
    def mark() -> Tensor:
        alive = function(before(), *args, **kwargs)
        return ((alive if part is None else alive[part]) != 0).float()

    return mark


def _reduced(function: Callable[..., Any]) -> Callable[..., Any]:
    """A minimum or a spread, such that it is 0 only over values that are all 0."""

    def on_mark(alive: Tensor, *args: Any, **kwargs: Any) -> Any:
        unlike = torch.arange(1, alive.numel() + 1, device=alive.device).view(alive.shape)
        return function(-alive * unlike, *args, **kwargs)

    return on_mark


def _padded(before: Mark, widths: Sequence[int]) -> Mark:
    """A constant border is dead where all that it borders is."""

    def mark() -> Tensor:
        alive = before()
        for axis in range(len(widths) // 2):
            sides = [0, 0] * axis + list(widths[2 * axis : 2 * axis + 2])
            border = pad(torch.zeros_like(alive), sides, value=1) * alive.amax(-1 - axis, keepdim=True)
            alive = pad(alive, sides) + border
        return alive

    return mark


def _chosen(values: Sequence[Any]) -> Mark | None:
    """Of an activation that picks between two values, as `where(x > 0, x, x / 10)` does."""
    marks = [mark_of(value) for value in values if isinstance(value, Tensor) and value.dtype != torch.bool]
    if not marks or None in marks:
        return None
    return lambda: reduce(torch.maximum, [mark() for mark in marks if mark])


def _of_product(*factors: Any) -> Mark | None:
    """A product is dead where either factor is, as in a gated layer."""
    marks = [mark for mark in map(mark_of, factors) if mark]
    return (lambda: marks[0]() * marks[1]()) if len(marks) > 1 else next(iter(marks), None)


def _is_guard(name: str, args: tuple, kwargs: dict) -> bool:
    """A floor just above 0 keeps a division, root or logarithm finite, and must do so for the dead too."""
    floor = args[1] if len(args) > 1 else kwargs.get("min")
    return name in ("clamp", "clip", "clamp_min") and isinstance(floor, float) and 0 < floor <= 1e-3


def _without_input(weights: Sequence[Tensor], alive: Tensor) -> list[Tensor]:
    """A recurrent neuron with no weights into it stays at 0. `alive` has a row for each cell."""
    cut = []
    for number, weight in enumerate(weights):
        mask = alive[number * len(alive) // len(weights)]
        rows = mask.repeat(len(weight) // len(mask)).to(weight.dtype)
        cut.append(weight * (rows[:, None] if weight.dim() == 2 else rows))
    return cut


def _name_of(function: Any) -> str:
    name = getattr(function, "__name__", "")
    if name == "__get__":  # a property, such as x.mT
        name = getattr(function.__self__, "__name__", "")
    return name.strip("_") if name.startswith("__") else name


def _woken(function: Any, name: str, mark: Mark, args: tuple, kwargs: dict) -> Tensor:
    """The result of a function that turns 0 into something else, with the dead at 0 again."""
    if not name.endswith("_") and not kwargs.get("inplace"):
        return silenced(function(*args, **kwargs), mark())
    # The gradient needs the function's own result, so that is silenced in a copy.
    result = silenced(function(args[0].clone(), *args[1:], **kwargs), mark())
    return _marked(args[0].copy_(result.clone()), mark)


def _rearranged(function: Any, name: str, args: tuple, kwargs: dict) -> Any:
    """The result of a function that moves or reduces values. It does the same to their mark."""
    before, result = _spread(args[0]), function(*args, **kwargs)
    if name == "pad" and (args[2] if len(args) > 2 else kwargs.get("mode", "constant")) == "constant":
        return _marked(result, _padded(before, args[1] if len(args) > 1 else kwargs["pad"]))
    on_mark = _reduced(function) if name.removesuffix("_") in REDUCE else function
    for part, tensor in enumerate(result) if isinstance(result, tuple) else [(None, result)]:
        if tensor.is_floating_point():
            _marked(tensor, _moved(on_mark, before, args[1:], kwargs, part))
    return result


def _followed(function: Any, name: str, mark: Mark, args: tuple, kwargs: dict) -> Any:
    """The result of a function of a marked tensor, with what becomes of the mark."""
    plain = name.removesuffix("_")
    if _is_guard(plain, args, kwargs):
        return _marked(function(*args, **kwargs), mark)
    if plain in WAKE:
        return _woken(function, name, mark, args, kwargs)
    if plain in MOVE or plain in REDUCE:
        return _rearranged(function, name, args, kwargs)
    result = function(*args, **kwargs)
    if plain in KEEP and isinstance(result, Tensor):
        _marked(result, mark)
    elif name == "_pad_packed_sequence":
        _marked(result[0], lambda: torch.atleast_2d(mark()).amax(0))
    elif result is args[0] or name == "setitem":  # changed in place, as by `out += identity`
        _marked(args[0], None)
    return result


def _joined(function: Any, args: tuple, kwargs: dict) -> Tensor:
    parts = [_spread(part) for part in args[0]]
    mark = _moved(function, lambda: [part() for part in parts], args[1:], kwargs, None)
    return _marked(function(*args, **kwargs), mark)


class Silence(TorchFunctionMode):
    """Within it marks follow their tensors, and a transformer takes no short cut past its layers."""

    cells: Tensor | None = None
    """The living of the recurrent layer that runs next. Its weights are cut as they enter the loop, since
    pruning or a parametrisation may compute them at the last moment."""

    heads: Tensor | None = None
    """The living among the inputs of the next attention layer's projection, which is never called."""

    def _cut(self, name: str, args: tuple) -> tuple:
        """The arguments of a function whose neurons can be reached only through its weights."""
        if name in LOOPS and self.cells is not None:
            place = 2 if isinstance(args[3], bool) else 3  # A packed sequence takes two arguments.
            args = (*args[:place], _without_input(args[place], self.cells), *args[place + 1 :])
            self.cells = None
        if name == "multi_head_attention_forward" and self.heads is not None:
            weight = args[PROJECTION] * self.heads.to(args[PROJECTION].dtype)
            args, self.heads = (*args[:PROJECTION], weight, *args[PROJECTION + 1 :]), None
        return args

    def __torch_function__(self, function: Any, types: Any, args: tuple = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        if not args and (key := next((key for key in ("input", "tensors") if key in kwargs), None)):
            kwargs = dict(kwargs)
            args = (kwargs.pop(key),)
        name, first = _name_of(function), args[0] if args else None
        args = self._cut(name, args)
        if name in CHOOSE and any(isinstance(arg, Tensor) for arg in args[1:]):
            return _marked(function(*args, **kwargs), _chosen(args))
        if name in JOIN and first and any(map(mark_of, first)):
            return _joined(function, args, kwargs)
        mark = _of_product(*args[:2]) if name in ("mul", "mul_") else mark_of(first)
        return function(*args, **kwargs) if mark is None else _followed(function, name, mark, args, kwargs)
