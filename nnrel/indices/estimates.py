"""The four indices with their intervals and their undefined cases."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.estimate import Z95, Estimate
from nnrel.indices import formulas
from nnrel.indices.sampling import INDEPENDENT, Sampling

IndexName = Literal["power", "logistic", "logarithmic", "entropy"]
RESAMPLES = 200

NO_FIT = "equals the power index: fewer than two values of P lie between 0 and 1, so no curve can be fitted"
FAR_TAIL = "is ruled by the far tail and grows with the trials: compare it only at equal trial counts"


def _no_zone(p: Floats) -> Estimate:
    if p[0] < 1:
        return Estimate.undefined("P(0) is below 1, so n* does not exist")
    return Estimate.undefined("P(n) is a step or a constant, so n** = n*: there is no zone of scatter")


@dataclass(frozen=True)
class Indices:
    """Power and logistic rise with fault tolerance. The other two describe the zone of scatter."""

    power: Estimate
    logistic: Estimate
    logarithmic: Estimate
    entropy: Estimate

    @classmethod
    def exact(cls, p: Floats, log_odds: Floats | None = None) -> Self:
        logarithmic = formulas.logarithmic(p, log_odds)
        return cls(
            Estimate.exact(formulas.power(p)),
            Estimate.exact(formulas.logistic(p), None if formulas.has_logistic_fit(p) else NO_FIT),
            _no_zone(p) if logarithmic is None else Estimate.exact(logarithmic),
            Estimate.exact(formulas.entropy(p)),
        )

    @classmethod
    def of_steps(
        cls, steps: Ints, size: int, sampling: Sampling = INDEPENDENT, physical: Ints | None = None
    ) -> Self:
        """Power has Student's interval, logistic that of its linear part, and the others a bootstrap's."""
        p = (len(steps) - np.bincount(steps, minlength=size + 2).cumsum()[:-1]) / len(steps)
        power = power_of_steps(steps, size, sampling, physical)
        logistic = Estimate(power.value, power.low, power.high, NO_FIT)
        if formulas.has_logistic_fit(p):
            area, gradient = formulas.logistic_fit(p)
            effect = np.append(0, gradient.cumsum()) + area - gradient @ p  # of a trial, by its failure step
            by_rule = None if physical is None else effect[physical]
            logistic = replace(sampling.mean(effect[steps], (0, 1), by_rule, 1 / size), value=area)

        widening = Z95 * np.sqrt(len(steps) / sampling.worth(steps, physical))

        def around(value: float, again: Floats, low: float, high: float, note: str | None = None) -> Estimate:
            # A sample misses the far tail by about as much as its resamples miss its own.
            half, missed = widening * again.std(ddof=1), max(value - again.mean(), 0)
            half += sampling.doubt
            return Estimate(
                value, float(max(value - half, low)), float(min(value + half + missed, high)), note
            )

        logarithmic, (logarithms, entropies) = _no_zone(p), _resampled(steps, size)
        if (value := formulas.logarithmic(p)) is not None:
            logarithmic = around(value, logarithms, -np.inf, np.inf, FAR_TAIL)
        return cls(power, logistic, logarithmic, around(formulas.entropy(p), entropies, 0.0, size + 1.0))


def _resampled(steps: Ints, size: int) -> tuple[Floats, Floats]:
    """The logarithmic and entropy indices of bootstrap samples. P is constant between two failure steps."""
    histogram = np.bincount(steps)
    ends = np.flatnonzero(histogram)
    drawn = np.random.default_rng(0).multinomial(len(steps), histogram[ends] / len(steps), RESAMPLES)
    p, lengths = 1 - drawn.cumsum(axis=1) / len(steps), np.diff(ends, append=size + 1)
    zone = ((p > 0) & (p < 1)) * lengths
    logarithms = -(zone * np.log2(np.maximum(p, 1e-300))).sum(axis=1) - np.log2(zone.sum(axis=1).clip(min=1))
    return logarithms, formulas.binary_entropies(p) @ lengths


def power_of_steps(
    steps: Ints, size: int | Ints, sampling: Sampling = INDEPENDENT, physical: Ints | None = None
) -> Estimate:
    by_rule = None if physical is None else formulas.trial_power(physical, size)
    return sampling.mean(formulas.trial_power(steps, size), (0, 1), by_rule, 1 / max(np.min(size), 1))
