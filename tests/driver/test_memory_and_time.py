"""Batches that run out of memory, and estimates of time."""

import logging
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import nnrel
from nnrel.core.hardware import WORKERS_PER_GPU, is_out_of_memory
from nnrel.core.observer import Observer
from nnrel.core.settings import Settings
from nnrel.damage import RandomDamage
from nnrel.driver import dispatch
from nnrel.driver.driver import Driver
from nnrel.driver.pool import worker_environments
from nnrel.driver.trials import Trials, trials_under
from nnrel.evaluators.sampled import Sampled
from nnrel.models.devices import memory_budget


class Progress(Observer):
    done = 0

    def advance(self, done):
        self.done += done


def mapped(most, observer=None, **settings):
    """The bridge's failure steps, by work that runs out of memory at the end of over `most` trials."""
    sizes = []

    def greedy(evaluator, trials, observer) -> Trials:
        found = trials_under(RandomDamage(evaluator.obj, 0), evaluator, trials, observer)
        observer.advance(len(trials) / 2)
        sizes.append(len(trials))
        if len(trials) > most:
            raise MemoryError
        return found

    obj = nnrel.load("bridge")
    driver = Driver(Settings(evaluator="sampled", trials=40, **settings), observer or Observer())
    try:
        return driver.map("", greedy, driver.evaluator(obj)).steps.tolist(), sizes
    finally:
        driver.close()


def test_a_batch_is_halved_until_it_fits_and_later_ones_stay_small():
    steps, sizes = mapped(6, progress := Progress(), batch=20)
    assert sizes == [20, 10, *[5] * 8]
    assert (steps, progress.done) == (mapped(40)[0], 40)


def test_a_worker_halves_its_batch_too():
    assert mapped(6, workers=1)[0] == mapped(40)[0]


def test_a_single_trial_that_does_not_fit_is_an_error_with_a_remedy():
    with pytest.raises(nnrel.InputError, match=r"memory ran out in a single trial.*Free"):
        mapped(0)


def test_each_kind_of_running_out_is_known_and_no_other_error():
    for allocate in (torch.empty, np.empty):
        with pytest.raises((RuntimeError, MemoryError)) as caught:
            allocate(1 << 58)
        assert is_out_of_memory(caught.value)
    assert is_out_of_memory(torch.OutOfMemoryError())
    assert is_out_of_memory(RuntimeError("MPS backend out of memory (MPS allocated: 8.00 GB)"))
    assert is_out_of_memory(RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED"))
    assert not is_out_of_memory(RuntimeError("CUDA error: an illegal memory access was encountered"))


def test_workers_that_share_a_card_share_its_budget(monkeypatch):
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda _: SimpleNamespace(total_memory=18_000))
    budgets = []
    for environment in worker_environments(3, ["4", "7"]):
        monkeypatch.setenv(WORKERS_PER_GPU, environment[WORKERS_PER_GPU])
        budgets.append(memory_budget(torch.device("cuda")))
    assert budgets == [3000, 6000, 3000]


@pytest.fixture
def estimates(monkeypatch, caplog):
    """Runs a study by a made-up clock, on which a trial takes `real` seconds and the compiler 100."""

    def study(command, guessed, real, **options):
        clock, start = SimpleNamespace(now=0.0), Sampled.start

        def timed_start(self, trials, *others):
            clock.now += real * len(trials) + (0 if clock.now else 100)
            return start(self, trials, *others)

        monkeypatch.setattr(dispatch, "time", SimpleNamespace(perf_counter=lambda: clock.now))
        monkeypatch.setattr(dispatch, "usual_workers", lambda: 1)
        monkeypatch.setattr(Sampled, "start", timed_start)
        monkeypatch.setattr(Sampled, "seconds_per_trial", lambda self: guessed)
        with caplog.at_level(logging.INFO, "nnrel"):
            command("bridge", evaluator="sampled", **options)
        return [message for message in caplog.messages if "will take" in message], clock.now - 100

    return study


def test_a_quick_run_is_not_announced_whatever_its_sizes_suggest(estimates):
    assert estimates(nnrel.run, guessed=2, real=0.03)[0] == []


def test_a_long_run_is_announced_once_from_its_timed_batches(estimates):
    assert estimates(nnrel.run, guessed=0.1, real=3)[0] == ["This will take roughly 11 min."]


def test_the_estimate_for_a_search_counts_plans_that_share_a_task(estimates):
    said, seconds = estimates(nnrel.repair, guessed=1e-3, real=1, batch=16)
    assert float(said[-1].split()[4]) * 60 == pytest.approx(seconds - 3 * 256, rel=0.2)


def test_work_that_reports_its_progress_in_fractions_is_not_finished_twice():
    def in_tenths(evaluator, trials, observer) -> Trials:
        for _ in range(10):
            observer.advance(0.1)
        return trials_under(RandomDamage(evaluator.obj, 0), evaluator, trials, observer)

    progress, steps = Observer(), []
    progress.advance = steps.append
    driver = Driver(Settings(evaluator="sampled", trials=1), progress)
    driver.map("", in_tenths, driver.evaluator(nnrel.load("bridge")))
    assert [step for step in steps if step] == [0.1] * 10
