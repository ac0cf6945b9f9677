"""The driver: it cuts trials into batches, runs or recalls each, and keeps the check against physics."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from nnrel.driver.checkpoints import Checkpoints
from nnrel.driver.cluster import Cluster, Work
from nnrel.driver.orders import Orders, RandomOrders
from nnrel.driver.trials import Arrays, FailureSteps
from nnrel.errors import InputError, warn
from nnrel.estimate import Estimate
from nnrel.evaluators import Evaluator, evaluator_for
from nnrel.evaluators.exact import Exact
from nnrel.indices.estimates import power_of_steps
from nnrel.indices.formulas import power
from nnrel.objects import TechnicalObject
from nnrel.observer import SILENT, Observer
from nnrel.settings import Settings

POOR_AGREEMENT = 0.9
LONG_RUN_SECONDS = 20


@dataclass(frozen=True, eq=False)
class Check:
    """Neural trials beside the object's own rule on the same damage.

    `agreement` is the share that fail at the same step, and `power` the index by the rule.
    """

    agreement: float
    agreement_low: float
    agreement_high: float
    power: float
    trials: int
    earlier: int
    later: int


def check_of(steps: np.ndarray, physical: np.ndarray, physical_power: float) -> Check:
    agreement = Estimate.of_share(int((steps == physical).sum()), len(steps))
    low, high = agreement.low or 0.0, agreement.high or 0.0
    earlier, later = int((steps < physical).sum()), int((steps > physical).sum())
    return Check(float(agreement), low, high, physical_power, len(steps), earlier, later)


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Driver:
    """Runs the trials of one study. With a `folder`, finished batches and trained models are kept there."""

    def __init__(self, settings: Settings, observer: Observer = SILENT, folder: Path | None = None) -> None:
        self.settings = settings
        self.observer = observer
        self._checkpoints = Checkpoints(folder)
        self._cluster: Cluster | None = None
        self._tasks = 0
        self._announced = False

    def evaluator(self, obj: TechnicalObject, name: str | None = "intact", **changes: Any) -> Evaluator:
        """An evaluator ready for trials. Its trained models are kept under `name`."""
        evaluator = evaluator_for(obj, replace(self.settings, **changes), self.observer)
        if name:
            if not evaluator.rule.operable(np.zeros((1, evaluator.size), bool))[0]:
                load = "" if obj.nominal_load is None else f" of {obj.nominal_load:g}"
                warn(f"{obj.title!r} cannot carry its load{load} even when intact, so P(0) = 0")
            self._checkpoints.save_models(name, evaluator.models())
        return evaluator

    def announce(self, evaluator: Evaluator, trials: int, again: bool = False) -> None:
        """Say once how long a long study will take."""
        if again or not self._announced:
            self._announced = True
            seconds = evaluator.seconds_per_trial() * trials / (self.settings.workers or 1)
            if seconds > LONG_RUN_SECONDS:
                logging.getLogger(__name__).info(f"This will take roughly {duration(seconds)}.")

    def map(self, label: str, work: Work, evaluator: Evaluator, trials: range | None = None) -> Arrays:
        """The arrays that `work` gives for each batch, joined in the order of the trials."""
        trials = range(self.settings.trial_count) if trials is None else trials
        size = self.settings.batch or evaluator.batch_size()
        batches = [trials[first : first + size] for first in range(0, len(trials), size)]
        self._tasks += 1
        done = {b: arrays for b in batches if (arrays := self._checkpoints.load(self._tasks, b)) is not None}
        if waiting := [batch for batch in batches if batch not in done]:
            self.announce(evaluator, sum(map(len, waiting)))
            self.observer.begin(label, sum(map(len, waiting)))
            for batch, arrays in self._run(work, evaluator, waiting):
                self._checkpoints.save(self._tasks, batch, arrays)
                done[batch] = arrays
        return {key: np.concatenate([done[batch].pop(key) for batch in batches]) for key in list(done[batches[0]])}

    def _run(self, work: Work, evaluator: Evaluator, batches: Sequence[range]) -> Iterator[tuple[range, Arrays]]:
        if self.settings.workers or self.settings.scheduler:
            self._cluster = self._cluster or Cluster(self.settings)
            for batch, arrays in self._cluster.run(work, evaluator, batches):
                self.observer.advance(len(batch))
                yield batch, arrays
        else:
            for batch in batches:
                yield batch, work(evaluator, np.arange(batch.start, batch.stop), self.observer)

    def trials(
        self, label: str, evaluator: Evaluator, orders: Orders | None = None, trials: range | None = None
    ) -> Arrays:
        """The arrays of `FailureSteps`, by default for uniformly random orders."""
        orders = orders or RandomOrders(evaluator.size, self.settings.seed)
        return self.map(label, FailureSteps(orders), evaluator, trials)

    def power(self, label: str, evaluator: Evaluator, failed: Sequence[int]) -> tuple[Estimate, Arrays]:
        """The power index of what is left after `failed`, and the trials behind it, if any."""
        if isinstance(evaluator, Exact):
            return Estimate.exact(power(evaluator.counter.curve(failed))), {}
        found = self.trials(label, evaluator, RandomOrders(evaluator.size, self.settings.seed, tuple(failed)))
        return power_of_steps(found["steps"], found["left"]), found

    def check(self, obj: TechnicalObject, runs: Sequence[Arrays]) -> Check | None:
        """The check over all the `runs`, with the power index of the first. Warns when it is poor."""
        if not runs or "physical" not in runs[0]:
            return None
        steps, physical = (np.concatenate([run[key] for run in runs]) for key in ("steps", "physical"))
        check = check_of(steps, physical, float(power_of_steps(runs[0]["physical"], runs[0]["left"])))
        self.warn_if_poor(obj, check)
        return check

    def warn_if_poor(self, obj: TechnicalObject, check: Check) -> None:
        if check.agreement >= POOR_AGREEMENT:
            return
        if self.settings.retrain == "never":
            advice = "Without retraining the model measures another thing: an object that cannot adapt."
        elif check.earlier > check.later:
            advice = "The model fails too early. Raise --budget, or use --evaluator sampled."
        else:
            advice = "The model outlives the object. Raise --threshold, or use --evaluator sampled."
        warn(f"neural and sampled agree on only {check.agreement:.0%} of the trials of {obj.title!r}. {advice}")

    def require_trials(self, purpose: str) -> None:
        if self.settings.evaluator == "exact":
            raise InputError(f"exact counts uniformly random damage only, not {purpose}", "Use --evaluator sampled.")

    def close(self) -> None:
        if self._cluster is not None:
            self._cluster.close()
