"""The Palmgren–Miner sum of fatigue damage."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from nnrel.companions.figures import Figures, number, numbers, words
from nnrel.companions.records import LeftOut
from nnrel.core.errors import InputError
from nnrel.core.result import Result


@dataclass(frozen=True)
class Level:
    cycles: float
    cycles_to_failure: float
    damage: float


@dataclass(frozen=True, eq=False)
class Damage(Result):
    """`repeats_to_failure` is 1/D: how many times the whole loading can be borne."""

    command: ClassVar[str] = "markov_miner"
    damage: float
    failed: bool
    repeats_to_failure: float
    levels: list[Level]
    left_out: list[LeftOut]


def miner(cycles: Figures, to_failure: Figures) -> Damage:
    """D = Σ cycles / cycles to failure, with failure at D = 1. A level that does no damage lasts `inf`.

    >>> miner([1e5, 2e4], [1e6, 5e4]).damage
    0.5
    """
    applied = numbers(cycles, "a number of cycles").tolist()
    limits = [number(n, "the cycles to failure", positive=True, unlimited=True) for n in words(to_failure)]
    if len(applied) != len(limits):
        cause = f"there are {len(applied)} number(s) of cycles and {len(limits)} of cycles to failure"
        raise InputError(cause, "Give one of each for every stress level, without thousands separators.")
    levels = [Level(n, limit, n / limit) for n, limit in zip(applied, limits, strict=True)]
    if max(level.damage for level in levels) > 1e100:
        raise InputError("the damage is too large to be meant", "Check the numbers of cycles.")
    damage = math.fsum(level.damage for level in levels)
    return Damage(damage, damage >= 1 - 1e-12, 1 / damage if damage else math.inf, levels, [])
