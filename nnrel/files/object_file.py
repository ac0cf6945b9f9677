"""The object file, YAML or JSON: reading and writing."""

import json
import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from nnrel.atomic import write_atomically
from nnrel.errors import InputError
from nnrel.files.documents import line_of, parse_json, parse_yaml
from nnrel.files.options import ObjectOptions
from nnrel.files.text import tidy
from nnrel.objects import TechnicalObject, from_dict

FORMAT = 1
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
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
        return from_dict(data)
    except InputError as error:
        key = str(error.path[0]) if error.path else ""
        if key in changes:
            raise InputError(f"{_flag(key)}: {error.cause}", error.remedy) from None
        error.line = error.line or line_of(text, error.path, is_json=is_json)
        raise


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


def _portable(value: Any) -> Any:
    """Strict JSON has no infinity."""
    if isinstance(value, Mapping):
        return {key: _portable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_portable(item) for item in value]
    if isinstance(value, float):
        return (
            str(value)
            if math.isinf(value)
            else int(value)
            if value.is_integer() and abs(value) < 1e15
            else value
        )
    return value


def _json(content: dict[str, Any], unicode: bool) -> str:
    """A line for each key, and for each link, node or member."""

    def flat(value: Any) -> str:
        return json.dumps(value, ensure_ascii=not unicode, allow_nan=False)

    def spread(value: Any) -> str:
        line = flat(value)
        if len(line) <= 80 or not isinstance(value, dict | list):
            return line
        items = (
            [f"{flat(k)}: {flat(v)}" for k, v in value.items()]
            if isinstance(value, dict)
            else map(flat, value)
        )
        return f"{line[0]}\n    " + ",\n    ".join(items) + f"\n  {line[-1]}"

    return "{\n" + ",\n".join(f"  {flat(key)}: {spread(value)}" for key, value in content.items()) + "\n}\n"


def _yaml(content: dict[str, Any], unicode: bool) -> str:
    """The top level is never in braces, so that it is easy to edit."""
    style: dict[str, Any] = {"Dumper": _DUMPER, "sort_keys": False, "allow_unicode": unicode, "width": 110}
    nested = any(isinstance(value, dict | list) for value in content.values())
    return yaml.dump(content, default_flow_style=None if nested else False, **style)


def object_text(fields: Mapping[str, Any], *, is_json: bool = False) -> str:
    """The object file for the keys of an object."""
    head = {"format": FORMAT, "kind": fields["kind"], "name": ""}
    content = head | {key: value for key, value in _portable(fields).items() if key != "kind"}
    write = _json if is_json else _yaml
    text = write(content, True)
    return text if tidy(text) == text else write(content, False)  # Escapes survive reading unchanged.


def write_fields(fields: Mapping[str, Any], file: Path, overwrite: bool) -> None:
    if file.suffix.lower() not in (".yaml", ".yml", ".json"):
        raise InputError("an object file is YAML or JSON", "End its name with .yaml or .json.", file=file)
    require_free(file, overwrite)
    write_atomically(file, object_text(fields, is_json=file.suffix.lower() == ".json").encode())


def require_free(file: Path, overwrite: bool = False) -> None:
    if file.is_dir():
        raise InputError("this is a folder", "Choose another name.", file=file)
    if file.exists() and not overwrite:
        raise InputError(
            "the file exists", "Choose another name, or ask to overwrite it (--overwrite).", file=file
        )


def save_object(obj: TechnicalObject, file: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write an object file, YAML or JSON by the file's ending. `load` gives the same object back."""
    write_fields(obj.to_dict(), Path(file), overwrite)
