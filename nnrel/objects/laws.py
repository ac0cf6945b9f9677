"""From the figures that quote a life law to its parameters, its scipy distribution and its draws.

Each named law is `location + scale * X`, where X has one parameter, its form. For the normal law X has
mean 1, and the form is the cv.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError, suggest
from nnrel.objects.spec import AnyCase, Name, Number, Positive, Spec

LARGEST = 1e100
"""The bound on a law's scale and on its inverse, which keeps squares of lives finite."""

ERLANG_STAGES = 5
SPELLINGS = {"log-normal": "lognormal", "log normal": "lognormal", "gaussian": "normal"}
_QUOTED = ("mean", "median", "survival")


def _weibull_shape(cv: float) -> float:
    from scipy.optimize import brentq

    def excess(log_shape: float) -> float:
        inverse = math.exp(-log_shape)
        return math.lgamma(1 + 2 * inverse) - 2 * math.lgamma(1 + inverse) - math.log1p(cv**2)

    # For a small cv the difference above loses its digits, and the limit is as good.
    return math.exp(brentq(excess, -6, 12, xtol=1e-14)) if cv > 1e-4 else math.pi / math.sqrt(6) / cv


def _deviate(survival: float) -> float:
    from statistics import NormalDist

    return -NormalDist().inv_cdf(survival)


def _gamma_quantile(shape: float, survival: float) -> float:
    from scipy.special import gammainccinv

    return float(gammainccinv(shape, survival))


class Law(NamedTuple):
    """`sizes` and `scatters` are the law's keys. The functions describe X, given its form."""

    sizes: tuple[str, ...]
    scatters: tuple[str, ...]
    form_of_cv: Callable[[float], float]
    mean: Callable[[float], float]
    quantile: Callable[[float, float], float]
    fixed_form: float | None = None

    @property
    def keys(self) -> tuple[str, ...]:
        return (*self.sizes, *self.scatters, "at", "location")


_GAMMA = Law((*_QUOTED, "scale", "rate"), ("cv", "sd", "shape"), lambda cv: cv**-2, float, _gamma_quantile)
LAWS = {
    "lognormal": Law(
        (*_QUOTED, "mu"),
        ("cv", "sd", "sigma"),
        lambda cv: math.sqrt(math.log1p(cv**2)),
        lambda sigma: math.exp(sigma**2 / 2),
        lambda sigma, survival: math.exp(sigma * _deviate(survival)),
    ),
    "weibull": Law(
        (*_QUOTED, "scale"),
        ("cv", "sd", "shape"),
        _weibull_shape,
        lambda shape: math.gamma(1 + 1 / shape),
        lambda shape, survival: (-math.log(survival)) ** (1 / shape),
    ),
    "exponential": _GAMMA._replace(
        scatters=("cv",), quantile=lambda _, survival: -math.log(survival), fixed_form=1
    ),
    "normal": Law(
        (*_QUOTED, "mu"),
        ("cv", "sd", "sigma"),
        float,
        lambda cv: 1.0,
        lambda cv, survival: 1 + cv * _deviate(survival),
    ),
    "gamma": _GAMMA,
    "erlang": _GAMMA._replace(scatters=("cv", "shape"), fixed_form=ERLANG_STAGES),
}


class QuotedLaw(Spec):
    """The keys that a life and a random value share. Each adds those of the laws that are not in `LAWS`."""

    law: Annotated[Name, AnyCase]
    mean: Number | None = None
    median: Number | None = None
    survival: Number | None = None
    at: Positive | None = None
    scale: Positive | None = None
    rate: Positive | None = None
    mu: Number | None = None
    cv: Positive | None = None
    sd: Positive | None = None
    shape: Positive | None = None
    sigma: Positive | None = None
    location: Number | None = None

    @property
    def family(self) -> str:
        """The law's name in its usual spelling."""
        return SPELLINGS.get(self.law, self.law)

    @property
    def figures(self) -> dict[str, Any]:
        """The keys that were given, less `law`."""
        return {key: value for key, value in vars(self).items() if value is not None and key != "law"}

    def __str__(self) -> str:
        figures = self.figures
        numbers = figures.get("parameters", {}) if self.family == "scipy" else figures
        return f"{figures.get('name', self.family)}({', '.join(f'{k} {v:.6g}' for k, v in numbers.items())})"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"


def _either(keys: Sequence[str]) -> str:
    names = ["`survival` with `at`" if key == "survival" else f"`{key}`" for key in keys]
    return f"{', '.join(names[:-1])} or {names[-1]}" if len(names) > 1 else names[0]


def usage(name: str) -> str:
    """Which keys a law takes."""
    law = LAWS[name]
    return f"Give {_either(law.sizes)}" + ("." if law.fixed_form else f"; and {_either(law.scatters)}.")


