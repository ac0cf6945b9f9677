"""The chance of collapse to an interval 4 % wide, against OpenTURNS's subset simulation over warm HiGHS."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

import nnrel
from nnrel.companions import trusses
from nnrel.core.arrays import Floats
from nnrel.core.estimate import Z95
from nnrel.rules import rule_for
from nnrel.rules.truss.system import TrussSystem
from scripts.benchmarks.timing import Row, equal_times, in_fresh_process

CASES = Path(__file__).parents[2] / "tests" / "cases" / "random"
WIDTH = 0.04


def limit_factors(truss: nnrel.Truss) -> Callable[[Floats], Floats]:
    """One warm programme for a truss with one combination. A draw changes its bounds and a few coefficients.

    The columns are the forces, the amount of each load case, and the factor that all those amounts share.
    """
    system, unit = TrussSystem(truss), float(np.median(TrussSystem(truss).tension))
    members, patterns = system.members, len(system.patterns)
    blocks = [
        [system.matrix, -system.patterns.T / unit, None],
        [None, sparse.eye_array(patterns), -np.ones((patterns, 1))],
    ]
    matrix, solver = sparse.block_array(blocks, format="csr"), highspy.Highs()
    (rows, columns), forces = matrix.shape, np.arange(members, dtype=np.int32)
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    solver.addVars(columns, np.full(columns, -np.inf), np.full(columns, np.inf))
    solver.addRows(
        rows, np.zeros(rows), np.zeros(rows), matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    )
    solver.changeColCost(columns - 1, -1.0)

    def factors(normals: Floats) -> Floats:
        drawn, found = system.under(truss.values.conditions(np.asarray(normals))), []
        for tension, compression, shares in zip(drawn.tension, drawn.compression, drawn.shares, strict=True):
            solver.changeColsBounds(members, forces, -compression / unit, tension / unit)
            for pattern, share in enumerate(shares[0].tolist()):
                solver.changeCoeff(system.freedoms + pattern, columns - 1, -share * truss.load)
            solver.run()
            found.append(-solver.getObjectiveValue())
        return np.array(found)[:, None]

    return factors


def subset_simulation(truss: nnrel.Truss, draws: int) -> tuple[float, float]:
    """The chance, and the seconds to the wanted width, which go with the square of its scatter."""
    import openturns as ot

    ot.RandomGenerator.SetSeed(0)
    count = len(truss.values.names)
    function = ot.PythonFunction(count, 1, func_sample=limit_factors(truss))
    factor = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(count)))
    simulation = ot.SubsetSampling(ot.ThresholdEvent(factor, ot.Less(), 1.0))
    simulation.setMaximumOuterSampling(1)
    simulation.setBlockSize(draws)
    start = time.process_time()
    simulation.run()
    seconds, result = time.process_time() - start, simulation.getResult()
    return result.getProbabilityEstimate(), seconds * (
        2 * Z95 * result.getCoefficientOfVariation() / WIDTH
    ) ** 2


def tall_tower(sections: int) -> nnrel.Truss:
    """17 members a section, each with its own strength, in a wind that brings β to about 4."""
    tower = nnrel.Tower(faces=4, lattice="rigid-cross", sections=sections)
    truss = trusses.tower_truss(tower, directions=1, strength_cv=0.1, wind_cv=0.1)
    return truss.replace(load=0.6 * rule_for(truss).performance(np.zeros((1, len(truss.ids)), bool))[0])


def rows(quick: bool) -> Iterator[Row]:
    for name in ("bar-10",) if quick else ("bar-72", "tower-10"):
        truss = nnrel.load(CASES / f"{name}.yaml")
        assert isinstance(truss, nnrel.Truss)
        theirs, baseline = subset_simulation(truss, 300 if quick else 3000)
        for evaluator in ("sampled", "neural"):
            found: list[nnrel.Reliability] = []

            def work(truss: nnrel.Truss = truss, evaluator: Any = evaluator, found: list = found) -> None:
                found.append(nnrel.reliability(truss, evaluator=evaluator, precision=WIDTH))

            (seconds,) = equal_times(work, repeats=1 if quick else 2)
            note = f"{found[0].failure_probability}, and {theirs:.2g} from the baseline's short run"
            yield Row(f"collapse of {name}, {evaluator}", seconds, "OpenTURNS", baseline, 300.0, note)
    sections = 3 if quick else 59
    code = f"from scripts.benchmarks.collapse import *; nnrel.reliability(tall_tower({sections}))"
    seconds, megabytes = in_fresh_process(code)
    yield Row(f"collapse of a tower of {17 * sections:,} members", seconds, note=f"peak {megabytes:.0f} MB")
