"""A run's trials: as many as were asked for, or as many as a precision needs."""

import math
from functools import partial

import numpy as np

from nnrel.core.arrays import Ints
from nnrel.core.errors import InputError, warn
from nnrel.core.observer import Observer
from nnrel.core.settings import MOST_MODELS
from nnrel.damage import DamageStrategy
from nnrel.driver.driver import Driver
from nnrel.driver.live import Live
from nnrel.driver.trials import Trials, step_through
from nnrel.evaluators import Evaluator
from nnrel.indices.estimates import power_of_steps
from nnrel.indices.formulas import trial_power

FIRST_TRIALS = 256
MOST_TRIALS = 10_000_000
PILOT_TRIALS = 4
FEWEST_TESTS = 10
"""A stride is too coarse if a usual trial ends within so many tests."""


class Sample:
    """Trials 0, 1, ... of one evaluator, watched as they finish. `name` is that of its stored models."""

    def __init__(
        self, driver: Driver, evaluator: Evaluator, damage: DamageStrategy, name: str, label: str, count: int
    ) -> None:
        self.driver, self.evaluator, self.damage = driver, evaluator, damage
        prefix = "" if name == "intact" else f"{name}/"
        self.live = Live(driver.observer, evaluator, damage, prefix) if driver.observer.records else None
        self.found = self._run(label, range(count))

    def _run(self, label: str, trials: range) -> Trials:
        found = self.driver.trials(label, self.evaluator, self.damage, trials=trials, watch=self.live)
        if self.live:
            self.live.draw()
        return found

    def extend(self, count: int) -> None:
        further = range(len(self.found.steps), count)
        self.driver.announce(len(further), again=True)
        self.found = Trials.joined([self.found, self._run("further trials", further)])

    def width(self) -> float:
        found, evaluator = self.found, self.evaluator
        power = power_of_steps(found.steps, self.damage.left, evaluator.sampling, found.physical)
        return 2 * power.half_width

    def models_needed(self, width: float) -> int:
        """No number of trials narrows the spread between models. It may take half the variance allowed."""
        found, size, sampling = self.found, self.damage.left, self.evaluator.sampling
        if min(sampling.models, len(found.steps)) == 1:
            return 0
        powers, by_rule = trial_power(found.steps, size), None
        if found.physical is not None:
            by_rule = trial_power(found.physical, size)
        spread = float(sampling.variances(powers, by_rule)[0]) - powers.var(ddof=1) / len(powers)
        return math.ceil(sampling.models * spread / ((width / 4) ** 2 / 2))


def _first_tests(damage: DamageStrategy, evaluator: Evaluator, trials: Ints, observer: Observer) -> Trials:
    """Trials that are cut short once they have passed `FEWEST_TESTS`."""
    (orders, start), stride = damage(trials), evaluator.sampling.stride
    course = step_through(evaluator.start(trials), orders, start, observer, stride, most=FEWEST_TESTS)
    return Trials(steps=course.steps - start, left=evaluator.size - start, fatal=np.full(len(trials), -1))


def with_fine_stride(driver: Driver, evaluator: Evaluator, damage: DamageStrategy, name: str) -> Evaluator:
    """The default stride suits an object that survives many failures. For another, a few trials refine it."""
    while (stride := evaluator.sampling.stride) > 1 and driver.settings.stride is None:
        trials = range(min(PILOT_TRIALS, driver.settings.trial_count))
        work, task = partial(_first_tests, damage), f"stride-{stride}-{name}"
        steps = driver.map("choosing the stride", work, evaluator, trials, task=task).steps
        if (usual := float(np.median(steps))) > FEWEST_TESTS * stride:
            break
        evaluator = evaluator.with_stride(int(np.clip(usual // (2 * FEWEST_TESTS), 1, stride // 2)))
    return evaluator


def until_precise(
    driver: Driver, evaluator: Evaluator, damage: DamageStrategy, name: str, precision: float
) -> Sample:
    """Add trials until the power index's interval is no wider than `precision`, and models if need be."""
    most, doubt = driver.settings.trials or MOST_TRIALS, 2 * evaluator.sampling.doubt / damage.left
    if (reach := precision - doubt) <= 0:
        cause = f"a stride of {evaluator.sampling.stride} alone makes the interval wider than {precision:g}"
        raise InputError(cause, "Lower --stride, or ask for less.")
    sample = Sample(driver, evaluator, damage, name, "first trials", min(FIRST_TRIALS, most))
    while (width := sample.width()) > precision:
        done, models = len(sample.found.steps), sample.evaluator.sampling.models
        needed = math.ceil(1.05 * done * min((width - doubt) / reach, 1e6) ** 2)
        wanted, fixed = sample.models_needed(reach), bool(driver.settings.models) or models == MOST_MODELS
        short = f"the interval is {width:.2g} wide, not {precision:g}"
        if done == most:
            warn(f"after the {most:,} trials allowed {short}")
            break
        if fixed and wanted > 2 * models and done >= 16 * models:
            warn(f"with {models:,} intact models {short}" + ". Raise --models" * (models < MOST_MODELS))
            break
        if needed > MOST_TRIALS and not driver.settings.trials:
            cause = f"a precision of {precision:g} needs about {needed:.1e} trials"
            raise InputError(cause, "Ask for less, allow them with --trials, or use --evaluator exact.")
        if wanted > models and not fixed:
            models = min(max(wanted, 2 * models), MOST_MODELS)
            more = driver.evaluator(evaluator.obj, name, models=models).after(damage.failed)
            more = more.with_stride(evaluator.sampling.stride)
            sample = Sample(driver, more, damage, name, f"{models} models", min(max(done, 2 * models), most))
        else:
            sample.extend(min(needed, most, 16 * done if models > 1 else most))
    return sample
