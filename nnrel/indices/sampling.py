"""Intervals for trials that share intact models, or that are tested only every few failures."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nnrel.core.arrays import Floats, Ints
from nnrel.core.estimate import Z95, Estimate, student, wilson


@dataclass(frozen=True)
class Sampling:
    """Trial i starts from intact model i modulo `models`, and is tested every `stride` failures.

    Trials of one model are not independent, so an interval allows for the spread between the models' means.
    Where a trial `follows_rule`, its model shows only in how it departs from the object's rule. The
    spread is then that of the departures, and is 0 while all trials agree. The methods take the rule's
    values for the same trials as `physical`.
    """

    models: int = 1
    follows_rule: bool = False
    stride: int = 1

    def groups(self, trials: int) -> Ints:
        return np.arange(trials) % self.models

    def variances(self, samples: ArrayLike, physical: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """The variance of the mean along the first axis, and the part of it that the models' means show."""
        values = np.asarray(samples, dtype=float)
        count, models = len(values), min(self.models, len(values))
        plain = values.var(axis=0, ddof=1) / count
        if models < 2:
            return plain, 0 * plain
        departures = values - physical if self.follows_rule and physical is not None else values
        sums = np.zeros((models, *values.shape[1:]))
        np.add.at(sums, self.groups(count), departures - departures.mean(axis=0))
        between = (sums**2).sum(axis=0) * models / (models - 1) / count**2
        return plain + np.maximum(between - departures.var(axis=0, ddof=1) / count, 0), between

    def half_width(self, samples: ArrayLike, physical: ArrayLike | None = None) -> Floats:
        """Student's, with Satterthwaite's degrees of freedom."""
        count = len(np.asarray(samples))
        if count < 2:
            return np.full(np.shape(samples)[1:], np.inf)
        total, between = self.variances(samples, physical)
        share = np.minimum(between / np.maximum(total, 1e-300), 1)
        freedom = 1 / (share**2 / max(min(self.models, count) - 1, 1) + (1 - share) ** 2 / (count - 1))
        return student(np.minimum(freedom, count - 1)) * np.sqrt(total)

    def mean(
        self,
        samples: ArrayLike,
        bounds: tuple[float, float] = (-np.inf, np.inf),
        physical: ArrayLike | None = None,
        per_step: float = 0.0,
    ) -> Estimate:
        """The mean over the trials. `per_step` is what one more failure survived adds to a sample."""
        mean = float(np.mean(np.asarray(samples)))
        half = float(self.half_width(samples, physical)) + float(self.doubt * per_step)
        return Estimate(mean, max(mean - half, float(bounds[0])), min(mean + half, float(bounds[1])))

    @property
    def doubt(self) -> int:
        """A failure between two tests is put at the middle, so its step is off by at most this."""
        return self.stride // 2

    def worth(self, samples: ArrayLike, physical: ArrayLike | None = None) -> Floats:
        """How many independent trials would tell the mean as well."""
        values = np.asarray(samples, dtype=float)
        count = len(values)
        if min(self.models, count) < 2:
            return np.full(values.shape[1:], float(count))
        alone, half = Sampling().half_width(values), self.half_width(values, physical)
        return np.maximum(count * np.where(half > 0, alone / np.maximum(half, 1e-300), 1) ** 2, 1)

    def share(self, hits: ArrayLike, physical: ArrayLike | None = None) -> tuple[Floats, Floats, Floats]:
        """The share of true values along the first axis, with Wilson's limits."""
        share = np.mean(np.asarray(hits), axis=0)
        return share, *wilson(share, self.worth(hits, physical))

    def survival(self, steps: Ints, last: int, physical: Ints | None = None) -> tuple[Floats, Floats, Floats]:
        """The share of trials whose failure step is above n, for n from 0 to `last`, with its limits."""
        count, models = len(steps), min(self.models, len(steps))
        steps = np.minimum(steps, last + 1)
        p = (count - np.bincount(steps, minlength=last + 2).cumsum()[:-1]) / count
        worth = np.full(last + 1, self.worth(steps, physical) if models > 1 else count)
        if models > 1 and not (self.follows_rule and physical is not None):
            ends, place = np.unique(steps, return_inverse=True)
            ended = np.zeros((models, len(ends)))
            np.add.at(ended, (self.groups(count), place), 1)
            expected = ended.sum(axis=1, keepdims=True) * ended.sum(axis=0).cumsum() / count
            gaps = ended.cumsum(axis=1) - expected
            between = (gaps**2).sum(axis=0) * models / (models - 1) / count**2
            between = np.append(0, between)[np.searchsorted(ends, np.arange(last + 1), side="right")]
            own = p * (1 - p) / np.maximum(between, 1e-300) * (Z95 / student(models - 1)) ** 2
            worth = np.where(between > 1e-20, np.minimum(own, worth), worth)
        low, high = wilson(p, worth)
        n = np.arange(last + 1)
        return p, low[np.minimum(n + self.doubt, last)], high[np.maximum(n - self.doubt, 0)]


INDEPENDENT = Sampling()
