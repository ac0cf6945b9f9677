"""`sampled` against cpyrcolate and as networks grow, and `exact` against graphillion."""

import math
import multiprocessing
import random
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import nnrel
from scripts.benchmarks.timing import Row, best_time, in_fresh_process

LARGE = Path(__file__).parents[2] / "tests" / "cases" / "large"
PATIENCE = 90  # seconds; by then graphillion holds some gigabytes


def _grid(side: int) -> tuple[nnrel.Network, list[tuple[int, int]]]:
    network = nnrel.load(f"grid-{side}")
    assert isinstance(network, nnrel.Network)
    return network, [(int(link.start[1:]), int(link.end[1:])) for link in network.links]


def _sampled(trials: int, target: float) -> Row:
    import cpyrcolate

    timed = min(trials, 100_000)  # its time is linear in the orders
    network, links = _grid(10)
    edges, place = np.array(links), np.full((100, 1), 0.5)
    place[0], place[-1] = 0, 1  # its spanning cluster joins the lowest node to the highest

    def peer() -> None:
        for _ in range(timed):
            cpyrcolate.compute_percolation_single(edges, spanning_cluster=True, coords=place)

    def batched_peer() -> None:
        cpyrcolate.compute_percolation_statistics(
            edges, np.array([0.5]), timed, spanning_cluster=True, coords=place
        )

    seconds = best_time(lambda: nnrel.run(network, evaluator="sampled", trials=trials))
    baseline = trials / timed * min(best_time(peer), best_time(batched_peer))
    note = f"{trials / seconds:,.0f} orders a second, indices and intervals included"
    return Row(f"`sampled`, {trials:,} orders of `grid-10`", seconds, "cpyrcolate", baseline, target, note)


def _demand_grids(trials: int) -> Iterator[Row]:
    """Near-linear time would make the larger take some ten times as long as the smaller."""
    for share in (None, 0.4):
        before = None
        for links in (1012, 9940):
            network = nnrel.load(LARGE / f"demand-grid-{links}.json")
            assert isinstance(network, nnrel.Network)
            if share:  # as they are, no link can bind
                narrow = {"capacity": share * network.total_demand}
                network = network.replace(links=[link.model_copy(update=narrow) for link in network.links])
            seconds = best_time(partial(nnrel.run, network, evaluator="sampled", load="90%", trials=trials))
            work = f"`sampled`, {trials:,} orders of `demand-grid-{links}` at 90 %"
            note = f"{seconds / before:.1f} times as long, for 9.8 times the links" if before else ""
            yield Row(
                work + (f", links limited to {share:.0%} of the demand" if share else ""), seconds, note=note
            )
            before = seconds


def _warm_solvers(trials: int) -> Iterator[Row]:
    for file in ("bar-72.yaml", "large/tower-truss-10.yaml"):
        for criterion in ("plastic", "elastic"):
            truss = nnrel.load(LARGE.parent / file).replace(criterion=criterion)
            seconds = best_time(partial(nnrel.run, truss, evaluator="sampled", trials=trials))
            yield Row(f"`sampled`, {trials:,} orders of `{Path(file).stem}`, {criterion}", seconds)


def _graphillion(side: int) -> list[float]:
    from graphillion import GraphSet

    links = _grid(side)[1]
    GraphSet.set_universe(links)
    joined, size = GraphSet({}).supergraphs(GraphSet.paths(0, side**2 - 1)), len(links)
    return [joined.graph_size(size - n).len() / math.comb(size, n) for n in range(size + 1)]


def _exact(side: int, target: float | None) -> Iterator[Row]:
    network, size = _grid(side)[0], len(_grid(side)[1])
    ours = nnrel.run(network, evaluator="exact").curve.p
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(_graphillion, (4,))  # imports
        start = time.perf_counter()
        try:
            theirs = pool.apply_async(_graphillion, (side,)).get(PATIENCE)
            note = f"the curves differ by {np.abs(ours - theirs).max():.0e}"
        except multiprocessing.TimeoutError:
            note = "graphillion was stopped unfinished, so the ratio is a lower bound"
        baseline = time.perf_counter() - start
    seconds = best_time(lambda: nnrel.run(network, evaluator="exact"))
    yield Row(f"`exact` P(n) of `grid-{side}`", seconds, "graphillion", baseline, target, note)
    shuffled = network.replace(links=random.Random(0).sample(network.links, size))
    yield Row(
        "The same with its links shuffled",
        best_time(lambda: nnrel.run(shuffled, evaluator="exact")),
        "in order",
        seconds,
    )


def rows(quick: bool) -> Iterator[Row]:
    yield _sampled(1000, 1)
    if not quick:
        yield _sampled(1_000_000, 10)
    yield from _demand_grids(8 if quick else 1000)
    yield from _warm_solvers(8 if quick else 256)
    yield from _exact(4, None) if quick else (next(_exact(6, None)), *_exact(8, 30))
    side = 6 if quick else 10
    seconds, peak = in_fresh_process(f"import nnrel; nnrel.run('grid-{side}', evaluator='exact')")
    yield Row(f"`exact` P(n) of `grid-{side}`, as a process", seconds, note=f"{peak:,.0f} MB at the peak")
