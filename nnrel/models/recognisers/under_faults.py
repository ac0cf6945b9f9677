"""Training one set of weights under faults. Each step averages the loss over copies with unlike damage."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn

from nnrel.core.losses import Loss, as_mask
from nnrel.models.recognisers.ensemble import clone, running
from nnrel.models.recognisers.guard import Ranges, guard, ranges_of, values_in, weighted_layers, within
from nnrel.models.recognisers.lesions import Lesioned
from nnrel.models.recognisers.network import Weights
from nnrel.models.recognisers.samples import Sample
from nnrel.models.recognisers.task import Task
from nnrel.models.recognisers.training import BETAS
from nnrel.objects.faults import NeuronFault
from nnrel.objects.module import TorchObject

HUGE = 1e4
"""In training a faulty weight is at most so many times the largest sound one: infinity has no gradient."""
OUTLIER = 4
"""A copy whose loss is over so many times the upper quartile counts for no more than that."""
KEPT_WEIGHTS = 0.85
"""The quantile of a matrix's magnitudes at which clipping cuts it."""


class _RisingLevel(NeuronFault):
    """The same fault, with a gradient that knows that its level rises with the layer's largest output."""

    def __init__(self, fault: NeuronFault) -> None:
        self.fault = fault

    def output(self, outputs: Tensor, largest: Tensor) -> Tensor:
        top = outputs.amax()
        return self.fault.output(outputs, largest + (top - top.detach()))


