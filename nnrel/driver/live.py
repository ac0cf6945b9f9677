"""What an observer is shown of a run while it goes on."""

import time

import numpy as np

from nnrel.core.arrays import Ints
from nnrel.core.observer import RECOVERY_SERIES, SILENT, Observer
from nnrel.core.result import Json, plain
from nnrel.damage import DamageStrategy
from nnrel.driver.recovery import Recovery, history_of, on_the_way, tally
from nnrel.driver.trials import Trials, step_through
from nnrel.evaluators import Evaluator
from nnrel.indices.formulas import power

MOST_POINTS = 200
RETRACED, MOST_TESTS = 16, 100
SECONDS_BETWEEN_CURVES = 2


class Live:
    """The power index against the trials finished, P(n) so far, and the whole history of the first trial."""

    def __init__(
        self, observer: Observer, evaluator: Evaluator, damage: DamageStrategy, prefix: str = ""
    ) -> None:
        self.observer, self.evaluator, self.damage, self.prefix = observer, evaluator, damage, prefix
        self._ended = np.zeros(damage.left + 2, np.int64)
        self.shown: Json = {}
        """What the pages are to show in place of the result's own `recovery` and `history`."""
        self._agreeing, self._drawn = 0, -np.inf

    def __call__(self, found: Trials) -> None:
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
        history = Recovery.of_trial(np.asarray(found.history), None)
        if history.leaps and self.evaluator.sampling.stride == 1:
            history = self._retrace(found.steps)
        for name, values in zip(
            RECOVERY_SERIES, (history.before, history.after, history.training_steps), strict=True
        ):
            for n, value in zip(history.n.tolist(), values.tolist(), strict=True):
                self.observer.scalar(f"{self.prefix}trial/{name}", value, n)

    def _retrace(self, steps: Ints) -> Recovery:
        """Leaps hide what a single failure does, so a few trials are taken through them again."""
        evaluator, stride = self.evaluator, int(steps[0]) // MOST_TESTS + 1
        trials = np.arange(min(RETRACED, evaluator.settings.trial_count, evaluator.batch_size()))
        orders, start = self.damage(trials)
        batch = evaluator.start(trials, self.damage.conditions(trials))
        course = step_through(batch, orders, start, SILENT, stride)
        assert course.verdicts is not None
        verdicts = on_the_way(course.verdicts, course.steps + stride)
        mean = Recovery.mean(tally(verdicts, start, evaluator.size), stride)
        history = Recovery.of_trial(history_of(verdicts, start), None)
        self.shown = {"recovery": plain(mean) | {"trials": len(trials)}, "history": plain(history)}
        return history
