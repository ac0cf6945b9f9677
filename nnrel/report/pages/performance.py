"""The page of `nnrel performance`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.methods import of_study, trial_words, unusual_damage, worst_cut
from nnrel.report.page import Cell, Chart, Figure, Page, PageWords, Table, ends, estimate
from nnrel.report.style import plain_log_axis, short_names, shortened, whole_ticks
from nnrel.report.terms import SAME_PERFORMANCE
from nnrel.report.trials import agreement, band, method, performance_check_table, point
from nnrel.report.words.objects import performance_of

MOST_BANDS = 4
"""The scatter of more objects would hide their curves."""

STEPS_PER_RATE = 10**9
FIGURES = {
    "mean": "mean",
    "low": "low",
    "high": "high",
    "scatter_low": "5 % of trials",
    "scatter_high": "95 % of trials",
    "operable": "operable",
    "changed": "answers changed",
    "sampled_mean": "mean by sampled",
}


def _points(curve: Json) -> list[float]:
    return curve["rates"] or curve["n"]


def _label(objects: Sequence[TechnicalObject]) -> str:
    labels = {performance_of(obj)[0] for obj in objects}
    return labels.pop() if len(labels) == 1 else "performance"


def _falls_at_once(curve: Json) -> bool:
    """Whether half of the mean's fall is over within a thirtieth of the counts."""
    mean, n = np.array(curve["mean"]), curve["n"]
    return bool(0 < 30 * n[np.argmax(mean <= (mean[0] + mean.min()) / 2)] < n[-1])


def _horizontal(axes: Any, curves: Sequence[Json], as_share: bool) -> None:
    """A logarithmic axis serves where the points, or the fall of the curves, span several decades."""
    points = np.concatenate([np.divide(_points(c), c["elements"] if as_share else 1) for c in curves])
    positive, by_rate = points[points > 0], bool(curves[0]["rates"])
    label = (
        "share of the elements failed, n / N"
        if as_share
        else f"failed elements, n, of {curves[0]['elements']:,}"
    )
    axes.set_xlabel("failure rate of each element" if by_rate else label)
    if len(positive) and (
        positive.max() > 20 * positive.min() if by_rate else any(map(_falls_at_once, curves))
    ):
        axes.set_xscale("log") if points.min() > 0 else axes.set_xscale("symlog", linthresh=positive.min())
        axes.set_xlim(left=None if points.min() > 0 else 0)
        plain_log_axis(axes.xaxis)
    elif not (by_rate or as_share):
        whole_ticks(axes.xaxis)


