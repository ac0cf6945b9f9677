"""Neural against sampled on the examples, at default settings."""

import time
from collections.abc import Iterator

import nnrel
from nnrel.files.loading import example_files
from scripts.benchmarks.timing import Row


def rows(quick: bool) -> Iterator[Row]:
    for name in ["bridge"] if quick else example_files():
        start = time.perf_counter()
        result = nnrel.run(name)
        assert result.check and result.model
        gap = float(result.indices.power) - result.check.power
        note = f"{result.model['name']}: {result.check.agreement:.1%} agree, power index off by {gap:.4f}"
        yield Row(f"256 neural trials of `{name}`", time.perf_counter() - start, note=note)
