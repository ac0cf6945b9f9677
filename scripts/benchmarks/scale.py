"""Time and memory as trials and objects grow. A row with a peak is a whole process, imports included."""

from collections.abc import Iterator

import networkx as nx
import torch

import nnrel
from nnrel.companions import trusses
from scripts.benchmarks.timing import Row, best_time, in_fresh_process

GRID = """
import networkx, nnrel
side = {side}
obj = nnrel.from_networkx(networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(side, side)),
                          sources=["0"], sinks=[str(side * side - 1)])
nnrel.run(obj, evaluator="{evaluator}", trials={trials})
"""

LARGE = """
import nnrel
from scripts.benchmarks import scale
assert nnrel.run(scale.{build}({size}), trials={trials}, device="cpu").check.agreement == 1
"""


def mesh(side: int) -> nnrel.Network:
    """Fed along one side, with a demand of 0.6 of a link's capacity in each row of the other."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    sinks = dict.fromkeys(range(side - 1, side * side, side), 0.6)
    return nnrel.Network(links=list(graph.edges), sources=range(0, side * side, side), sinks=sinks)


def tower(sections: int) -> nnrel.Truss:
    return trusses.tower_truss(nnrel.Tower(faces=4, lattice="rigid-cross", sections=sections))


def _step_times(obj: nnrel.TechnicalObject, what: str) -> Row:
    """One step of one pattern, while eight copies recover from four failures each."""
    model, size = nnrel.EquilibriumModel(obj, copies=8), len(obj.elements)
    model.fit()
    model.set_damage(torch.rand(8, size, generator=torch.Generator().manual_seed(0)).argsort(dim=1) < 4)
    patterns = model.copies * len(model.targets)
    gradient = best_time(model.select(torch.arange(8)).step) / patterns
    seconds = best_time(lambda: model.select(torch.arange(8)).fit(1)) / patterns
    note = (
        f"{1e9 * seconds / size:.0f} ns an element; a gradient step in torch {1e9 * gradient / size:.0f} ns"
    )
    return Row(f"a training step of the equilibrium model, {what} of {size:,} elements", seconds, note=note)


def _equilibrium(quick: bool) -> Iterator[Row]:
    for build, sizes in ((mesh, (26, 51, 101)), (tower, (80, 315, 1250))):
        for size in (4,) if quick else sizes:
            yield _step_times(obj := build(size), f"a {build.__name__}")
        if not quick:
            seconds, peak = in_fresh_process(LARGE.format(build=build.__name__, size=size, trials=16))
            work = (
                f"`neural` with its check, 16 trials of a {build.__name__} of {len(obj.elements):,} elements"
            )
            yield Row(work, seconds, note=f"{peak:,.0f} MB at the peak; all agree")


def rows(quick: bool) -> Iterator[Row]:
    yield from _equilibrium(quick)
    cases = [
        ("neural", 6, 2_000),
        ("neural", 6, 20_000),
        ("neural", 12, 256),
        ("neural", 24, 16),
        ("sampled", 225, 256),
    ]
    for evaluator, side, trials in [("sampled", 4, 16)] if quick else cases:
        seconds, peak = in_fresh_process(GRID.format(evaluator=evaluator, side=side, trials=trials))
        work = f"`{evaluator}`, {trials:,} trials of a grid of {2 * side * (side - 1):,} links"
        yield Row(work, seconds, note=f"{peak:,.0f} MB at the peak")
