"""The mean of weighted draws, with its interval."""

import math

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.estimate import Z95, Estimate, student
from nnrel.counting.chances import TINY, log_sum

FEW_FAILURES = 30
"""With fewer effective failures than this, their scatter says little about the error."""


class Tally:
    """The log weights of the draws that count, among `draws`, and the models that judged them."""

    def __init__(self, logs: Floats | None = None, draws: int = 0) -> None:
        self.logs, self.draws = np.zeros(0) if logs is None else logs, draws
        self.models = np.zeros(len(self.logs), int)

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
            means = np.bincount(self.models % models, np.exp(self.logs - log_sum(self.logs)), models) * models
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
