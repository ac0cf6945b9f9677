"""Columns and attributes mean the same in every format, and through networkx."""

import inspect
import warnings
from dataclasses import fields

import networkx
import pytest

from nnrel import InputError, Network, NnrelWarning, from_networkx, load
from nnrel.files.networkx_graphs import GraphKeywords
from nnrel.files.options import ObjectKeywords, ObjectOptions

pytestmark = pytest.mark.filterwarnings("error::nnrel.NnrelWarning")

ENDS = {"source": "a", "sink": "c"}


def triangle(kind=networkx.Graph, **columns):
    graph = kind()
    graph.add_nodes_from("abc")
    for place, ends in enumerate(("ab", "ac", "bc")):
        graph.add_edge(*ends, **{name: values[place] for name, values in columns.items()})
    return graph


def write_csv(graph, file):
    rows = [{"from": a, "to": b, **held} for a, b, held in graph.edges(data=True)]
    file.write_text("\n".join(";".join(map(str, row)) for row in [rows[0], *(r.values() for r in rows)]))


GRAPH_WRITERS = {"graphml": networkx.write_graphml, "gml": networkx.write_gml, "networkx": None}
WRITERS = GRAPH_WRITERS | {"csv": write_csv, "edgelist": networkx.write_edgelist}


def by_way_of(form, folder):
    def call(graph, **options):
        if form == "networkx":
            return from_networkx(graph, sources="a", sinks="c", **options)
        WRITERS[form](graph, folder / f"n.{form}")
        return load(folder / f"n.{form}", **ENDS, **options)

    return call


@pytest.fixture(params=WRITERS)
def through(request, tmp_path):
    return by_way_of(request.param, tmp_path)


@pytest.fixture(params=GRAPH_WRITERS)
def through_graph(request, tmp_path):
    return by_way_of(request.param, tmp_path)


def ways(network):
    return [f"{link.start}{'>' if network.one_way(link) else '-'}{link.end}" for link in network.links]


@pytest.mark.parametrize(
    "column",
    [
        {"in_service": [True, False, True]},
        {"Status": [1.0, 0.0, 1.0]},
        {"status": ["Active", "Out of service", "in service"]},
        {"outOfService": ["no", "YES", ""]},
        {"state": ["ok", "decommissioned", "ok"]},
    ],
)
def test_links_out_of_service(column, through):
    assert through(triangle(**column)).ids == ("a-b", "b-c")
    assert len(through(triangle(**column), service_column="none").ids) == 3


@pytest.mark.parametrize("values", [["open", "closed", "open"], [0, 1, 2]])
def test_a_doubtful_status_drops_nothing(values, through):
    with pytest.warns(NnrelWarning, match="may mean in service or out"):
        assert len(through(triangle(status=values)).ids) == 3


def test_a_column_that_an_option_names_has_no_other_use(read):
    network = read("e.csv", "from,to,available\na,b,0\na,c,1", capacity_column="available", **ENDS)
    assert [link.capacity for link in network.links] == [0, 1]


def test_what_is_not_used_is_named(through):
    network = through(triangle(length=[1, 2, 3], service=["alley", "no", "driveway"]))
    assert len(network.ids) == 3
    assert network.origin[-1].endswith("that were not used: length, service")


def test_mixed_directions(through):
    network = through(triangle(networkx.DiGraph, directed=[True, False, True]))
    assert ways(network) == ["a>b", "a-c", "b>c"]


@pytest.mark.parametrize(
    ("column", "options", "expected"),
    [
        ({"failure_probability": [0.5, 1e-18, 0.25]}, {}, [0.5, 1e-18, 0.25]),
        ({"Reliability": ["0.999999999999999999", "75%", "1"]}, {}, [1e-18, 0.25, 0]),
        ({"availability_pct": [99.9, 50, 100]}, {}, [0.001, 0.5, 0]),
        (
            {"q": [0.1, 0.2, 0.3], "reliability": [1, 1, 1]},
            {"failure_probability_column": "q"},
            [0.1, 0.2, 0.3],
        ),
        ({"reliability": [5, 6, 7]}, {"reliability_column": "none"}, [None] * 3),
    ],
)
def test_probabilities(column, options, expected, through):
    assert [
        element.failure_probability for element in through(triangle(**column), **options).elements
    ] == expected


