"""The three evaluators against reference values, brute force and each other."""

import random
from math import comb

import networkx as nx
import numpy as np
import pytest
import truth

import nnrel
from experiments.random_objects import FAMILIES, random_object
from nnrel.damage.orders import random_orders

SMALL = [
    "bridge",
    "parallel-12",
    "three-stages",
    "capacities",
    "perceptron",
    "abilene",
    "nested-voting",
    "shared-supply",
]
LARGE = ["ring-20", "grid-4", "grid-6", "grid-8"]


@pytest.mark.parametrize("name", [*SMALL, *LARGE, "grid-10"])
def test_exact_gives_the_reference_curve_and_indices(name, expected):
    result, right = nnrel.run(name, evaluator="exact"), expected[name]
    assert result.curve.p == pytest.approx(right["p"], abs=1e-9)
    for index in ("power", "entropy", "logarithmic"):
        assert getattr(result.indices, index).value == pytest.approx(right[index], abs=1e-9)
    assert result.indices.logistic.value == pytest.approx(right.get("logistic", right["power"]), abs=1e-4)


@pytest.mark.parametrize("name", [*SMALL, *LARGE, "grid-10", "geant", "mesh-load-3", "rts-24"])
def test_sampled_is_within_four_standard_errors_of_the_reference(name, expected):
    power, right = nnrel.run(name, evaluator="sampled", trials=4000).indices.power, expected[name]
    error = np.hypot(truth.standard_error(power), right.get("power_standard_error", 0))
    assert abs(power.value - right["power"]) <= 4 * error + 1e-12


@pytest.mark.parametrize("name", [*SMALL, "ring-20", "grid-4", "grid-6", "geant"])
def test_neural_agrees_with_sampled_at_default_settings(name):
    result = nnrel.run(name)
    assert result.trials == 256
    assert result.check.agreement == 1
    assert result.indices.power.value == pytest.approx(result.check.power)
    assert (result.sampled_failure_steps == nnrel.run(name, evaluator="sampled").failure_steps).all()


def test_neural_reroutes_a_loaded_mesh_and_never_outlives_it():
    check = nnrel.run("mesh-load-3", trials=48).check
    assert check.agreement == 1
    assert check.later == 0


@pytest.mark.parametrize(
    "family", [family for family in FAMILIES if "trusses" not in family and family != "DC grids"]
)
@pytest.mark.parametrize("seed", range(2))
def test_on_random_objects_each_evaluator_stops_where_networkx_or_plain_logic_does(family, seed):
    obj, trials = random_object(family, seed, size=1), 16
    works, orders = truth.verdicts(obj), random_orders(len(obj.ids), seed, np.arange(trials))
    right = [
        next(
            (n for n in range(len(order) + 1) if not works(frozenset(obj.ids[e] for e in order[:n]))),
            len(order) + 1,
        )
        for order in orders
    ]
    result = nnrel.run(obj, trials=trials, seed=seed)
    assert result.sampled_failure_steps.tolist() == right
    assert result.failure_steps.tolist() == right


def small_network(seed):
    """Every option of a network, drawn at random."""
    rng = random.Random(seed)
    failing = rng.choice(["links", "links", "nodes", "both"])
    count = 4 if failing == "both" else 8
    pairs = [
        (0, 1),
        (1, 2),
        (2, 3),
        *(rng.sample(range(4 if failing == "both" else 6), 2) for _ in range(count - 3)),
    ]
    demands = rng.random() < 0.4
    return nnrel.Network(
        links=[
            {"from": f"n{a}", "to": f"n{b}", "capacity": rng.choice([1, 1, 2, 2.5 if demands else 3])}
            for a, b in pairs
        ],
        sources=rng.choice([["n0"], {"n0": 2, "n1": 1}]),
        sinks={"n2": 0.5, "n3": 1} if demands else rng.choice([["n3"], ["n2", "n3"]]),
        serve=rng.choice(["total", "each"]),
        load=rng.choice([1, 1, 1.5]),
        directed=rng.random() < 0.3,
        failing=failing,
        terminals_fail=failing != "links",
    )


@pytest.mark.filterwarnings("ignore:.*even when intact")
@pytest.mark.parametrize("seed", range(16))
def test_every_network_option_against_brute_force(seed):
    network = small_network(seed)
    assert nnrel.run(network, evaluator="exact").curve.p == pytest.approx(truth.curve(network), abs=1e-12)
    assert nnrel.run(network, trials=24).check.agreement == 1


@pytest.mark.parametrize("seed", range(8))
def test_the_frontier_sweep_and_the_tree_count_match_enumeration(seed):
    from nnrel.counting import Enumeration
    from nnrel.counting.frontier import FrontierCounter
    from nnrel.counting.tree import TreeCounter
    from nnrel.rules import rule_for

    rng, graph = random.Random(seed), nx.gnm_random_graph(6, 9, seed)
    failing = rng.choice(["links", "nodes", "both"])
    network = nnrel.Network(
        links=[(str(a), str(b)) for a, b in [*graph.edges, (0, 5), (1, 4)]],
        sources=rng.choice([["0"], ["0", "1"]]),
        sinks=rng.choice([["5"], ["4", "5"]]),
        serve=rng.choice(["total", "each"]),
        failing=failing,
        terminals_fail=failing == "nodes",
    )
    tree = random_object("gate trees", seed, size=1)
    for obj, counter in (
        (network, FrontierCounter(rule_for(network).graph)),
        (tree, TreeCounter(tree.tree(), len(tree.ids))),
    ):
        plain = Enumeration(rule_for(obj), len(obj.ids))
        for failed in ((), (0,)):
            assert counter.curve(failed) == pytest.approx(plain.curve(failed), abs=1e-12)
        assert counter.fatal() == pytest.approx(plain.fatal(), abs=1e-10)


