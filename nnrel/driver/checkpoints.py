"""Finished batches on disk, so that a study can go on after a kill."""

import io
import re
import zipfile
import zlib
from collections import defaultdict
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from nnrel.core.atomic import write_atomically
from nnrel.driver.records import Record
from nnrel.evaluators import Evaluator

FORMAT = 1

AnyRecord = TypeVar("AnyRecord", bound=Record)


class Checkpoints:
    """A task's name and a range of trials name a batch. Most tasks are named by their number in the study."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder

    @cached_property
    def _stored(self) -> dict[str, list[tuple[range, Path]]]:
        stored = defaultdict(list)
        for file in (self.folder / "checkpoints").glob("*.npz") if self.folder else ():
            if named := re.fullmatch(r"(.+)-(\d+)-(\d+)", file.stem):
                stored[named[1]].append((range(int(named[2]), int(named[3])), file))
        return stored

    def load(self, task: str, trials: range, kind: type[AnyRecord]) -> dict[range, AnyRecord]:
        """The stored batches among these trials, of whatever size. One that is unreadable is run again."""
        found, reached = {}, trials.start
        for batch, file in sorted(self._stored[task], key=lambda entry: (entry[0].start, -entry[0].stop)):
            if reached <= batch.start < batch.stop <= trials.stop:
                try:
                    with np.load(file, allow_pickle=False) as stored:
                        if stored["format"] == FORMAT:
                            found[batch], reached = kind.of_arrays(stored), batch.stop
                except (OSError, ValueError, EOFError, KeyError, TypeError, zipfile.BadZipFile, zlib.error):
                    continue
        return found

    def save(self, task: str, trials: range, record: Record) -> None:
        if self.folder is not None:
            buffer = io.BytesIO()
            np.savez_compressed(buffer, format=FORMAT, **record.arrays())
            name = f"{task}-{trials.start}-{trials.stop}.npz"
            write_atomically(self.folder / "checkpoints" / name, buffer.getvalue())

    def save_models(self, name: str, evaluator: Evaluator) -> None:
        if self.folder is not None and (content := evaluator.models()) is not None:
            write_atomically(self.folder / "models" / f"{name}.safetensors", content)
