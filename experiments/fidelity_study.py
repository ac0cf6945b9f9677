"""The fidelity study: neural against sampled, on seeded random objects of several families."""

import csv
from pathlib import Path

import cyclopts
import numpy as np
from matplotlib.figure import Figure
from random_objects import FAMILIES, random_object
from scipy.stats import spearmanr
from torch.utils.tensorboard import SummaryWriter

import nnrel


def main(quick: bool = False, out: Path | None = None, seed: int = 0) -> None:
    """15 objects of each family with 64 trials each, or in quick mode one small one with 8."""
    per_family, size, trials = (1, 1, 8) if quick else (15, 4, 64)
    out = out or Path("runs/fidelity_study")
    out.mkdir(parents=True)
    figure = Figure(figsize=(7.5, 4.8), layout="constrained")
    axes, rows = figure.add_subplot(), []
    print(f"{'family':30}{'elements':>10}  {'agreement':28}{'earlier':>8}{'later':>6}{'worst object':>14}")
    with SummaryWriter(out) as board:
        for family, marker in zip(FAMILIES, "osD^v<>PX*h", strict=True):
            found = []
            for number in range(seed * per_family, (seed + 1) * per_family):
                result = nnrel.run(random_object(family, number, size), trials=trials, seed=number)
                check = result.check
                assert check is not None
                found.append(
                    [result.elements, float(result.indices.power), check.power, check.earlier, check.later]
                )
                rows.append([family, number, *found[-1]])
                board.add_scalar(f"agreement/{family}", check.agreement, number)
            elements, neural, sampled, earlier, later = np.array(found).T
            wrong, total = earlier + later, per_family * trials
            agreement = nnrel.Estimate.of_share(total - int(wrong.sum()), total)
            sizes, worst = f"{elements.min():.0f}-{elements.max():.0f}", 1 - wrong.max() / trials
            print(
                f"{family:30}{sizes:>10}  {agreement!s:28}{earlier.sum():8.0f}{later.sum():6.0f}{worst:14.3f}"
            )
            axes.scatter(sampled, neural, marker=marker, s=22, alpha=0.8, label=family)

        _, neural, sampled, earlier, later = np.array([row[2:] for row in rows]).T
        total, ranked = len(rows) * trials, spearmanr(neural, sampled)[0]
        agreement = nnrel.Estimate.of_share(total - int((earlier + later).sum()), total)
        print(f"\n{len(rows)} objects: agreement {agreement}, rank correlation of K {ranked:.5f}")
        axes.axline((0, 0), slope=1, color="grey", linewidth=0.8, zorder=0)
        axes.set(xlabel="power index by sampled", ylabel="power index by neural", aspect="equal")
        figure.legend(loc="outside right center", frameon=False)
        for ending in ("svg", "png"):
            figure.savefig(out / f"fidelity.{ending}")
        board.add_figure("fidelity", figure, close=False)
    with (out / "objects.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [["family", "seed", "elements", "neural", "sampled", "earlier", "later"], *rows]
        )
    print("Figures:", out)


if __name__ == "__main__":
    cyclopts.run(main)
