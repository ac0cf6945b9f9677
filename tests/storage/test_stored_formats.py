"""What a release stored opens in every later one. The files in tests/stored are never regenerated."""

import json
import shutil
from pathlib import Path

import pytest

import nnrel

STORED = Path(__file__).parents[1] / "stored"


def short(path):
    return str(path.relative_to(STORED))


@pytest.mark.parametrize("result", sorted(STORED.glob("*/*/result.json")), ids=short)
def test_a_run_folder_gives_its_report(result, tmp_path):
    folder = shutil.copytree(result.parent, tmp_path / "run")
    assert nnrel.load_run(folder).items() >= json.loads(result.read_text()).items()
    assert "<figure>" in nnrel.rebuild_report(folder).read_text()


@pytest.mark.parametrize("file", sorted(STORED.rglob("*.safetensors")), ids=short)
def test_a_model_still_recognises_its_patterns(file):
    assert (nnrel.load_model(file).accuracy() > 0.8).all()


def test_checkpoints_are_resumed(tmp_path, monkeypatch, no_figures):
    folder = shutil.copytree(STORED / "1" / "run", tmp_path / "run")
    stored = nnrel.load_run(folder)["failure_steps"]
    (folder / "result.json").unlink()
    (folder / "checkpoints" / "0001-4-8.npz").unlink()
    monkeypatch.setattr(
        "nnrel.driver.checkpoints.Checkpoints.save", lambda self, task, trials, *content: ran.append(trials)
    )
    ran = []
    result = nnrel.run("three-stages", trials=8, batch=4, models=2, out=folder, resume=True)
    assert (result.failure_steps.tolist(), ran) == (stored, [range(4, 8)])


@pytest.mark.filterwarnings("ignore:the run was begun")
def test_a_resume_keeps_the_models_that_another_version_trained(tmp_path, no_figures):
    folder = shutil.copytree(STORED / "1" / "run", tmp_path / "run")
    stored = (folder / "models" / "intact.safetensors").read_bytes()
    for _ in range(2):
        nnrel.run("three-stages", trials=8, batch=4, models=2, out=folder, resume=True)
    assert (folder / "models-0.1" / "intact.safetensors").read_bytes() == stored


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 99}')
    with pytest.raises(nnrel.InputError, match="Upgrade nnrel"):
        nnrel.load_run(tmp_path)
