"""Ranking variants by a fault-tolerance index."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import Estimate
from nnrel.core.result import StudyResult
from nnrel.damage.strategy import WorstCut
from nnrel.decisions.differences import FEWEST_TRIALS, index_difference, is_sampled, threshold_of
from nnrel.decisions.reliability.assessment import chance_of_failure
from nnrel.driver.check import Check
from nnrel.driver.command import DamageOptions, FailedOptions, study_of_several
from nnrel.driver.driver import Driver
from nnrel.driver.run import RunResult, damage_to, run_with_sampling
from nnrel.indices.curve import Curve
from nnrel.indices.estimates import IndexName, Indices
from nnrel.indices.sampling import Sampling
from nnrel.objects import TechnicalObject


@dataclass(frozen=True, kw_only=True)
class CompareOptions(DamageOptions, FailedOptions):
    """Rank variants by an index, and say which cannot be told apart.

    Parameters
    ----------
    index
        The index to rank by. Power and logistic rank the highest first, the other two the lowest.
    """

    index: IndexName = "power"


@dataclass(frozen=True, eq=False)
class Variant:
    """`object` is the variant as it was given, and `name` the name inside it.

    A recogniser has the `threshold` that it was held to. An object with probabilities has its chance of
    failure, which plays no part in the ranking.
    """

    object: str
    name: str
    elements: int
    load: float | None
    indices: Indices
    curve: Curve
    check: Check | None
    threshold: float | None = None
    worst: WorstCut | None = None
    failure_probability: Estimate | None = None


@dataclass(frozen=True)
class Difference:
    """The index of `better` less that of `worse`. They are `distinct` if its interval leaves out 0."""

    better: str
    worse: str
    difference: Estimate
    distinct: bool


@dataclass(frozen=True, eq=False)
class Comparison(StudyResult):
    """Variants, best first: the highest power or logistic index, or the lowest of the two of scatter.

    `threshold` is the one that all recognisers were held to.
    """

    command = "compare"
    index: str
    evaluator: str
    trials: int | None
    seed: int
    variants: list[Variant]
    differences: list[Difference]
    threshold: float | None = None


def warn_if_loads_differ(labels: Sequence[str], objects: Sequence[TechnicalObject]) -> None:
    loads = {label: obj.nominal_load for label, obj in zip(labels, objects, strict=True) if obj.nominal_load}
    if len({f"{load:.9g}" for load in loads.values()}) > 1:
        listed = ", ".join(f"{label} {load:g}" for label, load in loads.items())
        warn(f"the variants carry different loads ({listed}). --load with a number sets one for all")


def _runs(
    driver: Driver, labels: Sequence[str], objects: Sequence[TechnicalObject], options: CompareOptions
) -> tuple[dict[str, RunResult], dict[str, Sampling]]:
    """Recognisers that were given no threshold all take the lowest of their default ones."""
    names = [f"variant-{place}" for place in range(1, len(objects) + 1)]
    damages = [damage_to(driver, obj, options.strategy).after(options.failed_in(obj)) for obj in objects]
    evaluators = [driver.evaluator(obj, name) for obj, name in zip(objects, names, strict=True)]
    own = list(map(threshold_of, evaluators))
    if len(thresholds := {each for each in own if each is not None}) > 1:
        if any(getattr(holder, "threshold", None) is not None for holder in (options, *objects)):
            warn("the variants are held to different thresholds. --threshold with a number sets one for all")
        else:
            for at in (at for at, each in enumerate(own) if each not in (None, min(thresholds))):
                evaluators[at] = driver.evaluator(objects[at], names[at], threshold=min(thresholds))
    runs, samplings = {}, {}
    for label, name, evaluator, damage in zip(labels, names, evaluators, damages, strict=True):
        runs[label], samplings[label] = run_with_sampling(driver, evaluator, damage, name=name)
    driver.stride = max(run.stride for run in runs.values())
    return runs, samplings


def _variant(label: str, run: RunResult, options: CompareOptions) -> Variant:
    obj = run.subjects[0]
    threshold = run.model["threshold"] if run.model and obj.is_recogniser else None
    chance = chance_of_failure(obj, options.seed, options.failed_in(obj))
    return Variant(
        label,
        run.name,
        run.elements,
        run.load,
        run.indices,
        run.curve,
        run.check,
        threshold,
        run.worst,
        chance,
    )


def compare_variants(
    driver: Driver, labels: Sequence[str], objects: Sequence[TechnicalObject], options: CompareOptions
) -> Comparison:
    index = options.index
    if len(objects) < 2:
        raise InputError("a comparison needs at least two objects", "Name another, or use `run` for one.")
    warn_if_loads_differ(labels, objects)
    runs, samplings = _runs(driver, labels, objects, options)

    def rank(label: str) -> float:
        estimate = getattr(runs[label].indices, index)
        if estimate.value is None:
            warn(f"{label} is ranked last, since its {index} index is undefined: {estimate.note}")
            return math.inf
        return -estimate.value if index in ("power", "logistic") else estimate.value

    ranked = sorted(runs, key=rank)
    differences = []
    for better, worse in combinations(ranked, 2):
        gap = index_difference(runs[better], runs[worse], index, (samplings[better], samplings[worse]))
        distinct = gap.low is not None and gap.high is not None and (gap.low > 1e-12 or gap.high < -1e-12)
        if is_sampled(runs[better]) or is_sampled(runs[worse]):
            distinct = distinct and options.trial_count >= FEWEST_TRIALS
        differences.append(Difference(better, worse, gap, distinct))
    variants = [_variant(label, runs[label], options) for label in ranked]
    thresholds = {variant.threshold for variant in variants} - {None}
    first = runs[ranked[0]]
    return Comparison(
        index,
        first.evaluator,
        first.trials,
        first.seed,
        variants,
        differences,
        thresholds.pop() if len(thresholds) == 1 else None,
        assumptions=list(dict.fromkeys(note for run in runs.values() for note in run.assumptions)),
    )


compare = study_of_several(
    CompareOptions,
    compare_variants,
    objects="Two or more files, or names of examples.",
    not_monotone="The indices are for getting through every failure on the way.",
    serves_sparse=True,
)
