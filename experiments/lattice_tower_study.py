"""A lattice tower from end to end: variants, ageing, critical members, a load schedule and a repair plan."""

from pathlib import Path

import cyclopts

import nnrel
from nnrel.companions import trusses

TRAITS = {  # years, and thousands; made up for the example
    "chord": {"life": {"law": "weibull", "mean": 120, "cv": 0.25}, "cost": 6},
    "strut": {"life": {"law": "weibull", "mean": 80, "cv": 0.35}, "cost": 2},
    "brace": {"life": {"law": "weibull", "mean": 60, "cv": 0.4}, "cost": 2},
}


def design(faces: int, lattice: str, sections: int) -> nnrel.Truss:
    name = f"{faces} faces, {lattice}"
    tower = nnrel.Tower(name=name, faces=faces, lattice=lattice, sections=sections, types=TRAITS)
    return trusses.tower_truss(tower, height=4 * sections, wind=200e3, directions=faces).replace(name=name)


def main(quick: bool = False, out: Path | None = None) -> None:
    """Each part writes a run folder under `out`."""
    out = out or Path("runs/lattice_tower_study")
    sections, trials = (1, 12) if quick else (3, 256)
    variants = {
        tower.name: tower
        for tower in (
            design(3, "rigid-cross", sections),
            design(4, "diagonal", sections),
            design(4, "rigid-cross", sections),
        )
    }

    print("New, by the power index")
    for variant in nnrel.compare(variants, trials=trials, out=out / "1-variants").variants:
        print(f"  {variant.object:24}{variant.indices.power}")

    print("Over 80 years")
    points = 3 if quick else 17
    lives = nnrel.forecast(
        variants, horizon=80, points=points, design_probability=0.01, trials=trials, out=out / "2-ageing"
    ).objects
    for life in lives:
        print(f"  {life.object:24}mean index {life.mean_index}, safe life {life.safe_life}")
    tower = variants[max(lives, key=lambda life: float(life.mean_index)).object]

    critical = nnrel.importance(tower, reliability=0.75, trials=trials, out=out / "3-importance").elements[:4]
    print(f"Chosen: {tower.name}. Most critical:", ", ".join(element.id for element in critical))

    loop = nnrel.stabilise(
        tower, step=0.5 if quick else 0.1, ageing=True, trials=trials, out=out / "4-schedule"
    )
    for step in loop.steps:
        load = f"{step.load:.0%} of the design wind" if step.load else "no load holds the index"
        print(f"  year {step.time:5.1f}: {step.failed} fails, {load}")

    plan = nnrel.repair(
        tower,
        choose="critical",
        repair_cost=5,
        budget=9 if quick else 24,
        final=True,
        ageing=True,
        trials=trials,
        out=out / "5-repair",
    )
    print(
        f"Repairs: {plan.best.repairs} cost {plan.best.cost:.1f} and add {plan.gain} to {plan.baseline:.3f}"
    )
    print("Figures:", out)


if __name__ == "__main__":
    cyclopts.run(main)
