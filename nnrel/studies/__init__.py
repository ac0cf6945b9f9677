"""The studies that run trials, as Python functions.

Each takes an object, a file or the name of an example, and the fields of its options as keywords. With `out`
it writes a run folder, and with `resume` it goes on from the trials that are finished there.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any

from nnrel.core.errors import InputError, require_known
from nnrel.core.result import StudyResult
from nnrel.core.signatures import described, keywords_of
from nnrel.driver.command import Command, Source, Sources
from nnrel.files import load
from nnrel.objects import TechnicalObject
from nnrel.rules import at_load
from nnrel.studies.conduct import conduct


def distinct(labels: Sequence[str]) -> list[str]:
    """A label that is repeated gets its place in the list."""
    return [
        f"{label} ({place})" if labels.count(label) > 1 else label for place, label in enumerate(labels, 1)
    ]


def _labelled(objects: Sources) -> tuple[list[str], list[Source]]:
    """A mapping's keys are the labels. Otherwise a file is labelled as given, and an object by its name."""
    if isinstance(objects, Mapping):
        labels, sources = list(map(str, objects)), list(objects.values())
    else:
        sources = [objects] if isinstance(objects, TechnicalObject | str | PathLike) else list(objects)
        labels = [source.title if isinstance(source, TechnicalObject) else str(source) for source in sources]
    if not sources:
        raise InputError("no object is given", "Name at least one.")
    return distinct(labels), sources


def _read(source: Source) -> TechnicalObject:
    if not isinstance(source, TechnicalObject | str | PathLike):
        remedy = "Give an object, a file or an example's name. nnrel.from_networkx takes a graph."
        raise InputError(f"a {type(source).__name__} is not a technical object", remedy)
    return source if isinstance(source, TechnicalObject) else load(source)


def _call(command: Command, labels: list[str], sources: list[Source], keywords: Any) -> StudyResult:
    require_known("setting", keywords, command.options)
    # The options may be sent to workers, which have no use for the folder.
    out, options = keywords.pop("out", None), command.options(**keywords)
    objects = [at_load(_read(source), options.load) for source in sources]
    return conduct(command, command.study(objects, options), labels, out)


def function_of(command: Command) -> Callable[..., StudyResult]:
    """The public function of a command, whose signature and docstring show every option."""

    def of_one(obj: Source, **keywords: Any) -> StudyResult:
        return _call(command, [], [obj], keywords)

    def of_several(objects: Sources, **keywords: Any) -> StudyResult:
        return _call(command, *_labelled(objects), keywords)

    function: Any = of_several if command.several else of_one
    parameters = [next(iter(inspect.signature(function).parameters.values())), *keywords_of(command.options)]
    function.__signature__ = inspect.Signature(parameters, return_annotation=command.result)
    function.__annotations__ = {each.name: each.annotation for each in parameters} | {
        "return": command.result
    }
    function.__name__ = function.__qualname__ = command.result.command
    function.__module__, function.command = "nnrel", command
    function.__doc__ = described(command.options)
    return function
