"""`nnrel compare`, `stabilise`, `repair` and `forecast`."""

from typing import Annotated

from nnrel.cli.output import flags
from nnrel.cli.run import Reading, StudyOutput, Trials, Written, perform
from nnrel.core.settings import Settings
from nnrel.decisions.forecast import ForecastOptions
from nnrel.decisions.repair import RepairOptions
from nnrel.decisions.stabilise import StabiliseOptions
from nnrel.files import ObjectOptions
from nnrel.indices.estimates import IndexName


def compare(
    *objects: str,
    index: IndexName = "power",
    settings: Trials = Settings(),
    reading: Reading = ObjectOptions(),
    output: Written = StudyOutput(),
) -> None:
    """Rank variants by an index.

    Parameters
    ----------
    objects
        Two or more files, or names of examples.
    index
        The index to rank by. Power and logistic rank the highest first, the other two the lowest.
    """
    perform("compare", objects, reading, settings, output, index=index)


def stabilise(
    object: str,
    /,
    *,
    options: Annotated[StabiliseOptions, flags("Stabilising")] = StabiliseOptions(),
    settings: Trials = Settings(),
    reading: Reading = ObjectOptions(),
    output: Written = StudyOutput(),
) -> None:
    """Lower the load as damage grows, so that the power index holds.

    Parameters
    ----------
    object
        A file, or the name of an example.
    """
    perform("stabilise", [object], reading, settings, output, **vars(options))


def repair(
    object: str,
    /,
    *,
    options: Annotated[RepairOptions, flags("Repairs")] = RepairOptions(),
    settings: Trials = Settings(),
    reading: Reading = ObjectOptions(),
    output: Written = StudyOutput(),
) -> None:
    """Plan repairs.

    Parameters
    ----------
    object
        A file, or the name of an example.
    """
    perform("repair", [object], reading, settings, output, **vars(options))


def forecast(
    *objects: str,
    options: Annotated[ForecastOptions, flags("Forecast")] = ForecastOptions(),
    settings: Trials = Settings(),
    reading: Reading = ObjectOptions(),
    output: Written = StudyOutput(),
) -> None:
    """Reliability, fault tolerance and condition over the service life.

    Parameters
    ----------
    objects
        One or more files, or names of examples. Every element needs a life law.
    """
    perform("forecast", objects, reading, settings, output, **vars(options))
