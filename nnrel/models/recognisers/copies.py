"""Copies of a recogniser, each under its own faults: what they hold, and how they score."""

from abc import ABC
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
import torch
from torch import Tensor

from nnrel.core.arrays import Ints
from nnrel.core.losses import NO_LOSS, Loss, as_losses, as_positions
from nnrel.core.settings import ModelSettings
from nnrel.models.base import MorphologicalModel
from nnrel.models.recognisers.injection import Injection
from nnrel.models.recognisers.memory import Limits
from nnrel.models.recognisers.screening import by_group, costliest, slopes, weight_costs
from nnrel.models.recognisers.task import Cohort, Task
from nnrel.objects.module import TorchObject
from nnrel.objects.recogniser import Recogniser


def _is_same(one: Loss, other: Loss) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    return one is other


class FaultyCopies(MorphologicalModel, ABC):
    """`weights`, where the copies have their own, are sound: faults are laid over them at each use.

    So a weight that is restored comes back with the value that it failed with. A sparse object's damage
    is in `losses` alone, and its `failed` has no columns.
    """

    per_copy = ("failed", "origin", "level", "unsettled", "largest", "thresholds")
    obj: Recogniser | TorchObject
    weights: Tensor  # [copies, weights]
    origin: Tensor  # [copies]: the number of the intact model, whose patterns a copy keeps to
    level: Tensor  # [copies]: the accuracy on the watched patterns that a copy has been used to
    unsettled: Tensor  # [copies]: whether the damage has changed since the copy could last retrain
    largest: Tensor  # [copies, tensors]: the largest magnitude in each intact tensor, where `Memory` needs it
    thresholds: Tensor  # [copies]: where the threshold is a share of each intact model's own score
    _task: Task

    def __init__(
        self, obj: Recogniser | TorchObject, settings: ModelSettings | None, copies: int, seed: int
    ) -> None:
        super().__init__(obj, settings, 0, seed)
        self.failed = torch.zeros(copies, 0 if obj.is_sparse else len(obj.elements), dtype=torch.bool)
        self.alike, self.storable = obj.is_trained, not obj.is_trained
        self.register_buffer("level", torch.ones(copies))
        self.register_buffer("unsettled", torch.zeros(copies, dtype=torch.bool))
        self.register_buffer("origin", torch.arange(copies) * (not self.alike))
        self.losses: list[Loss] = [NO_LOSS] * copies
        """Each copy's faulty sites, where weights fail."""
        self._intact: dict[int, Tensor] = {}  # what `Scorer.kept` of each intact model, shared by all batches
        self._groups = list(obj.group_sites.values())

    @property
    def task(self) -> Task:
        return self._task.on(self.failed.device)

    def select(self, rows: Tensor) -> Self:
        chosen = super().select(rows)
        chosen.losses = [self.losses[row] for row in torch.arange(self.copies)[rows.cpu()].tolist()]
        return chosen

    def set_damage(self, failed: Tensor) -> None:
        """A restored neuron returns with the weights that it died with."""
        if self.obj.is_sparse:
            self.set_losses(as_losses(failed.expand(self.copies, -1).cpu().numpy()))
            return
        before = self.failed
        super().set_damage(failed)
        self._unsettle((before != self.failed).any(1), (before & ~self.failed).any(1))
        if self.obj.strikes_weights:
            self.losses = list(map(self.obj.sites_of, as_losses(self.failed.cpu().numpy())))

    def set_losses(self, losses: Sequence[Loss]) -> None:
        if not self.obj.is_sparse:
            super().set_losses(losses)
            return
        pairs = zip(self.losses, losses, strict=True)
        changes = [(not _is_same(old, new), len(new) < len(old)) for old, new in pairs]
        self._unsettle(*torch.tensor(changes, dtype=torch.bool).view(-1, 2).to(self.failed.device).T)
        self.losses = list(losses)

    def _unsettle(self, changed: Tensor, restored: Tensor) -> None:
        self.unsettled = self.unsettled | changed
        self.level = torch.where(restored, 1.0, self.level)

    def kill(self, ids: str | Iterable[str]) -> None:
        if not self.obj.is_sparse:
            super().kill(ids)
            return
        more = np.array(self.obj.positions([ids] if isinstance(ids, str) else ids), np.int64)
        self.set_losses([np.union1d(as_positions(loss), more) for loss in self.losses])

    def _is_damaged(self) -> Tensor:
        has_faults = torch.tensor([len(loss) > 0 for loss in self.losses])
        return self.failed.any(1) | has_faults.to(self.failed.device)

    def _rows(self) -> Tensor | None:
        """The copies' weights. Those of a user's module have none of their own until they are retrained."""
        return self.weights.detach() if "weights" in self._parameters else None

    def _whole(self, copies: int = 1) -> Tensor:
        return torch.ones(copies, self._task.ensemble.neurons, dtype=torch.float32, device=self.failed.device)

    def _alive(self) -> Tensor:
        """[copies, neurons]"""
        if self.obj.strikes_weights:
            return self._whole(self.copies)
        if not self._groups:
            return (~self.failed).float()
        owner = np.full(len(self.obj.sites), len(self._groups))
        for number, sites in enumerate(self._groups):
            owner[sites] = number
        alive = torch.cat([(~self.failed).float(), self._whole(self.copies)[:, :1]], 1)
        return alive[:, torch.from_numpy(owner).to(alive.device)]

    def _cohort(self, some: Tensor) -> Cohort:
        """Some copies, with their faults laid over their weights, and what their training must keep to."""
        cohort = Cohort(self.weights.detach()[some], self._alive()[some], self.origin[some])
        if (memory := self._task.memory) is None:
            return cohort
        frozen, largest = self._task.ensemble.is_frozen(cohort.rows), self.largest[some]
        if self.obj.strikes_weights:
            places, _ = memory.strike(cohort.rows, [self.losses[copy] for copy in some.tolist()], largest)
            frozen.view(-1)[places] = True
        return cohort._replace(limits=Limits(memory, frozen, largest))

    def _injection(self) -> Injection:
        return Injection(self.task, self._alive(), self.losses if self.obj.strikes_weights else None)

    def _judged(self, compared: bool = False) -> Tensor:
        """As `Task.judged`, on the test patterns."""
        task, intact = self.task, self._intact if compared else None
        if self._rows() is None:
            kept = self._injection().kept(self._intact[0], scattered=not compared)
            return task.tallied(kept, task.test, self._intact[0] if compared else None)
        every = torch.arange(self.copies, device=self.failed.device)
        return task.judged(self._cohort(every), task.tested, intact)

    def _note_intact_answers(self) -> None:
        """A model that was loaded from a file takes its sound weights as the intact ones."""
        for model in set(self.origin.tolist()) - self._intact.keys():
            task, own = self.task, self.weights.detach()[self.origin == model][:1]
            self._intact[model] = task.kept(own, self._whole(), task.tested(model)).cpu()

    def accuracy(self, draw: int = 0) -> Tensor:
        return self._judged()[0]

    def suspects(self, count: int) -> Ints | None:
        task, rows, alive = self.task, self._rows(), self._whole()[0]
        ensemble, sample, memory = task.ensemble, task.tested(int(self.origin[0])), task.memory
        weights = {} if rows is None else ensemble.split(rows[0])
        if not self.obj.strikes_weights or memory is None:
            (slope,) = slopes(task, weights, alive.requires_grad_(), sample, [alive])
            pieces = iter([(range(len(alive)), slope[1])])
        else:
            own = weights or dict(ensemble.working(alive.device).named_parameters())
            struck = {name: own[name].detach().requires_grad_() for name in memory.names}
            found = slopes(task, weights | struck, alive, sample, list(struck.values()))
            pieces = weight_costs(memory, struck, found, self.largest[0])
        return costliest(by_group(pieces, self._groups) if self._groups else pieces, count)
