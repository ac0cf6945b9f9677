"""Writing object files that are easy to read and edit: a line for each key, link, node or member."""

import json
import math
from collections.abc import Iterator, Mapping
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from nnrel.core.atomic import write_atomically
from nnrel.core.errors import InputError
from nnrel.files.object_file import FORMAT
from nnrel.files.text import tidy
from nnrel.objects import TechnicalObject
from nnrel.objects.base import Traits

_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_TRAITS = tuple(Traits.model_fields)
_MOST_INLINE = 8
"""Values in a nested list or mapping that is written on one line."""


def _portable(value: Any) -> Any:
    """Whole numbers lose their point, traits follow the keys that name an element, and infinity is text."""
    if isinstance(value, float):
        if math.isinf(value):
            return str(value)
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    if isinstance(value, dict):
        return {key: item if type(item) is str else _portable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_portable(_traits_last(item) if isinstance(item, dict) else item) for item in value]
    return value


def _traits_last(entry: dict[str, Any]) -> dict[str, Any]:
    if entry.keys().isdisjoint(_TRAITS):
        return entry
    return {key: entry[key] for key in sorted(entry, key=_TRAITS.__contains__)}


def _json(content: dict[str, Any], unicode: bool) -> str:
    flat = json.JSONEncoder(ensure_ascii=not unicode, allow_nan=False).encode

    def spread(value: Any) -> str:
        line = flat(value)
        if len(line) <= 80 or not isinstance(value, dict | list):
            return line
        if isinstance(value, dict):
            items = [f"{flat(key)}: {flat(item)}" for key, item in value.items()]
        else:
            items = [flat(item) for item in value]
        return f"{line[0]}\n    " + ",\n    ".join(items) + f"\n  {line[-1]}"

    return "{\n" + ",\n".join(f"  {flat(key)}: {spread(value)}" for key, value in content.items()) + "\n}\n"


def _size(value: Any) -> int:
    if not isinstance(value, dict | list):
        return 1
    return sum(map(_size, value.values() if isinstance(value, dict) else value))


def _yaml(content: dict[str, Any], unicode: bool) -> str:
    """Built from events: `yaml.dump` takes several times as long, and spreads a node over three lines."""
    dumper = yaml.SafeDumper(None)  # type: ignore[arg-type]

    @cache
    def text(value: str) -> yaml.Event:
        plain = dumper.resolve(yaml.ScalarNode, value, (True, False)) == dumper.DEFAULT_SCALAR_TAG
        return yaml.ScalarEvent(None, None, (plain, True), value)

    def events(value: Any, depth: int) -> Iterator[yaml.Event]:
        if not isinstance(value, dict | list):
            yield yaml.ScalarEvent(None, None, (True, False), dumper.represent_data(value).value)
            return
        is_mapping = isinstance(value, dict)
        parts = [part for pair in value.items() for part in pair] if isinstance(value, dict) else value
        nested = not {dict, list}.isdisjoint(map(type, parts))
        inline = depth > 0 and (not nested or (depth > 1 and _size(value) <= _MOST_INLINE))
        yield (yaml.MappingStartEvent if is_mapping else yaml.SequenceStartEvent)(
            None, None, True, flow_style=inline
        )
        for item in parts:
            if type(item) is str:
                yield text(item)
            else:
                yield from events(item, depth + 1)
        yield yaml.MappingEndEvent() if is_mapping else yaml.SequenceEndEvent()

    def stream() -> Iterator[yaml.Event]:
        yield from (yaml.StreamStartEvent(), yaml.DocumentStartEvent())
        yield from events(content, 0)
        yield from (yaml.DocumentEndEvent(), yaml.StreamEndEvent())

    return yaml.emit(stream(), Dumper=_DUMPER, allow_unicode=unicode, width=110)


def object_text(fields: Mapping[str, Any], *, is_json: bool = False, unicode: bool = True) -> str:
    """The object file for the keys of an object."""
    head = {"format": FORMAT, "kind": fields["kind"], "name": ""}
    content = head | {key: value for key, value in _portable(dict(fields)).items() if key != "kind"}
    write = _json if is_json else _yaml
    text = write(content, unicode)
    if text.isascii() or (text.replace("\n", "").isprintable() and tidy(text) == text):
        return text
    return write(content, False)  # Escapes survive reading unchanged.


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
    if not isinstance(obj, TechnicalObject):
        raise InputError(f"a {type(obj).__name__} is not an object", "Call save_object(object, file).")
    write_fields(obj.to_dict(), Path(file), overwrite)
