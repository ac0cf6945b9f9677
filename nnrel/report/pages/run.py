"""The page of `nnrel run`."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.drawings import object_charts
from nnrel.report.methods import already_failed, of_study, unusual_damage, worst_cut
from nnrel.report.page import Cell, Chart, Figure, Page, Table, estimate
from nnrel.report.recovery import recovery_charts, recovery_series
from nnrel.report.terms import CURVE, OTHER_INDICES, POWER
from nnrel.report.trials import (
    INDICES,
    agreement,
    at_load,
    band,
    check_table,
    counts_of,
    curve_runs,
    has_intervals,
    method,
    point,
    reach,
    survival_axes,
    with_limits,
)


def _draw_curve(figure: Figure, result: Json, last: int) -> None:
    axes, curve = figure.add_subplot(), result["curve"]
    n = counts_of(curve)
    band(axes, n, with_limits(curve), method(result))
    if check := result["check"]:
        label = f"sampled, same damage: {check['agreement']:.1%} agree"
        axes.plot(n, result["sampled_curve"]["p"], label=label)
    survival_axes(axes, "failed elements, n")
    if curve.get("n"):
        axes.set_xlabel(f"faults, n, of {result['elements']:,} possible")
    elif (end := 1.25 * last + 2) < len(n) - 1:
        axes.set_xlim(-0.02 * end, end)
        axes.set_xlabel(f"failed elements, n, of {len(n) - 1:,}")
    figure.legend(loc="outside lower center", ncols=2)


def _survives(result: Json) -> str:
    """It names only counts of failures at which the object was tested."""
    p, n = result["curve"]["p"], counts_of(result["curve"])
    if not p[0]:
        return "It does not carry its load " + (
            "to begin with." if already_failed(result) else "even when intact."
        )
    sure, half = (int(np.count_nonzero(np.array(p) >= level)) - 1 for level in (1, 0.5))
    if half < 0:
        return "It fails more often than not before any element does."
    if half < 1:
        tested = result.get("stride", 1) if len(n) == result["elements"] + 1 else n[1]
        first = (
            "The first failure stops"
            if tested == 1
            else f"The first {tested:,} failures, tested together, stop"
        )
        return f"{first} it{' more often than not' if p[1] else ''}."
    usually = (
        ("in every trial" if result["trials"] else "always") if sure == half else "at least half the time"
    )
    return f"It survives the loss of {n[half]:,} of its {result['elements']:,} elements {usually}."


def _overview(curve: Json, sampled: Json | None, last: int) -> Table:
    """P at up to a dozen values of n, from where it begins to fall to the place `last`."""
    start = max(min(int(np.count_nonzero(np.array(curve["p"]) >= 1)) - 1, last), 0) * (last > 11)
    rows: list[list[Cell]] = [
        [counts_of(curve)[n], point(curve, n), *([round(sampled["p"][n], 4)] if sampled else [])]
        for n in range(start, last + 1, (last - start) // 12 + 1)
    ]
    return Table(
        "overview", "The chance of surviving n failures", ["n", "P(n)"] + ["by sampled"] * bool(sampled), rows
    )


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    indices = {name: estimate(result["indices"][name]) for name in INDICES}
    curve, sampled, check = result["curve"], result["sampled_curve"], result["check"]
    last = reach(curve, sampled or curve)
    columns = {"P": curve["p"], "low": curve["low"], "high": curve["high"]}
    series = {} if curve.get("n") else {"curve/P": curve["p"]}
    if check:
        columns["P by sampled"] = series["curve/P_sampled"] = sampled["p"]
    if result["accuracy"]:
        columns["accuracy"] = series["curve/accuracy"] = result["accuracy"]
        columns["accuracy is the mean over"] = ["the trials that survive to n"] * len(curve["p"])
    rows = list(zip(counts_of(curve), *columns.values(), strict=True))
    survives = " ".join([_survives(result), *worst_cut(result.get("worst"))])
    caption = f"The chance of surviving n failures{', with its 95 % interval' * has_intervals(curve)}."
    return Page(
        title=f"{result['name']}{at_load(result['load'])} ({method(result)})",
        answer=f"The power index is {indices['power']}. {survives}{agreement(check)}",
        tables=[
            Table("indices", "Fault-tolerance indices", ["index", "value"], list(indices.items())),
            _overview(curve, sampled, last),
            *check_table({result["name"]: check}),
            Table("curve", "P(n)", ["n", *columns], rows, terminal=False),
        ],
        charts=[
            Chart("curve", caption, partial(_draw_curve, result=result, last=last)),
            *recovery_charts(result),
            *object_charts(objects[0], result["model"] if check else None),
        ],
        notes=[
            f"The {name} index {'is undefined: ' * (value.value is None)}{value.note}."
            for name, value in indices.items()
            if value.note
        ]
        + unusual_damage(result),
        runs=curve_runs({result["name"]: curve}) if curve.get("n") else {},
        series=series | recovery_series(result),
        main="curve",
        metrics={f"indices/{name}": value.value for name, value in indices.items()},
        words=of_study(result, objects, CURVE | POWER | OTHER_INDICES),
    )
