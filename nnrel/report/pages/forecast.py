"""The page of `nnrel forecast`."""

from collections.abc import Sequence
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from nnrel.companions.entropy.scales import STANDARD_DEGREES
from nnrel.core.errors import few
from nnrel.core.estimate import Estimate
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.methods import SAME_STEP, damage_words, of_study
from nnrel.report.page import Cell, Chart, Figure, Page, PageWords, Table, estimate
from nnrel.report.style import GREY, plain_log_axis, shortened
from nnrel.report.terms import DEGREE, LIVES
from nnrel.report.trials import agreement, band, check_table, method

LABELS = {
    "reliability": "reliability",
    "index": "power index of what is left",
    "entropy": "entropy of wear, bits",
    "degree": "survivability degree",
    "beta": "reliability index β",
}
BETA_CAPTION = (
    "β against time until failure is likely, with the β at which each Markov condition state begins."
)
ENDS = ("", "_low", "_high")


def _mark_level(axes: Any, level: float, name: str) -> None:
    axes.axhline(level, color=GREY, linestyle=":", linewidth=0.9)
    axes.text(0.99, level, name, transform=axes.get_yaxis_transform(), ha="right", va="bottom", size=8)


def _mark_degrees(axes: Any, highest: float) -> None:
    axes.set_yscale("log")
    axes.set_ylim(1, max(1.3 * highest, 130))
    plain_log_axis(axes.yaxis)
    for standard in STANDARD_DEGREES:
        _mark_level(axes, standard.degree, standard.state)


def mark_states(axes: Any) -> None:
    """The β at which each state of Markov deterioration begins."""
    from nnrel.companions.markov.numerics.curves import THRESHOLDS

    for state, reliability in THRESHOLDS.items():
        _mark_level(axes, NormalDist().inv_cdf(reliability), f"state {state}")


def _draw_life(axes: Any, life: Json, key: str, count: int | None = None) -> None:
    """One figure of one object against time, at the first `count` times."""
    series = [np.maximum(life[key + end], 0.1) if key == "degree" else life[key + end] for end in ENDS]
    band(axes, life["time"][:count], series, shortened(life["object"]), marker="")
    axes.set(xlabel="time", ylabel=LABELS[key])


def _draw_beta(figure: Figure, lives: Sequence[Json], designed: bool) -> None:
    panels = figure.subplots(1, 1 + designed, squeeze=False)[0]
    for axes, key in zip(panels, ("beta", "degree"), strict=False):
        for life in lives:
            _draw_life(axes, life, key, 1 + max(sum(chance > 0.5 for chance in life["reliability"]), 1))
    mark_states(panels[0])
    if designed:
        _mark_degrees(panels[1], 200)
    if len(lives) > 1:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _draw(figure: Figure, lives: Sequence[Json], keys: Sequence[str]) -> None:
    panels = figure.subplots(2, 2).ravel() if len(keys) == 4 else figure.subplots(1, 3)
    for axes, key in zip(panels, keys, strict=True):
        for life in lives:
            _draw_life(axes, life, key)
        for place, life in enumerate(life for life in lives if life.get(f"sampled_{key}")):
            label = None if place else "sampled, same lives"
            axes.plot(life["time"], life[f"sampled_{key}"], "x", color="black", markersize=3, label=label)
        if key == "entropy" and not any(any(life["entropy_high"]) for life in lives):
            axes.set_ylim(-0.05, 1)  # A flat line at 0 would get an axis of negative bits.
        if key == "degree":
            _mark_degrees(axes, max(max(life["degree"]) for life in lives))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _longest_lived(lives: Sequence[Json], best: Json) -> str:
    """The index rewards spare elements, so another object may well last longer."""
    if endless := [life for life in lives if life["mean_life"]["value"] is None]:
        names = ", ".join(life["object"] for life in endless)
        return "" if best in endless else f" But {names} has the longest life: some of its trials never fail."
    longest = max(lives, key=lambda life: life["mean_life"]["value"])
    if longest["mean_life"]["value"] <= best["mean_life"]["value"]:
        return ""
    return (
        f" But {longest['object']} has the longest mean life, {estimate(longest['mean_life'])} against "
        f"{estimate(best['mean_life'])}."
    )


