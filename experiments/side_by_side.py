"""One figure for runs of the same object under different physics, on the same damage orders."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nnrel.driver.run import RunResult
from nnrel.report.page import Chart
from nnrel.report.style import render
from nnrel.report.tensorboard import TensorBoard


def show(title: str, runs: dict[str, RunResult], out: Path) -> None:
    """Print and draw each P(n), and how many failures sooner than in the first run each trial ends."""
    base, first = next(iter(runs.items()))
    sooner = {name: np.asarray(first.failure_steps) - run.failure_steps for name, run in runs.items()}
    print(f"{title}\n  {'':24}{'power index':28}trials that end sooner than under {base}")
    for name, run in runs.items():
        print(f"  {name:24}{run.indices.power!s:28}{(sooner[name] > 0).sum()} of {run.trials}")

    def draw(figure: Figure) -> None:
        curves, gaps = figure.subplots(1, 2)
        n = np.arange(min(int(np.asarray(first.failure_steps).max()), first.elements) + 1)
        for name, run in runs.items():
            (line,) = curves.plot(n, run.curve.p[n], label=name)
            style = {"color": line.get_color(), "linestyle": line.get_linestyle()}
            curves.fill_between(n, run.curve.low[n], run.curve.high[n], color=style["color"], alpha=0.1, lw=0)
            if run is not first:
                steps = np.arange(min(sooner[name].min(), 0), sooner[name].max() + 2)
                gaps.plot(steps, (sooner[name] >= steps[:, None]).mean(axis=1), **style)
        curves.set(xlabel="failed elements, n", ylabel="P(n), with its 95 % interval")
        gaps.set(xlabel=f"failures sooner than under {base}, k", ylabel="share of trials at least k sooner")
        for axes in (curves, gaps):
            axes.set_ylim(0, 1.02)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        curves.legend()
        figure.suptitle(title)

    png, board = render(Chart("side-by-side", title, draw, (10, 4)), "png")[0], TensorBoard(out)
    (out / "side-by-side.png").write_bytes(png)
    board.image("figures/side-by-side", png)
    for name, run in runs.items():
        for n, p in enumerate(run.curve.p):
            board.scalar(f"P(n)/{name}", p, n)
    board.finish()
    print("Figures:", out)
