"""Scoring a choice by the object's own rule: by counting, or on random numbers that all choices share."""

import math
from abc import ABC, abstractmethod
from contextlib import closing
from functools import cached_property

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.settings import Settings
from nnrel.counting import ALWAYS_ENUMERATE
from nnrel.damage import DamageStrategy, RandomDamage, damage_for
from nnrel.decisions.design.additions.catalogue import Catalogue, Choice
from nnrel.decisions.design.options import DesignOptions
from nnrel.decisions.design.pairing import among, can_be_shared, rule_in_trials, steps_gained
from nnrel.decisions.reliability.assessment import exact_failure
from nnrel.decisions.reliability.solving import Solver
from nnrel.driver.driver import Driver
from nnrel.driver.outcomes import Aiming
from nnrel.evaluators.exact import Exact
from nnrel.evaluators.sampled import Sampled
from nnrel.indices.formulas import power, trial_power
from nnrel.objects import TechnicalObject
from nnrel.rare_events.mixture import Mixture
from nnrel.rules import Rule, rule_for

SECONDS = 30
"""About what a search may take. It is reckoned from sizes alone, so that no result depends on the clock."""

QUICK_COUNT = 0.05
"""Seconds. A count that takes no longer is preferred to sampling."""

MOST_CELLS = 20_000_000
MOST_LOSSES = 64


def _seconds_to_count(rule: Rule, size: int) -> float:
    if size > ALWAYS_ENUMERATE and rule.tree:
        return 1e-4 * size * (1 + size / 200)
    if size > ALWAYS_ENUMERATE and rule.graph and rule.two_way_paths:
        return 4e-4 * size * 2.0 ** min((size - 16) / 8, 60)
    return 2.0 ** min(size, 100) * (rule.seconds_per_verdict + 1e-7)


class Scorer(ABC):
    """Gives a choice a value, which is higher for a better one, and a guide for a search to climb.

    The guide is the value, but it also tells apart choices on one step of a goal that rises in steps.
    """

    exact = False
    """Whether the values are free of sampling."""

    resolution = 1e-9
    """Values that differ by less than this share are equal."""

    def __init__(self, catalogue: Catalogue, options: DesignOptions) -> None:
        self.catalogue, self.options, self.seed = catalogue, options, options.search_seed
        self.given = catalogue.obj
        self.size = len(self.given.elements) + catalogue.most
        """That of a large choice."""

    @cached_property
    def rule(self) -> Rule:
        return rule_for(self.given)

    @abstractmethod
    def __call__(self, choice: Choice) -> tuple[float, float]: ...

    @abstractmethod
    def _seconds(self) -> float: ...

    @abstractmethod
    def blame(self) -> Floats:
        """How much each of the given elements holds the object back, to say which copies are worth a try."""

    @property
    def seconds(self) -> float:
        """A rough cost of one choice, with the building of its object."""
        return self._seconds() + 1e-3 + 2e-5 * self.size

    def serves(self, choice: Choice) -> bool:
        """Whether every addition does something. Where an idle one cannot move the value, a tie shows it."""
        return True

    def prepare(self, driver: Driver) -> None:  # noqa: B027 (Most scorers need none.)
        """Draw the random numbers, before the scorer is sent to any worker."""

    def _affordable(self, seconds: float, least: int, most: int) -> int:
        """How many draws each choice gets, if one takes so long."""
        choices = min(len(self.catalogue.candidates) * (1 + self.catalogue.most), 400)
        fitting = min(
            SECONDS / choices / (seconds + 5e-8 * self.size), MOST_CELLS / len(self.catalogue.whole.ids)
        )
        return int(np.clip(fitting, least, most))


