"""The damage that a recogniser is trained under, and how well it meets its goal on held-out patterns."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError
from nnrel.core.losses import NO_LOSS, Loss
from nnrel.damage import DamageStrategy, RandomDamage, damage_for
from nnrel.decisions.design.options import DesignOptions
from nnrel.driver.outcomes import Aiming
from nnrel.evaluators import Evaluator
from nnrel.objects import TechnicalObject

TRIALS, PRECISION = 48, 0.02
STATES = 256
"""The random states behind a chance of failure, and the single losses that are tried among too many."""
COSTLIEST = 16
MOST_LOST = 0.92
BEYOND = 1.25
"""Training meets up to so many times the damage that the network now fails at."""


class Standing(NamedTuple):
    """A higher `merit` is better. Training should go on with up to `reach` failures, and `costly` ones."""

    merit: tuple[float, float]
    reach: float
    costly: Ints = NO_LOSS


@dataclass(frozen=True, eq=False)
class Goal:
    """`rates` are the chances of failing for the goal `reliability`: one for all elements, or each one's."""

    name: str
    damage: DamageStrategy
    rates: Floats = field(default_factory=lambda: np.zeros(1))

    @property
    def _expected(self) -> float:
        return float(self.rates.mean()) * self.damage.size

    def losses(self, counts: Floats, generator: np.random.Generator) -> list[Loss]:
        """States with about so many failures."""
        size = self.damage.size
        if len(self.rates) > 1:
            chances = counts[:, None] / self._expected * self.rates
            return list(map(np.flatnonzero, generator.random(chances.shape) < chances))
        whole = np.minimum(np.ceil(counts), size).astype(np.int64)
        if type(self.damage) is RandomDamage and not self.damage.head:
            return [generator.choice(size, count, replace=False, shuffle=False) for count in whole]
        return self.damage.first(generator.integers(TRIALS, 2**31, len(counts)), whole)

    def _steps(self, evaluator: Evaluator) -> Floats:
        """About when each trial fails. The count grows fourfold until it does, and is then bisected."""
        size, trials = self.damage.size, np.arange(TRIALS)
        holds, fails = np.zeros(TRIALS, np.int64), np.full(TRIALS, size + 1)
        while len(going := trials[fails - holds > np.maximum(PRECISION * holds, 1)]):
            counts = np.minimum((holds + fails) // 2, 4 * holds + 8)[going]
            operable = Aiming(evaluator).outcomes(self.damage.first(going, counts)).operable
            holds[going[operable]], fails[going[~operable]] = counts[operable], counts[~operable]
        return np.minimum((holds + fails) / 2, size)

    def standing(self, evaluator: Evaluator) -> Standing:
        """Every network meets the same damage, so that a small gain shows."""
        size = self.damage.size
        if self.name == "reliability":
            generator = np.random.default_rng(self.damage.seed)
            counts: Floats = np.full(STATES, self._expected)
            if len(self.rates) == 1:
                counts = generator.binomial(size, self.rates[0], STATES).astype(float)
            found = Aiming(evaluator).outcomes(self.losses(counts, generator))
            reach = min(2 * self._expected + 4 * math.sqrt(self._expected) + 1, MOST_LOST * size)
            return Standing((float(found.operable.mean()), float(found.performance.mean())), reach)
        steps = self._steps(evaluator)
        reach = min(BEYOND * float(steps.mean()), MOST_LOST * size)
        if self.name == "index":
            return Standing((float(steps.mean() / size), 0.0), reach)
        suspects = evaluator.suspects(STATES) if size > 4 * STATES else None
        tried = np.arange(size) if suspects is None else suspects
        scores = Aiming(evaluator).outcomes(list(tried[:, None])).performance
        costly = tried[np.argsort(scores, kind="stable")[:COSTLIEST]]
        return Standing((float(scores.min()), float(scores.mean())), reach / 2, costly)


def _rates(obj: TechnicalObject, options: DesignOptions) -> Floats:
    if options.common:
        rates = np.array(options.common[:1], float)
    elif not obj.is_sparse and options.any_for(obj):
        rates = options.chances(obj).mean
    else:
        raise InputError(
            f"the goal reliability needs the rate of faults in {obj.title!r}",
            "Give --failure-probability, such as 1e-3, or take another goal.",
        )
    if not rates.any():
        raise InputError(f"no element of {obj.title!r} can fail", "Give a failure probability above 0.")
    return rates


def goal_of(obj: TechnicalObject, options: DesignOptions) -> tuple[Goal, list[str]]:
    """The goal, and a note if the search cannot follow the order that was asked for."""
    damage, seed = damage_for(obj, options.search_seed, options.strategy), options.search_seed
    if options.goal == "index" and options.strategy != "worst":
        return Goal("index", damage), []
    why = "the worst order changes with the weights" if options.goal == "index" else "this goal has no order"
    notes = [] if options.strategy == "random" else [f"Training met faults at random, since {why}."]
    if options.goal == "reliability":
        return Goal("reliability", RandomDamage(obj, seed), _rates(obj, options)), notes
    return Goal(options.goal, RandomDamage(obj, seed)), notes
