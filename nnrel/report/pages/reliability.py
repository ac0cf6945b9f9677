"""The page of `nnrel reliability`."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from nnrel.core.errors import few
from nnrel.core.estimate import Estimate
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.drawings import draw_object
from nnrel.report.methods import BY_CHANCE, PageWords, of_study
from nnrel.report.page import Cell, Chart, Page, Table, estimate
from nnrel.report.style import COLOURS, GREY, plain_log_axis, shortened
from nnrel.report.trials import at_load, check_metrics, ranged

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_BARS = 20


def _chance(found: Estimate, exact: bool, rest: float) -> str:
    """A chance near 1 would round to it, so it is shown by the `rest`."""
    if 0 < rest < 1e-3:
        return f"1 - {rest:.{6 if exact else 4}g}"
    return f"{found.value:.6g}" if exact else str(found)


def _count(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"{count:.4g}"


def _draw_cuts(figure: "Figure", cuts: Sequence[Json], total: Estimate) -> None:
    axes, rows = figure.subplots(), np.arange(len(cuts))
    chances = np.array([cut["probability"] for cut in cuts])
    ends = [*chances, *filter(None, (total.value, total.high))]
    left, right = min(ends) / 4, max(ends) * 2.5
    axes.hlines(rows, left, chances, color=GREY, linewidth=0.8)
    axes.plot(chances, rows, "o", color=COLOURS[0], label="all of the set are down")
    if total.value:
        axes.axvline(
            total.value, color=COLOURS[1], linestyle="--", label=f"the object fails: {total.value:.4g}"
        )
    axes.axvspan(
        max(total.low or 0, left), max(total.high or 0, left), color=COLOURS[1], alpha=0.16, linewidth=0
    )
    axes.set(xscale="log", xlabel="probability", xlim=(left, right), ylim=(len(cuts) - 0.5, -0.5))
    axes.locator_params(axis="x", numticks=5)
    plain_log_axis(axes.xaxis)
    axes.set_yticks(rows, [shortened(", ".join(cut["elements"]), 48) for cut in cuts])
    figure.legend(loc="outside lower center", ncols=2)


def _charts(result: Json, obj: TechnicalObject) -> list[Chart]:
    cuts = [cut for cut in result["cut_sets"] if cut["elements"]]
    if not cuts:
        return [Chart("object", "The object.", partial(draw_object, obj=obj), (7, 5))]
    members = set(cuts[0]["elements"])
    values = np.array([id in members for id in obj.ids], float)
    marked = partial(draw_object, obj=obj, values=values, label="the likeliest cut set")
    charts = [Chart("object", f"The object, with {few(cuts[0]['elements'])} marked.", marked, (7, 5))]
    if shown := [cut for cut in cuts[:MOST_BARS] if cut["probability"] > 1e-300]:
        draw = partial(_draw_cuts, cuts=shown, total=estimate(result["failure_probability"]))
        caption = "The likeliest minimal cut sets, beside the chance of failure."
        charts.append(Chart("cut_sets", caption, draw, (7, 1.6 + 0.24 * len(shown))))
    return charts


def _notes(result: Json) -> list[str]:
    notes, certain, listed = [], result["certain_cut_sets"], len(result["cut_sets"])
    if result["fallback"]:
        notes.append(f"The result is sampled, because an exact one is not quick here: {result['fallback']}.")
    if note := result["failure_probability"]["note"]:
        notes.append(f"{note[0].upper()}{note[1:]}.")
    if certain < listed:
        which = f"After the first {certain:,}, the" if certain else "The"
        notes.append(f"{which} cut sets are the likeliest that were found. A likelier one may be missing.")
    if result["cut_set_total"] is not None:
        notes.append(f"There are {_count(result['cut_set_total'])} minimal cut set(s) in all.")
    elif sizes := len(result["cut_set_counts"]):
        notes.append(f"Minimal cut sets of more than {sizes:,} element(s) are not counted.")
    return notes


def _check_table(check: Json | None) -> list[Table]:
    if check is None:
        return []
    columns = [
        "states",
        "agreement",
        "only neural fails",
        "only sampled fails",
        "chance of failure by sampled",
    ]
    row = [check["trials"], ranged(check, "agreement"), check["earlier"], check["later"]]
    row.append(estimate(check["failure_probability"]))
    return [Table("check", "The check against the object's own physics", columns, [row])]


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    failing, working = estimate(result["failure_probability"]), estimate(result["reliability"])
    exact, cuts, check = result["evaluator"] == "exact", result["cut_sets"], result["check"]
    answer = (
        f"The chance of failure is {_chance(failing, exact, float(working))}, "
        f"and the reliability {_chance(working, exact, float(failing))}."
    )
    if failing.note and result["trials"]:
        answer = (
            f"The chance of failure is only known to lie between {failing.low:.4g} and {failing.high:.4g}."
        )
    if cuts and cuts[0]["elements"]:
        found = "" if result["certain_cut_sets"] else " found"
        answer += (
            f" The likeliest cut set{found} is {few(cuts[0]['elements'])}, at {cuts[0]['probability']:.4g}."
        )
    elif cuts:
        answer += " It fails even when intact."
    if check:
        answer += f" Neural and sampled agree on {check['agreement']:.1%} of {check['trials']:,} states."
    given = "" if result["time"] is None else f" at time {result['time']:g}"
    if not given and (common := result["element_failure_probability"]) is not None:
        given = f" with elements that fail at {common:g}"
    how = (
        f"{result['trials']:,} draws"
        if result["trials"]
        else result["method"]
        if exact
        else "no draws needed"
    )
    rows: list[list[Cell]] = [
        [", ".join(cut["elements"]), len(cut["elements"]), cut["probability"]] for cut in cuts
    ]
    counts: list[list[Cell]] = [[size, count] for size, count in enumerate(result["cut_set_counts"], 1)]
    first = next((place for place, row in enumerate(counts) if row[1]), len(counts))
    subject = f"{result['name']}{at_load(result['load'])}{given}"
    return Page(
        title=f"Chance of failure of {subject} ({result['evaluator']}, {how})",
        answer=answer,
        tables=[
            Table(
                "reliability",
                "The object",
                ["failure probability", "reliability"],
                [[failing, working]],
                False,
            ),
            Table(
                "cut_sets", "Minimal cut sets, the likeliest first", ["elements", "size", "probability"], rows
            ),
            Table(
                "cut_set_counts", "Minimal cut sets by size", ["size", "count"], counts[first * (first > 8) :]
            ),
            *_check_table(check),
        ],
        charts=_charts(result, objects[0]),
        notes=_notes(result),
        main="cut_sets",
        series={"by_rank/cut_set_probability": [cut["probability"] for cut in cuts]},
        metrics={"reliability/failure_probability": failing.value, "reliability/reliability": working.value}
        | check_metrics(check),
    )


TERMS = {
    "Chance of failure": "The probability that the object is not operable. Reliability is 1 less that.",
    "Minimal cut set": "Elements whose joint failure stops the object, and of which none can be spared. "
    "Its probability is that all of them are down. Cut sets overlap, so their probabilities do not add "
    "up.",
}


def words(result: Json, objects: Sequence[TechnicalObject]) -> PageWords:
    draws = "Random states are drawn with failures made likelier, and weighted back (importance sampling)."
    agreement = "states on which both give the same verdict."
    return of_study(result, objects, TERMS, damage=[BY_CHANCE], trial=("draws", draws), agreement=agreement)
