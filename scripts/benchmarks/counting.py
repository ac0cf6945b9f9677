"""`sampled` against cpyrcolate, and `exact` against graphillion."""

import math
import multiprocessing
import random
import time
from collections.abc import Iterator

import numpy as np

import nnrel
from scripts.benchmarks.timing import Row, best_time, in_fresh_process

PATIENCE = 90  # seconds; by then graphillion holds some gigabytes


def _grid(side: int) -> tuple[nnrel.Network, list[tuple[int, int]]]:
    network = nnrel.load(f"grid-{side}")
    assert isinstance(network, nnrel.Network)
    return network, [(int(link.start[1:]), int(link.end[1:])) for link in network.links]


def _sampled(trials: int) -> Row:
    import cpyrcolate

    network, links = _grid(10)
    edges, place = np.array(links), np.full((100, 1), 0.5)
    place[0], place[-1] = 0, 1  # its spanning cluster joins the lowest node to the highest

    def peer() -> None:
        for _ in range(trials // 10):
            cpyrcolate.compute_percolation_single(edges, spanning_cluster=True, coords=place)

    def batched_peer() -> None:
        cpyrcolate.compute_percolation_statistics(
            edges, np.array([0.5]), trials // 10, spanning_cluster=True, coords=place
        )

    seconds = best_time(lambda: nnrel.run(network, evaluator="sampled", trials=trials))
    baseline = 10 * min(best_time(peer), best_time(batched_peer))
    note = f"{trials / seconds:,.0f} orders a second, indices and intervals included"
    return Row(f"`sampled`, {trials:,} orders of `grid-10`", seconds, "cpyrcolate", baseline, 5, note)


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
    yield _sampled(1000 if quick else 1_000_000)
    yield from _exact(4, None) if quick else (next(_exact(6, None)), *_exact(8, 30))
    side = 6 if quick else 10
    seconds, peak = in_fresh_process(f"import nnrel; nnrel.run('grid-{side}', evaluator='exact')")
    yield Row(f"`exact` P(n) of `grid-{side}`, as a process", seconds, note=f"{peak:,.0f} MB at the peak")
