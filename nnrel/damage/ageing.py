"""Damage orders that come from the elements' lives."""

from collections import defaultdict

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError
from nnrel.damage.orders import Stream, uniforms
from nnrel.damage.strategy import DamageStrategy
from nnrel.objects import TechnicalObject
from nnrel.objects.life import Life


def in_order_of(lives: Floats, seed: int, trials: Ints, stream: int = Stream.LIVES) -> Ints:
    """The damage orders of elements with these lives. Equal lives end in random order."""
    orders = np.argsort(lives, axis=1)
    ordered = np.take_along_axis(lives, orders, axis=1)
    if (tied := np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=1))).size:
        orders[tied] = np.lexsort(
            (uniforms(seed, Stream.TIES + stream, trials[tied], lives.shape[1]), lives[tied])
        )
    return orders


class Ageing(DamageStrategy):
    """Each trial draws a life for every element, and elements fail in that order."""

    words = "Each element's life is drawn from its own law, independently, and elements fail in that order."

    def __init__(self, obj: TechnicalObject, seed: int) -> None:
        super().__init__(obj, seed)
        self.severity = obj.common_severity
        self.laws: dict[Life, list[int]] = defaultdict(list)
        if missing := [element.id for element in obj.elements if element.life is None]:
            named = ", ".join(map(repr, missing[:5])) + (" and others" if len(missing) > 5 else "")
            raise InputError(
                f"{len(missing)} element(s) of {obj.title!r} have no life law: {named}",
                "Give `life` to each, to its type under `types`, or to the whole object, as in "
                "`life: {law: exponential, mean: 30}`. `nnrel convert` makes an object file from any input.",
            )
        for position, element in enumerate(obj.elements):
            if element.life is not None:
                self.laws[element.life].append(position)

    def lives(self, trials: Ints, stream: int = Stream.LIVES) -> Floats:
        """`[trial, element]`. Another stream gives new elements under the same operating conditions.

        An element whose life is drawn as 0 or less has failed at time 0.
        """
        lives = uniforms(self.seed, stream, trials, self.size)
        for law, positions in self.laws.items():
            lives[:, positions] = law.distribution().ppf(lives[:, positions])
        if self.severity is not None:
            lives /= self.severity.distribution().ppf(uniforms(self.seed, Stream.SEVERITY, trials, 1))
        return np.maximum(lives, 0)

    def orders(self, trials: Ints) -> Ints:
        return in_order_of(self.lives(trials), self.seed, trials)
