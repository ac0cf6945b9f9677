"""What damaged networks deliver, against networkx and against programmes that are built anew."""

import math
import pickle
import random
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from network_samples import random_network
from scipy.optimize import linprog

import nnrel
from nnrel import InputError, Network
from nnrel.core.conditions import Conditions
from nnrel.core.orders import ranks
from nnrel.damage.orders import random_orders
from nnrel.rules import rule_for
from nnrel.rules.programme import Programme


def random_grid(seed):
    """Ties, phase shifts, DC lines and generators, under every way of serving."""
    rng, names = random.Random(seed), list("abcdef")
    links = []
    for a, b in [*nx.utils.pairwise(names), *(rng.sample(names, 2) for _ in range(5))]:
        kinds = [{"reactance": rng.choice([0.02, 0.11, 0.3, -0.013])}] * 8 + [
            {"reactance": 0},
            {"reactance": 0.2, "phase_shift": rng.choice([-9, 4])},
            {"controlled": True, "reverse_capacity": rng.choice([None, 0, 0.1])},
        ]
        links.append(
            {"from": a, "to": b, "capacity": rng.choice([0.4, 0.9, 2, math.inf])} | rng.choice(kinds)
        )
    sinks = rng.sample(names[1:], rng.randint(1, 3))
    return Network(
        flow="dc",
        base_power=1,
        links=links,
        sources={"a": rng.choice([None, 0.4])},
        generators=[{"id": f"g{n}", "node": rng.choice("bf"), "supply": 0.3} for n in range(seed % 4)],
        sinks=rng.choice([sinks, *[{name: rng.uniform(0.3, 0.6) for name in sinks}] * 2]),
        serve=rng.choice(["each", "total"]),
        failing=(failing := rng.choice(["links", "links", "both"])),
        terminals_fail=failing == "both",
        load=rng.choice([0.3, 0.7]),
    )


def cases_of(network):
    load = network.nominal_load
    if network.serving == "total":
        return [{name: demand or load for name, demand in network.sinks.items()}]
    if network.has_demands:
        return [{name: demand * load / network.total_demand for name, demand in network.sinks.items()}]
    return [{name: load} for name in network.sinks]


def supplies_of(network, down):
    supply = {name: 1e3 if amount is None else amount for name, amount in network.listed_sources.items()}
    for generator in network.generators:
        supply[generator.node] = supply.get(generator.node, 0) + min(generator.supply, 1e3) * (
            generator.id not in down
        )
    return {name: min(amount, 1e3) * (name not in down) for name, amount in supply.items()}


def working_links(network, down):
    links = zip(network.link_ids, network.links, strict=True)
    return [link for id, link in links if down.isdisjoint((id, link.start, link.end))]


def by_networkx(network, down, demands):
    graph = nx.DiGraph()

    def add(tail, head, capacity):
        before = graph.get_edge_data(tail, head, {"capacity": 0})["capacity"]
        graph.add_edge(tail, head, capacity=before + round(min(capacity, 1e3) * 1e12))

    for name in network.node_names:
        add((name, 0), (name, 1), network.nodes[name].capacity if name in network.nodes else math.inf)
    for link in working_links(network, down):
        add((link.start, 1), (link.end, 0), link.capacity)
        add((link.end, 1), (link.start, 0), network.reverse_capacity(link))
    for name, amount in supplies_of(network, down).items():
        add("source", (name, 0), amount)
    for name, amount in demands.items():
        add((name, 1), "sink", amount)
    return nx.maximum_flow_value(graph, "source", "sink") / 1e12


def by_linprog(network, down, demands):
    """The unknowns are the flows of the working lines, and each bus's angle, supply and load."""
    names, links, supply = network.node_names, working_links(network, down), supplies_of(network, down)
    same, lines = np.eye(len(names)), np.eye(len(links))
    ends = np.reshape(
        [same[names.index(each.start)] - same[names.index(each.end)] for each in links], (-1, 6)
    )
    rows, sides = list(np.hstack([-ends.T, 0 * same, same, -same])), [0] * len(names)
    for place, link in enumerate(links):
        if not link.controlled:
            rows.append(np.concatenate([-link.reactance * lines[place], ends[place], np.zeros(12)]))
            sides.append(math.radians(link.phase_shift) * network.base_power)
    bounds = [(-network.reverse_capacity(link), link.capacity) for link in links] + [(None, None)] * 6
    bounds += [(0, amounts.get(name, 0)) for amounts in (supply, demands) for name in names]
    taken = np.arange(len(bounds)) >= len(bounds) - 6
    return -(linprog(-1.0 * taken, [taken], [network.nominal_load], rows, sides, bounds).fun or 0)


