"""The study of a machine's life: exact where its parts are independent, and always simulated."""

import logging
import math
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from nnrel.companions.figures import Figure, number, probability
from nnrel.companions.limit_states import simulation
from nnrel.companions.limit_states.integration import ExactLife, IntractableError
from nnrel.companions.limit_states.structure import assembly_of, laws_of, shares_elements
from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import Estimate, wilson
from nnrel.core.result import Result
from nnrel.core.settings import require, require_choice
from nnrel.objects import TechnicalObject
from nnrel.objects.life import Life
from nnrel.objects.machine import Assembly, Machine, Scheme

log = logging.getLogger(__name__)

TRIALS = 100_000
MOST_TRIALS = 20_000_000
FIRST_FAILURE = "the first failure of any part"
Interval = tuple[float | None, float | None]


@dataclass(frozen=True)
class Summary:
    """A life's figures with their 95 % intervals, and the `rule` that ends it.

    An exact figure's interval has no width. A moment that does not exist is infinite, and null in JSON.
    """

    mean: float | None
    cv: float | None
    at_survival: float | None
    mean_interval: Interval
    cv_interval: Interval
    at_survival_interval: Interval
    rule: str


@dataclass(frozen=True)
class Lives:
    evaluator: str
    life: Summary
    first_failure: Summary


@dataclass(frozen=True)
class PartShares:
    """The shares of machines in which a part ends the life, fails first, and is spent by the end."""

    id: str
    ends_life: Estimate
    fails_first: Estimate
    spent: Estimate


@dataclass(frozen=True)
class SchemeShare:
    """The share of machines whose life ends by this scheme. One failure can complete several schemes."""

    scheme: str
    share: Estimate


@dataclass(frozen=True)
class Survival:
    """The share of machines that survive, with its 95 % band."""

    p: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class MachineLife(Result):
    """`life` and `first_failure` come from the `evaluator`; `sampled`, `parts` and `schemes` are simulated.

    `curves` holds the survival at each `time`. `without_severity` is None unless the machine has one.
    """

    command: ClassVar[str] = "life"
    evaluator: str
    survival: float
    life: Summary
    first_failure: Summary
    trials: int
    seed: int
    sampled: Lives
    severity: str | None
    without_severity: Lives | None
    parts: list[PartShares]
    schemes: list[SchemeShare]
    time: Floats
    curves: dict[str, Survival]


def _summary(figures: tuple[Estimate, Estimate, Estimate], rule: str) -> Summary:
    mean, cv, at = figures
    intervals = (mean.low, mean.high), (cv.low, cv.high), (at.low, at.high)
    return Summary(mean.value, cv.value, at.value, *intervals, rule)


def _sampled(ordered: list[Floats], survival: float, rule: str) -> Lives:
    limit, first = (simulation.estimates(lives, survival) for lives in ordered)
    return Lives("sampled", _summary(limit, rule), _summary(first, FIRST_FAILURE))


def _integrated(curve: ExactLife, survival: float, rule: str) -> Summary:
    mean, variance = curve.moments()
    if math.isinf(variance):
        moment = "mean" if math.isinf(mean) else "variance"
        warn(f"the life to {rule} has too heavy a tail for a {moment}: trust its quantiles alone")
    cv = Estimate.exact(math.sqrt(variance) / mean) if 0 < mean < math.inf else Estimate.undefined("no mean")
    return _summary((Estimate.exact(mean), cv, Estimate.exact(curve.at_survival(survival))), rule)


def _exact(top: Assembly, laws: list[Life], survival: float, rule: str) -> tuple[Lives, list[ExactLife]]:
    if shares_elements(top):
        raise IntractableError("an element stands in several places, so the branches are not independent")
    any_part = Assembly("", {"1": tuple(range(len(laws)))}, (Scheme.model_validate([1]),))
    limit, first = ExactLife(top, laws), ExactLife(any_part, laws)
    lives = Lives("exact", _integrated(limit, survival, rule), _integrated(first, survival, FIRST_FAILURE))
    return lives, [limit, first]


def _survival(source: ExactLife | Floats, time: Floats) -> Survival:
    if isinstance(source, ExactLife):
        return Survival(*[np.minimum(source(time)[0], 1)] * 3)
    share = 1 - np.searchsorted(source, time, side="right") / source.size
    return Survival(share, *wilson(share, source.size))


def _with_severity(obj: TechnicalObject, severity_cv: Figure | None) -> TechnicalObject:
    if severity_cv is None:
        return obj
    if not isinstance(obj, Machine):
        raise InputError(f"{obj.title!r} is of kind {obj.kind}, which has no severity", "Only a machine has.")
    cv = number(severity_cv, "the severity's cv")
    return obj.replace(severity=Life(law="lognormal", mean=1, cv=cv) if cv else None)


