"""Damage as a strategy: the driver is given one, and asks it what fails in each trial."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

import numpy as np

from nnrel.core.arrays import Ints
from nnrel.core.conditions import Conditions
from nnrel.core.losses import Loss
from nnrel.core.verdicts import Outcomes
from nnrel.counting.tiers import Tiers
from nnrel.damage.draws import drawn_conditions
from nnrel.damage.orders import random_orders
from nnrel.damage.sparse import RandomPrefix
from nnrel.objects import TechnicalObject
from nnrel.rules import Rule


@dataclass(frozen=True)
class WorstCut:
    """The smallest cut set that was found, or None if there is none. `smallest`: no smaller one exists.

    `at_means` says that the object has random values, and that the search took them at their means.
    """

    elements: list[str] | None
    smallest: bool
    at_means: bool = False


class Target(Protocol):
    """What damage may know of an object that it is aimed at."""

    @property
    def rule(self) -> Rule | None: ...

    @property
    def effort(self) -> int:
        """How many states it may ask about."""

    @property
    def suspects(self) -> Ints | None:
        """The only elements worth trying, where there are too many to try them all."""

    def outcomes(self, losses: Sequence[Loss]) -> Outcomes: ...


class DamageStrategy(ABC):
    """The order in which an object's elements fail. That of trial i depends on the seed and i alone."""

    words: ClassVar[str]
    """The sentence in which a report says how the elements fail."""

    cut: WorstCut | None = None
    """The cut set that it is aimed at, if any."""

    serves_sparse: ClassVar[bool] = False
    """Whether it can serve an object with billions of elements, by overriding `first`."""

    def __init__(self, obj: TechnicalObject, seed: int) -> None:
        self.obj, self.seed, self.size = obj, seed, len(obj.elements)
        self.failed: tuple[int, ...] = ()
        """The elements that are down before any trial starts."""

    @property
    def left(self) -> int:
        """The number of elements that can still fail."""
        return self.size - len(self.failed)

    @property
    def foreknown(self) -> int:
        """How many further failures are the same in every trial."""
        return 0

    @abstractmethod
    def orders(self, trials: Ints) -> Ints:
        """`[trial, n]`: the element that fails as the n-th, for each of the N elements."""

    def first(self, trials: Ints, counts: Ints) -> list[Loss]:
        """What each trial has lost after its count of further failures, with those that had failed before."""
        return [order[:n] for order, n in zip(self(trials)[0], counts + len(self.failed), strict=True)]

    def aimed(self, target: Target, whole: bool = False) -> Self:
        """The damage, once it has seen how the object fares. Its `whole` order matters, or only its start."""
        return self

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
        return _led_by(self.failed, self.orders(trials)), np.full(len(trials), len(self.failed))


def _led_by(head: Sequence[int], orders: Ints) -> Ints:
    if not head:
        return orders
    rest = orders[~np.isin(orders, head)].reshape(len(orders), orders.shape[1] - len(head))
    return np.hstack([np.tile(head, (len(orders), 1)), rest])


class RandomDamage(DamageStrategy):
    """Uniformly random orders, after a `head` of elements that fail first, in the order given."""

    words = "Elements fail one after another in random order, every order being equally likely."
    serves_sparse = True

    def __init__(self, obj: TechnicalObject, seed: int, head: Sequence[int] = ()) -> None:
        super().__init__(obj, seed)
        self.head = tuple(head)

    @property
    def foreknown(self) -> int:
        return len(set(self.head) - set(self.failed))

    def orders(self, trials: Ints) -> Ints:
        return _led_by(self.head, random_orders(self.size, self.seed, trials))

    def first(self, trials: Ints, counts: Ints) -> list[Loss]:
        if not self.obj.is_sparse:
            return super().first(trials, counts)
        head = tuple(dict.fromkeys([*self.failed, *self.head]))
        each = zip(trials.tolist(), (counts + len(self.failed)).tolist(), strict=True)
        return [RandomPrefix(self.size, self.seed, trial, count, head).loss() for trial, count in each]

    def tiers(self) -> Sequence[Tiers]:
        rest = np.setdiff1d(np.arange(self.size), self.head).tolist()
        return [Tiers(1.0, [*([element] for element in self.head), rest])]
