"""Runs that survive a kill, a full disk and a lost worker."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nnrel
from nnrel.driver import checkpoints, pool
from nnrel.driver.pool import worker_environments

pytestmark = pytest.mark.usefixtures("no_figures")
RUN = ["run", "capacities", "--trials", "12", "--batch", "3", "--json"]


def essence(result):
    return {key: value for key, value in result.items() if key not in ("folder", "warnings")}


def count_batches(monkeypatch, fault=None, after=0):
    """The batches that get stored. `fault` strikes once that many are."""
    saved, original = [], checkpoints.Checkpoints.save

    def save(self, task, trials, *content):
        if fault and len(saved) == after:
            raise fault
        saved.append(trials)
        original(self, task, trials, *content)

    monkeypatch.setattr(checkpoints.Checkpoints, "save", save)
    return saved


def test_after_kill_9_only_the_unfinished_batches_run(cli, monkeypatch):
    code = f"""
import os, signal
from nnrel.cli import main
real = os.fsync
def fsync(descriptor):  # in the middle of writing the third batch
    if os.path.exists("out/checkpoints") and len(os.listdir("out/checkpoints")) == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    real(descriptor)
os.fsync = fsync
main({[*RUN, "--out", "out"]})"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == -signal.SIGKILL
    assert "--resume" in cli(*RUN, "--out", "out").err
    unbroken, saved = cli(*RUN).json, count_batches(monkeypatch)
    assert essence(cli(*RUN, "--out", "out", "--resume").json) == essence(unbroken)
    assert saved == [range(6, 9), range(9, 12)]
    assert not list(Path("out").rglob("*.partial"))


@pytest.mark.parametrize(
    ("fault", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space left on device"), 1)]
)
@pytest.mark.parametrize("command", ["run", "stabilise", "repair"])
def test_after_ctrl_c_or_a_full_disk_a_study_goes_on(cli, monkeypatch, command, fault, status):
    arguments = [command, *RUN[1:], "--evaluator", "sampled"]
    with monkeypatch.context() as patch:
        count_batches(patch, fault, after=3)
        stopped = cli(*arguments)
    assert stopped.status == status
    assert "--resume" in stopped.err
    damaged = next(Path("runs").glob("*/checkpoints/*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:100])
    resumed = cli(*arguments, "--resume").json
    assert Path(resumed["folder"]) == damaged.parents[1]
    assert essence(resumed) == essence(cli(*arguments).json)


def test_a_resume_with_other_settings_or_another_object_shows_the_difference(cli):
    cli(*RUN, "--evaluator", "sampled", "--out", "out")
    before = Path("out/result.json").read_bytes()
    refused = cli(*RUN, "--evaluator", "sampled", "--out", "out", "--resume", "--seed", 4, "--load", 2)
    assert refused.status == 2
    assert "seed was 0, and is now 4" in refused.err
    assert "differs from object.json in: load" in refused.err
    assert Path("out/result.json").read_bytes() == before


def test_the_result_does_not_depend_on_the_workers():
    settings = {"trials": 12, "batch": 4, "moment": 3, "depth": 1}
    assert (
        nnrel.repair("capacities", workers=2, **settings).to_dict()
        == nnrel.repair("capacities", **settings).to_dict()
    )


def test_a_worker_is_killed_in_mid_run(monkeypatch):
    import distributed

    settings = {"evaluator": "sampled", "trials": 20_000, "batch": 1000}
    alone, original, killed = nnrel.run("rts-24", **settings), checkpoints.Checkpoints.save, []
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options, silence_logs=50) as cluster:

        def save(*arguments):
            if not killed:
                busiest = max(cluster.scheduler.workers.values(), key=lambda worker: len(worker.processing))
                killed.append(len(busiest.processing))
                os.kill(busiest.pid, signal.SIGKILL)
            original(*arguments)

        monkeypatch.setattr(checkpoints.Checkpoints, "save", save)
        spread = nnrel.run("rts-24", **settings, scheduler=cluster.scheduler_address)
    assert killed[0] > 0
    assert spread.to_dict() == alone.to_dict()


def test_workers_take_the_gpus_in_turn():
    assert [env["CUDA_VISIBLE_DEVICES"] for env in worker_environments(3, ["4", "7"])] == ["4", "7", "4"]


def test_workers_keep_to_the_cores_allowed_and_leave_the_environment_alone(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 64)
    monkeypatch.delitem(sys.modules, "torch", raising=False)
    for name in pool.THREAD_SETTINGS:
        monkeypatch.delenv(name, raising=False)
    for name, value, each in (("SLURM_CPUS_PER_TASK", "16", "8"), ("OMP_NUM_THREADS", "6", "3")):
        monkeypatch.setenv(name, value)
        assert [env["OMP_NUM_THREADS"] for env in worker_environments(2, [])] == [each] * 2
    monkeypatch.undo()
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    before = dict(os.environ)
    nnrel.run("nested-voting", evaluator="sampled", workers=1)
    assert dict(os.environ) == before


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="there is no taskset here")
def test_taskset_limits_the_cores():
    code = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]);"
        "from nnrel.driver.pool import allowed_cores; raise SystemExit(allowed_cores())"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], env=os.environ | {"OMP_NUM_THREADS": ""}).returncode == 1
    )


