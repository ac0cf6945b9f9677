"""What fails and when, and the random values that each trial draws."""

from nnrel.core.settings import require_choice
from nnrel.damage.ageing import Ageing
from nnrel.damage.strategy import DamageStrategy, RandomDamage
from nnrel.objects import TechnicalObject

__all__ = ["STRATEGIES", "Ageing", "DamageStrategy", "RandomDamage", "damage_for"]

STRATEGIES: dict[str, type[DamageStrategy]] = {"random": RandomDamage, "ageing": Ageing}
"""What `--order` can name."""


def damage_for(obj: TechnicalObject, seed: int, order: str = "random") -> DamageStrategy:
    require_choice("order", order, tuple(STRATEGIES))
    return STRATEGIES[order](obj, seed)
