"""The driver: it runs each task's trials in batches, or recalls them."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from nnrel.core.errors import warn
from nnrel.core.observer import SILENT, Observer
from nnrel.core.settings import Settings
from nnrel.damage import DamageStrategy
from nnrel.driver.checkpoints import Checkpoints
from nnrel.driver.dispatch import Dispatcher
from nnrel.driver.records import AnyRecord
from nnrel.driver.trials import Trials, trials_under
from nnrel.driver.work import Work
from nnrel.evaluators import Evaluator, evaluator_for
from nnrel.objects import TechnicalObject
from nnrel.rules import Rule


def _gaps(trials: range, done: Sequence[range]) -> list[range]:
    edges = [trials.start, *(edge for batch in done for edge in (batch.start, batch.stop)), trials.stop]
    return [range(first, last) for first, last in zip(edges[::2], edges[1::2], strict=True) if first < last]


class Driver:
    """Runs the trials of one study. With a `folder`, finished batches and trained models are kept there."""

    def __init__(self, settings: Settings, observer: Observer = SILENT, folder: Path | None = None) -> None:
        self.settings = settings
        self.observer = observer
        self.not_monotone: list[str] = []
        """The titles of the objects met so far that a failure can help."""
        self.stride = 1
        """The widest stride so far."""
        self.devices: dict[str, str] = {}
        """The devices that models have run on, each with the reason for its first choice."""
        self._checkpoints = Checkpoints(folder)
        self._dispatcher = Dispatcher(settings, observer)
        self.announce = self._dispatcher.announce
        self._counted: list[Rule] = []
        self._tasks = 0

    def evaluator(self, obj: TechnicalObject, name: str | None = "intact", **changes: Any) -> Evaluator:
        """An evaluator ready for trials. Its trained models are kept under `name`."""
        evaluator = evaluator_for(obj, replace(self.settings, **changes), self.observer)
        rule, self.stride = evaluator.rule, max(self.stride, evaluator.sampling.stride)
        if rule is not None and rule.calls is not None:
            self._counted.append(rule)
        if placement := evaluator.placement:
            self.devices.setdefault(placement.device, placement.reason)
            self._dispatcher.introduce(placement)
        if not evaluator.monotone and obj.title not in self.not_monotone:
            self.not_monotone.append(obj.title)
        if name:
            if rule is not None and not evaluator.stands():
                load = "" if obj.nominal_load is None else f" of {obj.nominal_load:g}"
                found = f"{obj.title!r} cannot carry its load{load} even when intact, so P(0) = 0"
                if obj.has_random_values:
                    found = f"{obj.title!r} cannot carry its load{load} at the means, even when intact"
                warn(f"{found}. {rule.shortfall()}".strip())
            self._checkpoints.save_models(name, evaluator)
        return evaluator

    @property
    def rule_calls(self) -> int | None:
        """How often a user's own rule has been called, on workers too. None where there is no such rule."""
        if not self._counted:
            return None
        return sum(rule.calls or 0 for rule in self._counted) + self._dispatcher.remote_rule_calls

    def _next_task(self) -> str:
        """A study runs its tasks in a fixed order, so their numbers name them."""
        self._tasks += 1
        return f"{self._tasks:04d}"

    def map(
        self,
        label: str,
        work: Work[AnyRecord],
        evaluator: Evaluator,
        trials: range | None = None,
        *,
        task: str | None = None,
        watch: Callable[[AnyRecord], None] | None = None,
        runs: int = 1,
    ) -> AnyRecord:
        """The records that `work` gives for each batch, joined in the order of the trials.

        `task` names the checkpoints in place of the task's number. `watch` sees each batch as it finishes.
        Work that takes each trial through several `runs` says so, for the estimate of its time.
        """
        trials = range(self.settings.trial_count) if trials is None else trials
        task, kind = task or self._next_task(), inspect.signature(work).return_annotation
        done = self._checkpoints.load(task, trials, kind, evaluator)
        if watch:
            for record in done.values():
                watch(record)
        if gaps := _gaps(trials, list(done)):
            self.observer.begin(label, sum(map(len, gaps)))
            for batch, record in self._dispatcher.run(work, evaluator, gaps, runs):
                self._checkpoints.save(task, batch, record, evaluator.training)
                done[batch] = record
                if watch:
                    watch(record)
        return kind.joined([done[batch] for batch in sorted(done, key=lambda batch: batch.start)])

    def trials(
        self,
        label: str,
        evaluator: Evaluator,
        damage: DamageStrategy,
        trials: range | None = None,
        watch: Callable[[Trials], None] | None = None,
        task: str | None = None,
    ) -> Trials:
        """The step at which each trial fails under this damage."""
        return self.map(label, partial(trials_under, damage), evaluator, trials, task=task, watch=watch)

    def close(self) -> None:
        self.observer.close()
        self._dispatcher.close()
