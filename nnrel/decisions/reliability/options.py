"""The options of `reliability`, and where the elements' probabilities come from."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from nnrel.core.errors import InputError
from nnrel.core.numerals import Figure, number
from nnrel.core.settings import require
from nnrel.counting.chances import Chances, chances_of
from nnrel.driver.command import FailedOptions, Study, StudyOptions
from nnrel.objects import TechnicalObject
from nnrel.objects.probability import checked, failing_and_working
from nnrel.rare_events.sampler import USUAL_PRECISION


def _clash(first: str, second: str) -> InputError:
    return InputError(f"{first} and {second} each set the elements' probabilities", "Give one of them.")


@dataclass(frozen=True, kw_only=True)
class Probabilities(StudyOptions):
    """At most one is given. With none, each element has its own probability.

    For a truss that corrodes, `time` is also its age, and may then go with a probability.

    Parameters
    ----------
    failure_probability
        The chance that an element fails, for all elements. Default: each one's own.
    reliability
        The chance that an element works, for all elements.
    time
        Take each element's probability from its life law at this time. Default: the object's mission_time.
    """

    heading = "Probabilities"
    uses_probabilities = True
    failure_probability: Figure | None = None
    reliability: Figure | None = None
    time: Figure | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [key for key in ("failure_probability", "reliability", "time") if vars(self)[key] is not None]
        if self.failure_probability is not None and self.reliability is not None:
            raise _clash("failure-probability", "reliability")
        for name in given:
            value, words = getattr(self, name), name.replace("_", " ")
            read = number(value, words, percent=False) if name == "time" else checked(words, value)
            object.__setattr__(self, name, read)

    @property
    def common(self) -> tuple[float, float] | None:
        """The chances of failing and of working, where all elements are given the same."""
        return failing_and_working(self.failure_probability, self.reliability)

    def time_for(self, obj: TechnicalObject) -> float | None:
        if self.common and not obj.corrodes:
            if self.time is not None:
                raise _clash("failure-probability" if self.reliability is None else "reliability", "time")
            return None
        return obj.mission_time if self.time is None else float(self.time)

    def any_for(self, obj: TechnicalObject) -> bool:
        """Whether any probability is given, here or in the object."""
        own = any(element.failure_probability is not None for element in obj.elements)
        return own or self.common is not None or self.time_for(obj) is not None

    def chances(
        self,
        obj: TechnicalObject,
        failure: Callable[[Chances], float] | None = None,
        failed: Collection[int] = (),
    ) -> Chances:
        """Elements that have `failed` already get 0, since they cannot fail again."""
        if not self.common:
            return chances_of(obj, self.time_for(obj), failure, failed)
        q, p = (np.full(len(obj.elements), each) for each in self.common)
        q[list(failed)], p[list(failed)] = 0, 1
        return Chances.independent(q, p)


@dataclass(frozen=True, kw_only=True)
class ReliabilityOptions(Probabilities, FailedOptions):
    """The chance that the object fails, and its `cut_sets` likeliest minimal cut sets.

    Each element has its own probability, unless `failure_probability` or `reliability` sets them all, or
    `time` takes them from the life laws. The result is exact where that is quick. Otherwise states are drawn
    until the 95 % interval is no wider than `precision` times the value, or `trials` of them are spent.
    It also gives β, the expected performance and shed load, and with `mttf` and `mttr` the frequency of
    failure and the mean down time. `precision` governs only the chance.

    >>> import nnrel
    >>> found = nnrel.reliability("bridge", failure_probability=1e-9)
    >>> str(found.failure_probability), found.cut_set_counts
    ('2e-18', [0, 2, 2])

    Parameters
    ----------
    precision
        The whole width of a sampled 95 % interval, as a share of the chance. Default: 0.04. --trials sets
        the most draws, and bounds the search for cut sets.
    cut_sets
        How many minimal cut sets to list. Default: 20.
    fragility
        Loads at which to give the chance of failure too, as in 0.8,1,1.2. For a truss with random values.
    """

    precision: Figure = USUAL_PRECISION
    cut_sets: int = 20
    fragility: str | Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "precision", number(self.precision, "precision", positive=True))
        require("precision", self.precision, 1e-4, 2)
        require("cut_sets", self.cut_sets, 0, 100_000, whole=True)


def at_given_time(study: Study) -> Study:
    """The evaluator is left open, since the solver finds out whether counting is quick."""
    given, obj = cast(Probabilities, study.options), study.objects[0]
    time = None if given.time is None else given.time_for(obj)
    return study if time is None else study._replace(objects=[obj.at_time(time)])