class SampledIndex(Scorer):
    def __init__(self, catalogue: Catalogue, options: DesignOptions) -> None:
        super().__init__(catalogue, options)
        self.damage = damage_for(catalogue.whole, self.seed, options.strategy)
        self.trials = np.arange(self._affordable(self.rule.seconds_per_order(self.size), 64, 4096))

    @cached_property
    def _common(self) -> Ints:
        return self.damage.orders(self.trials)

    def _orders(self, obj: TechnicalObject) -> Ints:
        if can_be_shared(self.damage):
            return among(self._common, np.array(self.damage.obj.positions(obj.ids)))
        return damage_for(obj, self.seed, self.options.strategy).orders(self.trials)

    def _steps(self, obj: TechnicalObject, orders: Ints) -> Ints:
        rule = rule_in_trials(obj, self.seed, self.trials)
        return rule.failure_steps(orders, np.zeros(len(orders), np.int64))

    def __call__(self, choice: Choice) -> tuple[float, float]:
        obj = self.catalogue.build(choice)
        value = float(trial_power(self._steps(obj, self._orders(obj)), len(obj.ids)).mean())
        return value, value

    def _seconds(self) -> float:
        return len(self.trials) * (self.rule.seconds_per_order(self.size) + 5e-8 * self.size)

    def blame(self) -> Floats:
        """How often each element's failure is the one that stops the object."""
        orders, size = self._orders(self.given), len(self.given.ids)
        last = np.clip(self._steps(self.given, orders) - 1, 0, size - 1)
        return np.bincount(orders[np.arange(len(orders)), last], minlength=size).astype(float)

    def serves(self, choice: Choice) -> bool:
        obj, ids = self.catalogue.build(choice), {self.catalogue.candidates[place].id for place in choice}
        added = [position for position, id in enumerate(obj.ids) if id in ids]
        rule, orders = rule_in_trials(obj, self.seed, self.trials), self._orders(obj)
        return all(steps_gained(rule, orders, [element]).sum() > 0 for element in added)


class CountedIndex(SampledIndex):
    exact = True

    def __call__(self, choice: Choice) -> tuple[float, float]:
        obj = self.catalogue.build(choice)
        counter = Exact(obj, Settings()).counter(damage_for(obj, self.seed, self.options.strategy))
        assert counter is not None
        value = power(counter.curve())
        return value, value

    def _seconds(self) -> float:
        tiers = damage_for(self.given, self.seed, self.options.strategy).tiers() or ()
        return len(tiers) * _seconds_to_count(self.rule, self.size)


class WorstOrderIndex(SampledIndex):
    """Only a larger smallest cut set raises it. Until then, the index under random damage guides."""

    def __init__(self, catalogue: Catalogue, options: DesignOptions) -> None:
        super().__init__(catalogue, options)
        self.damage = RandomDamage(catalogue.whole, self.seed)
        self.trials, cut = self.trials[:256], self._aimed(self.given).cut
        self.exact = self.given.scatter is None and cut is not None and cut.smallest

    def _aimed(self, obj: TechnicalObject) -> DamageStrategy:
        return damage_for(obj, self.seed, "worst").aimed(Aiming(Sampled(obj, Settings())))

    def __call__(self, choice: Choice) -> tuple[float, float]:
        obj = self.catalogue.build(choice)
        steps = self._steps(obj, self._aimed(obj).orders(self.trials))
        return float(trial_power(steps, len(obj.ids)).mean()), steps.mean() + super().__call__(choice)[0]

    def _seconds(self) -> float:
        return 2 * super()._seconds() + 2e-4 * self.size

    def serves(self, choice: Choice) -> bool:
        return True


