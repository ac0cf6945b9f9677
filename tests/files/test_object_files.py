"""Object files: reading, writing, and what a faulty one is told."""

import json
import math
import random
import warnings

import pytest
import yaml

from nnrel import Blocks, InputError, Network, NnrelWarning, load, save_object
from nnrel.files.loading import example_files
from nnrel.objects import KINDS

NETWORK = """\
kind: network
sources: [s]
sinks: [t]
links:
- {id: a, from: s, to: m, capacity: 2}
- {id: b, from: m, to: t}
"""
AWKWARD = [
    "NO", "007", "7", "1.10", "1.1", "on", "null", "~", "1e3", "true", "2020-01-01", "a: b", "#1", "<<", "*x",
    "=1", "[x]", "it's", '"q"', "Киев", "😀", "e\u0301", "a\u00a0b", "a\tb", "a\nb",
    "a\x85b", "a\u2028b", "x " * 99 + "x",
]  # fmt: skip


def loaded(tmp_path, text, name="object.yaml", **options):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return load(tmp_path / name, **options)


def reloaded(obj, file):
    save_object(obj, file)
    return load(file)


@pytest.mark.parametrize("ending", [".yaml", ".json"])
@pytest.mark.parametrize("name", example_files())
def test_every_example_round_trips(name, ending, tmp_path):
    obj, file = load(name), tmp_path / f"copy{ending}"
    again = reloaded(obj, file)
    assert again == obj
    assert again.elements == obj.elements
    assert yaml.safe_load(file.read_text("utf-8"))["format"] == 1


def test_examples_cover_every_kind():
    assert {load(name).kind for name in example_files()} == set(KINDS)


@pytest.mark.filterwarnings("ignore:.*are different nodes")
@pytest.mark.parametrize("ending", [".yaml", ".json"])
def test_awkward_names_round_trip(ending, tmp_path):
    network = Network(
        name="null",
        links=[{"id": name, "from": "hub", "to": name, "type": name} for name in AWKWARD],
        nodes={name: {"capacity": 2} for name in AWKWARD},
        elements={name: {"cost": 0} for name in AWKWARD},
        sources=["hub"],
        sinks=AWKWARD,
    )
    assert reloaded(network, tmp_path / f"network{ending}") == network
    blocks = Blocks(structure={"at_least": 2, "of": AWKWARD})
    assert reloaded(blocks, tmp_path / f"blocks{ending}").ids == tuple(AWKWARD)


@pytest.mark.parametrize("ending", [".yaml", ".json"])
def test_every_key_of_a_network_round_trips(ending, tmp_path):
    life = {"law": "exponential", "mean": 3}
    network = Network(
        links=[
            ("a", "b", 1e-7),
            ("b", "c", math.inf),
            ("a", "c", 1e22),
            {"from": "d", "to": "c", "type": "t"},
        ],
        sources={"a": None, "d": 0.1 + 0.2, "b": math.inf},
        sinks={"c": 2.5},
        nodes={"b": {"capacity": 0, "position": (1, -2.5), "life": life}, "alone": {}},
        types={"t": {"life": life, "cost": 4}},
        load=1e-3,
        serve="total",
        directed=True,
        failing="both",
        terminals_fail=True,
        cost=0,
    )
    assert reloaded(network, tmp_path / f"network{ending}") == network


def test_other_programs_read_our_files_alike(tmp_path):
    network = Network(links=[("NO", "007", 1e-7), ("007", "1.10", math.inf)], sources="NO", sinks="1.10")
    save_object(network, tmp_path / "n.yaml")
    save_object(network, tmp_path / "n.json")
    strict = json.loads((tmp_path / "n.json").read_text(), parse_constant=pytest.fail)
    assert yaml.safe_load((tmp_path / "n.yaml").read_text()) == strict
    assert strict["links"][0] == {"from": "NO", "to": "007", "capacity": 1e-7}


def test_ids_are_text_as_typed(tmp_path):
    network = loaded(
        tmp_path, "kind: network\nsources: NO\nsinks: [on]\nlinks: [[NO, 007, 1e-3], [007, 1.10], [1.10, on]]"
    )
    assert network.node_names == ("NO", "007", "1.10", "on")
    assert network.links[0].capacity == 0.001
    blocks = loaded(tmp_path, '{"kind": "blocks", "structure": {"series": [1.10, 1.1, 1e3]}}', "b.json")
    assert blocks.ids == ("1.10", "1.1", "1e3")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end, tmp_path):
    text = NETWORK.replace(" m", " Жук").replace("\n", line_end)
    (tmp_path / "n.yaml").write_bytes(text.encode(encoding))
    assert load(tmp_path / "n.yaml").node_names == ("s", "Жук", "t")


def test_keys_in_any_case_and_decimal_commas(tmp_path):
    network = loaded(tmp_path, NETWORK.replace("kind: network", "Kind: Network\nLoad: 1,5\nServe: EACH"))
    assert (network.load, network.serve) == (1.5, "each")


def test_anchors_and_merges(tmp_path):
    text = NETWORK + "- &big {from: s, to: t, capacity: 9}\n- *big\n- {<<: *big, from: m}\n"
    network = loaded(tmp_path, text)
    assert network.ids[2:] == ("s-t", "s-t#2", "m-t")
    assert [link.capacity for link in network.links] == [2, 1, 9, 9, 9]


def test_options_override_the_file(tmp_path):
    network = loaded(tmp_path, NETWORK, sink=["m=1", "t=2"], direction="one-way", serve="total")
    assert (network.sinks, network.directed, network.serve) == ({"m": 1, "t": 2}, True, "total")