def delivered(network, failed):
    down, most = (
        {network.ids[at] for at in np.flatnonzero(failed)},
        by_linprog if network.flow == "dc" else by_networkx,
    )
    return np.mean([min(most(network, down, case) / network.nominal_load, 1) for case in cases_of(network)])


def damage(network, seed, states):
    rng = np.random.default_rng(seed)
    return rng.random((states, len(network.ids))) < rng.uniform(0, 0.4, (states, 1))


FAMILIES = pytest.mark.parametrize("make", [random_network, random_grid])


@FAMILIES
def test_performance_is_what_brute_force_delivers(make):
    found = []
    for seed in range(40):
        rule, failed = rule_for(network := make(seed)), damage(network, seed, 30)
        performance = rule.performance(failed)
        assert performance[:5] == pytest.approx([delivered(network, row) for row in failed[:5]], abs=1e-8), (
            seed
        )
        assert (rule.meets(performance) == rule.operable(failed)).all(), seed
        assert [bool(each.words) for each in rule.weaknesses(failed)] == (performance < 1).tolist(), seed
        found += performance.tolist()
    assert np.histogram(found, [0, 1e-9, 1, 2])[0].min() > 60


def test_screening_changes_no_result():
    """One state at a time is too few to be screened."""
    for seed in range(40):
        rule, failed = rule_for(network := random_grid(seed)), damage(network, seed, 30)
        assert rule.performance(failed) == pytest.approx(
            [rule.performance(row[None])[0] for row in failed], abs=1e-9
        )
        assert rule.operable(failed).tolist() == [rule.operable(row[None])[0] for row in failed]
        assert pickle.loads(pickle.dumps(rule)).operable(failed).tolist() == rule.operable(failed).tolist()


@FAMILIES
def test_a_curve_is_the_performance_of_its_states(make):
    for seed in range(30):
        rule, size = rule_for(network := make(seed)), len(network.ids)
        orders = random_orders(size, seed, np.arange(4))
        counts = np.sort(np.random.default_rng(seed).integers(0, size + 1, (4, 6)))
        states = np.column_stack([rule.performance(ranks(orders) < n[:, None]) for n in counts.T])
        curve = rule.performance_along(orders, counts)
        assert curve == pytest.approx(states, abs=1e-9), seed
        assert (rule.meets(curve) == rule.meets(states)).all(), seed


@FAMILIES
def test_trials_with_loads_of_their_own_match_networks_of_those_loads(make):
    for seed in range(24):
        network, loads = make(seed), np.tile([0.2, 0.9, 1.6], 8)
        if network.has_demands and seed % 2:
            network = network.replace(load=None)
        rule, failed = rule_for(network).under(Conditions({"load": loads})), damage(network, seed, 24)
        performance, operable = rule.performance(failed), rule.operable(failed)
        orders, counts = random_orders(len(network.ids), seed, np.arange(3)), np.tile([0, 2, 5], (3, 1))
        some = rule.select(np.arange(3))
        curves, steps = some.performance_along(orders, counts), some.failure_steps(orders, np.zeros(3, int))
        for row in range(3):
            own = rule_for(network.under({"load": loads[row]}))
            assert performance[row::3] == pytest.approx(own.performance(failed[row::3]), abs=1e-9), seed
            assert (operable[row::3] == own.operable(failed[row::3])).all(), seed
            assert curves[row] == pytest.approx(own.performance_along(orders, counts)[row], abs=1e-9), seed
            assert steps[row] == own.failure_steps(orders, np.zeros(3, int))[row], seed


def test_no_load_is_always_carried():
    rule = rule_for(nnrel.load("bridge")).under(Conditions({"load": np.array([0.0, 1.0])}))
    assert rule.performance(np.ones((2, 5), bool)).tolist() == [1, 0]
    assert rule.failure_steps(np.tile(np.arange(5), (2, 1)), np.full(2, 5)).tolist() == [6, 5]


def sets_of(size, count):
    return np.array([np.isin(np.arange(size), some) for some in combinations(range(size), count)])


