"""Curves by counting."""

from functools import cached_property
from typing import TYPE_CHECKING

from nnrel.evaluators.sampled import Sampled

if TYPE_CHECKING:
    from nnrel.physics.counting import Counter


class Exact(Sampled):
    """Counts wherever damage is uniformly random. Orders that come from ageing go to the object's rule."""

    name = "exact"

    @cached_property
    def counter(self) -> "Counter":
        from nnrel.physics.counting import counter_for

        return counter_for(self.obj, self.rule)
