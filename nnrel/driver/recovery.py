"""How neural trials fared on the way: the drop in accuracy after each failure, and its recovery."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.verdicts import Verdicts


def on_the_way(verdicts: Verdicts, ends: Ints) -> Verdicts:
    """Each trial's last test at each n up to its end, in the order of the trials and of n."""
    order = np.lexsort((verdicts.failures, verdicts.row))
    row, failures = verdicts.row[order], verdicts.failures[order]
    last = np.append((row[1:] != row[:-1]) | (failures[1:] != failures[:-1]), True)
    return Verdicts(*(column[order[last & (failures <= ends[row])]] for column in verdicts))


def history_of(verdicts: Verdicts, start: Ints) -> Floats:
    """A row for each test of the first trial: its further failures, and the three readings."""
    return np.column_stack([verdicts.failures - start[0], *verdicts[2:]])[verdicts.row == 0]


def tally(verdicts: Verdicts, start: Ints, size: int) -> Floats:
    """Sums over the trials against n: their count, the three readings, and the tests made. `[5, N + 1]`.

    A test that comes after several failures stands for each of them, and its training steps are shared out.
    """
    row, n = verdicts.row, verdicts.failures - start[verdicts.row]
    first = np.where(np.append(False, row[1:] == row[:-1]), np.append(0, n[:-1] + 1), 0)
    # On a grid of 2⁻²⁴ the sums are exact, and so the same however the trials are cut into batches.
    values = np.array([0 * n + 1, verdicts.before, verdicts.after, verdicts.training_steps / (n - first + 1)])
    sums = [
        (np.bincount(first, value, size + 2) - np.bincount(n + 1, value, size + 2)).cumsum()[:-1]
        for value in np.round(values * 2**24) / 2**24
    ]
    return np.array([*sums, np.bincount(n, minlength=size + 1)])


@dataclass(frozen=True, eq=False)
class Recovery:
    """Accuracy just after the failure (`before` retraining) and `after`, and the training steps between.

    They stand against the counts of failures `n`. `leaps` says that some tests came after several failures.
    `answers` are the classes that a recogniser gave to a few patterns.
    """

    n: Ints
    before: Floats
    after: Floats
    training_steps: Floats
    leaps: bool
    answers: Ints | None = None

    @classmethod
    def mean(cls, sums: Floats, stride: int) -> Self:
        """Over the trials that reach each n, from a `tally`."""
        count, before, after, steps, tests = sums
        n = np.flatnonzero(tests if stride > 1 else count)
        spans = np.diff(n, prepend=-1)
        leaps = bool((tests < count).any())
        return cls(n, before[n] / count[n], after[n] / count[n], spans * steps[n] / count[n], leaps)

    @classmethod
    def of_trial(cls, history: Floats, answers: Ints | None) -> Self:
        n = history[:, 0].astype(np.int64)
        return cls(
            n, history[:, 1], history[:, 2], history[:, 3], bool((np.diff(n, prepend=-1) > 1).any()), answers
        )
