"""What happens around every study: the run folder, the observers, and going on after a kill."""

import os
import shutil
from contextlib import closing
from dataclasses import replace

from nnrel.core.errors import InputError, collected_warnings
from nnrel.core.observer import Observers
from nnrel.core.result import StudyResult
from nnrel.driver.command import Command, Study
from nnrel.driver.driver import Driver
from nnrel.report.progress import progress
from nnrel.rules.function import RuleError
from nnrel.storage.folder import RunFolder
from nnrel.storage.resuming import RULE_ERROR, begin
from nnrel.studies.assumptions import assumptions


def _clear(folder: RunFolder, made: bool) -> None:
    """A study that is refused before any trial leaves nothing, so that the same folder serves again."""
    for entry in list(folder.path.iterdir()):
        if entry.name == "models":
            shutil.rmtree(entry)
        elif entry.name.startswith(("study.json", "object", "events.out.tfevents.")):
            entry.unlink()
    if made and not any(folder.path.iterdir()):
        folder.path.rmdir()


def _perform(command: Command, study: Study, labels: list[str], driver: Driver) -> StudyResult:
    subject = (labels, study.objects) if command.several else study.objects
    with closing(driver), collected_warnings() as warnings:
        result = command.work(driver, *subject, study.options)
    return replace(
        result,
        subjects=result.subjects or tuple(study.objects),
        settings=study.stored_settings,
        warnings=tuple(warnings),
        stride=driver.stride,
        rule_calls=driver.rule_calls,
        assumptions=[*result.assumptions, *assumptions(command.not_monotone, study.objects, driver)],
        devices=driver.devices,
    )


def conduct(
    command: Command, study: Study, labels: list[str], out: str | os.PathLike[str] | None
) -> StudyResult:
    """Do a command's work with a driver, and store its result in `out`, if given."""
    if out is None and study.options.resume:
        raise InputError("there is no folder to resume", "Give the run's folder as `out`.")
    folder = out if isinstance(out, RunFolder | None) else RunFolder(out)
    with collected_warnings():
        if folder is None:
            return _perform(command, study, labels, Driver(study.settings, progress()))
        made, begun = not folder.path.exists(), (folder.path / "study.json").exists()
        study = begin(study, folder)
        try:
            observers = Observers([progress(), folder.board])
            result = _perform(command, study, labels, Driver(study.settings, observers, folder.path))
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
