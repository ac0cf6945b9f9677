"""Life laws of elements, given as engineers quote them."""

import math
import pickle
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Self, Unpack

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError, suggest, warn
from nnrel.objects import laws
from nnrel.objects.keys import LifeKeys, show_keys
from nnrel.objects.spec import Name, NonNegative, Number, Positive, input_errors

_OTHER_LAWS = {"scipy": ("name", "parameters"), "table": ("times", "survivals")}
_NAMES = (*laws.LAWS, *_OTHER_LAWS)
_LARGEST_USUAL_MU = 15.0
"""A median of 3 million time units."""


def _keys_and_usage(law: str) -> tuple[tuple[str, ...], str]:
    """The keys that a law takes, and a sentence that asks for them."""
    family = laws.SPELLINGS.get(law, law)
    if family in laws.LAWS:
        return laws.LAWS[family].keys, laws.usage(family)
    if family not in _OTHER_LAWS:
        raise InputError(f"unknown life law {law!r}", suggest(law, _NAMES), path=("law",))
    first, second = keys = _OTHER_LAWS[family]
    return keys, f"Give `{first}` and `{second}`."


def _unknown_key(error: InputError, fields: Mapping[str, Any]) -> InputError:
    """The error with the keys of this law, in place of those of all laws."""
    law = next(
        (str(value).strip().lower() for key, value in fields.items() if key.strip().lower() == "law"), ""
    )
    if not law:
        return InputError(error.cause, f"Name the `law`: {', '.join(_NAMES)}.", path=error.path)
    keys, usage = _keys_and_usage(law)
    key = str(error.path[-1]).strip().lower()
    near = suggest("mean" if key in ("mtbf", "mttf") else key, keys)
    remedy = f"{near} {usage}" if near.startswith("Did you") else usage
    return InputError(f"{error.cause} for the {laws.SPELLINGS.get(law, law)} law", remedy, path=error.path)


class Life(laws.QuotedLaw):
    """The distribution of an element's life.

    A law takes one key for its size (`mean`, `median`, `survival` with `at`, or its own `scale`, `rate`
    or `mu`) and, unless it is `exponential` or `erlang`, one for its scatter (`cv`, `sd` with `mean`, or
    its own `shape` or `sigma`). A frozen scipy distribution is accepted wherever a life is.

    >>> life = Life(law="lognormal", cv=0.45, survival=0.8, at=1000)
    >>> round(float(life.distribution().sf(1000)), 6)
    0.8
    """

    mean: Positive | None = None
    median: Positive | None = None
    location: NonNegative | None = None
    name: Name | None = None
    parameters: dict[Name, Number] | None = None
    times: tuple[NonNegative, ...] | None = Field(default=None, repr=False)
    survivals: tuple[NonNegative, ...] | None = Field(default=None, repr=False)
    _original: Any = PrivateAttr(default=None)

    def __init__(self, /, **keys: Unpack[LifeKeys]) -> None:
        fields: dict[str, Any] = dict(keys)
        try:
            with input_errors():
                super().__init__(**fields)
        except InputError as error:
            if error.cause.startswith("unknown key") and error.remedy.startswith(("Use one", "Did you")):
                raise _unknown_key(error, fields) from None
            raise
        self._check()

    @model_validator(mode="wrap")
    @classmethod
    def _from_scipy(cls, data: Any, validate: Any) -> Any:
        if isinstance(data, Life):
            return data
        if isinstance(data, Mapping):
            return validate({str(key): value for key, value in data.items()})
        life = validate(keys := laws.keys_of(data))
        if keys["law"] == "table" and hasattr(data, "rvs"):
            life._original = data
        return life

    @classmethod
    def of(cls, law: Any) -> Self:
        """A life from a mapping of its keys, or from a frozen scipy distribution."""
        with input_errors():
            return cls.model_validate(law)

    def _check(self) -> None:
        if self.family in laws.LAWS:
            laws.check_keys(self.family, self.figures)
            self._check_lognormal()
            laws.solve(self.family, self.figures)
            if self.family == "normal":
                self._check_sign()
            return
        keys, usage = _keys_and_usage(self.law)
        for key in self.figures.keys() - set(keys):
            raise InputError(f"the law {self.law} has no {key!r}", usage, path=(key,))
        self._check_sign()

    def _check_lognormal(self) -> None:
        if self.family != "lognormal" or self.mu is None:
            return
        cause = f"the lognormal mu = {self.mu:g} looks like a mean, but mu is the mean of ln(life)"
        remedy = "If it is the mean life, write `mean` with `cv` or `sd`."
        if self.mu > math.log(laws.LARGEST):
            raise InputError(cause, remedy, path=("mu",))
        if self.mu > _LARGEST_USUAL_MU or self.mu > (self.sigma or 0) >= 2:
            warn(f"{cause}: the median life is then {math.exp(self.mu):.5g}. {remedy}")

    def _check_sign(self) -> None:
        negative = float(self.distribution().cdf(-1e-300))
        if negative >= 0.5:
            raise InputError(f"most lives of the law {self} are negative", "Move the law above zero.")
        if negative > 1e-3:
            warn(f"the law {self} gives {negative:.1%} negative lives, which count as failures at time 0")

    def distribution(self) -> Any:
        """The law as a frozen scipy distribution. A normal one reaches below zero: see `sample`."""
        return laws.frozen(self.family, self.figures) if self._original is None else self._original

    def sample(self, generator: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        """Independent lives. A negative draw becomes 0: the element has failed from the start."""
        lives = np.empty(size)
        self.sampler()(generator, lives)
        return lives

    def sampler(self) -> Callable[[np.random.Generator, Floats], None]:
        """The function that fills a contiguous array as `sample` would, for drawing many times."""
        if self.family in laws.LAWS:
            return laws.sampler(self.family, self.figures)
        distribution = self.distribution()

        def fill(generator: np.random.Generator, lives: Floats) -> None:
            np.maximum(distribution.rvs(size=lives.shape, random_state=generator), 0.0, out=lives)

        return fill

    def __hash__(self) -> int:
        return hash((self.law, self.name, *(v for v in self.figures.values() if not isinstance(v, dict))))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Life) and (self.law, self.figures) == (other.law, other.figures)

    def __getstate__(self) -> dict[Any, Any]:
        """A distribution of the user's own class that cannot be pickled travels as its table."""
        state = super().__getstate__()
        with suppress(pickle.PicklingError, AttributeError, TypeError):
            pickle.dumps(self._original)
            return state
        return state | {"__pydantic_private__": {"_original": None}}

    def __str__(self) -> str:
        return f"table({len(self.times or ())} points)" if self.family == "table" else super().__str__()


show_keys(Life, LifeKeys)
