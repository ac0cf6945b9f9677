"""Numbers and dates as people and spreadsheets write them.

A column is read as a whole, so its plain cells settle the ambiguous ones. An `InputError` from here
has the cell's position in the column as its `path`.
"""

import calendar
import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from nnrel.core.errors import InputError
from nnrel.core.numerals import OTHER_MARK, numerals, plain, readings

_SIMPLE = re.compile(r"-?[0-9]+(\.(?:[0-9]{1,2}|[0-9]{4,}))?")
_MONTHS = (
    ("jan", "янв"), ("feb", "фев"), ("mar", "мар"), ("apr", "апр"), ("may", "май", "мая"), ("jun", "июн"),
    ("jul", "июл"), ("aug", "авг"), ("sep", "сен"), ("oct", "окт"), ("nov", "ноя"), ("dec", "дек"),
)  # fmt: skip
_CLOCK = re.compile(r"[ T,]+(\d{1,2}):(\d\d)(?::(\d\d))?(?: ?([ap])m)?$", re.IGNORECASE)
_THREE_NUMBERS = re.compile(r"(\d{1,4})([./-])(\d{1,2})\2(\d{1,4})")


ERRORS = frozenset({
    "#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#ERROR!",
    "#Н/Д", "#ССЫЛКА!", "#ДЕЛ/0!", "#ЗНАЧ!", "#ИМЯ?", "#ЧИСЛО!", "#ПУСТО!",
})  # fmt: skip
"""What a spreadsheet shows, and exports, where a formula fails."""


class Stored(str):
    """A number that a workbook stores as one, so that its decimal mark is a point beyond doubt."""


class Uncomputed(str):
    """A formula that was saved without its value."""


def _readings(cell: str, figures: bool = True) -> dict[str, float]:
    """The cell's value under each decimal mark that it can be read with. In a table, 1-1 is a range."""
    if simple := _SIMPLE.fullmatch(cell):
        return {".": float(cell)} if simple[1] else dict.fromkeys(".,", float(cell))
    found = readings(cell) if figures and not re.fullmatch(r"1 ?- ?\d+", cell) else numerals(cell)
    return {mark: float(value) for mark, value in found.items()}


def is_number(cell: str) -> bool:
    """Whether the cell is a plain numeral. 1/4 and 1_2 may as well be names."""
    return "_" not in cell and bool(_SIMPLE.fullmatch(cell) or numerals(cell))


def is_amount(cell: str) -> bool:
    """Whether the cell is a plain numeral or a percentage."""
    return is_number(cell.removesuffix("%"))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    found = (_readings(cell) for cell in set(cells) if is_amount(cell))
    return {mark for marks in found if len(marks) == 1 for mark in marks}


def numbers(
    cells: Sequence[str],
    decimal: str | None = None,
    *,
    usual: str = ".",
    unlimited: bool = False,
    figures: bool = True,
) -> list[float]:
    """A column's numbers, with NaN for blanks.

    `usual` is the decimal mark to assume when no cell of the column shows one. Without `figures`, only
    plain numerals are numbers.

    >>> numbers(["1,250", "0,5", "1 200,5", "12,5 %"])
    [1.25, 0.5, 1200.5, 0.125]
    """
    found = {cell: _readings(cell, figures) for cell in dict.fromkeys(cells) if cell}
    clear = [(cell, *read) for cell, read in found.items() if len(read) == 1]
    marks = {mark for _, mark in clear} or {usual}
    likely = marks.pop() if len(marks) == 1 else None
    grouped = any(OTHER_MARK[mark] in cell for cell, mark in clear)
    values = {"": math.nan}
    for cell, read in found.items():
        mark = decimal or next(iter(read), "")
        if not decimal and len(read) > 1 and read["."] != read[","]:
            if likely is None or not (likely in plain(cell) or grouped):
                cause = f"the mark in {cell!r} may stand for decimals or for thousands"
                remedy = "Give --decimal point or --decimal comma."
                raise InputError(cause, remedy, path=(cells.index(cell),))
            mark = likely
        value = read.get(mark, math.nan)
        if not (math.isfinite(value) or (unlimited and value == math.inf)):
            written = f" with the decimal mark {decimal!r}" if decimal else ""
            remedy = "Write a plain number, without words or units."
            raise InputError(f"{cell!r} is not a number{written}", remedy, path=(cells.index(cell),))
        values[cell] = value
    return [values[cell] for cell in cells]


