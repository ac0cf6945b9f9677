"""Damage as a strategy: the driver is given one, and asks it what fails in each trial."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from nnrel.core.arrays import Ints
from nnrel.core.conditions import Conditions
from nnrel.counting.tiers import Tiers
from nnrel.damage.draws import drawn_conditions
from nnrel.damage.orders import random_orders
from nnrel.objects import TechnicalObject


class DamageStrategy(ABC):
    """The order in which an object's elements fail. That of trial i depends on the seed and i alone."""

    words: ClassVar[str]
    """The sentence in which a report says how the elements fail."""

    def __init__(self, obj: TechnicalObject, seed: int) -> None:
        self.obj, self.seed, self.size = obj, seed, len(obj.elements)
        self.failed: tuple[int, ...] = ()
        """The elements that are down before any trial starts."""

    @abstractmethod
    def orders(self, trials: Ints) -> Ints:
        """`[trial, n]`: the element that fails as the n-th, for each of the N elements."""

    def tiers(self) -> Sequence[Tiers] | None:
        """The same damage in the form that can be counted exactly, or None if it has no such form."""
        return None

    def conditions(self, trials: Ints) -> Conditions | None:
        """The values that each trial runs under, or None where all run under the object's own."""
        return drawn_conditions(self.obj, self.seed, trials)

    def after(self, failed: Sequence[int]) -> Self:
        """The same damage once these elements are down. The others keep their order among themselves."""
        damage = copy.copy(self)
        damage.failed = (*self.failed, *(element for element in failed if element not in self.failed))
        return damage

    def __call__(self, trials: Ints) -> tuple[Ints, Ints]:
        """Each trial's order, and how many at its head have failed before the trial starts."""
        orders = self.orders(trials)
        if self.failed:
            rest = orders[~np.isin(orders, self.failed)].reshape(len(trials), -1)
            orders = np.hstack([np.tile(self.failed, (len(trials), 1)), rest])
        return orders, np.full(len(trials), len(self.failed))


class RandomDamage(DamageStrategy):
    words = "Elements fail one after another in random order, every order being equally likely."

    def orders(self, trials: Ints) -> Ints:
        return random_orders(self.size, self.seed, trials)

    def tiers(self) -> Sequence[Tiers]:
        return [Tiers(1.0, [range(self.size)])]
