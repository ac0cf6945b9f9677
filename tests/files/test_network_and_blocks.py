"""Networks and block diagrams built in Python."""

import pickle

import networkx
import numpy as np
import pytest

from nnrel import Blocks, InputError, Network, NnrelWarning, from_networkx

CHAIN = {"links": [("s", "m"), ("m", "t")], "sources": "s", "sinks": "t"}


def test_parallel_links_are_separate_elements():
    links = [("s", "t"), ("s", "t"), {"id": "s-t#2", "from": "t", "to": "s"}]
    assert Network(links=links, sources="s", sinks="t").ids == ("s-t", "s-t#3", "s-t#2")


def test_a_self_loop_is_left_out_and_its_node_stays():
    with pytest.warns(NnrelWarning, match="2 self-loop"):
        network = Network(links=[("s", "s"), ("s", "t"), ("x", "x")], sources="s", sinks=["t", "x"])
    assert network.ids == ("s-t",)
    assert network.replace(load=2).node_names == ("s", "t", "x")


@pytest.mark.parametrize(
    ("keys", "ids"),
    [
        ({"failing": "nodes"}, ("m",)),
        ({"failing": "both"}, ("s-m", "m-t", "m")),
        ({"failing": "nodes", "terminals_fail": True}, ("s", "m", "t")),
    ],
)
def test_what_fails(keys, ids):
    assert Network(**CHAIN, **keys).ids == ids


def test_defaults_of_load_and_serve():
    plain, demanding = Network(**CHAIN), Network(**CHAIN | {"sinks": {"m": 2, "t": 0.5}})
    assert (plain.nominal_load, plain.serving) == (1, "total")
    assert (demanding.nominal_load, demanding.serving) == (2.5, "each")


def test_the_nearest_trait_wins():
    leaves = ["a", {"id": "b", "type": "t"}, {"id": "c", "type": "t", "cost": 0}, {"id": "d", "cost": 3}]
    blocks = Blocks(
        structure={"series": leaves}, cost=1, types={"t": {"cost": 2}}, elements={"d": {"cost": 4}}
    )
    assert [element.cost for element in blocks.elements] == [1, 2, 0, 4]


def test_data_on_an_unlinked_node_is_pointed_out():
    with pytest.warns(NnrelWarning, match="no link ends at it. Did you mean 'm'"):
        Network(**CHAIN, nodes={"mm": {"capacity": 1}})


def test_numbers_name_nodes():
    network = Network(
        links=[tuple(pair) for pair in np.array([[0, 1], [1, 2]])], sources=np.int64(0), sinks={2, 1}
    )
    assert (network.ids, list(network.sinks)) == (("0-1", "1-2"), ["1", "2"])


def test_replace_checks_and_leaves_the_original():
    network = Network(**CHAIN)
    assert (network.replace(load=3).nominal_load, network.nominal_load) == (3, 1)
    with pytest.raises(InputError, match="load"):
        network.replace(load=-1)
    with pytest.raises(InputError, match="no load to vary"):
        Blocks(structure="a").replace(load=2)


def test_objects_travel_to_workers():
    network = Network(**CHAIN)
    assert pickle.loads(pickle.dumps(network)) == network


def test_a_repeated_name_is_one_element():
    blocks = Blocks(
        structure={"parallel": [{"series": ["a", "b"]}, {"series": [{"id": "a", "cost": 2}, "c"]}]}
    )
    assert [(g.need, g.children) for g in blocks.tree().gates()[:2]] == [(2, (0, 1)), (2, (0, 2))]
    assert blocks.elements[0].cost == 2
    with pytest.raises(InputError, match="described twice"):
        Blocks(structure={"series": [{"id": "a", "cost": 1}, {"id": "a", "cost": 2}]})


def test_a_single_element_is_an_object():
    assert Blocks(structure="a").tree().children == (0,)


def test_networkx_attributes():
    graph = networkx.MultiDiGraph(name="two pipes")
    graph.add_node("m", capacity=4, pos=np.array([1, 2]))
    graph.add_edge("s", "m", capacity=np.float32(2.5), mw=7, type="pipe")
    graph.add_edge("s", "m", capacity=np.int64(3), mw=8, cost=5)
    network = from_networkx(graph, sources="s", sinks={"m": 2}, serve="total")
    assert (network.name, network.directed, network.serve, network.sinks) == (
        "two pipes",
        True,
        "total",
        {"m": 2},
    )
    assert [(link.capacity, link.type, link.cost) for link in network.links] == [
        (2.5, "pipe", None),
        (3, None, 5),
    ]
    assert (network.nodes["m"].capacity, network.nodes["m"].position) == (4, (1, 2))
    for capacity, expected in (("mw", [7, 8]), (None, [1, 1])):
        links = from_networkx(graph, sources="s", sinks="m", capacity=capacity).links
        assert [link.capacity for link in links] == expected


def test_networkx_nodes_of_any_type():
    network = from_networkx(networkx.grid_2d_graph(2, 2), sources=(0, 0), sinks=[(1, 1), (0, 1)])
    assert (list(network.sources), list(network.sinks)) == (["(0, 0)"], ["(1, 1)", "(0, 1)"])


@pytest.mark.parametrize(
    ("graph", "keys", "message"),
    [
        (networkx.path_graph(3), {"sinks": 9}, "unknown node '9'"),
        (networkx.path_graph(3), {"sinks": []}, "no sinks. Give `sinks`"),
        (networkx.path_graph(3), {"capacity": "mw"}, "no link has the attribute 'mw'"),
        (networkx.path_graph(3), {"laod": 2}, "Did you mean 'load'"),
        (networkx.Graph([(0, 2), (2, "0")]), {}, "'0' is repeated"),
        (networkx.empty_graph(3), {}, "no links"),
        ([(0, 2)], {}, "not a networkx graph"),
    ],
)
def test_networkx_faults(graph, keys, message):
    with pytest.raises(InputError, match=message):
        from_networkx(graph, **{"sources": 0, "sinks": 2} | keys)
