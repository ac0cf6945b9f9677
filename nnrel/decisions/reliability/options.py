"""Where the elements' probabilities come from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nnrel.core.errors import InputError
from nnrel.core.numerals import Figure, number
from nnrel.counting.chances import Chances, chances_of
from nnrel.objects import TechnicalObject
from nnrel.objects.probability import checked, with_complement


@dataclass(frozen=True, kw_only=True)
class Probabilities:
    """At most one is given. With none, each element has its own probability."""

    failure_probability: Figure | None = None
    reliability: Figure | None = None
    time: Figure | None = None

    def __post_init__(self) -> None:
        given = [name for name, value in vars(self).items() if value is not None]
        if len(given) > 1:
            names = " and ".join(given).replace("_", "-")
            raise InputError(f"{names} each set the elements' probabilities", "Give one of them.")
        for name in given:
            value, words = getattr(self, name), name.replace("_", " ")
            read = number(value, words, percent=False) if name == "time" else checked(words, value)
            object.__setattr__(self, name, read)

    @property
    def common(self) -> tuple[float, float] | None:
        """The chances of failing and of working, where all elements are given the same."""
        if self.failure_probability is not None:
            return with_complement(self.failure_probability)
        return None if self.reliability is None else with_complement(self.reliability)[::-1]

    def time_for(self, obj: TechnicalObject) -> float | None:
        if self.common:
            return None
        return obj.mission_time if self.time is None else float(self.time)

    def any_for(self, obj: TechnicalObject) -> bool:
        """Whether any probability is given, here or in the object."""
        own = any(element.failure_probability is not None for element in obj.elements)
        return own or self.common is not None or self.time_for(obj) is not None

    def chances(self, obj: TechnicalObject, failure: Callable[[Chances], float] | None = None) -> Chances:
        if self.common:
            return Chances.independent(*(np.full(len(obj.elements), each) for each in self.common))
        return chances_of(obj, self.time_for(obj), failure)
