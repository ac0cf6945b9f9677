"""Finished batches on disk, so that a study can go on after a kill."""

import hashlib
import io
import re
import zipfile
import zlib
from collections import defaultdict
from functools import cached_property
from pathlib import Path

import numpy as np

from nnrel.core.atomic import write_atomically
from nnrel.core.errors import warn
from nnrel.driver.records import AnyRecord, Record
from nnrel.evaluators import Evaluator

FORMAT = 1
TRAINING = "training_method"
"""The optional array that names it, for a model whose method depends on the device."""


def _compare_training(stored: str, evaluator: Evaluator) -> None:
    """Older checkpoints name no method. Where there is a GPU, they may have come by either."""
    if not evaluator.training or stored == evaluator.training:
        return
    if stored or (evaluator.placement and evaluator.placement.notable):
        warn(
            f"the stored trials were trained by {f'the {stored}' if stored else 'an unrecorded'} method, "
            f"and this device uses the {evaluator.training} one. Near the limit load their verdicts can "
            "differ. For one method throughout, resume with the --device that began the run, or begin anew"
        )


def task_named(kind: str, question: bytes) -> str:
    """A task that is named by what it asks cannot take the answers to another question on a resume."""
    return f"{kind}-{hashlib.blake2b(question, digest_size=10).hexdigest()}"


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

    def load(
        self, task: str, trials: range, kind: type[AnyRecord], evaluator: Evaluator
    ) -> dict[range, AnyRecord]:
        """The stored batches among these trials, of whatever size. One that is unreadable is run again."""
        found, reached = {}, trials.start
        for batch, file in sorted(self._stored[task], key=lambda entry: (entry[0].start, -entry[0].stop)):
            if reached <= batch.start < batch.stop <= trials.stop:
                try:
                    with np.load(file, allow_pickle=False) as stored:
                        if stored["format"] == FORMAT:
                            found[batch], reached = kind.of_arrays(stored), batch.stop
                            _compare_training(str(stored.get(TRAINING, "")), evaluator)
                except (OSError, ValueError, EOFError, KeyError, TypeError, zipfile.BadZipFile, zlib.error):
                    continue
        return found

    def save(self, task: str, trials: range, record: Record, training: str | None) -> None:
        if self.folder is not None:
            buffer, arrays = io.BytesIO(), record.arrays()
            if training:
                arrays[TRAINING] = training
            np.savez_compressed(buffer, format=FORMAT, **arrays)
            name = f"{task}-{trials.start}-{trials.stop}.npz"
            write_atomically(self.folder / "checkpoints" / name, buffer.getvalue())

    def save_models(self, name: str, evaluator: Evaluator) -> None:
        if self.folder is not None and (content := evaluator.models()) is not None:
            write_atomically(self.folder / "models" / f"{name}.safetensors", content)
