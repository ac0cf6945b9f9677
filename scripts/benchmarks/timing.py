"""What the measurements share."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """Seconds that nnrel and a baseline take for the same work. `target` is the least ratio aimed at."""

    work: str
    seconds: float
    baseline: str = ""
    baseline_seconds: float | None = None
    target: float | None = None
    note: str = ""


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def equal_times(*works: Callable[[], object], repeats: int = 3) -> list[float]:
    """The least processor time of each piece of work, all measured in the same way.

    Each is first done once untimed, so that none pays for imports or the compiler. They then take turns,
    so that a busy spell of the machine falls on all of them. Work in other processes is not counted.
    """
    for work in works:
        work()
    rounds = [[_processor_time(work) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def _processor_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def in_fresh_process(code: str) -> tuple[float, float]:
    """The seconds and peak megabytes of a Python program, imports included. Linux only."""
    peak = "print(next(l for l in open('/proc/self/status') if l.startswith('VmHWM')).split()[1])"
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\n{peak}"], capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024
