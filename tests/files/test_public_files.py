"""Public files give their known answers, and agree with the field's own readers."""

import math
from collections import Counter

import networkx
import pytest

from nnrel import NnrelWarning, load
from nnrel.core.settings import Settings
from nnrel.driver.driver import Driver
from nnrel.driver.run import run_object
from nnrel.files.tables import read_table

REFERENCE_ERROR = 0.004
"""The largest standard error of the reference power indices."""


def pairs(ends):
    return Counter(frozenset(map(str, pair)) for pair in ends)


@pytest.mark.parametrize(
    ("name", "source", "sink", "links", "power"),
    [
        ("Abilene.graphml", "Sunnyvale", "New York", 14, 0.294),
        ("Abilene.gml", "Sunnyvale", "New York", 14, 0.294),
        ("Geant2012.graphml", "LV", "TR", 61, 0.346),
        ("Ntt.gml", "Geneva", "Houston", 216, 0.588),
        ("Cogentco.gml", "Malaga", "Los Angeles", 245, 0.119),
        ("london.connections.csv", "79", "5", 406, 0.178),
        ("rts_gmlc_branch.csv", "101", "325", 120, 0.329),
        ("case24_ieee_rts.m", (), (), 38, 0.223),
    ],
)
def test_power_index(name, source, sink, links, power, shared):
    network = load(shared / "files" / name, source=source, sink=sink)
    found = run_object(Driver(Settings(evaluator="sampled", trials=8000)), network).indices.power
    assert len(network.elements) == links
    assert found.value == pytest.approx(power, abs=3 * math.hypot(found.half_width / 1.96, REFERENCE_ERROR))


def test_rts_24_is_the_example(shared):
    grid = load(shared / "files" / "case24_ieee_rts.m")
    links = [link.model_copy(update={"reactance": None}) for link in grid.links]
    assert grid.replace(name="", links=links) == load("rts-24").replace(name="")


@pytest.mark.filterwarnings("error")
def test_a_feeder_in_kilowatts_and_ohms(shared):
    feeder = load(shared / "files" / "case33bw.m")
    assert [link.capacity for link in feeder.links] == [math.inf] * 32
    assert feeder.total_demand == pytest.approx(3.715)
    assert feeder.links[0].reactance == pytest.approx(0.047 / (12.66**2 / 10))


def test_short_rows_of_the_bridge_inventory_are_left_out(shared):
    with pytest.warns(NnrelWarning, match="left out 329 row"):
        table = read_table(shared / "files" / "nbi_west_virginia.txt", columns=["DECK_COND_058"])
    assert sum(rating.isdigit() for rating in table.column("DECK_COND_058")) == 1177


def test_reference_cases_are_the_examples(cases):
    for file in (cases).glob("*.yaml"):
        assert load(file).replace(name="") == load(file.stem).replace(name="")


def test_graphml_agrees_with_networkx(shared):
    file = shared / "files" / "Geant2012.graphml"
    graph, network = networkx.read_graphml(file), load(file, source="LV", sink="NO")
    label = dict(graph.nodes(data="label"))
    assert pairs((link.start, link.end) for link in network.links) == pairs(
        (label[a], label[b]) for a, b in graph.edges()
    )


@pytest.mark.parametrize(("name", "links", "load_"), [("Net1.inp", 13, 1100), ("Net3.inp", 119, 10_948)])
def test_epanet_agrees_with_wntr(name, links, load_, shared):
    network = load(shared / "files" / name)
    assert len(network.elements) == links
    model = pytest.importorskip("wntr").network.WaterNetworkModel(str(shared / "files" / name))
    ends = {id: (link.start_node_name, link.end_node_name) for id, link in model.links()}
    assert {link.id: (link.start, link.end) for link in network.links} == ends
    assert set(network.sources) == {*model.reservoir_name_list, *model.tank_name_list}
    gallons_a_minute = 3.785411784e-3 / 60
    series = {id: node.demand_timeseries_list for id, node in model.junctions() if node.base_demand}
    hours = range(0, 24 * 3600, 3600)  # Every pattern of these files repeats within a day.
    demands = {id: sum(map(demand.at, hours)) / 24 / gallons_a_minute for id, demand in series.items()}
    assert network.sinks == pytest.approx(demands)
    assert {link.id for link in network.links if link.directed} == set(model.pump_name_list)
    assert round(network.nominal_load) == load_


@pytest.mark.filterwarnings("ignore:::matpowercaseframes")
def test_matpower_agrees_with_matpowercaseframes(shared):
    file = shared / "files" / "case24_ieee_rts.m"
    case, network = pytest.importorskip("matpowercaseframes").CaseFrames(str(file)), load(file)
    assert [link.capacity for link in network.links] == case.branch["RATE_A"].tolist()
    reactances = case.branch["BR_X"] * case.branch["TAP"].replace(0, 1)
    assert [link.reactance for link in network.links] == reactances.tolist()
    supplies = case.gen.groupby("GEN_BUS")["PMAX"].sum()
    assert network.sources == {f"bus {bus:g}": supply for bus, supply in supplies.items() if supply}
