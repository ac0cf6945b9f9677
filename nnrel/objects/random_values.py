"""Values that may be a number, a law or a variable's name, and the standard normals that drive them."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, WrapSerializer, WrapValidator

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError, KeyPath, suggest
from nnrel.objects.random_laws import RandomLaw
from nnrel.objects.spec import Capacity, Name, NonNegative, Number, Positive, input_errors

Value = float | RandomLaw | str
"""A number, a law, or the name of one of the object's `variables`."""

Sign = Literal["positive", "non-negative", "any"]
"""What a value may be. Draws of a `non-negative` one that fall under 0 count as 0."""

NEGLIGIBLE = 1e-6
"""The largest chance with which a law may give a `positive` value of 0 or less."""

_LEAST_SHARE = 1e-6
"""A draw of a `positive` value is at least this share of its mean."""

_FIGURE = re.compile(r"\s*([-+−.,0-9]|(inf|infinity|nan)\s*$|$)", re.IGNORECASE)


def _read(value: Any, as_number: Any) -> Any:
    if isinstance(value, str) and not _FIGURE.match(value):
        return value.strip()
    if isinstance(value, Mapping) or any(hasattr(value, word) for word in ("law", "isf", "iccdf")):
        with input_errors():
            return RandomLaw.model_validate(value)
    return as_number(value)


def _write(value: Any, as_number: Any, info: Any) -> Any:
    if isinstance(value, RandomLaw):
        return value.model_dump(mode=info.mode, exclude_none=True)
    return (
        value if isinstance(value, str) or math.isfinite(value) or info.mode != "json" else as_number(value)
    )


def _check_variables(variables: dict[str, Value]) -> dict[str, Value]:
    for name, value in variables.items():
        if _FIGURE.match(name):
            cause = f"the variable's name {name!r} would be read as a number"
            raise InputError(cause, "Start it with a letter.", path=(name,))
        if isinstance(value, str):
            remedy = "Write a number, or a law such as {law: lognormal, mean: 2, cv: 0.1}."
            raise InputError(f"{value!r} is not a number or a law", remedy, path=(name,))
        if isinstance(value, RandomLaw) and value.correlation is not None:
            cause = f"the variable {name!r} is drawn once for all that name it, so it has no correlation"
            remedy = "Leave the key out, or write the law in place of the name, for a draw by each member."
            raise InputError(cause, remedy, path=(name, "correlation"))
    return variables


if TYPE_CHECKING:
    RandomNumber = Value
    RandomPositive = Value
    RandomNonNegative = Value
    RandomCapacity = Value
else:
    _OR_RANDOM = WrapValidator(_read), WrapSerializer(_write)
    RandomNumber = Annotated[Number, *_OR_RANDOM]
    RandomPositive = Annotated[Positive, *_OR_RANDOM]
    RandomNonNegative = Annotated[NonNegative, *_OR_RANDOM]
    RandomCapacity = Annotated[Capacity, *_OR_RANDOM]

Variables = Annotated[dict[Name, RandomNumber], AfterValidator(_check_variables)]
"""The type of an object's key `variables`."""


def resolved(value: Value, variables: Mapping[str, Value], path: KeyPath = ()) -> float | RandomLaw:
    """The number or the law that a value stands for."""
    found = variables.get(value, value) if isinstance(value, str) else value
    if isinstance(found, str):
        remedy = suggest(found, variables) if variables else "Write a number, or define it under `variables`."
        raise InputError(f"unknown variable {found!r}, which is not a number either", remedy, path=path)
    return found


def mean_of(value: Value, variables: Mapping[str, Value]) -> float:
    """The value at the means."""
    found = resolved(value, variables) if isinstance(value, str) else value
    return found if isinstance(found, (float, int)) else found.expected


def check_value(
    value: Value, variables: Mapping[str, Value], what: str, sign: Sign, path: KeyPath = ()
) -> None:
    """Raise `InputError` for an unknown variable, or for a law or variable that cannot serve as `what`."""
    if not isinstance(value, RandomLaw | str):
        return
    found = resolved(value, variables, path)
    mean = mean_of(found, variables)
    source = f"the variable {value!r}" if isinstance(value, str) else f"the law {value}"
    if sign != "any" and (mean < 0 or (mean == 0 and sign == "positive")):
        raise InputError(f"{source} gives a mean {what} of {mean:g}", "Make it positive.", path=path)
    if sign == "positive" and isinstance(found, RandomLaw) and (chance := found.chance_up_to(0)) > NEGLIGIBLE:
        cause = f"{source} gives a negative or zero {what} with a chance of {chance:.2g}"
        raise InputError(
            cause, "Use a law that stays above 0, such as lognormal, or less scatter.", path=path
        )


