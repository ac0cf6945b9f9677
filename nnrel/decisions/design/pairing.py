"""The same damage for an object and for a larger one that holds all its elements."""

from collections.abc import Sequence

import numpy as np

from nnrel.core.arrays import Ints
from nnrel.counting.tiers import Tiers
from nnrel.damage import Ageing, DamageStrategy, RandomDamage, damage_for
from nnrel.damage.draws import drawn_conditions
from nnrel.objects import TechnicalObject
from nnrel.rules import Rule, rule_for, rule_under


def can_be_shared(damage: DamageStrategy) -> bool:
    """Whether the order among some elements has the same law, whatever other elements there are."""
    return type(damage) in (RandomDamage, Ageing)


class SharedDamage(DamageStrategy):
    """The object's elements fail in the order that they have in the trials of a `wider` one."""

    def __init__(self, own: DamageStrategy, wider: DamageStrategy) -> None:
        super().__init__(own.obj, own.seed)
        self.own, self.wider = own, wider
        self.places = np.array(wider.obj.positions(own.obj.ids))

    def orders(self, trials: Ints) -> Ints:
        return among(self.wider.orders(trials), self.places)

    def tiers(self) -> Sequence[Tiers] | None:
        return self.own.tiers()


def among(orders: Ints, places: Ints) -> Ints:
    """The orders of the elements at these places alone, each numbered by where it stands in `places`."""
    numbers = np.full(orders.shape[1], -1)
    numbers[places] = np.arange(len(places))
    numbered = numbers[orders]
    return numbered[numbered >= 0].reshape(len(orders), len(places))


def paired_damage(
    given: TechnicalObject, design: TechnicalObject, seed: int, order: str
) -> tuple[DamageStrategy, DamageStrategy]:
    """The damage of each. Where the design has more elements, the old ones fail in one order in both."""
    before, after = (damage_for(obj, seed, order) for obj in (given, design))
    if can_be_shared(after) and after.size > before.size:
        return SharedDamage(before, after), after
    return before, after


def rule_in_trials(obj: TechnicalObject, seed: int, trials: Ints) -> Rule:
    """The object's rule, under the random values that these trials draw."""
    return rule_under(obj, rule_for(obj), drawn_conditions(obj, seed, trials))


def steps_gained(rule: Rule, orders: Ints, elements: list[int]) -> Ints:
    """How many more failures each trial survives than if these elements were there, and did nothing.

    An idle element still takes its turn to fail. That alone moves the power index, and is no gain.
    """
    count, size = orders.shape
    idle = np.isin(orders, elements)
    moves = np.argsort(~idle, axis=1, kind="stable")
    without = rule.failure_steps(np.take_along_axis(orders, moves, axis=1), np.full(count, len(elements)))
    turns = np.column_stack([np.zeros(count, int), moves[:, len(elements) :] + 1, np.full(count, size + 1)])
    return rule.failure_steps(orders, np.zeros(count, int)) - turns[np.arange(count), without - len(elements)]