class WorstLoss(Scorer):
    """Where single losses are costly to try, only the worst of the given object's are tried again."""

    resolution = 1e-6

    def __init__(self, catalogue: Catalogue, options: DesignOptions) -> None:
        super().__init__(catalogue, options)
        self.exact = self.size <= MOST_LOSSES or self.size * self.rule.seconds_per_verdict < QUICK_COUNT

    @staticmethod
    def _after_each(obj: TechnicalObject, elements: Ints) -> Floats:
        rule, everything = rule_for(obj), np.arange(len(obj.ids))
        parts = np.array_split(elements, len(elements) * len(everything) // MOST_CELLS + 1)
        return np.concatenate([rule.performance(part[:, None] == everything) for part in parts])

    def prepare(self, driver: Driver) -> None:
        self._before = self._after_each(self.given, np.arange(len(self.given.ids)))
        mild = np.argsort(self._before, kind="stable")[len(self._before) if self.exact else MOST_LOSSES :]
        self._skipped = {self.given.ids[element] for element in mild}
        self._floor = float(self._before[mild].min(initial=math.inf))

    def __call__(self, choice: Choice) -> tuple[float, float]:
        obj = self.catalogue.build(choice)
        left = self._after_each(obj, np.flatnonzero([id not in self._skipped for id in obj.ids]))
        worst = min(float(left.min()), self._floor)
        harm = np.sum(left < min(worst + self.resolution, 1 - self.resolution)) + np.sum(1 - left) / self.size
        return worst, worst - 1e-3 * float(harm) / self.size

    def _seconds(self) -> float:
        return (self.size if self.exact else MOST_LOSSES) * (self.rule.seconds_per_verdict + 1e-8 * self.size)

    def blame(self) -> Floats:
        return -self._before


class SampledChance(Scorer):
    """The given elements are drawn once, by importance sampling, and each candidate by its own chance."""

    def __init__(self, catalogue: Catalogue, options: DesignOptions) -> None:
        super().__init__(catalogue, options)
        options.chances(self.given)  # Its own lack of probabilities is named before that of its copies.
        self.q = options.chances(catalogue.whole).mean
        self.draws = self._affordable(self.rule.seconds_per_verdict, 500, 20_000)

    def _drawn(self, driver: Driver) -> tuple[Bools, Floats]:
        """States of the given object, and their weights."""
        solver, blocks = Solver(driver, self.given, self.options), []

        def keep(states: Bools, models: Ints, mixture: Mixture) -> None:
            blocks.append((states, np.exp(mixture.log_weights(states))))

        solver.sampler.estimate(1e-3, self.draws, keep)
        if not blocks:  # It is sure to fail, or sure not to.
            plain = np.random.default_rng(self.seed).random((self.draws, solver.chances.size))
            blocks.append((plain < solver.chances.mean, np.ones(self.draws)))
        states, weights = map(np.concatenate, zip(*blocks, strict=True))
        return states, weights / len(weights)

    def prepare(self, driver: Driver) -> None:
        states, self._weights = self._drawn(driver)
        self._rows = np.arange(1, len(states) + 1)
        fails = self._fails(self.given, states)
        self._blame = (self._weights * fails) @ states
        if self.rule.monotone:  # An addition spoils no state that the given object survives.
            states, self._weights, self._rows = states[fails], self._weights[fails], self._rows[fails]
        self._states = np.random.default_rng([self.seed, 1]).random((len(states), len(self.q))) < self.q
        self._states[:, self.catalogue.whole.positions(self.given.ids)] = states

    def _fails(self, obj: TechnicalObject, states: Bools) -> Bools:
        if not len(states):
            return np.zeros(0, bool)
        return ~rule_in_trials(obj, self.seed, self._rows).operable(states)

    def __call__(self, choice: Choice) -> tuple[float, float]:
        obj = self.catalogue.build(choice)
        states = np.ascontiguousarray(self._states[:, self.catalogue.whole.positions(obj.ids)])
        value = -float(self._weights @ self._fails(obj, states))
        return value, value

    def _seconds(self) -> float:
        return self.draws * (self.rule.seconds_per_verdict + 1e-8 * self.size)

    def blame(self) -> Floats:
        return self._blame


class CountedChance(Scorer):
    exact = True

    def _solved(self, obj: TechnicalObject) -> Solver:
        with closing(Driver(Settings(evaluator="exact", seed=self.seed))) as driver:
            solver = Solver(driver, obj, self.options)
            solver.solve()
        return solver

    def __call__(self, choice: Choice) -> tuple[float, float]:
        value = -float(exact_failure(self._solved(self.catalogue.build(choice)))[0])
        return value, value

    def _seconds(self) -> float:
        severe = self.given.common_severity and self.options.time_for(self.given)
        return (2e-3 + _seconds_to_count(self.rule, self.size)) * (50 if severe else 1)

    def blame(self) -> Floats:
        sampled = SampledChance(self.catalogue, self.options)
        with closing(Driver(Settings(evaluator="sampled", seed=self.seed, trials=sampled.draws))) as driver:
            sampled.prepare(driver)
        return sampled.blame()


def scorers_for(catalogue: Catalogue, options: DesignOptions) -> list[Scorer]:
    """The scorer to use, and then any that can take over if that finds an object too large to count."""
    if options.goal == "worst-loss":
        return [WorstLoss(catalogue, options)]
    if options.goal == "index" and options.strategy == "worst":
        return [WorstOrderIndex(catalogue, options)]
    sampled: Scorer
    counted: Scorer
    if options.goal == "reliability":
        sampled, counted = SampledChance(catalogue, options), CountedChance(catalogue, options)
    else:
        sampled, counted = SampledIndex(catalogue, options), CountedIndex(catalogue, options)
        if damage_for(catalogue.obj, 0, options.strategy).tiers() is None:
            return [sampled]
    if options.evaluator == "exact":
        return [counted]
    few = counted.seconds * len(catalogue.candidates) * catalogue.most**2 < SECONDS / 3
    quick = few or counted.seconds <= max(sampled.seconds, QUICK_COUNT)
    return [counted, sampled] if quick and catalogue.obj.scatter is None else [sampled]
