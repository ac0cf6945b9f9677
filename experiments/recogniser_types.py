"""The five types of recogniser at equal N, and the method's two figures for one: stabilisation and repair."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import cyclopts
import numpy as np

import nnrel
from nnrel.core.atomic import write_atomically
from nnrel.driver.run import RunResult
from nnrel.report.page import Chart
from nnrel.report.style import COLOURS, render

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WAYS = {"never": "Never retrained", "each": "Retrained after each failure"}


def recognisers(size: int, load: int) -> list[nnrel.Recogniser]:
    layers = {
        "perceptron": [size - size // 3, size // 3],
        "convolutional": [size // 3, size - size // 3],
        "radial-basis": [size],
        "kohonen": [size],
        "hopfield": [size],
    }
    return [nnrel.Recogniser(name=key, architecture=key, layers=layers[key], load=load) for key in layers]


def draw_curves(figure: "Figure", results: dict[str, list[RunResult]]) -> None:
    for axes, (way, runs) in zip(figure.subplots(1, 2, sharey=True), results.items(), strict=True):
        for run, colour in zip(runs, COLOURS, strict=False):
            n = np.arange(run.elements + 1)
            axes.plot(n, run.curve.p, label=f"{run.name}: {float(run.indices.power):.2f}")
            axes.fill_between(n, run.curve.low, run.curve.high, color=colour, alpha=0.15, linewidth=0)
        axes.set(title=WAYS[way], xlabel="dead neurons, n", ylabel="P(n)", xlim=(0, runs[0].elements))
        axes.legend(title="power index", loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)


def main(quick: bool = False, out: Path | None = None, trials: int = 64) -> None:
    """Writes types.png, and the run folders `stabilise` and `repair`, under `out`."""
    out = out or Path("runs/recogniser_types")
    size, load = (9, 3) if quick else (48, 10)
    settings: dict[str, Any] = (
        {"trials": 2, "models": 2, "training_budget": 2} if quick else {"trials": trials}
    )
    objects = recognisers(size, load)[2:4] if quick else recognisers(size, load)

    results = {way: [nnrel.run(obj, retrain=way, **settings) for obj in objects] for way in WAYS}  # type: ignore[arg-type]
    print(
        f"The power index with {size} neurons and {load} classes\n  {'':15}{WAYS['never']:28}{WAYS['each']}"
    )
    for never, each in zip(*results.values(), strict=True):
        print(f"  {never.name:15}{never.indices.power!s:28}{each.indices.power}")
    chart = Chart(
        "types", "P(n) of the five types", lambda figure: draw_curves(figure, results), size=(10, 5)
    )
    out.mkdir(parents=True, exist_ok=True)
    write_atomically(out / "types.png", render(chart, "png")[0])

    obj = nnrel.Recogniser(
        name="Radial-basis network", architecture="radial-basis", layers=[size // 2], load=load
    )
    loop = nnrel.stabilise(obj, out=out / "stabilise", **settings)
    print(f"{obj.title} holds K0 = {loop.target:.2f} with so many classes after each failure:")
    print(" ", *(f"{step.load:g}" if step.load else "none" for step in loop.steps))

    repaired = nnrel.repair(
        obj, kind="retrain", depth=50, moment=2 if quick else None, out=out / "repair", **settings
    )
    best = repaired.best
    print(f"Retrained after failure {best.moment}: index {best.index:.2f}, against {repaired.baseline:.2f}")
    print("Figures:", out)


if __name__ == "__main__":
    cyclopts.run(main)
