"""The interface through which TensorBoard and progress bars watch a study."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

RECOVERY_SERIES = ("accuracy_after_failure", "accuracy_after_retraining", "training_steps")
SURVIVORS = (
    "a mean over the trials that have survived so far, which flatters the object. `nnrel performance` gives "
    "the mean over all trials."
)
"""What a run's accuracy at n is."""


class Observer:
    """Receives events and ignores them. Subclasses show them. An observer never changes a result."""

    records = False
    """Whether it keeps scalars and histograms. They are not worked out for one that does not."""

    def begin(self, task: str, total: int) -> None:
        """A task of `total` units of work starts."""

    def advance(self, done: float) -> None:
        """`done` more units of the current task are finished."""

    def scalar(self, tag: str, value: float, step: int | None = None) -> None:
        """A point of a series. Without `step` it follows the series' last point."""

    def histogram(self, tag: str, values: ArrayLike, step: int) -> None:
        """A sample of values, such as a model's weights."""

    def close(self) -> None:
        """The study is over."""


class Observers(Observer):
    """Passes each event on to several observers."""

    def __init__(self, observers: Sequence[Observer]) -> None:
        self.observers = observers
        self.records = any(observer.records for observer in observers)

    def begin(self, task: str, total: int) -> None:
        for observer in self.observers:
            observer.begin(task, total)

    def advance(self, done: float) -> None:
        for observer in self.observers:
            observer.advance(done)

    def scalar(self, tag: str, value: float, step: int | None = None) -> None:
        for observer in self.observers:
            observer.scalar(tag, value, step)

    def histogram(self, tag: str, values: ArrayLike, step: int) -> None:
        for observer in self.observers:
            observer.histogram(tag, values, step)

    def close(self) -> None:
        for observer in self.observers:
            observer.close()


SILENT = Observer()
