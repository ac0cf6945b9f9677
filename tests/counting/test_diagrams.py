"""Decision diagrams against enumeration in exact fractions, and against closed forms."""

import math
import pickle
import random
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from scipy.stats import binom

import nnrel
from nnrel.counting import Enumeration
from nnrel.counting.diagram import Diagram, building, curves
from nnrel.counting.tree import TreeCounter
from nnrel.objects.logic import Gate, parallel, series
from nnrel.rules.logic import LogicRule

SIZE = 9


def random_tree(seed, size=SIZE):
    """Gates take new or used nodes, so that some trees are all modules and others share nearly everything."""
    rng = random.Random(seed)
    unused, used, sharing = list(range(size - seed % 2)), [], rng.choice([0, 0.1, 0.25, 0.5])
    while len(unused) > 1:
        children = []
        for _ in range(rng.choice([1, 2, 2, 2, 3, 3, 4, 6])):
            if unused and not (used and rng.random() < sharing):
                used.append(unused.pop(rng.randrange(len(unused))))
                children.append(used[-1])
            elif sharing:
                children.append(rng.choice(used))
        need = rng.choice([1, len(children), rng.randint(1, len(children))])
        unused.append(Gate(need, tuple(children)))
    return unused[0]


def holds(gate, down):
    if not isinstance(gate, Gate):
        return gate not in down
    return sum(holds(child, down) for child in gate.children) >= gate.need


def failing_sets(tree):
    subsets = (frozenset(each) for n in range(SIZE + 1) for each in combinations(range(SIZE), n))
    return {down for down in subsets if not holds(tree, down)}


def assert_chances(diagram, failing, q):
    """Whole numbers over a common denominator make the enumeration exact."""
    ratios = [each.as_integer_ratio() for each in q]
    whole = math.prod(b for _, b in ratios)
    fails, given = 0, [[0, 0] for _ in q]
    for down in failing:
        factors = [a if element in down else b - a for element, (a, b) in enumerate(ratios)]
        fails += math.prod(factors)
        for element, (_, b) in enumerate(ratios):
            given[element][element in down] += math.prod([*factors[:element], b, *factors[element + 1 :]])
    close = {"rel": 1e-10, "abs": 0}
    assert diagram.probabilities(q) == pytest.approx((fails / whole, (whole - fails) / whole), **close)
    failed, working, _ = diagram.conditional(q)
    assert working == pytest.approx([a / whole for a, _ in given], **close)
    assert failed == pytest.approx([b / whole for _, b in given], **close)
    assert diagram.birnbaum(q) == pytest.approx([(b - a) / whole for a, b in given], **close)


@pytest.mark.parametrize("seed", range(60))
def test_random_trees_agree_with_enumeration(seed):
    tree, rng = random_tree(seed), random.Random(seed)
    diagram, failing = Diagram(tree, SIZE), failing_sets(tree)
    choices = [0.5, 0.1, 0.1, 1e-3, 1e-9, 1e-18, 1e-25, 1 - 1e-12, *([0.0, 1.0] * (seed % 3 == 0))]
    q = np.array(rng.choices(choices, k=SIZE))
    assert_chances(diagram, failing, q)

    cuts = {tuple(sorted(down)) for down in failing if all(down - {each} not in failing for each in down)}
    sizes = [len(cut) for cut in cuts]
    assert diagram.cut_set_counts() == [sizes.count(size) for size in range(1, max(sizes) + 1)]
    chances = sorted((q[list(cut)].prod() for cut in cuts), reverse=True)
    for count in (1, 3, 1000):
        found = diagram.likeliest_cuts(q, count)
        assert len(set(found) & cuts) == len(found)
        assert [q[list(cut)].prod() for cut in found] == pytest.approx(chances[:count], rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(40))
