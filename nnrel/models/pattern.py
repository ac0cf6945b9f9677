"""The pattern model."""

import torch
from torch import Tensor

from nnrel.models.base import TrainingLog
from nnrel.models.pattern_network import PatternNetwork
from nnrel.models.training import retrain

BUDGET = 300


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
        budget = next(most for most in (steps, self.settings.training_budget, BUDGET) if most is not None)
        with torch.enable_grad():
            return retrain(self, budget, steps is not None, draw, log)

    def learning_advice(self) -> str:
        noisy = "Lower --noise. " if self.settings.noise else ""
        short = "Raise --unroll. " if self.settings.unroll else ""
        other = "Try --model equilibrium, or another seed." if self.features > 1 else "Try another seed."
        return f"{noisy}{short}" + ("Lower --threshold." if self.threshold > 0.9 else other)
