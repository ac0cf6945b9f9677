"""The main job: from an object to P(n) and the four indices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import warn
from nnrel.core.result import StudyResult
from nnrel.core.settings import require
from nnrel.counting.base import survival
from nnrel.damage import damage_for
from nnrel.driver.check import Check, check_of
from nnrel.driver.driver import Driver
from nnrel.driver.precision import Sample, until_precise
from nnrel.driver.recovery import Recovery
from nnrel.driver.trials import Trials
from nnrel.evaluators import Evaluator
from nnrel.indices.curve import Curve
from nnrel.indices.estimates import Indices
from nnrel.indices.sampling import Sampling
from nnrel.objects import TechnicalObject


@dataclass(frozen=True, eq=False)
class RunResult(StudyResult):
    """P(n) and the indices of one object.

    A failure step is the least n at which a trial is not operable, or N + 1 if there is none. `trials` and
    `failure_steps` are None for `exact`. The fields from `check` on are None unless the run is neural:
    `accuracy` is the mean over the trials that reach each n, and the `sampled_` ones come from the
    object's own rule on the same orders. A recogniser has no rule, and so no `check`. `recovery` is the
    mean drop in accuracy and its recovery, and `history` is that of the first trial.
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


def _neural_fields(evaluator: Evaluator, found: Trials) -> dict[str, Any]:
    fields: dict[str, Any] = {"check": check_of(evaluator, [found]), "model": evaluator.description()}
    if found.physical is not None:
        fields["sampled_curve"] = Curve.of_steps(found.physical, evaluator.size)
        fields["sampled_failure_steps"] = found.physical
    if found.accuracy is not None:
        reaching = np.bincount(found.steps, minlength=evaluator.size + 2)[::-1].cumsum()[::-1][:-1]
        if evaluator.sampling.stride > 1 and found.recovery is not None:
            reaching = found.recovery[0]
        fields["accuracy"] = found.accuracy[0] / np.where(reaching, reaching, np.nan)
    if found.recovery is not None:
        fields["recovery"] = Recovery.mean(found.recovery, evaluator.sampling.stride)
    if found.history is not None:
        fields["history"] = Recovery.of_trial(found.history, found.answers)
    return fields


def run_with_sampling(
    driver: Driver,
    obj: TechnicalObject,
    precision: float | None = None,
    name: str = "intact",
    order: str = "random",
) -> tuple[RunResult, Sampling]:
    """The run, and what an interval over its trials must allow for."""
    require("precision", precision, 1e-9, 1)
    damage = damage_for(obj, driver.settings.seed, order)
    evaluator = driver.evaluator(obj, name)
    size = evaluator.size
    head: dict[str, Any] = {
        "subjects": (obj,),
        "name": obj.title,
        "elements": size,
        "load": obj.nominal_load,
        "evaluator": evaluator.name,
        "seed": driver.settings.seed,
    }
    if counter := evaluator.counter(damage):
        odds = counter.log_odds()
        p = survival(odds)
        result = RunResult(**head, trials=None, indices=Indices.exact(p, odds), curve=Curve.exact(p))
        return result, evaluator.sampling

    if evaluator.name == "exact":
        warn(f"the order {order!r} cannot be counted exactly, so its trials are sampled")
        head["evaluator"] = "sampled"
    if precision:
        sample = until_precise(driver, evaluator, damage, name, precision)
    else:
        sample = Sample(driver, evaluator, damage, name, obj.title, driver.settings.trial_count)
    found, sampling = sample.found, sample.evaluator.sampling
    result = RunResult(
        **head,
        **(_neural_fields(sample.evaluator, found) if evaluator.neural else {}),
        trials=len(found.steps),
        indices=Indices.of_steps(found.steps, size, sampling, found.physical),
        curve=Curve.of_steps(found.steps, size, sampling, found.physical),
        failure_steps=found.steps,
        shown=sample.live.shown if sample.live else {},
    )
    return result, sampling


def run_object(
    driver: Driver,
    obj: TechnicalObject,
    precision: float | None = None,
    name: str = "intact",
    order: str = "random",
) -> RunResult:
    return run_with_sampling(driver, obj, precision, name, order)[0]
