"""The study of P(n) and the indices."""

from typing import Unpack

from nnrel.core.settings import Keywords, Settings
from nnrel.core.signatures import spelt_out
from nnrel.driver.run import RunResult, run_object
from nnrel.studies.conduct import Out, Source, conduct, study


@spelt_out(Settings)
def run(
    obj: Source,
    *,
    precision: float | None = None,
    out: Out = None,
    resume: bool = False,
    **settings: Unpack[Keywords],
) -> RunResult:
    """P(n) and the four indices. With `precision`, trials are added until the power index's 95 % interval is
    no wider than that.

    >>> run("bridge", evaluator="exact").curve.p.round(3).tolist()
    [1.0, 1.0, 0.8, 0.2, 0.0, 0.0]
    """
    job = study("run", [obj], settings, precision=precision)
    return conduct(job, lambda driver: run_object(driver, job.objects[0], precision), out, resume)
