"""Damage orders that come from the elements' lives."""

from collections import defaultdict

import numpy as np

from nnrel.arrays import Floats, Ints
from nnrel.driver.orders import Stream, uniforms
from nnrel.errors import InputError
from nnrel.objects import TechnicalObject
from nnrel.objects.life import Life


def in_order_of(lives: Floats) -> tuple[Ints, Ints]:
    """The damage orders of new objects whose elements have these lives."""
    return np.argsort(lives, axis=1, kind="stable"), np.zeros(len(lives), np.int64)


class Ageing:
    """Each trial draws a life for every element, and elements fail in that order."""

    def __init__(self, obj: TechnicalObject, seed: int) -> None:
        self.seed, self.size = seed, len(obj.elements)
        self.severity: Life | None = getattr(obj, "severity", None)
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
        """`[trial, element]`. Another stream gives new elements under the same operating conditions."""
        lives = uniforms(self.seed, stream, trials, self.size)
        for law, positions in self.laws.items():
            lives[:, positions] = law.distribution().ppf(lives[:, positions])
        if self.severity is not None:
            lives /= self.severity.distribution().ppf(uniforms(self.seed, Stream.SEVERITY, trials, 1))
        return np.maximum(lives, np.finfo(float).tiny)

    def __call__(self, trials: Ints) -> tuple[Ints, Ints]:
        return in_order_of(self.lives(trials))
