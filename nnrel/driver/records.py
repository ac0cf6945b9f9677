"""What a batch of trials gives: named arrays that can be joined, sent and stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self, TypeVar

import numpy as np

SUMMED = {"summed": True}
"""The metadata of a field whose batches are added up. Other fields are joined along their first axis."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """Every field is an array or None. A field's name is its key in a checkpoint, so it never changes."""

    def arrays(self) -> dict[str, Any]:
        return {f.name: value for f in fields(self) if (value := getattr(self, f.name)) is not None}

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        """Raises `TypeError` if a required array is missing."""
        return cls(**{field.name: arrays[field.name] for field in fields(cls) if field.name in arrays})

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        arrays = {}
        for field in fields(cls):
            if present := [value for part in parts if (value := getattr(part, field.name)) is not None]:
                arrays[field.name] = sum(present) if field.metadata == SUMMED else np.concatenate(present)
        return cls(**arrays)

    @classmethod
    def side_by_side(cls, parts: Sequence[Self]) -> Self:
        """Records of the same trials, with a column for each."""
        names = parts[0].arrays()
        return cls(**{name: np.column_stack([getattr(part, name) for part in parts]) for name in names})


AnyRecord = TypeVar("AnyRecord", bound=Record)
