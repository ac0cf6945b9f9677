"""The mean of weighted draws, with its interval."""

import math

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.estimate import Z95, Estimate, student
from nnrel.counting.chances import TINY, log_sum, shares_of

FEW_FAILURES = 30
"""With fewer effective failures than this, their scatter says little about the error."""

MOST_KEPT, MOST_BYTES = 100_000, 1 << 25


class Failures:
    """Drawn states in which an object fails, with their log weights and models. Only the first are kept."""

    def __init__(self, size: int) -> None:
        self.size, self._packed = size, np.zeros((0, (size + 7) // 8), np.uint8)
        self.logs, self.models = np.zeros(0), np.zeros(0, int)

    def __len__(self) -> int:
        return len(self.logs)

    def add(self, states: Bools, logs: Floats, models: Ints | None = None) -> None:
        if len(self) < MOST_KEPT and self._packed.nbytes < MOST_BYTES:
            self._packed = np.vstack([self._packed, np.packbits(states, axis=1)])
            self.logs = np.append(self.logs, logs)
            self.models = np.append(self.models, np.zeros(len(logs), int) if models is None else models)

    @property
    def shares(self) -> Floats:
        """The weights, scaled to add up to 1."""
        return shares_of(self.logs)

    def states(self, rows: Ints) -> Bools:
        return np.unpackbits(self._packed[rows], axis=1, count=self.size).view(bool)


class Tally:
    """The log weights of the draws that count, among `draws`, and the models that judged them."""

    def __init__(self, logs: Floats | None = None, draws: int = 0, models: Ints | None = None) -> None:
        self.logs, self.draws = np.zeros(0) if logs is None else logs, draws
        self.models = np.zeros(len(self.logs), int) if models is None else models

    def add(self, logs: Floats, draws: int, models: Ints) -> None:
        self.logs, self.models = np.append(self.logs, logs), np.append(self.models, models)
        self.draws += draws

    @property
    def log_mean(self) -> float:
        return float(log_sum(self.logs)) - math.log(self.draws)

    @property
    def mean(self) -> float:
        return math.exp(min(self.log_mean, 0))

    @property
    def effective(self) -> float:
        """The number of equal weights that would tell as much."""
        return math.exp(2 * log_sum(self.logs) - log_sum(2 * self.logs)) if len(self.logs) else 0.0

    def _spread(self, models: int) -> float:
        """Half the interval's width, as a share of the mean."""
        spread = Z95 * math.sqrt(max(1 / self.effective - 1 / self.draws, 1 / self.draws**2))
        if (models := min(models, self.draws)) > 1:
            means = np.bincount(self.models % models, shares_of(self.logs), models) * models
            spread = max(spread, float(student(models - 1) * means.std(ddof=1)) / math.sqrt(models))
        return spread

    def estimate(self, models: int = 1) -> Estimate:
        """The mean. Its interval allows for the spread between `models` that took the draws in turn.

        Unweighted draws get Wilson's interval, and others one that is symmetric in the logarithm.
        """
        if not len(self.logs):
            return Estimate.of_share(0, self.draws)
        value, factor = self.mean, math.exp(self._spread(models))
        low, high = value / factor, min(max(value * factor, TINY), 1)
        if self.logs.any():
            return Estimate(value, low, high)
        plain = Estimate.of_share(len(self.logs), self.draws)
        if models == 1:
            return plain
        return Estimate(value, min(low, plain.low or 0), max(high, plain.high or 0))
