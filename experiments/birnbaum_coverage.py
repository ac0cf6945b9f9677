"""How often sampled Birnbaum intervals cover the exact values, over all elements of trees and DC grids."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import cyclopts
import numpy as np
from random_objects import random_object
from rare_failure_coverage import with_probabilities

import nnrel

MOST_IMPORTANT = 10
NO_IMPORTANCE = 1e-9
"""As a share of the highest importance. A width cannot be a share of an importance of 0."""


class Row(NamedTuple):
    """One element. `rank` counts from 0, by the exact importance."""

    family: str
    object: str
    rank: int
    exact: float
    sampled: float
    low: float
    high: float

    @property
    def covered(self) -> bool:
        rounding = 1e-9 * abs(self.exact) + 1e-300
        return self.low - rounding <= self.exact <= self.high + rounding


def objects(seeds: int, size: int, trees: Path | None) -> Iterator[tuple[str, str, nnrel.TechnicalObject]]:
    for seed in range(seeds):
        for family, own_size in (("gate trees", size), ("DC grids", 1)):
            yield family, f"seed {seed}", with_probabilities(random_object(family, seed, own_size), seed)
    for file in sorted(trees.glob("*.xml")) if trees else ():
        try:
            tree = nnrel.load(file, model_data=list(file.parent.glob(f"{file.stem}-basic-events.xml")))
        except nnrel.InputError:
            continue
        if len(tree.ids) <= 130 and all(each.failure_probability is not None for each in tree.elements):
            yield "fault trees from files", file.stem, tree


def rows_of(family: str, name: str, obj: nnrel.TechnicalObject, seed: int) -> list[Row]:
    """There are none if no exact result is quick."""
    exact = nnrel.importance(obj)
    if exact.evaluator != "exact":
        return []
    found = {each.id: each for each in nnrel.importance(obj, evaluator="sampled", seed=seed).elements}
    ranked = [(each.birnbaum, found[each.id]) for each in sorted(exact.elements, key=lambda e: -e.birnbaum)]
    return [
        Row(family, name, rank, right, each.birnbaum, each.birnbaum_low, each.birnbaum_high)
        for rank, (right, each) in enumerate(ranked)
    ]


def summary(name: str, rows: list[Row]) -> str:
    highest = {row[:2]: row.exact for row in rows if row.rank == 0}
    first = [row for row in rows if row.rank < MOST_IMPORTANT]
    first = [row for row in first if row.exact > NO_IMPORTANCE * abs(highest[row[:2]])]
    widths = np.array([(row.high - row.low) / row.exact for row in first])
    return (
        f"{name:24}{len(highest):4} objects, {len(rows):5} elements, coverage "
        f"{np.mean([row.covered for row in rows]):.1%}. The ten most important: median width "
        f"{np.median(widths):.1%}, largest {widths.max():.1%}, and {np.mean(widths < 0.2):.1%} under 20%."
    )


def main(quick: bool = False, out: Path | None = None, trees: Path | None = None) -> None:
    """Print the coverage and the widths by family, and store each element and one report under `out`.

    `trees` is a folder of Open-PSA files, of which those with up to 130 basic events are tried too.
    """
    rows = []
    with warnings.catch_warnings(action="ignore", category=nnrel.NnrelWarning):
        for seed, entry in enumerate(objects(1, 1, trees) if quick else objects(24, 4, trees)):
            rows += rows_of(*entry, seed)
    for name in [*dict.fromkeys(row.family for row in rows), "all"]:
        print(summary(name, [row for row in rows if name in (row.family, "all")]))
    (folder := out or Path("runs/birnbaum_coverage")).mkdir(parents=True, exist_ok=True)
    lines = [",".join(map(str, row)) for row in [Row._fields, *rows]]
    (folder / "elements.csv").write_text("\n".join([*lines, ""]))
    nnrel.importance("bridge", failure_probability=1e-3, evaluator="sampled", out=folder / "bridge")
    print("Figures:", folder)


if __name__ == "__main__":
    cyclopts.run(main)
