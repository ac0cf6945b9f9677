"""A file of another program is read as what it is, or refused by name."""

import json
import math

import networkx
import pytest

import nnrel
from nnrel import InputError, NnrelWarning, from_networkx, load


def chance(obj, **options):
    return nnrel.reliability(obj, evaluator="exact", **options).to_dict()["failure_probability"]["value"]


@pytest.mark.parametrize(
    ("file", "reading", "probability", "expected", "note"),
    [
        ("roads.tntp", {"source": 1, "sink": 2}, 0.1, 0.19, "3 one-way"),
        ("xfta-root.xml", {}, None, 1.6e-6, "not under the top gate: fire"),
        ("event-tree-beside.xml", {"top": "dry"}, None, 0.28, "does not use them: event trees"),
        ("nul-after-end.inp", {}, 0.1, 0.01, "2 pipe(s)"),
        ("demand-on-reservoir.inp", {}, 0.1, 0.1, "[DEMANDS] is not used: R"),
        ("graphml-named.gml", {"source": "s", "sink": "t"}, None, 0.1 * (1 - 0.9 * 0.8), "(GraphML"),
    ],
)
def test_files_that_are_read(faults, file, reading, probability, expected, note):
    obj = load(faults / file, **reading)
    assert chance(obj, failure_probability=probability) == pytest.approx(expected, rel=1e-12)
    assert note in "\n".join(obj.origin)


@pytest.mark.parametrize("name", ["a.txt", "a.csv", "a.inp", "a.m", "a", None])
@pytest.mark.parametrize(
    ("file", "words"), [("grid.raw", "PSS/E.*psse2mpc"), ("static.dft", "Galileo.*Open-PSA")]
)
def test_files_that_are_refused_under_any_name(faults, read, file, name, words):
    with pytest.raises(InputError, match=words):
        read(name or file, (faults / file).read_text(), source=1, sink=3)


OTHERS = {
    "PSS/E": "0 100.0\ncase\n\n1 'ONE' 110.0 3\n2 'TWO' 110.0 1\n0\n0\n",
    "SNDlib": "?SNDlib native format; type: network; version: 1.0\nNODES (\n a ( 1 2 )\n)\n",
    "pandapower": json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet"}),
    "PowerModels": json.dumps({"branch": {"1": {"f_bus": 1, "t_bus": 2}}}),
    "GeoJSON": json.dumps({"type": "FeatureCollection", "features": []}),
    "MATLAB": "MATLAB 7.3 MAT-file, Platform: GLNXA64\0\0\0",
    "DIMACS": "c a flow\np max 3 2\nn 1 s\nn 3 t\na 1 2 5\na 2 3 5\n",
    "Pajek": '*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2\n',
    "DOT": "// roads\ndigraph G {\n graph [rankdir=LR];\n a -> b;\n}\n",
    "GEXF": '<?xml version="1.0"?>\n<gexf version="1.2"><graph/></gexf>',
    "CDF": " 08/19/93 ARCHIVE 100.0\nBUS DATA FOLLOWS 2 ITEMS\n 1 One 1 1 3\n-999\n",
    "UCTE": "##C 2007.05.01\n##N\n##ZBE\nBBE1AA1 0 2 400.00\n",
    "CIM": '<?xml version="1.0"?>\n<rdf:RDF xmlns:cim="urn:cim"></rdf:RDF>',
    "SWMM": "[JUNCTIONS]\na 1\n[CONDUITS]\nc a b 1\n",
    "Abaqus": "*Heading\n*Node\n1, 0., 0.\n2, 1., 0.\n*Element, type=T2D2\n1, 1, 2\n",
    "Nastran": "GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nCROD,1,1,1,2\n",
    "OpenDSS": "New Circuit.a basekv=11\nNew Line.b bus1=a bus2=b\n",
    "STAAD": "STAAD TRUSS\nJOINT COORDINATES\n1 0 0 0; 2 1 0 0\n",
    "Trivial Graph": "1 a\n2 b\n#\n1 2\n",
    "LEMON": "@nodes\nlabel\n1\n2\n@arcs\n\t\tcapacity\n1 2 5\n",
    "BRITE": "Topology: ( 2 Nodes, 1 Edges )\n\nEdges: ( 1 )\n0 1 2 5\n",
    "Mermaid": "graph TD\n1 --> 2\n2 --> 3\n",
    "PlantUML": "@startuml\n1 -> 2\n@enduml\n",
    "AMPL": "param: ARCS: capacity :=\n1 2 5\n2 3 5;\n",
    "Emme": "t links init\na 1 2 1.0 c\na 2 3 1.0 c\n",
    "PSAT": "Bus.con = [ ...\n1 138 1 0;\n2 138 1 0];\n",
    "VTK": "# vtk DataFile Version 3.0\nx\nASCII\nLINES 2 6\n2 0 1\n2 1 2\n",
    "Wavefront": "v 0 0 0\nv 1 0 0\nv 0 1 0\nl 1 2\n",
    "FTAP": "TOP + 1 2\nENDTREE\n",
    "Aralia": "r := (g | a);\ng := (b & c);\n",
    "JSON": '[{"from": "a", "to": "b"},\n{"from": "b", "to": "c"}]',
}


