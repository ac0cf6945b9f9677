"""A network with all that it is trained and judged on."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from nnrel.core.hardware import is_out_of_memory
from nnrel.models.devices import CPU, memory_budget
from nnrel.models.recognisers.chain import Chain
from nnrel.models.recognisers.ensemble import Ensemble, clone
from nnrel.models.recognisers.memory import Limits, Memory
from nnrel.models.recognisers.network import Weights
from nnrel.models.recognisers.pictures import shown
from nnrel.models.recognisers.replay import Replay
from nnrel.models.recognisers.samples import Inputs, Sample, generator_for, some_rows
from nnrel.models.recognisers.scoring import Scorer
from nnrel.models.recognisers.splits import Splits
from nnrel.objects.faults import Fault

WATCHED = 128
RATE = 0.01
SMALL_NETWORK = 20_000


def usual_rate(weights: int) -> float:
    """Adam moves every weight by about its rate at once, so a large network needs a smaller one."""
    return RATE * min(SMALL_NETWORK / max(weights, 1), 1) ** 0.5


class Cohort(NamedTuple):
    """Some copies that have weights of their own, each under its faults."""

    rows: Tensor  # [copies, weights]
    alive: Tensor  # [copies, neurons]
    origin: Tensor  # [copies]: the number of each one's intact model
    limits: Limits | None = None

    def of(self, copies: Tensor | slice) -> Self:
        limits = self.limits and self.limits.of(copies)
        return type(self)(self.rows[copies], self.alive[copies], self.origin[copies], limits)

    def stored(self) -> Tensor:
        """The weights that the network uses. Training keeps finer ones, or small steps would vanish."""
        if self.limits is None:
            return self.rows
        coarse = self.limits.memory.rounded(self.rows, self.limits.largest)
        return self.rows if coarse is self.rows else self.rows.where(self.limits.frozen, coarse)


@dataclass(eq=False)
class Task:
    """`test` gives the verdicts and serves nothing else. `train` holds none of its patterns.

    With `splits`, these two are the first intact model's, and the others have their own.
    """

    ensemble: Ensemble
    scorer: Scorer
    train: Sample | None
    test: Sample
    names: tuple[str, ...]
    rate: float
    splits: Splits | None = None
    memory: Memory | None = None
    """How the weights are stored, where they can fail or have a number format."""
    fault: Fault | None = None
    """That of a user's module, as are `largest`, for each tensor in a row of weights, and `chain`."""
    largest: Tensor = field(default_factory=lambda: torch.zeros(0))
    chain: Chain | None = None
    runs_batched: bool = True
    trains_batched: bool = True
    training_error: str = ""
    """What went wrong when a training step was tried."""
    last_test: dict[Hashable, np.ndarray] = field(default_factory=dict, init=False)
    """`Scorer.kept` for each state of damage in the last test that took the `chain`."""
    _replays: dict[torch.device, Replay] = field(default_factory=dict, init=False)
    _moved: dict[torch.device, Self] = field(default_factory=dict, init=False)
    _watched: dict[int, Sample] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_moved": {}, "_watched": {}, "_replays": {}, "last_test": {}}

    def on(self, device: torch.device) -> Self:
        """The task with its patterns on a device. They are moved there once, for all batches."""
        if device == self.test.labels.device:
            return self
        if device not in self._moved:
            train = None if self.train is None else self.train.to(device)
            splits = None if self.splits is None else replace(self.splits, stock=self.splits.stock.to(device))
            moved = replace(
                self, scorer=self.scorer.to(device), train=train, test=self.test.to(device), splits=splits
            )
            if splits is None:  # What `vmap` takes of a user's module depends on the device's kernels.
                moved.try_batching()
            self._moved[device] = moved
        return self._moved[device]

    def replay(self, device: torch.device) -> Replay:
        """A working copy of the network that can skip its first layers, for the test patterns."""
        if device not in self._replays:
            self._replays[device] = Replay(clone(self.ensemble.working(device), share_weights=True))
        return self._replays[device]

    def taught(self, model: int) -> tuple[Sample, Tensor]:
        """The patterns that minibatches come from, and the rows of them that this intact model may have."""
        if self.splits is not None:
            return self.splits.stock, self.splits.train[model]
        assert self.train is not None
        return self.train, torch.arange(len(self.train))

    def tested(self, model: int) -> Sample:
        return self.test if self.splits is None else self.splits.stock[self.splits.test[model]]

    def watched(self, model: int) -> Sample:
        """The training patterns that decide when a copy is retrained, and for how long."""
        if model not in self._watched:
            stock, rows = self.taught(model)
            self._watched[model] = stock[some_rows(rows, WATCHED, generator_for(0, model))]
        return self._watched[model]

    @cached_property
    def shown(self) -> Sample:
        """The few test patterns that a report shows."""
        return shown(self.test)

    def outputs(self, rows: Tensor | Weights | None, alive: Tensor, inputs: Inputs) -> Tensor:
        """[copies, patterns, ...]. `rows` are the copies' weights, and None stands for the network's own."""
        run = partial(self.ensemble.outputs, inputs=inputs)
        return self.ensemble.each(run, rows, alive, batched=self.runs_batched)

    @property
    def _chunk(self) -> int:
        """The patterns in one pass."""
        return WATCHED if self.runs_batched and self.test.labels.is_cpu else self.ensemble.chunk

    def group(self, sample: Sample) -> int:
        """How many copies take these patterns together."""
        return self.ensemble.group(min(len(sample), self._chunk), sample.labels.device)

    @torch.no_grad()
    def kept(self, rows: Tensor | Weights | None, alive: Tensor, sample: Sample) -> Tensor:
        """`Scorer.kept` for all the patterns, for one `group` of copies."""
        parts = (self.outputs(rows, alive, chunk.inputs) for chunk in sample.chunks(self._chunk))
        return torch.cat([self.scorer.kept(part) for part in parts], 1)

    def own_scores(self, alive: Tensor, sample: Sample) -> Tensor:
        """Of one `group` of copies that have the network's own weights."""
        return self.scorer.scores(self.kept(None, alive, sample), sample.labels)

    def watched_scores(self, cohort: Cohort) -> Tensor:
        return self.judged(cohort, self.watched)[0]

    def judged(
        self, cohort: Cohort, sample_of: Callable[[int], Sample], intact: Mapping[int, Tensor] | None = None
    ) -> Tensor:
        """[2, copies]: each copy's score, and its share of answers that are not those of the `intact` model.

        A copy takes the sample of its intact model: `tested` or `watched`.
        """
        rows, alive, origin = cohort.rows, cohort.alive, cohort.origin.cpu()
        found = torch.zeros(2, len(alive), device=alive.device)
        for model in origin.unique().tolist():
            its, sample = (origin == model).nonzero()[:, 0].to(alive.device), sample_of(model)
            kept = (self.kept(rows[some], alive[some], sample) for some in its.split(self.group(sample)))
            found[:, its] = self.tallied(kept, sample, intact[model] if intact else None)
        return found

    def tallied(self, groups: Iterable[Tensor], sample: Sample, intact: Tensor | None) -> Tensor:
        """As `judged`, from what is kept of each group of copies."""
        found = [torch.zeros(2, 0, device=sample.labels.device)]
        for kept in groups:
            scores = changed = self.scorer.scores(kept, sample.labels)
            if intact is not None:
                changed = self.scorer.changed(kept, intact.to(kept.device), sample.labels)
            found.append(torch.stack([scores, changed]))
        return torch.cat(found, 1)

    def gradient(self, rows: Tensor, alive: Tensor, batch: Sample) -> tuple[Tensor, Tensor]:
        """Each copy's loss and its gradient. With `splits`, each copy has its own row of the batch."""

        def error(weights: Weights, alive: Tensor, *mine: Tensor) -> Tensor:
            inputs, labels = mine or (batch.inputs, batch.labels)
            return self.scorer.error(self.ensemble.outputs(weights, alive, inputs), labels)

        with torch.enable_grad():
            rows, data = rows.detach().requires_grad_(), (batch.inputs, batch.labels) if self.splits else ()
            losses = self.ensemble.each(error, rows, alive, *data, batched=self.trains_batched)
            return losses.detach(), torch.autograd.grad(losses.sum(), rows)[0]

    def obstacle(self) -> tuple[str, str] | None:
        """Why the network cannot be retrained, and the remedy."""
        if self.train is None:
            return "retraining needs training patterns", "Give from_torch train="
        if not len(self.train):
            cause = "train holds only patterns of test, and no verdict may use one that training has seen"
            return cause, "Give train and test different patterns"
        if not self.ensemble.trainable:
            return "all the module's weights are frozen", "Call module.requires_grad_(True) before from_torch"
        if self.scorer.load is None and self.scorer.loss is None and not self.scorer.tokens:
            cause = "the output is not class scores, so cross-entropy cannot retrain it"
            return cause, "Give from_torch loss=, such as torch.nn.MSELoss()"
        if self.training_error:
            return f"a training step fails: {self.training_error}", "Correct the loss or the module"
        return None

    def try_batching(self) -> None:
        """Find out what `vmap` takes here, on two damaged copies. A large network gains nothing from it.

        In half precision it rounds so differently that answers would change where there is no fault.
        """
        ensemble, device = self.ensemble, self.test.labels.device
        alive = (torch.rand(2, ensemble.neurons, generator=generator_for(0)) > 0.2).float().to(device)
        is_small = ensemble.weight_bytes < memory_budget(CPU) // 16 and ensemble.chunk >= WATCHED
        self.runs_batched, self.trains_batched, self.training_error = False, False, ""
        rows = ensemble.own_row(device).repeat(2, 1) if is_small else None

        @torch.no_grad()
        def run(batched: bool) -> Tensor:
            task, inputs = replace(self, runs_batched=batched), self.test[:3].inputs
            return torch.cat([task.outputs(own, alive, inputs) for own in (None, rows)]).float()

        def train(batched: bool) -> Tensor:
            assert rows is not None and self.train is not None
            return replace(self, trains_batched=batched).gradient(rows, alive, self.train[:3])[1]

        is_half = any(w.is_floating_point() and w.element_size() < 4 for w in ensemble.network.parameters())
        self.runs_batched = is_small and not is_half and ensemble.can_batch(run)
        if is_small and self.obstacle() is None:
            try:
                self.trains_batched = ensemble.can_batch(train) and self.runs_batched
            except Exception as error:  # the user's own code, and of no matter unless it is retrained
                if is_out_of_memory(error):
                    raise
                self.training_error = str(error)
