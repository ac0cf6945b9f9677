"""The published tractor: its lives by simulation and by integration, and the effect of severity."""

from pathlib import Path

import cyclopts

import nnrel
from nnrel.companions import limit_states

PUBLISHED = {"first_failure": (0.91, 0.29, 0.6871), "life": (2.07, 0.38, 1.4225)}
"""Simulation results. The source prints the first mean as 9.1."""


def show(name: str, *figures: float | None) -> None:
    print(f"{name:44}" + "".join(f"{figure:10.4f}" for figure in figures))


def main(quick: bool = False, out: Path | None = None) -> None:
    """Print the table and store the figures under `out`."""
    folder, trials = out or Path("runs/limit_states"), 10_000 if quick else 1_000_000
    tractor = nnrel.load("tractor")
    result = limit_states.life(tractor, trials=trials)
    print(f"{'':44}{'mean':>10}{'cv':>10}{'80 % life':>10}")
    for end, name in (("first_failure", "first failure"), ("life", "limit state")):
        show(f"{name}, published", *PUBLISHED[end])
        for way, lives in (("simulated", result.sampled), ("by integration", result)):
            own = getattr(lives, end)
            show(f"{name}, {way}", own.mean, own.cv, own.at_survival)

    studies = {"three levels": limit_states.life(nnrel.load("tractor-three-levels"), trials=trials)}
    for cv in (0.1, 0.3, 0.5):
        studies[f"severity cv {cv}"] = limit_states.life(tractor, severity_cv=cv, trials=trials)
    for name, study in studies.items():
        show(f"limit state, {name}", study.life.mean, study.life.cv, study.life.at_survival)

    nnrel.save(result, folder / "tractor")
    for name in () if quick else ("three levels", "severity cv 0.3"):
        nnrel.save(studies[name], folder / name.replace(" ", "-"))
    print("Figures:", folder)


if __name__ == "__main__":
    cyclopts.run(main)