@pytest.mark.parametrize("name", ["a.txt", "a.csv", "a.inp"])
@pytest.mark.parametrize("title", OTHERS)
def test_the_content_names_the_format(read, title, name):
    with pytest.raises(InputError, match=title):
        read(name, OTHERS[title].replace("\n", "\r\n"), source=1, sink=2)


def test_an_ending_names_the_format_unless_overruled(read):
    with pytest.raises(InputError, match=r"MATLAB.*--file-format table"):
        read("a.mat", "1 2\n2 3\n", source=1, sink=3)
    assert read("a.mat", "1 2\n2 3\n", source=1, sink=3, file_format="table").ids == ("1-2", "2-3")


def test_nodes_may_have_the_names_of_keywords(read):
    text = "from,to,note\ngrid,graph,kind: main\ngraph,toplevel,{spare}\ntoplevel,cend,\n"
    assert len(read("a.csv", text, source="grid", sink="cend").links) == 3


@pytest.mark.parametrize(
    "text",
    [
        "1,0.5,7\n2,0.5,7\n1,2,3,4\n2,3,3,4\n3,4,3,4\n1,5,5,5,5\n2,5,5,5,5\n",
        "from,to\n1,2\n2,3\n1,4,4\n2,4,4,4\n3,4,4\n",
    ],
)
def test_a_file_that_is_mostly_not_one_table_is_refused(read, text):
    with pytest.raises(InputError, match="this is not one table"):
        read("a.txt", text, source=1, sink=3)


@pytest.mark.parametrize("arrow", ["->", "--", "<->", "→"])
def test_an_arrow_is_no_node(read, arrow):
    text = f"1 {arrow} 2\n2 {arrow} 3\n3 {arrow} 1\n"
    with pytest.raises(InputError, match="--from-column 1 --to-column 3"):
        read("a.txt", text, source=1, sink=3)
    assert read("a.txt", text, source=1, sink=3, from_column="1", to_column="3").ids == ("1-2", "2-3", "3-1")


def test_a_list_of_neighbours_is_no_node(read):
    with pytest.raises(InputError, match="adjacency list"):
        read("a.txt", "1: 2 3\n2: 3 4\n3: 4 1\n", source=1, sink=3)


@pytest.mark.parametrize("comment", ["# Directed graph: roads.txt", "% asym unweighted"])
def test_a_comment_may_say_that_links_are_one_way(read, comment):
    text = f"{comment}\n1 2\n2 3\n3 1\n"
    with pytest.warns(NnrelWarning, match="the graph is directed"):
        read("a.txt", text, source=1, sink=3)
    one_way = read("a.txt", text, source=1, sink=3, direction="one-way")
    assert chance(one_way, failure_probability=0.1) == pytest.approx(0.19)


def test_a_fault_tree_does_not_round_a_probability_to_zero(read):
    tree = """<opsa-mef><define-gate name="top"><basic-event name="a"/></define-gate>
    <define-basic-event name="a"><float value="{}"/></define-basic-event></opsa-mef>"""
    with pytest.raises(InputError, match="closer to 0"):
        read("a.xml", tree.format("0.1e-400"))
    assert chance(read("a.xml", tree.format("0.0e-12"))) == 0


