"""The chance of failure of an object with too many elements to hold anything for each: by plain draws."""

from collections.abc import Sequence

import numpy as np

from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import Estimate, reliability_index
from nnrel.damage import RandomDamage
from nnrel.decisions.reliability.assessment import Reliability, complement
from nnrel.decisions.reliability.consequences import NO_SHED
from nnrel.decisions.reliability.frequency import Frequency
from nnrel.decisions.reliability.options import Probabilities
from nnrel.driver.driver import Driver
from nnrel.driver.outcomes import AtRates, mean_of
from nnrel.objects import TechnicalObject
from nnrel.objects.probability import with_complement
from nnrel.rare_events.tally import Tally

METHOD = "plain draws"


def _common_probability(obj: TechnicalObject, given: Probabilities) -> float:
    if given.common:
        return given.common[0]
    if given.time_for(obj) is None and not (obj.types or obj.element_traits):
        if obj.failure_probability is not None:
            return with_complement(obj.failure_probability)[0]
        if obj.reliability is not None:
            return with_complement(obj.reliability)[1]
    raise InputError(
        f"the {len(obj.elements):,} elements of {obj.title!r} can only be given one common probability",
        "Give --failure-probability, such as the bit error rate.",
    )


def assess_sparse(
    driver: Driver, obj: TechnicalObject, given: Probabilities, precision: float, failed: Sequence[int]
) -> Reliability:
    """Each draw has a binomial number of faults. There are as many draws as trials."""
    q = _common_probability(obj, given)
    evaluator = driver.evaluator(obj)
    damage = driver.damage(evaluator, RandomDamage(obj, driver.settings.seed), failed)
    found = driver.map(obj.title, AtRates(damage, [q]), evaluator.after(failed))
    fails, tally = ~found.operable[:, 0], Tally()
    tally.add(np.zeros(fails.sum()), draws := len(fails), np.flatnonzero(fails))
    failing = tally.estimate(evaluator.sampling.models)
    if 2 * failing.half_width > precision * float(failing):
        reached = f"{2 * failing.half_width / float(failing):.2g}" if failing.value else "no failure"
        warn(f"the precision {precision:g} was not reached: {draws:,} draws gave {reached}. Raise --trials")
    [mean], [low], [high] = mean_of(found, evaluator.sampling, np.array([q in (0, 1)]))
    return Reliability(
        name=obj.title,
        load=obj.nominal_load,
        evaluator=evaluator.name,
        method=METHOD,
        fallback=None,
        trials=draws,
        seed=driver.settings.seed,
        time=None,
        element_failure_probability=q,
        failure_probability=failing,
        reliability=complement(failing),
        beta=reliability_index(failing),
        performance=Estimate(float(mean), float(low), float(high)),
        shed=NO_SHED,
        **Frequency.undefined("its elements share one probability, and have no repair times").fields(),
        failed=[obj.ids[element] for element in failed],
        assumptions=[
            "Each draw meets an intact network with all its faults at once. No cut sets are sought."
        ],
        subjects=(obj,),
    )
