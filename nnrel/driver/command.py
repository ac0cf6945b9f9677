"""How a study command is declared: one dataclass of options, and the work that is done with them.

`nnrel.studies` makes the Python function from a declaration, and `nnrel.cli.studies` makes the flags.
"""

import hashlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, ParamSpec, TypeVar, cast

from nnrel.core.errors import InputError
from nnrel.core.result import Json, StudyResult, plain
from nnrel.core.settings import Names, Settings
from nnrel.damage import STRATEGIES
from nnrel.driver.driver import Driver
from nnrel.evaluators import with_evaluator
from nnrel.objects import TechnicalObject

Source = TechnicalObject | str | PathLike[str]
Sources = Source | Sequence[Source] | Mapping[str, Source]


@dataclass(frozen=True, kw_only=True)
class StudyOptions(Settings):
    """Base of a command's options. Each field is a keyword and a flag, described under "Parameters".

    A subclass's docstring is that of the function. Its `heading` stands over its own flags in `--help`.

    Parameters
    ----------
    out
        The run folder to write.
    resume
        Go on from the trials that are finished in that folder.
    """

    heading: ClassVar[str]
    uses_probabilities: ClassVar[bool] = False
    out: str | PathLike[str] | None = None
    resume: bool = False


@dataclass(frozen=True, kw_only=True)
class DamageOptions(StudyOptions):
    """For a command that serves any damage strategy.

    Parameters
    ----------
    order
        The order in which elements fail: random; ageing, by their life laws; worst; nearby, outward from one
        place; or some ids, which fail first. Default: random.
    """

    heading = "Damage"

    order: Names | None = None

    @property
    def strategy(self) -> str:
        """The name of a damage strategy, or ids with commas between them."""
        if self.order is None or isinstance(self.order, str):
            return "random" if self.order is None else self.order
        return "".join(f"{id}," for id in self.order) or "random"


@dataclass(frozen=True, kw_only=True)
class FailedOptions(StudyOptions):
    """For a command that can start from an object that is damaged already.

    Parameters
    ----------
    failed
        The ids of the elements that have failed already.
    """

    heading = "Damage"

    failed: Names | None = None

    def failed_in(self, obj: TechnicalObject) -> list[int]:
        """Their positions. Some element must be left."""
        failed = [] if self.failed is None else obj.positions_in(self.failed)
        if len(failed) == len(obj.elements):
            raise InputError(f"every element of {obj.title!r} has failed already", "Name fewer.")
        return failed


class Study(NamedTuple):
    """One call of a command. Trials run under `settings`, and `particular` holds the command's own values."""

    command: str
    objects: list[TechnicalObject]
    options: StudyOptions
    settings: Settings
    particular: Json

    @property
    def stored_settings(self) -> Json:
        return plain(self.settings) | plain(self.particular)

    def with_fingerprint(self, option: str, content: bytes) -> "Study":
        """What an option's file holds is stored with the settings, so that a resume notices a change."""
        digest = hashlib.blake2b(content, digest_size=8).hexdigest()
        return self._replace(particular=self.particular | {f"{option}_fingerprint": digest})


def with_usual_evaluator(study: Study) -> Study:
    return study._replace(settings=with_evaluator(study.settings, study.objects))


Keywords = ParamSpec("Keywords")
Options = TypeVar("Options", bound=StudyOptions)
Outcome = TypeVar("Outcome", bound=StudyResult)


@dataclass(frozen=True)
class Command:
    """A study command. The type that `work` returns names the command, and its page.

    `objects` describes the argument in `--help`. `not_monotone` is added to the note on an object that a
    failure can help; without it there is no such note. `prepare` settles a study before it is stored, and a
    command that chooses its own evaluator replaces it. Unless it `serves_sparse` objects, they are refused.
    """

    options: type[StudyOptions]
    work: Callable[..., StudyResult]
    several: bool
    objects: str
    not_monotone: str
    prepare: Callable[[Study], Study]
    serves_sparse: bool

    @property
    def result(self) -> type[StudyResult]:
        return inspect.signature(self.work).return_annotation

    def study(self, objects: list[TechnicalObject], options: StudyOptions) -> Study:
        for obj in (obj for obj in objects if obj.is_sparse and not self.serves_sparse):
            raise InputError(
                f"{self.result.command} follows every element, and {obj.title!r} has faults in its weights, "
                f"which make {len(obj.elements):,} elements",
                "`outages` ranks its layers, bits and weights, and `performance` shows what is left of it.",
            )
        values, shared = vars(options), {field.name for field in fields(StudyOptions)}
        settings = Settings(**{field.name: values[field.name] for field in fields(Settings)})
        particular = {name: value for name, value in values.items() if name not in shared}
        if isinstance(options, DamageOptions) and options.strategy not in STRATEGIES:
            # Stored as a list, a lone id cannot be taken for the name of a strategy.
            particular["order"] = options.order if "," in options.strategy else [options.order]
        return self.prepare(Study(self.result.command, objects, options, settings, particular))


if TYPE_CHECKING:  # A type checker sees a declaration as the function that `nnrel` makes of it.

    class OfOne(Generic[Keywords, Outcome]):
        def __call__(self, obj: Source, *_: Keywords.args, **options: Keywords.kwargs) -> Outcome: ...

    class OfSeveral(Generic[Keywords, Outcome]):
        def __call__(self, objects: Sources, *_: Keywords.args, **options: Keywords.kwargs) -> Outcome: ...


def study_of_one(
    options: Callable[Keywords, Options],
    work: Callable[[Driver, TechnicalObject, Options], Outcome],
    *,
    objects: str = "A file, or the name of an example.",
    not_monotone: str = "",
    prepare: Callable[[Study], Study] = with_usual_evaluator,
    serves_sparse: bool = False,
) -> "OfOne[Keywords, Outcome]":
    """Declare a command that takes one object."""
    return cast(Any, Command(cast(Any, options), work, False, objects, not_monotone, prepare, serves_sparse))


def study_of_several(
    options: Callable[Keywords, Options],
    work: Callable[[Driver, Sequence[str], Sequence[TechnicalObject], Options], Outcome],
    *,
    objects: str = "One or more files, or names of examples.",
    not_monotone: str = "",
    prepare: Callable[[Study], Study] = with_usual_evaluator,
    serves_sparse: bool = False,
) -> "OfSeveral[Keywords, Outcome]":
    """Declare a command that takes several objects. Its work is given their labels too."""
    return cast(Any, Command(cast(Any, options), work, True, objects, not_monotone, prepare, serves_sparse))
