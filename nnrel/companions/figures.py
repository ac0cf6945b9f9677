"""Numbers as they are typed on a command line or passed from Python."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from nnrel.arrays import Floats
from nnrel.errors import InputError

Figure = float | str
"""A number, or text such as 0.25, 0,25, 25%, 1/4 or 1-1e-12."""


def _decimal(value: Any, name: str) -> Decimal:
    """The figure with every digit that was typed. A float counts as its shortest decimal form."""
    text = str(value).strip().replace("−", "-")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        remedy = f"Write {text.replace(',', '.')} or {text.replace(',', '')}."
        raise InputError(f"the comma in {name} {text} may mark decimals or thousands", remedy)
    plain = text.replace(",", ".")
    try:
        if plain.endswith("%"):
            figure = Decimal(plain[:-1]) / 100
        elif "/" in plain:
            above, below = plain.split("/")
            figure = Decimal(above) / Decimal(below)
        elif match := re.fullmatch(r"1 ?- ?(.+)", plain):
            figure = 1 - Decimal(match[1])
        else:
            figure = Decimal(plain)
        if figure.is_nan():
            raise InvalidOperation
    except (ArithmeticError, ValueError):
        raise InputError(f"{name} cannot be {text!r}", "Write a number, without words or units.") from None
    return figure


def number(value: Any, name: str, *, positive: bool = False, signed: bool = False) -> float:
    """A finite number: not negative unless `signed`, and above zero if `positive`."""
    figure = float(value if isinstance(value, float) else _decimal(value, name))
    if not math.isfinite(figure):
        raise InputError(f"{name} cannot be {value}", "Give a finite number.")
    if (figure < 0 and not signed) or (figure == 0 and positive):
        remedy = "Give a number above 0." if positive else "Give a number of at least 0."
        raise InputError(f"{name} cannot be {value}", remedy)
    return figure


def words(values: Any) -> list[Any]:
    """The items of a list. In text, commas separate them, unless spaces or semicolons do."""
    if isinstance(values, str):
        items = re.split(r"\s*;\s*|,?\s+", values.strip())
        if len(items) == 1 and re.search(r",0\d", values):
            raise InputError(f"in {values} a comma separates numbers", "Write each as in 1000 or 0.05.")
        return [item for item in (items if len(items) > 1 else values.split(",")) if item.strip()]
    return list(values) if isinstance(values, Iterable) and getattr(values, "ndim", 1) != 0 else [values]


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


def probability(value: Any, name: str, *, strict: bool = False) -> tuple[float, float]:
    """A probability and its complement, each to full precision. `strict` refuses 0 and 1.

    >>> probability(0.999999999999, "a reliability")
    (0.999999999999, 1e-12)
    """
    figure = _decimal(value, name)
    near_one = re.fullmatch(r"\s*1 ?[-−] ?(.+)", str(value))
    rest = _decimal(near_one[1], name) if near_one else 1 - figure
    pair = float(figure), float(rest)
    if min(pair) < 0 or (strict and min(pair) == 0):
        span = "strictly between 0 and 1" if strict else "from 0 to 1"
        raise InputError(f"{name} cannot be {value}", f"Give a probability {span}, such as 0.99 or 99%.")
    return pair