def test_percentages_and_blanks_in_a_table(read):
    network = read("e.csv", "from;to;Failure probability (%)\na;b;0,5\nb;c;2 %\na;c;", **ENDS)
    assert [element.failure_probability for element in network.elements] == [0.005, 0.02, None]


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        ({"reliability": [1, 95, 1]}, {}, "link from a to c.*from 0 to 1.*--reliability-column none"),
        ({"reliability": [1, 1, 1], "p_fail": [0, 0, 0]}, {}, "both `reliability` and"),
        ({"q": [1, 1, 1]}, {"reliability_column": "p"}, "(column|attribute) 'p'"),
        ({"in_service": [0, 0, 0]}, {}, "every link is out of service"),
        ({"length": [1, 2, 3]}, {"flow": "dc"}, "--reactance-column: length"),
    ],
)
def test_faults_in_attributes(column, options, message, through):
    with pytest.raises(InputError, match=message):
        through(triangle(**column), **options)


def test_reactances(through):
    for column, options in (("reactance", {}), ("X", {"flow": "dc"}), ("ohm", {"reactance_column": "ohm"})):
        network = through(triangle(**{column: [0.5, -0.25, 2.0]}), **options)
        assert [link.reactance for link in network.links] == [0.5, -0.25, 2]


def test_node_attributes(through_graph):
    graph = triangle()
    graph.add_node("b", capacity=0.5, reliability=0.75, x=1.5, y=2, owner="city")
    graph.add_node("d", in_service=False)
    graph.add_edge("c", "d")
    network = through_graph(graph, failing="both")
    assert network.ids == ("a-b", "a-c", "b-c", "b")
    assert (network.nodes["b"].capacity, network.nodes["b"].position) == (0.5, (1.5, 2))
    assert network.elements[-1].failure_probability == 0.25
    assert network.origin[-1] == "node attributes that were not used: owner"
    with pytest.warns(NnrelWarning, match="only links fail"):
        through_graph(graph)


def test_a_street_map_from_osmnx(through):
    graph = networkx.MultiDiGraph()
    for ends, oneway in (("ab", False), ("ba", False), ("bc", True), ("cb", True)):
        graph.add_edge(*ends, osmid=1, oneway=oneway)
    with pytest.warns(NnrelWarning, match="1 two-way street"):
        assert ways(through(graph)) == ["a-b", "b>c", "c>b"]


def test_an_undirected_street_map_keeps_its_ways():
    graph = triangle(oneway=[True, False, False], to=["a", "c", "c"], **{"from": ["b", "a", "b"]})
    assert ways(from_networkx(graph, sources="a", sinks="c")) == ["b>a", "a-c", "b-c"]
    with pytest.warns(NnrelWarning, match="forgets which end"):
        from_networkx(triangle(oneway=[True, False, False]), sources="a", sinks="c")


def test_two_way_makes_one_link_of_each_pair(read):
    assert read("e.csv", "from,to\na,b\nb,a\nc,b\nb,c", direction="two-way", **ENDS).ids == ("a-b", "c-b")
    assert len(read("e.csv", "from,to\na,b\nb,a\nb,c", direction="two-way", **ENDS).ids) == 3
    assert len(from_networkx(triangle().to_directed(), sources="a", sinks="c", directed=False).ids) == 3
    with pytest.warns(NnrelWarning, match="differ in capacity"):
        read("e.csv", "from,to,cap\na,b,1\nb,a,2\nc,b,1\nb,c,1", direction="two-way", **ENDS)


def test_direction_overrides_a_links_own(faults):
    assert ways(load(faults / "one-way-link.yaml", direction="two-way"))[-1] == "A-B"


def test_yed_arrowheads_and_geometry(read):
    arrows = [("a", "b", "none", "standard"), ("c", "b", "delta", "none"), ("a", "c", "delta", "standard")]
    edges = "".join(
        f'<edge source="{a}" target="{b}"><data key="g"><y:ArcEdge><y:Arrows source="{tail}" '
        f'target="{head}"/></y:ArcEdge></data></edge>'
        for a, b, tail, head in arrows
    )
    box = '<data key="g"><y:ShapeNode><y:Geometry x="0" y="10" width="4" height="2"/></y:ShapeNode></data>'
    graphml = (
        '<graphml xmlns:y="http://www.yworks.com/xml/graphml"><key id="g"/><graph edgedefault="directed">'
        f'<node id="a">{box}</node><node id="b"/><node id="c"/>{edges}</graph></graphml>'
    )
    gml = (
        'Creator "yFiles" graph [ directed 1 node [ id a graphics [ x 2 y 11 ] ] node [ id b ] node [ id c ]'
    )
    gml += " node [ id frame isGroup 1 ]"
    for a, b, tail, head in arrows:
        gml += f' edge [ source {a} target {b} graphics [ sourceArrow "{tail}" targetArrow "{head}" ] ]'
    for network in (read("g.graphml", graphml, **ENDS), read("g.gml", gml + " ]", **ENDS)):
        assert (ways(network), network.node_names) == (["a>b", "b>c", "a-c"], ("a", "b", "c"))
        assert network.nodes["a"].position == (2, -11)


