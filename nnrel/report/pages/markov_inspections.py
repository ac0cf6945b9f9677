"""The page of `nnrel markov life` for a table of inspections."""

from collections.abc import Sequence
from functools import partial

from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.page import Chart, Figure, Page, PageWords, Table
from nnrel.report.style import COLOURS, name_rows, shortened
from nnrel.report.terms import RESIDUAL, RESIDUAL_ASSUMES

MOST_BARS = 25


def _draw(elements: list[Json], figure: Figure) -> None:
    ax, places = figure.subplots(), range(len(elements))
    ages, least = [e["age"] for e in elements], [e["residual_life_range"][0] for e in elements]
    more = [e["residual_life"] - sure for e, sure in zip(elements, least, strict=True)]
    ax.barh(places, ages, color=COLOURS[7], label="age at the inspection")
    ax.barh(places, least, left=ages, color=COLOURS[0], label="residual life, at least")
    if any(more):
        start = [age + sure for age, sure in zip(ages, least, strict=True)]
        ax.barh(places, more, left=start, color=COLOURS[5], label="if the state is just entered")
    name_rows(ax, [f"{shortened(e['id'], 30)} (state {e['state']})" for e in elements], "age", 48)
    ax.grid(axis="y", visible=False)
    figure.legend(loc="outside lower center", ncols=3)


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    elements, first = result["elements"], result["elements"][0]
    rows = [
        [
            *(e[key] for key in ("id", "age", "state", "rate", "residual_life")),
            e["residual_life_range"][0],
            e["state_times"]["5"],
            "only a bound" if e["bound"] else "",
        ]
        for e in elements
    ]
    columns = ["id", "age", "state", "rate", "residual life", "at least", "state 5 at", "note"]
    shown = elements[:MOST_BARS]
    return Page(
        title=f"Residual lives: {len(elements):,} inspection(s), {result['curve']} curve",
        answer=f"The shortest residual life is {first['residual_life']:.4g}, of {first['id']}. "
        f"{sum(e['state'] == 5 for e in elements):,} in state 5.",
        tables=[Table("elements", "The shortest first", columns, rows)],
        charts=[
            Chart(
                "residual_lives",
                f"The {len(shown)} shortest residual lives.",
                partial(_draw, shown),
                (7.5, 1.5 + 0.25 * len(shown)),
            )
        ],
        notes=[
            "A residual life counts from the inspection, and takes a state as just entered; "
            "`at least` takes it as about to be left."
        ],
        metrics={"markov/shortest_residual_life": first["residual_life"]},
        words=PageWords(RESIDUAL, RESIDUAL_ASSUMES),
    )