def test_the_rule_and_the_curves_of_shared_gates(seed, monkeypatch):
    monkeypatch.setattr(curves, "MOST_PLAIN", 1000 if seed % 4 else 0)
    tree = random_tree(seed)
    rule, counter = LogicRule(tree), TreeCounter(tree, SIZE)
    states = np.array(list(product((False, True), repeat=SIZE)))
    assert rule.operable(states).tolist() == [holds(tree, set(np.flatnonzero(row))) for row in states]
    orders = np.random.default_rng(seed).permuted(np.tile(np.arange(SIZE), (8, 1)), axis=1)
    steps = [next(n for n in range(SIZE + 1) if not holds(tree, set(order[:n]))) for order in orders]
    assert rule.failure_steps(orders, np.zeros(8, int)).tolist() == steps
    plain = Enumeration(rule, SIZE)
    for failed in ((), (0,), (1, 4, 8)):
        assert counter.curve(failed) == pytest.approx(plain.curve(failed), abs=1e-12)
    assert counter.fatal() == pytest.approx(plain.fatal(), abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_any_truth_table_as_layers(seed):
    rng = np.random.default_rng(seed)
    fails = rng.random(32) < (0, 1, 0.5, 0.3)[seed]
    layers = [(k, 2 + 2 * np.arange(2**k), 3 + 2 * np.arange(2**k)) for k in range(4)]
    diagram = Diagram.of_layers([*layers, (4, 1 * fails[::2], 1 * fails[1::2])], 5)
    states = np.array(list(product((False, True), repeat=5)))
    assert_chances(diagram, [set(np.flatnonzero(row)) for row in states[fails]], rng.random(5))
    if seed < 2:
        assert (diagram.cut_set_counts(), diagram.likeliest_cuts(np.full(5, 0.1), 3)) == ([], [()] * seed)


@pytest.mark.parametrize("least", [2, 700, 1990])
def test_a_large_voting_gate_is_binomial(least):
    size, q = 2000, np.full(2000, 0.9 * least / 2000)
    diagram = Diagram(Gate(size - least + 1, tuple(range(size))), size)
    close = {"rel": 1e-9, "abs": 0}
    assert diagram.failure_probability(q) == pytest.approx(binom.sf(least - 1, size, q[0]), **close)
    assert diagram.birnbaum(q) == pytest.approx(binom.pmf(least - 1, size - 1, q), **close)
    assert diagram.conditional(q)[1] == pytest.approx(binom.sf(least - 1, size - 1, q), **close)
    assert diagram.cut_set_counts() == [0] * (least - 1) + [math.comb(size, least)]
    best, second = diagram.likeliest_cuts(np.linspace(0.5, 0.1, size) ** 0.5, 2)
    assert (best, second) == (tuple(range(least)), (*range(least - 1), least))


def test_a_ladder_of_thousands_of_shared_gates():
    """Each rung uses the one below twice, so there are 2**1500 paths. It fails with the foot or any pair."""
    rungs, named = 1500, {"g0": "foot"}
    for n in range(1, rungs + 1):
        named[f"g{n}"] = {"parallel": [{"series": [f"g{n - 1}", f"{side}{n}"]} for side in "ab"]}
    obj = nnrel.Blocks(structure=f"g{rungs}", named=named)
    tree, size = pickle.loads(pickle.dumps(obj.tree())), 2 * rungs + 1
    assert len(tree.gates()) == 3 * rungs
    diagram = Diagram(tree, size)
    right = 1 - Fraction(999, 1000) * Fraction(999_999, 10**6) ** rungs
    assert diagram.failure_probability(np.full(size, 1e-3)) == pytest.approx(float(right), rel=1e-10)
    assert diagram.cut_set_counts() == [1, rungs]
    assert LogicRule(tree).operable(np.eye(3, size, dtype=bool)).tolist() == [False, True, True]


def test_a_diagram_too_deep_for_the_usual_stack():
    """Two overlapping votes make oxidd recurse through every level."""
    size = 3000
    tree = series(Gate(size - 1, tuple(range(size))), parallel(size - 1, size), parallel(0, size))
    q = np.full(size + 1, 1e-9)
    right = (math.comb(size, 2) + 2) * 1e-18
    assert Diagram(tree, size + 1).failure_probability(q) == pytest.approx(right, rel=1e-5, abs=0)


def tangle(size):
    rng = random.Random(1)
    return series(*(parallel(*rng.sample(range(size), 3)) for _ in range(3 * size)))


def test_the_orders_race_and_too_large_a_diagram_is_refused(monkeypatch):
    tree, q = tangle(26), np.full(26, 0.1)
    right = Diagram(tree, 26).failure_probability(q)
    monkeypatch.setattr(building, "FIRST_TRY", 100)
    assert Diagram(tree, 26).failure_probability(q) == pytest.approx(right)
    monkeypatch.setattr(building, "RACE", 1000)
    diagram = Diagram(tree, 26)
    monkeypatch.setattr(building, "MOST_MADE", 200)
    with pytest.raises(nnrel.InputError, match=r"decision diagram outgrows its memory limit.*sampled"):
        Diagram(tree, 26)
    with pytest.raises(nnrel.InputError, match="minimal cut sets outgrows"):
        diagram.cut_set_counts()
    assert diagram.failure_probability(q) == pytest.approx(right)


def test_a_large_vote_whose_inputs_share_supplies():
    """Half of 300 pumps must run, and each supply feeds half of them."""
    tree = Gate(150, tuple(series(300 + pump % 2, pump) for pump in range(300)))
    q = np.append(np.full(300, 0.4), [0.1, 0.1])
    right = 0.81 * binom.sf(149, 300, 0.6) + 0.18 * 0.6**150
    assert Diagram(tree, 302).probabilities(q)[1] == pytest.approx(right, rel=1e-12)
