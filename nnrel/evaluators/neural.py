"""Verdicts from a morphological model. The object's rule has no say in any of them."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import torch

from nnrel.core.arrays import Bools, Ints
from nnrel.core.conditions import Conditions
from nnrel.core.errors import InputError, warn
from nnrel.core.hardware import Placement, is_out_of_memory
from nnrel.core.losses import Loss
from nnrel.core.observer import SILENT, Observer
from nnrel.core.settings import Settings
from nnrel.core.verdicts import Course, Outcomes
from nnrel.evaluators.base import Batch, Evaluator, Reading
from nnrel.evaluators.grouped import DRAWS_PER_GROUP, GroupedBatch
from nnrel.indices.sampling import Sampling
from nnrel.models.base import MorphologicalModel, Retraining, TrainingLog
from nnrel.models.choice import model_class
from nnrel.models.devices import CPU, full_precision, memory_budget
from nnrel.models.placement import GPU_IS_FULL, home_of, placement_of
from nnrel.models.storage import serialise
from nnrel.objects import TechnicalObject

MOST_TESTS = 100
"""The tests in one trial of a recogniser, by default."""

SECONDS_PER_BATCH = 10
GROUPED_BATCHES = 4
"""A batch that is split by intact model holds this many usual ones."""

SECONDS_PER_BATCH_OF_A_RECOGNISER = 30
"""Longer, because such a batch has a fixed cost of seconds."""


def _log(observer: Observer) -> TrainingLog | None:
    def log(loss: float, accuracy: float) -> None:
        observer.scalar("training/loss", loss)
        observer.scalar("training/accuracy", accuracy)

    return log if observer.records else None


def _histograms(observer: Observer, model: MorphologicalModel, step: int) -> None:
    for name, weights in list(model.named_parameters())[:16] if observer.records else ():
        observer.histogram(
            f"weights/{name}", weights.detach().flatten()[:100_000].float().cpu().numpy(), step
        )


class NeuralBatch(Batch):
    def __init__(self, model: MorphologicalModel, adapts: bool) -> None:
        self.model = model
        self.adapts = adapts

    @full_precision()
    def operable(self, failed: Bools, draw: int) -> Bools:
        model = self.model
        model.set_damage(torch.from_numpy(failed))
        if self.adapts:
            found = model.recover(draw)
        else:
            found = Retraining(accuracy := model.accuracy(draw), accuracy, torch.zeros_like(accuracy))
        parts = torch.stack([part.detach().float() for part in (*found, model.operable(found.after))])
        before, after, steps, holds = parts.cpu().numpy().astype(float)  # the one wait for the device
        self.reading = Reading(before, after, steps.astype(np.int64))
        return holds > 0

    @full_precision()
    def outcomes(self, losses: Sequence[Loss], draw: int) -> Outcomes:
        self.model.set_losses(losses)
        return self.model.outcomes(self.adapts, draw)

    @full_precision()
    def follow(self, orders: Ints, start: Ints) -> Course | None:
        return self.model.follow(orders, start, self.adapts)

    @full_precision()
    def retrain(self, failed: Bools, steps: int, draw: int = 0) -> None:
        self.model.set_damage(torch.from_numpy(failed))
        self.model.fit(steps, draw)

    def select(self, rows: Ints) -> Self:
        return type(self)(self.model.select(torch.from_numpy(rows)), self.adapts)

    @full_precision()
    def answers(self) -> Ints | None:
        answers = self.model.answers()
        return None if answers is None else answers.cpu().numpy()


class Neural(Evaluator):
    """Trains some intact models. Trial i starts as a copy of model i modulo their number."""

    name = "neural"
    neural = True

    placement: Placement

    @full_precision()
    def __init__(self, obj: TechnicalObject, settings: Settings, observer: Observer = SILENT) -> None:
        if not obj.has_model:
            cause = f"{obj.title!r} {obj.why_no_model()}"
            others = "sampled" if obj.has_random_values else "sampled or exact"
            raise InputError(cause, f"Use the evaluator {others}.")
        if settings.threshold_share and not obj.is_recogniser:  # its intact score is 1
            settings = replace(settings, threshold=settings.threshold_share)
        super().__init__(obj, settings, observer)
        self.adapts = settings.retrain == "each"
        kind, freely = model_class(obj, settings), self.adapts and settings.training_budget is None
        copies = settings.models or kind.usual_copies(
            obj, self.adapts if obj.is_recogniser else freely, settings.trial_count
        )
        untrained = partial(kind, obj, settings, copies=copies, seed=settings.seed)
        model = untrained()
        self.placement = placement_of(model, settings)
        self._device: torch.device | None = torch.device(self.placement.device)
        # A model that adapts freely ends far from its threshold, where the luck of the patterns has no say.
        self._freely, self._grouped = freely, model.depends_on_draw and not freely
        _histograms(observer, model, 0)
        model, accuracy = self._trained(model, untrained, model.intact_budget, _log(observer))
        _histograms(observer, model, 1)
        self.training = getattr(model, "training_method", None)
        self.intact = self._undamaged = model.cpu()
        self._failed: Sequence[int] = ()
        # An object that cannot carry its load is a result. A model that cannot learn a sound one is not.
        if not model.operable(accuracy).all() and self.stands():
            raise model.not_learnt(accuracy)
        usual_stride = math.ceil(self.size / MOST_TESTS) if obj.is_recogniser else 1
        stride = 1 if obj.is_sparse else min(settings.stride or usual_stride, self.size)
        self.sampling = Sampling(1 if model.alike else model.copies, self.adapts and obj.has_rule, stride)
        if model.copies == 1 and settings.trial_count > 1 and not (model.alike or self.sampling.follows_rule):
            warn(
                f"all trials of {obj.title!r} start from one intact model, so the intervals hold for that "
                "model alone. Another seed may give quite another result. Leave out --models, or raise it"
            )

    def __getstate__(self) -> dict[str, Any]:
        """A worker may have other hardware than the machine that trained the models."""
        return vars(self) | {"_device": None}

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    @property
    def device(self) -> torch.device:
        if self._device is None:
            self._device = torch.device(placement_of(self.intact, self.settings).device)
        return self._device

    def _trained(
        self,
        model: MorphologicalModel,
        anew: Callable[[], MorphologicalModel],
        steps: int | None,
        log: TrainingLog | None = None,
    ) -> tuple[MorphologicalModel, torch.Tensor]:
        """The trained model and its accuracy. Where a GPU's memory will not do, the CPU starts `anew`."""
        try:
            return model, self._fit(model.to(self.device), steps, log)
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            if self.on_cpu or self.settings.device != "auto" or home_of(self.obj):
                cause = f"the intact models of {self.obj.title!r} do not fit in the memory of {self.device}"
                other = "" if self.on_cpu else ", or use --device cpu"
                raise InputError(cause, f"Lower --models or --patterns{other}.") from error
        self.placement, self._device = GPU_IS_FULL, CPU
        self.settings = replace(self.settings, device="cpu")
        return self._trained(anew(), anew, steps, log)

    def _fit(
        self, model: MorphologicalModel, steps: int | None, log: TrainingLog | None = None
    ) -> torch.Tensor:
        """Models whose trials form groups learn from patterns of their own, too."""
        if not self._grouped:
            return model.fit(steps, log=log)
        accuracies = []
        for group, row in enumerate(torch.arange(model.copies)[:, None]):
            one = model.select(row)
            accuracies.append(one.fit(steps, group * DRAWS_PER_GROUP, None if group else log))
            for weights, own in zip(model.parameters(), one.parameters(), strict=True):
                weights.data[group] = own.data[0]
        return torch.cat(accuracies)

    @full_precision()
    def start(self, trials: Ints, conditions: Conditions | None = None) -> Batch:
        if conditions is not None and self.intact.takes_conditions:
            return self._under(trials, conditions)
        if conditions is not None:
            each = enumerate(zip(trials.tolist(), conditions.each(), strict=True))
            return GroupedBatch([(0, np.array([row]), self._alone(*trial)) for row, trial in each])
        if not self._grouped:
            return self._batch(trials)
        models = trials % self.intact.copies
        groups = ((int(model), np.flatnonzero(models == model)) for model in np.unique(models))
        return GroupedBatch([(model, rows, self._batch(trials[rows])) for model, rows in groups])

    def _under(self, trials: Ints, conditions: Conditions) -> Batch:
        """Trials that cannot adapt freely to damage have still learnt their own loads, while intact."""
        model = self._copies(self.intact if self._freely else self._undamaged, trials)
        model.set_conditions(conditions)
        if not self._freely:
            model.fit(model.intact_budget)
            self._meet_shared_damage(model)
        return NeuralBatch(model, self.adapts)

    def _alone(self, trial: int, values: Mapping[str, Any]) -> Batch:
        """A trial whose conditions make another object of it trains a model of that object."""
        seed = self.settings.seed + trial % self.intact.copies
        model = type(self.intact)(self.obj.under(values), self.settings, copies=1, seed=seed)
        model.to(self.device).fit(model.intact_budget)
        self._meet_shared_damage(model)
        return NeuralBatch(model, self.adapts)

    def _meet_shared_damage(self, model: MorphologicalModel) -> None:
        """What `after` does once for all trials, for trials that have values of their own."""
        if self._failed:
            model.kill(self.obj.ids[element] for element in self._failed)
            model.fit(self._shared_budget)

    @property
    def _shared_budget(self) -> int | None:
        given = self.settings.training_budget
        return self.intact.shared_budget if given is None else given

    def _copies(self, model: MorphologicalModel, trials: Ints) -> MorphologicalModel:
        return model.select(torch.from_numpy(trials % model.copies)).to(self.device)

    def _batch(self, trials: Ints) -> NeuralBatch:
        return NeuralBatch(self._copies(self.intact, trials), self.adapts)

    def stands(self) -> bool:
        return self.rule is None or self.rule.proven_intact(self.intact.intact_proof()) or super().stands()

    @full_precision()
    def after(self, failed: Sequence[int]) -> Self:
        """Retrains the few models once, which spares every trial the same work."""
        if not len(failed) or not self.adapts:
            return self

        def struck() -> MorphologicalModel:
            model = self.intact.select(torch.arange(self.intact.copies))
            model.kill(self.obj.ids[element] for element in failed)
            return model

        damaged = copy.copy(self)
        damaged.intact = damaged._trained(struck(), struck, self._shared_budget)[0].cpu()
        damaged._failed = (*self._failed, *failed)
        return damaged

    @property
    def on_cpu(self) -> bool:
        return self.device.type == "cpu"

    def batch_size(self) -> int:
        """A slow model gets small batches, which keeps checkpoints frequent."""
        fits = memory_budget(self.device) // self.intact.bytes_per_copy()
        seconds = SECONDS_PER_BATCH_OF_A_RECOGNISER if self.obj.is_recogniser else SECONDS_PER_BATCH
        timely = max(int(seconds / self.seconds_per_trial()), 32) if self.on_cpu else fits
        largest = self.intact.largest_batch(self.device) * (GROUPED_BATCHES if self._grouped else 1)
        return max(min(fits, timely, largest), 1)

    def seconds_per_trial(self) -> float:
        return max(self.intact.seconds_per_trial(), 1e-9)

    @full_precision()
    def suspects(self, count: int) -> Ints | None:
        return self._batch(np.arange(1)).model.suspects(count)

    def description(self) -> dict[str, object]:
        where = {"device": self.device.type, "device_reason": self.placement.reason}
        training = {"training": self.training} if self.training else {}
        return self.intact.description() | where | training | {"models": self.intact.copies}

    def models(self) -> bytes | None:
        return serialise(self.intact) if self.intact.storable else None
