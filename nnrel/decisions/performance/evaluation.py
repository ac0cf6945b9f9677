"""Who measures performance, and the check of a neural model's against the rule's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import wilson
from nnrel.driver.check import POOR_AGREEMENT, advice_for
from nnrel.driver.driver import Driver
from nnrel.driver.outcomes import Fared
from nnrel.evaluators import Evaluator, rule_first
from nnrel.objects import TechnicalObject

TOLERANCE = 1e-3
"""Two values of performance agree within this share of the larger one, or of 1."""


@dataclass(frozen=True)
class PerformanceCheck:
    """The network beside the rule, on the `trials` states of damage that both measured.

    `agreement` is the share on which their performance agrees to 0.1 %. `lower` and `higher` count the rest,
    by where the network stands.
    """

    agreement: float
    agreement_low: float
    agreement_high: float
    trials: int
    lower: int
    higher: int
    largest_difference: float


def measuring_evaluator(
    driver: Driver, obj: TechnicalObject, name: str = "intact", **changes: Any
) -> Evaluator:
    """By default the object's own rule. The pattern model says only yes or no, so it serves only gates."""
    chosen = rule_first(driver.settings, obj)
    if chosen == "neural" and "equilibrium" in obj.declaration.models:
        if driver.settings.model == "pattern":
            cause = f"the pattern model says whether {obj.title!r} works, and not how much it can still do"
            raise InputError(cause, "Leave out --model.")
        changes["model"] = "equilibrium"
    return driver.evaluator(obj, name, evaluator=chosen, stride=1, **changes)  # A study names its counts.


def warn_if_loads_vanish(evaluator: Evaluator) -> None:
    if not (obj := evaluator.obj).declaration.has_reserve or obj.scatter is None:
        return
    from nnrel.decisions.collapse.problem import Problem  # It brings in SciPy.

    if Problem(evaluator, 0.0, np.zeros(evaluator.size)).loads_can_vanish:
        warn(
            f"the loads of {obj.title!r} can be drawn near 0, where the limit load over the load has no "
            "bound. So a few trials rule its mean and the area: go by the share that is operable"
        )


def check_of(evaluator: Evaluator, found: Fared) -> PerformanceCheck | None:
    """Warns when the agreement is poor. The states of one trial are alike, so its interval counts trials."""
    if found.physical is None:
        return None
    gaps = found.performance - found.physical
    apart = np.abs(gaps) > TOLERANCE * np.maximum(np.maximum(found.performance, found.physical), 1)
    agreement, lower = 1 - float(apart.mean()), int((apart & (gaps < 0)).sum())
    if agreement < POOR_AGREEMENT:
        name, advice = evaluator.obj.title, advice_for(evaluator)
        warn(f"neural and sampled agree on only {agreement:.0%} of the states of {name!r}. {advice}")
    low, high = map(float, wilson(agreement, len(gaps)))
    return PerformanceCheck(
        agreement, low, high, gaps.size, lower, int(apart.sum()) - lower, float(np.abs(gaps).max())
    )
