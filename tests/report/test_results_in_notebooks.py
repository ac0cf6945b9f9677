"""Results and objects show themselves, and a stored run opens as the result that it was."""

import dataclasses
import json
import math
import pkgutil
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import nnrel
from nnrel.companions import entropy, limit_states, markov, towers, trusses
from nnrel.report import pages, progress

STORED = Path(__file__).parents[1] / "stored" / "1"
HOSTILE = "<b>$\\x{$</b>"
TOWER = nnrel.Tower(faces=3, lattice="diagonal", sections=1)

pytestmark = pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")


def inspections(folder):
    (folder / "bridges.csv").write_text("id,age,state\ndeck,40,3\npier,10,1\n")
    return markov.life_table(folder / "bridges.csv")


MAKERS = {
    "run": lambda _: nnrel.run("bridge", evaluator="sampled", trials=32),
    "compare": lambda _: nnrel.compare(["bridge", "shared-supply"], evaluator="exact"),
    "performance": lambda _: nnrel.performance(["bridge", "capacities"], trials=16),
    "outages": lambda _: nnrel.outages("bar-25"),
    "design": lambda _: nnrel.design("bridge", evaluator="exact"),
    "importance": lambda _: nnrel.importance("shared-supply", reliability=0.9, evaluator="exact"),
    "reliability": lambda _: nnrel.reliability("bridge", failure_probability=0.01),
    "stabilise": lambda _: nnrel.stabilise("parallel-12", step=1, evaluator="exact"),
    "repair": lambda _: nnrel.repair("bridge", moment=3, depth=2, evaluator="exact"),
    "forecast": lambda _: nnrel.forecast("tractor", evaluator="sampled", trials=16, points=3),
    "tower": lambda _: towers.reliability(TOWER, member=0.99),
    "life": lambda _: limit_states.life(nnrel.load("tractor"), trials=200),
    "markov_states": lambda _: markov.states([[0.9, 0.1], [0, 1]], [5]),
    "markov_life": lambda _: markov.life(state=1, age=40),
    "markov_inspections": inspections,
    "markov_fit": lambda _: markov.fit(list("aabb"), [0, 1, 0, 1], [1, 1, 1, 2]),
    "markov_miner": lambda _: markov.miner([1e5, 2e4], [math.inf, 5e4]),
    "entropy": lambda _: entropy.of_counts([14, 31, 9]),
    "survivability": lambda _: entropy.survivability(30, cv=0.5),
    "truss": lambda _: trusses.analyse(nnrel.load("bar-25")),
    "tower_truss": lambda _: trusses.compare_with_logic(TOWER, trusses.tower_truss(TOWER), trials=8),
}


def assert_same(made, opened, where="result"):
    if dataclasses.is_dataclass(made):
        assert type(opened) is type(made), where
        for field in (field for field in dataclasses.fields(made) if field.repr):
            assert_same(getattr(made, field.name), getattr(opened, field.name), f"{where}.{field.name}")
    elif isinstance(made, dict):
        assert list(opened) == list(made), where
        for key in made:
            assert_same(made[key], opened[key], f"{where}[{key}]")
    elif isinstance(made, list | tuple):
        assert type(opened) is type(made), where
        for one, other in zip(made, opened, strict=True):
            assert_same(one, other, where)
    else:
        assert isinstance(opened, np.ndarray) == isinstance(made, np.ndarray), where
        np.testing.assert_equal(opened, made, err_msg=where)


def test_every_command_is_tried():
    assert set(MAKERS) == {module.name for module in pkgutil.iter_modules(pages.__path__)}


@pytest.mark.parametrize("command", MAKERS)
def test_a_result_shows_itself_and_opens_again(command, tmp_path, no_figures):
    result = MAKERS[command](tmp_path)
    assert repr(result).startswith(f"<{type(result).__name__}: ")
    assert len(repr(result)) < 1500
    assert "<table>" in result._repr_html_()
    assert len(result.to_frame()) > 0
    assert result.plot().axes

    folder = nnrel.save(result, tmp_path / "run")
    assert "What the figures say" in (folder / "report.html").read_text("utf-8")
    opened = nnrel.open_run(folder, type(result))
    assert_same(result, opened)
    assert opened._repr_html_() == result._repr_html_()