def check_keys(name: str, given: Mapping[str, Any]) -> None:
    """Raise `InputError` unless the keys fix one distribution of the law."""
    law = LAWS[name]
    for key in given:
        if key not in law.keys:
            raise InputError(f"the {name} law has no {key!r}", usage(name), path=(key,))
    if ("survival" in given) != ("at" in given):
        raise InputError("`survival` and `at` go together", "Write, for instance, survival: 0.8, at: 6000.")
    if not 0 < given.get("survival", 0.5) < 1:
        cause = f"the survival {given['survival']:g} is not strictly between 0 and 1"
        raise InputError(cause, "Write a share: 0.8 for 80 %.", path=("survival",))
    for what, keys in (("size", law.sizes), ("scatter", law.scatters)):
        found = [key for key in keys if key in given]
        if len(found) > 1:
            cause = f"{found[0]!r} and {found[1]!r} both set the {what} of the {name} law"
            raise InputError(cause, usage(name), path=(found[1],))
        if not found and (what == "size" or not law.fixed_form):
            raise InputError(f"nothing sets the {what} of the {name} law", usage(name))
    _check_together(name, given)


def _check_together(name: str, given: Mapping[str, Any]) -> None:
    """Some keys need another beside them, or allow only one value."""
    law = LAWS[name]
    if "sd" in given and "mean" not in given and name != "normal":
        raise InputError("`sd` needs `mean` beside it", "Give the mean, or `cv` for the scatter.")
    if "location" in given and (name == "normal" or given.keys() & {*_QUOTED, "cv", "sd"}):
        remedy = "Give them, as in {law: weibull, scale: 5, shape: 2, location: 1}, or leave it out."
        raise InputError("`location` shifts a law given by its own parameters", remedy, path=("location",))
    if law.fixed_form:
        cv = law.fixed_form**-0.5
        if abs(given.get("cv", cv) - cv) > 0.005 or given.get("shape", law.fixed_form) != law.fixed_form:
            cause = f"the {name} law always has shape {law.fixed_form} and cv {cv:.3g}"
            raise InputError(cause, "Leave that key out, or use the gamma law.")


def _form(name: str, given: Mapping[str, float]) -> float:
    law = LAWS[name]
    if law.fixed_form:
        return law.fixed_form
    if "cv" in given:
        return law.form_of_cv(given["cv"])
    if name == "normal":
        sd = given.get("sd") or given["sigma"]
        if "at" in given:
            return sd / (given["at"] - sd * _deviate(given["survival"]))
        return sd / next(given[key] for key in ("mean", "median", "mu") if key in given)
    if "sd" in given:
        return law.form_of_cv(given["sd"] / given["mean"])
    return given.get("shape") or given["sigma"]


def _scale(name: str, given: Mapping[str, float], form: float) -> float:
    law = LAWS[name]
    if "mean" in given:
        return given["mean"] / law.mean(form)
    if "median" in given:
        return given["median"] / law.quantile(form, 0.5)
    if "at" in given:
        return given["at"] / law.quantile(form, given["survival"])
    if "mu" in given:
        return math.exp(given["mu"]) if name == "lognormal" else given["mu"]
    return given.get("scale") or 1 / given["rate"]


def solve(name: str, given: Mapping[str, float]) -> tuple[float, float]:
    """The form and the scale of a named law."""
    try:
        form = _form(name, given)
        scale = _scale(name, given, form)
        usable = 0 < form < LARGEST and 1 / LARGEST < scale <= scale * max(LAWS[name].mean(form), 1) < LARGEST
    except (ArithmeticError, ValueError):
        usable = False
    if not usable:
        figures = ", ".join(f"{key} {value:g}" for key, value in given.items())
        cause = f"no {name} law with a positive mean of workable size has {figures}"
        raise InputError(cause, "Check the figures and their units. A cv is a share: 0.3 for 30 %.")
    return form, scale


def frozen(name: str, given: Mapping[str, Any]) -> Any:
    """A named law, one of scipy's or a table, as a frozen scipy distribution."""
    from scipy import stats

    if name == "scipy":
        return _named(given.get("name"), given.get("parameters", {}))
    if name == "table":
        return _tabulated(given.get("times", ()), given.get("survivals", ()))
    (form, scale), location = solve(name, given), given.get("location", 0.0)
    if name == "normal":
        return stats.norm(scale, form * scale)
    if name == "exponential":
        return stats.expon(location, scale)
    family = {"lognormal": stats.lognorm, "weibull": stats.weibull_min}.get(name, stats.gamma)
    return family(form, location, scale)


def sampler(name: str, given: Mapping[str, float]) -> Callable[[np.random.Generator, Floats], None]:
    """The function that fills an array with lives of a named law, none below zero.

    Whole-array steps in place are faster than scipy's `rvs`.
    """
    (form, scale), location = solve(name, given), given.get("location")

    def fill(generator: np.random.Generator, lives: Floats) -> None:
        if name in ("lognormal", "normal"):
            generator.standard_normal(out=lives)
            lives *= form
            if name == "lognormal":
                np.exp(lives, out=lives)
            else:
                np.maximum(lives + 1, 0, out=lives)
        elif name == "weibull":
            generator.standard_exponential(out=lives)
            with np.errstate(divide="ignore"):  # A logarithm and an exponential take less time than a power.
                np.exp(np.multiply(np.log(lives, out=lives), 1 / form, out=lives), out=lives)
        else:
            generator.standard_gamma(form, out=lives)
        lives *= scale
        if location:
            lives += location

    return fill


