"""The random strengths and loads of each trial."""

from nnrel.core.arrays import Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.damage.orders import Stream, uniforms
from nnrel.objects import TechnicalObject


def drawn_conditions(
    obj: TechnicalObject, seed: int, trials: Ints, time: float | Floats = 0.0
) -> Conditions | None:
    """None for an object without random values. A trial keeps its draw whatever its damage and the time."""
    if obj.scatter is None:
        return None
    from scipy.special import ndtri

    return obj.scatter.conditions(ndtri(uniforms(seed, Stream.VALUES, trials, len(obj.scatter.names))), time)
