"""The four indices with their intervals and their undefined cases."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from nnrel.arrays import Floats, Ints
from nnrel.estimate import Z95, Estimate
from nnrel.indices import formulas
from nnrel.indices.curve import surviving

IndexName = Literal["power", "logistic", "logarithmic", "entropy"]
RESAMPLES = 200
FIT_POINTS = 400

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
    def of_steps(cls, steps: Ints, size: int) -> Self:
        """The power index has Student's interval. The others span 1.96 bootstrap standard errors."""
        histogram = np.bincount(steps, minlength=size + 2)
        p = surviving(histogram)
        generator = np.random.default_rng(0)
        coarse = np.linspace(0, size, min(size + 1, FIT_POINTS)).round().astype(int)
        spread = np.empty((RESAMPLES, 3))
        for row in spread:
            again = surviving(generator.multinomial(len(steps), histogram / len(steps)))
            fitted = formulas.logistic(again[coarse], tolerance=1e-4)
            row[:] = fitted, formulas.logarithmic(again) or 0.0, formulas.entropy(again)
        half = Z95 * spread.std(axis=0, ddof=1)

        def around(value: float, column: int, low: float, high: float, note: str | None = None) -> Estimate:
            width = float(half[column])
            return Estimate(value, max(value - width, low), min(value + width, high), note)

        power = power_of_steps(steps, size)
        no_fit = Estimate(power.value, power.low, power.high, NO_FIT)
        logarithmic = formulas.logarithmic(p)
        return cls(
            power,
            around(formulas.logistic(p), 0, 0.0, 1.0) if formulas.has_logistic_fit(p) else no_fit,
            _no_zone(p) if logarithmic is None else around(logarithmic, 1, -np.inf, np.inf, FAR_TAIL),
            around(formulas.entropy(p), 2, 0.0, size + 1.0),
        )


def power_of_steps(steps: Ints, size: int | Ints) -> Estimate:
    return Estimate.of_mean(formulas.trial_power(steps, size), bounds=(0, 1))
