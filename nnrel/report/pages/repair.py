"""The page of `nnrel repair`."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from nnrel.core.estimate import Estimate
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.methods import of_study
from nnrel.report.page import Cell, Chart, Figure, Page, PageWords, Table, estimate
from nnrel.report.style import COLOURS, GREY
from nnrel.report.terms import CURVE
from nnrel.report.trials import (
    agreement,
    band,
    check_table,
    curves_table,
    method,
    ranged,
    survival_axes,
    with_limits,
)

SHOWN_PLANS = 8


def _draw_curves(figure: Figure, result: Json) -> None:
    axes = figure.add_subplot()
    for key, label in (("curve_after", "with the best plan"), ("curve_before", "with no repair")):
        band(axes, result[key]["n"], with_limits(result[key]), label)
    if sampled := result["sampled_curve_after"]:
        label = (
            "sampled, same plan" if result["kind"] == "replace" else "sampled: an object that always adapts"
        )
        axes.plot(sampled["n"], sampled["p"], ":", color="black", linewidth=1, label=label)
    for number, repair in enumerate(result["best"]["repairs"]):
        axes.axvline(
            repair["moment"], color=GREY, linewidth=0.8, zorder=1, label=None if number else "repair"
        )
    survival_axes(axes, "failures so far, n")
    figure.legend(loc="outside lower center", ncols=2)


def _draw_map(figure: Figure, result: Json) -> None:
    """Only the moments and depths that were tried get a column or a row."""
    axes, plans = figure.add_subplot(), result["plans"]
    moments, depths = (sorted({plan[key] for plan in plans}) for key in ("moment", "depth"))
    totals = np.full((len(depths), len(moments)), np.nan)
    for plan in reversed(plans):
        totals[depths.index(plan["depth"]), moments.index(plan["moment"])] = plan["index"]
    figure.colorbar(axes.imshow(totals, origin="lower", aspect="auto"), label="total index")
    best = moments.index(result["best"]["moment"]), depths.index(result["best"]["depth"])
    axes.plot(*best, "*", color=COLOURS[1], markersize=15, markeredgecolor="white", label="best plan")
    for axis, values in ((axes.xaxis, moments), (axes.yaxis, depths)):
        every = len(values) // 16 + 1
        axis.set_ticks(range(0, len(values), every), [str(value) for value in values[::every]])
    unit = "elements restored" if result["kind"] == "replace" else "training steps"
    axes.set(xlabel="moment: failures before the repair", ylabel=f"depth: {unit}")
    axes.grid(False)
    figure.legend(loc="outside lower center")


def _total(plan: Json) -> Estimate:
    return Estimate(plan["index"], plan["low"], plan["high"])


def _cost(plan: Json) -> Estimate:
    return Estimate(plan["cost"], plan.get("cost_low", plan["cost"]), plan.get("cost_high", plan["cost"]))


def _in_words(result: Json) -> str:
    best = result["best"]
    action = "restore {depth} element(s)" if result["kind"] == "replace" else "retrain for {depth} steps"
    steps = [f"{action} after failure {{moment}}".format(**repair) for repair in best["repairs"]]
    steps = steps if len(steps) <= 5 else [*steps[:4], f"{len(steps) - 4} more repairs"]
    return ", then ".join(steps) + (f", at a cost of {_cost(best)}" if best["cost"] else "")


def _notes(result: Json) -> list[str]:
    plans, notes = result["plans"], []
    if len(plans) > 1:
        notes.append(
            f"All {len(plans):,} possible plans were scored."
            if result["exhaustive"]
            else f"{len(plans):,} plans were scored: a grid, then around its best. A better one may exist."
        )
    if result["rescored"]:
        notes.append(
            f"The winner was scored again on fresh trials. The search gave it {plans[0]['index']:.4g}."
        )
    if (
        result["kind"] == "replace"
        and result["budget"] is None
        and len({plan["depth"] for plan in plans}) > 1
    ):
        notes.append(
            "With no budget a deeper repair is never worse. Give costs and --budget for a real plan."
        )
    if _cost(result["best"]).half_width > 0:
        within = " A plan is within the budget only if its whole interval is." * (
            result["budget"] is not None
        )
        notes.append(
            f"A cost is the mean of what the plan's histories spend. One history may spend more.{within}"
        )
    if result["kind"] == "retrain" and result["check"]:
        notes.append(
            "The network adapts only at a repair and sampled always does, so they are not meant to agree."
        )
    return notes


TERMS = CURVE | {
    "Moment": "The number of failures so far when the repair is made.",
    "Depth": "The number of elements that a repair restores, or of training steps that it takes.",
    "Total index": "The area under P(n), before and after the repairs, over N. With no repair it is "
    "about the share of its elements that the object loses before it stops. Higher is better, and it "
    "can pass 1.",
}


def _words(result: Json, objects: Sequence[TechnicalObject]) -> PageWords:
    mending = "An object that stops is lost." if result["final"] else "A repair can restart a stopped object."
    retraining = ["The neural network adapts to its damage only at a repair."] * (result["kind"] == "retrain")
    return of_study(result, objects, TERMS, mending=mending, retraining=retraining)


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    best, plans, check, gain = result["best"], result["plans"], result["check"], estimate(result["gain"])
    answer = (
        f"The {'best ' * (len(plans) > 1)}plan is to {_in_words(result)}. Its total index is "
        f"{_total(best)}, against {ranged(result, 'baseline')} with no repair."
    )
    standing = result["curve_before"]["p"][best["moment"]]
    if not result["final"] and standing < 0.5:
        answer += (
            f" This counts on a restart: by then the object has stopped with a chance of {1 - standing:.0%}."
            " If its failure is final, add --final."
        )
    if (gain.low or 0) <= 1e-12:
        answer += f" The gain, {gain}, cannot be told from none."
    if check and result["kind"] == "replace":
        answer += f"{agreement(check)} By sampled the total is {result['sampled_index']:.4g}."
    rows: list[list[Cell]] = [
        [
            *(" ".join(str(r[key]) for r in plan["repairs"]) for key in ("moment", "depth")),
            _cost(plan),
            _total(plan),
        ]
        for plan in plans
    ]
    columns = ["moments", "depths", "cost", "total index"]
    curves = {name: result[f"curve_{name}"] for name in ("before", "after")}
    several = any(len(plan["repairs"]) > 1 for plan in plans)
    caption = (
        "The best total index for each moment and depth"
        + " of the first repair" * several
        + ". Blank cells were not tried."
    )
    after = dict(zip(curves["after"]["n"], curves["after"]["p"], strict=True))  # A repair's n comes twice.
    return Page(
        title=f"Repair plan for {result['name']} ({method(result)})",
        answer=answer,
        tables=[
            Table("best-plans", "The best plans in the search", columns, rows[:SHOWN_PLANS]),
            *check_table({result["name"]: check}),
            Table("plans", "All plans tried", columns, rows, terminal=False),
            curves_table(curves, "P(n) before and after", "curve"),
        ],
        charts=[
            Chart(
                "repair",
                "The chance of being operable, with and without the plan.",
                partial(_draw_curves, result=result),
            ),
            Chart("plans", caption, partial(_draw_map, result=result)),
        ],
        notes=_notes(result),
        series={"repair/P_before": curves["before"]["p"], "repair/P_after": list(after.values())},
        main="plans",
        metrics={f"best/{key}": best[key] for key in ("index", "moment", "depth", "cost")}
        | {"best/baseline": result["baseline"]},
        words=_words(result, objects),
    )
