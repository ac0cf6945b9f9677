"""Where batches run: in this process, on all cores once a study proves long, or where the user says."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Hashable, Iterator

import numpy as np

from nnrel.core.errors import warn
from nnrel.core.observer import Observer
from nnrel.core.settings import Settings
from nnrel.driver.cluster import Cluster
from nnrel.driver.pool import Pool, usual_workers
from nnrel.driver.work import Given, Work
from nnrel.evaluators import Evaluator

LONG_RUN_SECONDS = 20

WORTH_SPREADING = 1.0
"""In a long study, a task of fewer seconds stays in this process."""


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def announce_seconds(seconds: float, advice: str = "") -> None:
    if seconds > LONG_RUN_SECONDS:
        logging.getLogger(__name__).info(f"This will take roughly {duration(seconds)}.{advice}")


class Dispatcher:
    """The clock decides only where trials run and in which batches. Their results depend on neither."""

    def __init__(self, settings: Settings, observer: Observer) -> None:
        self.settings, self.observer = settings, observer
        self.remote_rule_calls = 0
        self._remote: Pool | Cluster | None = None
        self._paces: dict[Hashable, list[float]] = defaultdict(list)
        """For each kind of task, the seconds for a trial in its batches so far."""
        self._pace: float | None = None  # the latest that a second batch has borne out
        self._foreseen = 0.0  # seconds on one core: those spent, or more where more are announced
        self._announced = False

    def announce(self, evaluator: Evaluator, trials: int, again: bool = False) -> None:
        """Say once how long a long study will take."""
        seconds = trials * (self._pace or evaluator.seconds_per_trial())
        if self._pace:
            self._foreseen = max(self._foreseen, seconds)
        if seconds > LONG_RUN_SECONDS and (again or not self._announced):
            self._announced, workers = True, self.settings.workers or self._spare_workers(evaluator)
            quicker = evaluator.neural and evaluator.rule and evaluator.rule.seconds_per_verdict < 1e-4
            advice = " --evaluator sampled is much quicker here." if quicker else ""
            cores = f" in {workers} processes" if workers > 1 else ""
            logging.getLogger(__name__).info(
                f"This will take roughly {duration(seconds / workers)}{cores}.{advice}"
            )

    def _spare_workers(self, evaluator: Evaluator) -> int:
        """A user's own code may not bear being run side by side, so for that we wait to be told."""
        return usual_workers() if evaluator.on_cpu and not evaluator.obj.declaration.holds_code else 1

    def run(
        self, work: Work[Given], evaluator: Evaluator, gaps: list[range]
    ) -> Iterator[tuple[range, Given]]:
        """The trials in `gaps`, batch by batch as they finish."""
        given, left = self.settings, sum(map(len, gaps))
        paces = self._paces[type(work), evaluator.name, evaluator.size]
        self._pace = paces[-1] if len(paces) > 1 else None
        self.announce(evaluator, left)
        while left and not (given.workers or given.scheduler or self._worth_spreading(evaluator, left)):
            batch = gaps[0][: self._next_size(evaluator, paces, left)]
            began = time.perf_counter()
            record = work(evaluator, np.arange(batch.start, batch.stop), self.observer)
            paces.append((time.perf_counter() - began) / len(batch))
            if len(paces) > 1:  # the first batch may have waited for the compiler
                self._pace, self._foreseen = paces[-1], self._foreseen + paces[-1] * len(batch)
            gaps, left = [gap for gap in (gaps[0][len(batch) :], *gaps[1:]) if gap], left - len(batch)
            yield batch, record
        if left:
            yield from self._spread(work, evaluator, gaps)

    def _next_size(self, evaluator: Evaluator, paces: list[float], left: int) -> int:
        """A task that may be worth spreading begins with two small batches, which tell whether it is."""
        if self.settings.batch:
            return self.settings.batch
        long = left * (paces[0] if paces else 2 * evaluator.seconds_per_trial()) > LONG_RUN_SECONDS
        pilot = len(paces) < 2 and long and self._spare_workers(evaluator) > 1
        return min(evaluator.batch_size(), math.ceil(left / 16) if pilot else left)

    def _worth_spreading(self, evaluator: Evaluator, left: int) -> bool:
        if self._pace is None:
            return False
        self.announce(evaluator, left)
        long = self._foreseen > LONG_RUN_SECONDS and left * self._pace > WORTH_SPREADING and left > 1
        return long and self._spare_workers(evaluator) > 1

    def _spread(
        self, work: Work[Given], evaluator: Evaluator, gaps: list[range]
    ) -> Iterator[tuple[range, Given]]:
        remote = self._remote = self._remote or self._start(evaluator)
        each = sum(map(len, gaps)) / remote.workers
        size = self.settings.batch or math.ceil(each / math.ceil(each / evaluator.batch_size()))
        batches = [gap[first : first + size] for gap in gaps for first in range(0, len(gap), size)]
        for batch, done in remote.run(work, evaluator, batches):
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
