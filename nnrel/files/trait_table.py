"""A table of traits: probabilities, lives, costs and repair times for the elements of any object."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from nnrel.core.errors import InputError, few, placed, suggest, warn
from nnrel.files.attributes import word
from nnrel.files.cells import is_amount
from nnrel.files.documents import parse_yaml
from nnrel.files.edge_list import named_ends
from nnrel.files.element_names import ElementNames
from nnrel.files.mean_times import hours_in, mean_times
from nnrel.files.options import TableOptions
from nnrel.files.rows import Row
from nnrel.files.table_columns import TableColumns, typed_table
from nnrel.files.tables import TextTable, column_key
from nnrel.files.text import read_bytes
from nnrel.files.traits import probabilities, probability_names
from nnrel.objects import Blocks, TechnicalObject
from nnrel.objects.base import Traits
from nnrel.objects.laws import QuotedLaw
from nnrel.objects.spec import input_errors

Keys = dict[str, Any]

_PARTS = ("element", "link", "member", "component", "event", "basic event", "branch", "line", "pipe", "part")
_IDS = ("id", "uid", *(f"{part} id" for part in _PARTS), *_PARTS, "id or type", "element or type", "элемент")
_LOOSE_IDS = ("name", "label", "unit", "node", "generator", "tag")
ELEMENT_COLUMNS = (*_IDS, *_LOOSE_IDS)
_TYPES = ("type", "element type", "component type", "тип")
_COSTS = ("cost", "repair cost", "replacement cost", "стоимость")
_LAWS = ("life", "law", "life law", "distribution", "life distribution", "lifetime", "service life")
_FIGURES = [key for key in QuotedLaw.model_fields if key != "law"]
_OTHER_FIGURES = {
    "mean": ("mean life",), "median": ("median life",), "cv": ("cov",), "sd": ("std",),
    "shape": ("weibull shape", "beta"), "scale": ("weibull scale", "eta", "characteristic life"),
}  # fmt: skip
_REMARKS = ("description", "comment", "comments", "note", "notes", "remark", "remarks", "source", "reference")
_CURRENCY = re.compile(r"[$€£¥₽]|USD|EUR|GBP|RUB")
_BLANKS = ("n/a", "na", "nan", "null")
_CHANCES = ("failure_probability", "reliability", "mttr")
_HEADINGS = {*map(word, (*_IDS, *_TYPES, *_COSTS, *_LAWS, *_CHANCES, "mttf", "name", "probability"))}


def table_with_costs(
    file: Path,
    options: TableOptions,
    is_cost: Callable[[str], bool] = lambda name: word(name) in map(word, _COSTS),
    is_data: Callable[[Sequence[Row]], bool] = lambda rows: False,
) -> TextTable:
    """A table of elements or links. A column of costs loses its currency, if it has but one."""

    def recognise(row: Sequence[str]) -> int:
        return len(_HEADINGS.intersection(map(word, row))) + len(named_ends(row))

    def is_unit(cell: str) -> bool:
        return bool(hours_in(cell.casefold())) or cell == "%" or bool(_CURRENCY.fullmatch(cell))

    table = typed_table(read_bytes(file), file, options, recognise, is_unit, is_data)
    costs = [place for place, name in enumerate(table.header) if is_cost(name)]
    for row in table.rows:
        row[:] = ["" if cell.casefold() in _BLANKS else cell for cell in row]
    for place in costs:
        if len({sign for row in table.rows for sign in _CURRENCY.findall(row[place])}) == 1:
            for row in (row for row in table.rows if _CURRENCY.search(row[place])):
                row[place] = _CURRENCY.sub("", row[place]).strip()
    return table


def _law(cell: str) -> Keys:
    """A law's name, a mean life, `weibull(shape 2, scale 30)`, or a mapping as in an object file."""
    if cell.startswith("{") and isinstance(keys := parse_yaml(cell), dict):
        return keys
    if called := re.fullmatch(r"([\w -]+?) *\((.*)\)", cell):
        pairs = [
            re.split(r" *[=: ] *", pair.strip(), maxsplit=1) for pair in re.split(r";|,(?!\d)", called[2])
        ]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError(f"{cell!r} does not name its figures", "Write weibull(shape 2, scale 30).")
        return {"law": called[1], **dict(pairs)}
    return {"mean": cell} if is_amount(cell) else {"law": cell}


