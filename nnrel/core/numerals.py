"""The one parser of numbers: in flags, in Python arguments, in object files and in tables' cells.

A numeral is digits with either decimal mark, any grouping of thousands and an exponent: 1250.5, 1 250,5,
1,250.5 or 1.2505e3. A figure is a numeral, a percentage (25%), a fraction (1/4), a complement (1-1e-12),
or a word for no limit (inf, unlimited).
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Context, Decimal
from typing import Any

from nnrel.core.errors import InputError

Figure = float | str
"""A number, or text such as 0.25, 0,25, 25%, 1/4 or 1-1e-12."""

OTHER_MARK = {".": ",", ",": "."}
_DIGITS = r"\d+(?:_\d+)*"
_NUMERAL = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|{_DIGITS})(?:[{mark}](?:{_DIGITS})?)?"
        rf"|[{mark}]{_DIGITS})(?:[eE][+-]?\d+)?"
    )
    for mark, other in OTHER_MARK.items()
}
_BARE = {mark: str.maketrans(mark, ".", f"{other} '’_") for mark, other in OTHER_MARK.items()}
_UNLIMITED = re.compile(r"([+-]?)(?:\.?inf|infinity|unlimited|∞)", re.IGNORECASE)
_COMPLEMENT = re.compile(r"1 ?- ?([^-].*)")
_EXACT = Context(prec=60, traps=[])
"""Whatever has no value, such as 0/0, comes out as NaN."""


def plain(text: str) -> str:
    """Text with ordinary digits, spaces and minus signs. 10³ and 1½ stay, or they would become 103 and 11."""
    if text.isascii() or any(unicodedata.category(character) == "No" for character in text):
        return text
    return unicodedata.normalize("NFKC", text).replace("−", "-")


def numerals(text: str) -> dict[str, str]:
    """A numeral as Python writes it, under each decimal mark that it can be read with.

    >>> numerals("1,250")
    {'.': '1250', ',': '1.250'}
    """
    text = plain(text).strip()
    return {mark: text.translate(_BARE[mark]) for mark in OTHER_MARK if _NUMERAL[mark].fullmatch(text)}


def readings(text: str) -> dict[str, Decimal]:
    """A figure's value under each decimal mark that it can be read with. Other text has none."""

    def of(numeral: str) -> dict[str, Decimal]:
        return {mark: Decimal(bare, _EXACT) for mark, bare in numerals(numeral).items()}

    text = plain(text).strip()
    if text.endswith("%"):
        found = {mark: _EXACT.divide(value, 100) for mark, value in of(text[:-1]).items()}
    elif "/" in text:
        above, below = map(of, text.split("/", 1))
        found = {mark: _EXACT.divide(above[mark], below[mark]) for mark in above if below.get(mark)}
    elif match := _COMPLEMENT.fullmatch(text):
        rests = {mark: rest for mark, rest in of(match[1]).items() if rest.is_finite()}
        found = {mark: _EXACT.subtract(1, rest) for mark, rest in rests.items() if 0 <= rest <= 1}
    elif match := _UNLIMITED.fullmatch(text):
        found = dict.fromkeys(OTHER_MARK, Decimal(f"{match[1]}inf"))
    else:
        found = of(text)
    return {mark: value for mark, value in found.items() if not value.is_nan()}


def is_percentage(value: Any) -> bool:
    return isinstance(value, str) and plain(value).rstrip().endswith("%")


def exact(value: Any, name: str) -> Decimal:
    """A lone figure with every digit that was typed. A float counts as its shortest decimal form.

    With no column to settle it, a point marks decimals, and the comma in 1,250 is refused as ambiguous.
    """
    text = str(value).strip()
    found = readings(text)
    if not found and getattr(value, "ndim", None) == 0 and hasattr(value, "item"):  # such as a tensor
        found = readings(str(value.item()))
    if not found:
        raise InputError(f"{name} cannot be {text!r}", "Write a number, without words or units.")
    if len(set(found.values())) > 1 and "," in plain(text):
        remedy = f"Write {text.replace(',', '.')} or {text.replace(',', '')}."
        raise InputError(f"the comma in {name} {text} may mark decimals or thousands", remedy)
    return next(iter(found.values()))


def number(
    value: Any,
    name: str,
    *,
    positive: bool = False,
    signed: bool = False,
    unlimited: bool = False,
    percent: bool = True,
) -> float:
    """A figure: not negative unless `signed`, above zero if `positive`, and finite unless `unlimited`.

    Without `percent` a percentage is refused: for a quantity of which 90% would not be taken to mean 0.9.

    >>> number("1 250,5", "the load"), number("25%", "a share")
    (1250.5, 0.25)
    """
    if not percent and is_percentage(value):
        raise InputError(f"{name} cannot be {value}", "Give a number, and not a percentage.")
    figure = float(value if isinstance(value, float) else exact(value, name))
    if not (math.isfinite(figure) or (unlimited and figure == math.inf)):
        raise InputError(f"{name} cannot be {value}", "Give a finite number.")
    if (figure < 0 and not signed) or (figure == 0 and positive):
        remedy = "Give a number above 0." if positive else "Give a number of at least 0."
        raise InputError(f"{name} cannot be {value}", remedy)
    return figure


def per_cent(value: Any, name: str) -> float:
    """A number of per cent, with or without its sign.

    >>> per_cent("35 %", "the wear"), per_cent(35, "the wear")
    (35.0, 35.0)
    """
    return number(plain(value).rstrip()[:-1] if is_percentage(value) else value, name)


def probability(value: Any, name: str, *, strict: bool = False) -> tuple[float, float]:
    """A probability and its complement, each to full precision. `strict` refuses 0 and 1.

    >>> probability(0.999999999999, "a reliability")
    (0.999999999999, 1e-12)
    """
    figure = exact(value, name)
    near_one = _COMPLEMENT.fullmatch(plain(str(value)).strip())
    rest = exact(near_one[1], name) if near_one else _EXACT.subtract(1, figure)
    pair = float(figure), float(rest)
    if any(each and not float(each) for each in (figure, rest)):
        cause = f"{name} {value} is closer to 0 or 1 than a floating-point number can tell"
        raise InputError(cause, "Give one from 1e-300 to 1-1e-300, or plain 0 or 1.")
    if min(pair) < 0 or (strict and min(pair) == 0):
        span = "strictly between 0 and 1" if strict else "from 0 to 1"
        raise InputError(f"{name} cannot be {value}", f"A probability lies {span}, such as 0.99 or 99%.")
    return pair


def words(values: Any, *, commas: bool = False) -> list[Any]:
    """The items of a list. In text, commas separate them, unless spaces or semicolons do.

    With `commas`, only semicolons take that job from them, so "1, 2,3" is three items.

    >>> words("1,2.5"), words("0,5; 25 %")
    (['1', '2.5'], ['0,5', '25%'])
    """
    if not isinstance(values, str):
        return list(values) if isinstance(values, Iterable) and getattr(values, "ndim", 1) != 0 else [values]
    text = re.sub(r"(?<=\d)\s+%", "%", values.strip())
    items = re.split(r"\s*;\s*|(?:\s+,|,?)\s+", text)
    by_commas = "," in text and ";" not in text and (commas or len(items) == 1)
    if re.search(r"\d,0\d" if by_commas else r"\d\s0\d\d\b", text):
        cause = f"in {values} a {'comma' if by_commas else 'space'} separates numbers"
        raise InputError(cause, "Write each as in 1000 or 0.05.")
    return [item.strip() for item in (text.split(",") if by_commas else items) if item.strip()]
