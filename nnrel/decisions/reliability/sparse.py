"""The chance of failure of an object with too many elements to hold anything for each: by plain draws."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from nnrel.core.errors import InputError
from nnrel.core.estimate import Estimate
from nnrel.damage import RandomDamage
from nnrel.decisions.reliability.assessment import Reliability, common_fields, warn_if_short
from nnrel.decisions.reliability.consequences import NO_SHED
from nnrel.decisions.reliability.frequency import Frequency
from nnrel.decisions.reliability.options import Probabilities, ReliabilityOptions
from nnrel.driver.driver import Driver
from nnrel.driver.outcomes import at_rates, mean_of
from nnrel.objects import TechnicalObject
from nnrel.objects.probability import failing_and_working
from nnrel.rare_events.tally import Tally


def _common_probability(obj: TechnicalObject, given: Probabilities) -> float:
    if given.common:
        return given.common[0]
    own = failing_and_working(obj.failure_probability, obj.reliability)
    if own and given.time_for(obj) is None and not (obj.types or obj.element_traits):
        return own[0]
    raise InputError(
        f"the {len(obj.elements):,} elements of {obj.title!r} can only be given one common probability",
        "Give --failure-probability, such as the bit error rate.",
    )


def assess_sparse(
    driver: Driver, obj: TechnicalObject, given: ReliabilityOptions, failed: Sequence[int]
) -> Reliability:
    """Each draw has a binomial number of faults. There are as many draws as trials."""
    q = _common_probability(obj, given)
    evaluator = driver.evaluator(obj)
    damage = RandomDamage(obj, driver.settings.seed).after(failed)
    found = driver.map(obj.title, partial(at_rates, damage, [q]), evaluator.after(failed))
    fails, draws = np.flatnonzero(~found.operable[:, 0]), len(found.operable)
    failing = Tally(np.zeros(len(fails)), draws, fails).estimate(evaluator.sampling.models)
    warn_if_short(failing, draws, float(given.precision))
    [mean], [low], [high] = mean_of(found, evaluator.sampling, np.array([q in (0, 1)]))
    return Reliability(
        **common_fields(driver, obj, failed, failing),
        evaluator=evaluator.name,
        method="plain draws",
        fallback=None,
        trials=draws,
        time=None,
        element_failure_probability=q,
        performance=Estimate(float(mean), float(low), float(high)),
        shed=NO_SHED,
        **Frequency.undefined("its elements share one probability, and have no repair times")._asdict(),
        assumptions=[
            "Each draw meets an intact network with all its faults at once. No cut sets are sought."
        ],
    )
