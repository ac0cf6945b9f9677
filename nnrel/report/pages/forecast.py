"""The page of `nnrel forecast`."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from nnrel.companions.entropy.scales import STANDARD_DEGREES
from nnrel.core.estimate import Estimate
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.methods import PageWords, of_study
from nnrel.report.page import Cell, Chart, Page, Table, estimate
from nnrel.report.style import GREY, plain_log_axis, shortened
from nnrel.report.terms import DEGREE, LIVES
from nnrel.report.trials import agreement, band, check_table, method

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LABELS = {
    "reliability": "reliability",
    "index": "power index of what is left",
    "entropy": "entropy of wear, bits",
    "degree": "survivability degree",
}
ENDS = ("", "_low", "_high")


def _mark_degrees(axes: Any, highest: float) -> None:
    axes.set_yscale("log")
    axes.set_ylim(1, max(1.3 * highest, 130))
    plain_log_axis(axes.yaxis)
    for standard in STANDARD_DEGREES:
        axes.axhline(standard.degree, color=GREY, linestyle=":", linewidth=0.9)
        where = axes.get_yaxis_transform()
        axes.text(0.99, standard.degree, standard.state, transform=where, ha="right", va="bottom", size=8)


def _draw(figure: "Figure", lives: Sequence[Json], keys: Sequence[str]) -> None:
    panels = figure.subplots(2, 2).ravel() if len(keys) == 4 else figure.subplots(1, 3)
    for axes, key in zip(panels, keys, strict=True):
        for life in lives:
            series = [np.array(life[key + end]) for end in ENDS]
            if key == "degree":
                series = [np.maximum(values, 0.1) for values in series]
            band(axes, life["time"], series, shortened(life["object"]), marker="")
        for place, life in enumerate(life for life in lives if life.get(f"sampled_{key}")):
            label = None if place else "sampled, same lives"
            axes.plot(life["time"], life[f"sampled_{key}"], "x", color="black", markersize=3, label=label)
        axes.set(xlabel="time", ylabel=LABELS[key])
        if key == "degree":
            _mark_degrees(axes, max(max(life["degree"]) for life in lives))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _answer(lives: Sequence[Json]) -> str:
    best = max(lives, key=lambda life: life["mean_index"]["value"])
    if len(lives) > 1:
        rivals = [
            life["object"]
            for life in lives
            if life is not best and life["mean_index"]["high"] >= best["mean_index"]["low"]
        ]
        doubt = f" Its interval overlaps that of {', '.join(rivals)}." if rivals else ""
        index = estimate(best["mean_index"])
        return f"Over these times {best['object']} keeps the highest mean index, {index}.{doubt}"
    answer = f"The mean life is {estimate(best['mean_life'])}."
    if best["safe_life"]:
        safe, limit = estimate(best["safe_life"]), estimate(best["limit_life"])
        answer += f" The safe life is {safe}, and the limit life {limit}."
    return answer + agreement(best["check"])


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    lives, designed = result["objects"], result["design_probability"] is not None
    keys, several = list(LABELS)[: 3 + designed], len(lives) > 1
    figures = ["mean_life", "mean_index"] + ["safe_life", "limit_life"] * designed
    summary = [[life["object"], *(estimate(life[key]) for key in figures)] for life in lives]
    rows: list[list[Cell]] = [
        [
            *[life["object"]] * several,
            time,
            *(Estimate(*(life[key + end][i] for end in ENDS)) for key in keys),
        ]
        for life in lives
        for i, time in enumerate(life["time"])
    ]
    notes = [
        f"The {key.replace('_', ' ')} of {life['object']} is undefined: {life[key]['note']}."
        for life in lives
        for key in figures
        if life[key]["value"] is None
    ]
    if not designed:
        notes.append("--design-probability adds the survivability degree, with the safe and limit lives.")
    if result["evaluator"] == "exact":
        notes.append("Lives are drawn at random even under exact, which then applies the object's own rule.")
    size = (8.0, 6.4) if designed else (10.0, 3.7)
    return Page(
        title=f"Forecast for {f'{len(lives)} objects' if several else lives[0]['name']} ({method(result)})",
        answer=_answer(lives),
        tables=[
            Table(
                "lives",
                "Over the service life",
                ["object", *(key.replace("_", " ") for key in figures)],
                summary,
            ),
            *check_table({life["object"]: life["check"] for life in lives}, power=False),
            Table(
                "forecast", "Against time", [*["object"] * several, "time", *keys], rows, terminal=not several
            ),
        ],
        charts=[
            Chart(
                "forecast", "The forecast, with 95 % intervals.", partial(_draw, lives=lives, keys=keys), size
            )
        ],
        notes=notes,
        series={f"{key}/{life['object']}": life[key] for life in lives for key in ("time", *keys)},
        main="forecast",
        metrics={f"{key}/{life['object']}": life[key]["value"] for life in lives for key in figures},
    )


TERMS = {
    "Reliability": "The chance that the object is still operable at that time, in the unit of its life laws.",
    "Index": "The power index of what is left: about the share of its surviving elements that the object "
    "can still lose, and 0 once it has stopped. The mean index is its average over the times shown.",
    "Entropy": "How unlike the elements' wear is, in bits. Wear is age over life, sorted into bands.",
}


def words(result: Json, objects: Sequence[TechnicalObject]) -> PageWords:
    degree = {} if result["design_probability"] is None else {"Survivability degree": DEGREE} | LIVES
    return of_study(result | {"ageing": True}, objects, TERMS | degree)