def tails(name: str, given: Mapping[str, float]) -> Callable[[Floats], tuple[Floats, Floats]]:
    """The function that gives a named law's survival and its complement, without scipy's cost per call."""
    from scipy import special

    (form, scale), location = solve(name, given), given.get("location", 0.0)

    def both(times: Floats) -> tuple[Floats, Floats]:
        x = np.maximum(times - location, 0) / scale
        if name in ("lognormal", "normal"):
            z = (np.log(x) if name == "lognormal" else x - 1) / form
            return special.ndtr(-z), special.ndtr(z)
        if name in ("weibull", "exponential"):
            hazard = x**form
            return np.exp(-hazard), -np.expm1(-hazard)
        return special.gammaincc(form, x), special.gammainc(form, x)

    return both


def quantile(name: str, given: Mapping[str, float], survival: float) -> float:
    """The time that this share survives under a named law."""
    form, scale = solve(name, given)
    try:
        return given.get("location", 0.0) + scale * LAWS[name].quantile(form, survival)
    except OverflowError:
        return math.inf


def _named(name: str | None, parameters: Mapping[str, float]) -> Any:
    """The frozen distribution that `scipy.stats` has under this name."""
    from scipy import stats

    families = {
        k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous | stats.rv_discrete)
    }
    if name not in families:
        cause = f"scipy.stats has no distribution {name!r}" if name else "the key 'name' is missing"
        raise InputError(cause, suggest(name or "", families), path=("name",) if name else ())
    try:
        distribution = families[name](**parameters)
        valid = np.isfinite(distribution.median())
    except (TypeError, ValueError):
        valid = False
    if not valid:
        remedy = f"Give valid values for {', '.join(_parameter_names(families[name]))}."
        raise InputError(f"these parameters do not define scipy's {name}", remedy, path=("parameters",))
    return distribution


def _parameter_names(family: Any) -> list[str]:
    shapes = (family.shapes or "").replace(",", " ").split()
    return [*shapes, "loc", *(["scale"] if hasattr(family, "pdf") else [])]


def _tabulated(times: Sequence[float], survivals: Sequence[float]) -> Any:
    """The distribution whose survival runs in straight lines through the given points."""
    from scipy import stats

    if len(times) != len(survivals) or len(times) < 2:
        cause = f"the table has {len(times)} times and {len(survivals)} survivals"
        raise InputError(cause, "Give two lists of equal length, with at least two points.")
    if (np.diff(times) <= 0).any():
        raise InputError("the times do not rise", "List each once, in order.", path=("times",))
    if (np.diff(survivals) > 0).any() or (survivals[0], survivals[-1]) != (1, 0):
        raise InputError("the survivals do not fall from 1 to 0", "Correct them.", path=("survivals",))
    return stats.rv_histogram((-np.diff(survivals), np.array(times)), density=False)()


def keys_of(distribution: Any) -> dict[str, Any]:
    """The keys that store a scipy distribution: by name if scipy has it, else as a table of quantiles."""
    inverse = getattr(distribution, "isf", None) or getattr(distribution, "iccdf", None)
    if inverse is None:
        remedy = "Write its keys, as in {law: exponential, mean: 20} or {law: weibull, mean: 20, cv: 0.4}."
        raise InputError(f"{distribution!r:.60} is not a life law", remedy)
    from scipy import special, stats

    if any(distribution is family for family in vars(stats).values()):
        raise InputError(
            "the distribution is not frozen", "Call it with its parameters, as in expon(scale=5)."
        )
    family: Any = getattr(distribution, "dist", None)
    if family is not None and type(family) is type(vars(stats).get(family.name)):
        values = dict(zip(_parameter_names(family), distribution.args, strict=False)) | distribution.kwds
        if any(np.ndim(value) for value in values.values()):
            raise InputError("the distribution has arrays for parameters", "Give one number for each.")
        return {"law": "scipy", "name": family.name, "parameters": {k: float(v) for k, v in values.items()}}
    survivals = special.ndtr(np.linspace(5.5, -5.5, 1001))
    times = np.maximum(inverse(survivals), 0.0)
    # A run of equal times is a jump of the survival, which is stored as a steep fall.
    tied = np.diff(times) == 0
    follows, precedes = np.append(False, tied), np.append(tied, False)
    times[follows] = times[follows] * (1 + 1e-12) + 1 / LARGEST
    survivals[[0, -1]], kept = (1, 0), ~(follows & precedes)
    return {"law": "table", "times": times[kept].tolist(), "survivals": survivals[kept].tolist()}
