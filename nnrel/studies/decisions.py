"""The studies that decide: among variants, on the load, on repairs, and over the service life."""

import os
from collections.abc import Mapping, Sequence
from typing import Literal, Unpack

from nnrel.core.errors import InputError
from nnrel.core.settings import Keywords, Settings
from nnrel.core.signatures import described, spelt_out
from nnrel.decisions.compare import Comparison, compare_variants
from nnrel.decisions.forecast import Forecast, ForecastOptions, forecast_objects
from nnrel.decisions.repair import RepairOptions, RepairResult, plan_repairs
from nnrel.decisions.stabilise import Stabilisation, StabiliseOptions, stabilise_load
from nnrel.indices.estimates import IndexName
from nnrel.objects import TechnicalObject
from nnrel.studies.conduct import Out, Source, conduct, distinct, study

Sources = Source | Sequence[Source] | Mapping[str, Source]


def _labelled(objects: Sources) -> tuple[list[str], list[Source]]:
    """A mapping's keys are the labels. Otherwise a file is labelled as given, and an object by its name."""
    if isinstance(objects, Mapping):
        labels, sources = list(map(str, objects)), list(objects.values())
    else:
        sources = [objects] if isinstance(objects, TechnicalObject | str | os.PathLike) else list(objects)
        labels = [source.title if isinstance(source, TechnicalObject) else str(source) for source in sources]
    if not sources:
        raise InputError("no object is given", "Name at least one.")
    return distinct(labels), sources


@spelt_out(Settings)
def compare(
    objects: Sources,
    *,
    index: IndexName = "power",
    out: Out = None,
    resume: bool = False,
    **settings: Unpack[Keywords],
) -> Comparison:
    """Rank variants by an index, and say which cannot be told apart."""
    labels, sources = _labelled(objects)
    job = study("compare", sources, settings, index=index)
    return conduct(job, lambda driver: compare_variants(driver, labels, job.objects, index), out, resume)


@spelt_out(Settings)
@described(StabiliseOptions)
def stabilise(
    obj: Source,
    *,
    step: float | None = None,
    ladder: Sequence[float] | None = None,
    damage: Sequence[str] | None = None,
    ageing: bool = False,
    tolerance: float | None = None,
    out: Out = None,
    resume: bool = False,
    **settings: Unpack[Keywords],
) -> Stabilisation:
    """After each failure, the highest load at which the power index holds."""
    options = StabiliseOptions(step=step, ladder=ladder, damage=damage, ageing=ageing, tolerance=tolerance)
    job = study("stabilise", [obj], settings, **vars(options))
    return conduct(job, lambda driver: stabilise_load(driver, job.objects[0], options), out, resume)


@spelt_out(Settings)
@described(RepairOptions)
def repair(
    obj: Source,
    *,
    kind: Literal["replace", "retrain"] = "replace",
    moment: int | None = None,
    depth: int | None = None,
    choose: Literal["random", "oldest", "critical"] = "random",
    repair_cost: float = 0.0,
    element_cost: float | None = None,
    budget: float | None = None,
    repairs: int | None = None,
    final: bool = False,
    ageing: bool = False,
    out: Out = None,
    resume: bool = False,
    **settings: Unpack[Keywords],
) -> RepairResult:
    """The repair plan with the largest total index."""
    options = RepairOptions(
        kind=kind,
        moment=moment,
        depth=depth,
        choose=choose,
        repair_cost=repair_cost,
        element_cost=element_cost,
        budget=budget,
        repairs=repairs,
        final=final,
        ageing=ageing,
    )
    job = study("repair", [obj], settings, **vars(options))
    return conduct(job, lambda driver: plan_repairs(driver, job.objects[0], options), out, resume)


@spelt_out(Settings)
@described(ForecastOptions)
def forecast(
    objects: Sources,
    *,
    horizon: float | None = None,
    points: int = 21,
    times: Sequence[float] | None = None,
    design_probability: float | None = None,
    bands: str | Sequence[float] = "industrial",
    out: Out = None,
    resume: bool = False,
    **settings: Unpack[Keywords],
) -> Forecast:
    """Reliability, fault tolerance and condition over the service life."""
    options = ForecastOptions(
        horizon=horizon, points=points, times=times, design_probability=design_probability, bands=bands
    )
    labels, sources = _labelled(objects)
    job = study("forecast", sources, settings, **vars(options))
    return conduct(job, lambda driver: forecast_objects(driver, labels, job.objects, options), out, resume)
