"""Whether a study is the one that was begun in a folder."""

import json
from collections.abc import Sequence
from pathlib import Path

from nnrel.errors import warn
from nnrel.files import load
from nnrel.objects import Network, TechnicalObject
from nnrel.report.folder import object_files
from nnrel.result import Json

FREE_TO_CHANGE = ("batch", "workers", "scheduler", "device")
"""Settings that say only where the trials run."""

WITH_PROBABILITIES = ("reliability", "importance")
"""The studies that use the elements' probabilities."""

RULE_ERROR = "rule-error.txt"
"""Holds the error with which a user's rule stopped the run. The rule may then be mended before a resume."""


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
        old, new = _essence(load(folder / name), command), _essence(obj, command)
        keys = [key for key in {**old, **new} if old.get(key) != new.get(key)]
        if keys and {*keys} <= {"function", "fingerprint"} and (folder / RULE_ERROR).exists():
            warn(f"the rule was changed after the error in {RULE_ERROR}; the trials before it are kept")
        elif keys:
            found.append(f"the object differs from {name} in: {', '.join(keys)}")
    return found
