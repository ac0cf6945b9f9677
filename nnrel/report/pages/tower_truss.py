"""The page of `nnrel tower-truss`."""

from collections.abc import Sequence
from functools import partial
from typing import cast

from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.objects.truss import Truss
from nnrel.report.methods import ALL_OR_NOTHING, damage_words
from nnrel.report.page import Cell, Chart, Figure, Page, PageWords, Table, estimate
from nnrel.report.terms import CURVE, POWER
from nnrel.report.trials import band, check_table, point, reach, survival_axes, with_limits
from nnrel.report.truss_drawing import draw_truss, truss_chart

MOST_POINTS_ON_A_TERMINAL = 10

TERMS = CURVE | POWER | {"Critical member": "One whose loss alone brings the tower down."}
METHOD = [
    ("logic", "The tower's published logic, counted exactly."),
    ("rigid", "The truss, which stands while it is no mechanism."),
    ("plastic, elastic, brittle", "The truss under its loads."),
]


def _name(model: Json) -> str:
    return "logic model" if model["model"] == "logic" else f"{model['model']} truss"


def _draw_curves(result: Json, count: int, figure: Figure) -> None:
    axes = figure.subplots()
    for model in result["models"]:
        label = f"{_name(model)}, K = {model['indices']['power']['value']:.3g}"
        band(axes, range(count), with_limits(model["curve"]), label)
    survival_axes(axes, f"failed members n, of {result['elements']}")
    axes.legend(loc="upper right")


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    truss, models = cast(Truss, objects[1]), result["models"]
    own = models[-1]
    powers = {model["model"]: estimate(model["indices"]["power"]) for model in models}
    answer = (
        f"Power index {powers['logic']} by the logic model, and {powers[own['model']]} as a {_name(own)}: "
        f"{estimate(own['power_ratio'])} times as much."
    )
    summary: list[list[Cell]] = [
        [_name(m), m["evaluator"], powers[m["model"]], estimate(m["power_ratio"]), len(m["critical_members"])]
        for m in models
    ]
    curves: list[list[Cell]] = [
        [n, *(point(model["curve"], n) for model in models)] for n in range(result["elements"] + 1)
    ]
    fatal = [set(model["critical_members"]) for model in models]
    critical = [[id, *("yes" if id in ids else "" for ids in fatal)] for id in truss.ids]
    names = [_name(model) for model in models]
    count = min(max(reach(*(model["curve"] for model in models)), 2), result["elements"]) + 1
    notes = [
        "The logic model knows no geometry and no load. A rigid truss has no mechanism; a plastic, "
        "elastic or brittle one carries every load case. A critical member brings the tower down when "
        "lost alone."
    ]
    if truss.has_random_values:
        notes.append("Each trial draws its own strengths and loads. Critical members are those at the means.")
    caption = "The truss under its first load case. Dashed members are tension-only."
    shown = [curves[n] for n in sorted({1, *range(0, count, -(-count // MOST_POINTS_ON_A_TERMINAL))})]
    return Page(
        title=f"Tower as a truss: {result['name']}",
        answer=answer,
        tables=[
            Table(
                "models", "Models", ["model", "evaluator", "power", "over logic", "critical members"], summary
            ),
            Table("fall", "P(n) while it falls", ["n", *names], shown),
            *check_table({_name(model): model["check"] for model in models}),
            Table("curves", "P(n)", ["n", *names], curves, terminal=False),
            Table("critical", "Critical members", ["member", *names], critical, terminal=False),
        ],
        charts=[
            Chart(
                "curves",
                "P(n) by logic and by geometry, with 95 % intervals.",
                partial(_draw_curves, result, count),
            ),
            truss_chart("truss", caption, draw_truss, truss, case=next(iter(truss.cases), None)),
        ],
        notes=notes,
        series={f"P/{model['model']}": model["curve"]["p"] for model in models},
        metrics={f"power/{name}": power.value for name, power in powers.items()},
        words=PageWords(TERMS, [damage_words("random"), f"{ALL_OR_NOTHING} Nothing is repaired."], METHOD),
    )
