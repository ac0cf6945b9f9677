"""How often the sampled interval of the chance of failure covers the exact value, on random objects."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import cyclopts
import numpy as np
from random_objects import FAMILIES, random_object

import nnrel
from nnrel.core.estimate import Estimate


def with_probabilities(obj: nnrel.TechnicalObject, seed: int) -> nnrel.TechnicalObject:
    """Probabilities from 1e-1 to 1e-7: in turn over that whole range, over a part of it, and all equal."""
    rng = np.random.default_rng([seed, len(obj.ids)])
    low, high = np.sort(rng.uniform(-7, -1, 2))
    powers = rng.uniform(*[(-7, -1), (low, high), (high, high)][seed % 3], len(obj.ids))
    traits = {id: {"failure_probability": 10**power} for id, power in zip(obj.ids, powers, strict=True)}
    return obj.replace(elements=traits)


def runs(seeds: range, size: int) -> Iterator[tuple[str, float, Estimate]]:
    """The family, the exact value and the estimate, for each object that has a quick one between 0 and 1."""
    for seed in seeds:
        for place, family in enumerate(FAMILIES):
            obj = with_probabilities(random_object(family, seed, 1 if family == "trusses" else size), seed)
            with warnings.catch_warnings(action="ignore", category=nnrel.NnrelWarning):
                exact = nnrel.reliability(obj, cut_sets=0)
                if exact.evaluator == "exact" and 0 < (value := float(exact.failure_probability)) < 1:
                    found = nnrel.reliability(obj, evaluator="sampled", seed=len(FAMILIES) * seed + place)
                    yield family, value, found.failure_probability


def covers(found: Estimate, value: float) -> bool:
    return (found.low or 0.0) <= value <= (found.high or 0.0)


def main(quick: bool = False, out: Path | None = None) -> None:
    """Print the coverage by family, and store each run and one report under `out`."""
    found = list(runs(range(1), 1) if quick else runs(range(18), 3))
    for name in [*FAMILIES, "all"]:
        own = [(value, each) for family, value, each in found if name in (family, "all")]
        if own:
            covered = Estimate.of_share(sum(covers(each, value) for value, each in own), len(own))
            worst = max(abs(float(each) / value - 1) for value, each in own)
            print(f"{name:30}{len(own):5} objects, coverage {covered}, largest error {worst:.1%}")
    values = [value for _, value, _ in found]
    print(f"The exact chances of failure run from {min(values):.2g} to {max(values):.2g}.")
    (folder := out or Path("runs/rare_failure_coverage")).mkdir(parents=True, exist_ok=True)
    lines = [f'"{family}",{value},{each.value},{each.low},{each.high}' for family, value, each in found]
    (folder / "runs.csv").write_text("\n".join(["family,exact,sampled,low,high", *lines, ""]))
    nnrel.reliability("grid-4", failure_probability=1e-6, evaluator="sampled", out=folder / "grid-4")
    print("Figures:", folder)


if __name__ == "__main__":
    cyclopts.run(main)
