"""Which patterns each intact model learns from, and which test it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from nnrel.models.recognisers.samples import Sample


@dataclass(frozen=True, eq=False)
class Splits:
    """`train` and `test` hold each model's rows of the `stock`, on the CPU. A model's two never meet.

    Patterns that all models shared would move their trials together, and no interval would show it.
    """

    stock: Sample
    train: Sequence[Tensor]
    test: Sequence[Tensor]

    @classmethod
    def of_parts(cls, train: Sequence[Sample], test: Sequence[Sample]) -> Self:
        """From a test sample for each model, and a training sample for each or for all."""
        parts = [*train, *test]
        stock = Sample(torch.cat([part.inputs for part in parts]), torch.cat([part.labels for part in parts]))
        rows = torch.arange(len(stock)).split([len(part) for part in parts])
        return cls(stock, rows[: len(train)] * (len(test) // len(train)), rows[len(train) :])
