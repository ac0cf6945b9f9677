import json
import math

import networkx
import pytest

import nnrel
from nnrel import InputError, NnrelWarning, from_networkx, load
from nnrel.objects.life import Life

pytestmark = pytest.mark.filterwarnings("error::nnrel.NnrelWarning", "ignore:.*left out 1 row")

NETWORK = """kind: network
sources: [s]
sinks: [t]
links:
- {from: s, to: a, type: pipe, failure_probability: 0.5}
- {from: a, to: t, type: pipe}
- {from: s, to: t, type: pump, cost: 7}
"""


@pytest.fixture
def given(read, tmp_path):
    def call(table, text=NETWORK, name="a.yaml", **options):
        (tmp_path / "traits.csv").write_text(table, encoding="utf-8")
        return read(name, text, traits=tmp_path / "traits.csv", **options)

    return call


@pytest.mark.parametrize(
    "table",
    [
        "id,failure_probability\ns-a,0.1\na-t,0.1\ns-t,0.2\n",
        "Failure data\n\nElement;Failure probability (%)\npipe;10\ns-t;20,0\n",
        "type,reliability\npipe,0.9\npump,80%\n",
        "id,type,mttf,mttr,comment\n,pipe,90,10,old\n,pump,1,1,\ns-t,,8,2,\n",
        "from,to,probability\na,s,0.1\na,t,0.1\ns,t,0.2\n",
        "type,MTTF (days),MTTR (h),forced outage rate\npipe,9,24,\npump,2,12,\n",
        "type,mttf,mttr\n,[days],[h]\npipe,9,24\npump,2,12\n",
        "type,failure probability,cost\n,%,$\npipe,10,$3\npump,20,$7\n",
        "type,failure rate (1/yr),repair time (days)\npipe,1,40.555555555555556\npump,2,45.625\n",
        "id,type,failure_probability\ns-t,spare,\n,spare,0.2\n,pipe,0.1\n",
    ],
)
def test_the_table_overrides_the_file(given, table):
    network = given(table)
    assert [element.failure_probability for element in network.elements] == pytest.approx([0.1, 0.1, 0.2])
    assert network.elements[2].cost == 7


@pytest.mark.parametrize(
    "table",
    [
        "id,law,shape,scale,cost\ns-t,weibull,2,30,5\n",
        'id,life,cost\ns-t,"weibull(shape 2, scale 30)",5\n',
        "id;life;cost\ns-t;{law: weibull, shape: 2, scale: 30};5\n",
        "id,Weibull shape,Weibull scale (years),Repair cost\ns-t,2,30,5\n",
    ],
)
def test_lives_and_costs(given, table):
    pump = given(table).elements[2]
    assert (pump.life, pump.cost) == (Life(law="weibull", shape=2, scale=30), 5)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,cost\ns-a,1\nt-a,1\n", "traits.csv, line 3: .* no element or type 't-a'. Did you mean 'a-t'"),
        ("id,cost\npmup,1\n", "Did you mean 'pump'"),
        ("type,cost\npipes,1\n", "line 2: no element has the type 'pipes'. Did you mean 'pipe'"),
        ("id,cost\na,1\n", "only links fail"),
        ("id,cost\ns-a,1\n,2\n", "line 3: the row names no element"),
        ("id,cost\ns-a,1\ns-a,2\n", "has a row already, on line 2"),
        ("id,mttr\ns-a,1\n", "line 2: 's-a' has an `mttr` and no `mttf`"),
        ("id,mttf,mttr,reliability\ns-a,9,1,0.9\n", "line 2: .*beside a probability"),
        ("id,failure_probability\ns-a,0.1\na-t,2\n", "line 3: in the failure_probability of 'a-t'"),
        ("id,failure_probability\ns-a,0.1\ns-t,0.1\na-t,0,1\n", "line 4: the row has 3 cell"),
        ("id,failure rate (1/km/yr)\ns-a,1\n", "not a rate per unit of time"),
        ("id,colour\ns-a,red\n", "is a trait"),
    ],
)
def test_faults_are_placed(given, table, message):
    with pytest.raises(InputError, match=message):
        given(table)


def test_a_column_that_is_not_used_is_a_warning(given):
    with pytest.warns(NnrelWarning, match="mttrr were not used. Did you mean 'mttr'"):
        given("id,mttf,mttrr\ns-a,9,1\n")


def test_a_type_in_other_capitals_is_a_warning(given):
    with pytest.warns(NnrelWarning, match="'Pipe' and 'pipe' are different types"):
        given("id,type\ns-t,Pipe\n")


def test_the_options_for_tables_serve_the_traits_of_an_object_that_is_no_table(given):
    assert given("id=cost\ns-a=3\n", separator="=").elements[0].cost == 3
    assert (
        given("id,cost\ns-a,3\n", "s=a\n", "a.csv", separator="=", source="s", sink="a").elements[0].cost == 3
    )


def test_a_fault_tree_keeps_its_other_laws_at_any_time(given):
    law = '<float value="0"/><float value="0.1"/><float value="0.1"/><system-mission-time/>'
    events = "".join(f'<define-basic-event name="{id}"><GLM>{law}</GLM></define-basic-event>' for id in "ab")
    tree = (
        f'<opsa-mef><define-gate name="g"><and><event name="a"/><event name="b"/></and></define-gate>{events}'
    )
    obj = given("event,probability\na,0.3\n", tree + "</opsa-mef>", "a.xml")
    found = nnrel.reliability(obj, time=5).to_dict()["failure_probability"]["value"]
    assert found == pytest.approx(0.3 * 0.5 * (1 - math.exp(-1)))


@pytest.mark.parametrize("example", ["bridge", "bar-25", "tractor", "tower-5", "three-stages", "perceptron"])
def test_any_example_takes_traits_and_stores_them(cli, tmp_path, example):
    first = load(example).ids[0]
    (tmp_path / "traits.csv").write_text(f"id\tcost\n{first}\t12.5\n")
    assert cli("convert", example, tmp_path / "a.json", "--traits", tmp_path / "traits.csv").status == 0
    assert json.loads((tmp_path / "a.json").read_text())["elements"][first] == {"cost": 12.5}


def test_links_take_mean_times_from_their_attributes(read):
    table = read("a.csv", "from,to,MTTF (years),MTTR (h)\na,b,0.1,24\n", source="a", sink="b")
    graph = from_networkx(networkx.Graph([("a", "b", {"mttf": 876, "mttr": 24})]), sources="a", sinks="b")
    for network in (table, graph):
        assert network.elements[0].failure_probability == pytest.approx(24 / 900)
    with pytest.warns(NnrelWarning, match="beside a probability was not used"):
        both = read("a.csv", "from,to,mttf,mttr,p_fail\na,b,9,1,0.2\n", source="a", sink="b")
    assert both.elements[0].failure_probability == 0.2


def test_a_saved_link_names_its_ends_before_its_mean_times(tmp_path):
    link = {"from": "s", "to": "t", "mttf": 100, "mttr": 2}
    nnrel.save_object(nnrel.Network(links=[link], sources=["s"], sinks=["t"]), tmp_path / "line.json")
    assert list(json.loads((tmp_path / "line.json").read_text())["links"][0]) == list(link)
