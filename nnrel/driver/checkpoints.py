"""Finished batches on disk, so that a study can go on after a kill."""

import io
import zipfile
from pathlib import Path

import numpy as np

from nnrel.atomic import write_atomically
from nnrel.driver.trials import Arrays
from nnrel.evaluators import Evaluator

FORMAT = 1


class Checkpoints:
    """A study runs its tasks in a fixed order, so a task's number and a range of trials name a batch."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder

    @staticmethod
    def _name(task: int, trials: range) -> str:
        return f"checkpoints/{task:04d}-{trials.start}-{trials.stop}.npz"

    def load(self, task: int, trials: range) -> Arrays | None:
        """None if the batch is absent or unreadable: it is then simply run again."""
        if self.folder is None:
            return None
        try:
            with np.load(self.folder / self._name(task, trials), allow_pickle=False) as stored:
                arrays = dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        return arrays if arrays.pop("format", None) == FORMAT else None

    def save(self, task: int, trials: range, arrays: Arrays) -> None:
        if self.folder is not None:
            buffer = io.BytesIO()
            np.savez_compressed(buffer, allow_pickle=False, format=FORMAT, **arrays)
            write_atomically(self.folder / self._name(task, trials), buffer.getvalue())

    def save_models(self, name: str, evaluator: Evaluator) -> None:
        if self.folder is not None and (content := evaluator.models()) is not None:
            write_atomically(self.folder / "models" / f"{name}.safetensors", content)
