"""Verdicts from a morphological model. The object's rule has no say in any of them."""

import copy
import time
from collections.abc import Sequence
from typing import Self

import numpy as np
import torch

from nnrel.arrays import Bools, Ints
from nnrel.errors import InputError
from nnrel.evaluators.base import Batch, Evaluator
from nnrel.models.base import MorphologicalModel, TrainingLog
from nnrel.models.choice import build_model
from nnrel.models.devices import device_for, memory_budget
from nnrel.models.storage import serialise
from nnrel.objects import TechnicalObject
from nnrel.observer import SILENT, Observer
from nnrel.settings import Settings

SHARED_BUDGET = 400
LARGEST_BATCH = {"cpu": 256, "cuda": 4096, "mps": 1024}


def _log(observer: Observer, phase: str) -> TrainingLog:
    def log(loss: float, accuracy: float) -> None:
        observer.scalar(f"{phase}/loss", loss)
        observer.scalar(f"{phase}/accuracy", accuracy)

    return log


def _histograms(observer: Observer, phase: str, model: MorphologicalModel, step: int) -> None:
    for name, weights in model.named_parameters() if observer is not SILENT else ():
        observer.histogram(f"{phase}/{name}", weights.detach()[:16].cpu().numpy(), step)


class NeuralBatch(Batch):
    def __init__(self, model: MorphologicalModel, adapts: bool, observer: Observer) -> None:
        self.model = model
        self.adapts = adapts
        self.observer = observer

    def operable(self, failed: Bools, draw: int) -> Bools:
        model = self.model
        model.set_damage(torch.from_numpy(failed))
        accuracy = model.fit(draw=draw, log=self._log()) if self.adapts else model.accuracy(draw)
        self.accuracy = accuracy.cpu().numpy().astype(float)
        return model.operable(accuracy).cpu().numpy()

    def retrain(self, failed: Bools, steps: int) -> None:
        self.model.set_damage(torch.from_numpy(failed))
        self.model.fit(steps, log=self._log())

    def select(self, rows: Ints) -> Self:
        return type(self)(self.model.select(torch.from_numpy(rows)), self.adapts, self.observer)

    def _log(self) -> TrainingLog | None:
        return None if self.observer is SILENT else _log(self.observer, "retraining")


class Neural(Evaluator):
    """Trains `settings.models` intact models. Trial i starts as a copy of model i modulo their number."""

    name = "neural"
    needs_check = True

    def __init__(self, obj: TechnicalObject, settings: Settings, observer: Observer) -> None:
        super().__init__(obj, settings, observer)
        self.device = device_for(settings.device)
        model = build_model(obj, settings).to(self.device)
        _histograms(observer, "weights", model, 0)
        accuracy = model.fit(model.intact_budget, log=_log(observer, "training"))
        _histograms(observer, "weights", model, 1)
        self.intact = model.cpu()
        # An object that cannot carry its load is a result. A model that cannot learn a sound one is not.
        learnt = model.operable(accuracy)
        if not learnt.all() and self.rule.operable(np.zeros((1, self.size), bool))[0]:
            raise InputError(
                f"the intact {model.name} model did not learn, although {obj.title!r} carries its load: "
                f"{int((~learnt).sum())} of {model.copies} models stayed at or under the threshold "
                f"{model.threshold:g}, the worst at accuracy {float(accuracy.min()):.2f}. "
                "This says nothing about the object",
                f"{model.learning_advice()} --evaluator sampled needs no model.",
            )

    def start(self, trials: Ints, observer: Observer) -> Batch:
        copies = self.intact.select(torch.from_numpy(trials % self.intact.copies))
        # Looked up again, because a worker may have other hardware than the machine that trained the model.
        device = device_for(self.settings.device)
        return NeuralBatch(copies.to(device), self.settings.retrain == "each", observer)

    def after(self, failed: Sequence[int]) -> Self:
        """Retrains the few models once, which spares every trial the same work."""
        if not failed or self.settings.retrain == "never":
            return self
        model = self.intact.select(torch.arange(self.intact.copies)).to(self.device)
        model.kill(self.obj.ids[element] for element in failed)
        given = self.settings.training_budget
        model.fit(SHARED_BUDGET if given is None else given)
        damaged = copy.copy(self)
        damaged.intact = model.cpu()
        return damaged

    def _least_seconds(self) -> float:
        """For a trial on a CPU that needs no retraining. It rests on sizes alone, so that batches repeat."""
        return 1e-10 * self.intact.bytes_per_copy() * self.size

    def batch_size(self) -> int:
        """A slow model gets small batches, which keeps checkpoints frequent and all workers busy."""
        fits = memory_budget(self.device) // self.intact.bytes_per_copy()
        brisk = max(int(10 / self._least_seconds()), 32) if self.device.type == "cpu" else fits
        return max(min(fits, brisk, LARGEST_BATCH[self.device.type]), 1)

    def seconds_per_trial(self) -> float:
        """Times a few verdicts on a large model. The rule only tells how many a trial will need."""
        if self._least_seconds() * self.settings.trial_count < 0.1:
            return self._least_seconds()
        count = min(self.batch_size(), max(self.settings.trial_count // 16, 4))
        generator = np.random.default_rng(0)
        orders = generator.permuted(np.tile(np.arange(self.size), (count, 1)), axis=1)
        steps = self.rule.failure_steps(orders, np.zeros(count, int))
        batch, rank, seconds = self.start(np.arange(count), SILENT), np.argsort(orders, axis=1), []
        for before_the_end in (3, 2, 1, 0):
            began = time.perf_counter()
            batch.operable(rank < (steps - before_the_end)[:, None], 1)
            seconds.append((time.perf_counter() - began) / count)
        return min(seconds[1:3]) * float(steps.mean()) + seconds[3]

    def description(self) -> dict[str, object]:
        model = self.intact
        return {
            "name": model.name,
            "device": self.device.type,
            "threshold": model.threshold,
            "diagram": model.diagram(),
        }

    def models(self) -> bytes:
        return serialise(self.intact)