def _beta_span(life: Json) -> str:
    known = [pair for pair in zip(life.get("beta") or (), life["time"], strict=False) if pair[0] is not None]
    return f" At time {known[0][1]:g}, β is {known[0][0]:.3g}." if known else ""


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
        answer = f"Over these times {best['object']} keeps the highest mean index, {index}.{doubt}"
        return answer + _longest_lived(lives, best)
    answer = f"The mean life is {estimate(best['mean_life'])}."
    if best["safe_life"]:
        safe, limit = estimate(best["safe_life"]), estimate(best["limit_life"])
        answer += f" The safe life is {safe}, and the limit life {limit}."
    return answer + _beta_span(best) + agreement(best["check"])


TERMS = {
    "Reliability": "The chance that the object is still operable at that time. Time is in the unit of its "
    "life laws or rates of corrosion.",
    "Index": "The power index of what is left: about the share of its surviving elements that the object "
    "can still lose, and 0 once it has stopped. The mean index is its average over the times shown.",
    "Entropy": "How unlike the elements' wear is, in bits. Wear is age over life, sorted into bands.",
}
BETA = {
    "β": "The reliability index: a standard normal variable falls below -β with the chance of failure. For a "
    "truss with random values, further draws that are aimed at its failures give that chance."
}
CORROSION = (
    "Members lose their sections at steady rates, and their wear is at least the share lost. A truss that "
    "has failed is taken to stay failed."
)


def _words(result: Json, objects: Sequence[TechnicalObject]) -> PageWords:
    degree = {} if result["design_probability"] is None else {"Survivability degree": DEGREE} | LIVES
    if not any(life.get("beta") for life in result["objects"]):
        return of_study(result | {"ageing": True}, objects, TERMS | degree)
    damage = [damage_words("ageing")] * any(
        element.life is not None for obj in objects for element in obj.elements
    )
    corrodes = any(obj.corrodes for obj in objects)
    damage += [CORROSION] * corrodes
    same = "trials that end at the same time under both." if corrodes else SAME_STEP
    return of_study(result | {"ageing": True}, objects, TERMS | degree | BETA, damage=damage, agreement=same)


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    lives, designed = result["objects"], result["design_probability"] is not None
    keys, several = list(LABELS)[: 3 + designed], len(lives) > 1
    indexed = [life for life in lives if life.get("beta")]
    columns = keys + ["beta"] * bool(indexed)
    figures = ["mean_life", "mean_index"] + ["safe_life", "limit_life"] * designed
    summary = [[life["object"], *(estimate(life[key]) for key in figures)] for life in lives]
    rows: list[list[Cell]] = [
        [
            *[life["object"]] * several,
            time,
            *(Estimate(*(life[key + end][i] for end in ENDS)) if life.get(key) else None for key in columns),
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
    if failed := lives[0].get("failed"):
        notes.append(f"These have failed before time 0: {few(failed)}.")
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
                "forecast",
                "Against time",
                [*["object"] * several, "time", *columns],
                rows,
                terminal=not several,
            ),
        ],
        charts=[
            Chart(
                "forecast", "The forecast, with 95 % intervals.", partial(_draw, lives=lives, keys=keys), size
            ),
            *[Chart("beta", BETA_CAPTION, partial(_draw_beta, lives=indexed, designed=designed), (8.0, 3.8))]
            * bool(indexed),
        ],
        notes=notes,
        series={
            f"{key}/{life['object']}": life[key]
            for life in lives
            for key in ("time", *columns)
            if life.get(key)
        },
        main="forecast",
        metrics={f"{key}/{life['object']}": life[key]["value"] for life in lives for key in figures},
        words=_words(result, objects),
    )