def decimal_year(moment: datetime) -> float:
    """The year, plus the share of it that has passed.

    >>> decimal_year(datetime(2020, 7, 2))
    2020.5
    """
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    days = (moment - datetime(moment.year, 1, 1)).total_seconds() / 86400
    return moment.year + days / (365 + calendar.isleap(moment.year))


def _day_fields(text: str) -> dict[str, tuple[str, ...]]:
    """Year, month and day as typed, under each order that the form of the date allows."""
    if match := _THREE_NUMBERS.fullmatch(text):
        a, _, b, c = match.groups()
        return {"": (a, b, c)} if len(a) == 4 else {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
    if match := re.fullmatch(r"(\d{4})[/-](\d\d?)|(\d\d?)[./-](\d{4})", text):
        return {"": (match[1] or match[4], match[2] or match[3], "1")}
    words = re.findall(r"[^\W\d_]{3,}", text.lower())
    digits = re.findall(r"\d+", text)
    months = [str(m) for m, names in enumerate(_MONTHS, 1) for word in words if word.startswith(names)]
    if len(words) == len(months) == 1 and [len(number) for number in digits] == [4]:
        return {"": (digits[0], months[0], "1")}
    if len(words) == len(months) == 1 and len(digits) == 2:
        day, year = digits[::-1] if len(digits[0]) == 4 else digits
        return {"": (year, months[0], day)}
    return {}


def _date_readings(cell: str) -> dict[str, float]:
    """The cell's decimal year under each order that gives a real date. The key "" stands for any order."""
    text = plain(cell)
    try:
        return {"": decimal_year(datetime.fromisoformat(text))}
    except (ValueError, OverflowError):
        clock = [0, 0, 0]
    if match := _CLOCK.search(text):
        text, clock = text[: match.start()], [int(part or 0) for part in match.groups()[:3]]
        if match[4]:
            clock[0] = clock[0] % 12 + 12 * (match[4].lower() == "p")
    read = {}
    for order, (year, month, day) in _day_fields(text).items():
        try:
            full_year = datetime.strptime(year, "%y" if len(year) == 2 else "%Y").year
            moment = datetime(full_year, int(month), int(day), clock[0], clock[1], clock[2])
        except ValueError:
            continue
        read[order] = decimal_year(moment)
    return read


def is_date(cell: str) -> bool:
    return not is_number(cell) and bool(_date_readings(cell))


def dates(cells: Sequence[str], order: str | None = None) -> list[float]:
    """A column's dates as decimal years, with NaN for blanks. Dates with points put the day first."""
    found = {cell: _date_readings(cell) for cell in dict.fromkeys(cells) if cell}
    orders = [order] if order else ["dmy", "mdy"]
    for cell, read in found.items():
        fitting = [name for name in orders if name in read or "" in read]
        if not fitting:
            cause = f"{cell!r} is not a date" + (f" in the order {' or '.join(orders)}" if read else "")
            remedy = "Write all of the column as dates like 2024-01-31, or all as numbers."
            raise InputError(cause, remedy, path=(cells.index(cell),))
        orders = fitting
    values = {"": math.nan}
    for cell, read in found.items():
        years = [read.get(name) or read[""] for name in orders]
        if len(set(years)) > 1 and "." not in cell:
            remedy = "Give --date-order dmy or --date-order mdy."
            cause = f"the date {cell!r} may have its day or its month first"
            raise InputError(cause, remedy, path=(cells.index(cell),))
        values[cell] = years[0]
    return [values[cell] for cell in cells]
