"""A stored run as the result object that it was."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from functools import cache
from pkgutil import resolve_name
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from nnrel.core.result import ABSENT, Json, Result
from nnrel.objects import TechnicalObject

RESULTS = {
    "tower": "nnrel.companions.towers:TowerReliability",
    "life": "nnrel.companions.limit_states:MachineLife",
    "markov_states": "nnrel.companions.markov:StateProbabilities",
    "markov_life": "nnrel.companions.markov:ResidualLife",
    "markov_inspections": "nnrel.companions.markov:InspectedLives",
    "markov_fit": "nnrel.companions.markov:FittedRates",
    "markov_miner": "nnrel.companions.markov:Damage",
    "entropy": "nnrel.companions.entropy:Entropy",
    "survivability": "nnrel.companions.entropy:Survivability",
    "truss": "nnrel.companions.trusses:TrussAnalysis",
    "tower_truss": "nnrel.companions.trusses:TowerComparison",
}
"""The result of each command that is no study. A file can choose only among these and the public names."""


def infinities(value: Any, path: tuple[str | int, ...] = ()) -> Iterator[list[Any]]:
    """Where JSON's null stands for an infinity: each such path, followed by the sign."""
    if isinstance(value, float) and math.isinf(value):
        yield [*path, 1 if value > 0 else -1]
    elif isinstance(value, np.ndarray):
        for at in np.argwhere(np.isinf(value)).tolist() if value.dtype.kind == "f" else ():
            yield [*path, *at, int(np.sign(value[tuple(at)]))]
    elif dataclasses.is_dataclass(value):
        for field in (field for field in dataclasses.fields(value) if field.repr):
            yield from infinities(getattr(value, field.name), (*path, field.name))
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from infinities(item, (*path, str(key)))
    elif isinstance(value, list | tuple) and not (value and isinstance(value[0], str | int)):
        for place, item in enumerate(value):
            yield from infinities(item, (*path, place))


def _shared_fields(kind: Any, data: Json) -> int:
    return sum(field.name in data for field in dataclasses.fields(kind))


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind, localns={"TechnicalObject": TechnicalObject})


def _record(kind: Any, data: Json, **others: Any) -> Any:
    """A field that an older version did not store takes its default, or None."""
    values, absent = dict(others), set()
    for field in (field for field in dataclasses.fields(kind) if field.repr):
        if field.name in data:
            values[field.name] = _value(_hints(kind)[field.name], data[field.name])
            continue
        absent.add(field.name)
        if field.default is field.default_factory is dataclasses.MISSING:
            values[field.name] = None
    built = kind(**values)
    if absent:
        object.__setattr__(built, ABSENT, frozenset(absent))
    return built


def _value(kind: Any, data: Any) -> Any:
    """Turns JSON back into what a type annotation describes."""
    origin, parts = get_origin(kind), get_args(kind)
    if data is None:
        return math.nan if kind is float else None
    if origin in (Union, UnionType):
        choices = [part for part in parts if part is not type(None)]
        if len(choices) > 1 and all(map(dataclasses.is_dataclass, choices)):
            choices = [max(choices, key=lambda choice: _shared_fields(choice, data))]
        return _value(choices[0], data) if len(choices) == 1 else data
    if dataclasses.is_dataclass(kind):
        return _record(kind, data)
    if np.ndarray in (kind, origin) or getattr(origin, "__name__", "") == "NDArray":
        array = np.array(data)
        return np.array(data, float) if array.dtype == object else array
    if origin is list:
        return [_value(parts[0], item) for item in data]
    if origin is tuple:
        kinds = [parts[0]] * len(data) if parts[-1] is ... else parts
        return tuple(_value(part, item) for part, item in zip(kinds, data, strict=True))
    if origin is dict:
        return {int(key) if parts[0] is int else key: _value(parts[1], item) for key, item in data.items()}
    return data


def result_of(record: Json, objects: list[TechnicalObject]) -> Result:
    """The result in a `result.json`. The record gets its infinities back."""
    for *path, last, sign in record.get("infinite", ()):
        holder = record
        for key in path:
            holder = holder[key]
        holder[last] = sign * math.inf
    command = record["command"]
    return _record(
        resolve_name(RESULTS.get(command, f"nnrel:{command}.command.result")),
        record,
        subjects=tuple(objects),
        settings=record.get("settings", {}),
        shown=record.get("shown", {}),
        warnings=tuple(record.get("warnings", ())),
    )
