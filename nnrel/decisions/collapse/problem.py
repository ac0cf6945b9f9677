"""A truss at one time of its life, as a function of standard normals and of the elements that are down."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from nnrel.core.arrays import Bools, Floats
from nnrel.core.conditions import Conditions
from nnrel.core.errors import few, warn
from nnrel.damage.orders import Stream
from nnrel.evaluators import Evaluator
from nnrel.objects import TechnicalObject
from nnrel.objects.truss import Truss
from nnrel.rare_events.normal_mixture import States
from nnrel.rules import Rule, rule_under
from nnrel.rules.truss.system import Trials, TrussSystem

CELLS = 1 << 21
"""The most numbers in one array of states."""


def own_chances(obj: TechnicalObject, time: float | None) -> Floats:
    """Each element's chance of being down. It is 0 without a probability, or a life law at a time."""
    lives = {element.life for element in obj.elements} if time is not None else set()
    aged: dict[Any, float] = {
        life: float(life.distribution().cdf(time)) for life in lives if life is not None
    }
    return np.array([aged.get(e.life, e.failure_probability or 0.0) for e in obj.elements])


def element_chances(obj: TechnicalObject, common: float | None, time: float | None) -> Floats:
    """The `common` chance, or else the elements' own, with a warning of what plays no part in them."""
    if common is not None:
        return np.full(len(obj.elements), common)
    if time is None and (ids := [e.id for e in obj.elements if e.life and e.failure_probability is None]):
        warn(f"without --time, the life laws play no part for: {few(ids)}")
    if time is not None and (ids := [e.id for e in obj.elements if e.life and e.failure_probability]):
        warn(f"at a given time, the life law takes the place of the fixed probability of: {few(ids)}")
    return own_chances(obj, time)


def generator(seed: int, *place: int) -> np.random.Generator:
    """The random numbers of one place in a study, which depend on nothing else."""
    return np.random.default_rng([seed, Stream.VALUES + 1, *place])


@dataclass(frozen=True, eq=False)
class Problem:
    """The `evaluator` holds the truss at its load, and `chances` are those of its elements being down."""

    evaluator: Evaluator
    time: float
    chances: Floats

    @property
    def truss(self) -> Truss:
        return cast(Truss, self.evaluator.obj)

    @property
    def system(self) -> TrussSystem:
        return cast(Any, self.evaluator.rule).system

    @property
    def names(self) -> Sequence[str]:
        return self.truss.values.names

    @cached_property
    def always_down(self) -> Bools:
        return self.chances == 1

    @cached_property
    def uncertain(self) -> Bools:
        return (self.chances > 0) & (self.chances < 1)

    @cached_property
    def has_steps(self) -> bool:
        return self.truss.values.values.has_steps

    @property
    def step(self) -> float:
        """The step of finite differences. Under a law of samples, a short one would see no slope."""
        return 0.5 if self.has_steps else 0.01

    @cached_property
    def loads_can_vanish(self) -> bool:
        """Whether all load cases are now and then next to nothing, so that the limit factor has no bound."""
        normals = generator(0).standard_normal((1000, len(self.names)))
        sizes = self.in_chunks(
            lambda rows: np.abs(self.arrays(normals[rows]).loads).max(axis=(1, 2), initial=0), len(normals)
        )
        return bool(np.quantile(sizes, 0.002) < 0.03 * sizes.mean())

    def conditions(self, normals: Floats) -> Conditions:
        return self.truss.values.conditions(normals, self.time)

    def rule_under(self, normals: Floats) -> Rule:
        return rule_under(self.truss, cast(Rule, self.evaluator.rule), self.conditions(normals))

    def arrays(self, normals: Floats) -> Trials:
        return self.system.under(self.conditions(normals))

    def undamaged(self, normals: Floats) -> States:
        return States(normals, np.tile(self.always_down, (len(normals), 1)))

    def demand_name(self, demand: int) -> str:
        cases = self.system.cases
        return repr(cases[demand]) if demand < len(cases) else "the permanent loads"

    def in_chunks(self, function: Callable[[slice], Floats], count: int) -> Floats:
        """The function's results for `count` states, a few at a time."""
        size = max(CELLS // (self.system.members * (len(self.system.cases) + 1)), 1)
        return np.concatenate(
            [function(slice(first, first + size)) for first in range(0, max(count, 1), size)]
        )