def test_zero_bytes_may_mark_a_file_that_was_cut_short(read):
    with pytest.warns(NnrelWarning, match="ends in zero bytes"):
        assert read("a.csv", "from,to\na,b\n" + "\0" * 90, source="a", sink="b").ids == ("a-b",)


ROADS = """<NUMBER OF ZONES> 3
<FIRST THRU NODE> {}
<NUMBER OF LINKS> {}
<END OF METADATA>
~ init_node term_node capacity length ;
1 3 10 1 ;
3 2 10 1 ;
1 4 20 1;
4 2 20 1 ;
"""


@pytest.mark.parametrize("direction", [None, "two-way"])
def test_no_route_crosses_a_zone(read, direction):
    def failing(first_through, sink=2):
        network = read("a_net.txt", ROADS.format(first_through, 4), source=1, sink=sink, direction=direction)
        return chance(network, failure_probability=0.1)

    assert failing(1) == pytest.approx(0.19**2)
    assert failing(4) == pytest.approx(0.19)
    assert failing(4, sink=3) == pytest.approx(0.1)


def test_faults_of_tntp_files(read):
    with pytest.warns(NnrelWarning, match="<NUMBER OF LINKS> is 5, but the file lists 4"):
        assert [link.capacity for link in read("a.tntp", ROADS.format(1, 5), source=1, sink=2).links] == [
            10,
            10,
            20,
            20,
        ]
    with pytest.raises(InputError, match="table of trips"):
        read("a.tntp", "<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 5\n<END OF METADATA>\nOrigin 1\n2 : 5.0;\n")
    with pytest.raises(InputError, match="not a TNTP network"):
        read("a_node.tntp", "Node X Y ;\n1 0 0 ;\n2 1 1 ;\n")
    with pytest.raises(InputError, match="line 10: the link has 3 value"):
        read("a.tntp", ROADS.format(1, 5) + "4 3 2", source=1, sink=2)


def test_the_dialect_of_xfta_and_faults_in_other_trees(read):
    text = """<open-psa>
    <define-gate name="top"><and><label>Both</label><true/><basic-event name="a"/></and></define-gate>
    <define-basic-event name="a"><exponential><float value="0.01"/><mission-time/></exponential>
    </define-basic-event>
    <define-gate name="other"><or><basic-event name="b"/><gate name="elsewhere"/></or></define-gate>
    <define-gate name="unfinished"/>
    <define-CCF-group name="g" model="beta-factor"><members><basic-event name="b"/></members>
    </define-CCF-group></open-psa>"""
    assert chance(read("a.xml", text, top="top", mission_time=10)) == pytest.approx(1 - math.exp(-0.1))
    with pytest.raises(InputError, match="common-cause groups"):
        read("a.xml", text, top="other")


@pytest.mark.parametrize(
    ("axes", "crs", "coordinates"),
    [(("Longitude", "Latitude"), "", "geographic"), ("xy", "", "plane"), ("xy", "epsg:4326", "geographic")],
)
def test_longitudes_and_latitudes_are_geographic(tmp_path, axes, crs, coordinates):
    graph = networkx.Graph([("a", "b")], crs=crs)
    for node, point in {"a": (10.0, 60.0), "b": (11.0, 61.0)}.items():
        graph.nodes[node].update(zip(axes, point, strict=True))
    networkx.write_graphml(graph, tmp_path / "a.graphml")
    assert load(tmp_path / "a.graphml", source="a", sink="b").coordinates == coordinates
    assert from_networkx(graph, sources="a", sinks="b").coordinates == coordinates


@pytest.mark.parametrize(
    ("column", "words"), [("Cont Rating", "--capacity-column"), ("failure rate", "--traits")]
)
def test_an_unused_column_that_could_change_the_answer_is_a_warning(read, column, words):
    with pytest.warns(NnrelWarning, match=f"nothing was taken from '{column}'.*{words}"):
        read("a.csv", f"from,to,{column}\na,b,3\n", source="a", sink="b")
