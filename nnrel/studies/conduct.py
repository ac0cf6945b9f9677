"""What happens around every study: the run folder, the observers, and going on after a kill."""

import logging
import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from os import PathLike
from typing import Any, NamedTuple, TypeVar

from nnrel import __version__
from nnrel.core.errors import InputError, collected_warnings, require_known, warn
from nnrel.core.observer import Observers
from nnrel.core.result import Json, StudyResult, plain
from nnrel.core.settings import Settings
from nnrel.driver.driver import Driver
from nnrel.evaluators import with_evaluator
from nnrel.files import load
from nnrel.objects import TechnicalObject
from nnrel.report.progress import progress
from nnrel.rules import at_load
from nnrel.rules.function import RuleError
from nnrel.storage.folder import FORMAT, RunFolder, object_files, read_record, write_record
from nnrel.storage.resuming import (
    RULE_ERROR,
    SET_ASIDE,
    WITH_PROBABILITIES,
    as_begun,
    differences,
    keep_models,
    set_aside_tied_trials,
)
from nnrel.studies.assumptions import assumptions

Source = TechnicalObject | str | PathLike[str]
Out = RunFolder | str | PathLike[str] | None
AnyResult = TypeVar("AnyResult", bound=StudyResult)


class Study(NamedTuple):
    """`options` are the arguments that are particular to the command."""

    command: str
    objects: list[TechnicalObject]
    settings: Settings
    options: dict[str, Any]


def study(command: str, sources: Sequence[Source], keywords: Mapping[str, Any], **options: Any) -> Study:
    """Check the settings, read the objects and put them under their load."""
    require_known("setting", keywords, Settings, options)
    settings, objects = Settings(**keywords), []
    for source in sources:
        if not isinstance(source, TechnicalObject | str | PathLike):
            remedy = "Give an object, a file or an example's name. nnrel.from_networkx takes a graph."
            raise InputError(f"a {type(source).__name__} is not a technical object", remedy)
        objects.append(
            at_load(source if isinstance(source, TechnicalObject) else load(source), settings.load)
        )
    if command not in WITH_PROBABILITIES:  # those find out whether counting is quick
        settings = with_evaluator(settings, objects)
    return Study(command, objects, settings, options)


def distinct(labels: Sequence[str]) -> list[str]:
    """A label that is repeated gets its place in the list."""
    return [
        f"{label} ({place})" if labels.count(label) > 1 else label for place, label in enumerate(labels, 1)
    ]


def _settings(study: Study) -> Json:
    return plain(study.settings) | plain(study.options)


def _open(study: Study, folder: RunFolder, resume: bool) -> Study:
    if resume and (folder.path / "study.json").is_file():
        record = read_record(folder.path / "study.json")
        # Version 0.1 stored the defaults that are now left open.
        stored, settings = record.get("settings", {}), study.settings
        if settings.models is None and record.get("nnrel") == "0.1.0":
            settings = replace(settings, models=stored.get("models"))
        if settings.evaluator == "auto":
            settings = replace(settings, evaluator=stored.get("evaluator", "auto"))
        study = study._replace(settings=settings)
        # In place, since the study's work reads this very list.
        study.objects[:] = as_begun(study.command, study.objects, folder.path, record)
        if found := differences(study.command, _settings(study), study.objects, folder.path, record):
            cause = f"this run was begun differently: {'; '.join(found)}"
            raise InputError(cause, "Repeat it as it was begun, or choose a new folder.", file=folder.path)
        made_by = record.get("nnrel")
        if made_by == "0.1.0":
            keep_models(folder.path)
            if study.command == "forecast" or study.options.get("ageing"):
                set_aside_tied_trials(study.objects, settings, folder.path)
        if made_by != __version__ and not (folder.path / SET_ASIDE).exists():
            warn(f"the run was begun with nnrel {made_by}, so its first trials come from that version")
        for partial in folder.path.rglob(".*.partial"):
            partial.unlink()
        return study
    folder.require_unused()
    if resume:
        logging.getLogger(__name__).info(f"{folder.path} holds no run to resume, so one starts there.")
    record = {"format": FORMAT, "command": study.command, "nnrel": __version__}
    try:
        folder.store_objects(study.objects)
        write_record(
            folder.path / "study.json", record | {"objects": len(study.objects), "settings": _settings(study)}
        )
    except BaseException:
        for name in object_files(len(study.objects)):
            (folder.path / name).unlink(missing_ok=True)
        raise
    return study


def _clear(folder: RunFolder, made: bool) -> None:
    """A study that is refused before any trial leaves nothing, so that the same folder serves again."""
    for entry in list(folder.path.iterdir()):
        if entry.name == "models":
            shutil.rmtree(entry)
        elif entry.name.startswith(("study.json", "object", "events.out.tfevents.")):
            entry.unlink()
    if made and not os.listdir(folder.path):  # noqa: PTH208
        folder.path.rmdir()


def _perform(study: Study, work: Callable[[Driver], AnyResult], driver: Driver) -> AnyResult:
    with closing(driver), collected_warnings() as warnings:
        result = work(driver)
    notes = [*result.assumptions, *assumptions(study.command, study.objects, driver)]
    result = replace(result, settings=_settings(study), warnings=tuple(warnings))
    return replace(result, stride=driver.stride, rule_calls=driver.rule_calls, assumptions=notes)


def conduct(study: Study, work: Callable[[Driver], AnyResult], out: Out, resume: bool) -> AnyResult:
    """Run `work` with a driver, and store its result in `out`, if given."""
    if out is None and resume:
        raise InputError("there is no folder to resume", "Give the run's folder as `out`.")
    folder = out if isinstance(out, RunFolder | None) else RunFolder(out)
    with collected_warnings():
        if folder is None:
            return _perform(study, work, Driver(study.settings, progress()))
        made, begun = not folder.path.exists(), (folder.path / "study.json").exists()
        study = _open(study, folder, resume)
        try:
            observers = Observers([progress(), folder.board])
            result = _perform(study, work, Driver(study.settings, observers, folder.path))
            folder.store(result)
        except BaseException as error:
            if isinstance(error, InputError) and not begun and not (folder.path / "checkpoints").exists():
                _clear(folder, made)
            elif isinstance(error, RuleError) or not isinstance(error, InputError):
                if isinstance(error, RuleError):
                    (folder.path / RULE_ERROR).write_text(str(error), "utf-8")
                again = f"--out {folder.path} --resume" if folder.command_line else "resume=True"
                error.add_note(f"Finished trials are kept. To go on, add: {again}")
            raise
        finally:
            folder.close()
        return result
