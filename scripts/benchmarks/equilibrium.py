"""The equilibrium model against bisection with a linear programme, and its memory on a large truss."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linprog

import nnrel
from nnrel.arrays import Bools, Ints
from nnrel.driver.orders import RandomOrders
from nnrel.driver.trials import step_through
from nnrel.evaluators import evaluator_for
from nnrel.observer import SILENT
from nnrel.physics.truss_system import TrussSystem
from nnrel.settings import Settings
from scripts.benchmarks.timing import Row, best_time, in_fresh_process

LARGE_TOWER = """
import nnrel
from nnrel.companions import trusses
truss = trusses.tower_truss(nnrel.Tower(faces=4, lattice="rigid-cross", sections={sections}))
nnrel.run(truss, trials=64, device="cpu")
"""


def bisection(system: TrussSystem, order: Ints) -> int:
    """The failure step, with one feasibility problem per probe and load case until one fails."""
    matrix, limits = system.matrix.toarray(), np.column_stack([-system.compression, system.tension])

    def stands(working: Bools) -> bool:
        problem = {"c": np.zeros(working.sum()), "A_eq": matrix[:, working], "bounds": limits[working]}
        return all(linprog(**problem, b_eq=load).status == 0 for load in system.loads)

    rank, low, high = np.argsort(order), 0, len(order)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if stands(rank >= middle) else (low, middle)
    return low


def rows(quick: bool) -> Iterator[Row]:
    truss, trials = nnrel.load("bar-72"), 16 if quick else 256
    orders, start = RandomOrders(len(truss.elements), 0)(np.arange(trials))
    steps: dict[str, Ints] = {}

    def neural() -> None:
        batch = evaluator_for(truss, Settings(device="cpu")).start(np.arange(trials), SILENT)
        steps["neural"] = step_through(batch, orders, start, SILENT)[0]

    def baseline() -> None:
        system = TrussSystem(truss)
        steps["linprog"] = np.array([bisection(system, order) for order in orders])

    seconds, baseline_seconds = best_time(neural), best_time(baseline, 1)
    yield Row(
        f"equilibrium model, bar-72, {trials} trials",
        seconds,
        "bisection with scipy.optimize.linprog",
        baseline_seconds,
        target=None if quick else 10,
        note=f"agreement {np.mean(steps['neural'] == steps['linprog']):.1%}; building and training included",
    )
    sections = 3 if quick else 59
    seconds, megabytes = in_fresh_process(LARGE_TOWER.format(sections=sections))
    note = f"peak memory {megabytes:.0f} MB; imports and the check included"
    yield Row(f"equilibrium model, tower of {17 * sections:,} members, 64 trials", seconds, note=note)
