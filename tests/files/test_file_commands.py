"""`nnrel convert` and `nnrel examples`."""

import io
import sys

import pytest

from nnrel import load
from nnrel.cli import main
from nnrel.files.loading import example_files


@pytest.fixture
def edge_list(tmp_path):
    file = tmp_path / "links.csv"
    file.write_text("from;to;capacity\nКиев;007;2,5\n007;Paris, TX;3\n", encoding="utf-8")
    return file


def test_convert_says_what_it_understood_and_keeps_the_object(cli, edge_list):
    status, _, err = cli(
        "convert", edge_list, "n.yaml", "--source", "Киев", "--sink", "007", "--sink", "Paris, TX"
    )
    assert status == 0
    for words in ("UTF-8", "semicolons", "3 nodes", "2 two-way link", "source Киев", "from 'capacity'"):
        assert words in err
    assert load("n.yaml") == load(edge_list, source="Киев", sink=["007", "Paris, TX"])


def test_convert_leaves_terminals_to_fill_in(cli, edge_list):
    assert "no sources or sinks" in cli("convert", edge_list, "--out", "n.json").err
    assert cli("convert", "n.json").status == 2
    assert cli("convert", "n.json", "--source", "Киев", "--sink", "007", "--json").json["sinks"] == ["007"]


def test_convert_never_overwrites_unasked(cli):
    assert cli("convert", "bridge", "n.yaml", "--json").json["file"] == "n.yaml"
    assert cli("convert", "ring-20", "n.yaml").status == 2
    assert load("n.yaml") == load("bridge")
    assert cli("convert", "ring-20", "n.yaml", "--overwrite").status == 0
    assert load("n.yaml") == load("ring-20")


def test_names_survive_an_ascii_terminal(edge_list, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
        assert main(["convert", str(edge_list), "--source", "Киев", "--sink", "007"]) == 0
    (tmp_path / "n.yaml").write_bytes(out.buffer.getvalue())
    assert list(load(tmp_path / "n.yaml").sources) == ["Киев"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["convert", "brigde"], "Did you mean 'bridge'?"),
        (["convert", "nowhere/n.yaml"], "no such file"),
        (["convert", "."], "folder"),
        (["convert", "bridge", "n.txt"], ".yaml or .json"),
        (["convert", "bridge", "--sink", "z"], "--sink: unknown node 'z'"),
        (["convert", "bridge", "--encoding", "klingon"], "unknown encoding"),
        (["convert", "nested-voting", "--source", "a1"], "is for networks"),
        (["examples", "gant"], "Did you mean 'geant'?"),
    ],
)
def test_bad_arguments(arguments, message, cli):
    status, _, err = cli(*arguments)
    assert status == 2
    assert message in err


def test_examples_are_listed_and_copied(cli, tmp_path):
    listed = cli("examples", "--json").json["examples"]
    assert {"name": "bridge", "kind": "network", "elements": 5, "title": "Bridge"} in listed
    assert len(cli("examples", "--out", "all", "--json").json["files"]) == len(listed)
    assert cli("examples", "geant").status == 0
    assert load(tmp_path / "geant.yaml") == load("geant")
    assert cli("examples", "geant").status == 2


@pytest.mark.parametrize("name", ["abilene", "geant"])
def test_public_data_keeps_its_credit(name):
    text = example_files()[name].read_text("utf-8")
    assert "Internet Topology Zoo" in text
    assert "CC BY 4.0" in text
