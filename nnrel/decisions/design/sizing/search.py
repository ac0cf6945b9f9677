"""What the searches for all goals share: trial designs, and the mechanisms that they have shown."""

from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.decisions.collapse.draws import task_name
from nnrel.decisions.collapse.weakest import weakest_mechanisms
from nnrel.decisions.design.sizing.areas import Allowance, scaled
from nnrel.driver.driver import Driver
from nnrel.evaluators import Evaluator, with_evaluator
from nnrel.models.failure_modes import FailureModes
from nnrel.objects.truss import Truss
from nnrel.rules.truss.system import TrussSystem

SOLVED_TOGETHER = 32


class Design(NamedTuple):
    """What a search ends with. It is `exhaustive` if no better sizes exist."""

    sizes: Floats
    exhaustive: bool = False
    notes: tuple[str, ...] = ()


class Search:
    """A mechanism bounds the collapse load at any sizes, so one network of `modes` serves all trial designs.

    The costly steps are tasks of the driver, named by what they ask. The rest depends on the seed alone. So
    a search that is resumed recalls its solves, and takes the same way.
    """

    def __init__(self, driver: Driver, truss: Truss, allowance: Allowance, seed: int) -> None:
        self.driver, self.truss, self.allowance, self.seed = driver, truss, allowance, seed
        self.system, self.random = TrussSystem(truss), np.random.default_rng(seed)
        self.modes = FailureModes(self.system.members, self.system.freedoms)
        self._neural = with_evaluator(driver.settings, [truss]).evaluator == "neural"
        self.round = self.most_rounds = 0
        self.sizes: Floats  # [group], of the trial design
        self.shares: Floats  # [member], the same
        self.evaluator: Evaluator

    def move_to(self, sizes: Floats) -> None:
        """Begin a round, with these sizes as the trial design."""
        self.sizes, self.shares, self.round = sizes, sizes[self.allowance.group], self.round + 1
        trial = scaled(self.truss, self.shares)
        trial.__dict__["is_drawn"] = True  # so it may fall under its own weight, and is not warned of
        self.evaluator = self.driver.evaluator(
            trial,
            None,
            evaluator="neural" if self._neural else "sampled",
            seed=self.seed,
            retrain="each",
            training_budget=None,
        )
        self.driver.observer.histogram("design/sizes", sizes, self.round)
        self.show("modes", len(self.modes))

    def show(self, name: str, value: float) -> None:
        self.driver.observer.scalar(f"design/{name}", value, self.round)

    def label(self, step: str) -> str:
        """What the progress bar says."""
        return f"Sizing, round {self.round} of at most {self.most_rounds}: {step}"

    def task(self, kind: str, *asked: np.ndarray | float) -> str:
        return task_name(f"sizing-{kind}", self.round, self.sizes, *asked)

    def learn(self, down: Bools, conditions: Conditions | None = None) -> tuple[Ints, Ints]:
        """Solve these states of the trial design. Gives each one's mode, or -1, and the demand behind it."""
        task = self.task("modes", down, *(conditions.values.values() if conditions else ()))
        found = weakest_mechanisms(
            self.driver, self.label("mechanisms"), self.evaluator, down, conditions, SOLVED_TOGETHER, task
        )
        return self.modes.learn(found.movement @ self.system.matrix, found.movement), found.demand