def test_a_misspelt_node_is_pointed_out(tmp_path):
    with pytest.warns(NnrelWarning, match="'mill' and 'Mill' are different"):
        loaded(tmp_path, NETWORK.replace("to: m", "to: mill").replace("from: m", "from: Mill"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("capacity", "capacty", ["line 5", "links[0].capacty", "Did you mean 'capacity'?"]),
        ("links", "edges", ["line 4", "Did you mean 'links'?"]),
        ("[t]", "[tt]", ["line 3", "unknown node 'tt'", "Did you mean 't'?"]),
        ("id: b", "id: a", ["line 6", "'a' is repeated"]),
        ("- {id: b", "- [m, m]\n- {id: a", ["line 7", "'a' is repeated"]),
        ("capacity: 2", "capacity: -2", ["line 5", "-2 is negative", "at least 0"]),
        ("capacity: 2", "capacity: two", ["line 5", "'two' is not a number"]),
        ("capacity: 2", "capacity: nan", ["line 5", "nan is not a number"]),
        ("capacity: 2", "capacity: 2,5", ["line 5", "comma ends a value"]),
        ("capacity: 2", "capacity: '2,500'", ["line 5", "decimals or thousands"]),
        ("capacity: 2", "capacity:2", ["line 5", "space after the colon"]),
        (", to: t", "", ["line 6", "'to' is missing"]),
        ("{id: b, from: m, to: t}", "m t", ["line 6", "is not a link"]),
        ("to: t}", "to: t", ["not valid YAML", "line 6"]),
        ("sinks: [t]", "sinks: [t]\nsinks: [m]", ["line 4", "given twice"]),
        ("sinks: [t]", "sinks: []", ["line 3", "empty"]),
        ("sinks: [t]", "sinks: [s]", ["line 3", "both a source and a sink"]),
        ("sinks: [t]", "sinks: {t: 1, m: }", ["line 3", "no finite demand"]),
        ("sinks: [t]\n", "", ["'sinks' is missing"]),
        ("network", "netwrok", ["line 1", "Did you mean 'network'?"]),
        ("kind: network", "format: 2\nkind: network", ["line 1", "Upgrade"]),
        ("kind: network", "kind: network\nload: 90%", ["line 2", "--load 90%"]),
        ("sinks: [t]", "sinks: {t: 1e308, m: 1e308}", ["line 3", "too large"]),
        ("kind: network", "kind: network\nload: 0", ["line 2", "greater than 0"]),
        ("kind: network", "kind: network\nelements: {c: {cost: 1}}", ["line 2", "unknown element 'c'"]),
        ("kind: network", "kind: network\nname: !!python/name:os.getcwd x", ["line 2", "tag"]),
        (NETWORK, NETWORK + "---\n" + NETWORK, ["line 8", "second document"]),
        (NETWORK, "", ["empty"]),
        (NETWORK, "# nothing\n", ["empty"]),
        (NETWORK, "- a\n- b\n", ["not an object file"]),
        (NETWORK, "kind: blocks\nstructure: {at_least: 3, of: [a, b]}", ["line 2", "3 of only 2"]),
        (NETWORK, "kind: blocks\nstructure:\n  paralel: [a]", ["line 3", "Did you mean 'parallel'?"]),
        (NETWORK, "kind: blocks\nstructure: {series: []}", ["line 2", "empty"]),
    ],
)
def test_bad_input_names_file_place_cause_and_remedy(old, new, words, cli, tmp_path):
    (tmp_path / "bad.yaml").write_text(NETWORK.replace(old, new))
    status, out, err = cli("convert", "bad.yaml")
    assert (status, out) == (2, "")
    assert "error: bad.yaml" in err
    assert [word for word in words if word not in err] == [], err


def test_a_fault_in_json_has_its_line(tmp_path):
    text = json.dumps(yaml.safe_load(NETWORK.replace(": 2", ": -2")), indent="\t")
    with pytest.raises(InputError, match="negative") as caught:
        loaded(tmp_path, text, "bad.json")
    assert "-2" in text.split("\n")[caught.value.line - 1]


def test_saving_never_overwrites_unasked(tmp_path):
    save_object(load("bridge"), tmp_path / "n.yaml")
    with pytest.raises(InputError, match="exists"):
        save_object(load("ring-20"), tmp_path / "n.yaml")
    assert load(tmp_path / "n.yaml") == load("bridge")
    save_object(load("ring-20"), tmp_path / "n.yaml", overwrite=True)
    assert load(tmp_path / "n.yaml") == load("ring-20")


@pytest.mark.parametrize("name", ["capacities", "nested-voting", "tractor", "tower-5", "bar-25"])
def test_any_value_in_any_place_loads_or_is_refused_in_words(name, tmp_path):
    odd = [
        None,
        "",
        "x",
        -1,
        0,
        1e400,
        True,
        [],
        {},
        [[]],
        [None],
        {"a": None},
        {"": 1},
        ["a", "b"],
        "9" * 30,
    ]
    rng, refused = random.Random(name), 0
    for _ in range(80):
        data = holder = json.loads(json.dumps(load(name).to_dict()))
        while True:
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not (isinstance(holder[key], dict | list) and holder[key] and rng.random() < 0.7):
                break
            holder = holder[key]
        holder[key] = rng.choice(odd)
        try:
            with warnings.catch_warnings(action="ignore", category=NnrelWarning):
                assert loaded(tmp_path, json.dumps(data), "odd.json").elements
        except InputError as error:
            assert error.file and error.cause and error.remedy
            refused += 1
    assert refused > 20


@pytest.mark.parametrize(("value", "options"), [("x", {}), ("[]", {"direction": "one-way"})])
def test_an_empty_key_is_refused_as_unknown(read, value, options):
    with pytest.raises(InputError, match="unknown key ''"):
        read("empty.yaml", f'kind: network\n"": {value}\n', **options)
