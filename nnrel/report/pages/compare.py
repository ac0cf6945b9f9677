"""The page of `nnrel compare`."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.methods import of_study, order_of, unusual_damage, worst_cut
from nnrel.report.page import Cell, Chart, Figure, Page, Table, estimate
from nnrel.report.style import COLOURS, error_bars, name_rows, short_names
from nnrel.report.terms import CURVE, OTHER_INDICES, POWER
from nnrel.report.trials import (
    INDICES,
    check_table,
    curve_runs,
    curves_table,
    draw_by_share,
    has_intervals,
    method,
)

APART = "The 95 % interval of the difference leaves out 0. The number of pairs is not allowed for."


def _draw_ranking(figure: Figure, variants: Sequence[Json], index: str) -> None:
    axes = figure.add_subplot()
    values, errors = error_bars(estimate(variant["indices"][index]) for variant in variants)
    rows = np.arange(len(variants))
    axes.errorbar(values, rows, xerr=errors, fmt="o", capsize=3, label="neural")
    if index == "power" and variants[0]["check"]:
        axes.plot([v["check"]["power"] for v in variants], rows + 0.2, "x", color=COLOURS[1], label="sampled")
        figure.legend(loc="outside lower center", ncols=2)
    name_rows(axes, [variant["object"] for variant in variants], f"{index} index")


def _ties(result: Json) -> list[str]:
    sampled = any(has_intervals(variant["curve"]) for variant in result["variants"])
    how = f"cannot be told apart at {result['trials']:,} trials" if sampled else "are equal"
    return [
        f"{gap['better']} and {gap['worse']} {how}: the difference is {estimate(gap['difference'])}."
        for gap in result["differences"]
        if not gap["distinct"] and gap["difference"]["value"] is not None
    ]


def _chances(result: Json, objects: Sequence[TechnicalObject]) -> tuple[str, list[Table]]:
    """A sentence for the answer, and a table, where the variants have data that the indices pass over."""
    rows: list[list[Cell]] = [
        [variant["object"], estimate(chance)]
        for variant in result["variants"]
        if (chance := variant.get("failure_probability"))
    ]
    elements = [element for obj in objects if not obj.is_sparse for element in obj.elements]
    if rows or any(element.failure_probability is not None for element in elements):
        said = " The elements' probabilities played no part in this."
    elif order_of(result) != "ageing" and any(element.life for element in elements):
        said = " The elements' lives played no part in this; `forecast` compares by them."
    else:
        said = ""
    table = Table(
        "chances", "The chance of failure by those probabilities", ["object", "chance of failure"], rows
    )
    return said, [table] * bool(rows)


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    variants, index, ties = result["variants"], result["index"], _ties(result)
    best, top = variants[0], result["differences"][0]
    answer = f"{best['object']} ranks first, with a {index} index of {estimate(best['indices'][index])}."
    if best["indices"][index]["value"] is None:
        answer = f"No ranking is possible: the {index} index is undefined for every variant."
    if ties and not top["distinct"] and top["difference"]["value"] is not None:
        answer += f" But {ties.pop(0)}"
    if (threshold := result.get("threshold")) is not None:
        answer += f" Every recogniser is held to the threshold {threshold:.4g}."
    unused, chances = _chances(result, objects)
    rows = [
        [rank, v["object"], v["elements"], v["load"], *(estimate(v["indices"][name]) for name in INDICES)]
        for rank, v in enumerate(variants, 1)
    ]
    neighbours = set(pairwise(variant["object"] for variant in variants))
    gaps = [
        [gap["better"], gap["worse"], estimate(gap["difference"]), "yes" if gap["distinct"] else "no"]
        for gap in result["differences"]
        if (gap["better"], gap["worse"]) in neighbours
    ]
    notes = ties if len(ties) <= 12 else [*ties[:12], f"{len(ties) - 12} more pairs are as close."]
    if index not in ("power", "logistic"):
        notes.append(f"The {index} index describes scatter, not fault tolerance. The lowest ranks first.")
    notes += [note for v in variants for note in worst_cut(v.get("worst"), v["object"])]
    curves = {variant["object"]: variant["curve"] for variant in variants}
    return Page(
        title=f"{len(variants)} variants by the {index} index ({method(result)})",
        answer=answer + unused,
        tables=[
            Table("variants", "Variants, best first", ["rank", "object", "elements", "load", *INDICES], rows),
            Table(
                "differences", "Each against the next", ["better", "worse", "difference", "told apart"], gaps
            ),
            *chances,
            *check_table({variant["object"]: variant["check"] for variant in variants}),
            curves_table(curves),
        ],
        charts=[
            Chart(
                "curves",
                "The survival curves, on one scale whatever the number of elements.",
                partial(draw_by_share, curves=curves, sizes=[variant["elements"] for variant in variants]),
                (7, 4.2 + 0.1 * len(variants)),
            ),
            Chart(
                "ranking",
                f"The {index} index of each variant.",
                partial(_draw_ranking, variants=variants, index=index),
                (7, 1.4 + 0.35 * len(variants)),
            ),
        ],
        notes=notes + unusual_damage(result),
        runs=curve_runs(dict(zip(short_names(list(curves)), curves.values(), strict=True))),
        series={f"P/{name}": curve["p"] for name, curve in curves.items() if "n" not in curve},
        metrics={f"{index}/{variant['object']}": variant["indices"][index]["value"] for variant in variants},
        words=of_study(result, objects, CURVE | POWER | OTHER_INDICES | {"Told apart": APART}),
    )
