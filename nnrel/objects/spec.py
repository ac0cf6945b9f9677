"""Validated, immutable data: the base of every object and of its parts."""

import re
import reprlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from nnrel.core.errors import InputError, suggest
from nnrel.core.numerals import exact, is_percentage, readings

_ABSENT = ("", "~", "null")
_DECIMAL = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_TEXT_KEYS = ("id", "name", "type")
_OTHER_WORDS = {
    "edges": "links", "arcs": "links", "vertices": "nodes", "source": "from", "target": "to",
    "targets": "sinks", "weight": "capacity", "and": "series", "or": "parallel", "k": "at_least",
}  # fmt: skip
"""What other tools call our keys."""
_SHAPES = {
    "tuple_type": "a list",
    "dict_type": "a mapping",
    "model_type": "a mapping",
    "string_type": "a name",
    "float_parsing": "a number",
    "float_type": "a number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "int_type": "a whole number",
    "list_type": "a list",
    "finite_number": "a finite number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
}


def _number(value: Any, info: ValidationInfo) -> Any:
    """Any figure as text that pydantic reads. What is no figure is left for pydantic to refuse."""
    if isinstance(value, bool):
        raise InputError(f"{value} is not a number", "Write a number.")
    if not isinstance(value, str) or _DECIMAL.fullmatch(value) or not readings(value):
        return value
    if info.field_name == "load" and is_percentage(value):
        remedy = "Write a number here, or give the share to the study, as in --load 90%."
        raise InputError(f"an object's own load cannot be a share such as {value.strip()}", remedy)
    return str(exact(value, "the number"))


def is_absent(value: Any) -> bool:
    """Whether a value is one of YAML's ways to say nothing."""
    return value is None or (type(value) is str and value in _ABSENT)


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Name = Annotated[str, Field(min_length=1)]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Capacity = Annotated[float, Field(ge=0), BeforeValidator(_number)]
AnyCase = BeforeValidator(_word)
"""Annotation for a `Literal` of lower-case words that users may type in any case."""


class Spec(BaseModel):
    """Keys match in any case, an empty value counts as absent, and an unknown key is an error.

    Validators raise `InputError`, with a `path` relative to the value they check.
    """

    model_config = ConfigDict(
        frozen=True,
        populate_by_name=True,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        ser_json_inf_nan="strings",
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, data: Any) -> Any:
        if type(data) is dict and data.keys() <= _exact_keys(cls) and not any(map(is_absent, data.values())):
            return data
        if is_absent(data):
            return {}
        if not isinstance(data, Mapping):
            return data
        known = _keys(cls)
        matched: dict[str, Any] = {}
        for typed, value in data.items():
            word = typed if typed in known else re.sub("[ -]+", "_", str(typed).strip().lower())
            if word not in known:
                raise InputError(f"unknown key {typed!r}", _remedy(word, value, known), path=(str(typed),))
            key, required = known[word]
            if key in matched:
                raise InputError(f"the key {key!r} is given twice", "Keep one.", path=(str(typed),))
            if required and value is None:
                raise InputError(f"the key {key!r} has no value", "Give it one.", path=(str(typed),))
            blank = isinstance(value, str) and value in (("",) if key in _TEXT_KEYS else _ABSENT)
            if required or not (value is None or blank):
                matched[key] = value
        return matched


def _remedy(word: str, value: Any, known: Mapping[str, tuple[str, bool]]) -> str:
    """What to do about an unknown key."""
    if word.isdigit() and value is None:
        return "Inside braces a comma ends a value: write decimals with a point."
    if ":" in word:
        return "Put a space after the colon."
    meant = _OTHER_WORDS[word] if _OTHER_WORDS.get(word) in known else word
    return suggest(meant, (key for key, _ in known.values()))


@cache
def _keys(spec: type[Spec]) -> dict[str, tuple[str, bool]]:
    """For each word that may be typed, the file's key and whether it is required."""
    return {
        word: (field.alias or name, field.is_required())
        for name, field in spec.model_fields.items()
        for word in (name, field.alias or name)
    }


@cache
def _exact_keys(spec: type[Spec]) -> frozenset[str]:
    return frozenset(key for key, _ in _keys(spec).values())


@contextmanager
def input_errors() -> Iterator[None]:
    """Turn pydantic's report into an `InputError` about its first finding."""
    try:
        yield
    except ValidationError as report:
        raise _input_error(report.errors(include_url=False)[0]) from None


def _input_error(finding: Mapping[str, Any]) -> InputError:
    path, value, kind = finding["loc"], finding["input"], finding["type"]
    inner = finding.get("ctx", {}).get("error")
    if isinstance(inner, InputError):
        return InputError(inner.cause, inner.remedy, path=path + inner.path)
    if kind == "missing" and isinstance(path[-1], int):
        cause = f"{_shown(value)} is too short"
        return InputError(cause, "Add the missing values.", path=path[:-1])
    if kind == "missing":
        return InputError(f"the key {path[-1]!r} is missing", "Add it.", path=path[:-1])
    if kind == "recursion_loop":
        cause = "the structure is nested too deeply, or contains itself"
        return InputError(cause, "Flatten it.", path=path[:1])
    if kind == "string_too_short":
        path = path[:-2] if path[-1] == "[key]" else path
        return InputError("a name is empty", "Give it at least one character.", path=path)
    if kind == "too_short" and not value:
        return InputError("this is empty", "List at least one.", path=path)
    if kind in _SHAPES:
        cause = f"{_shown(value)} is not {_SHAPES[kind]}"
        return InputError(cause, f"Write {_SHAPES[kind]}.", path=path)
    remedy = re.sub(r"^(Input|String|Tuple|List|Dictionary) should", "It must", finding["msg"])
    remedy = remedy.replace(" after validation", "")
    cause = f"{_shown(value)} is not allowed here"
    if kind == "greater_than_equal" and finding["ctx"]["ge"] == 0 and str(value).startswith("-"):
        cause, remedy = f"{value} is negative", "Give a number of at least 0"
    elif kind == "greater_than_equal" and str(value).lower() == "nan":
        cause, remedy = f"{value} is not a number", "Write a number"
    return InputError(cause, f"{remedy}.", path=path)


def _shown(value: Any) -> str:
    return "an empty value" if value is None else reprlib.repr(value)
