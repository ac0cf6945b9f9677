"""What TensorBoard shows of a run."""

import numpy as np
import pytest
from tensorboard.backend.event_processing import plugin_event_accumulator
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import nnrel
from nnrel.core.verdicts import Verdicts
from nnrel.driver.recovery import Recovery, on_the_way, tally

pytestmark = pytest.mark.usefixtures("no_figures")


def scalars(folder):
    events = EventAccumulator(str(folder)).Reload()
    return {tag: [(e.step, e.value) for e in events.Scalars(tag)] for tag in events.Tags()["scalars"]}


@pytest.mark.parametrize("name", ["three-stages", "bar-25", "recogniser-kohonen"])
def test_accuracy_drops_and_recovers_against_n(name, tmp_path):
    result = nnrel.run(name, trials=8, models=2, out=tmp_path)
    series = scalars(tmp_path)
    assert any("another seed" in note for note in result.assumptions) == name.startswith("recogniser")
    for group in ("retraining", "trial"):
        before, after, steps = (
            dict(series[f"{group}/{tag}"])
            for tag in ("accuracy_after_failure", "accuracy_after_retraining", "training_steps")
        )
        last = result.failure_steps.max() if group == "retraining" else result.failure_steps[0]
        assert list(before) == list(after) == list(steps) == list(range(last + 1))
        assert any(after[n] > before[n] and steps[n] > 0 for n in before)
        assert after[last] <= result.model["threshold"]


@pytest.mark.parametrize("workers", [None, 2])
def test_the_index_and_the_curve_follow_the_finished_batches(tmp_path, workers):
    result = nnrel.run("grid-4", evaluator="sampled", trials=40, batch=10, workers=workers, out=tmp_path)
    series = scalars(tmp_path)
    assert [step for step, _ in series["live/power"]] == [10, 20, 30, 40]
    assert series["live/power"][-1][1] == pytest.approx(result.indices.power.value)
    steps = [step for step, _ in series["live/P"]]
    assert steps == list(range(len(steps)))  # Each curve has replaced the one before.
    assert all(p == pytest.approx(result.curve.p[n]) for n, p in dict(series["live/P"]).items())


def test_a_run_says_that_its_accuracy_is_that_of_the_survivors(tmp_path):
    result = nnrel.run("three-stages", trials=8, out=tmp_path)
    events = plugin_event_accumulator.EventAccumulator(str(tmp_path)).Reload()
    assert "trials that have survived" in events.SummaryMetadata("curve/accuracy").summary_description
    assert "trials that have survived" in (tmp_path / "report.html").read_text("utf-8")
    assert result.to_frame()["accuracy is the mean over"][0] == "the trials that survive to n"


def test_a_test_after_several_failures_stands_for_each():
    rows = [
        (0, 0, 1, 1, 0),
        (0, 4, 0, 0, 50),
        (0, 2, 0.5, 1, 8),
        (0, 3, 0.25, 0.25, 6),
        (1, 0, 1, 1, 0),
        (1, 1, 0, 0, 2),
    ]
    verdicts = on_the_way(Verdicts(*map(np.array, zip(*rows, strict=True))), np.array([3, 1]))
    mean = Recovery.mean(tally(verdicts, np.zeros(2, int), 5), stride=1)
    assert mean.leaps
    assert (mean.before.tolist(), mean.after.tolist()) == ([1, 0.25, 0.5, 0.25], [1, 0.5, 1, 0.25])
    assert mean.training_steps.tolist() == [0, 3, 4, 6]
