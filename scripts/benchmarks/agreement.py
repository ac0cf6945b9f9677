"""Neural against sampled on the examples, at default settings. A recogniser has only its time."""

import time
from collections.abc import Iterator

import nnrel
from nnrel.files.loading import example_files
from scripts.benchmarks.timing import Row


def rows(quick: bool) -> Iterator[Row]:
    for name in ["bridge"] if quick else example_files():
        start = time.perf_counter()
        result = nnrel.run(name)
        assert result.model
        note = f"{result.model['name']}: power index {result.indices.power}"
        if result.check:
            gap = float(result.indices.power) - result.check.power
            note += f", off by {gap:.4f}; {result.check.agreement:.1%} agree"
        yield Row(f"256 neural trials of `{name}`", time.perf_counter() - start, note=note)