def _draw(figure: Figure, curves: Sequence[Json], label: str, reserve: bool) -> None:
    axes = figure.add_subplot()
    as_share = not curves[0]["rates"] and len({curve["elements"] for curve in curves}) > 1
    for curve, name in zip(curves, short_names([c["object"] for c in curves]), strict=True):
        order = np.argsort(_points(curve))
        x = (np.array(_points(curve)) / (curve["elements"] if as_share else 1))[order].tolist()
        values = {key: np.array(curve[key], float)[order] for key in FIGURES if curve[key] is not None}
        name = shortened(name) if len(curves) > 1 else "mean"
        band(axes, x, [values[key] for key in ("mean", "low", "high")], name)
        colour = axes.lines[-1].get_color()
        if len(curves) == 1 and (values["low"] < values["high"]).any():
            axes.collections[-1].set_label("95 % interval of the mean")
        if len(curves) <= MOST_BANDS:
            named = "nine trials in ten" if len(curves) == 1 else None
            axes.fill_between(
                x,
                values["scatter_low"],
                values["scatter_high"],
                color=colour,
                alpha=0.09,
                linewidth=0,
                label=named,
            )
        if "sampled_mean" in values:
            named = "sampled, same damage" if curve is curves[-1] else None
            every = max(len(x) // 25, 1)
            axes.plot(
                x, values["sampled_mean"], "x", color="black", markersize=4, markevery=every, label=named
            )
    if reserve:
        axes.axhline(1, color="black", linestyle=":", linewidth=1, label="its load")
    _horizontal(axes, curves, as_share)
    axes.set_ylabel(label)
    least = min(min(curve["scatter_low"]) for curve in curves)
    axes.set_ylim(bottom=-0.03 * axes.get_ylim()[1] if least >= 0 else max(least, -1) - 0.03)
    figure.legend(loc="outside lower center", ncols=3)


def _answer(curves: Sequence[Json], label: str) -> str:
    first, more = curves[0], f". The table has {len(curves) - 4} more" * (len(curves) > 4)
    if first["rates"]:
        at = int(np.argmax(first["rates"]))
        each = "; ".join(
            f"{point(c, at, 'mean')}" + f" for {c['object']}" * (len(curves) > 1) for c in curves[:4]
        )
        return f"At the failure rate {first['rates'][at]:g}, the mean {label} is {each}{more}."
    if len(curves) > 1:
        each = "; ".join(f"{estimate(c['area'])} for {c['object']}" for c in curves[:4])
        return f"The area under the mean {label}, over N, is {each}{more}."
    mean = np.array(first["mean"])
    said = f"The mean {label} starts at {point(first, 0, 'mean')}"
    if mean[0] > 0 and (halved := np.flatnonzero(mean <= mean[0] / 2)).size:
        said += (
            f", and is at most half of that after {first['n'][halved[0]]:,} of {first['elements']:,} failures"
        )
    return f"{said}. The area under it, over N, is {estimate(first['area'])}."


def _overview(curves: Sequence[Json], label: str, along: str) -> Table:
    """A dozen rows for one object, and fewer for each of several."""
    rows: list[list[Cell]] = []
    for curve in curves:
        count = len(_points(curve))
        wanted = count if curve["rates"] else max(13 // len(curves), 4)
        for at in np.unique(np.linspace(0, count - 1, wanted).round().astype(int)).tolist():
            scatter = ends(curve["scatter_low"][at], curve["scatter_high"][at], " to ")
            operable = round(curve["operable"][at], 4)
            rows.append([curve["object"], _points(curve)[at], point(curve, at, "mean"), scatter, operable])
    columns = ["object", along, "mean", "nine trials in ten", "operable"]
    return Table("overview", label[:1].upper() + label[1:], columns, rows)


def _series(curve: Json) -> dict[str, dict[int, float | None]]:
    steps = curve["n"] or [round(rate * STEPS_PER_RATE) for rate in curve["rates"]]
    group = "performance" if curve["n"] else "performance_by_rate_per_billion"
    keys = (key for key in ("mean", "operable", "changed") if curve[key] is not None)
    return {f"{group}/{key}": dict(sorted(zip(steps, curve[key], strict=True))) for key in keys}


def _words(result: Json, objects: Sequence[TechnicalObject]) -> PageWords:
    by_rate = bool(result["objects"][0]["rates"])
    terms = {
        "Performance": " ".join(
            dict.fromkeys(["What the object can still do.", *(performance_of(obj)[1] for obj in objects)])
        ),
        "Mean": "It is over all trials, those in which the object has stopped too.",
        "Operable": "The share of trials in which the object is operable at that point.",
    }
    area = {"Area": "The area under the mean, in straight lines between the counts tested, over N."}
    history = "A trial is one random history of failures, which goes on after the object has stopped."
    return of_study(
        result,
        objects,
        terms if by_rate else terms | area,
        damage=["Each element fails with the given rate, independently of the others."] * by_rate,
        trial=("trials", trial_words(result, history)),
        agreement=SAME_PERFORMANCE,
    )


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    curves, label = result["objects"], _label(objects)
    along, one = "rate" if curves[0]["rates"] else "n", curves[0] if len(curves) == 1 else None
    keys = [key for key in FIGURES if any(curve[key] is not None for curve in curves)]
    rows = [
        [curve["object"], x, *(curve[key] and curve[key][at] for key in keys)]
        for curve in curves
        for at, x in enumerate(_points(curve))
    ]
    areas: list[list[Cell]] = [[c["object"], c["elements"], estimate(c["area"])] for c in curves if c["n"]]
    interval = " with its 95 % interval" * bool(result["trials"])
    scatter = " The pale band holds nine trials in ten." * (len(curves) <= MOST_BANDS)
    draw = partial(
        _draw, curves=curves, label=label, reserve=all(obj.declaration.has_reserve for obj in objects)
    )
    return Page(
        title=f"Performance of {one['name'] if one else f'{len(curves)} objects'} ({method(result)})",
        answer=_answer(curves, label) + agreement(one and one["check"]),
        tables=[
            _overview(curves, label, along),
            *[Table("areas", "The area under the mean, over N", ["object", "elements", "area"], areas)]
            * (len(areas) > 1),
            *performance_check_table({curve["object"]: curve["check"] for curve in curves}),
            Table(
                "performance",
                "Every point",
                ["object", along, *(FIGURES[key] for key in keys)],
                rows,
                terminal=False,
            ),
        ],
        charts=[Chart("performance", f"The mean {label} over all trials{interval}.{scatter}", draw)],
        notes=[
            *(
                f"The area for {c['object']} {c['area']['note']}."
                for c in curves
                if c["n"] and c["area"]["note"]
            ),
            *(note for c in curves for note in worst_cut(c["worst"], c["object"])),
            *unusual_damage(result),
        ],
        runs=dict(zip(short_names([c["object"] for c in curves]), map(_series, curves), strict=True)),
        metrics={f"area/{curve['object']}": curve["area"]["value"] for curve in curves},
        main="performance",
        words=_words(result, objects),
    )
