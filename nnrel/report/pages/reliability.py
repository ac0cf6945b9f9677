"""The page of `nnrel reliability`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from nnrel.core.errors import few
from nnrel.core.estimate import Estimate
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.drawings import marked_chart, object_chart
from nnrel.report.methods import BY_CHANCE, of_study
from nnrel.report.page import Cell, Chart, Figure, Page, PageWords, Table, ends, estimate
from nnrel.report.style import COLOURS, GREY, name_rows, plain_log_axis
from nnrel.report.trials import agreement, at_load, ranged, table_of_check
from nnrel.report.words.objects import performance_of

MOST_BARS = 20
DRAWN = (7, 5)  # inches


def _chance(found: Estimate, exact: bool, rest: float) -> str:
    """A chance near 1 would round to it, so it is shown by the `rest`."""
    if 0 < rest < 1e-3:
        return f"1 - {rest:.{6 if exact else 4}g}"
    return f"{found.value:.6g}" if exact else str(found)


def _count(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"{count:.4g}"


def _draw_cuts(figure: Figure, cuts: Sequence[Json], total: Estimate) -> None:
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
    axes.set(xscale="log", xlim=(left, right))
    axes.locator_params(axis="x", numticks=5)
    plain_log_axis(axes.xaxis)
    name_rows(axes, [", ".join(cut["elements"]) for cut in cuts], "probability", 48)
    figure.legend(loc="outside lower center", ncols=2)


def _charts(result: Json, obj: TechnicalObject) -> list[Chart]:
    cuts = [cut for cut in result["cut_sets"] if cut["elements"]]
    if not cuts:
        return [replace(object_chart(obj), size=DRAWN)]
    likeliest = cuts[0]["elements"]
    caption = f"The object, with {few(likeliest)} marked."
    charts = [replace(marked_chart("object", caption, obj, likeliest, "the likeliest cut set"), size=DRAWN)]
    if shown := [cut for cut in cuts[:MOST_BARS] if cut["probability"] > 1e-300]:
        draw = partial(_draw_cuts, cuts=shown, total=estimate(result["failure_probability"]))
        caption = "The likeliest minimal cut sets, beside the chance of failure."
        charts.append(Chart("cut_sets", caption, draw, (7, 1.6 + 0.24 * len(shown))))
    return charts


def _notes(result: Json, obj: TechnicalObject) -> list[str]:
    notes, certain, listed = [], result["certain_cut_sets"], len(result["cut_sets"])
    if result["fallback"]:
        notes.append(f"The result is sampled, because an exact one is not quick here: {result['fallback']}.")
    if note := result["failure_probability"]["note"]:
        notes.append(f"{note[0].upper()}{note[1:]}.")
    if failed := result.get("failed"):
        ways = "cut sets" if result.get("modes") is None else "modes"
        notes.append(f"These have failed already, and the {ways} are those of the rest: {few(failed)}.")
    reason = (result.get("frequency") or {}).get("note")
    if reason and not obj.is_sparse and any(element.mttr is not None for element in obj.elements):
        notes.append(f"There is no frequency of failure: {reason}.")
    if certain < listed:
        which = f"After the first {certain:,}, the" if certain else "The"
        notes.append(f"{which} cut sets are the likeliest that were found. A likelier one may be missing.")
    if result["cut_set_total"] is not None:
        notes.append(f"There are {_count(result['cut_set_total'])} minimal cut set(s) in all.")
    elif sizes := len(result["cut_set_counts"]):
        notes.append(f"Minimal cut sets of more than {sizes:,} element(s) are not counted.")
    return notes


EXPECTED = {
    "beta": "β",
    "performance": "expected performance",
    "shed": "expected load shed",
    "frequency": "frequency of failure",
    "mean_down_time": "mean down time",
}


def _expected(result: Json) -> dict[str, Estimate]:
    """The further figures that have a value."""
    found = {key: estimate(result[key]) for key in EXPECTED if result.get(key)}
    return {key: each for key, each in found.items() if each.value is not None}


def _consequences(result: Json, obj: TechnicalObject) -> str:
    found, said = _expected(result), ""
    if "beta" in found and not result["failure_probability"]["note"]:
        said += f" β is {found['beta']}."
    if "performance" in found and result["performance"] != result["reliability"]:
        if "shed" in found:
            said += f" The expected load shed is {found['shed']}."
        else:
            said += f" The expected {performance_of(obj)[0]} is {found['performance']}."
    if "mean_down_time" in found:
        said += (
            f" It fails {found['frequency']} times per unit of time, and then stays down for "
            f"{found['mean_down_time']} on average."
        )
    return said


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
    if check.get("performance"):
        columns.append("performance by sampled")
        row.append(estimate(check["performance"]))
    return table_of_check(columns, [row])


def _answer(result: Json, obj: TechnicalObject) -> str:
    failing, working = estimate(result["failure_probability"]), estimate(result["reliability"])
    exact, cuts = result["evaluator"] == "exact", result["cut_sets"]
    answer = (
        f"The chance of failure is {_chance(failing, exact, float(working))}, "
        f"and the reliability {_chance(working, exact, float(failing))}."
    )
    if failing.note and result["trials"]:
        between = ends(failing.low or 0, failing.high or 0, " and ")
        answer = f"The chance of failure is only known to lie between {between}."
    elif failing.high and not failing.value and failing.note:
        answer = f"It can fail, with a chance of at most {failing.high:.4g}."
    if cuts and cuts[0]["elements"]:
        found = "" if result["certain_cut_sets"] else " found"
        chance = f", at {cuts[0]['probability']:.4g}" if cuts[0]["probability"] else ""
        answer += f" The likeliest cut set{found} is {few(cuts[0]['elements'])}{chance}."
    elif cuts:
        answer += " It has failed already." if result.get("failed") else " It fails even when intact."
    return answer + _consequences(result, obj) + agreement(result["check"])


def _title(result: Json) -> str:
    given = "" if result["time"] is None else f" at time {result['time']:g}"
    if not given and (common := result["element_failure_probability"]) is not None:
        given = f" with elements that fail at {common:g}"
    how = result["method"] if result["evaluator"] == "exact" else "no draws needed"
    if result["trials"]:
        how = f"{result['trials']:,} draws"
    subject = f"{result['name']}{at_load(result['load'])}{given}"
    return f"Chance of failure of {subject} ({result['evaluator']}, {how})"


def _cut_tables(result: Json) -> list[Table]:
    rows: list[list[Cell]] = [
        [", ".join(cut["elements"]), len(cut["elements"]), cut["probability"]] for cut in result["cut_sets"]
    ]
    counts = list(enumerate(result["cut_set_counts"], 1))
    first = next((place for place, row in enumerate(counts) if row[1]), len(counts))
    return [
        Table("cut_sets", "Minimal cut sets, the likeliest first", ["elements", "size", "probability"], rows),
        Table("cut_set_counts", "Minimal cut sets by size", ["size", "count"], counts[first * (first > 8) :]),
    ]


TERMS = {
    "Chance of failure": "The probability that the object is not operable. Reliability is 1 less that.",
    "β": "The reliability index: a standard normal variable falls below -β with the chance of failure.",
    "Minimal cut set": "Elements whose joint failure stops the object, and of which none can be spared. "
    "Its probability is that all of them are down. Cut sets overlap, so their probabilities do not add "
    "up.",
}


REPAIR_TERMS = {
    "Frequency of failure": "How often the object goes from working to failed, in the long run, per unit of "
    "the time in which mttf and mttr are given.",
    "Mean down time": "The chance of failure over that frequency.",
}


def _any_chance(obj: TechnicalObject) -> bool:
    return any(element.failure_probability or element.life for element in obj.elements)


def _words(result: Json, objects: Sequence[TechnicalObject]) -> PageWords:
    draws = "Random states are drawn with failures made likelier, and weighted back (importance sampling)."
    if objects[0].is_sparse:
        draws = "Each draw has a binomial number of faults, at random places."
    terms, mending = dict(TERMS), "Nothing is repaired."
    damage = [BY_CHANCE]
    if result.get("modes") is not None:
        from nnrel.report.collapse import TERMS as OF_MODES

        del terms["Minimal cut set"]
        terms |= OF_MODES
        damage = ["Strengths and loads are drawn from their laws."]
        damage += [BY_CHANCE] * (result["element_failure_probability"] is not None or _any_chance(objects[0]))
    if "performance" in (expected := _expected(result)):
        terms["Expected performance"] = f"The mean of the performance. {performance_of(objects[0])[1]}"
    if "shed" in expected:
        terms["Expected load shed"] = "The mean of the load that is not delivered, in the network's own unit."
    if "frequency" in expected:
        terms |= REPAIR_TERMS
        mending = "Each element fails and is repaired by itself, and the figures are long-run averages."
    same = "states on which both give the same verdict."
    return of_study(
        result, objects, terms, damage=damage, mending=mending, trial=("draws", draws), agreement=same
    )


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    obj, expected, has_modes = objects[0], _expected(result), result.get("modes") is not None
    chances = {key: estimate(result[key]) for key in ("failure_probability", "reliability")}
    figures = [(EXPECTED[key], each) for key, each in expected.items()]
    if (left := expected.get("performance")) and 0 < 1 - float(left) < 1e-3:  # It would be shown as 1.
        lost = Estimate(1 - float(left), 1 - (left.high or 1), 1 - (left.low or 0))
        figures.append(("1 - expected performance", lost))
    columns = ["failure probability", "reliability"]
    whole = Page(
        title=_title(result),
        answer=_answer(result, obj),
        tables=[
            Table("reliability", "The object", columns, [list(chances.values())], terminal=False),
            *([Table("expected", "Further figures", ["figure", "value"], figures)] if figures else []),
            *([] if has_modes or obj.is_sparse else _cut_tables(result)),
            *_check_table(result["check"]),
        ],
        charts=_charts(result, obj),
        notes=_notes(result, obj),
        main="reliability" if obj.is_sparse else "cut_sets",
        series={"by_rank/cut_set_probability": [cut["probability"] for cut in result["cut_sets"]]},
        metrics={f"reliability/{key}": each.value for key, each in (chances | expected).items()},
        words=_words(result, objects),
    )
    if not has_modes:
        return whole
    from nnrel.report.collapse import with_modes

    return with_modes(whole, result, obj)
