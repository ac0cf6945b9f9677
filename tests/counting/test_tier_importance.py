"""Under damage that comes in groups, each element's exact chance of being fatal."""

from itertools import permutations

import numpy as np
import pytest

import nnrel
from nnrel.counting import counter_for
from nnrel.counting.tiers import TierCounter, Tiers
from nnrel.rules import rule_for


def counter(obj, damage):
    rule = rule_for(obj)
    return TierCounter(rule, len(obj.ids), damage, lambda: counter_for(obj, rule))


def test_the_chances_are_those_of_all_the_orders():
    obj, truth = nnrel.load("bridge"), np.zeros((5, 5))
    damage = [Tiers(0.3, [[0, 3], [1, 2, 4]]), Tiers(0.7, [[2, 4, 0], [1, 3]])]
    for chance, (front, rest) in damage:
        orders = np.array([a + b for a in permutations(front) for b in permutations(rest)])
        last = rule_for(obj).failure_steps(orders, np.zeros(len(orders), int)) - 1
        np.add.at(truth, (orders[np.arange(len(orders)), last], last), chance / len(orders))
    assert counter(obj, damage).fatal() == pytest.approx(truth)


def test_a_large_last_group_goes_to_the_objects_own_counter():
    obj = nnrel.Blocks(structure={"at_least": 25, "of": [f"e{place}" for place in range(30)]})
    truth = np.zeros((30, 30))
    truth[2:, 5] = 1 / 28
    assert counter(obj, [Tiers(1.0, [range(2), range(2, 30)])]).fatal() == pytest.approx(truth)
