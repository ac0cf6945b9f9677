"""Time and memory as trials and objects grow. Each row is a whole process, imports included."""

from collections.abc import Iterator

from scripts.benchmarks.timing import Row, in_fresh_process

GRID = """
import networkx, nnrel
side = {side}
obj = nnrel.from_networkx(networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(side, side)),
                          sources=["0"], sinks=[str(side * side - 1)])
nnrel.run(obj, evaluator="{evaluator}", trials={trials})
"""


def rows(quick: bool) -> Iterator[Row]:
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
