"""A checkpoint serves only the task that it was made for, whichever version or clock made it."""

import json
from contextlib import contextmanager

import numpy as np
import pytest

import nnrel
from nnrel.core.errors import NnrelWarning
from nnrel.driver.checkpoints import Checkpoints
from nnrel.driver.driver import Driver
from nnrel.indices.sampling import Sampling

pytestmark = [pytest.mark.usefixtures("no_figures"), pytest.mark.filterwarnings("ignore:.*left in place")]


@contextmanager
def tasks_by_number():
    """As in version 0.1, where a whole round of a repair search was one task."""
    original = Driver.map

    def by_number(self, *arguments, task=None, **keywords):
        return original(self, *arguments, **keywords)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Driver, "map", by_number)
        patch.setattr("nnrel.decisions.repair.scoring.SECONDS_PER_TASK", 1e9)
        yield patch


def mark_as_old(folder):
    study = folder / "study.json"
    study.write_text(json.dumps(json.loads(study.read_text()) | {"nnrel": "0.1.0"}))


def forbid_trials(monkeypatch):
    monkeypatch.setattr(Checkpoints, "save", lambda self, task, *_: pytest.fail(f"{task} was run again"))


def test_a_repair_search_of_another_effort_lends_no_scores_to_other_plans(tmp_path, monkeypatch):
    settings = {"evaluator": "sampled", "trials": 16}
    with tasks_by_number() as patch:
        patch.setattr("nnrel.decisions.repair.planning._effort", lambda *_: 36)
        before = nnrel.repair("grid-6", out=tmp_path, **settings)
    monkeypatch.setattr("nnrel.decisions.repair.planning._effort", lambda *_: 100)
    unbroken = nnrel.repair("grid-6", **settings)
    assert unbroken.plans != before.plans
    assert nnrel.repair("grid-6", out=tmp_path, resume=True, **settings).to_dict() == unbroken.to_dict()


@pytest.mark.parametrize("study", [nnrel.repair, nnrel.stabilise])
def test_numbered_checkpoints_are_left_in_place_and_run_again_once(study, tmp_path, monkeypatch):
    settings = {"evaluator": "sampled", "trials": 16, "out": tmp_path}
    with tasks_by_number():
        before = study("mesh-load-3", **settings)
    old = {file: file.read_bytes() for file in (tmp_path / "checkpoints").iterdir()}
    with pytest.warns(NnrelWarning, match="left in place"):
        assert study("mesh-load-3", resume=True, **settings).to_dict() == before.to_dict()
    assert old == {file: file.read_bytes() for file in old}
    forbid_trials(monkeypatch)
    assert study("mesh-load-3", resume=True, **settings).to_dict() == before.to_dict()


def test_a_setting_that_an_old_run_lacks_had_its_default(tmp_path):
    settings, file = {"evaluator": "sampled", "trials": 16, "out": tmp_path}, tmp_path / "study.json"
    before = nnrel.run("bridge", **settings)
    record = json.loads(file.read_text())
    del record["settings"]["order"]
    file.write_text(json.dumps(record))
    assert nnrel.run("bridge", resume=True, **settings).to_dict() == before.to_dict()
    with pytest.raises(nnrel.InputError, match='order was null, and is now "ageing"'):
        nnrel.run("bridge", resume=True, order="ageing", **settings)


def test_an_old_run_with_ageing_goes_on_under_either_name(tmp_path, faults):
    settings, file = {"evaluator": "sampled", "trials": 16, "out": tmp_path}, tmp_path / "study.json"
    before = nnrel.importance(faults / "tied-lives.yaml", ageing=True, **settings)
    record = json.loads(file.read_text())
    del record["settings"]["order"]
    file.write_text(json.dumps(record))
    for name in ({"ageing": True}, {"order": "ageing"}):
        after = nnrel.importance(faults / "tied-lives.yaml", resume=True, **name, **settings)
        assert after.to_dict() == before.to_dict()


