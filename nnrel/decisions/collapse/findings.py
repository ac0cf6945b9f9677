"""What is found about the collapse of a truss whose strengths and loads scatter."""

from dataclasses import dataclass

from nnrel.core.arrays import Floats

ONCE_FOR_A_LIFE = (
    "Loads, like all random values, are drawn once for a life. So the law of a load must be that of "
    "its extreme over the life, and the object meets that load at every time."
)


@dataclass(frozen=True)
class Mode:
    """One way to fail: these `elements` yield, buckle or break, once those in `down` have failed by chance.

    `beta` is the first-order index of this mode alone, and `limit` says in words what is exceeded.
    Under `plastic`, `movement` gives the mechanism at the nodes that move.
    """

    elements: list[str]
    beta: float
    down: list[str]
    limit: str
    movement: dict[str, list[float]] | None = None


@dataclass(frozen=True, eq=False)
class Fragility:
    """The chance of failure against the object's `load`, with its 95 % limits."""

    load: Floats
    failure_probability: Floats
    low: Floats
    high: Floats
