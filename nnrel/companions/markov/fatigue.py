"""The Palmgren–Miner sum of fatigue damage."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from nnrel.companions.columns import Columns, File, LeftOut
from nnrel.companions.figures import number, numbers, words
from nnrel.errors import InputError
from nnrel.files import TableOptions
from nnrel.files.layout import NO_DATA
from nnrel.result import Result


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


def miner(cycles: Any, to_failure: Any) -> Damage:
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


def miner_table(file: File, *, cycles: str, to_failure: str, options: TableOptions | None = None) -> Damage:
    """`miner` for two columns of a table."""
    columns = Columns(file, options, (cycles, to_failure))
    applied, limits = columns.numbers(cycles), columns.numbers(to_failure, unlimited=True)
    for row in np.flatnonzero(limits == 0):
        raise columns.error(row, f"{to_failure} cannot be 0", "Write a positive number, or inf.")
    for line, reason in (*columns.dropped, *columns.table.left_out):
        if reason not in NO_DATA:
            remedy = "Correct the row: without it the damage would be understated."
            raise InputError(f"the row cannot be used: {reason}", remedy, file=file, line=line)
    return replace(miner(applied, limits), left_out=columns.left_out())