class Use(NamedTuple):
    """One quantity at several places, such as the area of each member. NaN stands for no value.

    `places` names each, for the names of the variables. A quantity of the whole object has one place, "".
    """

    places: Sequence[str]
    values: Sequence[Value]
    sign: Sign = "non-negative"


class _Draw(NamedTuple):
    """The places that draw from one law, and the columns of the normals that drive them."""

    law: RandomLaw
    places: Ints
    own: Ints | None
    common: int | None

    def values(self, normals: Floats) -> Floats:
        common = normals[:, :0] if self.common is None else normals[:, self.common, None]
        if self.own is None:
            return self.law.from_normal(common)
        scores = normals[:, _run(self.own)]
        if self.common is not None:
            share = self.law.correlation or 0.0
            scores = math.sqrt(1 - share) * scores + math.sqrt(share) * common
        return self.law.from_normal(scores)


def _run(columns: Ints) -> slice | Ints:
    """Rising columns as a slice where they are adjacent, which saves a copy."""
    return slice(columns[0], columns[-1] + 1) if columns[-1] - columns[0] == len(columns) - 1 else columns


class RandomValues:
    """Lays out the independent standard normals of an object, and turns them into its values.

    A named variable is one normal, shared by all that name it. Under a law each place has its own. The places
    where a quantity has equal laws with a `correlation` share one more.

    >>> steel = RandomLaw(law="normal", mean=10, sd=1)
    >>> values = RandomValues({}, {"strength": Use(["a", "b", "c"], [steel, 7.0, steel])})
    >>> values.names
    ('strength of a', 'strength of c')
    >>> values.draw(np.array([[1.0, -2.0]]))["strength"]
    array([[11.,  7.,  8.]])
    """

    def __init__(self, variables: Mapping[str, Value], uses: Mapping[str, Use]) -> None:
        self._uses = uses
        self._names: list[str] = []
        self._named: dict[str, int] = {}
        self.means = {
            key: np.array([mean_of(value, variables) for value in use.values], dtype=float)
            for key, use in uses.items()
        }
        self._draws = {key: self._lay_out(key, use, variables) for key, use in uses.items()}
        self.names = tuple(self._names)

    def _new(self, name: str) -> int:
        self._names.append(name)
        return len(self._names) - 1

    def _lay_out(self, key: str, use: Use, variables: Mapping[str, Value]) -> list[_Draw]:
        users: dict[RandomLaw | str, list[int]] = {}
        for place, value in enumerate(use.values):
            if not isinstance(value, (float, int)):
                users.setdefault(value, []).append(place)
        what, draws = key.replace("_", " "), []
        for value, places in users.items():
            check_value(value, variables, what, use.sign)
            law = resolved(value, variables)
            if not isinstance(law, RandomLaw):
                continue
            labels = [f"{what} of {use.places[place]}" if use.places[place] else what for place in places]
            own = common = None
            if isinstance(value, str):
                common = self._named[value] if value in self._named else self._new(value)
                self._named[value] = common
            elif law.correlation and len(places) > 1:
                common = self._new(f"common {labels[0]} and {len(places) - 1} more")
            if isinstance(value, RandomLaw) and (common is None or law.correlation != 1):
                own = np.array([self._new(label) for label in labels])
            draws.append(_Draw(law, np.array(places), own, common))
        return draws

    def is_random(self, key: str) -> bool:
        return bool(self._draws[key])

    @property
    def has_steps(self) -> bool:
        """Whether some value follows a law of samples, and so changes by jumps."""
        return any(draw.law.values is not None for draws in self._draws.values() for draw in draws)

    def own_columns(self, key: str) -> tuple[Ints, Ints]:
        """The normals that each drive this quantity at one place alone, and those places."""
        pairs = [(draw.own, draw.places) for draw in self._draws[key] if draw.own is not None]
        columns, places = np.hstack([np.empty((2, 0), dtype=np.int64), *map(np.array, pairs)])
        return columns, places

    def draw(self, normals: Floats) -> dict[str, Floats]:
        """Each quantity as `[trial, place]`. One that does not scatter is a read-only view of its one row."""
        return {key: self._drawn(key, normals) for key in self._uses}

    def _drawn(self, key: str, normals: Floats) -> Floats:
        means, sign = self.means[key], self._uses[key].sign
        values = np.broadcast_to(means, (len(normals), len(means)))
        if not self._draws[key]:
            return values
        values = values.copy()
        for draw in self._draws[key]:
            drawn = draw.values(normals)
            if sign != "any":
                np.maximum(drawn, _LEAST_SHARE * draw.law.expected if sign == "positive" else 0.0, out=drawn)
            values[:, _run(draw.places)] = drawn
        return values
