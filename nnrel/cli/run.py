"""`nnrel run`, and what the commands that run trials share."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import nnrel
from nnrel.cli.output import flags, print_result, run_folder
from nnrel.core.errors import InputError
from nnrel.core.result import Result
from nnrel.core.settings import Settings
from nnrel.files import ObjectOptions, load

RUNS = Path("runs")


@dataclass(frozen=True, kw_only=True)
class StudyOutput:
    """Where a study's result goes.

    Parameters
    ----------
    json
        Print one JSON document and nothing else.
    out
        The run folder. Default: a new one under runs/.
    resume
        Go on with the run in --out, or with the last unfinished one of this command and object under runs/.
    """

    json: bool = False
    out: Path | None = None
    resume: bool = False


Reading = Annotated[ObjectOptions, flags("Reading")]
Trials = Annotated[Settings, flags("Trials")]
Written = Annotated[StudyOutput, flags("Output")]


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


def perform(
    command: str,
    files: Sequence[str],
    reading: ObjectOptions,
    settings: Settings,
    output: StudyOutput,
    **options: Any,
) -> None:
    """Read the objects, run the study of this name into a folder, and print its result."""
    from nnrel.studies.conduct import distinct

    if not files:
        raise InputError("no object is given", "Name a file or an example.")
    objects = [load(file, **vars(reading)) for file in files]
    several = command in ("compare", "forecast")
    path = output.out or _default_folder(command, files[0], output.resume)
    study: Callable[..., Result] = getattr(nnrel, command)
    try:
        given = dict(zip(distinct(files), objects, strict=True)) if several else objects[0]
        result = study(given, out=run_folder(path), resume=output.resume, **options, **vars(settings))
    finally:
        for folder in () if output.out else (path, RUNS):
            if not any(folder.iterdir()):
                folder.rmdir()
    print_result(result, output.json, path)


def run(
    object: str,
    /,
    *,
    precision: float | None = None,
    settings: Trials = Settings(),
    reading: Reading = ObjectOptions(),
    output: Written = StudyOutput(),
) -> None:
    """P(n) and the four fault-tolerance indices of an object.

    Parameters
    ----------
    object
        An object file, GraphML, GML, an edge list, EPANET, MATPOWER, or the name of an example.
    precision
        Add trials until the power index's 95 % interval is no wider than this. --trials then sets the most.
    """
    perform("run", [object], reading, settings, output, precision=precision)
