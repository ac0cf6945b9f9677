"""The part of the page of `nnrel reliability` for a truss whose strengths and loads scatter."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from nnrel.core.errors import few
from nnrel.core.estimate import Estimate
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.objects.truss import Truss
from nnrel.report.page import Cell, Chart, Figure, Page, Table
from nnrel.report.style import COLOURS, name_rows, plain_log_axis
from nnrel.report.trials import band
from nnrel.report.truss_drawing import draw_mechanism, draw_truss, truss_chart

MODES_DRAWN = 3
MOST_BARS = 12
FRAGILITY = ("failure_probability", "low", "high")

TERMS = {
    "Mode": "One way to fail. Its β is the first-order index of that way alone. The truss fails if any mode "
    "does, so its own β is as a rule lower. The first order can err either way, and the chance of failure "
    "does not rest on it. A likelier mode may be missing from the list, but not from the chance.",
    "Influence": "A variable's share α² of the scatter in the likeliest mode. The shares add up to 1.",
}


def _in_words(mode: Json) -> str:
    noun = "member" if len(mode["elements"]) == 1 else "members"
    members = f", at the {noun} {few(mode['elements'])}" if mode["elements"] else ""
    return f"{mode['limit']}{members}" + (f", with {few(mode['down'])} down" if mode["down"] else "")


def draw_mode(figure: Figure, truss: Truss, mode: Json, failed: Sequence[str] = ()) -> None:
    """A mechanism is shown as it moves. Otherwise the members that give way are marked."""
    if not mode["movement"]:
        marked = {*mode["elements"], *mode["down"]}
        label = "gives way" + " or is down" * bool(mode["down"])
        draw_truss(figure, truss, [id in marked for id in truss.member_ids] if marked else None, label)
        return
    moved = np.array([mode["movement"].get(node, [0] * len(truss.axes)) for node in truss.nodes], float)
    draw_mechanism(figure, truss, moved, lost=[*mode["down"], *failed])


def _draw_influence(figure: Figure, influence: Json) -> None:
    names, shares = list(influence)[:MOST_BARS], list(influence.values())[:MOST_BARS]
    if len(influence) > MOST_BARS:
        names, shares = [*names, f"{len(influence) - MOST_BARS:,} others"], [*shares, 1 - sum(shares)]
    axes = figure.subplots()
    axes.barh(range(len(names)), shares, color=COLOURS[0])
    name_rows(axes, names, "share of the likeliest mode, α²")


def draw_fragility(axes: Any, fragility: Json) -> None:
    series = [np.array(fragility[key], float) for key in FRAGILITY]
    if series[0].any():
        axes.set_yscale("log")
        plain_log_axis(axes.yaxis)
        series = [np.where(series[0] > 0, values, np.nan) for values in series]
    band(axes, fragility["load"], series, "chance of failure")
    axes.set(xlabel="load", ylabel="chance of failure")


def _table_of(modes: Sequence[Json]) -> Table:
    """A list of members that no mode has is left out."""
    headings = {"elements": "members that give way", "down": "members down by chance"}
    lists = {key: heading for key, heading in headings.items() if any(mode[key] for mode in modes)}
    rows: list[list[Cell]] = [
        [*(", ".join(mode[key]) for key in lists), mode["limit"], round(mode["beta"], 2)] for mode in modes
    ]
    return Table("modes", "Modes of failure, the likeliest first", [*lists.values(), "limit", "β"], rows)


def with_modes(page: Page, result: Json, obj: TechnicalObject) -> Page:
    """The page gains a sentence on the likeliest mode and some tables, and its charts are the modes'."""
    truss, modes, influence = cast(Truss, obj), result["modes"], result["influence"]
    tables, failed = [*page.tables, _table_of(modes)], result.get("failed") or ()
    charts = []
    for place, mode in enumerate(modes[:MODES_DRAWN], 1):
        caption = f"Mode {place}, of β {mode['beta']:.3g}: {_in_words(mode)}."
        charts.append(truss_chart(f"mode_{place}", caption, draw_mode, truss, mode=mode, failed=failed))
    answer = page.answer
    if modes:
        answer += f" The likeliest mode found is {_in_words(modes[0])}."
    else:
        charts.append(truss_chart("object", "The truss.", draw_truss, truss))
    if influence:
        name, share = next(iter(influence.items()))
        answer += f" The variable that counts most in it is {name!r}, with {share:.0%}."
        shares: list[list[Cell]] = [[name, share] for name, share in influence.items()]
        tables.append(Table("influence", "Influence on the likeliest mode", ["variable", "share"], shares))
        size = (7, 1.2 + 0.26 * min(len(influence), MOST_BARS + 1))
        draw = partial(_draw_influence, influence=influence)
        charts.append(Chart("influence", "Each variable's share of the likeliest mode.", draw, size))
    if fragility := result["fragility"]:
        columns = zip(fragility["load"], *(fragility[key] for key in FRAGILITY), strict=True)
        rows: list[list[Cell]] = [[load, Estimate(*chance)] for load, *chance in columns]
        tables.append(Table("fragility", "Fragility", ["load", "failure probability"], rows))
        caption = "The chance of failure against the load, with 95 % intervals."
        charts.append(
            Chart("fragility", caption, lambda figure: draw_fragility(figure.subplots(), fragility))
        )
    return replace(page, answer=answer, tables=tables, charts=charts, main="modes")
