import math
import pickle
import random
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from network_samples import random_network

import nnrel
from nnrel.core.orders import ranks
from nnrel.rules import kernel, rule_for
from nnrel.rules.network import max_flow


def carries(network, down):
    graph, load = nx.DiGraph(), network.load

    def add(a, b, capacity, id=None):
        before = graph.get_edge_data(a, b, {"capacity": 0})["capacity"]
        graph.add_edge(a, b, capacity=before + (0 if id in down else min(capacity, 1e3)))

    for name in network.node_names:
        add(name, name + "'", network.nodes[name].capacity if name in network.nodes else math.inf, name)
    for id, link in zip(network.link_ids, network.links, strict=True):
        add(link.start + "'", link.end, link.capacity, id)
        if not (network.directed if link.directed is None else link.directed):
            add(link.end + "'", link.start, link.capacity, id)
    add("source", "0", network.sources["0"] or math.inf)
    for generator in network.generators:
        add("source", generator.node, generator.supply, generator.id)
    if network.serve == "each" and not network.has_demands:
        return all(nx.maximum_flow_value(graph, "source", name + "'") > load - 1e-9 for name in network.sinks)
    for name, demand in network.sinks.items():
        share = load / network.total_demand if network.serve == "each" else 1
        add(name + "'", "sink", (demand or math.inf) * share)
    return nx.maximum_flow_value(graph, "source", "sink") > load - 1e-9


def damage(network, count):
    return np.random.default_rng(0).permuted(np.tile(np.arange(len(network.ids)), (count, 1)), axis=1)


@pytest.mark.parametrize("form", ["interpreted", "compiled"])
def test_failure_steps_match_networkx_under_every_option(form, monkeypatch):
    monkeypatch.setattr(kernel.Kernel, "for_work", lambda self, visits: getattr(self, form))
    methods = set()
    for seed in range(40) if form == "interpreted" else range(40, 80):
        network = random_network(seed)
        rule, orders = rule_for(network), damage(network, 3)
        methods.add((type(rule._method).__name__, rule.paths_only))
        steps = rule.failure_steps(orders, np.zeros(3, int))
        for order, step in zip(orders, steps, strict=True):
            ids = [network.ids[element] for element in order]
            assert step == 0 or carries(network, ids[: step - 1]), seed
            assert step > len(ids) or not carries(network, ids[:step]), seed
        for n in range(orders.shape[1] + 1):
            assert (rule.operable(ranks(orders) < n) == (n < steps)).all(), seed
    assert len(methods) == 3


@pytest.mark.parametrize("visits", [0, 4])
def test_unrelated_states_get_the_verdicts_of_whole_orders(visits, monkeypatch):
    """With no visits allowed, every repair of the intact flow is given up for a new maximum flow."""
    monkeypatch.setattr(max_flow, "REPAIR_VISITS", visits)
    for seed in range(30):
        network = random_network(seed, nodes=25)
        rule, orders = pickle.loads(pickle.dumps(rule_for(network))), damage(network, 200)
        steps = rule.failure_steps(orders, np.zeros(200, int))
        n = (steps - np.arange(200) % 2).clip(0, orders.shape[1])
        assert (rule.operable(ranks(orders) < n[:, None]) == (n < steps)).all(), seed


def test_the_full_load_is_the_maximum_flow():
    graph, rng = nx.gnm_random_graph(60, 240, 1, directed=True), random.Random(0)
    nx.set_edge_attributes(graph, {edge: rng.uniform(0.1, 9) for edge in graph.edges}, "capacity")
    links = [(a, b, capacity) for a, b, capacity in graph.edges(data="capacity")]
    for sink in range(1, 20):
        network = nnrel.Network(links=links, sources=[0], sinks=[sink], directed=True)
        assert rule_for(network).full_load() == pytest.approx(nx.maximum_flow_value(graph, 0, sink))
    assert rule_for(nnrel.Network(links=[(0, 1, "inf")], sources=[0], sinks=[1])).full_load() == math.inf


def test_a_one_way_link_feeds_one_sink_only(faults):
    network = nnrel.load(faults / "one-way-link.yaml")
    assert rule_for(network).operable(np.eye(3, dtype=bool)).tolist() == [False, True, True]
    assert nnrel.run(network, evaluator="exact").curve.p == pytest.approx([1, 2 / 3, 0, 0])


def test_tiny_work_needs_neither_numba_nor_scipy():
    code = """
import sys, numpy, nnrel
from nnrel.rules import at_load, rule_for
network = nnrel.Network(links=[("s", "a", 1), ("a", "t", 2), ("s", "t", 1)], sources=["s"], sinks=["t"])
for load in (1, "100%"):
    print(rule_for(at_load(network, load)).operable(numpy.eye(3, dtype=bool)).sum())
print(*{"numba", "scipy.sparse", "highspy"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["3", "0"]


@pytest.mark.parametrize("name", ["bridge", "geant", "grid-10"])
def test_many_orders_at_once_end_where_a_few_at_a_time_do(name):
    rule, orders = rule_for(network := nnrel.load(name)), damage(network, 400)
    steps, start = rule.failure_steps(orders, np.zeros(400, int)), np.zeros(100, int)
    assert (steps == np.concatenate([rule.failure_steps(part, start) for part in np.split(orders, 4)])).all()
    assert rule.operable(ranks(orders) < steps[:, None] - 1).all()
