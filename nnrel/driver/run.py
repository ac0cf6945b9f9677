"""The main job: from an object to P(n) and the four indices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError
from nnrel.core.result import StudyResult
from nnrel.core.settings import require
from nnrel.counting import Counter
from nnrel.counting.base import survival
from nnrel.damage import DamageStrategy, damage_for
from nnrel.damage.strategy import WorstCut
from nnrel.driver import sparse
from nnrel.driver.check import Check, check_of
from nnrel.driver.driver import Driver
from nnrel.driver.outcomes import Aiming
from nnrel.driver.precision import Sample, until_precise, with_fine_stride
from nnrel.driver.recovery import Recovery
from nnrel.driver.trials import Trials
from nnrel.evaluators import Evaluator, require_feasible
from nnrel.indices.curve import Curve
from nnrel.indices.estimates import Indices
from nnrel.indices.sampling import Sampling
from nnrel.objects import TechnicalObject

BETWEEN_TESTS = (
    "The network is tested only at the counts of failures in the curve. A trial is taken to fail midway "
    "between its last two tests, and the intervals allow for any step between them."
)


@dataclass(frozen=True, eq=False)
class RunResult(StudyResult):
    """P(n) and the indices of one object.

    A failure step is the least n at which a trial is not operable, or N + 1 if there is none. `trials` and
    `failure_steps` are None for `exact`. The fields from `check` on are None unless the run is neural:
    `accuracy` is the mean over the trials that reach each n, and the `sampled_` ones come from the
    object's own rule on the same orders. A recogniser has no rule, and so no `check`. `recovery` is the
    mean drop in accuracy and its recovery, and `history` is that of the first trial. `worst` is the cut
    set with which the worst order begins.
    """

    command = "run"
    name: str
    elements: int
    load: float | None
    evaluator: str
    trials: int | None
    seed: int
    indices: Indices
    curve: Curve
    failure_steps: Ints | None = None
    check: Check | None = None
    accuracy: Floats | None = None
    sampled_curve: Curve | None = None
    sampled_failure_steps: Ints | None = None
    model: dict[str, Any] | None = None
    recovery: Recovery | None = None
    history: Recovery | None = None
    worst: WorstCut | None = None


def _neural_fields(evaluator: Evaluator, found: Trials, size: int) -> dict[str, Any]:
    fields: dict[str, Any] = {"check": check_of(evaluator, [found]), "model": evaluator.description()}
    if found.physical is not None:
        fields["sampled_curve"] = Curve.of_steps(found.physical, size)
        fields["sampled_failure_steps"] = found.physical
    if found.accuracy is not None:
        reaching = np.bincount(found.steps, minlength=size + 2)[::-1].cumsum()[::-1][:-1]
        if evaluator.sampling.stride > 1 and found.recovery is not None:
            reaching = found.recovery[0, : size + 1]
        fields["accuracy"] = found.accuracy[0, : size + 1] / np.where(reaching, reaching, np.nan)
    if found.recovery is not None:
        fields["recovery"] = Recovery.mean(found.recovery, evaluator.sampling.stride)
    if found.history is not None:
        fields["history"] = Recovery.of_trial(found.history, found.answers)
    return fields


def _counted(counter: Counter, damage: DamageStrategy) -> dict[str, Any]:
    odds = counter.log_odds(damage.failed)
    p = survival(odds)
    return {"trials": None, "indices": Indices.exact(p, odds), "curve": Curve.exact(p)}


def trials_alike(evaluator: Evaluator, damage: DamageStrategy) -> bool:
    """Whether every trial gives the same, since a rule judges one order and nothing else is drawn."""
    return not evaluator.neural and not evaluator.obj.has_random_values and damage.foreknown == damage.left


def _sampled(sample: Sample) -> dict[str, Any]:
    found, evaluator, size = sample.found, sample.evaluator, sample.damage.left
    curve = Curve.of_steps(found.steps, size, evaluator.sampling, found.physical)
    if trials_alike(evaluator, sample.damage):
        indices, curve = Indices.exact(curve.p), Curve.exact(curve.p)
    else:
        indices = Indices.of_steps(found.steps, size, evaluator.sampling, found.physical)
    return (_neural_fields(evaluator, found, size) if evaluator.neural else {}) | {
        "trials": len(found.steps),
        "indices": indices,
        "curve": curve,
        "failure_steps": found.steps,
        "shown": sample.live.shown if sample.live else {},
    }


def _sparse(driver: Driver, evaluator: Evaluator, damage: DamageStrategy) -> dict[str, Any]:
    found = driver.map(evaluator.obj.title, partial(sparse.brackets, damage), evaluator)
    return {
        "trials": len(found.steps),
        "indices": sparse.indices_of(found, damage.left, evaluator.sampling),
        "curve": sparse.curve_of(found, damage.left, evaluator.settings.stride, evaluator.sampling),
        "failure_steps": found.steps,
        "model": evaluator.description(),
        "assumptions": [BETWEEN_TESTS] * bool(found.doubt.any()),
    }


def run_with_sampling(
    driver: Driver,
    evaluator: Evaluator,
    damage: DamageStrategy,
    precision: float | None = None,
    name: str = "intact",
) -> tuple[RunResult, Sampling]:
    """The run, and what an interval over its trials must allow for."""
    damage = damage.aimed(Aiming(evaluator))
    obj, counter = evaluator.obj, evaluator.counter(damage) if evaluator.counts(damage) else None
    if counter:
        fields = _counted(counter, damage)
    elif obj.is_sparse:
        fields = _sparse(driver, evaluator.after(damage.failed), damage)
    else:
        evaluator = with_fine_stride(driver, evaluator.after(damage.failed), damage, name)
        if precision:
            sample = until_precise(driver, evaluator, damage, name, precision)
        else:
            sample = Sample(driver, evaluator, damage, name, obj.title, driver.settings.trial_count)
        fields, evaluator = _sampled(sample), sample.evaluator
    result = RunResult(
        subjects=(obj,),
        name=obj.title,
        elements=damage.left,
        load=obj.nominal_load,
        evaluator=evaluator.name if counter or evaluator.neural else "sampled",
        seed=driver.settings.seed,
        stride=evaluator.sampling.stride,
        worst=damage.cut,
        **fields,
    )
    return result, evaluator.sampling


def damage_to(driver: Driver, obj: TechnicalObject, order: str, failed: Sequence[int] = ()) -> DamageStrategy:
    """Bad damage and a hopeless count are refused before a model is trained or a state is solved."""
    damage = damage_for(obj, driver.settings.seed, order).after(failed)
    require_feasible(driver.settings, damage)
    return damage


def run_object(
    driver: Driver,
    obj: TechnicalObject,
    precision: float | None = None,
    order: str = "random",
    failed: Sequence[int] = (),
) -> RunResult:
    require("precision", precision, 1e-9, 1)
    if precision and obj.is_sparse:
        raise InputError("--precision does not serve a network with faults in its weights", "Give --trials.")
    damage = damage_to(driver, obj, order, failed)
    result, _ = run_with_sampling(driver, driver.evaluator(obj), damage, precision)
    driver.stride = result.stride
    return result