def test_graphml_may_mix_directions(read):
    text = """<graphml><graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>
    <edge source="a" target="b" directed="true"/><edge source="a" target="c"/>
    <node id="group"><graph edgedefault="directed"><edge source="b" target="c"/></graph></node>
    </graph></graphml>"""
    assert ways(read("g.graphml", text, **ENDS)) == ["a>b", "a-c", "b>c"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n1,0", "adjacency matrix"),
        ("1 1 0\n1 1 1\n0 1 1", "adjacency matrix"),
        ("0,2.5,7\n0,0,3\n4,0,0", "adjacency matrix"),
        ("a,b,c\n0,1,1\n1,0,0\n1,0,0", "adjacency matrix"),
        ("a,0,1,1\nb,1,0,0\nc,1,0,0", "adjacency matrix"),
        (",a,c\na,0,4\nc,4,0", "adjacency matrix"),
        ("node,c,a,b\na,1,,1\nb,1,1,\nc,,1,1", "adjacency matrix"),
        (",source,a,sink\nsource,0,1,0\na,0,0,1\nsink,0,0,0", "adjacency matrix"),
        ("9,2,3,4\n2,9,5,6\n3,5,9,7\n4,6,7,9", "adjacency matrix"),
        ("1,-1,0,0\n0,1,-1,0\n0,0,1,-1\n1,0,0,-1\n1,0,-1,0\n0,1,0,-1", "incidence matrix"),
        ("North Works South Works\nSouth Works East Gate", "hold spaces"),
        ("a b\nb c\nNew York c", "line 3.*hold spaces"),
        ("a b {}\nb New York {'capacity': 2}", "line 2.*holds a space"),
        ("#make.py\n# GMT Mon Jan  1 00:00:00 2024\n# \na b c\nb c\nc", "adjacency list"),
    ],
)
def test_tables_that_are_no_edge_lists(text, message, read):
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match=message):
        read("e.txt", text, **ENDS)


def test_edge_lists_that_only_resemble_those(read):
    assert len(read("e.txt", "1,2,3\n2,3,1\n3,1,2", source="1", sink="3").links) == 3
    assert len(read("e.txt", "0,1,1\n0,1,1\n0,1,1", source="0", sink="1").links) == 3
    text = "New York\tc\t{'capacity': np.float64(2.5)}\nc\tSan José\t{'capacity': inf}"
    network = read("e.txt", text, source="New York", sink="San José")
    assert [link.capacity for link in network.links] == [2.5, float("inf")]


def test_an_option_for_another_format_is_not_passed_over():
    with pytest.warns(NnrelWarning, match="--generators-fail has no effect"):
        assert load("bridge", generators_fail=True).origin[0].startswith("example bridge: 4 nodes")


def test_type_checkers_see_every_keyword():
    assert set(ObjectKeywords.__annotations__) == {field.name for field in fields(ObjectOptions)}
    keys = {field.alias or name for name, field in Network.model_fields.items()}
    typed = set(GraphKeywords.__annotations__)
    assert typed < set(inspect.signature(from_networkx).parameters)
    assert inspect.signature(load).parameters["no_tank_supply"].default is False
    assert keys - typed == {"sources", "sinks", "nodes", "links"}
    assert typed - keys < set(ObjectKeywords.__annotations__)


@pytest.mark.parametrize("name", ["link id", "LinkID"])
def test_a_column_of_ids_is_not_taken_for_the_nodes(read, name):
    with pytest.warns(NnrelWarning, match="'upper' and 'lower' were taken"):
        network = read("links.csv", f"{name},upper,lower\nfirst,s,m\nsecond,m,t\n", source="s", sink="t")
    assert network.ids == ("first", "second")
