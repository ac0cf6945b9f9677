"""The page of `nnrel importance`."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from nnrel.core.errors import few
from nnrel.core.estimate import Estimate
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.drawings import draw_object
from nnrel.report.methods import (
    BY_CHANCE,
    HISTORY,
    damage_words,
    of_study,
    order_of,
    unusual_damage,
)
from nnrel.report.page import Cell, Chart, Figure, Page, PageWords, Table, estimate
from nnrel.report.style import COLOURS, error_bars, name_rows
from nnrel.report.terms import CURVE, POWER
from nnrel.report.trials import agreement, at_load, check_table, method, ranged

MOST_BARS = 20
RATIOS = {
    "criticality": "criticality",
    "achievement_worth": "achievement worth",
    "reduction_worth": "reduction worth",
}


def _draw_bars(figure: Figure, entries: Sequence[Json], names: Sequence[str], labels: dict[str, str]) -> None:
    rows = range(len(entries))
    for axes, (key, label) in zip(figure.subplots(1, len(labels), sharey=True), labels.items(), strict=True):
        values, errors = error_bars(ranged(entry, key) for entry in entries)
        shown = errors if (errors > 0).any() else None
        axes.barh(rows, values, 0.65, color=COLOURS[5], xerr=shown, ecolor="#333333")
        axes.locator_params(axis="x", nbins=4)
        name_rows(axes, names, label, 28)
        if key == "barlow_proschan" and entries[0].get("sampled_barlow_proschan") is not None:
            sampled = [entry["sampled_barlow_proschan"] for entry in entries]
            axes.plot(sampled, rows, "x", color=COLOURS[1], label="sampled, same damage", zorder=5)
            figure.legend(loc="outside lower center")


def _ratio(element: Json, key: str) -> Cell:
    """JSON has no infinity: a missing ratio is that, unless the object cannot fail at all."""
    if element[key] is None and element["criticality"] is not None:
        return Estimate(np.inf, low, np.inf) if (low := element[f"{key}_low"]) else np.inf
    return ranged(element, key)


def _answer(result: Json, key: str) -> str:
    (first, *others), single = result["elements"], result["single_points_of_failure"]
    if not first[key] and key == "criticality" and any(each["barlow_proschan"] for each in (first, *others)):
        return (
            f"The chance of failure is {estimate(result['failure_probability'])}, and would be no lower "
            "if any one element never failed."
        )
    if not first[key]:
        return "No failure is the fatal one: the object is not operable when intact, or never stops."
    never = ""
    if first.get("criticality", 0) is None:
        most = result["failure_probability"]["high"]
        never = (
            f" The chance of failure is at most {most:.4g}."
            if most
            else " It cannot fail at these probabilities."
        )
    peers = sum(element[f"{key}_high"] >= first[key] - 1e-12 for element in others)
    estimated = first[f"{key}_low"] < first[f"{key}_high"]
    alike = f" {peers} other(s) {'may be' if estimated else 'are'} as critical." if peers else ""
    why = f"its failure is the fatal one in a share of {ranged(first, key)} of the histories"
    if key == "criticality":
        why = (
            f"if it never failed, the chance of failure, {estimate(result['failure_probability'])}, "
            f"would fall by a share of {ranged(first, key)}"
        )
    return f"The most critical element is {first['id']}: {why}.{alike}{never} " + (
        f"Single points of failure: {few(single)}." if single else "There is no single point of failure."
    )


def _by_type(result: Json, labels: dict[str, str]) -> tuple[list[Table], list[Chart]]:
    if len(types := result.get("types", [])) < 2:
        return [], []
    word, names = "layer" if result["layers"] else "type", [entry["type"] or "(none)" for entry in types]
    rows: list[list[Cell]] = [
        [name, entry["elements"], *(ranged(entry, key) for key in labels)]
        for name, entry in zip(names, types, strict=True)
    ]
    table = Table("types", f"Sums by {word}", [word, "elements", *labels.values()], rows)
    shown = types[: 2 * MOST_BARS]
    draw = partial(_draw_bars, entries=shown, names=names[: len(shown)], labels=labels)
    return [table], [Chart("types", f"Importance summed by {word}.", draw, (7, 1.5 + 0.24 * len(shown)))]


TERMS = {
    "Barlow–Proschan": "The share of histories of failure in which this element's failure is the one "
    "that stops the object.",
    "Birnbaum": "The chance that the other elements are in a state in which this one decides whether the "
    "object works. “At p” means that each works with the probability p.",
    "Criticality": "The share by which the object's chance of failure would fall if this element never "
    "failed.",
    "Achievement worth": "How many times likelier the object is to fail with this element down.",
    "Reduction worth": "How many times less likely it is to fail if this element never does.",
    "Fatal alone": "A single point of failure: the loss of this element alone stops the object.",
}


def _words(result: Json, objects: Sequence[TechnicalObject]) -> PageWords:
    order = order_of(result)
    terms = TERMS | CURVE | POWER if result.get("check") and order == "random" else TERMS
    damage = [
        f"For Barlow–Proschan importance: {damage_words(order)}",
        f"For the other measures: {BY_CHANCE}",
    ]
    states = " For probabilities that differ, random states are drawn too." * (result["reliability"] is None)
    return of_study(result, objects, terms, damage=damage, trial=("trials", HISTORY + states))


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    elements, single, check = result["elements"], result["single_points_of_failure"], result["check"]
    first, alone, key = elements[0], set(single), result.get("ranked_by", "barlow_proschan")
    common = "" if result["reliability"] is None else f" at {result['reliability']:.12g}"
    if common == " at 1" and (rest := first.get("failure_probability")):
        common += f" - {rest:g}"
    labels = {"barlow_proschan": "Barlow–Proschan", "birnbaum": f"Birnbaum{common}"}
    ratios = RATIOS if "criticality" in first else {}
    own = ["failure_probability"] * (result["reliability"] is None)
    rows = [
        [
            element["id"],
            *(element[name] for name in own),
            *(ranged(element, name) for name in labels),
            *(_ratio(element, name) for name in ratios),
            "yes" if element["id"] in alone else "no",
        ]
        + ([round(element["sampled_barlow_proschan"], 5)] if check else [])
        for element in elements
    ]
    columns = ["element", *["probability"] * len(own), *labels.values(), *ratios.values(), "fatal alone"]
    columns += ["Barlow–Proschan by sampled"] * bool(check)
    shares = {element["id"]: max(element[key], 0) for element in elements}
    values = np.array([shares[id] for id in objects[0].ids])
    notes = []
    if result["ageing"]:
        notes.append("For Barlow–Proschan importance, the elements fail by their life laws.")
    elif unusual := unusual_damage(result):
        notes.append(f"For Barlow–Proschan importance: {unusual[0]}")
    elif len({element.life for element in objects[0].elements}) > 1:
        notes.append("Barlow–Proschan importance counts every order alike. --ageing uses the life laws.")
    elif own:
        notes.append("Barlow–Proschan importance counts every order alike, whatever the probabilities.")
    shown, by_criticality = elements[:MOST_BARS], key == "criticality"
    panels = ({"criticality": "criticality"} if by_criticality else {}) | labels
    type_tables, type_charts = _by_type(result, labels)
    when = "" if result.get("time") is None else f" at time {result['time']:g}"
    return Page(
        title=f"Critical elements of {result['name']}{at_load(result['load'])}{when} ({method(result)})",
        answer=_answer(result, key) + agreement(check),
        tables=[
            Table("importance", "Elements, most critical first", columns, rows),
            *type_tables,
            *check_table({result["name"]: check}, power=order_of(result) == "random"),
        ],
        charts=[
            Chart(
                "object",
                "The object, coloured by the share of "
                + (
                    "its failures that each element causes."
                    if by_criticality
                    else "histories that each element ends."
                ),
                partial(draw_object, obj=objects[0], values=values, label=f"{panels[key]} importance"),
                (7, 5),
            ),
            Chart(
                "importance",
                f"The {len(shown)} most critical elements.",
                partial(_draw_bars, entries=shown, names=[entry["id"] for entry in shown], labels=panels),
                (7, 1.5 + 0.24 * len(shown)),
            ),
            *type_charts,
        ],
        notes=notes,
        series={f"by_rank/{name}": [element[name] for element in elements] for name in panels},
        metrics={"importance/highest": first[key], "importance/single_points": len(single)},
        words=_words(result, objects),
    )
