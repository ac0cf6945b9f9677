"""Probabilities as users write them, with the digits of a tiny one or of a long row of nines kept."""

import math
from functools import lru_cache, partial
from typing import Annotated, Any

from pydantic import PlainValidator

from nnrel.core.numerals import Figure, probability


@lru_cache(4096)
def with_complement(figure: Figure) -> tuple[float, float]:
    """The number, and one minus it as it was written, which binary subtraction would spoil.

    >>> with_complement(0.999999999999)[1], 1 - 0.999999999999
    (1e-12, 9.999778782798785e-13)
    """
    return probability(figure, "a probability")


def failing_and_working(
    failure_probability: Figure | None, reliability: Figure | None
) -> tuple[float, float] | None:
    """Both chances, if either is given."""
    if failure_probability is not None:
        return with_complement(failure_probability)
    return None if reliability is None else with_complement(reliability)[::-1]


def checked(name: str, value: Any) -> Figure:
    """A probability as a float, or as text if it has more nines than a float holds."""
    number, rest = probability(value, name)
    return (
        abs(number) if math.isclose(rest, with_complement(number)[1], rel_tol=1e-12) else str(value).strip()
    )


FailureProbability = Annotated[Figure, PlainValidator(partial(checked, "the failure probability"))]
Reliability = Annotated[Figure, PlainValidator(partial(checked, "the reliability"))]
