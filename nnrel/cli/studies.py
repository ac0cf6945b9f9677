"""The commands that run trials. Each is made from its declaration when it is asked for by name."""

import inspect
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Annotated, Any, get_args

from cyclopts import Parameter

import nnrel
from nnrel.cli.output import Output, flags, print_result, run_folder
from nnrel.core.errors import InputError
from nnrel.core.signatures import HEADING, described, keywords_of, owner_of
from nnrel.driver.command import Command, StudyOptions
from nnrel.files import ObjectOptions, load
from nnrel.studies import distinct

RUNS = Path("runs")


@dataclass(frozen=True, kw_only=True)
class StudyOutput(Output):
    """Where a study's result goes.

    Parameters
    ----------
    out
        The run folder. Default: a new one under runs/.
    resume
        Go on with the run in --out, or with the last unfinished one of this command and object under runs/.
    """

    resume: bool = False


def _default_folder(command: str, file: str, resume: bool) -> Path:
    name = command + "-" + re.sub(r"[^\w.-]+", "-", Path(file).stem)[:40]
    if resume:
        ours = re.compile(rf"\d{{8}}-\d{{6}}-{re.escape(name)}(~\d+)?")
        begun = [
            study.parent for study in sorted(RUNS.glob("*/study.json")) if ours.fullmatch(study.parent.name)
        ]
        if unfinished := [folder for folder in begun if not (folder / "report.html").exists()]:
            return unfinished[-1]
        raise InputError(
            f"there is no unfinished {command} of {file} under {RUNS}/", "Name its folder with --out."
        )
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{name}"
    try:
        RUNS.mkdir(exist_ok=True)
    except OSError as error:
        error.add_note("Name a folder that you can write to with --out.")
        raise
    for number in count(1):
        try:
            (folder := RUNS / (stem if number == 1 else f"{stem}~{number}")).mkdir()
        except FileExistsError:
            continue
        break
    return folder


def _perform(
    name: str, files: Sequence[str], reading: ObjectOptions, output: StudyOutput, **options: Any
) -> None:
    """Read the objects, run the study of this name into a folder, and print its result."""
    if not files:
        raise InputError("no object is given", "Name a file or an example.")
    study, objects = getattr(nnrel, name), [load(file, **vars(reading)) for file in files]
    path = output.out or _default_folder(name, files[0], output.resume)
    try:
        given = dict(zip(distinct(files), objects, strict=True)) if study.command.several else objects[0]
        result = study(given, out=run_folder(path), resume=output.resume, **options)
    finally:
        for folder in () if output.out else (path, RUNS):
            if not any(folder.iterdir()):
                folder.rmdir()
    print_result(result, output.json, path)


def _flags(options: type[StudyOptions]) -> Iterator[inspect.Parameter]:
    """What may be text is read as text, which keeps every digit of a number and the commas of a list."""
    for keyword in keywords_of(options):
        if (owner := owner_of(options, keyword.name)) is not StudyOptions:
            heading = vars(owner).get(
                "heading", "Parameters" if issubclass(owner, StudyOptions) else "Trials"
            )
            kind, default = keyword.annotation, keyword.default
            if str in get_args(kind):
                kind, default = str | None, None
            yield keyword.replace(annotation=Annotated[kind, Parameter(group=heading)], default=default)


def __getattr__(name: str) -> Callable[..., None]:
    command: Command = getattr(nnrel, name).command

    def typed(
        *objects: str,
        reading: Annotated[ObjectOptions, flags("Reading")] = ObjectOptions(),
        output: StudyOutput = StudyOutput(),
        **options: Any,
    ) -> None:
        given = {key: value for key, value in options.items() if value is not None}
        _perform(name, objects, reading, output, **given)

    files, *shared, _ = inspect.signature(typed).parameters.values()
    if not command.several:
        files = files.replace(name="object", kind=files.POSITIONAL_ONLY)
    parameters = [files, *_flags(command.options), *shared]
    typed.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    typed.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    typed.__doc__ = described(command.options, f"{name}{HEADING}{files.name}\n    {command.objects}")
    return typed
