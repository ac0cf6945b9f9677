"""How often each kind of 95 % interval covers the truth, over many seeds."""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import cyclopts
import numpy as np

import nnrel
from nnrel import Estimate
from nnrel.indices.estimates import Indices
from nnrel.report.tensorboard import TensorBoard

Case = Callable[[int], Iterator[tuple[str, float | None, float | None, float]]]
"""From a seed to the name, the limits and the truth of each estimate."""

INDICES = ("power", "logistic", "logarithmic", "entropy")


def curve_without_retraining(name: str, trials: int, seeds: int) -> np.ndarray:
    """No rule gives this truth, so it is the mean over many trials and models of other seeds."""
    runs = (nnrel.run(name, retrain="never", trials=trials, seed=10**6 + seed) for seed in range(seeds))
    return np.mean([run.curve.p for run in runs], axis=0)


def of_run(label: str, name: str, p: np.ndarray, **settings: object) -> Case:
    right, middle = Indices.exact(p), int(np.argmin(np.abs(p - 0.5)))

    def case(seed: int) -> Iterator[tuple[str, float | None, float | None, float]]:
        result = nnrel.run(name, seed=seed, **settings)  # type: ignore[arg-type]
        for index in INDICES:
            found, truth = getattr(result.indices, index), getattr(right, index).value
            if truth is not None:
                yield f"{index} index, {label}", found.low, found.high, truth
        yield f"P(n) near 0.5, {label}", result.curve.low[middle], result.curve.high[middle], p[middle]

    return case


def of_decisions() -> Case:
    """All by `sampled`. The bridge's lives are exponential with mean 1, which gives closed forms."""
    pair, aged = ["grid-4", "ring-20"], nnrel.load("bridge").replace(life={"law": "exponential", "mean": 1})
    first, second = (float(nnrel.run(name, evaluator="exact").indices.power) for name in pair)
    critical = nnrel.importance("bridge", evaluator="exact").elements[0]
    priced = aged.replace(elements={id: {"cost": place} for place, id in enumerate(aged.ids)})

    def reliability(time: float) -> float:
        r = math.exp(-time)
        return 2 * r**2 + 2 * r**3 - 5 * r**4 + 2 * r**5

    def case(seed: int) -> Iterator[tuple[str, float | None, float | None, float]]:
        gap = nnrel.compare(pair, evaluator="sampled", seed=seed).differences[0]
        sign = 1 if gap.better == pair[0] else -1
        yield "a difference of variants", gap.difference.low, gap.difference.high, sign * (first - second)
        elements = nnrel.importance("bridge", evaluator="sampled", seed=seed).elements
        found = next(element for element in elements if element.id == critical.id)
        yield (
            "Barlow-Proschan importance",
            found.barlow_proschan_low,
            found.barlow_proschan_high,
            critical.barlow_proschan,
        )
        yield "Birnbaum importance", found.birnbaum_low, found.birnbaum_high, critical.birnbaum
        held = nnrel.stabilise("grid-4", damage=[nnrel.load("grid-4").ids[0]], evaluator="sampled", seed=seed)
        yield "the target of stabilise", held.target_low, held.target_high, first
        best = nnrel.repair(priced, moment=3, depth=2, ageing=True, evaluator="sampled", seed=seed).best
        yield "a repair's total index", best.low, best.high, 0.78
        yield "a repair's cost", best.cost_low, best.cost_high, 4.0
        life = nnrel.forecast(
            aged, times=[0.7], design_probability=0.01, evaluator="sampled", seed=seed
        ).objects[0]
        yield "reliability at a time", life.reliability_low[0], life.reliability_high[0], reliability(0.7)
        yield "mean life", life.mean_life.low, life.mean_life.high, 49 / 60
        if life.safe_life is not None:
            safe = next(time for time in itertools.count(0, 1e-4) if reliability(time) <= 0.88)
            yield "safe life", life.safe_life.low, life.safe_life.high, safe

    return case


def main(quick: bool = False, out: Path | None = None, seeds: int = 300) -> None:
    """Print a Markdown table of the coverage, each share with its own interval."""
    out, seeds = out or Path("runs/interval_coverage"), 2 if quick else seeds
    warnings.simplefilter("ignore", nnrel.NnrelWarning)
    exact = {name: nnrel.run(name, evaluator="exact").curve.p for name in ("grid-6", "three-stages")}
    unadapted = curve_without_retraining("three-stages", *((16, 1) if quick else (1024, 50)))
    trials = 8 if quick else None
    cases = [
        of_run("sampled", "grid-6", exact["grid-6"], evaluator="sampled"),
        of_run("neural, retrained", "three-stages", exact["three-stages"], trials=trials),
        of_run("neural, never retrained", "three-stages", unadapted, retrain="never", trials=trials),
        of_run("with --precision 0.02", "grid-6", exact["grid-6"], evaluator="sampled", precision=0.02),
        of_decisions(),
    ]
    covered: dict[str, list[bool]] = defaultdict(list)
    for case, seed in itertools.product(cases, range(seeds)):
        for name, low, high, truth in case(seed):
            covered[name].append(low is not None and high is not None and low <= truth <= high)
    shares = {name: Estimate.of_share(sum(hits), len(hits)) for name, hits in covered.items()}
    print(f"| estimate | covered, of {seeds} seeds |\n|---|---|")
    for name, share in shares.items():
        print(f"| {name} | {share} |")
    _draw(shares, out)


def _draw(shares: dict[str, Estimate], out: Path) -> None:
    from matplotlib.figure import Figure

    from nnrel.report.page import Chart
    from nnrel.report.style import render

    def draw(figure: Figure) -> None:
        axes, rows = figure.add_subplot(), -np.arange(len(shares))
        value, low, high = np.array([(share.value, share.low, share.high) for share in shares.values()]).T
        axes.errorbar(value, rows, xerr=[value - low, high - value], fmt="o")
        axes.axvline(0.95, color="black", linewidth=1)
        axes.set_yticks(rows, list(shares))
        axes.set_xlabel("share of the seeds whose 95 % interval covers the truth")

    png, board = render(Chart("coverage", "", draw, (8, 8)), "png")[0], TensorBoard(out)
    (out / "coverage.png").write_bytes(png)
    board.image("figures/coverage", png)
    board.finish()


if __name__ == "__main__":
    cyclopts.run(main)
