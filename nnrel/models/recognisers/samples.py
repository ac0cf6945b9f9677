"""Patterns with their labels, as tensors."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

Inputs = Any
"""A tensor, or tuples and dicts of them. Each has the patterns on its first axis."""


def leaves(inputs: Inputs) -> list[Tensor]:
    if isinstance(inputs, Tensor):
        return [inputs]
    return [
        leaf for part in (inputs.values() if isinstance(inputs, dict) else inputs) for leaf in leaves(part)
    ]


def mapped(function: Callable[..., Tensor], inputs: Inputs, *others: Inputs) -> Inputs:
    """`function` of each tensor, and of those that stand in its place in the `others`."""
    if isinstance(inputs, Tensor):
        return function(inputs, *others)
    if isinstance(inputs, dict):
        return {
            key: mapped(function, part, *(other[key] for other in others)) for key, part in inputs.items()
        }
    return tuple(mapped(function, *parts) for parts in zip(inputs, *others, strict=True))


def raw_bytes(tensor: Tensor) -> np.ndarray:
    """The tensor's memory, whatever its type."""
    return (
        torch.empty(tensor.numel(), dtype=tensor.dtype)
        .copy_(tensor.detach().flatten())
        .view(torch.uint8)
        .numpy()
    )


def generator_for(*keys: int) -> torch.Generator:
    """A CPU generator that depends on the keys alone, so that all devices see the same draws."""
    return torch.Generator().manual_seed(int(np.random.SeedSequence(keys).generate_state(1)[0]))


@dataclass(frozen=True, eq=False)
class Sample:
    inputs: Inputs
    labels: Tensor

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Tensor | slice) -> Self:
        return type(self)(mapped(lambda tensor: tensor[rows], self.inputs), self.labels[rows])

    def to(self, device: torch.device) -> Self:
        return type(self)(mapped(lambda tensor: tensor.to(device), self.inputs), self.labels.to(device))

    def chunks(self, size: int) -> Iterator[Self]:
        return (self[first : first + size] for first in range(0, len(self), size))

    def at_most(self, count: int | None, generator: torch.Generator) -> Self:
        if count is None or len(self) <= count:
            return self
        return self[torch.randperm(len(self), generator=generator)[:count].sort().values]

    def keys(self) -> list[bytes]:
        """A digest of each pattern, which is the same for equal patterns."""
        parts = [raw_bytes(leaf).reshape(len(self), -1) for leaf in leaves(self.inputs)]
        return [hashlib.sha256(b"".join(row)).digest() for row in zip(*parts, strict=True)]

    def apart_from(self, other: "Sample") -> Self:
        """Those of these patterns that the other sample does not hold."""
        taken = set(other.keys())
        new = torch.tensor([key not in taken for key in self.keys()], dtype=torch.bool)
        return self if new.all() else self[new]
