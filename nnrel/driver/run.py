"""The main job: from an object to P(n) and the four indices."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nnrel.arrays import Floats, Ints
from nnrel.driver.check import Check, check_of
from nnrel.driver.driver import Driver
from nnrel.driver.trials import Arrays
from nnrel.errors import InputError, warn
from nnrel.evaluators import Evaluator
from nnrel.evaluators.exact import Exact
from nnrel.indices.curve import Curve
from nnrel.indices.estimates import Indices, power_of_steps
from nnrel.objects import TechnicalObject
from nnrel.physics.counting.base import survival
from nnrel.result import Result
from nnrel.settings import require

FIRST_TRIALS = 256
MOST_TRIALS = 10_000_000


@dataclass(frozen=True, eq=False)
class RunResult(Result):
    """P(n) and the indices of one object.

    A failure step is the least n at which a trial is not operable, or N + 1 if there is none. `trials` and
    `failure_steps` are None for `exact`. The fields from `check` on are None unless the run is neural:
    `accuracy` is the mean over the trials that reach each n, and the `sampled_` ones come from the
    object's own rule on the same orders.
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


def _until_precise(driver: Driver, evaluator: Evaluator, precision: float) -> Arrays:
    """Add trials until the power index's interval is no wider than `precision`."""
    most = driver.settings.trials or MOST_TRIALS
    found = driver.trials("first trials", evaluator, trials=range(min(FIRST_TRIALS, most)))
    while (width := 2 * power_of_steps(found["steps"], evaluator.size).half_width) > precision:
        done = len(found["steps"])
        needed = math.ceil(1.05 * done * min(width / precision, 1e6) ** 2)
        if done == most:
            warn(f"after the {most:,} trials allowed the interval is {width:.2g} wide, not {precision:g}")
            break
        if needed > MOST_TRIALS and not driver.settings.trials:
            cause = f"a precision of {precision:g} needs about {needed:.1e} trials"
            raise InputError(cause, "Ask for less, allow them with --trials, or use --evaluator exact.")
        further = range(done, min(needed, most))
        driver.announce(evaluator, len(further), again=True)
        more = driver.trials("further trials", evaluator, trials=further)
        found = {key: np.concatenate([found[key], more[key]]) for key in found}
    return found


def run_object(
    driver: Driver, obj: TechnicalObject, precision: float | None = None, name: str = "intact"
) -> RunResult:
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
        odds = evaluator.counter.log_odds()
        p = survival(odds)
        return RunResult(**head, trials=None, indices=Indices.exact(p, odds), curve=Curve.exact(p))

    found = _until_precise(driver, evaluator, precision) if precision else driver.trials(obj.title, evaluator)
    steps = found["steps"]
    if evaluator.needs_check:
        reaching = np.bincount(steps, minlength=size + 2)[::-1].cumsum()[::-1][:-1]
        head |= {
            "check": check_of(evaluator, [found]),
            "accuracy": found["accuracy"].sum(axis=0) / np.where(reaching, reaching, np.nan),
            "sampled_curve": Curve.of_steps(found["physical"], size),
            "sampled_failure_steps": found["physical"],
            "model": evaluator.description(),
        }
    indices, curve = Indices.of_steps(steps, size), Curve.of_steps(steps, size)
    return RunResult(**head, trials=len(steps), indices=indices, curve=curve, failure_steps=steps)
