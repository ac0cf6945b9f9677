"""Progress: a bar on a terminal, and plain lines in a log."""

import logging
import sys
import time

from nnrel.observer import Observer
from nnrel.report.terminal import printable

SECONDS_BETWEEN_LINES = 5


class Lines(Observer):
    """Logs the first task when it starts and ends, and after that the state every few seconds."""

    def __init__(self) -> None:
        self._task, self._total, self._done, self._tasks = "", 0, 0.0, 0
        self._said = time.monotonic()

    def begin(self, task: str, total: int) -> None:
        self._task, self._total, self._done, self._tasks = task, total, 0.0, self._tasks + 1
        self._say(self._tasks == 1)

    def advance(self, done: float) -> None:
        self._done += done
        self._say(self._tasks == 1 and done > 0 and round(self._done) == self._total)

    def _say(self, anyway: bool) -> None:
        if anyway or time.monotonic() - self._said > SECONDS_BETWEEN_LINES:
            self._said = time.monotonic()
            logging.getLogger(__name__).info(f"{self._task}: {self._done:,.0f} of {self._total:,} trials")


class Bar(Observer):
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            console=Console(file=sys.stderr),
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("")

    def begin(self, task: str, total: int) -> None:
        self._bar.reset(self._task, total=total, description=printable(task)[:60])
        self._bar.start()

    def advance(self, done: float) -> None:
        self._bar.advance(self._task, done)

    def close(self) -> None:
        self._bar.stop()


def progress() -> Observer:
    return Bar() if sys.stderr.isatty() else Lines()
