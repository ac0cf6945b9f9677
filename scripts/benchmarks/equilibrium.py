"""Whole neural runs of an elastic truss and of power grids, check included, against `sampled`."""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import nnrel
from nnrel.rules import at_load
from scripts.benchmarks.neural import against_sampled
from scripts.benchmarks.timing import Row

PUBLIC = Path(__file__).resolve().parents[3] / "shared" / "files"


def rows(quick: bool) -> Iterator[Row]:
    elastic = nnrel.load("bar-72").replace(criterion="elastic")
    yield against_sampled("`bar-72`, elastic", elastic, 8 if quick else 256)
    grids: list[tuple[str, Literal["transport", "dc"], str, int]] = [
        ("case1354pegase.m", "transport", "65000", 256),
        ("case_ACTIVSg500.m", "dc", "90%", 64),
    ]
    for name, flow, load, trials in [] if quick else grids:
        work = f"`{name} --flow {flow} --serve total --load {load}`"
        if not (PUBLIC / name).exists():
            yield Row(work, math.nan, note=f"skipped: MATPOWER's {name} is not in {PUBLIC}")
            continue
        with warnings.catch_warnings(action="ignore", category=nnrel.NnrelWarning):
            grid = at_load(nnrel.load(PUBLIC / name, flow=flow, serve="total"), load)
        yield against_sampled(work, grid, trials)
