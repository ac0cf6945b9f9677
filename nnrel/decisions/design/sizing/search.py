"""What the searches for all goals share: trial designs, and the mechanisms that they have shown."""

from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.core.observer import SILENT, Observer
from nnrel.decisions.collapse.draws import task_name
from nnrel.decisions.design.sizing.areas import Allowance, scaled
from nnrel.driver.driver import Driver
from nnrel.driver.records import Record
from nnrel.evaluators import Evaluator, with_evaluator
from nnrel.models.failure_modes import FailureModes
from nnrel.objects.truss import Truss
from nnrel.rules import rule_for, rule_under
from nnrel.rules.truss.system import TrussSystem

LESSON = 32
"""So many states are solved together, from a cold start, so that no tie depends on the batch."""


class Design(NamedTuple):
    """What a search ends with. It is `exhaustive` if no better sizes exist."""

    sizes: Floats
    exhaustive: bool = False
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Collapses(Record):
    movement: Floats  # [state, free axis]
    demand: Ints  # the case that drives it, or one past the last for the permanent loads


@dataclass(frozen=True, eq=False)
class _Solving:
    """The weakest mechanism of each state, by the equilibrium model or by the rule."""

    gives = Collapses
    down: Bools
    conditions: Conditions | None

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Collapses:
        states = np.arange(len(self.down))
        found = [self._lesson(evaluator, states[LESSON * n :][:LESSON]) for n in trials.tolist()]
        observer.advance(len(trials))
        return Collapses.joined(found)

    def _lesson(self, evaluator: Evaluator, rows: Ints) -> Collapses:
        truss, down = cast(Truss, evaluator.obj), self.down[rows]
        conditions = self.conditions and self.conditions.select(rows)
        if not evaluator.neural:
            found = cast(Any, rule_under(truss, rule_for(truss), conditions)).collapses(down)
            return Collapses(movement=found.movement, demand=found.demand)
        model = cast(Any, evaluator.start(np.arange(len(down)), SILENT, conditions)).model
        model.set_losses([np.flatnonzero(row) for row in down])
        found = model.mechanisms()
        return Collapses(
            movement=found.movement, demand=np.where(found.case < 0, len(truss.cases), found.case)
        )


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
        self.sizes: Floats
        self.evaluator: Evaluator

    def move_to(self, sizes: Floats) -> None:
        """Begin a round, with these sizes as the trial design."""
        self.sizes, self.round = sizes, self.round + 1
        trial = scaled(self.truss, sizes[self.allowance.group])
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
        label, lessons = self.label("mechanisms"), range(-(-len(down) // LESSON))
        found = self.driver.map(label, _Solving(down, conditions), self.evaluator, lessons, task=task)
        return self.modes.learn(found.movement @ self.system.matrix, found.movement), found.demand
