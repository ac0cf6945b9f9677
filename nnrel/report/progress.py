"""Progress: a bar on a terminal or in a notebook, and plain lines in a log."""

import html
import logging
import sys
import time
from typing import Any

from nnrel.core.observer import Observer
from nnrel.report.terminal import printable

SECONDS_BETWEEN_LINES = 5
SECONDS_BEFORE_BAR = 2.0
SECONDS_BETWEEN_UPDATES = 0.25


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
            logging.getLogger(__name__).info(f"{self._task}: {self._done:,.0f} of {self._total:,} done")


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


class NotebookBar(Observer):
    """An HTML bar that needs no widgets. It appears only once work proves long, and goes when that ends."""

    def __init__(self) -> None:
        self._task, self._total, self._done = "", 0, 0.0
        self._started = time.monotonic()
        self._due = self._started + SECONDS_BEFORE_BAR
        self._handle: Any = None

    def begin(self, task: str, total: int) -> None:
        self._task, self._total, self._done = task, total, 0.0
        self.advance(0)

    def advance(self, done: float) -> None:
        self._done += done
        if (now := time.monotonic()) < self._due:
            return
        self._due = now + SECONDS_BETWEEN_UPDATES
        words = f"{self._task[:60]}: {self._done:,.0f} of {self._total:,}, {now - self._started:.0f} s"
        bar = f'<progress value="{self._done:.0f}" max="{self._total}"></progress>'
        markup = f'<div class="tex2jax_ignore mathjax_ignore">{bar} {html.escape(words)}</div>'
        self._show({"text/html": markup, "text/plain": printable(words)})

    def _show(self, content: dict[str, str]) -> None:
        from IPython.display import display

        if self._handle is None:
            self._handle = display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)

    def close(self) -> None:
        if self._handle is not None:
            self._show({"text/html": "", "text/plain": ""})


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def progress() -> Observer:
    if _in_notebook():
        return NotebookBar()
    return Bar() if sys.stderr.isatty() else Lines()
