"""What sampling and the search for cut sets ask of an object."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from nnrel.core.arrays import Bools, Ints
from nnrel.core.orders import bisect, midway_from_pass, ranks
from nnrel.rare_events.cuts import CutSets
from nnrel.rules.rule import Rule

LEAST_EFFORT = 50
MOST_REMEMBERED = 1_000_000


def seconds_for(seconds_per_verdict: float, size: int) -> float:
    """The cost of a verdict, with that of drawing and weighing its state."""
    return seconds_per_verdict + 2e-6 + 2e-8 * size


def effort_for(seconds_per_verdict: float, size: int) -> int:
    """The verdicts for one stage of the work: a second's worth, and more where so few would be useless."""
    seconds = seconds_for(seconds_per_verdict, size)
    return int(max(1 / seconds, min(3000, 30 / seconds), LEAST_EFFORT))


class DamageJudge(ABC):
    """Says which damage stops an object. It remembers its verdicts.

    Only where `monotone` is set may a verdict be inferred from another. `effort` is the number of verdicts
    that a stage of the work may ask for. A neural object has several `models`, whose verdicts can differ.
    They are `heterogeneous` if they follow no common rule, so that an interval must allow for their spread.

    An object with random values is `varied`: the number of a model then also names a draw of those values,
    and 0 stands for their means. The search for cut sets ends once `allowance` verdicts are spent.
    """

    heterogeneous = varied = False
    allowance = 1 << 62

    def __init__(self, size: int, monotone: bool, effort: int, models: int = 1) -> None:
        self.size, self.monotone, self.effort, self.models = size, monotone, effort, models
        self.verdicts = 0
        self.recovers = not monotone
        """Whether the object itself, and not only a model of it, can be helped by a failure."""
        self._known: dict[bytes, bool] = {}

    @property
    def left(self) -> int:
        """What is left of the allowance."""
        return max(self.allowance - self.verdicts, 0)

    @property
    def uniform(self) -> bool:
        """Whether a state of damage has one verdict only."""
        return self.models == 1 and not self.varied

    def in_turn(self, first: int, count: int) -> Ints:
        """The models for so many draws, which take turns."""
        numbers = first + np.arange(count)
        return numbers + 1 if self.varied else numbers % self.models

    def expect(self, verdicts: int, work: str) -> None:
        """Be told that this work starts, and that it ends after about so many verdicts at the latest."""
        return

    @abstractmethod
    def _fails(self, states: Bools, models: Ints) -> Bools: ...

    @abstractmethod
    def _shrink(self, orders: Ints, lengths: Ints, most: int) -> tuple[Bools, Ints]:
        """The function `shrink`, by the first model."""

    def fails(
        self, states: Bools, cuts: CutSets | None = None, models: Ints | None = None, remember: bool = True
    ) -> Bools:
        """For `states[row, element]`, by the first model unless `models[row]` names another."""
        infers = self.monotone and (models is None or not self.varied)
        fails = cuts.within(states) > 0 if cuts and infers else np.zeros(len(states), bool)
        rows = np.flatnonzero(~fails)
        models = np.zeros(len(states), int) if models is None else models
        if len(rows) and not (remember and (len(self._known) < MOST_REMEMBERED or not self.monotone)):
            fails[rows] = self._fails(states[rows], models[rows])
            self.verdicts += len(rows)
            return fails
        keys = keys_of(states[rows], models[rows])
        if fresh := {
            key: row for key, row in zip(keys, rows.tolist(), strict=True) if key not in self._known
        }:
            asked = list(fresh.values())
            self._known.update(zip(fresh, self._fails(states[asked], models[asked]).tolist(), strict=True))
            self.verdicts += len(asked)
        fails[rows] = [self._known[key] for key in keys]
        return fails

    def shrink(self, orders: Ints, lengths: Ints) -> Bools:
        """The cut sets that `shrink` finds."""
        most = min(max(self.effort // 8, 48), 800)
        rows = max(self.left // min(most, 2 * self.size), 1)
        cuts, verdicts = self._shrink(orders[:rows], lengths[:rows], most)
        self.verdicts += int(verdicts.sum())
        return cuts[cuts.any(axis=1)]


class JudgedRule(Rule):
    """A judge in the place of a rule, for a method that can use the verdicts which it already has."""

    def __init__(self, judge: DamageJudge) -> None:
        self.judge, self.monotone = judge, judge.monotone

    def operable(self, failed: Bools) -> Bools:
        return ~self.judge.fails(failed, remember=self.judge.size <= 18)


def key_array(states: Bools, models: Ints) -> np.ndarray:
    """Each state with its model, as one string of bytes."""
    packed = np.column_stack([np.packbits(states, axis=1), models.astype(np.uint32)[:, None].view(np.uint8)])
    return np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()


def keys_of(states: Bools, models: Ints) -> list[bytes]:
    return key_array(states, models).tolist()


def shrink(fails: Callable[[Bools], Bools], orders: Ints, lengths: Ints, most: int) -> tuple[Bools, Ints]:
    """A cut set within each fatal damage `orders[row, :lengths[row]]`, and how many verdicts it took.

    Bisection finds where the order stops the object. Then elements come back, the last first and in runs
    that grow while the object stays down. Every set that is kept was seen to fail, so this needs no
    monotony. A row is empty if `most` verdicts do not suffice.
    """
    rank, verdicts = ranks(orders), np.zeros(len(orders), int)

    def holds(rows: Ints, n: Ints) -> Bools:
        verdicts[rows] += 1
        return ~fails(rank[rows] < n[:, None])

    high = bisect(holds, np.ones(len(orders), int), lengths, midway_from_pass)
    cuts, untried, run = rank < high[:, None], high - 1, np.maximum(high // 4, 1)
    while (rows := np.flatnonzero((untried > 0) & (verdicts < most))).size:
        step = np.minimum(run[rows], untried[rows])
        rest = untried[rows] - step
        fewer = cuts[rows] & ((rank[rows] < rest[:, None]) | (rank[rows] >= untried[rows, None]))
        stops = fails(fewer)
        cuts[rows[stops]] = fewer[stops]
        untried[rows] = np.where(stops | (step == 1), rest, untried[rows])
        run[rows] = np.where(stops, step + (step + 1) // 2, np.maximum(step // 2, 1))
        verdicts[rows] += 1
    cuts[untried > 0] = False
    return cuts, verdicts
