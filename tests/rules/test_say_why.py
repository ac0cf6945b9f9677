"""Every P(0) = 0 says how much can be carried, what limits it, and a remedy that works."""

import re

import numpy as np
import pytest
from network_samples import random_network

import nnrel
from nnrel import Network
from nnrel.rules import rule_for


def stands(obj):
    return rule_for(obj).operable(np.zeros((1, len(obj.ids)), bool))[0]


def why(obj):
    """The reason, once the loads that it offers are found to be carried, and to be the most that is."""
    assert not stands(obj)
    said = rule_for(obj).shortfall()
    if offer := re.search(r"--load (\S+) asks", said):
        assert stands(obj.replace(load=float(offer[1]))), said
        assert not stands(obj.replace(load=float(offer[1]) * (1.01 if obj.kind == "rule" else 1.0001))), said
    if offer := re.search(r"--serve total --load (\S+)", said):
        assert stands(obj.replace(serve="total", load=float(offer[1]))), said
    return said


@pytest.mark.parametrize("flow", ["transport", "dc"])
def test_a_reference_bus_with_no_supply(cli, faults, flow, no_figures):
    command = "run", faults / "slack-pmax-zero.m", "--evaluator", "exact", "--flow", flow, "--json"
    said = " ".join(cli(*command).err.split())
    assert "supply of 20 is under the load of 50" in said
    assert "--source 1 lifts" in said
    assert cli(*command, "--source", 1).json["curve"]["p"] == [1, 1, 0]


@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning", "error::RuntimeWarning")
def test_the_offered_load_is_the_most_that_any_network_carries():
    networks = [random_network(seed).replace(load=7) for seed in range(40)]
    said = [why(network) for network in networks if not stands(network)]
    assert sum("--load" in each for each in said) > 15
    assert all(re.match("It can carry (at most|no load)", each) for each in said)


@pytest.mark.parametrize(
    ("keys", "phrases"),
    [
        ({"links": [("s", "a", 5), ("a", "t", 2)], "load": 3}, ["at most 2", "the link 'a-t' (2)"]),
        ({"links": [("s", "a"), ("b", "t")], "sinks": {"t": 0.5}}, ["no load", "No path leads"]),
        ({"nodes": {"a": {"capacity": 0.5}}}, ["at most 0.5", "the node 'a'"]),
        ({"links": [("s", "a"), ("b", "t")]}, ["no load", "No path leads from a supply to the sink 't'"]),
        ({"links": [("s", "a"), ("t", "a")], "directed": True}, ["link 't-a'", "--direction two-way"]),
        ({"links": [("s", "a"), {"from": "t", "to": "a", "directed": True}]}, ["'t-a'", "directed: false"]),
        ({"links": [("s", "a"), ("a", "t", 0)]}, ["capacity is 0 in the link 'a-t'"]),
        ({"sinks": {"t": 0.5}, "serve": "total", "load": 1}, ["demands add up to only 0.5"]),
        ({"generators": [{"id": "g", "node": "s", "supply": 0.25}]}, ["supply of 0.25", "generators"]),
        ({"links": [("s", "a", 9), ("a", "t", 1)], "sinks": {"a": 2, "t": 2}}, ["most 2,", "total --load 3"]),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_what_limits_a_network(keys, phrases):
    said = why(Network(**{"links": [("s", "a"), ("a", "t")], "sources": ["s"], "sinks": ["t"]} | keys))
    assert all(phrase in said for phrase in phrases), said


def test_dc_flow_names_the_line_that_fills():
    """Three quarters of the flow take the line of reactance 1, so 4/3 gets through."""
    links = [{"id": id, "from": "s", "to": "t", "reactance": x} for id, x in (("short", 1), ("long", 3))]
    said = why(Network(links=links, sources=["s"], sinks=["t"], load=2, flow="dc"))
    assert all(phrase in said for phrase in ("at most 1.33333.", "the link 'short'.", "--flow transport"))


def test_a_truss_names_its_load_case_and_members():
    truss = nnrel.load("bar-25")
    assert re.search(
        r"2\.33498 times the load case 'case 1'.*collapses at the members", why(truss.replace(load=3))
    )
    elastic = why(truss.replace(load=2.3, criterion="elastic"))
    assert all(phrase in elastic for phrase in ("'case 1'", "'6', '9' in compression", "criterion: plastic"))


@pytest.mark.filterwarnings("ignore:the intact")
@pytest.mark.parametrize("criterion", ["plastic", "elastic", "rigid"])
def test_a_mechanism_names_its_nodes(criterion):
    truss = nnrel.load("bar-25")
    assert "nodes '1', '2' can move" in why(truss.replace(criterion=criterion, members=truss.members[6:]))
    slack = [member.model_copy(update={"tension_only": True}) for member in truss.members]
    assert "go slack" in why(truss.replace(criterion=criterion, members=slack))


def test_a_function_is_asked_for_the_load_that_it_carries():
    assert "--load 7 " in why(
        nnrel.from_rule(lambda failed, load: 7 - len(failed) >= load, range(7), load=20)
    )
    assert "--load 2.3" in why(nnrel.from_rule(lambda failed, load: load <= 2.345, range(7), load=20.0))
    assert "returns False with nothing failed" in why(nnrel.from_rule(bool, range(7)))
