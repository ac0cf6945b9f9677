"""The 25-bar tower sized for the power index at equal weight, with P(n) before and after."""

from functools import partial
from io import BytesIO
from pathlib import Path

import cyclopts
import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread

import nnrel
from nnrel.report.page import Chart
from nnrel.report.style import render
from nnrel.report.trials import band

MOST_SHOWN = 9
"""Neither tower survives more failures."""


def draw(figure: Figure, result: nnrel.Design) -> None:
    towers, curves = figure.subplots(1, 2, width_ratios=(1.7, 1))
    result.plot("changes").savefig(drawing := BytesIO(), format="png", dpi=150, bbox_inches="tight")
    drawing.seek(0)
    towers.imshow(imread(drawing))
    towers.set_axis_off()
    score = result.to_dict()["goals"]["index"]
    for key, label in ("curve_before", "given"), ("curve_after", "designed, at the same weight"):
        lines = [np.asarray(score[key][line][: MOST_SHOWN + 1]) for line in ("p", "low", "high")]
        band(curves, list(range(MOST_SHOWN + 1)), lines, label)
    curves.set(xlabel="members lost at random, n", ylabel="chance of standing, P(n)", ylim=(-0.03, 1.22))
    curves.set_yticks(np.linspace(0, 1, 6))
    curves.legend(loc="upper right")


def main(quick: bool = False, out: Path | None = None) -> None:
    """Write the run folder and `tower_design.png` under `out`."""
    out = out or Path("runs/tower_design")
    result = nnrel.design(
        "bar-25",
        load=1.6,
        goal="worst-loss" if quick else "index",
        trials=None if quick else 1024,
        out=out / "design",
    )
    score = result.goals["index"]
    print(f"The power index goes from {score.before} to {score.after}")
    chart = Chart("tower_design", "", partial(draw, result=result), (10, 3.6))
    (out / "tower_design.png").write_bytes(render(chart, "png", dpi=110)[0])
    print("Figures:", out)


if __name__ == "__main__":
    cyclopts.run(main)
