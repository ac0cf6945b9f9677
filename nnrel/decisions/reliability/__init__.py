"""How likely an object is to fail, given the probabilities of its elements, and what is to blame."""

from nnrel.core.errors import InputError
from nnrel.core.settings import numbers
from nnrel.decisions.reliability.assessment import Reliability, assess
from nnrel.decisions.reliability.options import ReliabilityOptions, at_given_time
from nnrel.decisions.reliability.sparse import assess_sparse
from nnrel.driver.command import study_of_one
from nnrel.driver.driver import Driver
from nnrel.objects import TechnicalObject


def _assess(driver: Driver, obj: TechnicalObject, options: ReliabilityOptions) -> Reliability:
    failed = options.failed_in(obj)
    loads = None if options.fragility is None else numbers("fragility", options.fragility)
    if obj.declaration.has_reserve and obj.scatter is not None:
        from nnrel.decisions.reliability.scattered import assess_scattered  # It brings in SciPy.

        return assess_scattered(driver, obj, options, failed, loads)
    if loads is not None:
        cause = f"a fragility curve is for a truss with random values, and {obj.title!r} is none"
        raise InputError(cause, "Leave out --fragility, and give each load with --load.")
    if obj.is_sparse:
        return assess_sparse(driver, obj, options, failed)
    return assess(driver, obj, options, failed)


reliability = study_of_one(ReliabilityOptions, _assess, prepare=at_given_time, serves_sparse=True)
