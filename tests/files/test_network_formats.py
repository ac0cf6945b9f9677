"""Edge lists, GraphML, GML, EPANET and MATPOWER."""

import math
import random
import warnings

import networkx
import pytest

from nnrel import InputError, NnrelWarning, load

GML = """graph [
  node [ id 0 label "A &amp; B" Longitude 1.5 Latitude 2 ]
  node [ id 1 label "Twin" ]
  node [ id 2 label "Twin" ]
  edge [ source 0 target 1 capacity 2 ]
  edge [ source 0 target 1 capacity 3 ]
  edge [ source 1 target 2 capacity 4 ]
]
"""
GRAPHML = """<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
<key id="c" for="edge" attr.name="capacity" attr.type="double"><default>5</default></key>
<key id="g" for="node" yfiles.type="nodegraphics"/>
<graph edgedefault="directed">
<node id="n0"><data key="g"><y:ShapeNode>
<y:Geometry x="1" y="2"/><y:NodeLabel>NO</y:NodeLabel></y:ShapeNode></data></node>
<node id="group"><graph><node id="007"/></graph></node>
<edge id="e0" source="n0" target="007"/>
<edge id="e1" source="007" target="n0"><data key="c">1e-3</data></edge>
</graph></graphml>
"""
EPANET = """[TITLE]
A small town
[JUNCTIONS]
;id elevation demand
 J1 10 5
 J2 10 99 ;replaced below
 J3 10
 W  10 -4
[RESERVOIRS]
 R 50
[Tanks]
 T 40 1 0 2 10 0
[PIPES]
 P1 J1 J2 100 12 100 0 Closed
 P2 J2 J3 100 12 100 0 Open
 P3 J3 T 100 12 100
 P4 W J3 100 12 100
[PUMPS]
 U R J1 POWER 5
[DEMANDS]
 J2 1
 J2 2.5
[OPTIONS]
 Units LPS
 Demand Multiplier 2
[END]
"""
MATPOWER = """function mpc = small
mpc.version = '2';
mpc.bus = [ %% in kW
 1 3 0 0;
 2 1 3000 0;
 3 1 ...
     -500 0;
 4 4 100 0;
];
mpc.gen = [1 0 0 0 0 1 100 1 2 0; 1 0 0 0 0 1 100 1 5 0; 2 0 0 0 0 1 100 0 9 0];
mpc.branch = [
 1, 2, 0, 0, 0, 4, 0, 0, 0, 0, 1
 1, 2, 0, 0, 0, 0, 0, 0, 0, 0, 1
%1, 2, 0, 0, 0, 7, 0, 0, 0, 0, 1
 2, 3, 0, 0, 0, 6, 0, 0, 0, 0, 1
 1, 3, 0, 0, 0, 6, 0, 0, 0, 0, 0
 3, 4, 0, 0, 0, 6, 0, 0, 0, 0, 1
];
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""
ENDS = {"source": "a", "sink": "c"}


def links(network):
    return [(link.start, link.end, link.capacity) for link in network.links]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "from,to\na,b\nb,c",
        "to,from\nb,a\nc,b",
        "a,b\nb,c",
        "a b 7\nb c 8",
        "% a comment\na b\nb c",
        "# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\na\tb\nb\tc",
        "UID,From Bus,To Bus,R\n1,a,b,0.1\n2,b,c,0.2",
        "name,bus0,bus1,x\nL1,a,b,1\nL2,b,c,1",
        '"station1","station2","line"\na,b,1\nb,c,1',
        ",FromCity,ToCity\n0,a,b\n1,b,c",
        "Source,Target,Type,Weight\na,b,Undirected,4\nb,c,Undirected,5",
        ",,stop1,stop2\n,,a,b\n,,b,c",
        "Линии\nОткуда;Куда\na;b\nb;c",
        "a b {}\nb c {'weight': 3, 'colour': 'red'}",
    ],
)
def test_edge_lists_as_tools_write_them(text, read):
    network = read("links.txt", text, **ENDS)
    assert (links(network), network.directed) == ([("a", "b", 1), ("b", "c", 1)], False)


def test_a_link_between_nodes_called_source_and_sink_is_not_a_header(read):
    network = read("e.csv", "source,a\na,sink\nsource,sink\nsource,b\nb,sink", source="source", sink="sink")
    assert len(network.links) == 5


def test_a_node_called_total_is_not_a_row_of_totals(read):
    assert len(read("e.csv", "from,to\na,Total\nTotal,c", **ENDS).links) == 2


def test_edge_list_capacities_ids_and_direction(read):
    network = read("e.csv", "id;from;to;Capacity (MW);type\n01;a;b;2,5;Directed\n02;b;c;inf;Directed", **ENDS)
    assert links(network) == [("a", "b", 2.5), ("b", "c", math.inf)]
    assert (network.ids, network.directed) == (("01", "02"), True)


def test_options_override_each_guess(read):
    options = {"from_column": "y", "to_column": "x", "capacity_column": "mw", "id_column": "none"}
    network = read("e.csv", "id,from,to,x,y,mw\n1,p,q,c,a,3", direction="one-way", **options, **ENDS)
    assert (links(network), network.ids, network.directed) == ([("a", "c", 3)], ("a-c",), True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("here,there,rate A,rate B\na,c,a,c", "'rate A' and 'rate B' were taken"),
        ("left,right,km\na,c,3\nc,d,4", "'left' and 'right' were taken"),
        (",0,1\n0,a,b\n1,b,c", "'0' and '1' were taken"),
        ("x,y\na,b\nb,c", "--header-line 0 if line 1 is a link"),
        ("x a\na b 1\nb c 1", "line 1 looks like data"),
        ("from,to\na,b\nb,a\nb,c\nc,b", "both directions"),
        ("from,to\na,7\n7.0,c", "different nodes"),
        ("from,to\na,c\nc,c", "self-loop"),
        ("from,to,capacity\na,b,\nb,c,2", "got capacity 1; the first is on line 2"),
    ],
)
def test_doubtful_edge_lists_warn(text, message, read):
    with pytest.warns(NnrelWarning, match=message):
        read("e.csv", text, **ENDS)


@pytest.mark.parametrize("write", [networkx.write_graphml, networkx.write_gml, networkx.write_edgelist])
@pytest.mark.parametrize("kind", [networkx.Graph, networkx.MultiGraph])
def test_what_networkx_writes_is_read_back(write, kind, tmp_path):
    rng, graph = random.Random(1), kind()
    for _ in range(40):
        graph.add_edge(*(f"узел{n}" for n in rng.sample(range(9), 2)), capacity=rng.random())
    write(graph, tmp_path / "graph")
    network = load(tmp_path / "graph", source="узел0", sink="узел1")
    assert links(network) == list(graph.edges(data="capacity"))


def test_gml_with_parallel_links_and_repeated_labels(read):
    network = read("g.gml", GML, source="A & B", sink="2")
    assert links(network) == [("A & B", "Twin (1)", 2), ("A & B", "Twin (1)", 3), ("Twin (1)", "Twin (2)", 4)]
    assert (list(network.sinks), network.nodes["A & B"].position) == (["Twin (2)"], (1.5, 2))


def test_a_label_that_is_also_another_nodes_id(read):
    text = GML.replace("A &amp; B", "2")
    with pytest.warns(NnrelWarning, match="write id:2"):
        network = read("g.gml", text, source="2", sink="id:2")
    assert (list(network.sources), list(network.sinks)) == (["2"], ["Twin (2)"])


def test_graphml_with_defaults_groups_and_yed_labels(read):
    network = read("g.graphml", GRAPHML, source="NO", sink="007")
    assert links(network) == [("NO", "007", 5), ("007", "NO", 0.001)]
    assert (network.ids, network.directed, network.node_names) == (("e0", "e1"), True, ("NO", "007"))


def test_epanet(read, caplog):
    caplog.set_level("INFO", "nnrel")
    network = read("town.inp", EPANET)
    assert network.ids == ("P1", "P2", "P3", "P4", "U")
    assert (network.sources, network.sinks) == ({"R": math.inf, "T": math.inf, "W": 8}, {"J1": 10, "J2": 7})
    assert "transport model, with no hydraulics" in caplog.text


def test_matpower(read, caplog):
    caplog.set_level("INFO", "nnrel")
    network = read("small.m", MATPOWER)
    assert links(network) == [("bus 1", "bus 2", 4), ("bus 1", "bus 2", math.inf), ("bus 2", "bus 3", 6)]
    assert (network.sources, network.sinks) == ({"bus 1": 7, "bus 3": 0.5}, {"bus 2": 3})
    assert "transport model, with no power flow" in caplog.text


def test_matpower_code_is_applied_or_warned_of(read):
    scaled = read("a.m", MATPOWER + "pf = 0.5;\nmpc.bus(:, PD) = mpc.bus(:, PD) * pf;")
    assert scaled.sinks == {"bus 2": 1.5}
    for code in ("mpc.branch(2, BR_STATUS) = 0;", "mpc = scale_load(2, mpc);", "mpc.gen(1, :) = [];"):
        with pytest.warns(NnrelWarning, match="line 20.*was not applied"):
            read("b.m", MATPOWER + code)


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("e.csv", "from,to\na,b", {}, "no sources. Give --source"),
        ("e.csv", "from,to\na,cc", ENDS, "unknown node 'c'. Did you mean 'cc'"),
        ("e.csv", "from,to\na,b\nb,", ENDS, "line 3.*no node in the column 'to'"),
        ("e.csv", "from,to,capacity\na,b,1\nb,c,-1", ENDS, "line 3.*negative"),
        ("e.csv", "id,from,to\n1,a,b\n1,b,c", ENDS, "line 3.*'1' in 'id' is repeated"),
        ("e.csv", ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0", ENDS, "adjacency matrix"),
        ("e.csv", "0,1,0,1\n1,0,1,0\n0,1,0,1\n1,0,1,0", ENDS, "adjacency matrix"),
        ("e.txt", "a b {}\nb c {'w': f(3)}", ENDS, "line 2.*plain values"),
        ("e.txt", "words\nonly", ENDS, "one column"),
        ("g.gml", GML, {"source": "0", "sink": "Twin"}, "names 2 nodes, with the ids 1, 2"),
        ("g.gml", GML.replace("target 2", "target 9"), {}, "line 7.*unknown node '9'"),
        ("g.gml", GML.replace("id 2", "id 1"), {}, "line 4.*repeated"),
        ("g.net", '*Vertices 2\n1 "a"\n2 "c"\n*Edges\n1 2', ENDS, "Pajek"),
        ("g.dot", "graph G {\n a -- c;\n}", ENDS, "Graphviz"),
        ("g.gml", GML.replace("&amp;", '"x"'), {}, "line 2.*quote inside"),
        ("g.gml", GML[:-3], {}, "ends before"),
        ("g.graphml", GRAPHML[:-9], {}, "line 11.*not well-formed"),
        ("g.graphml", GRAPHML.replace('data key="c"', 'data key="z"'), {}, "line 10.*no key 'z'"),
        ("g.graphml", "<svg/>", {}, "not GraphML"),
        ("n.inp", EPANET.replace("J1 10 5", "J1 10 five"), {}, "line 5.*not a number"),
        ("n.inp", EPANET.replace("P2 J2", "P1 J2"), {}, "line 15.*repeated"),
        ("n.inp", EPANET.replace("[PIPES]", "[CONDUITS]"), {}, "line 13.*SWMM"),
        ("c.m", MATPOWER.replace("3000 0", "3000,5 0"), {}, "line 5.*5 values where 4"),
        ("c.m", MATPOWER.replace("mpc.gen", "mpc.other"), {}, "no table mpc.gen"),
    ],
)
def test_faults_are_named(name, text, options, message, read):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(name, text, **options)


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("e.csv", 'id,from,to,capacity\n1,a,b,2.5\n2,"b",c,3\n3,a,c,1\n', ENDS),
        ("g.gml", GML, {"source": "0", "sink": "2"}),
        ("g.graphml", GRAPHML, {"source": "NO", "sink": "007"}),
        ("n.inp", EPANET, {}),
        ("c.m", MATPOWER, {}),
    ],
    ids=["table", "gml", "graphml", "epanet", "matpower"],
)
def test_a_damaged_file_loads_or_is_refused_in_words(name, text, options, read):
    rng, refused = random.Random(name), 0
    for _ in range(200):
        place, patch = rng.randrange(len(text)), rng.choice(["", "Inf", "1e999", *'"[]<;,-\n 0'])
        try:
            with warnings.catch_warnings(action="ignore", category=NnrelWarning):
                assert read(
                    name, text[:place] + patch + text[place + rng.choice([0, 1, 3, 20]) :], **options
                ).ids
        except InputError as error:
            assert error.file and error.cause and error.remedy
            refused += 1
    assert refused > 20
