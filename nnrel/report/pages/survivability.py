"""The page of `nnrel survivability`."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from nnrel.companions.entropy import LIMIT_DEGREE, SAFE_DEGREE, STANDARD_DEGREES
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.page import Chart, Figure, Page, PageWords, Table, estimate, with_interval
from nnrel.report.style import COLOURS, GREY, plain_log_axis
from nnrel.report.terms import DEGREE, LIVES

LEAST_DRAWN = 0.01
"""A lower degree, 0 above all, is drawn here on a logarithmic axis."""

TERMS = {
    "Survivability degree, R": DEGREE,
    "Entropy": "How widely a stock of objects is spread over the ranges of R, in bits.",
} | LIVES


def _range_names(starts: Sequence[float]) -> list[str]:
    inner = (f"{low:g} to under {high:g}" for low, high in pairwise(starts))
    return [f"under {starts[0]:g}", *inner, f"{starts[-1]:g} or more"]


def _mark_standards(ax: Any, axis: str) -> None:
    degrees = [standard.degree for standard in STANDARD_DEGREES]
    for degree in degrees:
        (ax.axvline if axis == "x" else ax.axhline)(degree, color=GREY, linestyle=":", linewidth=1)
    side = ax.secondary_xaxis("top") if axis == "x" else ax.secondary_yaxis("right")
    side.set_ticks(degrees, [f"{s.degree:g}\n{s.state}" for s in STANDARD_DEGREES], fontsize=8)
    side.minorticks_off()
    plain_log_axis(ax.xaxis if axis == "x" else ax.yaxis)


def _draw_entropy(result: Json, figure: Figure) -> None:
    ax, groups = figure.subplots(), result["groups"]
    ax.set_xscale("log")
    if curve := result["curve"]:
        ax.plot(curve["degree"], curve["entropy"], label=f"lognormal stock, cv {result['cv']:.3g}")
    points = groups or [result]
    degrees = [max(g["degree"]["value"] if groups else g["degree"], LEAST_DRAWN) for g in points]
    name = "age groups" if groups else "this stock" if curve or result["count"] > 1 else "this object"
    style: dict[str, Any] = {"color": COLOURS[1], "linestyle": "-", "linewidth": 0.8, "clip_on": False}
    ax.plot(degrees, [point["entropy"] for point in points], marker="o", label=name, **style)
    for degree, point in zip(degrees, points, strict=True):
        if point["entropy_interval"] and point["count"] > 1:
            ax.vlines(degree, *point["entropy_interval"], color=COLOURS[1], alpha=0.5)
        if groups and len(groups) <= 15:
            place = degree, point["entropy"]
            ax.annotate(f"{point['age']:.3g}", place, xytext=(5, 4), textcoords="offset points", fontsize=8)
    _mark_standards(ax, "x")
    ax.set(xlabel="mean survivability degree R", ylabel="entropy over the ranges of R, bits")
    ax.set(
        xlim=(min(1, min(degrees) / 1.5), max(250, max(degrees) * 1.5)), ylim=(0, max(1, ax.get_ylim()[1]))
    )
    figure.legend(loc="outside lower center", ncols=2)


def _draw_ages(groups: list[Json], figure: Figure) -> None:
    ax = figure.subplots()
    ax.semilogy(
        [g["age"] for g in groups], [max(g["degree"]["value"], LEAST_DRAWN) for g in groups], marker="o"
    )
    _mark_standards(ax, "y")
    for group in groups:
        if group["degree"]["high"] is not None:
            limits = ax.get_ylim()
            ax.vlines(
                group["age"], max(group["degree"]["low"], limits[0]), group["degree"]["high"], alpha=0.5
            )
            ax.set_ylim(limits)
    ax.set(xlabel="age", ylabel="mean survivability degree R")


def _lives(result: Json) -> list[str]:
    notes, groups = [], result["groups"]
    for name, degree in (("safe", SAFE_DEGREE), ("limit", LIMIT_DEGREE)):
        if (age := result[f"{name}_life"]) is not None:
            when = f"about {age:.4g}"
        elif groups[0]["degree"]["value"] >= degree:
            when = f"under {groups[0]['age']:.4g}, the youngest age seen"
        else:
            when = f"over {groups[-1]['age']:.4g}, the oldest age seen"
        notes.append(f"The {name} life, until the mean degree is {degree:g}, is {when}.")
    return notes


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    groups, ranges = result["groups"], _range_names(result["ranges"])
    stock = result["count"] > 1 or result["cv"] is not None
    degree = with_interval(result["degree"], result["degree_interval"])
    answer = (
        f"{'Mean degree' if stock else 'Degree'} {degree}: {result['state']}. Action: {result['action']}."
    )
    standards: list[list[Any]] = [
        [*standard, result["states"][standard.state]] for standard in STANDARD_DEGREES
    ]
    tables = [Table("states", "Standard values", ["R reaches", "state", "action", "objects"], standards)]
    charts = [
        Chart(
            "entropy",
            "Entropy against the mean degree, with the standard values.",
            partial(_draw_entropy, result),
        )
    ]
    if stock:
        entropy = with_interval(result["entropy"], result["entropy_interval"])
        answer += f" Entropy over the ranges of R: {entropy} bits."
        shares = list(zip(ranges, result["shares"], strict=True))
        tables.append(Table("ranges", "Distribution of the degree", ["R", "share"], shares))
    if groups:
        rows = [
            [
                g["age"],
                g["count"],
                estimate(g["degree"]),
                g["state"],
                with_interval(g["entropy"], g["entropy_interval"]),
            ]
            for g in groups
        ]
        tables.append(
            Table("ages", "Age groups", ["mean age", "objects", "degree", "state", "entropy"], rows)
        )
        charts.append(
            Chart("ages", "The mean degree against age, with 95 % intervals.", partial(_draw_ages, groups))
        )
    return Page(
        title="Survivability degree" + (f" of {result['count']:,} objects" if result["count"] > 1 else ""),
        answer=answer,
        tables=tables,
        charts=charts,
        notes=_lives(result) if groups else [],
        series={"survivability/entropy_by_age": [group["entropy"] for group in groups]},
        metrics={
            f"survivability/{key}": result[key] for key in ("degree", "entropy", "safe_life", "limit_life")
        },
        words=PageWords(TERMS, ["The degree is read as the actual failure probability over the design one."]),
    )
