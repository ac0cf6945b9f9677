"""Loading a large network from each kind of file."""

import random
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import yaml

import nnrel
from scripts.benchmarks.timing import Row, best_time


def rows(quick: bool) -> Iterator[Row]:
    links, repeats, rng = 1000 if quick else 100_000, 1 if quick else 2, random.Random(0)
    lines = (
        f"L{i},n{i // 2},n{i // 2 + rng.randint(1, 200)},{rng.uniform(1, 9):.4f}\n" for i in range(links)
    )
    with tempfile.TemporaryDirectory() as folder:
        table, as_json, as_yaml = (Path(folder) / f"network.{ending}" for ending in ("csv", "json", "yaml"))
        table.write_text("id,from,to,capacity\n" + "".join(lines))
        read_table = partial(nnrel.load, table, source="n0", sink="n400")
        network = read_table()
        nnrel.save_object(network, as_json)
        nnrel.save_object(network, as_yaml)
        work = f"Load and check {links:,} links from"
        yield Row(f"{work} CSV", best_time(read_table, repeats))
        yield Row(f"{work} JSON", best_time(partial(nnrel.load, as_json), repeats))
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        yield Row(
            f"{work} YAML",
            best_time(partial(nnrel.load, as_yaml), repeats),
            "PyYAML, parsing alone",
            best_time(lambda: yaml.load(as_yaml.read_text(), loader), 1),
        )
