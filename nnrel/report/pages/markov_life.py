"""The page of `nnrel markov life` for one element."""

from collections.abc import Sequence
from functools import partial
from statistics import NormalDist

import numpy as np

from nnrel.companions.markov.curves import STANDARD_END, THRESHOLDS, reliability
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.page import Chart, Figure, Page, PageWords, Table
from nnrel.report.style import COLOURS, GREY
from nnrel.report.terms import RESIDUAL, RESIDUAL_ASSUMES

TERMS = RESIDUAL | {
    "β": "The safety index: the reliability as a quantile of the standard normal distribution.",
    "Mean passage time": "The mean time that a chain with this rate takes to reach the state.",
}


def _draw(result: Json, figure: Figure) -> None:
    ax, age, times = figure.subplots(), result["age"], result["state_times"]
    end = 1.15 * max(times["5"], age)
    if result["curve"] == "standard":
        end = min(end, STANDARD_END / result["rate"])
    grid = np.linspace(0, end, 200)
    name = f"{result['curve']} curve, λ {'≤' if result['bound'] else '='} {result['rate']:.4g}"
    ax.plot(grid, reliability(grid, result["rate"], result["curve"]), label=name)
    if result["residual_life"]:
        ax.axvspan(age, times["5"], color=COLOURS[2], alpha=0.12, linewidth=0, label="residual life")
    for state, level in THRESHOLDS.items():
        ax.axhline(level, color=GREY, linewidth=0.6, linestyle=":")
        ax.plot(times[str(state)], level, ".", color=COLOURS[0])
    if result["reliability"] > 0.9:
        side = ax.secondary_yaxis("right")
        side.set_yticks(list(THRESHOLDS.values()), [f"state {s} at {times[str(s)]:.4g}" for s in THRESHOLDS])
    ax.plot(age, result["reliability"], "o", color=COLOURS[1], label="inspection")
    ax.set(xlabel="age", ylabel="reliability", xlim=(0, end))
    ax.legend(loc="lower left")


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    rate, residual, state = result["rate"], result["residual_life"], result["state"]
    (least, most), end = result["residual_life_range"], result["state_times"]["5"]
    answer = f"Rate {rate:.5g}; residual life {residual:.4g}, until state 5 at age {end:.4g}."
    notes = [
        "An age is where reliability crosses the threshold. The chain's mean passage time is another thing."
    ]
    if result["bound"]:
        answer = f"Only a bound: the rate is at most {rate:.5g}, the residual life at least {residual:.4g}."
    elif state == 5:
        answer = f"Rate {rate:.5g}. The element is in state 5, so it has no residual life."
    elif least != most:
        notes.insert(0, f"If it entered state {state} earlier and is about to leave it, {least:.4g} remain.")
    rows = [
        [
            s,
            p,
            round(NormalDist().inv_cdf(p), 2),
            result["state_times"][str(s)],
            result["mean_passage_times"][str(s)],
        ]
        for s, p in THRESHOLDS.items()
    ]
    tables = [
        Table(
            "states",
            "Where each state begins",
            ["state", "reliability", "β", "age", "mean passage time"],
            rows,
        )
    ]
    if result["at"]:
        points = [[point["time"], point["reliability"]] for point in result["at"]]
        tables.append(Table("reliability", "Reliability", ["age", "reliability"], points))
    return Page(
        title=f"Residual life: state {state} at age {result['age']:g}, {result['curve']} curve",
        answer=answer,
        tables=tables,
        charts=[
            Chart("reliability", "Reliability against age, through the inspection.", partial(_draw, result))
        ],
        notes=notes,
        metrics={"markov/rate": rate, "markov/residual_life": residual},
        words=PageWords(TERMS, RESIDUAL_ASSUMES),
    )
