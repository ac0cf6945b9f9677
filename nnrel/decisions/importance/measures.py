"""Criticality and the two worths. Every figure is an array `[3, ...]`: values, lower limits, upper limits."""

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.estimate import Estimate
from nnrel.rare_events.influence import Influence


def exactly(values: Floats) -> Floats:
    return np.tile(values, (3, 1))


def _over(figure: Floats, failure: Estimate) -> Floats:
    """The ratio to the chance of failure. The two errors are added as if they were independent."""
    value, low, high = np.array([failure.value, failure.low, failure.high], float)
    ratio = figure[0] / value
    pulls = np.where(figure[0] == 0, 0, [figure[0] / high - ratio, figure[0] / low - ratio])
    below = np.hypot((figure[0] - figure[1]) / value, pulls.min(axis=0))
    above = np.hypot((figure[2] - figure[0]) / value, pulls.max(axis=0))
    lowest = np.where(figure[1] >= 0, figure[1] / high, -np.inf)
    return np.array([ratio, np.maximum(ratio - below, lowest), ratio + above])


def measures(influence: Influence, failure: Estimate) -> dict[str, Floats]:
    """With F the chance of failure, F₁ that with the element down and F₀ that with it working:

    criticality is 1 - F₀/F, achievement worth F₁/F and reduction worth F/F₀. At F = 0 they are NaN.
    """
    birnbaum, saved, remaining, raised = influence
    if not failure.value:
        undefined = np.full_like(birnbaum, np.nan)
        return dict.fromkeys(("criticality", "achievement_worth", "reduction_worth"), undefined)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        criticality = np.minimum(_over(saved, failure), 1)
        achievement = np.maximum(1 + _over(birnbaum - saved, failure), 0)
        if raised is not None:  # It has the digits that the sum loses where a failure helps.
            achievement = np.where(achievement[0] < 0.5, _over(raised, failure), achievement)
        left = np.where(criticality > 1 - 1e-13, 0, 1 - criticality)[[0, 2, 1]]
        if remaining is not None:  # It has the digits that 1 - criticality loses.
            most = criticality[0] > 0.5
            left = np.where(most, _over(remaining, failure), left)
            criticality = np.where(most, 1 - left[[0, 2, 1]], criticality)
        reduction = 1 / left[[0, 2, 1]]
    return {"criticality": criticality, "achievement_worth": achievement, "reduction_worth": reduction}


def summed(figure: Floats, group: np.ndarray) -> Floats:
    """The sum over each group, for figures whose errors are independent."""
    value = np.bincount(group, figure[0])
    below, above = (np.sqrt(np.bincount(group, (limit - figure[0]) ** 2)) for limit in figure[1:])
    return np.array([value, value - below, value + above])
