"""Weighted draws and their verdicts, as work for the driver, and the estimate that they give."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.estimate import Estimate, wilson
from nnrel.core.observer import Observer
from nnrel.decisions.collapse.problem import Problem, generator
from nnrel.driver.checkpoints import task_named
from nnrel.driver.records import SUMMED, Record
from nnrel.evaluators import Evaluator
from nnrel.rare_events.normal_mixture import NormalMixture, States

if TYPE_CHECKING:
    from nnrel.models.failure_modes import FailureModes

BLOCK = 1024
"""The driver's unit of work is a block of so many draws, which depend on the seed and its number alone."""

LEAST_AUDIT = 0.01
"""The evaluator is given at least this share of the draws that the modes let stand."""

HEAVY = 30
"""A weight of so many times the chance of failure is about twice the most that a well-aimed draw has."""

CONDEMNED = 1 - 1e-5
"""A safety under this is a collapse beyond any rounding."""


def task_name(kind: str, *parts: np.ndarray | float) -> str:
    return task_named(kind, b"".join(np.asarray(part, np.float32).tobytes() for part in parts))


def safety(problem: Problem, modes: "FailureModes", states: States) -> Floats:
    """What the modes say of each state. Under 1 it falls."""
    arrays, system = problem.arrays(states.normals), problem.system
    permanent = arrays.permanent if system.has_permanent else None
    loads = problem.truss.load * arrays.loads
    return modes.safety(arrays.tension, arrays.compression, loads, permanent, system.working(states.down))


def by_evaluator(problem: Problem, states: States) -> Bools:
    """Whether each state fails."""
    evaluator, fails = problem.evaluator, np.zeros(len(states.down), bool)
    size = evaluator.batch_size() if evaluator.neural else BLOCK
    for rows in (np.arange(first, min(first + size, len(fails))) for first in range(0, len(fails), size)):
        batch = evaluator.start(rows, problem.conditions(states.normals[rows]))
        fails[rows] = ~batch.operable(states.down[rows], draw=1)
    return fails


def by_rule(problem: Problem, states: States) -> Bools:
    if not len(states.down):
        return np.zeros(0, bool)
    return ~problem.rule_under(states.normals).operable(states.down)


@dataclass(frozen=True, eq=False)
class Screen:
    """Modes that condemn draws with no solve, and by how much they have lately overrated the truss."""

    modes: "FailureModes"
    gaps: Floats  # in rising order, as shares of the true safety

    def audited(self, safeties: Floats) -> Floats:
        """Each draw's chance of going to the evaluator: the root of the chance that the modes are wrong."""
        spare, count = np.maximum(safeties - 1, 0), len(self.gaps)
        wrong = count - np.searchsorted(self.gaps, spare, side="right") + 0.5 * np.exp(-50 * spare)
        return np.clip(np.sqrt(wrong / (count + 0.5)), LEAST_AUDIT, 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Weighed(Record):
    """Blocks of draws. `sums` has a row for each: the weighted failures and their squares, the same by the
    rule, and the number of draws. `normals` and `down` are failures that no mode had shown.
    """

    sums: Floats
    counts: Ints = field(metadata=SUMMED)  # of draws that are checked, and that fail earlier and later
    normals: Floats
    down: Bools
    heaviest: Floats  # the weight of the heaviest failure in each block that has one, and next its state
    heavy_normals: Floats
    heavy_down: Bools

    def outliers(self) -> States:
        """The failures that weigh far more than most, since the mixture seldom draws their like."""
        usual = self.sums[:, 0].sum() / self.draws
        order = np.argsort(-self.heaviest, kind="stable")[: (self.heaviest > HEAVY * usual).sum()]
        return States(self.heavy_normals, self.heavy_down).part(order[:32])

    @property
    def draws(self) -> int:
        return int(self.sums[:, -1].sum())

    def estimate(self, scale: float, plain_share: float, rule: bool = False) -> Estimate:
        """Wilson's interval, for the number of plain draws that these are worth. It never has no width."""
        count = self.draws
        mean, square = self.sums[:, 2 * rule : 2 * rule + 2].sum(axis=0) / count
        if mean <= 0:
            note = f"none of {count:,} draws failed"
            return Estimate(0.0, 0.0, float(wilson(0.0, count * plain_share)[1]), note)
        chance, scatter = min(mean * scale, 1.0), square / mean**2 - 1
        if chance < 1e-100:
            ratio = math.exp(1.96 * math.sqrt(max(scatter, 0) / count))
            return Estimate(chance, chance / ratio, chance * ratio)
        worth = count * (1 - chance) / (chance * scatter) if scatter > 1e-12 and chance < 1 else count
        low, high = wilson(chance, worth)
        return Estimate(float(chance), float(low), float(high))


@dataclass(frozen=True, eq=False)
class Weighing:
    """Draws from the mixture, up to the `last`. Weights are in units of `scale`, so no square underflows.

    Without a `screen` the evaluator judges all. With one it is given a random share of the draws that the
    modes let stand, and a failure among them counts for the inverse of that share.
    """

    mixture: NormalMixture
    screen: Screen | None
    time: float
    scale: float
    stage: int
    last: int
    keeps: int
    """The most failing states that a block hands back."""

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Weighed:
        problem, blocks = Problem(evaluator, self.time, self.mixture.chances[0]), []
        modes = self.screen.modes.on(evaluator.settings.device) if self.screen else None
        for block in trials.tolist():
            blocks.append(self._block(problem, modes, block))
            observer.advance(1)
        return Weighed.joined(blocks)

    def _block(self, problem: Problem, modes: "FailureModes | None", block: int) -> Weighed:
        random = generator(problem.evaluator.settings.seed, self.stage, block)
        count = min(BLOCK, self.last - block * BLOCK)
        states, condemned, share = self.mixture.draw(random, count), np.zeros(count, bool), np.ones(count)
        if self.screen and modes is not None:
            safeties = safety(problem, modes, states)
            condemned = safeties < CONDEMNED
            share = np.where(condemned, LEAST_AUDIT, self.screen.audited(safeties))
        chosen, fails = random.random(count) < share, condemned.copy()
        fails[chosen & ~condemned] = by_evaluator(problem, states.part(chosen & ~condemned))
        physical = fails.copy()
        if checks := problem.evaluator.neural:
            physical[chosen] = by_rule(problem, states.part(chosen))

        rows = fails | physical
        weights = np.exp(self.mixture.log_weights(states.part(rows)) - math.log(self.scale))
        own, ruled = (
            weights * (condemned + (1.0 * each - condemned) / share)[rows] for each in (fails, physical)
        )
        missed = states.part(np.flatnonzero(fails & ~condemned)[: self.keeps])
        heaviest = np.argsort(-weights * fails[rows], kind="stable")[: int(fails.any())]
        heavy = states.part(np.flatnonzero(rows)[heaviest])
        return Weighed(
            sums=np.array([[own.sum(), own @ own, ruled.sum(), ruled @ ruled, count]]),
            counts=np.array([checks * chosen.sum(), (fails & ~physical).sum(), (physical & ~fails).sum()]),
            normals=missed.normals,
            down=missed.down,
            heaviest=weights[heaviest],
            heavy_normals=heavy.normals,
            heavy_down=heavy.down,
        )

    def name(self, load: float) -> str:
        mixture, screen = self.mixture, self.screen
        screened = (len(screen.modes), len(screen.gaps)) if screen else ()
        asked = load, self.time, self.stage, self.last, math.log(self.scale), *screened
        return task_name("draws", mixture.centres, mixture.chances, mixture.shares, *asked)