def test_a_repair_search_does_not_depend_on_the_speed_of_a_users_rule(tmp_path, monkeypatch):
    obj, found = nnrel.from_rule(lambda failed: len(failed) < 7, range(14), monotone=True), []
    for seconds in (1e-5, 10.0):
        monkeypatch.setattr("nnrel.rules.function.FunctionRule.seconds_per_verdict", seconds)
        found.append(nnrel.repair(obj, trials=4, out=tmp_path, resume=True).plans)
        forbid_trials(monkeypatch)
    assert found[0] == found[1]


def test_stabilising_under_tied_lives_takes_no_index_of_other_damage(tmp_path):
    life = {"law": "scipy", "name": "poisson", "parameters": {"mu": 2}}
    obj = nnrel.load("mesh-load-3").replace(life=life)
    settings = {"evaluator": "sampled", "trials": 32, "ageing": True}
    with tasks_by_number() as patch:
        patch.setattr(
            "nnrel.decisions.stabilise.in_order_of", lambda lives, *_: np.argsort(lives, kind="stable")
        )
        before = nnrel.stabilise(obj, out=tmp_path, **settings)
    unbroken = nnrel.stabilise(obj, **settings)
    assert unbroken.steps != before.steps
    assert nnrel.stabilise(obj, out=tmp_path, resume=True, **settings).steps == unbroken.steps


def test_stabilising_with_a_wider_tolerance_takes_no_index_of_another_load(tmp_path, monkeypatch):
    settings = {"evaluator": "sampled", "trials": 32}
    with tasks_by_number():
        before = nnrel.stabilise("mesh-load-3", out=tmp_path, **settings)

    class Spread(Sampling):
        """As where the intact models differ."""

        def half_width(self, samples, physical=None):
            return 6 * super().half_width(samples, physical)

    monkeypatch.setattr("nnrel.evaluators.sampled.Sampled.sampling", Spread())
    unbroken = nnrel.stabilise("mesh-load-3", **settings)
    assert [step.load for step in unbroken.steps] != [step.load for step in before.steps]
    assert nnrel.stabilise("mesh-load-3", out=tmp_path, resume=True, **settings).steps == unbroken.steps


def test_an_old_run_of_a_file_that_is_now_read_otherwise_goes_on_with_its_object(
    tmp_path, faults, monkeypatch
):
    file, settings = faults / "check-valve.inp", {"evaluator": "sampled", "trials": 16, "out": tmp_path}
    before = nnrel.run(nnrel.load(file, direction="two-way"), **settings)
    forbid_trials(monkeypatch)
    with pytest.raises(nnrel.InputError, match="begun differently"):
        nnrel.run(file, resume=True, **settings)
    mark_as_old(tmp_path)
    for other in (nnrel.load(file, serve="total"), nnrel.load(faults / "one-way-link.yaml")):
        with pytest.raises(nnrel.InputError, match="begun differently"):
            nnrel.run(other.replace(name="check-valve"), resume=True, **settings)
    with pytest.warns(NnrelWarning) as warned:
        after = nnrel.run(file, resume=True, **settings)
    assert any("as nnrel 0.1.0 read it" in str(warning.message) for warning in warned)
    assert after.to_dict() == before.to_dict()


@pytest.mark.filterwarnings("ignore::nnrel.core.errors.NnrelWarning")
def test_old_trials_of_tied_lives_are_run_again_but_only_once(tmp_path, faults, monkeypatch):
    file, settings = faults / "tied-lives.yaml", {"evaluator": "sampled", "trials": 200, "ageing": True}
    with monkeypatch.context() as patch:
        patch.setattr("nnrel.damage.ageing.in_order_of", lambda lives, *_: np.argsort(lives, kind="stable"))
        before = nnrel.importance(file, out=tmp_path, **settings).to_dict()
    mark_as_old(tmp_path)
    after = nnrel.importance(file, out=tmp_path, resume=True, **settings)
    assert before != after.to_dict() == nnrel.importance(file, **settings).to_dict()
    assert "checkpoints-0.1" in after.warnings[0]
    forbid_trials(monkeypatch)
    assert nnrel.importance(file, out=tmp_path, resume=True, **settings).to_dict() == after.to_dict()
