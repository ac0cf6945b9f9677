"""The check of neural trials against the object's own rule on the same damage."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nnrel.core.errors import warn
from nnrel.core.estimate import Estimate, wilson
from nnrel.driver.trials import Trials
from nnrel.evaluators import Evaluator
from nnrel.indices.estimates import power_of_steps

POOR_AGREEMENT = 0.9


@dataclass(frozen=True, eq=False)
class Check:
    """`agreement` is the share of trials that fail at the same step, and `power` the index by the rule.

    `earlier` and `later` count the neural trials that do not.
    """

    agreement: float
    agreement_low: float
    agreement_high: float
    power: float
    power_low: float | None
    power_high: float | None
    trials: int
    earlier: int
    later: int


@dataclass(frozen=True)
class StateCheck:
    """The network beside the rule, on the `trials` states that both judged.

    `earlier` counts those in which only the network fails, and `later` those in which only the object does.
    `failure_probability` is the rule's, from the draws of the neural estimate, and so is `performance`.
    """

    agreement: float
    agreement_low: float
    agreement_high: float
    trials: int
    earlier: int
    later: int
    failure_probability: Estimate
    performance: Estimate | None = None


def advice_for(evaluator: Evaluator, remedy: str = "Raise --training-budget") -> str:
    """What to tell a user whose neural model disagrees with the rule."""
    if evaluator.settings.retrain == "never":
        return "Without retraining the model measures another thing: an object that cannot adapt."
    return f"{remedy}, or use --evaluator sampled."


def state_check(
    evaluator: Evaluator,
    neural: Estimate,
    by_rule: Estimate,
    trials: int,
    earlier: int,
    later: int,
    noun: str,
    least_gap: float = 0.0,
) -> StateCheck:
    """Warns where the network and the rule differ in what matters to the chance of failure."""
    agreement = 1 - (earlier + later) / trials
    gap = least_gap if by_rule.value is None else max(abs(float(neural) - by_rule.value), least_gap)
    if agreement < POOR_AGREEMENT or gap > neural.half_width:
        name, advice = evaluator.obj.title, advice_for(evaluator)
        warn(
            f"neural and sampled differ on {earlier + later:,} of {trials:,} {noun} of {name!r}, "
            f"which moves its chance of failure by {gap:.2g}. {advice}"
        )
    low, high = map(float, wilson(agreement, trials))
    return StateCheck(agreement, low, high, trials, earlier, later, by_rule)


def check_of(evaluator: Evaluator, runs: Sequence[Trials], warns: bool = True) -> Check | None:
    """The check over all the `runs`, with the power index of the first. Warns when it is poor."""
    if not runs or runs[0].physical is None:
        return None
    steps, physical = np.array([run.steps for run in runs]), np.array([run.physical for run in runs])
    agreeing, power = steps == physical, power_of_steps(runs[0].physical, runs[0].left)
    agreement = float(agreeing.mean())
    earlier, later = int((steps < physical).sum()), int((steps > physical).sum())
    if warns and agreement < POOR_AGREEMENT:
        if earlier > later:
            remedy = "The model fails too early. Raise --training-budget"
        else:
            remedy = "The model outlives the object. Raise --threshold"
        name, advice = evaluator.obj.title, advice_for(evaluator, remedy)
        warn(f"neural and sampled agree on only {agreement:.0%} of the trials of {name!r}. {advice}")
    # The runs of one trial meet much the same damage, so it is their mean that counts as a sample.
    by_trial = agreeing.mean(axis=0)
    worth = float(evaluator.sampling.worth(by_trial))
    if by_trial.var():
        worth = min(worth * agreement * (1 - agreement) / by_trial.var(), steps.size)
    low, high = map(float, wilson(agreement, worth))
    return Check(agreement, low, high, float(power), power.low, power.high, steps.size, earlier, later)
