"""Probabilities as users write them, with the digits of a tiny one or of a long row of nines kept."""

import math
from functools import lru_cache, partial
from typing import Annotated, Any

from pydantic import PlainValidator

from nnrel.core.errors import InputError
from nnrel.core.numerals import Figure, probability


@lru_cache(4096)
def with_complement(figure: Figure) -> tuple[float, float]:
    """The number, and one minus it as it was written, which binary subtraction would spoil.

    >>> with_complement(0.999999999999)[1], 1 - 0.999999999999
    (1e-12, 9.999778782798785e-13)
    """
    return probability(figure, "a probability")


def check_one_given(failure_probability: object, reliability: object) -> None:
    if failure_probability is not None and reliability is not None:
        cause = "both `reliability` and `failure_probability` are given"
        raise InputError(cause, "Keep one: each is 1 minus the other.")


def checked(name: str, value: Any) -> Figure:
    """A probability as a float, or as text if it has more nines than a float holds."""
    number, rest = probability(value, name)
    return (
        abs(number) if math.isclose(rest, with_complement(number)[1], rel_tol=1e-12) else str(value).strip()
    )


FailureProbability = Annotated[Figure, PlainValidator(partial(checked, "the failure probability"))]
Reliability = Annotated[Figure, PlainValidator(partial(checked, "the reliability"))]