def _check_trials(trials: int, seed: int, least: int) -> None:
    require("trials", trials, least, MOST_TRIALS, whole=True)
    require("seed", seed, 0, 2**62, whole=True)


def sample_lives(machine: TechnicalObject, trials: int, *, seed: int = 0) -> Floats:
    """Lives to the limit state of so many machines: the same that `life` simulates with this seed."""
    _check_trials(trials, seed, 1)
    for_parts, for_severity = simulation.generators(seed)
    lives = simulation.limit_lives(assembly_of(machine), laws_of(machine), trials, for_parts)
    severity = machine.common_severity
    return lives / severity.sample(for_severity, trials) if severity else lives


def _parts(ids: tuple[str, ...], run: simulation.Simulation) -> list[PartShares]:
    counts: Any = zip(run.ends_life.tolist(), run.fails_first.tolist(), run.spent.tolist(), strict=True)
    parts = [
        PartShares(id, *(Estimate.of_share(hits, run.limit.size) for hits in own))
        for id, own in zip(ids, counts, strict=True)
    ]
    return sorted(parts, key=lambda part: -float(part.ends_life))


def life(
    machine: TechnicalObject,
    *,
    survival: Figure = 0.8,
    evaluator: Literal["auto", "exact", "sampled"] = "auto",
    trials: int = TRIALS,
    seed: int = 0,
    severity_cv: Figure | None = None,
) -> MachineLife:
    """The life to the limit state and to the first failure, of a machine, a block diagram or a tower.

    `auto` integrates where the parts are independent, and otherwise reports the simulation.
    `severity_cv` replaces the machine's severity by a lognormal one with mean 1; 0 removes it.

    >>> from nnrel import load
    >>> round(life(load("tractor"), trials=1000).life.mean, 4)
    2.056
    """
    share = probability(survival, "the survival", strict=True)[0]
    require_choice("evaluator", evaluator, ("auto", "exact", "sampled"))
    _check_trials(trials, seed, 2)
    machine = _with_severity(machine, severity_cv)
    top, laws, severity = assembly_of(machine), laws_of(machine), machine.common_severity
    schemes = [str(scheme) for scheme in top.schemes] if isinstance(machine, Machine) else []
    rule = f"the scheme {' or '.join(schemes)}" if schemes else "the failure of the whole"

    exact = None
    try:
        if evaluator == "exact" and severity:
            raise IntractableError("a common severity makes the parts dependent")
        exact = None if evaluator == "sampled" else _exact(top, laws, share, rule)
    except IntractableError as reason:
        if evaluator == "exact":
            raise InputError(f"the life cannot be integrated: {reason}", "Use --evaluator sampled.") from None
        log.info(f"simulated and not integrated: {reason}")

    for_parts, for_severity = simulation.generators(seed)
    run = simulation.simulate(top, laws, trials, for_parts)
    divisor = severity.sample(for_severity, trials) if severity else 1.0
    ordered = [np.sort(lives / divisor) for lives in (run.limit, run.first)]
    sampled = _sampled(ordered, share, rule)
    main, sources = (sampled, ordered) if severity or not exact else exact
    named: dict[str, Any] = dict(zip(("life", "first_failure"), sources, strict=True))
    independent = None
    if severity:
        plain = [np.sort(run.limit), np.sort(run.first)]
        independent, sources = exact or (_sampled(plain, share, rule), plain)
        named |= zip(("life_without_severity", "first_failure_without_severity"), sources, strict=True)
    if main is sampled and trials * min(share, 1 - share) < 10:
        warn(f"{trials:,} trials are too few for the life at survival {share:g}: raise --trials")

    horizon = min(np.quantile(ordered[0], 0.995), 8 * np.quantile(ordered[0], 0.75)) or ordered[0][-1] or 1
    time = np.linspace(0, horizon, 201)
    return MachineLife(
        evaluator=main.evaluator,
        survival=share,
        life=main.life,
        first_failure=main.first_failure,
        trials=trials,
        seed=seed,
        sampled=sampled,
        severity=str(severity) if severity else None,
        without_severity=independent,
        parts=_parts(machine.ids, run),
        schemes=[
            SchemeShare(scheme, Estimate.of_share(hits, trials))
            for scheme, hits in zip(schemes, run.by_scheme.tolist(), strict=False)
        ],
        time=time,
        curves={name: _survival(source, time) for name, source in named.items()},
        subjects=(machine,),
    )
