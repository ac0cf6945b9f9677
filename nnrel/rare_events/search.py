"""The search for the minimal cut sets of any object, through its verdicts alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.orders import ranks
from nnrel.counting.chances import Chances, Cut, log
from nnrel.counting.enumeration import coded_states
from nnrel.rare_events.cuts import CutSets, blocks, cuts_of, states_of
from nnrel.rare_events.judge import DamageJudge
from nnrel.rare_events.listing import of_size

LARGEST_LISTED = 24
MOST_SUBSETS = 256
TRIES = 10
ELITE = 24


@dataclass(frozen=True)
class Findings:
    """The likeliest cut sets, of which the first `certain` are known to have no likelier rival.

    `counts` are by size from 1, for the complete sizes. `total` is None unless those are all.
    """

    likeliest: list[Cut]
    certain: int
    counts: list[int]
    total: int | None


class Search:
    """`cuts` grows as it goes. It holds every minimal cut set of up to `complete` elements."""

    def __init__(self, judge: DamageJudge, chances: Chances, generator: np.random.Generator) -> None:
        self.judge, self.chances, self.generator = judge, chances, generator
        self.cuts = CutSets(judge.size)
        self.complete = 0
        self._listed = False
        self._spent_listing = 0

    @cached_property
    def fails_intact(self) -> bool:
        return bool(self.judge.fails(np.zeros((1, self.judge.size), bool))[0])

    @property
    def exhausted(self) -> bool:
        """Whether every minimal cut set is known."""
        return self.complete >= self.judge.size or self.fails_intact

    def log_chances(self) -> Floats:
        return self.cuts.log_chances(self.chances)

    def list_small(self, largest: int = LARGEST_LISTED) -> None:
        """List size after size while that is affordable. The smallest cut sets are worth four times more."""
        judge = self.judge
        while not self._listed and not self.exhausted and self.complete < largest:
            budget = judge.effort * (1 if self.cuts else 4) + judge.effort // 2 - self._spent_listing
            budget, began = min(budget, judge.left * 2 // 3), judge.verdicts
            listed = of_size(judge, self.cuts, self.complete + 1, self.chances.mean, budget)
            self._spent_listing += judge.verdicts - began
            if not listed.complete:
                self._listed = True
                return
            self.cuts += listed.cuts
            self.complete = judge.size if listed.last else self.complete + 1

    def _keys(self, count: int) -> Floats:
        """Times of failure. At a noise of 1, a set is down by a given time with a power of its chance.

        A quarter of the orders put first the elements that few known sets hold: a part of the object that
        can fail by itself may hide behind another that has far more cut sets. Another quarter put first
        those that the likeliest sets share, which leads from large sets to smaller ones.
        """
        rarity = np.log(np.maximum(-log(self.chances.mean), 1e-9))
        noise = self.generator.choice([0.3, 1.0], (count, 1))
        best = CutSets(self.judge.size, self._likeliest(ELITE))
        pulls = np.array([0 * rarity, 2 * np.log1p(self.cuts.mentions), -2 * np.log1p(best.mentions)])
        pull = pulls[self.generator.choice(3, count, p=[0.5, 0.25, 0.25])]
        return rarity + pull + noise * self.generator.gumbel(size=pull.shape)

    def _shrink(self, orders: Ints, lengths: Ints) -> list[Cut]:
        if not len(orders) or not self.judge.left:
            return []
        found = self.judge.shrink(orders, lengths)
        before, self.cuts = len(self.cuts), self.cuts + cuts_of(found)
        return self.cuts.cuts[before:]

    def probe(self, heads: Sequence[Cut]) -> list[Cut]:
        """The new cut sets in random orders that start with each of `heads` and avoid the known ones.

        An order that is survived costs one verdict. Of those that are not, one in `TRIES` is followed up.
        """
        fresh, heads = [], heads[: self.judge.left // 2]
        for rows in blocks(len(heads) * (not self.exhausted), 4 * self.judge.size):
            keys = self._keys(len(heads[rows])) - 1e3 * states_of(heads[rows], self.judge.size)
            orders, lengths = self.cuts.avoided(np.argsort(keys, axis=1))
            wanted, chosen = len(orders) // TRIES + 1, np.zeros(0, int)
            for part in np.split(np.arange(len(orders)), [2 * wanted]):
                if len(chosen) < wanted:
                    chosen = np.append(
                        chosen, part[self.judge.fails(ranks(orders[part]) < lengths[part, None])]
                    )
            fresh += self._shrink(orders[chosen[:wanted]], lengths[chosen[:wanted]])
        return fresh

    def near(self, cut: Cut, keep: int = -1) -> Cut:
        """The set less one or two random members, other than `keep`."""
        others = [element for element in cut if element != keep]
        *shares, both = self.generator.random(3 if others else 1).tolist()
        dropped = [others[int(share * len(others))] for share in shares[: 1 + (both < 0.3)]]
        return tuple([element for element in cut if element not in dropped])

    def explore(self, count: int) -> list[Cut]:
        """Look for up to `count` cut sets: half from nothing, and half from near the likelier ones."""
        count = 2 * (count * TRIES // 2)
        heads: list[Cut] = [()] * count
        if self.cuts:
            logs = np.maximum(self.log_chances(), -1e9)
            shares = np.exp((logs - logs.max()) / 2)
            chosen = self.generator.choice(len(shares), count // 2, p=shares / shares.sum())
            heads[::2] = [self.near(self.cuts.cuts[cut]) for cut in chosen]
        return self.probe(heads)

    def explain(self, states: Bools) -> list[Cut]:
        """The new cut sets within failed states."""
        if self.exhausted or not self.judge.left:
            return []
        states = states[self.judge.fails(states)]  # by the first model too
        return self._shrink(np.argsort(self._keys(len(states)) - 1e3 * states, axis=1), states.sum(axis=1))

    def list_likeliest(self, count: int) -> float:
        """Find every rival of up to `count` of the likeliest. None is missing above the log returned."""
        if self.exhausted:
            return -np.inf
        if self.chances.dependent or not self.cuts:
            return np.inf
        judge = self.judge
        limit = judge.verdicts + min(judge.effort, judge.left // 2)
        floor = float(np.sort(log(self.chances.mean))[::-1][: self.complete + 1].sum())
        for place in sorted({1, min(5, count), count} - {0}):
            logs = np.sort(self.log_chances())[::-1]
            goal = max(logs[min(place, len(logs)) - 1], -1e4) + 1e-9
            for size in range(self.complete + 1, LARGEST_LISTED + 1):
                listed = of_size(judge, self.cuts, size, self.chances.mean, limit - judge.verdicts, goal)
                self.cuts += listed.cuts
                if listed.last or not listed.complete:
                    break
            if size == LARGEST_LISTED or not listed.complete:
                break
            floor = min(floor, goal)
        return floor

    def _smaller(self, cut: Cut) -> list[Cut]:
        """Failed subsets of a set, which shrinking can miss if the object is not monotone."""
        if 2 ** len(cut) <= MOST_SUBSETS:
            states = coded_states(np.arange(2 ** len(cut) - 1), list(cut), np.zeros(self.judge.size, bool))
            states = states[states.sum(axis=1) > self.complete]
        else:
            states = states_of([cut[:place] + cut[place + 1 :] for place in range(len(cut))], self.judge.size)
        return cuts_of(states[self.judge.fails(states)])

    def _smaller_than_likeliest(self, count: int) -> list[Cut]:
        """Sets that the allowance leaves unchecked are dropped, since they may not be minimal."""
        smaller: list[Cut] = []
        limit = self.judge.allowance + self.judge.allowance // 2
        for place, cut in enumerate(likeliest := self._likeliest(count)):
            if self.judge.verdicts > limit and not self.exhausted:
                listed = [cut for cut in self.cuts.cuts if len(cut) <= self.complete + 1]
                self.cuts = CutSets(self.judge.size, [*listed, *likeliest[:place], *smaller]).minimal()
                return []
            smaller += self._smaller(cut)
        return smaller

    def _likeliest(self, count: int) -> list[Cut]:
        logs = self.log_chances()
        order = np.lexsort((self.cuts.sizes, -logs.round(9)))[:count]
        return [self.cuts.cuts[cut] for cut in order if logs[cut] > -np.inf]

    def gather(self, count: int) -> Findings:
        """The findings of a search that no sampling goes with."""
        self.list_small()
        for _ in range(3):
            self.explore(int(np.clip(self.judge.effort // 200, 2, 64)))
        return self.findings(count)

    def findings(self, count: int) -> Findings:
        if self.fails_intact:
            return Findings([()] if count else [], min(count, 1), [], 1)
        floor = self.list_likeliest(count)
        while not self.judge.monotone:
            self.cuts = self.cuts.minimal()
            if not (smaller := self._smaller_than_likeliest(count)):
                break
            self.cuts += smaller
        likeliest = self._likeliest(count)
        certain = int((CutSets(self.judge.size, likeliest).log_chances(self.chances) >= floor - 2e-9).sum())
        last = int(self.cuts.sizes.max(initial=0)) if self.exhausted else self.complete
        counts = np.bincount(self.cuts.sizes, minlength=last + 1)[1 : last + 1].tolist()
        return Findings(likeliest, certain, counts, len(self.cuts) if self.exhausted else None)
