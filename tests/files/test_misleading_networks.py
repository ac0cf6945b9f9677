"""The network files in tests/faults, each of which is easy to misread, give their right answers."""

import math
import warnings

import pytest

import nnrel
from nnrel import InputError, NnrelWarning, load

pytestmark = pytest.mark.filterwarnings("error::nnrel.NnrelWarning")


def curve(network, **settings):
    return nnrel.run(network, evaluator="exact", **settings).to_dict()["curve"]["p"]


def said(network):
    return "\n".join(network.origin)


def test_a_demand_is_its_base_times_its_patterns_mean(faults):
    assert load(faults / "pattern-demand.inp").sinks == {"House": 100, "Factory": 900}


def test_a_check_valve_carries_one_way(faults):
    network = load(faults / "check-valve.inp")
    assert [link.id for link in network.links if network.one_way(link)] == ["AB"]
    assert curve(network) == pytest.approx([1, 2 / 3, 0, 0])
    assert curve(load(faults / "check-valve.inp", direction="two-way"))[1] == 1


def test_tanks_supply_unless_told_not_to(faults, cli, no_figures):
    network = load(faults / "tank-as-source.inp")
    assert curve(network)[1] == 1
    assert "tanks supply too, and never run dry: T" in said(network)
    found = cli("run", faults / "tank-as-source.inp", "--no-tank-supply", "--evaluator", "exact", "--json")
    assert found.json["curve"]["p"][1] == 0.5


def test_an_emitter_is_named(faults):
    with pytest.warns(NnrelWarning, match=r"\[EMITTERS\] was not used.*Sprinkler"):
        load(faults / "emitter-only.inp")


def test_bad_drawing_data_stops_nothing(faults):
    with pytest.warns(NnrelWarning, match=r"line 9.*\[COORDINATES\]"):
        network = load(faults / "bad-coordinate.inp")
    assert [node.position for node in network.nodes.values()] == [None, (0, 0)]
    assert network.origin[-1].startswith("warning: line 9")


def test_a_generator_that_only_draws_is_a_load(faults):
    network = load(faults / "dispatchable-load.m")
    assert network.nominal_load == 3.5
    assert curve(network) == pytest.approx([1, 1 / 3, 0, 0])


def test_no_matlab_statement_is_skipped_in_silence(faults):
    with pytest.warns(NnrelWarning, match="line 15.*was not applied"):
        load(faults / "scale-eq.m")
    assert load(faults / "scale-var.m").nominal_load == 20
    assert load(faults / "after-return.m").nominal_load == 10


def test_a_reference_bus_without_power_is_a_source_of_nothing(faults):
    assert load(faults / "slack-pmax-zero.m").sources == {"bus 1": 0, "bus 2": 20}


def test_a_street_listed_in_both_directions(faults):
    file, ends = faults / "two-way-street.graphml", {"source": "a", "sink": "c"}
    assert curve(load(file, direction="two-way", **ends)) == [1, 0, 0]
    assert len(load(file, direction="one-way", **ends).links) == 4
    with pytest.warns(NnrelWarning, match="both directions.*--direction two-way"):
        assert len(load(file, **ends).links) == 4


def test_each_row_from_gephi_has_its_own_direction(faults):
    with warnings.catch_warnings(action="ignore", category=NnrelWarning):
        network = load(faults / "gephi-mixed.csv", source="s", sink="t")
    assert curve(network)[2] == pytest.approx(2 / 3)


def test_lines_without_arrowheads_carry_both_ways(faults):
    assert curve(load(faults / "yed-no-arrows.graphml", source="s", sink="t"))[1] == 1


def test_a_nodes_capacity_counts(faults):
    network = load(faults / "node-capacity.graphml", source="s", sink="t")
    with warnings.catch_warnings(action="ignore", category=NnrelWarning):
        assert (curve(network, load=1)[0], curve(network, load=3)[0]) == (1, 0)


def test_a_link_out_of_service_is_left_out(faults):
    network = load(faults / "out-of-service.csv", source="0", sink="2")
    assert (network.ids, curve(network)[1]) == (("L1", "L2"), 0)
    assert "1 link(s) out of service" in said(network)
    assert "columns that were not used: parallel" in said(network)


@pytest.mark.parametrize(
    ("name", "message"),
    [("matrix-3x3.csv", "adjacency matrix"), ("names-with-spaces.edgelist", "line 1.*a name holds a space")],
)
def test_what_is_no_edge_list_is_refused(name, message, faults):
    with pytest.raises(InputError, match=message):
        load(faults / name, source="0", sink="1")


def test_all_terminal_reliability_of_the_petersen_graph(faults):
    found = curve(load(faults / "all-terminal.csv", source="0", sink="all"))
    counts = [share * math.comb(15, n) for n, share in enumerate(found)]
    assert counts == pytest.approx([1, 15, 105, 445, 1230, 2172, 2000] + [0] * 9)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("n.csv", "from,to\na,b\nb,c"),
        ("n.yaml", "kind: network\nsinks: b\nlinks: [[a, b, 2], {from: b, to: c}]"),
    ],
)
def test_all_sinks_in_any_format(name, text, read):
    network = read(name, text, source="a", sink="all")
    assert (list(network.sinks), network.serving) == (["b", "c"], "each")
    assert read(name, text, source="a", sink=["all=2", "c=3"], serve="total").sinks == {"b": 2, "c": 3}
    assert list(read(name, text.replace("c", "all"), source="a", sink="all").sinks) == ["all"]


def test_a_run_is_not_its_object(cli, no_figures):
    assert cli("run", "bridge", "--evaluator", "exact", "--out", "done").status == 0
    for given in ("done", "done/result.json", "done/study.json"):
        status, _, err = cli("run", given)
        assert status == 2
        assert "object.json" in err
