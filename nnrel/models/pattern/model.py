"""The pattern model."""

import math

import numpy as np
import torch
from torch import Tensor

from nnrel.core.arrays import Bools, Ints
from nnrel.core.orders import bisect, ranks
from nnrel.core.verdicts import Course, Verdicts
from nnrel.models.base import Retraining, TrainingLog
from nnrel.models.pattern.network import HOLD, TEST_PATTERNS, PatternNetwork
from nnrel.models.pattern.passes import fused
from nnrel.models.pattern.passes.base import upload
from nnrel.models.pattern.training import TRIGGER, retrain


class PatternModel(PatternNetwork):
    """The morphological model of gate trees, and of networks with whole capacities and a small load.

    One neuron carries one feature, so F features arrive only over F disjoint routes.

    >>> from nnrel import load
    >>> model = PatternModel(load("three-stages"))
    >>> bool(model.fit() > 0.5)
    True
    >>> model.kill(["s-a", "s-a#2", "s-a#3"])
    >>> bool(model.fit() > 0.5)
    False
    """

    name = "pattern"
    intact_budget = 2000

    def fit(self, steps: int | None = None, draw: int = 0, log: TrainingLog | None = None) -> Tensor:
        """Train until the patterns are recognised again, or with `steps`, for as long as the error falls."""
        return upload(retrain(self, steps, draw, log)[1], self.weight.device)

    def recover(self, draw: int) -> Retraining:
        """Its figures are on the CPU, where training has brought them already."""
        return Retraining(*map(torch.from_numpy, retrain(self, None, draw)))

    @property
    def leaps(self) -> bool:
        """Whether the verdict on some damage is the same however it came about, and stays lost once lost.

        One feature arrives over any route, whatever the weights, unless noise can tip the verdict.
        """
        quiet = self.noise <= self.usual_noise and self.test_patterns >= TEST_PATTERNS
        return self.features == 1 and quiet and self.threshold <= TRIGGER

    @property
    def depends_on_draw(self) -> bool:
        return not self.leaps

    def follow(self, orders: Ints, start: Ints, adapts: bool) -> Course | None:
        """Leap halfway to the least damage known to be fatal, and step back if that is fatal too."""
        if not self.leaps:
            return None
        device, (copies, size) = self.weight.device, orders.shape
        model, rank, held = self, upload(ranks(orders, np.int32), device), np.arange(copies)
        tests: list[Verdicts] = []

        def holds(rows: Ints, failures: Ints) -> Bools:
            nonlocal model, rank, held
            if len(rows) < len(held):
                going = upload(np.searchsorted(held, rows), device)
                model, rank, held = model.select(going), rank[going], rows
            model.failed = rank < upload(failures[:, None].astype(np.int32), device)
            before, after, steps = retrain(model, None if adapts else 0, len(tests) + 1)
            tests.append(Verdicts(rows, failures, before.astype(float), after.astype(float), steps))
            return model.operable(torch.from_numpy(after)).numpy()

        return Course(bisect(holds, start, np.full(copies, size + 1)), Verdicts.joined(tests))

    def seconds_per_trial(self) -> float:
        """In passes of 64 patterns: some tests, and with several features a hundred training steps."""
        size = len(self.obj.elements)
        tests = math.log2(size + 1) if self.leaps else size / 4 + 100 * (self.features > 1)
        sweeps = (1 + 2 * HOLD) * self.unroll if self.wiring.recurrent else 1
        return tests * (1e-6 + sweeps * (3e-8 * len(self.owner) + 5e-9 * len(self.pre)))

    def kernel_obstacle(self, device: torch.device) -> str | None:
        """Why Triton cannot run this model on the device, if so. One copy is tried there."""
        one = self.select(torch.arange(1)).to(device)
        patterns = one.draw_patterns(max(self.patterns, self.test_patterns), 0, 0, testing=True)
        return fused.obstacle(one.weight.detach(), one.presenting(patterns))

    def largest_batch(self, device: torch.device) -> int:
        """A test with one feature is so quick that drawing its patterns would show in a small batch."""
        return 1024 if self.leaps and device.type == "cpu" else super().largest_batch(device)

    def learning_advice(self) -> str:
        noisy = "Lower --noise. " if self.settings.noise else ""
        short = "Raise --unroll. " if self.settings.unroll else ""
        other = "Try --model equilibrium, or another seed." if self.features > 1 else "Try another seed."
        return f"{noisy}{short}" + ("Lower --threshold." if self.threshold > 0.9 else other)
