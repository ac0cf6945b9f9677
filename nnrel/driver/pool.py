"""Batches spread over processes on this machine."""

import os
import pickle
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any

from nnrel.core.errors import InputError
from nnrel.core.hardware import WORKERS_PER_GPU
from nnrel.driver.records import AnyRecord
from nnrel.driver.work import Done, Work, on_worker
from nnrel.evaluators import Evaluator

THREAD_SETTINGS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
BYTES_PER_WORKER = 1 << 30
MOST_LOSSES = 3

_job: Any = None  # in a worker: the task in hand, kept so that its caches serve every batch


def allowed_cores() -> int:
    """The cores that `taskset`, a container, Slurm and the user's own thread settings leave us."""
    from loky import cpu_count

    limits = [cpu_count()]
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", *THREAD_SETTINGS):
        with suppress(KeyError, ValueError):
            limits.append(int(os.environ[name].split(",")[0]))
    if torch := sys.modules.get("torch"):
        limits.append(torch.get_num_threads())
    return min(limit for limit in limits if limit > 0)


def usual_workers() -> int:
    """One for each core, as far as the memory goes."""
    cores = allowed_cores()
    with suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if megabytes := os.environ.get("SLURM_MEM_PER_NODE"):
            memory = min(memory, (int(megabytes) << 20) or memory)
        return max(min(cores, memory // BYTES_PER_WORKER - 1), 1)
    return cores


def worker_environments(workers: int, gpus: Sequence[str]) -> list[dict[str, str]]:
    """Each worker gets its share of the cores, and the GPUs in turn."""
    cores = dict.fromkeys(THREAD_SETTINGS, str(max(allowed_cores() // workers, 1)))
    if not gpus:
        return [cores] * workers
    cards = [gpus[worker % len(gpus)] for worker in range(workers)]
    sharing = Counter(cards)
    return [cores | {"CUDA_VISIBLE_DEVICES": card, WORKERS_PER_GPU: str(sharing[card])} for card in cards]


def _end_with(parent: int) -> None:
    """A worker must not outlive a study that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _run(job: bytes | None, trials: range) -> Done:
    global _job
    if job is not None:
        _job = pickle.loads(job)  # from our own parent process
    return on_worker(_job, trials)


class Pool:
    """Each worker has its own environment, and the caller's stays as it is. No script is imported again."""

    def __init__(self, workers: int, gpus: Sequence[str] = ()) -> None:
        self.workers = workers
        self._environments = worker_environments(workers, gpus)
        self._executors: dict[int, Any] = {}

    def _submit(self, worker: int, job: bytes | None, trials: range) -> Future:
        from loky import ProcessPoolExecutor

        if worker not in self._executors:
            self._executors[worker] = ProcessPoolExecutor(
                1, env=self._environments[worker], initializer=_end_with, initargs=(os.getpid(),)
            )
        return self._executors[worker].submit(_run, job, trials)

    def run(
        self, work: Work[AnyRecord], evaluator: Evaluator, batches: Sequence[range]
    ) -> Iterator[tuple[range, Done[AnyRecord]]]:
        """Yields batches as they finish. A lost worker is replaced, and its batch is run again.

        It is run in halves, since the system kills a process that takes too much memory.
        """
        import cloudpickle
        from loky import BrokenProcessPool

        try:
            job = cloudpickle.dumps((work, evaluator))
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            cause = f"{evaluator.obj.title!r} cannot be sent to a worker: {error}"
            remedy = "Open files, locks and solvers inside your function, or leave out `workers`."
            raise InputError(cause, remedy) from error
        waiting, idle, losses = deque(batches), deque(range(self.workers)), 0
        briefed: set[int] = set()
        running: dict[Future, tuple[int, range]] = {}
        while waiting or running:
            while waiting and idle:
                worker, trials = idle.popleft(), waiting.popleft()
                try:
                    future = self._submit(worker, None if worker in briefed else job, trials)
                except BrokenProcessPool as error:  # it was lost while idle
                    (future := Future()).set_exception(error)
                running[future] = worker, trials
                briefed.add(worker)
            finished = wait(running, return_when=FIRST_COMPLETED).done
            for future in sorted(finished, key=lambda future: future.exception() is not None):
                worker, trials = running.pop(future)
                idle.appendleft(worker)
                try:
                    yield trials, future.result()
                except BrokenProcessPool as error:
                    if (losses := losses + 1) > MOST_LOSSES:
                        advice = "If memory ran out, lower --batch or --workers."
                        raise OSError(f"workers were lost {losses} times. {advice} ({error})") from None
                    self._executors.pop(worker).shutdown(wait=False)
                    briefed.discard(worker)
                    half = len(trials) // 2
                    waiting.extendleft(filter(None, (trials[half:], trials[:half])))

    def close(self) -> None:
        for executor in self._executors.values():
            executor.shutdown(kill_workers=True)
