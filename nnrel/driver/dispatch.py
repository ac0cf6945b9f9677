"""Where batches run: in this process, on all cores once a study proves long, or where the user says."""

import logging
import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from nnrel.driver.cluster import Cluster
from nnrel.driver.pool import Pool, usual_workers
from nnrel.driver.work import Given, Work
from nnrel.errors import warn
from nnrel.evaluators import Evaluator
from nnrel.objects import RECORDS
from nnrel.observer import Observer
from nnrel.settings import Settings

LONG_RUN_SECONDS = 20

WORTH_TIMING = 1.0
"""A task that may take this many seconds begins with a small batch, which tells how long it will take."""


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def announce_seconds(seconds: float, advice: str = "") -> None:
    if seconds > LONG_RUN_SECONDS:
        logging.getLogger(__name__).info(f"This will take roughly {duration(seconds)}.{advice}")


def _cut(gaps: Sequence[range], size: int) -> list[range]:
    return [gap[first : first + size] for gap in gaps for first in range(0, len(gap), size)]


class Dispatcher:
    """The clock decides only where trials run and in which batches. Their results depend on neither."""

    def __init__(self, settings: Settings, observer: Observer) -> None:
        self.settings, self.observer = settings, observer
        self.remote_rule_calls = 0
        self._remote: Pool | Cluster | None = None
        self._pace: float | None = None  # seconds for a trial on one core, as last measured
        self._foreseen = 0.0  # seconds on one core: those spent, or more where more are announced
        self._announced = False

    def announce(self, evaluator: Evaluator, trials: int, again: bool = False) -> None:
        """Say once how long a long study will take."""
        seconds = trials * (self._pace or evaluator.seconds_per_trial())
        self._foreseen = max(self._foreseen, seconds) if self._pace else self._foreseen
        if seconds > LONG_RUN_SECONDS and (again or not self._announced):
            self._announced, workers = True, self.settings.workers or self._spare_workers(evaluator)
            quicker = evaluator.neural and evaluator.rule and evaluator.rule.seconds_per_verdict < 1e-4
            advice = " --evaluator sampled is much quicker here." if quicker else ""
            cores = f" It runs in {workers} processes." if workers > 1 else ""
            announce_seconds(max(seconds / workers, LONG_RUN_SECONDS + 1e-9), cores + advice)

    def _spare_workers(self, evaluator: Evaluator) -> int:
        """A user's own code may not bear being run side by side, so for that we wait to be told."""
        return usual_workers() if evaluator.on_cpu and evaluator.obj.kind not in RECORDS else 1

    def run(
        self, work: Work[Given], evaluator: Evaluator, gaps: list[range]
    ) -> Iterator[tuple[range, Given]]:
        """The trials in `gaps`, batch by batch as they finish."""
        settings, left = self.settings, sum(map(len, gaps))
        size, timed = settings.batch or evaluator.batch_size(), 0
        if self._pace is None and (settings.workers or settings.scheduler or not evaluator.on_cpu):
            self.announce(evaluator, left)
        while left and not (settings.workers or settings.scheduler):
            ahead = left * (self._pace or evaluator.seconds_per_trial())
            long = self._pace and ahead > WORTH_TIMING and max(ahead, self._foreseen) > LONG_RUN_SECONDS
            # The first batch may have waited for the compiler, so a second one must bear it out.
            pilot = ahead > WORTH_TIMING if self._pace is None else long and timed == 1
            if self._pace and not pilot:
                self.announce(evaluator, left)
                if long and left > 1 and self._spare_workers(evaluator) > 1:
                    break
            small = pilot and evaluator.on_cpu and not settings.batch
            batch = gaps[0][: min(size, math.ceil(left / 16)) if small else size]
            began = time.perf_counter()
            record = work(evaluator, np.arange(batch.start, batch.stop), self.observer)
            seconds = time.perf_counter() - began
            timed = timed + 1 if self._pace is None or timed else 0
            self._pace, self._foreseen = seconds / len(batch), self._foreseen + seconds * (timed != 1)
            gaps, left = [gap for gap in (gaps[0][len(batch) :], *gaps[1:]) if gap], left - len(batch)
            yield batch, record
        if left:
            remote = self._remote = self._remote or self._start(evaluator)
            even = math.ceil(left / remote.workers / math.ceil(left / remote.workers / size))
            for batch, done in remote.run(work, evaluator, _cut(gaps, settings.batch or even)):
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
