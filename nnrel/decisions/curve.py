"""The command `run`."""

from dataclasses import dataclass

from nnrel.driver.command import DamageOptions, FailedOptions, study_of_one
from nnrel.driver.driver import Driver
from nnrel.driver.run import RunResult, run_object
from nnrel.objects import TechnicalObject


@dataclass(frozen=True, kw_only=True)
class RunOptions(DamageOptions, FailedOptions):
    """P(n) and the four fault-tolerance indices of an object.

    >>> import nnrel
    >>> nnrel.run("bridge", evaluator="exact").curve.p.round(3).tolist()
    [1.0, 1.0, 0.8, 0.2, 0.0, 0.0]

    Parameters
    ----------
    precision
        Add trials until the power index's 95 % interval is no wider than this. --trials then sets the most.
    """

    precision: float | None = None


def _run(driver: Driver, obj: TechnicalObject, options: RunOptions) -> RunResult:
    return run_object(driver, obj, options.precision, options.strategy, options.failed_in(obj))


run = study_of_one(
    RunOptions,
    _run,
    objects="An object file, GraphML, GML, an edge list, EPANET, MATPOWER, or the name of an example.",
    not_monotone="P(n) is the chance of getting through all of the first n failures.",
    serves_sparse=True,
)
