"""YAML and JSON as plain data in which every scalar is the text that was typed."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import yaml

from nnrel.core.errors import InputError, KeyPath
from nnrel.files.limits import MOST_ALIASED, MOST_DEPTH, MOST_VALUES, too_deep, too_many

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NO_KEY = object()
_MERGE = object()
_LONG = 64


def _repeated(key: str, line: int | None = None) -> InputError:
    return InputError(f"the key {key!r} is given twice", "Keep one, or rename the other.", line=line)


@dataclass(slots=True)
class _Open:
    """A list or mapping whose end is still to come."""

    items: Any
    anchor: str | None
    line: int
    count_before: int
    height: int = 0
    key: Any = _NO_KEY
    merged: dict[str, Any] = field(default_factory=dict)

    @property
    def wants_key(self) -> bool:
        return self.key is _NO_KEY and type(self.items) is dict


class _Builder:
    """Builds from the parser's events, so that a limit stops the work and nothing recurses.

    `lines` gets the line of each entry, under its container's `id` and its key or index.
    """

    def __init__(self, lines: dict[tuple[int, Any], int] | None = None) -> None:
        self.lines = lines
        self.documents: list[Any] = []
        self.stack = [_Open(self.documents, None, 1, 0)]
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # value, its count of values, its height
        self.count = self.aliased = 0

    def build(self, text: str) -> Any:
        stack, fast_path = self.stack, self.lines is None
        for event in _events(text):
            kind = type(event)
            if fast_path and kind is yaml.ScalarEvent and not (event.tag or event.anchor):
                top, word = stack[-1], event.value  # Most events are a new key or its value.
                if word and type(top.key) is str:
                    top.items[top.key], top.key = word, _NO_KEY
                    self.count += 1 + len(word) // _LONG
                    continue
                if word and word != "<<" and top.wants_key and (word := word.strip()) not in top.items:
                    top.key = word
                    self.count += 1 + len(word) // _LONG
                    continue
            line = event.start_mark.line + 1
            if kind is yaml.ScalarEvent:
                self._scalar(event, line)
            elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
                self._open({} if kind is yaml.MappingStartEvent else [], event, line)
            elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
                self._close()
            elif kind is yaml.AliasEvent:
                self._alias(event.anchor, line)
        return self.documents[0] if self.documents else None

    def _scalar(self, event: Any, line: int) -> None:
        self._admit(event, line)
        value = event.value if event.value or event.style else None
        if event.anchor:
            self.anchors[event.anchor] = (value, 1 + len(event.value) // _LONG, 0)
        if value == "<<" and not event.style and self.stack[-1].wants_key:
            self.stack[-1].key = _MERGE
        else:
            self._add(value, 0, line)

    def _open(self, items: Any, event: Any, line: int) -> None:
        self._admit(event, line)
        if len(self.stack) > MOST_DEPTH:
            raise too_deep(line)
        self.stack.append(_Open(items, event.anchor, line, self.count - 1))

    def _admit(self, event: Any, line: int) -> None:
        self.count += 1 + len(getattr(event, "value", "")) // _LONG
        if self.count > MOST_VALUES:
            raise too_many(line)
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|null|seq|map)", event.tag):
            remedy = "Remove it, or put a name that starts with ! in quotes."
            raise InputError(f"the tag {event.tag!r} has no meaning here", remedy, line=line)

    def _close(self) -> None:
        done = self.stack.pop()
        for key, value in done.merged.items():
            done.items.setdefault(key, value)
        if done.anchor:
            self.anchors[done.anchor] = (done.items, self.count - done.count_before, done.height + 1)
        self._add(done.items, done.height + 1, done.line)

    def _alias(self, anchor: str, line: int) -> None:
        if anchor not in self.anchors:
            cause = f"the alias *{anchor} has no complete anchor before it"
            raise InputError(cause, f"Define &{anchor} above, outside the alias.", line=line)
        value, count, height = self.anchors[anchor]
        self.count += count
        self.aliased += count
        if self.aliased > MOST_ALIASED:
            cause = f"aliases expand past the limit of {MOST_ALIASED:,} values"
            raise InputError(cause, "Give shared traits once, under `types`.", line=line)
        if len(self.stack) + height > MOST_DEPTH + 1:
            raise too_deep(line)
        self._add(value, height, line)

    def _add(self, value: Any, height: int, line: int) -> None:
        top = self.stack[-1]
        if height > top.height:
            top.height = height
        if top.items is self.documents:
            if self.documents and value is not None:
                raise InputError("a second document starts here", "Keep one object in a file.", line=line)
            self.documents += [] if value is None else [value]
        elif type(top.items) is list:
            if self.lines is not None:
                self.lines[id(top.items), len(top.items)] = line
            top.items.append(value)
        elif top.key is _NO_KEY:
            if not isinstance(value, str):
                raise InputError("a key is not a name", "Write `name: value`.", line=line)
            top.key = value.strip()
            if top.key in top.items:
                raise _repeated(top.key, line)
            if self.lines is not None:
                self.lines[id(top.items), top.key] = line
        else:
            self._pair(top, value, line)
            top.key = _NO_KEY

    def _pair(self, top: _Open, value: Any, line: int) -> None:
        if top.key is _MERGE:
            for mapping in value if isinstance(value, list) else [value]:
                if not isinstance(mapping, dict):
                    raise InputError("only mappings can be merged", "Write `<<: *anchor`.", line=line)
                top.merged = mapping | top.merged
            return
        if value is None and top.key.isdigit():
            before = next(reversed(top.items.values()), None)
            if isinstance(before, str) and before.lstrip("+-").isdigit():
                cause = f"inside braces a comma ends a value, so {before},{top.key} is not one number"
                raise InputError(cause, "Write decimals with a point, and no thousands mark.", line=line)
        top.items[top.key] = value


def _events(text: str) -> Iterator[Any]:
    if control := re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text):
        cause = f"the control character U+{ord(control[0]):04X} is not allowed"
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(cause, "Delete it, or give the right --encoding.", line=line)
    try:
        yield from iter(_LOADER(text).get_event, None)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        remedy = "Check the indentation and the brackets, and put text that holds `: ` or `#` in quotes."
        if re.match(r" *\t", "".join(text.split("\n")[line - 1 : line])):
            remedy = "Indent with spaces, not tabs."
        since = error.context_mark.line + 1 if error.context_mark else line
        context = f" {error.context} from line {since}" if since != line else ""
        raise InputError(f"this is not valid YAML: {error.problem}{context}", remedy, line=line) from None


def parse_yaml(text: str) -> Any:
    """The data of a YAML document. A value that is left empty is None."""
    if text.count(",") + text.count(": ") > MOST_VALUES:
        raise too_many()
    return _Builder().build(text)


def parse_json(text: str) -> Any:
    """The data of a JSON document. Numbers stay text, so that the id 1.10 is not 1.1."""

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        items = {key.strip(): value for key, value in pairs}
        if len(items) < len(pairs):
            key = Counter(key.strip() for key, _ in pairs).most_common(1)[0][0]
            raise _repeated(key, _line_of_repeat(text))
        return items

    if text.count(",") + text.count('":') > MOST_VALUES:
        raise too_many()
    try:
        data = json.loads(text, object_pairs_hook=mapping, parse_int=str, parse_float=str, parse_constant=str)
    except RecursionError:
        raise too_deep() from None
    except json.JSONDecodeError as error:
        cause = f"this is not valid JSON: {error.msg.removesuffix(' at').lower()} at column {error.colno}"
        remedy = "Check the commas, brackets and double quotes. JSON has no comments and no last comma."
        raise InputError(cause, remedy, line=error.lineno) from None
    level = [data]
    for _ in range(MOST_DEPTH + 1):
        nested = [item for item in level if type(item) is dict or type(item) is list]
        if not nested:
            return data
        level = [inner for item in nested for inner in (item.values() if isinstance(item, dict) else item)]
    raise too_deep()


def _as_yaml(json_text: str) -> str:
    """JSON is YAML, but for tabs and escaped surrogates. The result is good only for finding lines."""
    return re.sub(r"\\u[dD][89a-fA-F]..", "?", json_text.replace("\t", " "))


def _line_of_repeat(json_text: str) -> int | None:
    try:
        parse_yaml(_as_yaml(json_text))
    except InputError as error:
        return error.line
    return None


def line_of(text: str, path: KeyPath, *, is_json: bool = False) -> int | None:
    """The line of the deepest entry on `path` that the document has. Keys match in any case."""
    lines: dict[tuple[int, Any], int] = {}
    line = value = None
    with suppress(InputError):
        value = _Builder(lines).build(_as_yaml(text) if is_json else text)
    for step in path:
        entries = dict(enumerate(value)) if isinstance(value, list) else value
        if not isinstance(entries, dict):
            break
        if step not in entries:  # A list of names may stand for a mapping.
            names = {key: item if isinstance(key, int) else key for key, item in entries.items()}
            step = next((key for key, name in names.items() if str(name).lower() == str(step).lower()), step)
        if step in entries:
            line, value = lines.get((id(value), step), line), entries[step]
    return line
