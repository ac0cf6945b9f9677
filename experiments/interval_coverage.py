"""How often each kind of 95 % interval covers the truth, over many seeds."""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import cyclopts
import numpy as np

import nnrel
from nnrel import Estimate
from nnrel.driver.command import Source
from nnrel.indices.estimates import Indices
from nnrel.report.tensorboard import TensorBoard

Case = Callable[[int], Iterator[tuple[str, float | None, float | None, float]]]
"""From a seed to the name, the limits and the truth of each estimate."""

INDICES = ("power", "logistic", "logarithmic", "entropy")
OTHER_SEEDS = 10**6


def mean_curve(obj: Source, seeds: int, **settings: Any) -> np.ndarray:
    """Where no rule gives the truth, it is the mean over many trials and models of other seeds."""
    runs = (nnrel.run(obj, seed=OTHER_SEEDS + seed, **settings) for seed in range(seeds))
    return np.mean([run.curve.p for run in runs], axis=0)


def of_run(label: str, obj: Source, p: np.ndarray, **settings: Any) -> Case:
    right, middle = Indices.exact(p), int(np.argmin(np.abs(p - 0.5)))

    def case(seed: int) -> Iterator[tuple[str, float | None, float | None, float]]:
        result = nnrel.run(obj, seed=seed, **settings)
        for index in INDICES:
            found, truth = getattr(result.indices, index), getattr(right, index).value
            if truth is not None:
                yield f"{index} index, {label}", found.low, found.high, truth
        yield f"P(n) near 0.5, {label}", result.curve.low[middle], result.curve.high[middle], p[middle]

    return case


def of_recogniser(label: str, neurons: int, load: int, quick: bool) -> Case:
    """A radial-basis network, whose trials differ least, so that the luck of its patterns counts most."""
    obj = nnrel.Recogniser(architecture="radial-basis", layers=[neurons], load=load)
    truth = mean_curve(obj, 1, trials=2) if quick else mean_curve(obj, 25, trials=256, models=64)
    return of_run(label, obj, truth, trials=2 if quick else 64)


def of_retraining_repair(quick: bool) -> Case:
    repair = partial(nnrel.repair, "three-stages", kind="retrain", moment=3, depth=100)
    trials, others = (8, 1) if quick else (1024, 40)
    runs = [repair(trials=trials, seed=OTHER_SEEDS + seed) for seed in range(others)]
    index, gain = np.mean([(run.best.index, float(run.gain)) for run in runs], axis=0)

    def case(seed: int) -> Iterator[tuple[str, float | None, float | None, float]]:
        result = repair(trials=8 if quick else None, seed=seed)
        yield "a retraining repair's total index", result.best.low, result.best.high, index
        yield "a retraining repair's gain", result.gain.low, result.gain.high, gain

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
    unadapted = mean_curve("three-stages", 1 if quick else 50, retrain="never", trials=16 if quick else 1024)
    trials = 8 if quick else None
    cases = [
        of_run("sampled", "grid-6", exact["grid-6"], evaluator="sampled"),
        of_run("neural, retrained", "three-stages", exact["three-stages"], trials=trials),
        of_run("neural, never retrained", "three-stages", unadapted, retrain="never", trials=trials),
        of_run("with --precision 0.02", "grid-6", exact["grid-6"], evaluator="sampled", precision=0.02),
        of_recogniser("a recogniser", 16, 10, quick),
        of_recogniser("a recogniser whose P(n) is near a step", 8, 6, quick),
        of_retraining_repair(quick),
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

    png, board = render(Chart("coverage", "", draw, (8, 11)), "png")[0], TensorBoard(out)
    (out / "coverage.png").write_bytes(png)
    board.image("figures/coverage", png)
    board.finish()


if __name__ == "__main__":
    cyclopts.run(main)
