"""How likely an object is to fail, given the probabilities of its elements, and what is to blame."""

from dataclasses import dataclass

from nnrel.core.numerals import Figure, number
from nnrel.core.settings import require
from nnrel.decisions.reliability.assessment import Reliability, assess
from nnrel.decisions.reliability.options import Probabilities, at_given_time
from nnrel.driver.command import study_of_one
from nnrel.driver.driver import Driver
from nnrel.objects import TechnicalObject
from nnrel.rare_events.sampler import USUAL_PRECISION


@dataclass(frozen=True, kw_only=True)
class ReliabilityOptions(Probabilities):
    """The chance that the object fails, and its `cut_sets` likeliest minimal cut sets.

    Each element has its own probability, unless `failure_probability` or `reliability` sets them all, or
    `time` takes them from the life laws. The result is exact where that is quick. Otherwise states are drawn
    until the 95 % interval is no wider than `precision` times the value, or `trials` of them are spent.

    >>> import nnrel
    >>> found = nnrel.reliability("bridge", failure_probability=1e-9)
    >>> str(found.failure_probability), found.cut_set_counts
    ('2e-18', [0, 2, 2])

    Parameters
    ----------
    precision
        The whole width of a sampled 95 % interval, as a share of the chance. Default: 0.04. --trials sets
        the most draws.
    cut_sets
        How many minimal cut sets to list. Default: 20.
    """

    precision: Figure = USUAL_PRECISION
    cut_sets: int = 20

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "precision", number(self.precision, "precision", positive=True))
        require("precision", self.precision, 1e-4, 2)
        require("cut_sets", self.cut_sets, 0, 100_000, whole=True)


def _assess(driver: Driver, obj: TechnicalObject, options: ReliabilityOptions) -> Reliability:
    return assess(driver, obj, options, float(options.precision), options.cut_sets)


reliability = study_of_one(ReliabilityOptions, _assess, prepare=at_given_time)