@pytest.mark.parametrize("name", sorted(file.parent.name for file in STORED.glob("*/result.json")))
def test_a_run_of_the_first_release_opens(name, tmp_path, no_figures):
    stored, opened = nnrel.load_run(STORED / name), nnrel.open_run(STORED / name)
    data = opened.to_dict()
    assert data == {key: stored[key] for key in data}
    assert (opened.stride, opened.settings) == (1, stored["settings"])
    assert len(opened.to_frame()) > 0
    assert nnrel.open_run(nnrel.save(opened, tmp_path / "again")).to_dict() == data


def test_a_wrong_or_damaged_run_is_refused(tmp_path):
    with pytest.raises(nnrel.InputError, match="type RunResult, not Importance"):
        nnrel.open_run(STORED / "run", nnrel.Importance)
    folder, record = shutil.copytree(STORED / "run", tmp_path / "run"), nnrel.load_run(STORED / "run")
    for damaged, cause in (
        ({key: value for key, value in record.items() if key != "curve"}, "'curve' is missing"),
        (record | {"indices": 3}, "damaged"),
        (record | {"command": "guess"}, "unknown kind of result"),
    ):
        (folder / "result.json").write_text(json.dumps(damaged))
        with pytest.raises(nnrel.InputError, match=cause):
            nnrel.open_run(folder)


def test_frames_hold_the_figures_with_their_intervals(tmp_path, monkeypatch):
    result = MAKERS["run"](tmp_path)
    assert result.to_frame()["P"].tolist() == result.curve.p.tolist()
    power = result.indices.power
    row = result.to_frame("indices").set_index("index").loc["power"]
    assert row.to_dict() == {"value": power.value, "value low": power.low, "value high": power.high}
    with pytest.raises(nnrel.InputError, match="Did you mean 'indices'"):
        result.to_frame("indexes")
    with pytest.raises(nnrel.InputError, match="Did you mean 'object'"):
        result.plot("objekt")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        result.to_frame()


def test_a_user_s_text_stays_text(tmp_path):
    links = [{"id": HOSTILE, "from": "s", "to": HOSTILE + "t"}]
    network = nnrel.Network(name=HOSTILE * 200, links=links, sources="s", sinks=HOSTILE + "t")
    result = nnrel.importance(network, evaluator="exact")
    for shown in (network._repr_html_(), result._repr_html_()):
        assert "&lt;b&gt;$" in shown
        assert "<b>$" not in shown
    assert len(repr(result)) < 1500
    assert result.to_frame()["element"].tolist() == [HOSTILE]
    result.plot("importance").savefig(tmp_path / "bars.pdf")
    assert b"/Type3" not in (tmp_path / "bars.pdf").read_bytes()


@pytest.mark.parametrize(
    "name", ["shared-supply", "tractor", "tower-section", "bar-25", "recogniser-kohonen", "rule"]
)
def test_an_object_shows_itself(name):
    obj = nnrel.from_rule(lambda failed: not failed, ["a", "b"]) if name == "rule" else nnrel.load(name)
    shown = obj._repr_html_()
    assert f"N = {len(obj.ids)} " in shown
    assert "is operable while" in shown
    assert "data:image/png;base64,iVBOR" in shown


def test_a_notebook_s_bar_appears_only_for_long_work(monkeypatch):
    shown, clock = [], [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(progress.NotebookBar, "_show", lambda _, content: shown.append(content["text/html"]))
    bar = progress.NotebookBar()
    bar.begin(HOSTILE, 10)
    bar.advance(3)
    assert not shown
    clock[0] = 5
    bar.advance(1)
    bar.advance(1)
    (markup,) = shown
    assert '<progress value="4" max="10">' in markup
    assert "<b>" not in markup


def test_pages_show_what_stands_in_for_a_key(tmp_path, no_figures):
    result = dataclasses.replace(MAKERS["run"](tmp_path), shown={"name": "a stand-in"})
    opened = nnrel.open_run(nnrel.save(result, tmp_path / "run"))
    assert opened.name == result.name != "a stand-in"
    assert "a stand-in" in repr(opened)
    assert "a stand-in" in (tmp_path / "run" / "report.html").read_text("utf-8")