@FAMILIES
def test_no_set_is_smaller_than_the_smallest_cut(make):
    sizes = set()
    for seed in range(30):
        rule, size = rule_for(network := make(seed)), len(network.ids)
        failed = np.arange(size) == seed - 20
        if (cut := rule.smallest_cut(failed)) is None:
            assert rule.operable(np.ones((1, size), bool))[0], seed
            continue
        assert not failed[cut].any()
        assert not rule.operable((failed | np.isin(np.arange(size), cut))[None])[0], seed
        assert all(rule.operable(failed | sets_of(size, count)).all() for count in range(len(cut))), seed
        sizes.add(len(cut))
    assert sizes >= {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("file", "means"),
    [
        (
            "capacities.yaml",
            [1, 1, 0.96428571, 0.84523810, 0.61904762, 0.36309524, 0.15476190, 0.04166667, 0],
        ),
        ("abilene.yaml", [1, 1, 0.94175824, 0.81895604, 0.64395604, 0.46073926, 0.31931402]),
    ],
)
def test_mean_performance_of_the_reference_networks(file, means, cases):
    rule = rule_for(network := nnrel.load(cases / file))
    found = [rule.performance(sets_of(len(network.ids), count)).mean() for count in range(len(means))]
    assert found == pytest.approx(means, abs=1e-8)


def test_the_pairs_of_the_reliability_test_system_need_few_solves(cases, monkeypatch):
    rule, solves, solve = (
        rule_for(grid := nnrel.load(cases / "performance" / "rts-79.yaml")),
        [],
        Programme.warm_limit,
    )
    monkeypatch.setattr(Programme, "warm_limit", lambda *given: solves.append(1) or solve(*given))
    assert rule.meets(rule.performance(sets_of(70, 1))).all()
    shed = grid.shed(rule.performance(pairs := sets_of(70, 2)))
    expected = [5] * 4 + [20] * 2 + [42] * 6 + [71, 74, 136, 194, 195, 195, 245]
    assert np.sort(shed[shed > 0]) == pytest.approx(expected)
    assert len(solves) < len(pairs) / 10
    words = dict(zip(shed[shed > 0].round(), rule.weaknesses(pairs[shed > 0]), strict=True))
    assert (words[245].words, words[136].words) == ("too little supply", "cut off: bus 6")
    assert words[5].words == f"full: {grid.ids[words[5].elements[0]]}"


def test_a_weakness_names_the_cut_and_the_sinks_cut_off():
    links = [("s", "a", 1), ("s", "b", 2), ("b", "a", 2), ("s", "c", 1)]
    rule = rule_for(Network(links=links, sources={"s": 9}, sinks={"a": 2, "c": 1}))
    found = rule.weaknesses(np.array([[0, 0, 0, 0], [0, 1, 0, 1]], bool))
    assert [(each.words, list(each.elements)) for each in found] == [("", []), ("cut off: c; full: s-a", [0])]


def test_midpoints_follow_great_circles():
    nodes = {"a": {"position": (179, 0)}, "b": {"position": (-179, 0)}, "c": {"position": (-179, 90)}}
    units = [{"id": "g", "node": "a", "supply": 1}]
    network = Network(
        links=[("a", "b"), ("b", "c")], nodes=nodes, generators=units, sinks=["c"], failing="both"
    )
    assert network.midpoints().tolist() == [[0, 0], [-179, 45], [-179, 0], [179, 0]]
    points = network.replace(coordinates="geographic").midpoints()
    assert points[0] == pytest.approx([-1, 0, 0])
    assert np.degrees(np.arccos(points[2] @ points[[0, 1, 3]].T)) == pytest.approx([1, 45, 2])
    with pytest.raises(InputError, match=r"2 node.*no position: b, c"):
        network.replace(nodes={"a": nodes["a"]}).midpoints()


def test_a_link_with_less_capacity_back_is_the_same_to_every_evaluator():
    """The bridge's middle link carries nothing from b to a, and 1 from a to b."""
    ends = [("s", "a"), ("s", "b"), ("a", "t"), ("b", "t")]
    uneven = Network(
        links=[*ends, {"from": "a", "to": "b", "reverse_capacity": 0}], sources=["s"], sinks=["t"]
    )
    one_way = uneven.replace(links=[*ends, {"from": "a", "to": "b", "directed": True}])
    assert (
        nnrel.run(uneven, evaluator="exact").curve.p.tolist()
        == nnrel.run(one_way, evaluator="exact").curve.p.tolist()
    )
    for network in (uneven, uneven.replace(links=[*ends, {"from": "a", "to": "b", "reverse_capacity": 2}])):
        assert nnrel.run(network, trials=64).check.agreement == 1