def _lives(held: TableColumns) -> list[Keys | None]:
    """Each row's life law. Its figures may have columns of their own."""
    lives: list[Keys] = [{} for _ in held.table.rows]
    for name in held.called(_LAWS):
        held.used.add(name)
        for life, cell, line in zip(lives, held.values(name), held.table.lines, strict=True):
            with placed(line=line):
                life |= _law(cell) if cell else {}
    for key in _FIGURES:
        bare = (key,) if any(lives) or key in ("shape", "scale") else ()
        for name in held.called((*bare, f"life {key}", f"life.{key}", *_OTHER_FIGURES.get(key, ())))[:1]:
            held.used.add(name)
            for life, value in zip(lives, held.amounts(name), strict=True):
                life |= {} if value is None else {key: value}
                life |= {"law": "weibull"} if value and word(name).startswith("weibull") else {}
    for life in (life for life in lives if life.keys() == {"mean"}):
        life["law"] = "exponential"
        warn(f"{held.table.file}: a life with only a mean is taken as exponential. Add its `law`.")
    return [life or None for life in lives]


def trait_columns(held: TableColumns, notes: list[str]) -> dict[str, list[Any]]:
    """The values of each trait that the table gives."""
    found = mean_times(held, notes, any_name=True)
    names = probability_names(held, {"failure_probability": None, "reliability": None}, "mttr" not in found)
    if not names and (bare := held.called(("probability", "q"))):
        names = {"failure_probability": bare[0]}
    for key, name in names.items():
        held.used.add(name)
        found[key] = probabilities(held, name)
        notes.append(f"{key.replace('_', ' ')} is from {name!r}")
    if costs := held.chosen(None, _COSTS):
        held.used.add(costs)
        found["cost"] = held.amounts(costs)
    if any(lives := _lives(held)):
        found["life"] = lives
    return found


def _warn_of_twin_types(types: set[str], file: Path) -> None:
    """A slip such as `Pump` for `pump` makes a new type, which the row of the old one does not reach."""
    first: dict[str, str] = {}
    for type in sorted(types):
        if (
            twin := first.setdefault(column_key(unicodedata.normalize("NFKC", type)).rstrip("."), type)
        ) != type:
            warn(f"{file}: {twin!r} and {type!r} are different types, because names are text as typed")


class _Rows:
    """What each row of the table gives, by the element or the type that it names."""

    def __init__(self, obj: TechnicalObject, table: TextTable, notes: list[str]) -> None:
        self.obj, self.names, self.lines = obj, ElementNames(obj, table.file), dict[tuple[bool, str], int]()
        self.elements: dict[str, Keys] = {}
        self.types: dict[str, Keys] = {}
        held = TableColumns(table, ())
        ids, types = self._names(held)
        columns = trait_columns(held, notes)
        if not columns and not (any(ids) and any(types)):
            remedy = "Call a column failure_probability, reliability, mttf, mttr, life, cost or type."
            raise InputError(f"none of the columns {few(table.header)} is a trait", remedy)
        if unused := [n for n in held.unused if any(held.glance(n)) and word(n) not in (*_REMARKS, "name")]:
            known = (*_CHANCES, "mttf", "life", "cost", "type")
            warn(f"{table.file}: the column(s) {few(unused)} were not used. {suggest(unused[0], known)}")
        self.known_types = {element.type for element in obj.elements if element.type}
        self.known_types |= {type for id, type in zip(ids, types, strict=True) if id and type}
        _warn_of_twin_types(self.known_types, table.file)
        for place, line in enumerate(table.lines):
            keys = {key: values[place] for key, values in columns.items() if values[place] is not None}
            self._add(ids[place], types[place], keys, line)

    def _names(self, held: TableColumns) -> tuple[list[Any], list[Any]]:
        """Each row's id and type. Of several columns that might hold ids, it is the one that has the most."""
        table, blank = held.table, [None] * len(held.table.rows)
        type_name = held.chosen(None, _TYPES)
        ends = [table.header[place] for place in named_ends(table.header)]
        held.used |= {*ends, type_name or ""}

        def known(name: str) -> int:
            return sum(self.names.find(cell or "") is not None for cell in held.glance(name))

        candidates = held.called(_IDS) + [name for name in held.called(_LOOSE_IDS) if known(name)]
        if not (candidates or ends or type_name):
            candidates = table.header[:1] if known(table.header[0]) else held.called(_LOOSE_IDS)
        id_name = max(candidates, key=known, default=None)
        types = held.values(type_name) if type_name else blank
        held.used.add(id_name or "")
        if ends and not (id_name and known(id_name)):
            pairs = zip(*map(held.values, ends), table.lines, strict=True)
            return [self._joining(start, end, line) for start, end, line in pairs], types
        if not (id_name or type_name):
            remedy = "Start the table with a row of names, and call one column `id` or `type`."
            raise InputError("no column names the elements", remedy, line=table.header_line)
        return (held.values(id_name) if id_name else blank), types

    def _joining(self, start: str | None, end: str | None, line: int) -> str | None:
        if not (start or end):
            return None
        ids = self.names.between(start or "", end or "")
        if len(ids) > 1:
            cause = f"{len(ids)} elements join {start!r} and {end!r}"
            raise InputError(cause, f"Name each in a column `id`: {few(ids)}.", line=line)
        if not ids:
            cause = f"no element joins {start!r} and {end!r}"
            raise InputError(cause, self.names.remedy(f"{start}-{end}"), line=line)
        return ids[0]

    def _add(self, id: str | None, type: str | None, keys: Keys, line: int) -> None:
        types = sorted(self.known_types)
        if id and not type and id in self.known_types and self.names.find(id) is None:
            id, type = None, id
        if id and self.names.find(id) is None:
            cause = f"{self.obj.title!r} has no element {'or type ' * bool(types and not type)}{id!r}"
            raise InputError(cause, self.names.remedy(id, tuple(types)), line=line)
        if not (name := id or type):
            raise InputError("the row names no element and no type", "Give it an id or a type.", line=line)
        if not id and name not in self.known_types:
            remedy = suggest(name, types) if types else "Give elements a type, in rows that have both."
            raise InputError(f"no element has the type {name!r}", remedy, line=line)
        if (first := self.lines.setdefault((bool(id), name), line)) != line:
            raise InputError(f"{name!r} has a row already, on line {first}", "Keep one.", line=line)
        try:
            with input_errors():
                checked = Traits.model_validate(keys | ({"type": type} if id and type else {}))
        except InputError as error:
            trait = f"the {error.path[0]} of " if error.path else ""
            raise InputError(f"in {trait}{name!r}, {error.cause}", error.remedy, line=line) from None
        (self.elements if id else self.types)[name] = _given(checked)


