"""What members can bear. It is plain arithmetic on arrays, so torch tensors and their gradients pass too."""

from typing import Any, NamedTuple

IMPERFECTIONS = {"a0": 0.13, "a": 0.21, "b": 0.34, "c": 0.49, "d": 0.76}
"""The factor α of each buckling curve of EN 1993-1-1."""

_TINY = 1e-30


class Resistance(NamedTuple):
    """Members at their given sizes. Each entry is an array that ends in the member.

    `squash` is the capacity in compression but for buckling, and `slenderness` the root of its ratio to the
    Euler load, or 0 without a second moment. `imperfection` is 0 without a buckling curve.
    """

    tension: Any
    squash: Any
    slenderness: Any
    imperfection: Any
    stiffness: Any

    def scaled(self, share: Any) -> "Resistance":
        """With each area multiplied by its share, and each second moment by the square of that."""
        slenderness = self.slenderness / share.clip(min=_TINY) ** 0.5
        tension, squash, stiffness = (part * share for part in (self.tension, self.squash, self.stiffness))
        return Resistance(tension, squash, slenderness, self.imperfection, stiffness)

    @property
    def compression(self) -> Any:
        """The capacity in compression, buckling included."""
        return self.squash * buckling_factor(self.slenderness, self.imperfection)


def buckling_factor(slenderness: Any, imperfection: Any) -> Any:
    """χ = 1 / (Φ + √(Φ² − λ²)), at most 1, with Φ = (1 + α(λ − 0.2) + λ²) / 2. For α = 0 it is Euler's.

    >>> import numpy as np
    >>> buckling_factor(np.array([1.0, 2.0]), np.array([0.34, 0.0])).round(4)
    array([0.597, 0.25 ])
    """
    gap = ((1 - slenderness) ** 2 + imperfection * (slenderness - 0.2)) / 2  # Φ − λ, with no cancellation
    root = (gap * (gap + 2 * slenderness)).clip(min=_TINY) ** 0.5
    return 1 / (gap + slenderness + root).clip(min=1)
