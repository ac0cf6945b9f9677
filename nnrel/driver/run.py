"""The main job: from an object to P(n) and the four indices."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nnrel.arrays import Floats, Ints
from nnrel.driver.check import Check, check_of
from nnrel.driver.driver import Driver
from nnrel.driver.live import Live
from nnrel.driver.recovery import Recovery
from nnrel.driver.trials import Trials
from nnrel.errors import InputError, warn
from nnrel.estimate import Estimate
from nnrel.evaluators import Evaluator
from nnrel.evaluators.exact import Exact
from nnrel.indices.curve import Curve
from nnrel.indices.estimates import Indices, power_of_steps
from nnrel.indices.formulas import trial_power
from nnrel.indices.sampling import INDEPENDENT, Sampling
from nnrel.objects import TechnicalObject
from nnrel.result import StudyResult
from nnrel.settings import MOST_MODELS, require

FIRST_TRIALS = 256
MOST_TRIALS = 10_000_000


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


def _trials(driver: Driver, label: str, evaluator: Evaluator, live: Live | None, trials: range) -> Trials:
    found = driver.trials(label, evaluator, trials=trials, watch=live)
    if live:
        live.draw()
    return found


def _models_needed(evaluator: Evaluator, found: Trials, precision: float) -> int:
    """No number of trials narrows the spread between models. It may take half the variance allowed."""
    sampling, count = evaluator.sampling, len(found.steps)
    if sampling.models == 1 or evaluator.settings.models == MOST_MODELS or count < 2:
        return 0
    by_rule = None if found.physical is None else trial_power(found.physical, evaluator.size)
    powers = trial_power(found.steps, evaluator.size)
    spread = float(sampling.variances(powers, by_rule)[0]) - powers.var(ddof=1) / count
    return math.ceil(sampling.models * spread / ((precision / 4) ** 2 / 2))


def _until_precise(
    driver: Driver, evaluator: Evaluator, precision: float, name: str
) -> tuple[Evaluator, Trials]:
    """Add trials until the power index's interval is no wider than `precision`, and models if need be."""
    most, size = driver.settings.trials or MOST_TRIALS, evaluator.size
    if (reach := precision - 2 * evaluator.sampling.doubt / size) <= 0:
        cause = f"a stride of {evaluator.sampling.stride} alone makes the interval wider than {precision:g}"
        raise InputError(cause, "Lower --stride, or ask for less.")
    live = _live(driver, evaluator, name)
    found = _trials(driver, "first trials", evaluator, live, range(min(FIRST_TRIALS, most)))
    while (width := 2 * _power(evaluator, found).half_width) > precision:
        done, models = len(found.steps), evaluator.sampling.models
        needed = math.ceil(1.05 * done * min((width - precision + reach) / reach, 1e6) ** 2)
        wanted = _models_needed(evaluator, found, reach)
        stuck = (
            wanted > 2 * models and done >= 16 * models and (driver.settings.models or models == MOST_MODELS)
        )
        if done == most or stuck:
            limit = f"with {models:,} intact models" if stuck else f"after the {most:,} trials allowed"
            warn(
                f"{limit} the interval is {width:.2g} wide, not {precision:g}"
                + ". Raise --models" * bool(stuck)
            )
            break
        if needed > MOST_TRIALS and not driver.settings.trials:
            cause = f"a precision of {precision:g} needs about {needed:.1e} trials"
            raise InputError(cause, "Ask for less, allow them with --trials, or use --evaluator exact.")
        if wanted > models and not driver.settings.models and models < MOST_MODELS:
            models = min(max(wanted, 2 * models), MOST_MODELS)
            evaluator = driver.evaluator(evaluator.obj, name, models=models)
            live = _live(driver, evaluator, name)
            found = _trials(
                driver, f"{models} models", evaluator, live, range(min(max(done, 2 * models), most))
            )
            continue
        further = range(done, min(needed, most, 16 * done if models > 1 else most))
        driver.announce(evaluator, len(further), again=True)
        found = Trials.joined([found, _trials(driver, "further trials", evaluator, live, further)])
    return evaluator, found


def _power(evaluator: Evaluator, found: Trials) -> Estimate:
    return power_of_steps(found.steps, evaluator.size, evaluator.sampling, found.physical)


def _live(driver: Driver, evaluator: Evaluator, name: str) -> Live | None:
    return (
        Live(driver.observer, evaluator, "" if name == "intact" else f"{name}/")
        if driver.observer.records
        else None
    )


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
    driver: Driver, obj: TechnicalObject, precision: float | None = None, name: str = "intact"
) -> tuple[RunResult, Sampling]:
    """The run, and what an interval over its trials must allow for."""
    require("precision", precision, 1e-9, 1)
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
    if isinstance(evaluator, Exact):
        from nnrel.physics.counting.base import survival

        odds = evaluator.counter.log_odds()
        p = survival(odds)
        return RunResult(
            **head, trials=None, indices=Indices.exact(p, odds), curve=Curve.exact(p)
        ), INDEPENDENT

    if precision:
        evaluator, found = _until_precise(driver, evaluator, precision, name)
    else:
        live = _live(driver, evaluator, name)
        found = _trials(driver, obj.title, evaluator, live, range(driver.settings.trial_count))
    head |= _neural_fields(evaluator, found) if evaluator.neural else {}
    sample = (found.steps, size, evaluator.sampling, found.physical)
    indices, curve = Indices.of_steps(*sample), Curve.of_steps(*sample)
    result = RunResult(
        **head, trials=len(found.steps), indices=indices, curve=curve, failure_steps=found.steps
    )
    return result, evaluator.sampling


def run_object(
    driver: Driver, obj: TechnicalObject, precision: float | None = None, name: str = "intact"
) -> RunResult:
    return run_with_sampling(driver, obj, precision, name)[0]
