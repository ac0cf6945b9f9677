"""The page of `nnrel run`."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from nnrel.core.estimate import Estimate
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.drawings import object_charts
from nnrel.report.methods import PageWords, already_failed, of_study, unusual_damage, worst_cut
from nnrel.report.page import Cell, Chart, Figure, Page, Table, estimate
from nnrel.report.recovery import recovery_charts, recovery_series
from nnrel.report.terms import CURVE, OTHER_INDICES, POWER
from nnrel.report.trials import (
    INDICES,
    agreement,
    at_load,
    band,
    check_metrics,
    check_table,
    counts_of,
    method,
    survival_axes,
    with_limits,
)


def _draw_curve(figure: Figure, result: Json) -> None:
    axes, curve = figure.add_subplot(), result["curve"]
    n = counts_of(curve)
    band(axes, n, with_limits(curve), method(result))
    if check := result["check"]:
        label = f"sampled, same damage: {check['agreement']:.1%} agree"
        axes.plot(n, result["sampled_curve"]["p"], label=label)
    survival_axes(axes)
    if curve.get("n"):
        axes.set_xlabel(f"faults, n, of {result['elements']:,} possible")
    elif (end := 1.25 * _reach(result) + 2) < len(n) - 1:
        axes.set_xlim(-0.02 * end, end)
        axes.set_xlabel(f"failed elements, n, of {len(n) - 1:,}")
    figure.legend(loc="outside lower center", ncols=2)


def _reach(result: Json) -> int:
    """The first n past which no trial is operable, or hardly any."""
    curves = (result["curve"], result["sampled_curve"] or result["curve"])
    return min(max(int(np.count_nonzero(np.array(c["p"]) > 1e-4)) for c in curves), len(curves[0]["p"]) - 1)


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


def _overview(result: Json) -> Table:
    """P at up to a dozen values of n, from where it begins to fall."""
    reach, curve, sampled = _reach(result), result["curve"], result["sampled_curve"]
    start = max(min(int(np.count_nonzero(np.array(curve["p"]) >= 1)) - 1, reach), 0) * (reach > 11)
    rows: list[list[Cell]] = [
        [
            counts_of(curve)[n],
            Estimate(*(curve[key][n] for key in ("p", "low", "high"))),
            *([round(sampled["p"][n], 4)] if sampled else []),
        ]
        for n in range(start, reach + 1, (reach - start) // 12 + 1)
    ]
    return Table(
        "overview", "The chance of surviving n failures", ["n", "P(n)"] + ["by sampled"] * bool(sampled), rows
    )


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    indices, curve, check = (
        {name: estimate(result["indices"][name]) for name in INDICES},
        result["curve"],
        result["check"],
    )
    columns = {"P": curve["p"], "low": curve["low"], "high": curve["high"]}
    series = {} if curve.get("n") else {"curve/P": curve["p"]}
    if check:
        columns["P by sampled"] = series["curve/P_sampled"] = result["sampled_curve"]["p"]
    if result["accuracy"]:
        columns["accuracy"] = series["curve/accuracy"] = result["accuracy"]
        columns["accuracy is the mean over"] = ["the trials that survive to n"] * len(curve["p"])
    rows = list(zip(counts_of(curve), *columns.values(), strict=True))
    survives = " ".join([_survives(result), *worst_cut(result.get("worst"))])
    interval = ", with its 95 % interval" if result["trials"] else ""
    return Page(
        title=f"{result['name']}{at_load(result['load'])} ({method(result)})",
        answer=f"The power index is {indices['power']}. {survives}{agreement(check)}",
        tables=[
            Table("indices", "Fault-tolerance indices", ["index", "value"], list(indices.items())),
            _overview(result),
            *check_table({result["name"]: check}),
            Table(
                "curve",
                "P(n)",
                ["n", *columns],
                rows,
                terminal=False,
            ),
        ],
        charts=[
            Chart(
                "curve", f"The chance of surviving n failures{interval}.", partial(_draw_curve, result=result)
            ),
            *recovery_charts(result),
            *object_charts(objects[0], result["model"] if check else None),
        ],
        notes=[
            f"The {name} index {'is undefined: ' * (value.value is None)}{value.note}."
            for name, value in indices.items()
            if value.note
        ]
        + unusual_damage(result),
        runs={result["name"]: {"curve/P": dict(zip(curve["n"], curve["p"], strict=True))}}
        if curve.get("n")
        else {},
        series=series | recovery_series(result),
        main="curve",
        metrics={f"indices/{name}": value.value for name, value in indices.items()} | check_metrics(check),
    )


def words(result: Json, objects: Sequence[TechnicalObject]) -> PageWords:
    return of_study(result, objects, CURVE | POWER | OTHER_INDICES)
