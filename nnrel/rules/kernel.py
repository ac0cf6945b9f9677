"""Loops that run as plain Python while the work is tiny, and compiled once it is not."""

import sys
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from nnrel.core.arrays import Ints

INTERPRETED_WORK = 20_000
"""Python makes this many visits to an arc in less time than numba takes to start."""

Groups = tuple[Ints, Ints]  # (offsets, members): group g is members[offsets[g]:offsets[g + 1]]


def groups(keys: Ints, count: int) -> Groups:
    members = np.argsort(keys, kind="stable")
    return np.searchsorted(keys[members], np.arange(count + 1)), members


class Kernel:
    """A decorator. `kernel.for_work(visits)` is the function in whichever form will finish sooner."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.interpreted = function
        self._visits = 0

    @cached_property
    def compiled(self) -> Callable[..., Any]:
        from nnrel.core.compiled import compiled

        return compiled()(self.interpreted)

    def for_work(self, visits: int) -> Callable[..., Any]:
        self._visits += visits
        tiny = self._visits <= INTERPRETED_WORK and "numba" not in sys.modules
        return self.interpreted if tiny else self.compiled