class Trainee:
    """A working copy of the task's network. Its guards, if it has a `margin`, follow its intact ranges."""

    def __init__(self, obj: TorchObject, task: Task, row: np.ndarray, margin: float | None) -> None:
        assert task.train is not None
        self.obj, self.task, self.train, self.margin = obj, task, task.train, margin
        self.ensemble, self.device = task.ensemble, task.train.labels.device
        self.network = cast(Lesioned, clone(self.ensemble.working(self.device), share_weights=True))
        self.row = torch.tensor(row).to(self.device).requires_grad_()
        self._moments, self._steps = self.row.new_zeros(2, len(row)), 0
        self._is_frozen = self.ensemble.is_frozen(self.row)
        self._bound: Tensor | None = None
        self._ranges: Ranges = {}
        self._seen: dict[int, list[Tensor]] | None = None
        guard(self.network.module, {})
        self.network.fault = self.network.fault and _RisingLevel(self.network.fault)
        layers = weighted_layers(self.network.module)
        self.extremes = np.full((len(layers), 2), np.nan)
        for number, (name, layer) in enumerate(layers.items()):
            layer.register_forward_hook(partial(self._watch, number, name))

    def _watch(self, number: int, name: str, layer: nn.Module, given: tuple, output: Any) -> Any:
        if (values := values_in(layer, output)) is None:
            return None
        if self._seen is not None:
            self._seen.setdefault(number, []).append(torch.stack([values.min(), values.max()]).float())
            return None
        return within(layer, output, *self._ranges[name]) if name in self._ranges else None

    def _stored(self) -> Tensor:
        """[1, weights] in their number format. The gradient passes the rounding as if there were none."""
        rows, memory = self.row[None], self.task.memory
        if memory is None:
            return rows
        fine = rows.detach()
        return rows + (memory.rounded(fine, memory.largest(fine)) - fine)

    @torch.no_grad()
    def measure(self, sample: Sample) -> None:
        """Fit the guards and the stuck levels to the intact network's outputs for these patterns."""
        weights = self.ensemble.split(self._stored()[0])
        whole = torch.ones(self.ensemble.neurons, device=self.device)
        seen: dict[int, list[Tensor]] = {}
        self._seen = seen
        with running, self.network.measuring_levels():
            for part in sample.chunks(self.ensemble.chunk):
                self.ensemble.outputs(weights, whole, part.inputs, self.network)
        self._seen = None
        for number, pairs in seen.items():
            found = torch.stack(pairs).cpu().numpy()
            self.extremes[number] = found[:, 0].min(), found[:, 1].max()
        self._ranges = ranges_of(self.network.module, self.extremes, self.margin)

    @torch.no_grad()
    def clip(self) -> None:
        """From now on, bound each matrix's weights: that helps where faults scale with the largest one."""
        self._bound = torch.full_like(self.row, torch.inf)
        bounds = self.ensemble.split(self._bound)
        for name, weights in self.ensemble.split(self.row.detach()).items():
            if weights.dim() > 1 and self.network.get_parameter(name).requires_grad:
                bounds[name].fill_(float(np.quantile(weights.abs().cpu().numpy(), KEPT_WEIGHTS)) or np.inf)

    def _struck(self, stored: Tensor, losses: Sequence[Loss]) -> Tensor:
        """[copies, weights]. A faulty weight has no gradient."""
        memory, sound = self.task.memory, stored.detach()
        assert memory is not None
        faulty, largest = sound.repeat(len(losses), 1), memory.largest(sound)
        memory.strike(faulty, losses, largest.repeat(len(losses), 1))
        most = HUGE * largest.max()
        return torch.where(faulty == sound, stored, faulty.nan_to_num(torch.inf).clamp(-most, most))

    def _errors(self, losses: Sequence[Loss], patterns: Tensor) -> Tensor:
        losses, stored = list(map(self.obj.sites_of, losses)), self._stored()
        if self.obj.strikes_weights and any(map(len, losses)):
            own, shared, dead = self._struck(stored, losses), {}, np.zeros((len(losses), 0), bool)
        else:
            own, shared, dead = None, self.ensemble.split(stored[0]), as_mask(losses, self.ensemble.neurons)

        def error(weights: Weights, alive: Tensor, rows: Tensor) -> Tensor:
            batch = self.train[rows]
            outputs = self.ensemble.outputs(weights or shared, alive, batch.inputs, self.network)
            return self.task.scorer.error(outputs, batch.labels)

        living, rows = torch.from_numpy(~dead).float().to(self.device), patterns.to(self.device)
        batched = self.task.trains_batched and len(losses) > 1
        return self.ensemble.each(error, own, living, rows, batched=batched)

    def step(self, losses: Sequence[Loss], patterns: Tensor, rate: float, stress: float) -> Tensor:
        """One step of Adam, in which each copy has a loss and a row of `patterns`. Returns the mean error.

        The error of a damaged copy counts `stress` times as much as that of an intact one.
        """
        shares = torch.tensor([stress if len(loss) else 1.0 for loss in losses]).to(self.device)
        with torch.enable_grad():
            errors = self._errors(losses, patterns).nan_to_num(0, 0, 0)
            sizes = errors.detach().abs()
            most = OUTLIER * sizes.sort().values[3 * len(sizes) // 4]
            error = (errors * (most / sizes.clamp_min(1e-30)).clamp_max(1) * shares).sum() / shares.sum()
            (gradient,) = torch.autograd.grad(error, self.row)
        gradient = gradient.nan_to_num(0, 0, 0).masked_fill_(self._is_frozen, 0)
        self._descend(gradient / gradient.norm().clamp_min(1), rate)
        return error.detach()

    @torch.no_grad()
    def _descend(self, gradient: Tensor, rate: float) -> None:
        """Adam is written out, since `torch.optim` takes seconds to import the compiler."""
        self._steps += 1
        mean = self._moments[0].lerp_(gradient, 1 - BETAS[0]) / (1 - BETAS[0] ** self._steps)
        square = self._moments[1].lerp_(gradient.square(), 1 - BETAS[1]) / (1 - BETAS[1] ** self._steps)
        self.row -= rate * mean / (square.sqrt() + 1e-8)
        if self._bound is not None:
            self.row.clamp_(-self._bound, self._bound)
