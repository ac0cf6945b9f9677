"""How likely an object is to fail, given the probabilities of its elements, and what is to blame."""

from collections.abc import Sequence
from dataclasses import dataclass

from nnrel.core.errors import InputError
from nnrel.core.numerals import Figure, number
from nnrel.core.settings import numbers, require
from nnrel.decisions.reliability.assessment import Reliability, assess
from nnrel.decisions.reliability.options import Probabilities, at_given_time
from nnrel.decisions.reliability.scattered import assess_scattered
from nnrel.decisions.reliability.sparse import assess_sparse
from nnrel.driver.command import FailedOptions, study_of_one
from nnrel.driver.driver import Driver
from nnrel.objects import TechnicalObject
from nnrel.rare_events.sampler import USUAL_PRECISION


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


def _assess(driver: Driver, obj: TechnicalObject, options: ReliabilityOptions) -> Reliability:
    if len(failed := options.failed_in(obj)) == len(obj.elements):
        raise InputError(f"every element of {obj.title!r} has failed already", "Name fewer.")
    loads = None if options.fragility is None else numbers("fragility", options.fragility)
    if obj.kind == "truss" and obj.scatter is not None:
        return assess_scattered(driver, obj, options, float(options.precision), failed, loads)
    if loads is not None:
        cause = f"a fragility curve is for a truss with random values, and {obj.title!r} is none"
        raise InputError(cause, "Leave out --fragility, and give each load with --load.")
    if obj.is_sparse:
        return assess_sparse(driver, obj, options, float(options.precision), failed)
    return assess(driver, obj, options, float(options.precision), options.cut_sets, failed)


reliability = study_of_one(ReliabilityOptions, _assess, prepare=at_given_time, serves_sparse=True)
