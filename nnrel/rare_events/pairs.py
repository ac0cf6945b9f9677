"""What each element's failure adds to the chance of failure, from draws with it down and with it working."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.counting.chances import Cut, log_sum, shares_of
from nnrel.counting.enumeration import coded_states
from nnrel.rare_events.cuts import CELLS, blocks, states_of
from nnrel.rare_events.influence import Influence
from nnrel.rare_events.means import NONE_SEEN
from nnrel.rare_events.mixture import FORCED, PLAIN, Mixture, families
from nnrel.rare_events.sampler import Sampler
from nnrel.rare_events.search import TRIES
from nnrel.rare_events.tally import FEW_FAILURES, Tally

MOST_CUTS, MOST_OWN_CUTS = 1000, 5000
FEW_CUTS, MOST_FAMILIES = 16, 24
LEAST_ROUNDS, MOST_ROUNDS = 3, 8

MOST_IMPORTANT, WIDE = 12, 0.16
REFINEMENTS, GROWTH = 2, 4
"""So many elements get more draws, so often and by this factor, while their intervals are that wide."""

NEGLIGIBLE = 0.01
"""New cut sets that add this share to those through an element are taken to stand for no further ones."""

MOST_UNSEEN = 30
"""The unknown cut sets are taken to be at most so many times as likely as those of the last round."""


class _Pairs(NamedTuple):
    """Draws with one element down, whether they fail, and whether they do with that element restored."""

    element: int
    mixture: Mixture
    states: Bools
    models: Ints
    down: Bools
    up: Bools


class PairedDraws:
    """For each element, `draws` states of the others, judged with it down and with it working.

    The draws for an element aim at the cut sets through it. Those that the last round of the search added
    stand for the ones that are still unknown, and its upper limit allows for their like.
    """

    def __init__(self, sampler: Sampler, draws: int) -> None:
        self.sampler, self.judge, self.search, self.draws = sampler, sampler.judge, sampler.search, draws
        self.generator = sampler.generator
        self._fresh = np.full(self.judge.size, np.iinfo(int).max)
        """For each element, the number of the first cut set of the last round that was run for it."""
        self._deciding: dict[int, Bools] = {}

    def _through(self, element: int, logs: Floats) -> tuple[Ints, Floats]:
        """The numbers of the cut sets through the element, and the logs of their chances once it is down."""
        own = self.search.cuts.through(element)
        if (q := self.sampler.chances.mean[element]) > 0:
            return own, logs[own] - math.log(q)
        return own, self.search.cuts.part(own).log_chances(self.sampler.chances.with_failed(element))

    def _picked(self, cuts: Ints, logs: Floats, count: int) -> list[Cut]:
        picked = self.generator.choice(cuts, count, p=shares_of(logs))
        return [self.search.cuts.cuts[cut] for cut in picked]

    def _mixture(self, element: int, logs: Floats, likeliest: Ints) -> Mixture:
        sampler, cuts = self.sampler, self.search.cuts
        own, own_logs = self._through(element, logs)
        given = sampler.chances.with_failed(element)
        chosen = np.union1d(own[np.argsort(-own_logs)[:MOST_OWN_CUTS]], likeliest)
        raised, shares = sampler.raised.copy(), sampler.shares / sampler.shares.sum() / 2
        shares[[PLAIN, FORCED]] += 0.1, 0.4
        whole = self.search.exhausted and len(own) <= MOST_OWN_CUTS
        if len(own) >= FEW_CUTS and not whole and np.isfinite(own_logs).any():
            # Unknown cut sets are mostly the parts of known ones in other combinations.
            some = states_of(self._picked(own, 0.8 * own_logs, min(400, CELLS // cuts.size)), cuts.size)
            more, weights = families(some, given.mean, min(len(own) // 4, MOST_FAMILIES))
            raised, shares = np.vstack([raised, more]), np.append(shares, 0.6 * weights)
        if (deciding := self._deciding.get(element)) is not None:
            more, weights = families(deciding, 0 * given.mean, MOST_FAMILIES // 2)
            more = np.clip(more, given.mean, np.maximum(given.mean, 0.999))
            raised, shares = np.vstack([raised, more]), np.append(shares, 0.6 * weights)
        raised[:, element] = 1
        return Mixture.of(given, cuts.part(chosen), raised, shares, favoured=element)

    def _pairs(self, elements: Ints, draws: int) -> Iterator[_Pairs]:
        judge, cuts, logs = self.judge, self.search.cuts, self.search.log_chances()
        likeliest = np.argsort(-logs)[:MOST_CUTS]
        for span in blocks(len(elements), draws * max(judge.size, 64)):
            some = elements[span]
            mixtures = [self._mixture(element, logs, likeliest) for element in some]
            states = np.vstack([mixture.draw(self.generator, draws) for mixture in mixtures])
            if judge.varied:
                models = judge.in_turn(self.sampler.drawn, len(states))
                self.sampler.drawn += len(states)
            else:
                models = np.tile(judge.in_turn(0, draws), len(some))
            restored = states.copy()
            restored[np.arange(len(states)), np.repeat(some, draws)] = False
            down, up = judge.fails(states, cuts, models), np.zeros(len(states), bool)
            asked = down | (not judge.monotone)
            up[asked] = judge.fails(restored[asked], cuts, models[asked])
            parts = (np.split(whole, len(some)) for whole in (states, models, down, up))
            yield from map(_Pairs, some.tolist(), mixtures, *parts)

    def _search_through(self, elements: Ints) -> None:
        """Look for cut sets in draws where one of these decides, and near the known ones through it."""
        search, unexplained, heads = self.search, [], []
        for pairs in self._pairs(elements, max(self.draws // 4, min(self.draws, 8))):
            critical = pairs.states[pairs.down & ~pairs.up]
            critical = critical[search.cuts.within(critical) == 0]
            heaviest = np.argsort(-pairs.mixture.log_weights(critical))
            unexplained.append(critical[heaviest[: max(self.draws // 200, 2)]])
        search.explain(np.vstack(unexplained))
        logs, turns = search.log_chances(), TRIES * int(np.clip(self.draws // 200, 1, 8))
        for element in elements.tolist():
            own, own_logs = self._through(element, logs)
            starts = (
                self._picked(own, own_logs, turns) if np.isfinite(own_logs).any() else [(element,)] * turns
            )
            heads.append([search.near(cut, element) for cut in starts])
        search.probe([head for turn in zip(*heads, strict=True) for head in turn])

    def _fresh_share(self, element: int, logs: Floats) -> float:
        own, own_logs = self._through(element, logs)
        if not np.isfinite(own_logs).any():
            return 0.0
        return float(shares_of(own_logs)[own >= self._fresh[element]].sum())

    def _search(self) -> None:
        """An element may matter only through cut sets that are too unlikely to matter to the object."""
        judge, search, elements = self.judge, self.search, np.arange(self.judge.size)
        limit = judge.verdicts + 3 * self.draws * judge.size + 2 * judge.effort
        for round in range(1, MOST_ROUNDS + 1):
            if search.exhausted or not len(elements) or judge.verdicts > limit or not judge.left:
                return
            self._fresh[elements] = len(search.cuts)
            self._search_through(elements)
            if round >= LEAST_ROUNDS:
                logs = search.log_chances()
                elements = elements[
                    [self._fresh_share(element, logs) > NEGLIGIBLE for element in elements.tolist()]
                ]

    def _unseen(self, pairs: _Pairs, logs: Floats) -> float:
        """What the draws may have missed in unknown cut sets through the element, going by the new ones."""
        own, own_logs = self._through(pairs.element, logs)
        fresh = (own >= self._fresh[pairs.element]) & np.isfinite(own_logs)
        if self.search.exhausted or not fresh.any():
            return 0.0
        # Each is weighed as if it were not known, and so could not be forced.
        mixture, total = pairs.mixture, math.exp(log_sum(own_logs[fresh]))
        states = states_of(self._picked(own[fresh], own_logs[fresh], 64), self.judge.size)
        parts = mixture.log_parts(states | (self.generator.random(states.shape) < mixture.chances.mean))
        weights = np.exp(-log_sum(np.delete(parts, FORCED, axis=1)))
        return float(np.minimum(NONE_SEEN * weights / len(pairs.states), MOST_UNSEEN * total).mean())

    def _mean(self, pairs: _Pairs, logs: Floats, counted: Bools, known: float, forced: int) -> Floats:
        tally = Tally(logs[counted], len(logs), pairs.models[counted])
        found = self.sampler.guarded_estimate(tally, pairs.mixture, known, forced)
        return np.array([found.value, found.low, found.high])

    def _added(self, pairs: _Pairs, logs: Floats, through: float, others: float) -> Floats:
        """The harm of the element's failure, less the relief. The two sums over cut sets bound them."""
        harm = self._mean(pairs, logs, pairs.down & ~pairs.up, through, 1)
        if not ((helped := pairs.up & ~pairs.down).any() or self.judge.recovers):
            return harm
        relief = self._mean(pairs, logs, helped, others, 0)
        # The relief is a part of the failures with the element working, of which the draws may have met many.
        if (effective := Tally(logs[pairs.up], len(logs)).effective) >= FEW_FAILURES > helped.sum():
            most = self._mean(pairs, logs, pairs.up, others, 0)[2]
            unseen = (NONE_SEEN + 2 * math.sqrt(helped.sum())) * most / effective
            relief[2] = min(relief[2], max(relief[0] + unseen, 3 * relief[0]))
        below, above = np.hypot(harm[1:] - harm[0], relief[:0:-1] - relief[0])
        return harm[0] - relief[0] + np.array([0, -below, above])

    def _figures(self, pairs: _Pairs, cut_logs: Floats) -> Floats:
        """`[figure, 3]`, in the order of `Influence`."""
        judge, cuts, chances, element = self.judge, self.search.cuts, self.sampler.chances, pairs.element
        logs, given = pairs.mixture.log_weights(pairs.states), pairs.mixture.chances
        own = cuts.through(element)
        others = float(np.delete(np.exp(cut_logs), own).sum())
        birnbaum, saved, remaining, raised = figures = np.zeros((4, 3))
        remaining[:] = self._mean(pairs, logs, pairs.up, others, 0)
        if judge.monotone and judge.uniform and self.search.exhausted and not len(own):
            return figures
        through = np.exp(cuts.part(own).log_joint(given)).sum()
        through += 0 if judge.monotone else others
        birnbaum[:] = self._added(pairs, logs, through, others)
        birnbaum[2] = min(birnbaum[2] + self._unseen(pairs, cut_logs), 1)
        raised[:] = self._mean(pairs, logs, pairs.down, through + others, 1)
        saved[:] = birnbaum * chances.mean[element]
        if chances.dependent and chances.mean[element]:
            # The others' failures tell of the severity, and so of this element's chance of failing.
            logs += log_sum(chances.log_joint(pairs.states)) - log_sum(given.log_joint(pairs.states))
            saved[:] = self._added(pairs, logs, through, others)
        return figures

    def _remember(self, pairs: _Pairs) -> None:
        """Keep some of the states in which the element decides, as aims for further draws."""
        deciding = pairs.states[pairs.down != pairs.up]
        if len(deciding):
            logs = 0.8 * pairs.mixture.log_weights(deciding)
            count = int(np.clip(CELLS // self.judge.size**2, 8, 400))
            rows = self.generator.choice(len(logs), count, p=shares_of(logs))
            self._deciding[pairs.element] = deciding[rows]

    def _counted(self, element: int) -> Floats:
        """`_figures`, from every state of the other elements."""
        chances, size = self.sampler.chances, self.judge.size
        codes, alone = np.arange(2 ** (size - 1)), np.arange(size) == element
        states = coded_states(codes, np.flatnonzero(~alone), alone)
        down, up = (self.judge.fails(each, self.search.cuts) for each in (states, states & ~alone))
        weights = np.exp(log_sum(chances.with_failed(element).log_joint(states)))
        birnbaum = weights @ (1.0 * down - up)
        figures = [birnbaum, birnbaum * chances.mean[element], weights @ up, weights @ down]
        return np.tile(np.array(figures)[:, None], 3)

    def _refine(self, figures: Floats, cut_logs: Floats) -> None:
        """Draw afresh, and more, for those of the most important elements whose intervals are wide.

        Where the states are fewer than those draws would be, each is tried.
        """
        judge, draws = self.judge, self.draws
        limit = judge.verdicts + min(judge.left, 2 * draws * judge.size + 4 * judge.effort)
        few = judge.uniform and not self.sampler.chances.dependent
        few = few and 2**judge.size <= min(limit - judge.verdicts, 2 * GROWTH**REFINEMENTS * draws)
        for _ in range(REFINEMENTS):
            draws *= GROWTH
            value, low, high = figures[0]
            first = np.argsort(-(value + high), kind="stable")[:MOST_IMPORTANT]
            for element in first[(high - low)[first] > WIDE * np.abs(value[first])]:
                if few:
                    figures[..., element] = self._counted(element)
                elif judge.verdicts + draws <= limit:
                    [pairs] = self._pairs(np.array([element]), draws)
                    figures[..., element] = self._figures(pairs, cut_logs)
                    self._remember(pairs)

    def influence(self) -> Influence:
        judge, search = self.judge, self.search
        judge.expect(7 * self.draws * judge.size, "The draws for each element")
        self._search()
        figures, cut_logs = np.zeros((4, 3, judge.size)), search.log_chances()
        for pairs in self._pairs(np.arange(judge.size), self.draws):
            figures[..., pairs.element] = (value, low, high), *_ = self._figures(pairs, cut_logs)
            if high - low > WIDE * abs(value):
                self._remember(pairs)
        self._refine(figures, cut_logs)
        birnbaum, saved, remaining, raised = figures
        return Influence(birnbaum, saved, remaining, raised if judge.recovers else None)
