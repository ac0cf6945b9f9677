"""The values that trials run under, where each trial has its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

from nnrel.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Conditions:
    """Named arrays with a row for each trial, such as `{"load": [2.1, 1.7]}`.

    `TechnicalObject.under` says what the names mean for its kind.
    """

    values: Mapping[str, Floats]

    def select(self, rows: Ints) -> Self:
        return type(self)({name: column[rows] for name, column in self.values.items()})

    def each(self) -> Iterator[dict[str, Any]]:
        """The values of one trial after another."""
        for row in zip(*(column.tolist() for column in self.values.values()), strict=True):
            yield dict(zip(self.values, row, strict=True))


class Scatter(Protocol):
    """An object's random values, as functions of independent standard normal variables."""

    @property
    def names(self) -> Sequence[str]:
        """What a user calls each variable. There is none for an object that only changes with time."""

    def conditions(self, normals: Floats, time: float | Floats = 0.0) -> Conditions:
        """The values for `normals[trial, variable]`, at this time of the object's life, or one for each."""
