"""Damage that is not uniform, against brute force."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

import nnrel
from nnrel import InputError, Network
from nnrel.core.losses import as_positions
from nnrel.damage import damage_for
from nnrel.damage.sparse import RandomPrefix
from nnrel.rules import rule_for

pytestmark = pytest.mark.usefixtures("no_figures")

PLACES = {"s": (0, 0), "x": (1, 1), "y": (1, -1), "t": (2, 0), "u": (4, 1)}
LINKS = [("s", "x"), ("s", "y"), ("x", "y"), ("x", "t"), ("y", "t"), ("t", "u"), ("x", "u")]
PLACED = Network(
    links=LINKS, nodes={name: {"position": at} for name, at in PLACES.items()}, sources=["s"], sinks=["u"]
)


def connected(lost):
    graph = nx.Graph([link for place, link in enumerate(LINKS) if place not in lost])
    graph.add_nodes_from(PLACES)
    return nx.has_path(graph, "s", "u")


def curve_of(orders, failed=()):
    orders = [[*failed, *(each for each in order if each not in failed)] for order in orders]
    return np.mean([[connected(order[:n]) for n in range(len(failed), 8)] for order in orders], axis=0)


def nearby_orders():
    """For each element that is struck, all the orders by distance."""
    middles = [np.add(PLACES[a], PLACES[b]) / 2 for a, b in LINKS]
    for struck in middles:
        far = [round(math.dist(struck, middle), 9) for middle in middles]
        rings = [[at for at in range(7) if far[at] == radius] for radius in sorted(set(far))]
        yield [sum(parts, ()) for parts in itertools.product(*map(itertools.permutations, rings))]


def truth(order, failed):
    if order == "nearby":
        return np.mean([curve_of(orders, failed) for orders in nearby_orders()], axis=0)
    head = () if order == "random" else (5, 2)
    return curve_of([head + rest for rest in itertools.permutations(set(range(7)) - set(head))], failed)


@pytest.mark.parametrize("failed", [(), (0,), (2, 3)])
@pytest.mark.parametrize("order", ["random", "nearby", "t-u,x-y"])
def test_every_evaluator_matches_brute_force(order, failed):
    right, given = truth(order, failed), {"order": order, "failed": [PLACED.ids[at] for at in failed]}
    exact = nnrel.run(PLACED, evaluator="exact", **given)
    assert exact.elements == 7 - len(failed)
    assert exact.curve.p == pytest.approx(right, abs=1e-12)
    assert nnrel.performance(PLACED, evaluator="exact", **given).objects[0].mean == pytest.approx(right)
    sampled = nnrel.run(PLACED, evaluator="sampled", trials=4000, **given)
    assert (np.abs(sampled.curve.p - right) <= 4 * np.sqrt(right * (1 - right) / 4000) + 1e-12).all()
    neural = nnrel.run(PLACED, trials=32, **given)
    assert neural.failure_steps.tolist() == sampled.failure_steps[:32].tolist()
    assert neural.history.n.max() <= neural.elements


@pytest.mark.parametrize("seed", range(8))
def test_the_worst_order_ends_at_the_edge_connectivity(seed):
    graph = nx.connected_watts_strogatz_graph(12, 4 + 2 * (seed % 2), 0.4, seed=seed)
    network = Network(links=list(graph.edges), sources=[0], sinks=[7])
    found = nnrel.run(network, order="worst", evaluator="sampled", trials=2)
    assert found.failure_steps.tolist() == [nx.edge_connectivity(graph, 0, 7)] * 2
    assert found.worst.smallest


@pytest.mark.parametrize(
    "name", ["bar-25", "bar-25-rigid", "tower-section", "nested-voting", "shared-supply"]
)
def test_the_worst_order_ends_at_the_smallest_cut_set(name):
    obj = nnrel.load(name)
    rule, size = rule_for(obj), len(obj.ids)

    def stops(count):
        states = [np.isin(range(size), lost) for lost in itertools.combinations(range(size), count)]
        return not rule.operable(np.array(states)).all()

    least = next(count for count in range(1, size + 1) if stops(count))
    found = nnrel.run(obj, order="worst", evaluator="exact")
    assert found.curve.p.tolist() == [1] * least + [0] * (size + 1 - least)
    assert (len(found.worst.elements), found.worst.smallest) == (least, True)


def test_after_the_cut_each_loss_is_the_one_that_costs_most():
    worth = {"a": 1, "b": 8, "c": 2, "d": 4, "e": 16}
    obj = nnrel.from_rule(lambda failed: 31 - sum(worth[id] for id in failed), list(worth), needs=12)
    (curve,) = nnrel.performance(obj, order="worst", trials=3).objects
    assert curve.mean.tolist() == curve.low.tolist() == curve.high.tolist() == [31, 15, 7, 3, 1, 0]
    assert curve.worst.elements == ["e", "b"]


def test_nearby_follows_great_circles_across_the_date_line():
    places = {"a": (178, 0), "b": (179, 0), "c": (-179, 0), "d": (170, 0), "e": (171, 0)}
    nodes = {name: {"position": at} for name, at in places.items()}
    links = [("a", "b"), ("b", "c"), ("d", "e"), ("e", "a")]
    network = Network(links=links, nodes=nodes, sources=["d"], sinks=["c"], coordinates="geographic")
    orders = damage_for(network, 0, "nearby").orders(np.arange(40))
    assert {tuple(order) for order in orders[orders[:, 0] == 0].tolist()} == {(0, 1, 3, 2)}


def test_a_sparse_order_is_a_uniform_permutation_after_its_head():
    orders = np.array([as_positions(RandomPrefix(5, 1, trial, 5, (3,))) for trial in range(12_000)])
    assert (orders[:, 0] == 3).all()
    assert (np.sort(orders) == range(5)).all()
    _, counts = np.unique(orders, axis=0, return_counts=True)
    assert len(counts) == 24
    assert np.abs(counts - 500).max() < 4 * np.sqrt(500)
    far = as_positions(RandomPrefix(10**12, 1, 0, 5000))
    assert abs(far.mean() / 1e12 - 0.5) < 4 / np.sqrt(12 * 5000)
    assert as_positions(RandomPrefix(10**12, 1, 0, 70)).tolist() == far[:70].tolist()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"order": "nearby"}, "position"),
        ({"order": "wrost"}, "Did you mean 'worst'"),
        ({"order": "s-x,s-z"}, "no element 's-z'.*Did you mean"),
        ({"failed": "s-x,s-x"}, "named twice"),
        ({"failed": "s-x,s-y,x-y,x-t,y-t"}, "has failed already"),
    ],
)
def test_bad_damage_is_refused(keywords, message):
    network = Network(links=LINKS[:5], sources=["s"], sinks=["t"])
    with pytest.raises(InputError, match=message):
        nnrel.run(network, evaluator="sampled", **keywords)


def test_the_report_says_what_the_damage_was(cli, tmp_path):
    nnrel.save_object(PLACED, tmp_path / "placed.yaml")
    said = cli(
        "run", "placed.yaml", "--order", "worst", "--failed", "t-u", "--evaluator", "exact", "--out", "a"
    )
    assert "The loss of x-u stops it. No smaller set does." in said.out
    assert "have failed before the start" in (tmp_path / "a" / "report.html").read_text("utf-8")
    assert nnrel.open_run(tmp_path / "a").worst.elements == ["x-u"]


def test_of_the_smallest_cut_sets_the_worst_order_takes_a_costly_one():
    links = [{"id": size, "from": "s", "to": "t", "capacity": size} for size in (1, 2, 3, 4)]
    (curve,) = nnrel.performance(Network(links=links, sources="s", sinks="t", load=10), order="worst").objects
    assert curve.mean == pytest.approx([1, 0.6, 0.3, 0.1, 0])


def test_the_worst_cut_of_a_random_object_is_said_to_hold_at_the_means():
    windy = PLACED.replace(load={"law": "lognormal", "mean": 0.8, "cv": 0.5})
    said = " ".join(repr(nnrel.run(windy, order="worst", evaluator="sampled", trials=4)).split())
    assert "stops it, with every random value at its mean" in said


def test_a_lone_id_is_reported_as_failing_first(cli):
    said = cli("run", "bridge", "--order", "s-x", "--evaluator", "exact").out
    assert "fail first, and the rest in random order: s-x" in said


def test_nearby_damage_to_a_large_object_is_sampled_and_not_counted():
    nodes = {at: {"position": (at, 0)} for at in range(1100)}
    chain = Network(links=list(itertools.pairwise(nodes)), nodes=nodes, sources=[0], sinks=[1099])
    with pytest.warns(nnrel.NnrelWarning, match="cannot be counted"):
        assert nnrel.run(chain, order="nearby", evaluator="exact", trials=4).evaluator == "sampled"
