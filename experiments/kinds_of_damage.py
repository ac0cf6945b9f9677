"""Random, nearby and worst damage side by side on one water network.

It needs the extra `hydraulics`, for EPANET's example Net3 as WNTR ships it, or a network with positions as
`--file`.
"""

from importlib.util import find_spec
from pathlib import Path

import cyclopts
import numpy as np
from matplotlib.figure import Figure

import nnrel
from nnrel.report.page import Chart
from nnrel.report.style import render
from nnrel.report.trials import band

ORDERS = {"random": "at random", "nearby": "nearby, outward from one place", "worst": "the worst order found"}


def example() -> Path:
    wntr = find_spec("wntr")
    if wntr is None or wntr.origin is None:
        raise SystemExit("WNTR is missing. Install the extra `hydraulics`, or give --file.")
    return Path(wntr.origin).parent / "library" / "networks" / "Net3.inp"


def main(quick: bool = False, out: Path | None = None, file: Path | None = None, trials: int = 1024) -> None:
    """The figure and a run folder for each order are written under `out`."""
    out, network = out or Path("runs/kinds_of_damage"), nnrel.load(file or example())
    curves = {
        order: nnrel.performance(
            network, order=order, trials=8 if quick else trials, out=out / order
        ).objects[0]
        for order in ORDERS
    }
    for order, curve in curves.items():
        half = np.asarray(curve.n)[np.argmax(curve.mean <= 0.5)]
        print(f"{order}: half the demand is lost after {half} failures, and the area is {curve.area}")

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        for order, curve in curves.items():
            band(axes, np.asarray(curve.n).tolist(), [curve.mean, curve.low, curve.high], ORDERS[order])
        axes.set(xlabel=f"failed links, n, of {len(network.ids)}", ylabel="share of the demand served")
        axes.legend()

    (png,) = render(Chart("kinds_of_damage", "", draw), "png", dpi=100)
    (out / "kinds_of_damage.png").write_bytes(png)
    print(f"The figure is {out / 'kinds_of_damage.png'}")


if __name__ == "__main__":
    cyclopts.run(main)
