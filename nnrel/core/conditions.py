"""The values that trials run under, where each trial has its own."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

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
