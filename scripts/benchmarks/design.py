"""Sizing a truss for its power index, against a black-box search over `nnrel.run`."""

import time
import warnings
from collections.abc import Iterator

import cma
import numpy as np

import nnrel
from nnrel.core.errors import NnrelWarning
from nnrel.decisions.design.options import DesignOptions
from nnrel.decisions.design.sizing import size_truss
from nnrel.decisions.design.sizing.areas import Allowance, resized
from nnrel.driver.driver import Driver
from scripts.benchmarks.timing import Row

PATIENCE = 10
"""The baseline is given this many times nnrel's time."""

BASELINE = "CMA-ES on the logarithms of the areas, over `nnrel.run` with 64 trials"


def by_cma(truss: nnrel.Truss, seconds: float) -> nnrel.Truss:
    """The mean of the search at the end. Each generation meets new trials, the same for all its members."""
    allowance, end = Allowance.of(truss, None, None), time.process_time() + seconds
    search = cma.CMAEvolutionStrategy(np.zeros(len(allowance.given)), 0.3, {"seed": 1, "verbose": -9})

    def design(logs: np.ndarray) -> nnrel.Truss:
        return resized(truss, allowance.filled(allowance.least + np.exp(logs))[allowance.group])

    while time.process_time() < end:
        asked, seed = search.ask(), search.countiter
        runs = (nnrel.run(design(logs), trials=64, seed=seed, evaluator="sampled") for logs in asked)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NnrelWarning)  # Some of its designs fall while intact.
            search.tell(asked, [-float(run.indices.power) for run in runs])
    return design(search.result.xfavorite)


def rows(quick: bool) -> Iterator[Row]:
    """The time is that of the search by the neural evaluator. Both designs are scored on fresh trials."""
    name, load = ("bar-25", 1.6) if quick else ("bar-72", 2.5)
    truss, options = nnrel.load(name).replace(load=load), DesignOptions(device="cpu")
    assert isinstance(truss, nnrel.Truss)
    size_truss(Driver(options), truss, DesignOptions(goal="worst-loss"))  # compiles the kernels, as does:
    nnrel.run(truss, trials=64, device="cpu")
    start = time.process_time()
    design = size_truss(Driver(options), truss, options).obj
    seconds = time.process_time() - start
    other = by_cma(truss, seconds * (0.05 if quick else PATIENCE))
    spent = time.process_time() - start - seconds
    given, ours, theirs = (
        nnrel.run(each, trials=64 if quick else 4000, seed=10**6, evaluator="sampled").indices.power
        for each in (truss, design, other)
    )
    verdict = "has caught up: MISSED" if float(theirs) >= float(ours) else "has not caught up"
    note = f"the index goes from {given} to {ours}. The baseline is stopped at {theirs}, and {verdict}"
    yield Row(f"sizing `{name}` at load {load:g}", seconds, BASELINE, spent, note=note)
