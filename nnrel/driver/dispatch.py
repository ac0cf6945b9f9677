"""Where batches run: in this process, on all cores once a study proves long, or where the user says."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import partial

from nnrel.core.errors import warn
from nnrel.core.hardware import Placement
from nnrel.core.observer import Observer
from nnrel.core.settings import Settings
from nnrel.driver.cluster import Cluster
from nnrel.driver.pool import Pool, usual_workers
from nnrel.driver.records import AnyRecord
from nnrel.driver.work import Work, within_memory
from nnrel.evaluators import Evaluator

logger = logging.getLogger(__name__)

LONG_RUN_SECONDS = 20

WORTH_SPREADING = 1.0
"""In a long study, a task of fewer seconds stays in this process."""


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def announce_seconds(seconds: float) -> None:
    if seconds > LONG_RUN_SECONDS:
        logger.info(f"This will take roughly {duration(seconds)}.")


class Dispatcher:
    """The clock decides only where trials run and in which batches. Their results depend on neither."""

    def __init__(self, settings: Settings, observer: Observer) -> None:
        self.settings, self.observer = settings, observer
        self.remote_rule_calls = 0
        self._remote: Pool | Cluster | None = None
        self._paces: dict[Hashable, list[float]] = defaultdict(list)
        """For each kind of task, the seconds for a run of one trial in its batches so far."""
        self._expected = 0  # the runs that the study has said are still to come
        self._foreseen = 0.0  # seconds on one core: those spent, or more where more are expected
        self._announced = False
        self._introduced: set[Placement] = set()

    def introduce(self, placement: Placement) -> None:
        """Say where a model runs and why, once in a study, and only if that is of interest."""
        if placement.notable and placement not in self._introduced:
            self._introduced.add(placement)
            logger.info(str(placement))

    def announce(self, trials: int, again: bool = False) -> None:
        """Expect this many more trials. If they prove long, say once how long, or with `again` once more."""
        self._expected = trials if again else max(self._expected, trials)
        self._announced &= not again

    def _foresee(self, evaluator: Evaluator, pace: float, workers: int | None = None) -> None:
        """An estimate rests on a `pace` that was timed. One from sizes alone can be fifty times off."""
        seconds = self._expected * pace
        self._foreseen = max(self._foreseen, seconds)
        if seconds > LONG_RUN_SECONDS and not self._announced:
            self._announced, workers = True, workers or self._spare_workers(evaluator)
            quicker = evaluator.neural and evaluator.rule and evaluator.rule.seconds_per_verdict < 1e-4
            advice = " --evaluator sampled is much quicker here." if quicker else ""
            cores = f" in {workers} processes" if workers > 1 else ""
            logger.info(f"This will take roughly {duration(seconds / workers)}{cores}.{advice}")

    def _spare_workers(self, evaluator: Evaluator) -> int:
        """A user's own code may not bear being run side by side, so for that we wait to be told."""
        return usual_workers() if evaluator.on_cpu and not evaluator.obj.declaration.holds_code else 1

    def run(
        self, work: Work[AnyRecord], evaluator: Evaluator, gaps: list[range], runs: int
    ) -> Iterator[tuple[range, AnyRecord]]:
        """The trials in `gaps`, batch by batch as they finish."""
        given, left = self.settings, sum(map(len, gaps))
        kind = work.func if isinstance(work, partial) else type(work).__name__
        paces = self._paces[kind, evaluator.name, evaluator.size]
        self.announce(left * runs)
        while left and not (given.workers or given.scheduler):
            if len(paces) > 1:  # the first batch may have waited for the compiler
                self._foresee(evaluator, paces[-1])
                long = self._foreseen > LONG_RUN_SECONDS and left * runs * paces[-1] > WORTH_SPREADING
                if long and left > 1 and self._spare_workers(evaluator) > 1:
                    break
            batch = gaps[0][: self._next_size(evaluator, paces, left, runs)]
            began = time.perf_counter()
            record = within_memory(work, evaluator, batch, self.observer)
            self._timed(paces, time.perf_counter() - began, len(batch) * runs)
            gaps, left = [gap for gap in (gaps[0][len(batch) :], *gaps[1:]) if gap], left - len(batch)
            yield batch, record
        if left:
            yield from self._spread(work, evaluator, gaps, runs, paces)

    def _timed(self, paces: list[float], seconds: float, runs: int) -> None:
        self._foreseen += seconds if paces else 0
        self._expected -= runs
        paces.append(seconds / runs)

    def _next_size(self, evaluator: Evaluator, paces: list[float], left: int, runs: int) -> int:
        """A task that may be long begins with two small batches, which tell whether it is.

        On a GPU they would not, since a small batch takes as long there as a full one.
        """
        if self.settings.batch:
            return self.settings.batch
        long = left * runs * (paces[0] if paces else 2 * evaluator.seconds_per_trial()) > LONG_RUN_SECONDS
        pilot = len(paces) < 2 and long and evaluator.on_cpu
        return min(evaluator.batch_size(), math.ceil(left / 16) if pilot else left)

    def _spread(
        self, work: Work[AnyRecord], evaluator: Evaluator, gaps: list[range], runs: int, paces: list[float]
    ) -> Iterator[tuple[range, AnyRecord]]:
        remote = self._remote = self._remote or self._start(evaluator)
        workers = remote.workers
        each = sum(map(len, gaps)) / workers
        size = self.settings.batch or math.ceil(each / math.ceil(each / evaluator.batch_size()))
        batches = [gap[first : first + size] for gap in gaps for first in range(0, len(gap), size)]
        for batch, done in remote.run(work, evaluator, batches):
            self._timed(paces, done.seconds, len(batch) * runs)
            if len(paces) > workers:  # each worker's first batch may have waited for the compiler
                self._foresee(evaluator, paces[-1], workers)
            self.observer.advance(len(batch))
            self.remote_rule_calls += done.rule_calls
            for message in done.warnings:
                warn(message)
            yield batch, done.record

    def _start(self, evaluator: Evaluator) -> Pool | Cluster:
        if self.settings.scheduler:
            return Cluster(self.settings.scheduler)
        gpus = []
        if not evaluator.on_cpu:
            from nnrel.models.devices import visible_gpus

            gpus = visible_gpus()
        return Pool(self.settings.workers or usual_workers(), gpus)

    def close(self) -> None:
        if self._remote is not None:
            self._remote.close()
