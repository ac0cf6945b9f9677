"""Patterns with their labels, as tensors."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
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


def _plain(tensor: Tensor) -> Tensor:
    """With one form for each value: no -0.0, and one width of whole number."""
    return tensor + 0.0 if tensor.is_floating_point() or tensor.is_complex() else tensor.long()


def _by_name(inputs: Inputs) -> Inputs:
    if isinstance(inputs, dict):
        inputs = [inputs[key] for key in sorted(inputs, key=str)]
    return inputs if isinstance(inputs, Tensor) else tuple(map(_by_name, inputs))


def generator_for(*keys: int) -> torch.Generator:
    """A CPU generator that depends on the keys alone, so that all devices see the same draws."""
    return torch.Generator().manual_seed(int(np.random.SeedSequence(keys).generate_state(1)[0]))


def some_rows(rows: Tensor, count: int, generator: torch.Generator) -> Tensor:
    """At most so many of them, in their order."""
    return rows[torch.randperm(len(rows), generator=generator)[:count].sort().values]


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
        """A last pattern is not left alone: a module that calls `squeeze()` would lose its first axis."""
        starts = range(0, max(len(self) - (size > 1), 1), size)
        return (self[first:end] for first, end in pairwise([*starts, len(self)]))

    def at_most(self, count: int | None, generator: torch.Generator) -> Self:
        if count is None or len(self) <= count:
            return self
        return self[some_rows(torch.arange(len(self)), count, generator)]

    def keys(self) -> list[bytes]:
        """A digest of each pattern. Equal patterns have the same, however far they are padded with 0."""
        parts = [raw_bytes(_plain(leaf)).reshape(len(self), -1) for leaf in leaves(_by_name(self.inputs))]
        return [
            b"".join(hashlib.sha256(part.tobytes().rstrip(b"\0")).digest() for part in row)
            for row in zip(*parts, strict=True)
        ]

    def apart_from(self, other: "Sample") -> Self:
        """Those of these patterns that the other sample does not hold."""
        taken = set(other.keys())
        new = torch.tensor([key not in taken for key in self.keys()], dtype=torch.bool)
        return self if new.all() else self[new]
