"""The drop in accuracy after each failure and its recovery, as a figure and as series."""

from functools import partial

import numpy as np

from nnrel.core.observer import RECOVERY_SERIES
from nnrel.core.result import Json
from nnrel.report.page import Chart, Figure
from nnrel.report.style import COLOURS, GREY, whole_ticks

KEYS = ("before", "after", "training_steps")


def _retrained(result: Json) -> bool:
    recovery = result["recovery"]
    return any(recovery["training_steps"]) or recovery["before"] != recovery["after"]


def _draw(figure: Figure, result: Json) -> None:
    mean, one, retrained = result["recovery"], result.get("history"), _retrained(result)
    grid = figure.subplots(
        1 + retrained,
        1 + bool(one),
        squeeze=False,
        sharex="col",
        sharey="row",
        height_ratios=[3, 1.3][: 1 + retrained],
    )
    trials = f"first {mean['trials']} trials" if mean.get("trials") else "surviving trials"
    for column, (data, title) in enumerate([(mean, f"Mean of the {trials}"), (one, "The first trial")]):
        if not data:
            continue
        axes, n = grid[0, column], np.array(data["n"])
        dots = {"marker": "o", "markersize": 3.5 if len(n) <= 45 else 0, "linestyle": "-"}
        if retrained:
            axes.vlines(
                n,
                data["before"],
                data["after"],
                color=GREY,
                linewidth=0.6,
                alpha=0.6 if len(n) < 150 else 0.1,
            )
            axes.plot(
                n,
                data["before"],
                color=COLOURS[1],
                label="just after the failure",
                **dots | {"linestyle": "--"},
            )
            grid[1, column].fill_between(n, data["training_steps"], step="mid", color=COLOURS[2], linewidth=0)
        axes.plot(
            n, data["after"], color=COLOURS[0], label="after retraining" if retrained else "accuracy", **dots
        )
        axes.axhline(
            result["model"]["threshold"], color="black", linestyle=":", linewidth=1, label="threshold"
        )
        axes.set(ylim=(-0.03, 1.05))
        axes.set_title(title, size=10)
        grid[-1, column].set_xlabel("failed elements, n")
        whole_ticks(axes.xaxis, most=6)
    grid[0, 0].set_ylabel("accuracy")
    if retrained:
        grid[1, 0].set_ylabel("training steps")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def recovery_charts(result: Json) -> list[Chart]:
    if not result.get("recovery"):
        return []
    caption = "The network's accuracy as damage grows. It was not retrained."
    if _retrained(result):
        caption = (
            "The drop in accuracy just after a failure, its recovery, and the training steps that this took."
        )
    if result["recovery"]["leaps"] and result.get("stride", 1) == 1:
        caption += " Several elements failed between some tests, and such a test stands for each of them."
    charts = [
        Chart("recovery", caption, partial(_draw, result=result), (8.0, 4.6 if _retrained(result) else 3.6))
    ]
    if (result.get("history") or {}).get("answers"):
        from nnrel.report.recogniser_drawing import draw_answers

        draw = partial(draw_answers, description=result["model"], history=result["history"])
        charts.append(
            Chart("answers", "Some test patterns, and the first trial's answers as damage grows.", draw)
        )
    return charts


def recovery_series(result: Json) -> dict[str, list[float | None]]:
    if not (recovery := result.get("recovery")):
        return {}
    series = {}
    for name, key in zip(RECOVERY_SERIES, KEYS, strict=True):
        at = dict(zip(recovery["n"], recovery[key], strict=True))
        series[f"retraining/{name}"] = [at.get(n) for n in range(recovery["n"][-1] + 1)]
    return series
