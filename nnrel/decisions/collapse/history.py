"""The chance of collapse against time, and the time at which it reaches a given one."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from nnrel.core.estimate import Estimate
from nnrel.decisions.collapse.estimator import Chance, Estimator
from nnrel.decisions.collapse.problem import Problem, own_chances
from nnrel.driver.driver import Driver
from nnrel.evaluators import Evaluator

PRECISION = 0.1
"""At β = 3 this fixes β to about ±0.015."""

MOST_DRAWS = 50_000
REFINEMENTS = 3


class History:
    """Aimed draws see far smaller chances than a forecast's trials can. All times share their modes."""

    def __init__(self, driver: Driver, evaluator: Evaluator, failed: Sequence[int]) -> None:
        self._evaluator, self._failed = evaluator, list(failed)
        self._estimator = Estimator(driver, self._problem(0.0))
        self._found: dict[float, Chance] = {}

    def _problem(self, time: float) -> Problem:
        chances = own_chances(self._evaluator.obj, time)
        chances[self._failed] = 1
        return Problem(self._evaluator, time, chances)

    def at(self, time: float) -> Chance:
        if time not in self._found:
            self._found[time] = self._estimator.chance(self._problem(time), PRECISION, MOST_DRAWS)
        return self._found[time]

    def _crossing(self, chance: float, end: str = "value") -> float:
        """When one end of the estimates so far first reaches the chance, by straight lines in β."""
        times = sorted(self._found)
        chances = np.array([getattr(self._found[time].failure, end) for time in times])
        if not (reached := np.flatnonzero(chances >= chance)).size:
            return np.inf
        span = slice(max(reached[0] - 1, 0), reached[0] + 1)
        scores = ndtri(chances[span].clip(chance * 1e-6, 1 - 1e-12))
        return float(np.interp(ndtri(chance), scores, times[span]))

    def time_of(self, chance: float, late: float) -> Estimate:
        """The time at which the chance of failure reaches this one. It is looked for up to `late`."""
        self.at(0.0)
        if np.isinf(self._crossing(chance, "low")):
            self.at(late)
        for _ in range(REFINEMENTS):
            if np.isinf(time := self._crossing(chance)):
                return Estimate.undefined(f"that degree is not reached by the time {max(self._found):.4g}")
            self.at(float(f"{time:.4g}"))
        return Estimate(self._crossing(chance), self._crossing(chance, "high"), self._crossing(chance, "low"))