def test_exact_counts_a_tree_of_any_size():
    pairs = 600
    obj = nnrel.Blocks(structure={"series": [{"parallel": [f"a{i}", f"b{i}"]} for i in range(pairs)]})
    p = nnrel.run(obj, evaluator="exact").curve.p
    assert p[:200] == pytest.approx(
        [comb(pairs, n) * 2**n / comb(2 * pairs, n) for n in range(200)], rel=1e-8
    )


@pytest.mark.parametrize("obj", ["mesh-load-3", nx.complete_graph(30)], ids=["flow", "dense"])
def test_exact_refuses_what_it_cannot_count(obj):
    obj = obj if isinstance(obj, str) else nnrel.from_networkx(obj, sources=["0"], sinks=["1"])
    with pytest.raises(nnrel.InputError, match="--evaluator sampled"):
        nnrel.run(obj, evaluator="exact")


@pytest.mark.parametrize("evaluator", ["neural", "sampled", "exact"])
def test_one_element_and_an_overloaded_object_are_results(evaluator):
    single = nnrel.Network(links=[("s", "t")], sources=["s"], sinks=["t"])
    for obj in (single, nnrel.Blocks(structure="pump")):
        assert nnrel.run(obj, evaluator=evaluator, trials=4).curve.p.tolist() == [1, 0]
    apart = nnrel.Network(links=[("s", "a"), ("b", "t")], sources=["s"], sinks=["t"])
    for obj in (single.replace(load=2), single.replace(load=20), apart):
        with pytest.warns(nnrel.NnrelWarning, match=r"P\(0\) = 0"):
            result = nnrel.run(obj, evaluator=evaluator, trials=4)
        assert not result.curve.p.any()
        assert result.indices.power.value == 0


def test_a_neural_verdict_does_not_come_from_the_rule(monkeypatch):
    from nnrel.rules.network.flow import FlowRule

    honest = nnrel.run("three-stages", trials=16)
    monkeypatch.setattr(FlowRule, "failure_steps", lambda self, orders, start: np.ones(len(orders), int))
    with pytest.warns(nnrel.NnrelWarning, match="agree on only 0%"):
        result = nnrel.run("three-stages", trials=16)
    assert (result.failure_steps == honest.failure_steps).all()


def test_orders_are_uniform_and_depend_on_seed_and_trial_alone():
    trials = 24_000
    drawn = random_orders(4, 3, np.arange(trials))
    _, counts = np.unique(drawn, axis=0, return_counts=True)
    assert len(counts) == 24
    assert np.abs(counts - trials / 24).max() < 4 * np.sqrt(trials / 24)
    assert (random_orders(4, 3, np.array([77, 5])) == drawn[[77, 5]]).all()
    assert (random_orders(4, 4, np.arange(50)) != drawn[:50]).any()


def random_assembly(rng, names, depth):
    parts = [
        {"id": next(names), "type": type}
        | (random_assembly(rng, names, depth - 1) if depth and rng.random() < 0.3 else {})
        for type in (1, 1, 2, 3)
    ]
    schemes = [[rng.randint(0, 2), rng.randint(0, 1), rng.randint(0, 1)] for _ in range(3)]
    return {"parts": parts, "schemes": [scheme for scheme in schemes if any(scheme)] or [[2, 0, 0]]}


@pytest.mark.parametrize("seed", range(6))
def test_machines_with_several_schemes_are_counted_at_any_size(seed):
    from nnrel.counting import Enumeration
    from nnrel.counting.schemes import SchemeCounter
    from nnrel.rules import rule_for

    rng, names = random.Random(seed), (f"p{i}" for i in range(10**6))
    small = nnrel.Machine(**random_assembly(rng, names, 1))
    for failed in ((), (0, 2)):
        right = Enumeration(rule_for(small), len(small.ids)).curve(failed)
        assert SchemeCounter(small).curve(failed) == pytest.approx(right, abs=1e-12)
    large = nnrel.Machine(
        schemes=[[3, 1], [6, 0]],
        parts=[{"id": "unit", "count": 9, **random_assembly(rng, names, 2)}, {"id": "frame", "type": 2}],
    )
    exact, sampled = (
        nnrel.run(large, evaluator=name, trials=2000).indices.power for name in ("exact", "sampled")
    )
    assert abs(exact.value - sampled.value) <= 4 * truth.standard_error(sampled)


def test_a_threshold_may_be_a_share_of_the_intact_score(cli, no_figures):
    def model_at(name, given):
        return cli("run", name, "--threshold", given, "--trials", 2, "--json").json["model"]

    assert model_at("bridge", "0.8")["threshold"] == model_at("bridge", "80%")["threshold"] == 0.8
    model = model_at("recogniser-hopfield", "90%")
    assert model["threshold"] == pytest.approx(0.9 * model["intact_accuracy"])


@pytest.mark.parametrize("threshold", ["0%", "120%", "-5%", "most", "1.5"])
def test_a_bad_threshold_is_refused(threshold):
    with pytest.raises(nnrel.InputError, match="threshold cannot be"):
        nnrel.run("bridge", threshold=threshold)
