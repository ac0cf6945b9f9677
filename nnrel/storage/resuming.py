"""Whether a study is the one that was begun in a folder."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path

from nnrel.core.errors import warn
from nnrel.core.result import Json
from nnrel.core.settings import Settings
from nnrel.damage.ageing import Ageing
from nnrel.files.loading import is_imported, load
from nnrel.objects import Network, TechnicalObject
from nnrel.storage.folder import object_files

FREE_TO_CHANGE = ("batch", "workers", "scheduler", "device")
"""Settings that say only where the trials run."""

WITH_PROBABILITIES = ("reliability", "importance")
"""The studies that use the elements' probabilities."""

RULE_ERROR = "rule-error.txt"
"""Holds the error with which a user's rule stopped the run. The rule may then be mended before a resume."""

SET_ASIDE = "checkpoints-0.1"

READ_ANEW = {"links", "nodes", "sources", "sinks", "generators", "directed", "load"}
"""The keys of a network that version 0.1 may have filled otherwise from the same file of another program."""


def _essence(obj: TechnicalObject, command: str) -> Json:
    """An object's data, less what no trial depends on."""
    data = dict(obj.to_dict())
    if isinstance(obj, Network):
        unused = {"position"} | ({"reactance"} if obj.flow == "transport" else set())
        if command not in WITH_PROBABILITIES:
            unused |= {"failure_probability", "reliability"}
        nodes = {name: _without(node, unused) for name, node in data.pop("nodes", {}).items()}
        data["links"] = [_without(link, unused) for link in data["links"]]
        data["nodes"] = [(name, nodes.get(name, {})) for name in obj.node_names]
    return data


def _without(data: Json, keys: set[str]) -> Json:
    return {key: value for key, value in data.items() if key not in keys}


def _differing(old: TechnicalObject, new: TechnicalObject, command: str) -> list[str]:
    was, now = _essence(old, command), _essence(new, command)
    return [key for key in {**was, **now} if was.get(key) != now.get(key)]


def as_begun(
    command: str, objects: Sequence[TechnicalObject], folder: Path, record: Json
) -> list[TechnicalObject]:
    """The objects to go on with: the stored one where version 0.1 made another network of the same file."""
    kept = list(objects)
    if (record.get("nnrel"), record.get("command"), record.get("objects")) != ("0.1.0", command, len(kept)):
        return kept
    for place, (obj, name) in enumerate(zip(objects, object_files(len(kept)), strict=True)):
        if isinstance(obj, Network) and is_imported(obj):
            stored = load(folder / name)
            if (keys := _differing(stored, obj, command)) and {*keys} <= READ_ANEW:
                kept[place] = stored
                warn(
                    f"the run goes on with {folder / name}, which is {obj.title!r} as nnrel 0.1.0 read it. "
                    f"As read now it differs in: {', '.join(keys)}. For that object, run into a new folder"
                )
    return kept


def set_aside_tied_trials(objects: Sequence[TechnicalObject], settings: Settings, folder: Path) -> None:
    """Version 0.1 got tied lives, and lives of 0 or less, wrong. Its trials of such lives are run again."""
    stored, aside = folder / "checkpoints", folder / SET_ASIDE
    if aside.exists() or not stored.is_dir():
        return
    if any(Ageing(obj, settings.seed).has_ties(settings.trial_count) for obj in objects):
        stored.rename(aside)
        warn(
            "some lives end together or at time 0, which nnrel 0.1.0 got wrong. "
            f"Its trials were moved to {aside}, and are run again"
        )


def keep_models(folder: Path) -> None:
    """A resumed run trains and stores its models again. Those of version 0.1 would be overwritten."""
    stored, aside = folder / "models", folder / "models-0.1"
    if stored.is_dir() and not aside.exists():
        shutil.copytree(stored, copy := folder / "models-0.1.partial", dirs_exist_ok=True)
        copy.rename(aside)


def differences(
    command: str, settings: Json, objects: Sequence[TechnicalObject], folder: Path, record: Json
) -> list[str]:
    """How a study differs from the one whose `record` is in the folder."""
    if record.get("command") != command:
        return [f"the command was {record.get('command')}, and is now {command}"]
    found = [
        f"{key} was {json.dumps(was)}, and is now {json.dumps(settings[key])}"
        for key, was in record.get("settings", {}).items()
        if key not in FREE_TO_CHANGE and settings.get(key, was) != was
    ]
    if record.get("objects") != len(objects):
        return [*found, f"there were {record.get('objects')} objects, and are now {len(objects)}"]
    for obj, name in zip(objects, object_files(len(objects)), strict=True):
        keys = _differing(load(folder / name), obj, command)
        if keys and {*keys} <= {"function", "fingerprint"} and (folder / RULE_ERROR).exists():
            warn(f"the rule was changed after the error in {RULE_ERROR}; the trials before it are kept")
        elif keys:
            found.append(f"the object differs from {name} in: {', '.join(keys)}")
    return found
