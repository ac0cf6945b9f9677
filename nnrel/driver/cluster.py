"""Batches spread over a dask.distributed cluster."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from nnrel.arrays import Ints
from nnrel.driver.trials import Arrays
from nnrel.errors import InputError
from nnrel.evaluators import Evaluator
from nnrel.observer import SILENT, Observer
from nnrel.settings import Settings

Work = Callable[[Evaluator, Ints, Observer], Arrays]
CONNECT_SECONDS = 10


def _on_worker(job: tuple[Work, Evaluator], trials: range) -> Arrays:
    work, evaluator = job
    return work(evaluator, np.arange(trials.start, trials.stop), SILENT)


def worker_environments(workers: int, gpus: Sequence[str]) -> list[dict[str, str]]:
    """Each local worker gets its share of the cores, and the GPUs in turn."""
    threads = str(max((os.cpu_count() or 1) // workers, 1))
    cores = {"OMP_NUM_THREADS": threads, "MKL_NUM_THREADS": threads}
    return [cores | ({"CUDA_VISIBLE_DEVICES": gpus[i % len(gpus)]} if gpus else {}) for i in range(workers)]


def _visible_gpus(settings: Settings) -> list[str]:
    if settings.evaluator != "neural" or settings.device not in ("auto", "cuda"):
        return []
    from nnrel.models.devices import visible_gpus

    return visible_gpus()


class Cluster:
    """Local worker processes bound to loopback, or the cluster behind a scheduler's address."""

    def __init__(self, settings: Settings) -> None:
        try:
            import distributed
        except ImportError:
            remedy = 'Install the extra: pip install ".[cluster]" in a clone of nnrel.'
            raise InputError("workers and scheduler need dask.distributed", remedy) from None
        self._local = None
        if settings.workers:
            host = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
            common = host | {"nthreads": 1, "memory_limit": 0, "silence_logs": logging.ERROR}
            self._local = distributed.SpecCluster(
                scheduler={"cls": distributed.Scheduler, "options": host | {"port": 0}},
                workers={
                    number: {"cls": distributed.Nanny, "options": common | {"env": environment}}
                    for number, environment in enumerate(
                        worker_environments(settings.workers, _visible_gpus(settings))
                    )
                },
                silence_logs=logging.ERROR,
            )
        try:
            address = self._local or settings.scheduler
            self._client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            cause = f"no dask scheduler answers at {settings.scheduler} ({error})"
            raise InputError(cause, "Start one, and give its address as tcp://HOST:PORT.") from None
        if not self._client.nthreads():
            logging.getLogger(__name__).info("The scheduler has no workers yet. Waiting for them.")

    def run(
        self, work: Work, evaluator: Evaluator, batches: Sequence[range]
    ) -> Iterator[tuple[range, Arrays]]:
        """Yields batches as they finish. The scheduler runs a lost worker's batches again elsewhere."""
        import dask
        import distributed

        client, waiting = self._client, iter(batches)
        # A task, unlike scattered data, can be recomputed when the worker that held it is lost.
        job = client.compute(dask.delayed((work, evaluator), traverse=False))
        running: dict[Any, range] = {}
        finished = distributed.as_completed(loop=client.loop)
        while True:
            room = 2 * max(sum(client.nthreads().values()), 1) - len(running)
            for trials in islice(waiting, max(room, 0)):
                future = client.submit(_on_worker, job, trials, pure=False)
                running[future] = trials
                finished.add(future)
            if not running:
                return
            future = next(finished)
            try:
                yield running.pop(future), future.result()
            except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
                raise OSError(f"the cluster could not finish a batch: {error}") from None

    def close(self) -> None:
        self._client.close()
        if self._local is not None:
            self._local.close()
