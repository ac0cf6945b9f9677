"""The studies that take the elements' probabilities."""

from typing import Unpack

from nnrel.core.numerals import Figure, number
from nnrel.core.settings import Keywords, Settings, require
from nnrel.core.signatures import spelt_out
from nnrel.decisions.importance import Importance, by_orders, rank_elements
from nnrel.decisions.reliability import Probabilities, Reliability, assess
from nnrel.evaluators import with_evaluator
from nnrel.rare_events.sampler import USUAL_PRECISION
from nnrel.studies.conduct import Out, Source, Study, conduct, study


def _study(command: str, obj: Source, given: Probabilities, settings: Keywords, **options: object) -> Study:
    job = study(command, [obj], settings, **vars(given), **options)
    return job if given.time is None else job._replace(objects=[job.objects[0].at_time(float(given.time))])


@spelt_out(Settings)
def reliability(
    obj: Source,
    *,
    failure_probability: Figure | None = None,
    reliability: Figure | None = None,
    time: Figure | None = None,
    precision: Figure = USUAL_PRECISION,
    cut_sets: int = 20,
    out: Out = None,
    resume: bool = False,
    **settings: Unpack[Keywords],
) -> Reliability:
    """The chance that the object fails, and its `cut_sets` likeliest minimal cut sets.

    Each element has its own probability, unless `failure_probability` or `reliability` sets them all, or
    `time` takes them from the life laws. The result is exact where that is quick. Otherwise states are drawn
    until the 95 % interval is no wider than `precision` times the value, or `trials` of them are spent.

    >>> found = reliability("bridge", failure_probability=1e-9)
    >>> str(found.failure_probability), found.cut_set_counts
    ('2e-18', [0, 2, 2])
    """
    given = Probabilities(failure_probability=failure_probability, reliability=reliability, time=time)
    require("precision", width := number(precision, "precision", positive=True), 1e-4, 2)
    require("cut_sets", cut_sets, 0, 100_000, whole=True)
    job = _study("reliability", obj, given, settings, precision=width, cut_sets=cut_sets)
    return conduct(job, lambda driver: assess(driver, job.objects[0], given, width, cut_sets), out, resume)


@spelt_out(Settings)
def importance(
    obj: Source,
    *,
    reliability: Figure | None = None,
    failure_probability: Figure | None = None,
    time: Figure | None = None,
    ageing: bool = False,
    out: Out = None,
    resume: bool = False,
    **settings: Unpack[Keywords],
) -> Importance:
    """Each element's importance by five measures, and the single points of failure.

    The probabilities are given as for `nnrel.reliability`. With none at all, every element has 0.5.
    """
    given = Probabilities(failure_probability=failure_probability, reliability=reliability, time=time)
    job = _study("importance", obj, given, settings, ageing=ageing)
    if by_orders(job.objects[0], given):
        options = job.options | {"reliability": 0.5 if given.reliability is None else given.reliability}
        job = job._replace(settings=with_evaluator(job.settings, job.objects), options=options)
    return conduct(
        job,
        lambda driver: rank_elements(driver, job.objects[0], given, "ageing" if ageing else "random"),
        out,
        resume,
    )
