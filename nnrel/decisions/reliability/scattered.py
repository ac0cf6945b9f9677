"""The result for a truss whose strengths and loads scatter: modes of collapse in place of cut sets."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from nnrel.core.estimate import Estimate, reliability_index
from nnrel.counting.chances import Chances
from nnrel.decisions.reliability.assessment import Reliability, complement
from nnrel.decisions.reliability.consequences import Expected, plain_performance
from nnrel.decisions.reliability.frequency import RANDOM_VALUES, Frequency
from nnrel.decisions.reliability.judging import Circumstances, DrivenJudge
from nnrel.decisions.reliability.options import Probabilities
from nnrel.driver.driver import Driver
from nnrel.objects import TechnicalObject

if TYPE_CHECKING:
    from nnrel.objects.truss import Truss

NO_MEAN = Estimate.undefined("the loads can be drawn near 0, so the limit load over the load has no mean")


def assess_scattered(
    driver: Driver,
    truss: TechnicalObject,
    given: Probabilities,
    precision: float,
    failed: Sequence[int],
    fragility: list[float] | None,
) -> Reliability:
    from nnrel.decisions.collapse.assessment import assess_collapse  # It brings in SciPy.

    time, common = given.time_for(truss), given.common[0] if given.common else None
    found = assess_collapse(
        driver,
        cast("Truss", truss),
        common=common,
        time=time,
        failed=failed,
        precision=precision,
        fragility=fragility,
    )
    expected = Expected(NO_MEAN)
    if not found.loads_can_vanish:
        evaluator = driver.evaluator(truss, None, evaluator=found.evaluator).after(failed)
        judge = DrivenJudge(driver, evaluator, Circumstances(failed, time or 0.0))
        expected = plain_performance(judge, evaluator, Chances.independent(found.chances))
    q = np.delete(found.chances, list(failed))
    return Reliability(
        name=truss.title,
        load=truss.nominal_load,
        evaluator=found.evaluator,
        method=found.method,
        fallback=None,
        trials=found.trials or None,
        seed=driver.settings.seed,
        time=time,
        element_failure_probability=float(q[0]) if q[0] and (q == q[0]).all() else None,
        failure_probability=found.failure,
        reliability=complement(found.failure),
        beta=reliability_index(found.failure),
        performance=expected.performance,
        shed=expected.shed,
        **Frequency.undefined(RANDOM_VALUES).fields(),
        failed=[truss.ids[element] for element in failed],
        check=replace(found.check, performance=expected.physical) if found.check else None,
        modes=found.modes,
        influence=found.influence,
        fragility=found.fragility,
        assumptions=found.assumptions,
        subjects=(truss,),
    )
