"""The smallest whole command, which is nearly all imports and drawing."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from scripts.benchmarks.timing import Row, best_time


def _python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], capture_output=True, check=True)


def _command() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _python("-m", "nnrel", "run", "bridge", "--evaluator", "exact", "--out", folder)


def rows(quick: bool) -> Iterator[Row]:
    repeats = 1 if quick else 7
    yield Row(
        "the whole command `nnrel run bridge --evaluator exact`, with its run folder",
        best_time(_command, repeats),
        "importing numpy and matplotlib.figure, and nothing else",
        best_time(partial(_python, "-c", "import numpy, matplotlib.figure"), repeats),
    )
