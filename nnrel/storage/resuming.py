"""Beginning a study in a folder, or going on with the one that was begun there."""

import json
import logging
from dataclasses import fields, replace
from pathlib import Path

from nnrel import __version__
from nnrel.core.errors import InputError, warn
from nnrel.core.result import Json, plain
from nnrel.driver.command import Study
from nnrel.files.loading import load
from nnrel.objects import TechnicalObject
from nnrel.storage import older
from nnrel.storage.folder import FORMAT, RunFolder, object_files, read_record, write_record

FREE_TO_CHANGE = ("batch", "workers", "scheduler", "device")
"""Settings that say only where the trials run."""

RULE_ERROR = "rule-error.txt"
"""Holds the error with which a user's rule stopped the run. The rule may then be mended before a resume."""


def _differing(old: TechnicalObject, new: TechnicalObject, study: Study) -> list[str]:
    positions, probabilities = study.particular.get("order") == "nearby", study.options.uses_probabilities
    was, now = old.data_in_use(positions, probabilities), new.data_in_use(positions, probabilities)
    return [key for key in {**was, **now} if was.get(key) != now.get(key)]


def _require_none(differences: list[str], folder: Path) -> None:
    if differences:
        cause = f"this run was begun differently: {'; '.join(differences)}"
        raise InputError(cause, "Repeat it as it was begun, or choose a new folder.", file=folder)


def _changed_settings(study: Study, stored: Json) -> list[str]:
    """A setting that the record lacks had its default, so a new option breaks no resume."""
    begun = {field.name: plain(field.default) for field in fields(study.options)} | stored
    return [
        f"{key} was {json.dumps(begun.get(key))}, and is now {json.dumps(now)}"
        for key, now in study.stored_settings.items()
        if key not in FREE_TO_CHANGE and begun.get(key) != now
    ]


def _resumed(study: Study, folder: Path) -> Study:
    record = older.completed(read_record(folder / "study.json"), study)
    if record.get("command") != study.command:
        _require_none([f"the command was {record.get('command')}, and is now {study.command}"], folder)
    if record.get("objects") != len(study.objects):
        _require_none(
            [f"there were {record.get('objects')} objects, and are now {len(study.objects)}"], folder
        )
    stored, settings = [], record.get("settings", {})
    for obj, name in zip(study.objects, object_files(len(study.objects)), strict=True):
        stored.append((folder / name, old := load(folder / name), _differing(old, obj, study)))
    study = older.as_begun(study, record, stored)
    if study.settings.evaluator == "auto":
        study = study._replace(settings=replace(study.settings, evaluator=settings.get("evaluator", "auto")))
    found = _changed_settings(study, settings)
    for obj, (file, old, keys) in zip(study.objects, stored, strict=True):
        if keys and {*keys} <= {"function", "fingerprint"} and (folder / RULE_ERROR).exists():
            warn(f"the rule was changed after the error in {RULE_ERROR}; the trials before it are kept")
        elif keys and obj is not old:
            found.append(f"the object differs from {file.name} in: {', '.join(keys)}")
    _require_none(found, folder)
    older.make_ready(study, folder, record)
    for partial in folder.rglob(".*.partial"):
        partial.unlink()
    return study


def begin(study: Study, folder: RunFolder) -> Study:
    """Record a new study in the folder, or with `resume` return the one to go on with."""
    file, count = folder.path / "study.json", len(study.objects)
    if study.options.resume and file.is_file():
        return _resumed(study, folder.path)
    folder.require_unused()
    if study.options.resume:
        logging.getLogger(__name__).info(f"{folder.path} holds no run to resume, so one starts there.")
    record = {"format": FORMAT, "command": study.command, "nnrel": __version__}
    try:
        folder.store_objects(study.objects)
        write_record(file, record | {"objects": count, "settings": study.stored_settings})
    except BaseException:
        for name in object_files(count):
            (folder.path / name).unlink(missing_ok=True)
        raise
    return study
