"""The page of `nnrel life`."""

from collections.abc import Sequence
from functools import partial

from nnrel.core.estimate import Estimate
from nnrel.core.result import Json
from nnrel.objects.logic import LogicObject
from nnrel.report.methods import damage_words, severity
from nnrel.report.page import Cell, Chart, Figure, Page, PageWords, Table, estimate, with_interval
from nnrel.report.style import COLOURS, GREY, error_bars, name_rows
from nnrel.report.tree_drawing import draw_tree
from nnrel.report.trials import band, with_limits

ENDS = {"life": "limit state", "first_failure": "first failure"}
FIGURES = ("mean", "cv", "at_survival")
SHARES = {"ends_life": "ends the life", "fails_first": "fails first", "spent": "spent by the end"}
MOST_BARS = 15


def _figure(summary: Json, key: str) -> Estimate:
    return with_interval(summary[key], summary[f"{key}_interval"])


def _rows(lives: Json, condition: str = "") -> list[list[Cell]]:
    return [
        [name + condition, lives["evaluator"], *(_figure(lives[end], key) for key in FIGURES)]
        for end, name in ENDS.items()
    ]


def _draw_survival(result: Json, figure: Figure) -> None:
    ax, time = figure.subplots(), result["time"]
    for colour, (end, name) in zip(COLOURS, ENDS.items(), strict=False):
        dashes = "-" if end == "life" else "--"
        band(ax, time, with_limits(result["curves"][end]), name, color=colour, linestyle=dashes, marker="")
        if plain := result["curves"].get(f"{end}_without_severity"):
            ax.plot(time, plain["p"], color=colour, linestyle=":", label=f"{name}, without severity")
        at = result[end]["at_survival"]
        ax.plot(at, result["survival"], "o", color=colour)
        ax.annotate(f"{at:.4g}", (at, result["survival"]), xytext=(5, 5), textcoords="offset points")
    ax.axhline(result["survival"], color=GREY, linewidth=0.8)
    ax.set(xlabel="time", ylabel="share of machines that survive", xlim=(0, time[-1]), ylim=(0, 1.02))
    figure.legend(loc="outside lower center", ncols=2)


def _draw_parts(parts: list[Json], figure: Figure) -> None:
    ax = figure.subplots()
    for shift, key in ((-0.2, "ends_life"), (0.2, "fails_first")):
        shares, errors = error_bars(estimate(part[key]) for part in parts)
        ax.barh([row + shift for row in range(len(parts))], shares, 0.38, xerr=errors, label=SHARES[key])
    name_rows(ax, [part["id"] for part in parts], "share of machines")
    ax.grid(axis="y", visible=False)
    figure.legend(loc="outside lower center", ncols=2)


TERMS = {
    "Limit state": "The wear at which the machine is withdrawn. It may come long after the first failure.",
    "cv": "The coefficient of variation: the standard deviation of the life over its mean.",
    "Life at a percentage": "The time that this share of machines reaches, in the unit of the life laws.",
    "Spent": "A part is spent once it has reached its own limit state.",
}


def _words(result: Json, objects: Sequence[LogicObject]) -> PageWords:
    method = [
        ("exact", "The survival of the machine is integrated over time."),
        ("sampled", f"{result['trials']:,} machines are simulated, which also gives the shares."),
    ]
    return PageWords(TERMS, [damage_words("ageing"), "Nothing is repaired.", *severity(objects)], method)


def page(result: Json, objects: Sequence[LogicObject]) -> Page:
    (machine,), parts = objects, result["parts"]
    percent = f"{100 * result['survival']:.10g} % life"
    rows = _rows(result)
    if result["evaluator"] == "exact":
        rows += _rows(result["sampled"])
    notes = [f"Sampled figures are from {result['trials']:,} machines, with 95 % intervals."]
    if result["severity"]:
        rows += _rows(result["without_severity"], ", without severity")
        notes.append(f"A severity of {result['severity']}, drawn once per machine, divides all its lives.")
    ending = {part["id"]: part["ends_life"]["value"] for part in parts}
    shown = parts[:MOST_BARS]
    return Page(
        title=f"Life: {machine.title}",
        answer="\n".join(
            f"To {result[end]['rule']}: mean {_figure(result[end], 'mean')}, "
            f"{percent} {_figure(result[end], 'at_survival')}."
            for end in ENDS
        ),
        tables=[
            Table("lives", "Lives", ["to the", "evaluator", "mean", "cv", percent], rows),
            Table(
                "schemes",
                "The scheme that ends the life",
                ["scheme", "share of machines"],
                [[entry["scheme"], estimate(entry["share"])] for entry in result["schemes"]],
                terminal=len(result["schemes"]) > 1,
            ),
            Table(
                "parts",
                "Shares of machines in which a part",
                ["part", *SHARES.values()],
                [[part["id"], *(estimate(part[key]) for key in SHARES)] for part in parts],
            ),
        ],
        charts=[
            Chart("survival", f"Survival, with the {percent} marked.", partial(_draw_survival, result)),
            Chart(
                "parts",
                f"The {len(shown)} part(s) that most often end the life, with 95 % intervals.",
                partial(_draw_parts, shown),
                (7.0, 1.5 + 0.32 * len(shown)),
            ),
            Chart(
                "tree",
                "The tree of parts.",
                lambda figure: draw_tree(
                    figure, machine, [ending[id] for id in machine.ids], "share of lives that the part ends"
                ),
            ),
        ],
        notes=notes,
        series={f"survival/{name}": curve["p"] for name, curve in result["curves"].items()},
        metrics={f"{end}/{key}": result[end][key] for end in ENDS for key in FIGURES},
        words=_words(result, objects),
    )