def _given(traits: Traits) -> Keys:
    return {key: getattr(traits, key) for key in traits.model_fields_set}


def _over(old: Keys, new: Keys, at_mission_time: bool) -> Keys:
    """Traits that say one thing in different ways replace each other.

    At a mission time a life law gives the probability, so there a probability replaces it too.
    """
    replaced = set(_CHANCES) if not new.keys().isdisjoint(_CHANCES) else set()
    if "mttf" in new or (replaced and at_mission_time):
        replaced.add("life")
    return {key: value for key, value in old.items() if key not in replaced} | new


def _with_rows(obj: TechnicalObject, rows: _Rows) -> TechnicalObject:
    """The rows go under `elements`, where they outrank whatever else the object says."""
    entries: dict[str, Any] = dict(obj.element_traits)
    types, rechanced = set(), set()
    for element in obj.elements:
        own = rows.elements.get(element.id, {})
        types.add(type := own.get("type") or element.type or "")
        new = _over(rows.types.get(type, {}), own, False)
        if "mttr" in new and "mttf" not in new and element.mttf is None:
            line = rows.lines[(True, element.id) if "mttr" in own else (False, type)]
            cause = f"{element.id!r} has an `mttr` and no `mttf`"
            raise InputError(cause, "Give its mean time to failure too.", line=line)
        if new:
            old = _given(entries[element.id]) if element.id in entries else {}
            entries[element.id] = _over(old, new, obj.mission_time is not None)
        if not new.keys().isdisjoint((*_CHANCES, "mttf", "life")):
            rechanced.add(element.id)
    changes: Keys = {"elements": entries}
    if obj.types:
        changes["types"] = {name: traits for name, traits in obj.types.items() if name in types}
    if not (isinstance(obj, Blocks) and obj.evaluated_at):
        return obj.replace(**changes)
    times = {id: time for id, time in obj.evaluated_at.items() if id not in rechanced}
    changed = obj.replace(evaluated_at=times, **changes)
    return changed.with_source(partial(_at_time, obj, rows))


def _at_time(obj: Blocks, rows: _Rows, time: float) -> Any:
    return _with_rows(obj.at_time(time), rows)


def with_traits(obj: TechnicalObject, file: Path, options: TableOptions) -> tuple[TechnicalObject, list[str]]:
    """The object with the traits in a table that has a row for each element or type, and notes on that.

    The table overrides the object's own file, and an element's row overrides that of its type.
    """
    notes: list[str] = []
    if obj.is_sparse:
        cause = f"{obj.title!r} has too many elements to take traits one by one"
        raise InputError(cause, "Leave out --traits.", file=file)
    with placed(file):
        rows = _Rows(obj, table_with_costs(file, options), notes)
        changed = _with_rows(obj, rows)
    count = sum(element.id in rows.elements or element.type in rows.types for element in changed.elements)
    return changed, [f"{file} gives traits to {count:,} of {len(obj.elements):,} element(s)", *notes]
