"""The worst order of failures that can be found."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from nnrel.core.arrays import Bools, Ints
from nnrel.core.errors import InputError
from nnrel.core.verdicts import Outcomes
from nnrel.damage.strategy import RandomDamage, Target, WorstCut
from nnrel.rare_events.cuts import CutSets
from nnrel.rare_events.judge import DamageJudge, shrink
from nnrel.rare_events.listing import of_size

RANDOM_STARTS = 32
MOST_RIVALS = 20_000
"""The states that may be spent on a costlier cut set, once a smallest one is known."""


class _Search(DamageJudge):
    """Its states and orders are over the `candidates`, while the `failed` elements stay down."""

    def __init__(self, target: Target, failed: Sequence[int], candidates: Ints) -> None:
        super().__init__(len(candidates), target.rule is not None and target.rule.monotone, target.effort)
        self.target, self.failed, self.candidates = target, np.array(failed, np.int64), candidates

    def outcomes(self, states: Sequence[Sequence[int] | Ints]) -> Outcomes:
        lost = (self.candidates[np.asarray(state, np.int64)] for state in states)
        return self.target.outcomes([np.concatenate([self.failed, each]) for each in lost])

    def _stops(self, states: Bools) -> Bools:
        return ~self.outcomes(list(map(np.flatnonzero, states))).operable

    def _fails(self, states: Bools, models: Ints) -> Bools:
        return self._stops(states) if len(states) else np.zeros(0, bool)

    def _shrink(self, orders: Ints, lengths: Ints, most: int) -> tuple[Bools, Ints]:
        return shrink(self._stops, orders, lengths, most)

    def greedy(self, down: Sequence[int], among: Sequence[int], until_stopped: bool = False) -> list[int]:
        """The elements `among`, each the one whose loss then costs most.

        Where trying them all at every step is too much, a step tries those that cost most when last tried.
        """
        order, rest, left = list(down), np.array(among, np.int64), self.effort
        while len(rest) and left > 0:
            tried = rest[: len(rest) if left == self.effort else max(left // len(rest) * 2, 8)]
            found = self.outcomes([[*order, element] for element in tried])
            ranked, left = np.argsort(found.performance.round(9), kind="stable"), left - len(tried)
            order.append(int(tried[ranked[0]]))
            harmless = found.performance[ranked[1:]] >= found.performance.max()
            rest = np.concatenate(
                [tried[ranked[1:]][~harmless], rest[len(tried) :], tried[ranked[1:]][harmless]]
            )
            if not found.operable[ranked[0]] and (
                until_stopped or (self.monotone and not found.performance.min())
            ):
                break
        return [*order[len(down) :], *rest.tolist()]

    def _by_shrinking(self, generator: np.random.Generator) -> list[list[int]]:
        """Cut sets from within the greedy order and some random ones."""
        starts = int(np.clip(self.effort // (4 * self.size), 0, RANDOM_STARTS))
        greedy = self.greedy([], range(self.size), until_stopped=True)
        orders = np.array([greedy, *(generator.permutation(self.size) for _ in range(starts))])
        lengths = np.zeros(len(orders), np.int64)
        for length in np.minimum(2 ** np.arange(self.size.bit_length() + 1), self.size):
            if len(rows := np.flatnonzero(lengths == 0)):
                lengths[rows[~self.outcomes(list(orders[rows, :length])).operable]] = length
        cuts, _ = self._shrink(orders[lengths > 0], lengths[lengths > 0], self.effort)
        return [np.flatnonzero(cut).tolist() for cut in cuts if cut.any()]

    def smallest_cut(self, generator: np.random.Generator) -> tuple[list[int] | None, bool]:
        """The costliest of the smallest cut sets that are found, and whether there is no smaller one."""
        if not self.outcomes([[]]).operable[0]:
            return [], True
        cuts, proven = self._by_shrinking(generator), True
        least = min(map(len, cuts), default=self.size + 1)
        for size in range(1, least + bool(cuts)):
            listed = of_size(self, CutSets(self.size), size, np.ones(self.size), self.effort - self.verdicts)
            if listed.cuts or not listed.complete:
                cuts, proven = cuts + list(map(list, listed.cuts)), bool(listed.cuts) or size == least
                break
        least = min(map(len, cuts), default=0)
        cuts = [cut for cut in cuts if len(cut) == least]
        return (self._costliest(cuts) if cuts else None), proven

    def _costliest(self, states: Sequence[list[int]]) -> list[int]:
        """A cut set, if any of them is one."""
        found = self.outcomes(states)
        return states[np.lexsort((found.performance.round(9), found.operable))[0]]

    def as_small(self, cut: list[int]) -> list[int]:
        """The start of the greedy order, where that is a cut set of the same size and leaves less."""
        if not cut or self.size * len(cut) > min(self.effort, MOST_RIVALS):
            return cut
        return self._costliest([cut, self.greedy([], range(self.size), until_stopped=True)[: len(cut)]])


class WorstDamage(RandomDamage):
    """It has no order until it is `aimed`. What the search leaves out then follows at random."""

    words = (
        "All trials take one order: the smallest cut set that was found, its costliest element first, and "
        "then at each step the loss that costs most. Another order may do worse, so its performance bounds "
        "the true worst from above."
    )

    def aimed(self, target: Target, whole: bool = False) -> Self:
        everything = np.arange(self.size) if target.suspects is None else target.suspects
        candidates = everything[~np.isin(everything, self.failed)]
        search, sure = _Search(target, self.failed, candidates), None
        if target.rule is not None:
            sure = target.rule.smallest_cut(np.isin(np.arange(self.size), self.failed))
        if sure is None:
            cut, proven = search.smallest_cut(np.random.default_rng(self.seed))
        else:
            cut, proven = search.as_small(np.searchsorted(candidates, sure).tolist()), True
        head = search.greedy([], cut or [])
        rest = np.setdiff1d(np.arange(len(candidates)), head).tolist()
        aimed = copy.copy(self)
        aimed.head = tuple(
            candidates[head + (search.greedy(head, rest) if whole or cut is None else rest)].tolist()
        )
        ids = None if cut is None else [self.obj.ids[element] for element in candidates[head]]
        proven &= target.suspects is None or (ids is not None and len(ids) <= 1)
        aimed.cut = WorstCut(ids, proven, at_means=self.obj.scatter is not None)
        return aimed

    def orders(self, trials: Ints) -> Ints:
        if self.cut is None:
            raise InputError("this command does not search for the worst order", "Use `run --order worst`.")
        return super().orders(trials)
