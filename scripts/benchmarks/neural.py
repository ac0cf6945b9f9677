"""Whole runs of the pattern model, check included, and what they would ask of a GPU."""

from collections.abc import Iterator
from functools import partial

import networkx as nx

import nnrel
from scripts.benchmarks.launches import count_run
from scripts.benchmarks.timing import Row, best_time, equal_times


def grid(side: int) -> nnrel.Network:
    """From corner to corner."""
    links = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).edges)
    return nnrel.Network.model_validate({"links": links, "sources": [0], "sinks": [side * side - 1]})


def long_mesh(rows: int, columns: int, load: int) -> nnrel.Network:
    """From side to side."""
    links = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns)).edges)
    sources, sinks = (range(column, rows * columns, columns) for column in (0, columns - 1))
    return nnrel.Network.model_validate({"links": links, "sources": sources, "sinks": sinks, "load": load})


def against_sampled(name: str, obj: nnrel.TechnicalObject, trials: int) -> Row:
    results: list[nnrel.RunResult] = []
    neural, sampled = equal_times(
        lambda: results.append(nnrel.run(obj, trials=trials, device="cpu")),
        partial(nnrel.run, obj, trials=trials, evaluator="sampled"),
    )
    check = results[-1].check
    assert check is not None
    work = f"{trials:,} neural trials of {name}, {len(obj.elements):,} elements"
    return Row(work, neural, "`sampled`", sampled, note=f"{check.agreement:.1%} agree")


def rows(quick: bool) -> Iterator[Row]:
    trials = 4 if quick else 256
    for side in [4] if quick else [20, 40, 80]:
        yield against_sampled(f"a {side} by {side} grid", grid(side), trials)
    yield against_sampled("`mesh-load-3`", nnrel.load("mesh-load-3"), trials)
    yield against_sampled("a 5 by 11 grid at load 4", long_mesh(5, 11, 4), trials)
    for name in ["geant"] if quick else ["geant", "mesh-load-3"]:
        count = count_run(name, trials=trials)
        note = f"a CUDA device would get at most {count.launches:,} launches and {count.waits:,} waits"
        seconds = best_time(partial(nnrel.run, name, trials=trials, device="cpu"), 1)
        yield Row(f"`run {name}` on the CPU", seconds, note=note)
