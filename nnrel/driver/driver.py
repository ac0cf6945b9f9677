"""The driver: it cuts trials into batches, and runs or recalls each."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nnrel.driver.checkpoints import Checkpoints
from nnrel.driver.cluster import Cluster, Work
from nnrel.driver.orders import Orders, RandomOrders
from nnrel.driver.trials import Arrays, FailureSteps
from nnrel.errors import warn
from nnrel.estimate import Estimate
from nnrel.evaluators import Evaluator, evaluator_for
from nnrel.evaluators.exact import Exact
from nnrel.indices.estimates import power_of_steps
from nnrel.indices.formulas import power
from nnrel.objects import TechnicalObject
from nnrel.observer import SILENT, Observer
from nnrel.settings import Settings

LONG_RUN_SECONDS = 20


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def announce_seconds(seconds: float, advice: str = "") -> None:
    if seconds > LONG_RUN_SECONDS:
        logging.getLogger(__name__).info(f"This will take roughly {duration(seconds)}.{advice}")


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
            self._checkpoints.save_models(name, evaluator)
        return evaluator

    def announce(self, evaluator: Evaluator, trials: int, again: bool = False) -> None:
        """Say once how long a long study will take."""
        if again or not self._announced:
            self._announced = True
            quicker = evaluator.needs_check and evaluator.rule.seconds_per_verdict < 1e-4
            advice = " --evaluator sampled is much quicker here." if quicker else ""
            announce_seconds(evaluator.seconds_per_trial() * trials / (self.settings.workers or 1), advice)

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
        return {
            key: np.concatenate([done[batch].pop(key) for batch in batches]) for key in list(done[batches[0]])
        }

    def _run(
        self, work: Work, evaluator: Evaluator, batches: Sequence[range]
    ) -> Iterator[tuple[range, Arrays]]:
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
        orders = RandomOrders(evaluator.size, self.settings.seed, tuple(failed))
        found = self.trials(label, evaluator.after(failed), orders)
        return power_of_steps(found["steps"], found["left"]), found

    def close(self) -> None:
        self.observer.close()
        if self._cluster is not None:
            self._cluster.close()
