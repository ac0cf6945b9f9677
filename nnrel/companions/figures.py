"""Numbers as they are typed on a command line or passed from Python."""

from collections.abc import Iterable
from typing import Any, SupportsFloat

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError
from nnrel.core.numerals import Figure, number, probability, words

__all__ = ["Figure", "Figures", "number", "numbers", "probability", "words"]

Figures = Figure | SupportsFloat | Iterable[Any]
"""One figure or several: a list, an array, or text such as "1/4, 25%, 0.5"."""


def numbers(values: Any, name: str, *, positive: bool = False, signed: bool = False) -> Floats:
    """At least one `number`, from a list or from text.

    >>> numbers("1/4, 25%, 0.5", "a share").tolist()
    [0.25, 0.25, 0.5]
    """
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu" and values.ndim == 1 and values.size:
        for extreme in (values.min(), values.max()):
            number(extreme, name, positive=positive, signed=signed)
        return values.astype(float)
    items = words(values)
    if not items:
        raise InputError(f"{name} is missing", "Give at least one number.")
    return np.array([number(item, name, positive=positive, signed=signed) for item in items])
