"""Settings of a study. The Python API takes them as keywords and the command line as flags."""

import math
from collections.abc import Collection, Container, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Literal, get_args, get_origin

from nnrel.core.errors import InputError, KeyPath, suggest
from nnrel.core.numerals import is_percentage, number, words

MOST_MODELS = 1024

Names = str | Sequence[str]
"""Several names, as a sequence or as one text with commas."""


def listed(value: Any, known: Container[str] = ()) -> list[str]:
    """The items of a sequence, or of a text with commas. A `known` name may hold commas itself."""
    if not isinstance(value, str):
        return [str(item) for item in value]
    parts, items = value.split(","), []
    while parts:
        count = next((n for n in range(min(len(parts), 8), 1, -1) if ",".join(parts[:n]).strip() in known), 1)
        items.append(",".join(parts[:count]).strip())
        del parts[:count]
    return [item for item in items if item]


def numbers(name: str, value: Any) -> list[float]:
    """The numbers of a sequence, or of a text with commas. 50% is refused, since it would not say of what."""
    example = "A list is numbers with commas between them, as in 1,2.5,4."
    try:
        found = [number(item, name, signed=True, percent=False) for item in words(value, commas=True)]
    except InputError as error:
        raise InputError(error.cause, f"{error.remedy} {example}") from None
    if not found:
        raise InputError(f"{name} cannot be {value!r}", example)
    return found


def require(name: str, value: Any, low: float, high: float = math.inf, *, whole: bool = False) -> None:
    """Refuse a setting outside `low..high`. None passes: it asks for the default."""
    if value is None:
        return
    if not (
        isinstance(value, Integral if whole else Real) and low <= float(value) <= high and value < math.inf
    ):
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} cannot be {value!r}", f"Give a {'whole ' if whole else ''}number {span}.")


def require_choice(name: str, value: Any, choices: Collection[str], path: KeyPath = ()) -> None:
    if value not in choices:
        raise InputError(f"unknown {name} {value!r}", suggest(str(value), choices), path=path)


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    """Settings of a neural model. None leaves the choice to the model.

    Parameters
    ----------
    threshold
        The object is operable while accuracy is above this. Default: 0.5 for the pattern model and
        most recognisers; all load cases for the equilibrium model. 99% is that share of the intact score.
    training_budget
        The most training steps after one failure.
    patterns
        Patterns in one training step of the pattern model or of a recogniser.
    test_patterns
        Fresh patterns behind each verdict of the pattern model or of a recogniser.
    noise
        Noise of a pattern neuron, as a share of its signal.
    unroll
        Sweeps through the layers of a pattern model with cycles. Default: from the longest detour.
    """

    threshold: float | str | None = None
    training_budget: int | None = None
    patterns: int | None = None
    test_patterns: int | None = None
    noise: float | None = None
    unroll: int | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if type(value := getattr(self, field.name)).__module__ == "numpy" and not value.shape:
                object.__setattr__(self, field.name, value.item())  # else it would make tensors float64
            if get_origin(field.type) is Literal:
                require_choice(field.name, getattr(self, field.name), get_args(field.type))
        if isinstance(self.threshold, str) and not is_percentage(self.threshold):
            object.__setattr__(self, "threshold", number(self.threshold, "threshold", signed=True))
        require("threshold", self.threshold_level, 0, 1)
        if (share := self.threshold_share) is not None and not 0 < share <= 1:
            cause = f"threshold cannot be {self.threshold}"
            raise InputError(cause, "Give a share of the intact score, above 0% and up to 100%.")
        require("training_budget", self.training_budget, 0, whole=True)
        require("patterns", self.patterns, 4, 4096, whole=True)
        require("test_patterns", self.test_patterns, 8, 65536, whole=True)
        require("noise", self.noise, 0, 10)
        require("unroll", self.unroll, 1, 100_000, whole=True)

    @property
    def threshold_level(self) -> float | None:
        """The threshold, where it is given as a score."""
        return None if isinstance(self.threshold, str) else self.threshold

    @property
    def threshold_share(self) -> float | None:
        """The threshold, where it is given as a share of the intact score: 0.99 for 99%."""
        return number(self.threshold, "threshold", signed=True) if isinstance(self.threshold, str) else None


@dataclass(frozen=True, kw_only=True)
class Settings(ModelSettings):
    """Settings of a study that runs trials.

    Parameters
    ----------
    evaluator
        neural: the morphological model. sampled: the object's own rule on the same damage. exact: counting.
        Default: neural where there is a model; for the chance of failure, exact where that is quick.
    trials
        The number of damage orders. Default: 256.
    seed
        Seed of the damage orders, the weights and the patterns.
    load
        The load, as a number or as a share such as 90%. Default: the object's own.
    retrain
        Retrain after each failure, or never, which models an object that cannot adapt.
    model
        The neural model. Default: chosen by the object.
    models
        Independently trained models that the trials are spread over. Default: enough for the intervals.
    stride
        The neurons of a recogniser that die between two tests. Default: about 100 tests a trial at most.
    device
        Where the neural model runs. auto takes a GPU where that should pay, and leaves a module where it is.
    batch
        Trials held in memory at once. Default: chosen to fit.
    workers
        Spread the trials over this many local processes. Default: all allowed cores, for a long run.
    scheduler
        Spread the trials over the dask cluster at this address.
    """

    evaluator: Literal["auto", "neural", "sampled", "exact"] = "auto"
    trials: int | None = None
    seed: int = 0
    load: str | float | None = None
    retrain: Literal["each", "never"] = "each"
    model: Literal["auto", "pattern", "equilibrium"] = "auto"
    models: int | None = None
    stride: int | None = None
    device: Literal["auto", "cpu", "cuda", "mps"] = "auto"
    batch: int | None = None
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require("trials", self.trials, 1, 10**9, whole=True)
        require("seed", self.seed, 0, 2**62, whole=True)
        require("models", self.models, 1, MOST_MODELS, whole=True)
        require("stride", self.stride, 1, whole=True)
        require("batch", self.batch, 1, whole=True)
        require("workers", self.workers, 1, 1024, whole=True)
        if self.workers and self.scheduler:
            raise InputError("workers and scheduler exclude each other", "Give one of them.")

    @property
    def trial_count(self) -> int:
        return self.trials or 256
