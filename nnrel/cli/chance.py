"""`nnrel reliability` and `importance`."""

from dataclasses import dataclass
from typing import Annotated

from nnrel.cli.output import flags
from nnrel.cli.run import Reading, StudyOutput, Trials, Written, perform
from nnrel.core.settings import Settings
from nnrel.files import ObjectOptions


@dataclass(frozen=True, kw_only=True)
class Given:
    """Probabilities come as text, which keeps every digit.

    Parameters
    ----------
    failure_probability
        The chance that an element fails, for all elements. Default: each one's own.
    reliability
        The chance that an element works, for all elements.
    time
        Take each element's probability from its life law at this time. Default: the object's mission_time.
    """

    failure_probability: str | None = None
    reliability: str | None = None
    time: str | None = None


Probabilities = Annotated[Given, flags("Probabilities")]


def reliability(
    object: str,
    /,
    *,
    precision: str = "0.04",
    cut_sets: int = 20,
    given: Probabilities = Given(),
    settings: Trials = Settings(),
    reading: Reading = ObjectOptions(),
    output: Written = StudyOutput(),
) -> None:
    """The chance of failure, and the likeliest minimal cut sets.

    Parameters
    ----------
    object
        A file, or the name of an example.
    precision
        The whole width of a sampled 95 % interval, as a share of the chance. Default: 0.04. --trials sets
        the most draws.
    cut_sets
        How many minimal cut sets to list. Default: 20.
    """
    options = {"precision": precision, "cut_sets": cut_sets}
    perform("reliability", [object], reading, settings, output, **vars(given), **options)


def importance(
    object: str,
    /,
    *,
    ageing: bool = False,
    given: Probabilities = Given(),
    settings: Trials = Settings(),
    reading: Reading = ObjectOptions(),
    output: Written = StudyOutput(),
) -> None:
    """Find the critical elements. With no probabilities at all, every element has 0.5.

    Parameters
    ----------
    object
        A file, or the name of an example.
    ageing
        For Barlow-Proschan importance, let elements fail by their life laws instead of at random.
    """
    perform("importance", [object], reading, settings, output, **vars(given), ageing=ageing)
