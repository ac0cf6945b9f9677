"""The mean of a figure over the states in which an object fails, from weighted draws of them."""

import math
from typing import NamedTuple, Self

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.estimate import Z95, Estimate, student
from nnrel.counting.chances import Chances, log, log_sum
from nnrel.rare_events.tally import Failures

NONE_SEEN = 3.7
"""What none of n draws has shown has a chance under this over n, as the upper end of a 95 % interval."""


class Mean(NamedTuple):
    """`covariance` is that of its error with the relative error of the chance of failure."""

    value: float
    variance: float
    covariance: float
    freedom: float

    @property
    def half_width(self) -> float:
        return float(student(max(self.freedom, 1))) * math.sqrt(self.variance)

    def estimate(self, most: float) -> Estimate:
        return Estimate(
            self.value, max(self.value - self.half_width, 0.0), min(self.value + self.half_width, most)
        )

    def times(self, failure: Estimate, most: float, same_draws: bool) -> Estimate:
        """The mean over all states of a figure from 0 to `most`, which is 0 wherever the object works."""
        chance, low, high = float(failure), failure.low or 0.0, failure.high or 0.0
        own = self.estimate(most)
        if not (low and own.low) or failure.note:
            return Estimate(
                chance * self.value, low * (own.low or 0), high * (most if failure.note else own.high or 0)
            )
        shared = 2 * Z95**2 * self.covariance / self.value * same_draws
        ends = [
            math.sqrt(max(math.log(end / chance) ** 2 + (self.half_width / self.value) ** 2 + shared, 0))
            for end in (low, high)
        ]
        value = chance * self.value
        return Estimate(value, value * math.exp(-ends[0]), min(value * math.exp(ends[1]), high * most))


class Selection(NamedTuple):
    """Some of the draws that failed. `shares` weigh them in a mean, and `weights` were theirs among all."""

    states: Bools
    models: Ints
    shares: Floats
    weights: Floats
    resampled: bool

    @classmethod
    def of(cls, failures: Failures, count: int, generator: np.random.Generator) -> Self:
        """All of them if they are no more than `count`, and else so many, picked by their weights."""
        weights, resampled = failures.shares, len(failures) > count
        rows = generator.choice(len(weights), count, p=weights) if resampled else np.arange(len(weights))
        shares = np.full(count, 1 / count) if resampled else weights
        return cls(failures.states(rows), failures.models[rows], shares, weights[rows], resampled)

    def mean(self, figures: Floats, span: float) -> Mean:
        """`span` is the range of the figure. Where the draws all agree, it alone limits the error."""
        value, count = float(self.shares @ figures), 1 / float(self.shares @ self.shares)
        gaps, pulls = figures - value, self.shares * (self.weights + self.resampled / count)
        seen = float(np.ptp(figures))
        unseen = NONE_SEEN / Z95 * span / count if seen < 1e-9 * span else seen / count
        variance = float(pulls @ gaps**2) + unseen**2
        return Mean(value, variance, float((self.shares * self.weights) @ gaps), count - 1)


def damaged_states(chances: Chances, count: int, generator: np.random.Generator) -> tuple[Bools, float]:
    """Plain draws, on the condition that some element is down, and the chance of that."""
    log_p = log(chances.p)
    with np.errstate(divide="ignore"):  # [condition, element]: that this is the first one down
        logs = np.log(chances.q) + np.cumsum(log_p, axis=1) - log_p + log(chances.weights)[:, None]
    if not np.isfinite(total := log_sum(logs.ravel())):
        return np.zeros((0, chances.size), bool), 0.0
    picked = generator.choice(logs.size, count, p=np.exp(logs.ravel() - total))
    condition, first = np.divmod(picked, chances.size)
    beyond = np.arange(chances.size) - first[:, None]
    states = (beyond > 0) & (generator.random(beyond.shape) < chances.q[condition])
    return states | (beyond == 0), min(math.exp(total), 1.0)
