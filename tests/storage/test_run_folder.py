"""What a study prints and stores."""

import csv
import json
import re
import shlex
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata

import nnrel

AWKWARD = ["=1+1", "<script>alert(1)</script>", r"$\undefined$", "_under [bold]", "Мост"]


def test_a_neural_run_folder_holds_everything(cli):
    printed = cli("run", "three-stages", "--trials", 16, "--seed", 3, "--json").json
    folder = Path(printed["folder"])
    assert (printed["elements"], printed["evaluator"], printed["trials"]) == (12, "neural", 16)
    assert [len(printed["curve"][key]) for key in ("p", "low", "high")] == [13] * 3
    assert printed["check"]["power"] == pytest.approx(printed["indices"]["power"]["value"])

    stored = nnrel.load_run(folder)
    assert (stored["format"], stored["settings"]["seed"], stored["versions"]["torch"]) == (
        1,
        3,
        version("torch"),
    )
    assert stored["failure_steps"] == printed["failure_steps"]
    with (folder / "curve.csv").open() as file:
        assert [float(row["P"]) for row in csv.DictReader(file)] == printed["curve"]["p"]
    assert (nnrel.load_model(folder / "models" / "intact.safetensors").accuracy() > 0.8).tolist() == [
        True
    ] * 4
    for name in ("curve", "object"):
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert b"<svg" in (folder / f"{name}.svg").read_bytes()

    events = EventAccumulator(str(folder)).Reload()
    assert {"training/accuracy", "curve/accuracy", "indices/power"} <= set(events.Tags()["scalars"])
    assert [event.value for event in events.Scalars("curve/P")] == printed["curve"]["p"]
    assert events.Scalars("training/loss")[-1].value < events.Scalars("training/loss")[0].value
    assert "weights/weight" in events.Tags()["histograms"]
    assert set(events.Tags()["images"]) == {"figures/curve", "figures/recovery", "figures/object"}
    start = events.PluginTagToContent("hparams")[metadata.SESSION_START_INFO_TAG]
    assert metadata.parse_session_start_info_plugin_data(start).hparams["seed"].number_value == 3

    page = (folder / "report.html").read_text()
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert "nnrel run three-stages --trials 16 --seed 3" in page
    (folder / "report.html").unlink()
    assert cli("report", folder, "--pdf").status == 0
    assert re.sub(r"base64,[^\"]*", "", (folder / "report.html").read_text()) == re.sub(
        r"base64,[^\"]*", "", page
    )
    assert (folder / "curve.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        ("compare odd.yaml odd.yaml", {"variants": {"object", "indices"}}),
        ("importance odd.yaml", {"elements": {"id", "barlow_proschan", "birnbaum"}}),
        ("stabilise odd.yaml --ageing", {"steps": {"failed", "load", "index", "index_at_nominal"}}),
        ("repair odd.yaml --kind replace --choose critical", {"plans": {"moment", "depth", "index"}}),
        (
            "forecast odd.yaml --design-probability 0.01",
            {"objects": {"time", "reliability", "index", "entropy", "degree"}},
        ),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_each_decision_has_its_keys_and_a_report_in_which_names_stay_text(cli, command, keys):
    links = [{"id": id, "from": AWKWARD[2], "to": AWKWARD[1]} for id in AWKWARD]
    life = {"law": "exponential", "mean": 1}
    odd = nnrel.Network(
        name=" ".join(AWKWARD), links=links, sources=[AWKWARD[2]], sinks=[AWKWARD[1]], load=2, life=life
    )
    nnrel.save_object(odd, "odd.yaml")
    printed = cli(*shlex.split(command), "--trials", 16, "--out", "out", "--json").json
    for key, inner in keys.items():
        assert inner <= set(printed[key][0])
    assert "<script" not in Path("out/report.html").read_text()
    for table in Path("out").glob("*.csv"):
        assert not any(
            cell.startswith("=")
            for row in csv.reader(table.read_text("utf-8-sig").splitlines())
            for cell in row
        )
    assert EventAccumulator("out").Reload().Tags()["images"]


def test_an_earlier_run_is_never_overwritten(cli, no_figures):
    arguments = ("run", "bridge", "--evaluator", "exact", "--json")
    assert len({cli(*arguments).json["folder"] for _ in range(3)}) == 3
    cli(*arguments, "--out", "out")
    before = Path("out/result.json").read_bytes()
    refused = cli("run", "grid-4", "--evaluator", "exact", "--out", "out")
    assert (refused.status, refused.out) == (2, "")
    assert "nothing is overwritten" in refused.err
    assert Path("out/result.json").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        pytest.param(
            "run bridge --device cuda",
            "--device cpu",
            marks=pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU"),
        ),
        ("run bridge --trials 0", "at least|from 1"),
        ("run bridge --load -1", "positive"),
        ("run bridge --evaluator magic", "sampled"),
        ("run brigde", "Did you mean 'bridge'"),
        ("run tractor --load 2", "no load to vary"),
        ("run mesh-load-3 --evaluator exact --out a", "--evaluator sampled"),
        ("run bridge --resume", "no unfinished run"),
        ("compare bridge", "at least two"),
        ("report .", "no result.json"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(cli, arguments, words):
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert re.search(words, outcome.err)
    assert not list(Path().iterdir())


def test_a_long_run_is_announced_and_a_log_gets_plain_lines(cli, monkeypatch, no_figures):
    monkeypatch.setattr("nnrel.driver.dispatch.LONG_RUN_SECONDS", 0)
    log = cli("run", "bridge", "--evaluator", "sampled").err
    assert log.index("This will take") < log.index("256 of 256")
    assert "\x1b" not in log


def test_a_terminal_gets_a_bar(cli, monkeypatch, no_figures):
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda self: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "━" in cli("run", "bridge", "--evaluator", "sampled", "--json").err


def test_commands_without_a_network_do_not_import_torch(tmp_path):
    commands = [
        "--help",
        "run --help",
        "examples",
        "entropy 0.5 0.5",
        "importance bridge --evaluator sampled --out a",
        "report a",
    ]
    code = f"""
import sys
from nnrel.cli import main
assert [main(command.split()) for command in {json.dumps(commands)}] == [0] * {len(commands)}
sys.exit("torch" in sys.modules)"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
