"""The page of `nnrel importance`."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from nnrel.objects import TechnicalObject
from nnrel.report.drawings import draw_object
from nnrel.report.page import Chart, Page, Table
from nnrel.report.style import COLOURS, shortened
from nnrel.report.trials import agreement, at_load, check_metrics, check_table, method, ranged
from nnrel.result import Json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_BARS = 20
MEASURES = ("barlow_proschan", "birnbaum")


def _draw_bars(figure: "Figure", result: Json, labels: Sequence[str]) -> None:
    shown = result["elements"][:MOST_BARS]
    rows, panels = np.arange(len(shown)), figure.subplots(1, 2, sharey=True)
    for axes, key, label in zip(panels, MEASURES, labels, strict=True):
        value, low, high = (
            np.array([element[key + end] for element in shown]) for end in ("", "_low", "_high")
        )
        errors = {"xerr": [value - low, high - value], "ecolor": "#333333"} if result["trials"] else {}
        axes.barh(rows, value, 0.65, color=COLOURS[5], **errors)
        axes.set_xlabel(label)
    if result["check"]:
        sampled = [element["sampled_barlow_proschan"] for element in shown]
        panels[0].plot(sampled, rows, "x", color=COLOURS[1], label="sampled, same damage", zorder=5)
        figure.legend(loc="outside lower center")
    panels[0].set_yticks(rows, [shortened(element["id"], 28) for element in shown])
    panels[0].set_ylim(len(shown) - 0.5, -0.5)


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    elements, single, check = result["elements"], result["single_points_of_failure"], result["check"]
    labels = ["Barlow–Proschan", f"Birnbaum at {result['reliability']:g}"]
    first, alone = elements[0], set(single)
    answer = "No failure is the fatal one: the object is not operable when intact, or never stops."
    if first["barlow_proschan"]:
        peers = sum(
            element["barlow_proschan_high"] >= first["barlow_proschan"] - 1e-12 for element in elements[1:]
        )
        alike = f" {peers} other(s) {'may be' if result['trials'] else 'are'} as critical." if peers else ""
        named = ", ".join(single[:12]) + (f" and {len(single) - 12} more" if len(single) > 12 else "")
        answer = (
            f"The most critical element is {first['id']}: its failure is the fatal one in a share of "
            f"{ranged(first, 'barlow_proschan')} of the histories.{alike} "
            + (f"Single points of failure: {named}." if single else "There is no single point of failure.")
        )
    rows = [
        [
            element["id"],
            *(ranged(element, key) for key in MEASURES),
            "yes" if element["id"] in alone else "no",
        ]
        + ([round(element["sampled_barlow_proschan"], 5)] if check else [])
        for element in elements
    ]
    columns = ["element", *labels, "fatal alone"] + ["Barlow–Proschan by sampled"] * bool(check)
    shares = {element["id"]: element["barlow_proschan"] for element in elements}
    values = np.array([shares[id] for id in objects[0].ids])
    notes = []
    if result["ageing"]:
        notes.append("For Barlow–Proschan importance, the elements fail by their life laws.")
    elif len({element.life for element in objects[0].elements}) > 1:
        notes.append("Every order of failures counts alike here. --ageing uses the elements' life laws.")
    bars = min(len(elements), MOST_BARS)
    return Page(
        title=f"Critical elements of {result['name']}{at_load(result['load'])} ({method(result)})",
        answer=answer + agreement(check),
        tables=[
            Table("importance", "Elements, most critical first", columns, rows),
            *check_table({result["name"]: check}, power=not result["ageing"]),
        ],
        charts=[
            Chart(
                "object",
                "The object, coloured by the share of histories that each element ends.",
                partial(draw_object, obj=objects[0], values=values, label="Barlow–Proschan importance"),
                (7, 5),
            ),
            Chart(
                "importance",
                f"The {bars} most critical elements.",
                partial(_draw_bars, result=result, labels=labels),
                (7, 1.5 + 0.24 * bars),
            ),
        ],
        notes=notes,
        series={f"by_rank/{key}": [element[key] for element in elements] for key in MEASURES},
        metrics={"importance/highest": first["barlow_proschan"], "importance/single_points": len(single)}
        | check_metrics(check),
    )
