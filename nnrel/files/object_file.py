"""Reading the object file, YAML or JSON."""

import math
from typing import Any

from nnrel.errors import InputError
from nnrel.files.documents import line_of, parse_json, parse_yaml
from nnrel.files.graph import warn_of_twins
from nnrel.files.options import ObjectOptions
from nnrel.objects import Network, TechnicalObject, from_dict

FORMAT = 1
_FLAGS = {"sources": "--source", "sinks": "--sink", "directed": "--direction"}


def read_object(text: str, name: str, options: ObjectOptions, *, is_json: bool) -> TechnicalObject:
    """The object that a document describes. It is called `name` unless it has its own."""
    data = parse_json(text) if is_json else parse_yaml(text)
    if not isinstance(data, dict) or not data:
        cause = "this is not an object file: it has no keys" if data else "the file is empty"
        raise InputError(cause, "Start from an example: `nnrel examples` lists them.")
    typed = {key.lower(): key for key in data}
    if data.get(typed.get("name")) is None:
        data[typed.get("name", "name")] = name
    changes = options.network_keys()
    try:
        _check_format(data.pop(typed.get("format"), None))
        if changes:
            _override(data, typed, changes)
        obj = from_dict(data)
    except InputError as error:
        key = str(error.path[0]) if error.path else ""
        if key in changes:
            raise InputError(f"{_flag(key)}: {error.cause}", error.remedy) from None
        error.line = error.line or line_of(text, error.path, is_json=is_json)
        raise
    if isinstance(obj, Network):
        warn_of_twins(obj.node_names)
    return obj


def _flag(key: str) -> str:
    return _FLAGS.get(key, f"--{key.replace('_', '-')}")


def _check_format(version: Any) -> None:
    if version is None:
        return
    try:
        number = float(version)
    except (TypeError, ValueError):
        number = math.nan
    if not (number >= 1 and number.is_integer()):
        raise InputError(f"{version!r} is not a format version", f"Write {FORMAT}.", path=("format",))
    if number > FORMAT:
        cause = f"the file has format {version}, and this version reads formats up to {FORMAT}"
        raise InputError(cause, "Upgrade nnrel.", path=("format",))


def _override(data: dict[str, Any], typed: dict[str, str], changes: dict[str, Any]) -> None:
    kind = str(data.get(typed.get("kind", ""), "network")).strip().lower()
    if kind != "network":
        cause = f"{_flag(next(iter(changes)))} is for networks, and this object is of kind {kind}"
        raise InputError(cause, "Leave the option out.")
    replaced = {key: data.pop(typed[key]) for key in changes if key in typed}
    moved = any(replaced[key] != list(changes[key]) for key in ("sources", "sinks") if key in replaced)
    if moved and "name" in typed:  # A name often tells the file's own terminals.
        data[typed["name"]] = f"{data[typed['name']]} (other terminals)"
    data.update(changes)
