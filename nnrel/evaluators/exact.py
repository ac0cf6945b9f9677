"""Curves by counting."""

from collections.abc import Sequence
from functools import cached_property

from nnrel.core.errors import InputError, warn
from nnrel.counting import Counter, counter_for, require_countable
from nnrel.counting.tiers import TierCounter, Tiers, is_uniform
from nnrel.damage import DamageStrategy, RandomDamage
from nnrel.evaluators.sampled import Sampled
from nnrel.rules import rule_for


class Exact(Sampled):
    """Counts the damage that can be counted. Trials under any other go to the object's rule."""

    name = "exact"

    @classmethod
    def require_feasible(cls, damage: DamageStrategy) -> None:
        if damage.obj.has_rule and type(damage) is RandomDamage:
            require_countable(damage.obj, rule_for(damage.obj), len({*damage.head, *damage.failed}))

    @cached_property
    def _uniform(self) -> Counter:
        return counter_for(self.obj, self.rule)

    def _tiers(self, damage: DamageStrategy) -> Sequence[Tiers] | None:
        if self.obj.has_random_values:
            cause = f"{self.obj.title!r} has random values, which exact cannot count"
            raise InputError(cause, "Use --evaluator sampled or neural.")
        return damage.tiers()

    def counts(self, damage: DamageStrategy) -> bool:
        """Warns if not, since the user asked for a count."""
        if not (counts := self._tiers(damage) is not None):
            warn("this order of failures cannot be counted exactly, so its trials are sampled")
        return counts

    def counter(self, damage: DamageStrategy) -> Counter | None:
        if (tiers := self._tiers(damage)) is None:
            return None
        if is_uniform(tiers):
            return self._uniform
        return TierCounter(self.rule, self.size, tiers, lambda: self._uniform)