def test_a_long_run_takes_all_cores_by_itself_and_outlives_a_lost_worker(monkeypatch):
    settings = {"evaluator": "sampled", "trials": 4000}
    alone, submit, killed = nnrel.run("nested-voting", **settings), pool.Pool._submit, []

    def submit_and_kill(self, worker, job, trials):
        future = submit(self, worker, job, trials)
        if not killed:
            killed.extend(self._executors[worker]._processes)
            os.kill(killed[0], signal.SIGKILL)
        return future

    monkeypatch.setattr(pool.Pool, "_submit", submit_and_kill)
    for name, value in (("LONG_RUN_SECONDS", 0), ("WORTH_SPREADING", 0), ("usual_workers", lambda: 2)):
        monkeypatch.setattr(f"nnrel.driver.dispatch.{name}", value)
    assert nnrel.run("nested-voting", **settings).to_dict() == alone.to_dict()
    assert killed


def test_batches_of_another_size_are_resumed(tmp_path, monkeypatch):
    settings = {"evaluator": "sampled", "trials": 20, "out": tmp_path}
    first = nnrel.run("bridge", batch=4, **settings)
    (tmp_path / "checkpoints" / "0001-8-12.npz").unlink()
    saved = count_batches(monkeypatch)
    assert nnrel.run("bridge", batch=3, resume=True, **settings).to_dict() == first.to_dict()
    assert saved == [range(8, 11), range(11, 12)]


def test_a_killed_repair_search_goes_on_from_the_plans_it_had_scored(tmp_path, monkeypatch):
    from nnrel.decisions.repair import scoring

    settings, original, ran = {"trials": 8, "depth": 1}, scoring.failure_steps, []

    def failure_steps(*arguments):
        if len(ran) == stop:
            raise KeyboardInterrupt
        ran.append(1)
        return original(*arguments)

    monkeypatch.setattr(scoring, "failure_steps", failure_steps)
    stop = None
    unbroken, whole, stop = nnrel.repair("bridge", **settings), len(ran), len(ran) + 4
    with pytest.raises(KeyboardInterrupt):
        nnrel.repair("bridge", out=tmp_path, **settings)
    stop = None
    assert nnrel.repair("bridge", out=tmp_path, resume=True, **settings).to_dict() == unbroken.to_dict()
    assert len(ran) == 2 * whole


def test_numpy_scalars_as_settings_become_plain_numbers():
    settings = nnrel.ModelSettings(noise=np.float64(0.01), patterns=np.int64(16), threshold=np.float32(0.5))
    assert [type(value) for value in (settings.noise, settings.patterns, settings.threshold)] == [
        float,
        int,
        float,
    ]
    assert nnrel.PatternModel(nnrel.load("bridge"), settings).fit().dtype.itemsize == 4
