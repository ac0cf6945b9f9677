"""By how much the indices of two objects differ, when both are scored alike."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from nnrel.core.estimate import Estimate
from nnrel.driver.run import RunResult
from nnrel.evaluators import Evaluator
from nnrel.indices.formulas import trial_power
from nnrel.indices.sampling import Sampling

FEWEST_TRIALS = 10
"""Fewer trials are often all alike by chance, and then show no spread."""


def threshold_of(evaluator: Evaluator) -> float | None:
    """The one that a recogniser is held to. Two are scored alike only at the same threshold."""
    return cast(float, evaluator.description()["threshold"]) if evaluator.obj.is_recogniser else None


def is_sampled(run: RunResult) -> bool:
    """Whether chance has a part in it. It has none in a count, or where a rule judges one order."""
    return bool((run.curve.low < run.curve.high).any())


def _paired(a: RunResult, b: RunResult, of_a: Sampling, of_b: Sampling) -> Estimate:
    """Variants of one size meet the same orders, so trials are compared in pairs.

    Each variant adds the spread between its own models, and the doubt of its own stride.
    """
    gaps, extra, doubt = np.zeros(a.trials or 0), 0.0, 0.0
    for sign, run, sampling in ((1, a, of_a), (-1, b, of_b)):
        powers = trial_power(np.asarray(run.failure_steps), run.elements)
        gaps += sign * powers
        doubt += sampling.doubt / run.elements
        if len(powers) > 1:
            steps = run.sampled_failure_steps
            own = sampling.half_width(powers, None if steps is None else trial_power(steps, run.elements))
            extra += max(float(own**2 - Sampling().half_width(powers) ** 2), 0)
    gap, half = float(gaps.mean()), math.sqrt(Sampling().half_width(gaps) ** 2 + extra) + doubt
    return Estimate(gap, max(gap - half, -1.0), min(gap + half, 1.0))


def index_difference(a: RunResult, b: RunResult, index: str, samplings: Sequence[Sampling]) -> Estimate:
    """The index of `a` less that of `b`."""
    first, second = getattr(a.indices, index), getattr(b.indices, index)
    if first.value is None or second.value is None:
        return Estimate.undefined(f"the {index} index is undefined")
    if index == "power" and all(is_sampled(run) and run.curve.n is None for run in (a, b)):
        return _paired(a, b, *samplings)
    gap, half = first.value - second.value, math.hypot(first.half_width, second.half_width)
    return Estimate(gap, gap - half, gap + half)
