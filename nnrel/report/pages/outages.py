"""The page of `nnrel outages`."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from nnrel.core.errors import few
from nnrel.core.estimate import Estimate
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.drawings import marked_chart
from nnrel.report.methods import of_study
from nnrel.report.page import Cell, Chart, Figure, Page, PageWords, Table
from nnrel.report.style import COLOURS, name_rows
from nnrel.report.terms import SAME_PERFORMANCE
from nnrel.report.trials import agreement, at_load, performance_check_table
from nnrel.report.words.objects import performance_of

MOST_BARS = 24
COLUMNS = {
    "low": "low",
    "high": "high",
    "shed": "shed",
    "redundancy": "redundancy index",
    "changed": "answers changed",
    "sampled_performance": "by sampled",
    "limit": "limit",
}


def _lost(row: Json) -> str:
    return row["name"] or few(row["elements"], 6) or "nothing"


def _table(result: Json) -> Table:
    """Every state. Those after the listed ones are stored by column, and have no `limit`."""
    further = result.get("further", {})
    rows = [
        *result["outages"],
        *(dict(zip(further, row, strict=True)) for row in zip(*further.values(), strict=True)),
    ]
    keys = [key for key in COLUMNS if any(row[key] is not None for row in result["outages"])]
    named = any(row["name"] for row in result["outages"])
    grouped = bool(result.get("settings", {}).get("by"))
    cells: list[list[Cell]] = [
        [
            *[row.get("name")] * named,
            few(row["elements"], 6) if grouped else ", ".join(row["elements"]),
            "yes" if row["operable"] else "no",
            row["performance"],
            *(row.get(key) or "" if key == "limit" else row.get(key) for key in keys),
        ]
        for row in rows
    ]
    figures = ["always operable", "mean performance"] if result["trials"] else ["operable", "performance"]
    columns = [*["name"] * named, "elements", *figures, *(COLUMNS[key] for key in keys)]
    return Table("outages", "The states, worst first", columns, cells)


def _draw_ranking(figure: Figure, result: Json, label: str) -> None:
    axes, rows = figure.add_subplot(), result["outages"][:MOST_BARS]
    values, holds = (np.array([row[key] for row in rows]) for key in ("performance", "operable"))
    at = np.arange(len(rows))
    operable = "always operable" if result["trials"] else "operable"
    for chosen, colour, name in ((~holds, COLOURS[1], f"not {operable}"), (holds, COLOURS[0], operable)):
        if chosen.any():
            axes.hlines(at[chosen], values[chosen], result["intact"], color=colour, linewidth=2, alpha=0.35)
            axes.plot(values[chosen], at[chosen], "o", color=colour, label=name)
    if rows[0]["low"] is not None:
        axes.hlines(
            at, [row["low"] for row in rows], [row["high"] for row in rows], color="black", linewidth=1
        )
    if result["check"]:
        axes.plot(
            [row["sampled_performance"] for row in rows],
            at,
            "x",
            color="black",
            markersize=4,
            label="sampled",
        )
    axes.axvline(result["intact"], color="black", linestyle=":", linewidth=1, label="intact")
    name_rows(axes, [_lost(row) for row in rows], label, 36)
    figure.legend(loc="outside lower center", ncols=4)


def _drawings(result: Json, obj: TechnicalObject) -> list[Chart]:
    if obj.is_sparse or obj.is_recogniser or result["trials"]:  # Under a rate there is no one worst state.
        return []
    marked = (
        ("worst", "The elements that are lost in the worst state.", result["outages"][0]["elements"], "lost"),
        ("limit", "The elements that then give way.", result["giving_way"], "gives way"),
    )
    return [marked_chart(name, caption, obj, ids, label) for name, caption, ids, label in marked if ids]


def _state(result: Json, row: Json) -> str:
    is_scenario = row["name"] and not result.get("settings", {}).get("by")
    return f"the scenario {row['name']!r}" if is_scenario else f"the loss of {_lost(row)}"


def _answer(result: Json, label: str) -> str:
    worst, tried, failing = result["outages"][0], result["tried"], result["failing"]
    value, by_rate = Estimate(*(worst[key] for key in ("performance", "low", "high"))), bool(result["trials"])
    left = f"the {'mean ' * by_rate}{label} is {value}, against {result['intact']:.4g} intact"
    left += f", and {worst['shed']:.4g} is shed" if worst["shed"] else ""
    start = "" if result["intact_operable"] else "The object is not operable even when intact. "
    if by_rate:
        rate, trials = result["settings"]["rate"], result["trials"]
        return (
            f"{start}Where each element of one group fails with the probability {rate:g}, the worst group is "
            f"{worst['name']}: {left}. For {failing:,} of the {tried:,} group(s), the object is not operable "
            f"in at least one of {trials:,} trials."
        )
    if tried == 1:
        return f"{start}After {_state(result, worst)}, {left}. The object is {'not ' * failing}operable."
    states = f"{f'{failing:,}' if failing else 'None'} of the {tried:,} states tried"
    stops = f"{states} stop{'s' * (failing <= 1)} the object"
    stops = f"{start}Nor is it in {states}" if start and failing else start + stops
    if worst["performance"] >= result["intact"] - 1e-9:
        return f"{stops}, and none lowers its {label} from {result['intact']:.4g}."
    return f"{stops}. The worst is {_state(result, worst)}: {left}."


def _words(result: Json, objects: Sequence[TechnicalObject]) -> PageWords:
    terms = {"Performance": f"What the object can still do. {performance_of(objects[0])[1]}"}
    known = {key for key in COLUMNS if any(row[key] is not None for row in result["outages"])}
    for key, term, text in (
        ("shed", "Shed", "The load that goes unserved, in the network's own units."),
        ("limit", "Limit", "What gives way in that state, by the object's own rule."),
        ("changed", "Answers changed", "The share of answers that differ from the intact network's."),
        (
            "redundancy",
            "Redundancy index",
            "L / (L − L damaged), for the limit load L. It is 1 where the loss leaves nothing, and "
            "none where it costs nothing or helps.",
        ),
    ):
        terms |= {term: text} if key in known else {}
    return of_study(
        result,
        objects,
        terms,
        damage=[
            "Each group is tried by itself: its elements fail independently, and all others work."
            if result["trials"]
            else "Each state is tried by itself: its elements are lost together from the intact object."
        ],
        trial=("trials for each group", "In each, every element of the group fails with the given rate."),
        agreement=SAME_PERFORMANCE,
    )


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    label, listed = performance_of(objects[0])[0], len(result["outages"])
    screened = (
        f" The table is not complete: of {result['elements']:,} elements, it holds those whose loss the "
        "network's gradient shows as costliest."
    ) * (not result["complete"])
    notes = ["An element that is not listed may cost more. --trials sets how many are measured."] * bool(
        screened
    )
    if result["tried"] > listed:
        notes.append(
            f"outages.csv has all {result['tried']:,} states, and the limits of the worst {listed:,}."
        )
    ranking = partial(_draw_ranking, result=result, label=label)
    return Page(
        title=f"Outages of {result['name']}{at_load(result['load'])} ({result['evaluator']})",
        answer=_answer(result, label) + screened + agreement(result["check"]),
        tables=[_table(result), *performance_check_table({result["name"]: result["check"]})],
        charts=[
            Chart(
                "outages",
                f"The {label} in the worst states.",
                ranking,
                (7, 1.5 + 0.22 * min(listed, MOST_BARS)),
            ),
            *_drawings(result, objects[0]),
        ],
        notes=notes,
        series={"outages/performance": [row["performance"] for row in result["outages"]]},
        metrics={"outages/failing": result["failing"]},
        words=_words(result, objects),
    )
