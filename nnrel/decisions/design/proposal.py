"""What a search for a design gives, before it is put to the proof."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from nnrel.objects import TechnicalObject


@dataclass(frozen=True)
class Change:
    """`before` and `after` are a member's areas, or the ends of the range that a layer's guard lets pass.

    `element` is an element's id, or a layer's name.
    """

    element: str
    change: Literal["resized", "added", "retrained", "guarded"]
    before: float | None = None
    after: float | None = None
    cost: float | None = None


@dataclass(frozen=True)
class Proposal:
    """A kind's `designer` gives it. It is `exhaustive` if no better design exists within the limits.

    `module` is a recogniser's network for use without nnrel. `files` are stored with the design, by name.
    `breach` says how the given object is outside the limits, where it is.
    """

    obj: TechnicalObject
    changes: Sequence[Change]
    cost: float | None = None
    volume: float | None = None
    exhaustive: bool = False
    notes: Sequence[str] = ()
    module: Any = None
    files: Mapping[str, bytes] = field(default_factory=dict)
    breach: str | None = None
