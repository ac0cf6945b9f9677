"""The trials of a forecast: when each stops, and how much it can still lose at each time before."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from nnrel.companions.entropy.scales import wear_band
from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.core.observer import SILENT, Observer
from nnrel.core.orders import bisect, ranks
from nnrel.damage.ageing import Ageing, in_order_of
from nnrel.damage.draws import drawn_conditions
from nnrel.damage.orders import random_orders
from nnrel.driver.records import Record
from nnrel.driver.trials import Trials, failure_steps
from nnrel.evaluators import Evaluator
from nnrel.indices.formulas import trial_power
from nnrel.objects import TechnicalObject
from nnrel.objects.truss import Truss
from nnrel.rules import rule_under

MOMENTS = 1 << 16
"""The life of a truss that corrodes is found among so many moments, which reach from 0 to infinity."""


class Service:
    """What befalls the trials of an object over time: lives end, and members corrode.

    The elements that have `failed` are down before time 0. Those of a truss that corrodes need no life:
    without one, an element is down from time 0 with its failure probability, and otherwise only corrodes.
    """

    def __init__(self, obj: TechnicalObject, seed: int, failed: Sequence[int]) -> None:
        self.obj, self.seed, self.failed = obj, seed, list(failed)
        self.corroding = cast(Truss, obj) if obj.corrodes else None
        self._ageless = [place for place, element in enumerate(obj.elements) if element.life is None]
        self._chances = np.array([obj.elements[place].failure_probability or 0.0 for place in self._ageless])
        if self.corroding and self._ageless:  # These lives only serve as random numbers.
            obj = obj.replace(life={"law": "exponential", "mean": 1})
        self._ageing = Ageing(obj, seed)

    def lives(self, trials: Ints) -> Floats:
        lives = self._ageing.lives(trials)
        lives[:, self._ageless] = np.where(-np.expm1(-lives[:, self._ageless]) < self._chances, 0, np.inf)
        lives[:, self.failed] = -1
        return lives

    def conditions(self, trials: Ints, time: float | Floats = 0.0) -> Conditions | None:
        return drawn_conditions(self.obj, self.seed, trials, time)

    def wear(self, lives: Floats, time: float, conditions: Conditions | None) -> Floats:
        """Age over life in per cent, or the share of the section that is lost, if that is more."""
        down = lives <= time
        wear = np.where(down, 100, 100 * time / np.where(down, 1, lives))
        if self.corroding and conditions and "section" in conditions.values:
            elements = [not member.never_fails for member in self.corroding.members]
            wear = np.maximum(wear, 100 * (1 - conditions.values["section"][:, elements]))
        return np.delete(wear, self.failed, axis=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Lifetimes(Trials):
    """The times of the failure steps. A trial that never fails has an infinite one.

    For a truss that corrodes, a step is one of the `MOMENTS`, and no count of failures.
    """

    life: Floats
    last: Floats  # when the last element fails
    physical_life: Floats | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Wear(Record):
    """At each time, the power index of a random order of a trial's survivors, and its wear bands."""

    index: Floats  # [trial, time], as is the next
    physical_index: Floats
    shares: np.ndarray  # [trial, time, band]


def lifetimes(service: Service, evaluator: Evaluator, trials: Ints, observer: Observer) -> Lifetimes:
    lives = service.lives(trials)
    if service.corroding:
        return _corroded(service, service.corroding, evaluator, trials, lives)
    orders, start = in_order_of(lives, service.seed, trials), np.full(len(trials), len(service.failed))
    conditions = service.conditions(trials)
    steps = failure_steps(evaluator, trials, orders, start, observer, locate=True, conditions=conditions)
    moments = np.pad(np.sort(lives).clip(min=0), ((0, 0), (1, 1)))
    moments[:, -1], rows = np.inf, np.arange(len(trials))
    return Lifetimes(
        **steps.arrays(),
        life=moments[rows, start + steps.steps],
        last=moments[:, -2],
        physical_life=None if steps.physical is None else moments[rows, start + steps.physical],
    )


def _corroded(service: Service, truss: Truss, evaluator: Evaluator, trials: Ints, lives: Floats) -> Lifetimes:
    """Bisection in time. Half the moments come before a usual member is gone, by corrosion or by age."""
    rates, ageing = truss.values.quantity("section_loss")[0], {e.life for e in truss.elements if e.life}
    medians = [float(life.distribution().median()) for life in ageing]
    usual = min(1 / float(rates.max()), *medians, np.inf)

    def time_of(moments: Ints) -> Floats:
        return np.where(moments < MOMENTS, usual * moments / np.maximum(MOMENTS - moments, 1), np.inf)

    def ends(operable: Callable[[Ints, Any, Bools], Bools]) -> Ints:
        def holds(rows: Ints, moments: Ints) -> Bools:
            time = time_of(moments)
            conditions = service.conditions(trials[rows], time)
            return operable(trials[rows], conditions, lives[rows] <= time[:, None])

        new = holds(np.arange(len(trials)), np.zeros(len(trials), np.int64))
        return bisect(holds, new.astype(np.int64), MOMENTS * new)

    steps = ends(lambda own, conditions, down: evaluator.start(own, conditions).operable(down, 1))
    physical = None
    if rule := evaluator.checker:
        physical = ends(lambda _, conditions, down: rule_under(truss, rule, conditions).operable(down))
        physical = np.where(abs(physical - steps) > 1, physical, steps)  # Rounding can part neighbours.
    return Lifetimes(
        steps=steps,
        left=np.full(len(trials), MOMENTS),
        fatal=np.full(len(trials), -1),
        physical=physical,
        life=time_of(steps),
        last=np.full(len(trials), usual),
        physical_life=None if physical is None else time_of(physical),
    )


@dataclass(frozen=True, eq=False)
class Wearing:
    service: Service
    time: Floats
    bands: tuple[float, ...]
    ends: Floats  # the lives of all trials: the later of the evaluator's and the rule's

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Wear:
        service, lives = self.service, self.service.lives(trials)
        further = ranks(random_orders(evaluator.size, evaluator.settings.seed, trials))
        index, physical = np.zeros((2, len(trials), len(self.time)))
        shares = np.zeros((len(trials), len(self.time), len(self.bands)), np.float32)
        before = np.full(len(trials), -1)
        for place, time in enumerate(self.time):
            down, conditions = lives <= time, service.conditions(trials, time)
            band = wear_band(service.wear(lives, time, conditions), self.bands)
            shares[:, place] = (band[..., None] == np.arange(len(self.bands))).mean(axis=1)
            failures = down.sum(axis=1)
            unchanged = (failures == before) & (service.corroding is None)
            for series in (index, physical):
                series[:, place] = series[:, place - 1] * unchanged
            rows = np.flatnonzero(~unchanged & (time < self.ends[trials]))
            if len(rows):
                orders = np.argsort(np.where(down[rows], -1, further[rows]), axis=1, kind="stable")
                own = conditions and conditions.select(rows)
                again = failure_steps(evaluator, trials[rows], orders, failures[rows], SILENT, conditions=own)
                index[rows, place] = trial_power(again.steps, again.left)
                if again.physical is not None:
                    physical[rows, place] = trial_power(again.physical, again.left)
            before = failures
            observer.advance(len(trials) / len(self.time))
        return Wear(index=index, physical_index=physical, shares=shares)
