"""A lattice tower from its geometry to β, its fragility under wind, and its safe life under corrosion."""

from functools import partial
from io import BytesIO
from pathlib import Path

import cyclopts
from matplotlib.figure import Figure
from matplotlib.image import imread

import nnrel
from nnrel.companions import trusses
from nnrel.report.collapse import draw_fragility, draw_mode
from nnrel.report.page import Chart
from nnrel.report.pages.forecast import mark_states
from nnrel.report.style import COLOURS, render
from nnrel.report.trials import band

DESIGN_PROBABILITY = 1e-4


def tower(sections: int) -> nnrel.Truss:
    """Metres, newtons and years. The wind is the highest of a life, and the figures are made up."""
    return trusses.tower_truss(
        nnrel.Tower(name="Lattice tower", faces=4, lattice="rigid-cross", sections=sections),
        height=3 * sections,
        chord_second_moment=4e-6,
        strut_second_moment=8e-7,
        brace_second_moment=8e-7,
        buckling_curve="b",
        unit_weight=77e3,
        permanent=40e3,
        wind=95e3,
        wind_cv=0.25,
        strength_cv=0.07,
        strength_correlation=0.3,
        section_loss=0.004,
        section_loss_cv=0.3,
    )


def draw(figure: Figure, truss: nnrel.Truss, new: nnrel.Reliability, life: nnrel.ServiceLife) -> None:
    found = new.to_dict()
    mechanism, wind, age = figure.subplots(1, 3, width_ratios=(1.2, 1, 1))
    chart = Chart("mode", "", partial(draw_mode, truss=truss, mode=found["modes"][0]), (4.4, 4.8))
    mechanism.imshow(imread(BytesIO(render(chart, "png", dpi=200)[0])))
    mechanism.set_title("The likeliest mechanism")
    mechanism.set_axis_off()
    draw_fragility(wind, found["fragility"])
    wind.set(xlabel="mean wind over the design wind", title=f"New: β = {float(new.beta):.2f}")
    band(age, life.time.tolist(), (life.beta, life.beta_low, life.beta_high), "β", marker="")
    mark_states(age)
    age.set(xlabel="years", ylabel="reliability index β", title="Under corrosion")
    if life.safe_life and life.safe_life.value:
        age.axvline(life.safe_life.value, color=COLOURS[1], linestyle="--")
        age.set_title(f"Corroding: safe life {life.safe_life.value:.0f} years")


def main(quick: bool = False, out: Path | None = None) -> None:
    """Write two run folders and `tower.png` under `out`."""
    out, truss = out or Path("runs/tower_collapse"), tower(1 if quick else 6)
    loads = [1, 2] if quick else [0.6, 0.8, 1, 1.25, 1.5, 2]
    new = nnrel.reliability(truss, time=0, fragility=loads, precision=0.5 if quick else 0.1, out=out / "new")
    print(f"New, its chance of collapse is {new.failure_probability}, β {new.beta}")
    print("Likeliest mode:", ", ".join(new.modes[0].elements) if new.modes else "none")
    (life,) = nnrel.forecast(
        truss,
        evaluator="sampled",
        horizon=80,
        points=2 if quick else 5,
        trials=16 if quick else 64,
        design_probability=None if quick else DESIGN_PROBABILITY,
        out=out / "corroding",
    ).objects
    print(f"Safe life {life.safe_life}, limit life {life.limit_life}, mean life {life.mean_life} years")
    chart = Chart("tower", "", partial(draw, truss=truss, new=new, life=life), (11, 4.4))
    (out / "tower.png").write_bytes(render(chart, "png", dpi=110)[0])
    print("Figures:", out)


if __name__ == "__main__":
    cyclopts.run(main)
