"""What fails and when, and the random values that each trial draws."""

from nnrel.core.errors import InputError, suggest
from nnrel.damage.ageing import Ageing
from nnrel.damage.nearby import NearbyDamage
from nnrel.damage.strategy import DamageStrategy, RandomDamage
from nnrel.damage.worst import WorstDamage
from nnrel.objects import TechnicalObject

__all__ = ["STRATEGIES", "Ageing", "DamageStrategy", "RandomDamage", "damage_for"]

STRATEGIES: dict[str, type[DamageStrategy]] = {
    "random": RandomDamage,
    "ageing": Ageing,
    "worst": WorstDamage,
    "nearby": NearbyDamage,
}
"""What `--order` can name."""


def damage_for(obj: TechnicalObject, seed: int, order: str = "random") -> DamageStrategy:
    """The strategy of this name, or else the elements with these ids first and the rest at random."""
    if (strategy := STRATEGIES.get(order)) is None:
        if "," not in order and not obj.is_sparse and order.strip() not in obj.ids:
            cause = f"unknown order {order!r}: it is no kind of damage, and no element of {obj.title!r}"
            raise InputError(cause, suggest(order, [*STRATEGIES, *obj.ids]))
        return RandomDamage(obj, seed, obj.positions_in(order))
    if obj.is_sparse and not strategy.serves_sparse:
        cause = f"the order {order!r} ranks every element, and {obj.title!r} has {len(obj.elements):,}"
        raise InputError(cause, "Use --order random or worst.")
    return strategy(obj, seed)
