"""Mean times to failure and to repair, from the columns or attributes that hold them or their rates."""

import re
from typing import Any, NamedTuple

from nnrel.core.errors import InputError, warn
from nnrel.core.numerals import exact
from nnrel.files.attributes import Attributes

_HOURS = {
    "s|secs?|seconds?": 1 / 3600, "mins?|minutes?": 1 / 60, "h|hrs?|hours?|ч": 1.0, "d|days?": 24.0,
    "wks?|weeks?": 168.0, "months?": 730.0, "a|y|yrs?|years?|annum|год|лет": 8760.0, "fit|fits": 1e9,
    "fpmh|(1e6|10\\^6|million) ?(h|hrs?|hours)": 1e6,
}  # fmt: skip
_TIMES = {
    "mttf": "mttf|mean time to fail(ure)?|mtbf|mean time between failures?",
    "mttr": "mttr|mean time to (repair|restore|recovery?)|mean repair time",
}
_IN_TRAITS = {"mttr": "repair time|repair duration|outage duration|mean down ?time"}
_RATES = {"mttf": "failure rate|outage rate|lambda|λ", "mttr": "repair rate"}


class _Column(NamedTuple):
    """`unit` is as typed, and `hours` is its length if it is a known unit of time."""

    name: str
    unit: str
    hours: float | None
    is_rate: bool


def hours_in(unit: str) -> float | None:
    """The length of a unit of time, or of the time in a rate's unit such as 1/yr. None for any other."""
    bare = re.sub(r"^(in |(1|f|occ\.?|failures?)? ?(/|per ))|\^?(-1|⁻¹)$", "", unit.strip()).strip(" .")
    return next((hours for names, hours in _HOURS.items() if re.fullmatch(names, bare)), None)


def _column(held: Attributes, pattern: str | None, is_rate: bool) -> _Column | None:
    for name in held.unused if pattern else ():
        title = re.sub(r"[\s_]+", " ", name.casefold()).strip()
        found = re.fullmatch(rf"(?:{pattern})\b[ ,]*(?P<open>[(\[])?(?P<unit>[^()\[\]]*)[)\]]?", title)
        if not found or all(value is None for value in held.glance(name)):
            continue
        unit = found["unit"].strip() or held.unit(name)
        if not unit or found["open"] or hours_in(unit) or held.unit(name):
            return _Column(name, unit, hours_in(unit), is_rate)
    return None


def _times(held: Attributes, column: _Column, scale: float) -> list[Any]:
    values = held.amounts(column.name)
    if column.is_rate and column.unit and column.hours is None:
        cause = f"{column.name!r} is not a rate per unit of time"
        raise InputError(cause, "Give the rate of each whole element, as in `failure rate (1/year)`.")
    if scale == 1 and not column.is_rate:
        return values
    numbers = [None if value is None else float(exact(str(value), repr(column.name))) for value in values]
    if column.is_rate and 0 in numbers:
        cause = f"{column.name!r} holds a rate of 0, which gives no mean time"
        raise InputError(cause, "For an element that never fails, give a `failure_probability` of 0.")
    return [n if n is None else scale / n if column.is_rate else scale * n for n in numbers]


def mean_times(held: Attributes, notes: list[str], *, any_name: bool = False) -> dict[str, list[Any]]:
    """`mttf` and `mttr` where they are given, both in the unit of `mttf`.

    With `any_name`, rates and looser names such as `repair time` serve too.
    """
    columns = {}
    for key, usual in _TIMES.items():
        column = _column(held, usual, False)
        if any_name:
            column = column or _column(held, _IN_TRAITS.get(key), False) or _column(held, _RATES[key], True)
        if column:
            columns[key] = column
    scale = 1.0
    if len(columns) == 2:
        up, down = columns.values()
        if up.hours and down.hours:
            scale = down.hours / up.hours
        elif up.unit != down.unit:
            warn(
                f"{up.name!r} and {down.name!r} are taken to be in one unit of time. If not, name both units."
            )
    for key, column in columns.items():
        held.used.add(column.name)
        converted = f", in the unit of {columns['mttf'].name!r}" if key == "mttr" and scale != 1 else ""
        notes.append(f"{key} is from {column.name!r}{converted}")
    return {key: _times(held, column, scale if key == "mttr" else 1) for key, column in columns.items()}
