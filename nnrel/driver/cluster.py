"""Batches spread over a dask.distributed cluster."""

import logging
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from nnrel.core.errors import InputError
from nnrel.driver.records import AnyRecord
from nnrel.driver.work import Done, Work, on_worker
from nnrel.evaluators import Evaluator

CONNECT_SECONDS = 10


class Cluster:
    """The cluster behind a scheduler's address."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            remedy = 'Install the extra: pip install ".[cluster]" in a clone of nnrel.'
            raise InputError("a scheduler needs dask.distributed", remedy) from None
        try:
            self._client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            cause = f"no dask scheduler answers at {address} ({error})"
            raise InputError(cause, "Start one, and give its address as tcp://HOST:PORT.") from None
        if not self._client.nthreads():
            logging.getLogger(__name__).info("The scheduler has no workers yet. Waiting for them.")

    @property
    def workers(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def run(
        self, work: Work[AnyRecord], evaluator: Evaluator, batches: Sequence[range]
    ) -> Iterator[tuple[range, Done[AnyRecord]]]:
        """Yields batches as they finish. The scheduler runs a lost worker's batches again elsewhere."""
        import dask
        import distributed

        client, waiting = self._client, iter(batches)
        # A task, unlike scattered data, can be recomputed when the worker that held it is lost.
        job = client.compute(dask.delayed((work, evaluator), traverse=False))
        running: dict[Any, range] = {}
        finished = distributed.as_completed(loop=client.loop)
        while True:
            for trials in islice(waiting, max(2 * self.workers - len(running), 0)):
                future = client.submit(on_worker, job, trials, pure=False)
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
