"""The law of a random strength, size or load, as a function of a standard normal variable."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError, suggest
from nnrel.objects import laws
from nnrel.objects.spec import Name, NonNegative, Number, Spec, input_errors

_KEY_SETS: dict[str, tuple[tuple[str, ...], ...]] = {
    "gumbel": (("mean", "cv"), ("mean", "sd"), ("location", "scale")),
    "uniform": (("low", "high"), ("mean", "cv"), ("mean", "sd")),
    "samples": (("values",),),
    "scipy": (("name", "parameters"), ("name",)),
    "table": (("times", "survivals"),),
}
"""For each law that `laws` does not solve, the sets of keys that fix it."""

_FARTHEST = 37.0
"""Beyond this many standard deviations, the normal tail is too small for a float."""


class RandomLaw(laws.QuotedLaw):
    """The distribution of a value that scatters.

    The life laws keep their keys, and a `normal` one may have any mean. `gumbel`, the law of maxima, takes
    `mean` with `cv` or `sd`, or its own `location` and `scale`. `uniform` takes `low` and `high`, or `mean`
    with `cv` or `sd`. Under `samples`, each of the `values` is equally likely.
    Where several members draw from one law, `correlation` is that of their normal scores.

    >>> RandomLaw(law="uniform", low=2, high=4).from_normal(np.zeros(1))
    array([3.])
    """

    low: Number | None = None
    high: Number | None = None
    values: tuple[Number, ...] | None = Field(default=None, repr=False, min_length=1)
    file: Name | None = None
    column: Name | None = None
    name: Name | None = None
    parameters: dict[Name, Number] | None = None
    times: tuple[NonNegative, ...] | None = Field(default=None, repr=False)
    survivals: tuple[NonNegative, ...] | None = Field(default=None, repr=False)
    correlation: Number | None = None

    def __init__(self, /, **keys: Any) -> None:
        with input_errors():
            super().__init__(**keys)
        if not 0 <= (self.correlation or 0) <= 1:
            cause = f"the correlation {self.correlation:g} is not between 0 and 1"
            remedy = "Give 0 for values that are independent, 1 for equal ones, or a share between."
            raise InputError(cause, remedy, path=("correlation",))
        if self.family in _KEY_SETS:
            self._check_key_set()
        elif self.family in laws.LAWS:
            laws.check_keys(self.family, self.figures)
        else:
            remedy = suggest(self.law, [*laws.LAWS, *_KEY_SETS])
            raise InputError(f"unknown law {self.law!r}", remedy, path=("law",))
        if not math.isfinite(self.expected):
            raise InputError(f"the law {self} has no finite mean", "Choose a law with lighter tails.")

    @model_validator(mode="wrap")
    @classmethod
    def _from_scipy(cls, data: Any, validate: Any) -> Any:
        if isinstance(data, RandomLaw):
            return data
        if isinstance(data, Spec):
            data = data.model_dump(exclude_none=True)
        keys = data if isinstance(data, Mapping) else laws.keys_of(data)
        return validate({str(key): value for key, value in keys.items()})

    def _check_key_set(self) -> None:
        if self.family == "samples" and self.values is None and self.file:
            cause = f"the samples in {self.file!r} are read only when an object file is loaded"
            raise InputError(cause, "In Python, give the numbers as `values`.", path=("file",))
        choices = _KEY_SETS[self.family]
        if set(self.figures) not in map(set, choices):
            given = ", ".join(f"`{key}`" for key in self.figures) or "no figures"
            remedy = "; or ".join(" and ".join(f"`{key}`" for key in keys) for keys in choices)
            remedy += "; or `file` and `column`" if self.family == "samples" else ""
            raise InputError(f"the {self.family} law cannot be set by {given}", f"Give {remedy}.")
        if self.low is not None and self.high is not None and self.low >= self.high:
            cause = f"`low`, {self.low:g}, is not under `high`, {self.high:g}"
            raise InputError(cause, "Swap them, or write a value that does not scatter as a number.")

    @property
    def figures(self) -> dict[str, Any]:
        """The keys that fix the distribution."""
        keys = (key for key in type(self).model_fields if key not in ("law", "correlation"))
        return {key: value for key in keys if (value := getattr(self, key)) is not None}

    @cached_property
    def _shift_and_spread(self) -> tuple[float, float]:
        """The location and scale of a normal, Gumbel or uniform law."""
        if self.low is not None and self.high is not None:
            return self.low, self.high - self.low
        if self.location is not None and self.scale is not None:
            return self.location, self.scale
        if self.at is not None:
            cv, mean = laws.solve("normal", self.figures)
            return mean, cv * mean
        mean = next(value for value in (self.mean, self.median, self.mu) if value is not None)
        sd = self.sd or self.sigma or abs(mean) * (self.cv or 0)
        if not sd:
            raise InputError("a `cv` gives no scatter about a mean of 0", "Give `sd`.", path=("cv",))
        if self.family == "gumbel":
            scale = sd * math.sqrt(6) / math.pi
            return mean - np.euler_gamma * scale, scale
        return (mean - math.sqrt(3) * sd, math.sqrt(12) * sd) if self.family == "uniform" else (mean, sd)

    @cached_property
    def _form_and_scale(self) -> tuple[float, float]:
        return laws.solve(self.family, self.figures)

    @cached_property
    def expected(self) -> float:
        """The law's mean, whichever keys gave it."""
        if self.values is not None:
            return math.fsum(self.values) / len(self.values)
        if self.family in ("scipy", "table"):
            return float(laws.frozen(self.family, self.figures).mean())
        if self.family in ("normal", "gumbel", "uniform"):
            shift, spread = self._shift_and_spread
            mean = shift + spread * {"normal": 0, "gumbel": np.euler_gamma, "uniform": 0.5}[self.family]
        else:
            form, scale = self._form_and_scale
            mean = (self.location or 0) + scale * laws.LAWS[self.family].mean(form)
        return mean if self.mean is None else self.mean

    def chance_up_to(self, limit: float) -> float:
        """The chance of a value of at most `limit`."""
        if self.values is not None:
            return sum(value <= limit for value in self.values) / len(self.values)
        if self.family not in ("normal", "gumbel", "uniform"):
            never = self.family in laws.LAWS and limit <= (self.location or 0)
            return 0.0 if never else float(laws.frozen(self.family, self.figures).cdf(limit))
        shift, spread = self._shift_and_spread
        x = (limit - shift) / spread
        if self.family == "normal":
            return math.erfc(-x / math.sqrt(2)) / 2
        return math.exp(-math.exp(min(-x, 700))) if self.family == "gumbel" else min(max(x, 0), 1)

    def from_normal(self, scores: Floats) -> Floats:
        """The values that rank in this law as the scores do in the standard normal."""
        if self.family == "normal":
            mean, sd = self._shift_and_spread
            return mean + sd * scores
        if self.family == "lognormal":
            sigma, median = self._form_and_scale
            return (self.location or 0) + median * np.exp(sigma * scores)
        from scipy import special

        scores = np.clip(scores, -_FARTHEST, _FARTHEST)
        if self.values is not None:
            ranks = (special.ndtr(scores) * len(self.values)).astype(np.int64)
            return self._sorted[np.minimum(ranks, len(self.values) - 1)]
        if self.family in ("gumbel", "uniform"):
            shift, spread = self._shift_and_spread
            x = -np.log(-special.log_ndtr(scores)) if self.family == "gumbel" else special.ndtr(scores)
            return shift + spread * x
        if self.family in ("scipy", "table"):
            distribution = laws.frozen(self.family, self.figures)
            return _by_nearer_tail(scores, distribution.ppf, distribution.isf)
        form, scale = self._form_and_scale
        if self.family in ("weibull", "exponential"):
            x = (-special.log_ndtr(-scores)) ** (1 / form)
        else:
            x = _by_nearer_tail(
                scores, lambda p: special.gammaincinv(form, p), lambda p: special.gammainccinv(form, p)
            )
        return (self.location or 0) + scale * x

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self.values or ())

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        figures = self.figures | {"parameters": tuple(sorted((self.parameters or {}).items()))}
        return self.family, self.correlation or 0.0, *figures.items()

    def __hash__(self) -> int:
        return hash((self.family, self.expected))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RandomLaw) and self._identity == other._identity

    def __str__(self) -> str:
        if self.family in ("samples", "table"):
            return f"{self.family}({len(self.values or self.times or ()):,} values)"
        return super().__str__()


def _by_nearer_tail(
    scores: Floats, lower: Callable[[Floats], Floats], upper: Callable[[Floats], Floats]
) -> Floats:
    from scipy.special import ndtr

    values, high = np.empty(scores.shape), scores > 0
    values[~high], values[high] = lower(ndtr(scores[~high])), upper(ndtr(-scores[high]))
    return values
