"""What an observer is shown of a run while it goes on."""

import time

import numpy as np

from nnrel.driver.orders import RandomOrders
from nnrel.driver.trials import Trials, step_through
from nnrel.evaluators import Evaluator
from nnrel.indices.formulas import power
from nnrel.observer import RECOVERY_SERIES, SILENT, Observer

MOST_POINTS = 200
SECONDS_BETWEEN_CURVES = 2


class Live:
    """The power index against the trials finished, P(n) so far, and the whole history of the first trial."""

    def __init__(self, observer: Observer, evaluator: Evaluator, prefix: str = "") -> None:
        self.observer, self.evaluator, self.prefix = observer, evaluator, prefix
        self._ended = np.zeros(evaluator.size + 2, np.int64)
        self._agreeing, self._drawn = 0, -np.inf

    def __call__(self, batch: range, found: Trials) -> None:
        self._ended += np.bincount(found.steps, minlength=len(self._ended))
        done, p = self._curve()
        self.observer.scalar(f"{self.prefix}live/power", power(p), done)
        if found.physical is not None:
            self._agreeing += int((found.steps == found.physical).sum())
            self.observer.scalar(f"{self.prefix}live/agreement", self._agreeing / done, done)
        if time.monotonic() - self._drawn > SECONDS_BETWEEN_CURVES:
            self.draw()
        if found.history is not None:
            self._history(found)

    def _curve(self) -> tuple[int, np.ndarray]:
        done = int(self._ended.sum())
        return done, 1 - self._ended.cumsum()[:-1] / done

    def draw(self) -> None:
        """TensorBoard lets a series that starts again at step 0 replace the one before."""
        p, self._drawn = self._curve()[1], time.monotonic()
        last = min(int(np.count_nonzero(p)), len(p) - 1)
        for n in np.unique(np.linspace(0, last, MOST_POINTS).round().astype(int)).tolist():
            self.observer.scalar(f"{self.prefix}live/P", p[n], n)

    def _history(self, found: Trials) -> None:
        """A trial that took several failures at once is taken through them again, for the picture alone."""
        evaluator, history = self.evaluator, np.asarray(found.history)
        stride = max(int(found.steps[0]) // (MOST_POINTS // 2), evaluator.sampling.stride)
        if (np.diff(history[:, 0], prepend=-1) > stride).any():
            first = np.arange(1)
            orders = RandomOrders(evaluator.size, evaluator.settings.seed)(first)
            verdicts = step_through(evaluator.start(first, SILENT), *orders, SILENT, stride).verdicts
            history = np.column_stack(verdicts[1:]) if verdicts else history
        for n, *values in history.tolist():
            for name, value in zip(RECOVERY_SERIES, values, strict=True):
                self.observer.scalar(f"{self.prefix}trial/{name}", value, int(n))
