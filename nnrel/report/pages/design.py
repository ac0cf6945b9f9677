"""The page of `nnrel design`."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, cast

from nnrel.core.errors import few
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.drawings import marked_chart, object_chart
from nnrel.report.methods import of_study, unusual_damage
from nnrel.report.page import Cell, Chart, Figure, Page, PageWords, Table, estimate
from nnrel.report.style import COLOURS, GREY, PALE, error_bars, name_rows, plain_log_axis
from nnrel.report.terms import CURVE, POWER, SAME_PERFORMANCE
from nnrel.report.trials import (
    at_load,
    curve_runs,
    curves_table,
    draw_by_share,
    method,
    ranged,
    table_of_check,
)
from nnrel.report.words.objects import counted, listed, performance_of

if TYPE_CHECKING:
    from nnrel.objects.truss import Truss

GOALS = {
    "index": "power index",
    "worst-loss": "performance after the worst single loss",
    "reliability": "chance of failure",
}
SIDES = {"before": "given", "after": "design"}


def _of_kind(changes: Sequence[Json], kind: str) -> list[str]:
    return [change["element"] for change in changes if change["change"] == kind]


def _what_changed(changes: Sequence[Json]) -> str:
    """A clause such as "adds a-b and c-d"."""
    added, resized, retrained, guarded = (
        _of_kind(changes, kind) for kind in ("added", "resized", "retrained", "guarded")
    )
    parts = [f"adds {listed(added) if 0 < len(added) <= 6 else few(added, 6)}"] * bool(added)
    parts += [f"resizes {counted(len(resized), 'member')}"] * bool(resized)
    parts += [f"retrains {counted(len(retrained), 'layer')}"] * bool(retrained)
    return " and ".join(parts + [f"guards {counted(len(guarded), 'layer')}"] * bool(guarded))


def _answer(result: Json) -> str:
    goal, before = GOALS[result["goal"]], estimate(result["before"])
    if result["improved"]:
        moves = "falls" if result["goal"] == "reliability" else "rises"
        answer = (
            f"The design {_what_changed(result['changes'])}. The {goal} {moves} from {before} to "
            f"{estimate(result['after'])}, a gain of {estimate(result['gain'])}."
        )
        if worse := [GOALS[name] for name, score in result["goals"].items() if _is_worse(score)]:
            answer += f" But the {' and the '.join(worse)} {'get' if len(worse) > 1 else 'gets'} worse."
        return answer
    answer = f"No gain is shown, so the given object is returned. Its {goal} is {before}."
    if rejected := result["rejected"]:
        return (
            f"{answer} The best design found {_what_changed(rejected['changes'])}, but {rejected['reason']}."
        )
    return answer + (" No change within the limits improves it." if result["exhaustive"] else "")


def _is_worse(score: Json) -> bool:
    high = score["gain"]["high"]
    return high is not None and high < -1e-6 * abs(score["before"]["value"])


def _goals(result: Json) -> Table:
    rows: list[list[Cell]] = [
        [
            GOALS[name] + " (the goal)" * (name == result["goal"]),
            *(estimate(score[key]) for key in ("before", "after", "gain")),
            method(score),
        ]
        for name, score in result["goals"].items()
        if score["evaluator"]
    ]
    return Table(
        "goals", "The goals before and after", ["goal", "before", "after", "gain", "scored by"], rows
    )


def _changes(changes: Sequence[Json]) -> list[Table]:
    """A column that no change fills is left out. The two numbers of a guard are the ends of its range."""
    names = {"element": "element", "change": "change", "before": "area before", "after": "area after"}
    if _of_kind(changes, "retrained") or _of_kind(changes, "guarded"):
        names |= {"element": "layer", "before": "passes from", "after": "passes up to"}
    names["cost"] = "cost"
    keys = [key for key in names if any(change[key] is not None for change in changes)]
    rows = [[change[key] for key in keys] for change in changes]
    return [Table("changes", "What changed", [names[key] for key in keys], rows)] if rows else []


def _checks(result: Json) -> list[Table]:
    score, sides = result["goals"][result["goal"]], list(SIDES.items())[: 1 + result["improved"]]
    checks = {name: check for side, name in sides if (check := score[f"check_{side}"])}
    rows: list[list[Cell]] = [
        [name, ranged(check, "agreement"), check["trials"]] for name, check in checks.items()
    ]
    columns = ["object", "agreement", "compared"]
    if result["goal"] != "worst-loss":
        columns.append(f"{GOALS[result['goal']]} by sampled")
        for row, check in zip(rows, checks.values(), strict=True):
            row.append(ranged(check, "power") if "power" in check else estimate(check["failure_probability"]))
    return table_of_check(columns, rows)


def _draw_curves(figure: Figure, curves: dict[str, Json], sizes: Sequence[int]) -> None:
    draw_by_share(figure, curves, sizes, (GREY, COLOURS[0]))
    if any("n" in curve for curve in curves.values()):  # Such a network may stop at a millionth of its bits.
        axes = figure.gca()
        axes.set_xscale("symlog", linthresh=1 / sizes[0])
        plain_log_axis(axes.xaxis)
        axes.set_xlim(left=0)


def _draw_goals(figure: Figure, scores: dict[str, Json]) -> None:
    for place, (name, score) in enumerate(scores.items(), 1):
        axes = figure.add_subplot(len(scores), 1, place)
        value, errors = error_bars(estimate(score[side]) for side in SIDES)
        high = value + errors[1]
        axes.barh(list(SIDES.values()), value, 0.6, xerr=errors, color=[PALE, COLOURS[0]])
        for row, (number, end) in enumerate(zip(value, high, strict=True)):
            axes.annotate(f"{number:.4g}", (end, row), (6, 0), textcoords="offset points", va="center")
        better = "lower" if name == "reliability" else "higher"
        axes.set_title(f"{GOALS[name].capitalize()} ({better} is better)", size=10, loc="left")
        axes.set(xlim=(0, 1.2 * high.max() or 1), ylim=(1.5, -0.5), xticks=[])
        axes.spines["bottom"].set_visible(False)
        axes.grid(False)


def _draw_layers(figure: Figure, changes: Sequence[Json]) -> None:
    """A row for each layer that changed: a mark if it is retrained, and the range that its guard passes."""
    rows = {name: row for row, name in enumerate(dict.fromkeys(change["element"] for change in changes))}
    figure.set_size_inches(7, min(1.3 + 0.3 * len(rows), 12))
    marks, ranges = figure.subplots(1, 2, sharey=True, width_ratios=(1, 5))
    retrained = [rows[name] for name in _of_kind(changes, "retrained")]
    marks.plot([0] * len(retrained), retrained, "o", color=COLOURS[0])
    name_rows(marks, list(rows), "retrained")
    marks.tick_params(axis="y", labelsize=min(10, 600 / len(rows)))
    marks.set(xticks=[], ylabel="layer")
    for guard in (change for change in changes if change["change"] == "guarded"):
        ranges.barh(
            rows[guard["element"]], guard["after"] - guard["before"], 0.5, guard["before"], color=COLOURS[1]
        )
    ranges.use_sticky_edges = False
    ranges.set_xlabel("values that its guard lets pass")


def _change_chart(changes: Sequence[Json], objects: Sequence[TechnicalObject]) -> Chart:
    design = objects[-1]
    if _of_kind(changes, "resized"):
        from nnrel.report.truss_drawing import draw_sizes

        given, sized = cast("Sequence[Truss]", objects)
        return Chart(
            "changes", "How the members' areas change.", partial(draw_sizes, given=given, design=sized)
        )
    if _of_kind(changes, "guarded"):
        return Chart("changes", "The layers that changed.", partial(_draw_layers, changes=changes))
    if added := set(_of_kind(changes, "added")).intersection(() if design.is_sparse else design.ids):
        return marked_chart("changes", "The design, with what is added.", design, added, "added")
    return object_chart(design)


def _notes(result: Json, given: TechnicalObject, design: TechnicalObject) -> list[str]:
    notes = [
        f"The {GOALS[name]} is not given: {score['gain']['note']}."
        for name, score in result["goals"].items()
        if not score["evaluator"]
    ]
    if result["improved"]:
        notes += [f"The additions cost {result['cost']:g}."] if result["cost"] is not None else []
        if (volume := result["volume"]) is not None:
            share = 100 * volume / cast("Truss", given).volume
            notes.append(f"The volume is {volume:.6g}, which is {share:.4g} % of the given one.")
        sure = result["exhaustive"]
        notes.append(
            "No design within the limits is better by this goal." if sure else "A better design may exist."
        )
        if design.declaration.holds_code:
            notes.append("The result's `module` is the design, and runs without nnrel.")
        else:
            notes.append("In a run folder, the design is design.yaml, which every command takes.")
    if result["threshold"] is not None:
        notes.append(f"Before and after, the network is held to the threshold {result['threshold']:.4g}.")
    return notes + unusual_damage(result)


AGREEMENT = {"worst-loss": SAME_PERFORMANCE, "reliability": "states in which the two give the same verdict."}
PROOF = (
    "The design and the given object are scored alike, on trials that played no part in the search. The "
    "design is returned only if the interval of its gain lies above 0. The other two goals get fewer trials, "
    "by the object's own rule where it has one."
)


def _words(result: Json, objects: Sequence[TechnicalObject]) -> PageWords:
    terms = {
        **CURVE,
        **POWER,
        "Worst loss": "The least performance after the loss of any one element. "
        + performance_of(objects[0])[1],
        "Chance of failure": "The probability that the object is not operable, from its elements' "
        "probabilities and its random values.",
        "Gain": "By how much the design is better. For the chance of failure, it is by how much that falls.",
    }
    agreement = AGREEMENT.get(result["goal"], "trials that stop at the same failure under both.")
    said = of_study(result, objects, terms, agreement=agreement)
    return said._replace(method=[("The proof", PROOF), *said.method])


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    scores = {name: score for name, score in result["goals"].items() if score["evaluator"]}
    charts, curves = [_change_chart(result["changes"], objects)], {}
    if "index" in scores:
        sides = list(SIDES.items())[: len(objects)]
        curves = {name: scores["index"][f"curve_{side}"] for side, name in sides}
        draw = partial(_draw_curves, curves=curves, sizes=[len(obj.elements) for obj in objects])
        charts.append(Chart("curves", "The survival curves, on one scale of shares.", draw))
    if result["improved"]:
        caption, size = "Each goal before and after. One can improve while another gets worse.", len(scores)
        charts.append(Chart("goals", caption, partial(_draw_goals, scores=scores), (7, 0.2 + 1.1 * size)))
    return Page(
        title=f"A design for {result['name']}{at_load(result['load'])} ({method(result)})",
        answer=_answer(result),
        tables=[
            _goals(result),
            *_changes(result["changes"]),
            *_checks(result),
            *[curves_table(curves)] * bool(curves),
        ],
        charts=charts,
        notes=_notes(result, objects[0], objects[-1]),
        runs=curve_runs(curves),
        metrics={
            f"{name}/{key}": score[key]["value"]
            for name, score in scores.items()
            for key in ("before", "after", "gain")
        },
        words=_words(result, objects),
    )
