"""The page of `nnrel stabilise`."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.methods import of_study
from nnrel.report.page import Chart, Figure, Page, PageWords, Table
from nnrel.report.style import COLOURS, GREY, whole_ticks
from nnrel.report.terms import CURVE, POWER
from nnrel.report.trials import agreement, band, check_table, method, ranged


def _series(result: Json, key: str) -> list[float | None]:
    """From the intact object on."""
    first = (
        result["nominal_load"]
        if key == "load"
        else result["target" + key.removeprefix("index").removeprefix("_at_nominal")]
    )
    return [first, *(step[key] for step in result["steps"])]


def _draw(figure: Figure, result: Json) -> None:
    top, bottom = figure.subplots(2, 1, sharex=True)
    n, loads = range(len(result["steps"]) + 1), np.array(_series(result, "load"), float)
    top.plot(n, [result["nominal_load"]] * len(n), "--", color=COLOURS[1], label="nominal load")
    top.step(n, np.nan_to_num(loads), "-", where="post", color=COLOURS[0], label="controlled load")
    if np.isnan(loads[-1]):
        top.plot(n[-1], 0, "X", color=COLOURS[0], label="no load holds", clip_on=False)
    top.set(ylabel="load", ylim=(0, 1.1 * result["nominal_load"]))
    for key, label in (("index", "at the controlled load"), ("index_at_nominal", "at the nominal load")):
        band(bottom, n, [_series(result, key + end) for end in ("", "_low", "_high")], label)
    if result["check"]:
        sampled = np.array(
            [result["check"]["power"], *(step["sampled_index"] for step in result["steps"])], float
        )
        bottom.plot(n, sampled, "x", color="black", markersize=5, label="sampled, same damage")
    bottom.axhline(result["target"], color=GREY, linestyle=":", label="target")
    bottom.set(xlabel="failed elements", ylabel="power index of what is left")
    bottom.set_ylim(bottom=0)
    whole_ticks(bottom.xaxis)
    for axes in (top, bottom):
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


TERMS = (
    CURVE
    | POWER
    | {
        "Target": "The power index of the intact object at its nominal load.",
        "Controlled load": "After each failure, the highest load at which what is left, taken as a new and "
        "smaller object, still has the target index. The load is never raised again.",
    }
)


def _words(result: Json, objects: Sequence[TechnicalObject]) -> PageWords:
    settings = result.get("settings", {})
    drawn = "drawn by age" if settings.get("ageing") else "drawn at random"
    how = f", {'as given' if settings.get('damage') else drawn}" * bool(settings)
    damage = f"The table follows one history of failures{how}. For each index, the rest fail in random order."
    return of_study(result, objects, TERMS, damage=[damage])


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    steps, check = result["steps"], result["check"]
    held, aged = [step for step in steps if step["load"] is not None], steps[0]["time"] is not None
    target = f"The target index {ranged(result, 'target')}"
    if held:
        loads = f"from {result['nominal_load']:g} to {held[-1]['load']:g}"
        answer = f"{target} holds through {len(held)} failure(s), with the load going {loads}."
    else:
        answer = f"{target} is lost at the first failure."
    columns = ["failures", "failed", *["time"] * aged, "load", "index", "index at nominal load"] + [
        "index by sampled"
    ] * bool(check)
    rows = [
        [count, step["failed"], *[step["time"]] * aged, step["load"]]
        + [None if step["load"] is None else ranged(step, "index"), ranged(step, "index_at_nominal")]
        + [step["sampled_index"]] * bool(check)
        for count, step in enumerate(steps, 1)
    ]
    series = {f"stabilise/{key}": _series(result, key) for key in ("load", "index", "index_at_nominal")}
    caption = "The load, and the power index of what is left, with and without control."
    return Page(
        title=f"Load stabilisation of {result['name']} ({method(result)})",
        answer=f"{answer} The loop stopped because {result['stopped']}.{agreement(check)}",
        tables=[Table("steps", "After each failure", columns, rows), *check_table({result["name"]: check})],
        charts=[Chart("stabilise", caption, partial(_draw, result=result), (7.5, 5.4))],
        notes=[f"Tolerance: an index may be up to {result['tolerance']:.2g} under the target."]
        * bool(result["tolerance"]),
        series=series | {"stabilise/nominal_load": [result["nominal_load"]] * (len(steps) + 1)},
        metrics={"result/target": result["target"], "result/failures_held": len(held)},
        words=_words(result, objects),
    )
