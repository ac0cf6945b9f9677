"""The number formats in which weights are stored. Arithmetic stays in the module's own type."""

import torch
from torch import Tensor

FLOATS = {
    "float16": (torch.float16, torch.int16),
    "bfloat16": (torch.bfloat16, torch.int16),
    "float32": (torch.float32, torch.int32),
    "float64": (torch.float64, torch.int64),
}
"""Each format's type, and the integers of the same width."""
INT8_TOP = 127


def _wide(values: Tensor) -> Tensor:
    return values.to(torch.promote_types(values.dtype, torch.float32))


def encoded(values: Tensor, number_format: str, largest: Tensor) -> Tensor:
    """The stored words, as integers. In int8, the `largest` magnitude of the intact tensor is 127."""
    if number_format in FLOATS:
        real, whole = FLOATS[number_format]
        return values.to(real).view(whole)
    scale = _wide(largest) / INT8_TOP
    steps = _wide(values) / scale.where(scale > 0, torch.inf)
    return steps.round().clamp(-INT8_TOP, INT8_TOP).to(torch.int8)


def decoded(words: Tensor, number_format: str, largest: Tensor) -> Tensor:
    if number_format in FLOATS:
        return words.view(FLOATS[number_format][0])
    return words * (_wide(largest) / INT8_TOP)


def rounded(values: Tensor, number_format: str | None, largest: Tensor) -> Tensor:
    """The values as they come back from storage. None stands for their own format.

    >>> rounded(torch.tensor([127.0, 2.4, -0.7]), "int8", torch.tensor(127.0)).tolist()
    [127.0, 2.0, -1.0]
    """
    if number_format is None:
        return values
    return decoded(encoded(values, number_format, largest), number_format, largest).to(values.dtype)


def holds(dtype: torch.dtype, number_format: str) -> bool:
    """Whether a weight of this type can take every value of the format."""
    stored = FLOATS[number_format][0] if number_format in FLOATS else dtype
    return torch.promote_types(dtype, stored) == dtype
