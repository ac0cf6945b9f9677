"""On small objects of every kind, all states against the definitions of performance."""

from itertools import combinations

import numpy as np
import pytest
from small_objects import MAKERS

import nnrel
from nnrel.rules import rule_for

pytestmark = pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", MAKERS)
def test_performance_verdicts_means_and_the_smallest_cut_set(kind, seed):
    obj, performance, needs = MAKERS[kind](seed)
    size = len(obj.ids)
    states = [frozenset(lost) for n in range(size + 1) for lost in combinations(obj.ids, n)]
    right, counts = np.array([performance(state) for state in states]), np.array(list(map(len, states)))
    holds = right >= needs - 1e-8

    table = nnrel.outages(obj, depth=size)
    rows = {frozenset(row.elements): row for row in table.outages}
    found = [table.intact, *(rows[state].performance for state in states[1:])]
    assert found == pytest.approx(right, rel=1e-6, abs=1e-7)
    assert [table.intact_operable, *(rows[state].operable for state in states[1:])] == holds.tolist()
    verdicts = rule_for(obj).operable(np.array([[id in state for id in obj.ids] for state in states]))
    assert verdicts.tolist() == holds.tolist()

    (curve,) = nnrel.performance(obj, evaluator="exact").objects
    assert curve.mean == pytest.approx([right[counts == n].mean() for n in range(size + 1)], abs=1e-6)

    worst = nnrel.run(obj, order="worst", evaluator="sampled", trials=2)
    assert worst.failure_steps[0] == len(worst.worst.elements) == counts[~holds].min()
    assert worst.worst.smallest
    assert not holds[states.index(frozenset(worst.worst.elements))]
