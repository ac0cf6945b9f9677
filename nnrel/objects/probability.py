"""Probabilities as users write them, with the digits of a tiny one or of a long row of nines kept."""

import math
import reprlib
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any

from pydantic import PlainSerializer, WrapValidator

from nnrel.errors import InputError
from nnrel.objects.spec import Number


def complement(probability: float | Decimal) -> float:
    """One minus the number as it was written, which binary subtraction would spoil.

    >>> complement(0.999999999999), 1 - 0.999999999999
    (1e-12, 9.999778782798785e-13)
    """
    return float(1 - Decimal(str(probability)))


def check_one_given(failure_probability: object, reliability: object) -> None:
    if failure_probability is not None and reliability is not None:
        cause = "both `reliability` and `failure_probability` are given"
        raise InputError(cause, "Keep one: each is 1 minus the other.")


def _written(value: Any) -> Decimal | None:
    """A text such as 0.25 or 25% with all its digits."""
    text = str(value).strip().replace(",", ".")
    try:
        number = Decimal(text.removesuffix("%").strip())
        return (number.scaleb(-2) if text.endswith("%") else number) if number.is_finite() else None
    except (InvalidOperation, ArithmeticError):
        return None


def _chance(value: Any, validate: Callable[[Any], float]) -> float:
    share = _written(value) if isinstance(value, str) and value.rstrip().endswith("%") else None
    number = validate(value if share is None else float(share))
    if not 0 <= number <= 1:
        remedy = "Give a number from 0 to 1" + (f", or write {number:g}%." if 1 < number <= 100 else ".")
        shown = reprlib.repr(value).strip("'") if isinstance(value, str) else number
        raise InputError(f"the probability {shown} is not between 0 and 1", remedy)
    return abs(number)


def _reliability(value: Any, validate: Callable[[Any], float]) -> float | Decimal:
    """A reliability with more nines than a float holds stays a decimal."""
    number = _chance(value, validate)
    written = _written(value) if isinstance(value, str | Decimal) else None
    if written is None or written > 1 or math.isclose(complement(written), complement(number), rel_tol=1e-12):
        return number
    return written


def _stored(value: float | Decimal) -> float | str:
    return str(value) if isinstance(value, Decimal) else value


Chance = Annotated[Number, WrapValidator(_chance)]
Reliability = Annotated[Number, WrapValidator(_reliability), PlainSerializer(_stored)]
