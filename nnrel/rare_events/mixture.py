"""The distribution that rare damage is drawn from, and the weights that make up for it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nnrel.core.arrays import Bools, Floats
from nnrel.counting.chances import Chances, log, log_sum, shares_of
from nnrel.rare_events.cuts import CutSets, states_of

PLAIN, FORCED, RAISED = 0, 1, slice(2, None)
"""The parts of a mixture: the true probabilities, those with one cut set forced, and raised ones."""

MOST_RUNGS = 48


def ladder(q: Floats, lowest: float = 0.0) -> tuple[Floats, Floats]:
    """Powers from below 1 down to `lowest`, and q to each of them: `[rung, element]`.

    Neighbours are about a standard deviation apart, so that their draws overlap.
    """
    values, counts = np.unique(q, return_counts=True)
    if len(values) > 512:
        values, counts = np.quantile(q, np.linspace(0, 1, 512)), np.full(512, len(q) / 512)
    powers = np.linspace(1, max(lowest, 1e-3) ** 0.5, 400) ** 2
    angles = 2 * np.arcsin(np.sqrt(values ** powers[:, None]))
    way = np.append(0, np.cumsum(np.sqrt(np.diff(angles, axis=0) ** 2 @ counts)))
    rungs = int(np.clip(np.ceil(way[-1] / 1.2), 1, MOST_RUNGS))
    chosen = np.interp(np.arange(1, rungs + 1) / rungs * way[-1], way, powers)
    return chosen, q ** chosen[:, None]


def families(cuts: Bools, q: Floats, count: int) -> tuple[Floats, Floats]:
    """Up to `count` rows of raised probabilities that draw sets like the given ones, and their shares.

    Where cut sets are too many to find, they are mostly the same few parts in other combinations.
    """
    samples, usual = cuts.astype(float), cuts.mean(axis=0)
    raised, shares = (samples[:count] + usual) / 2, np.ones(len(samples[:count]))
    for _ in range(12):
        logs = Chances(raised, 1 - raised, shares).log_joint(samples)
        due = shares_of(logs)
        shares = due.sum(axis=0)
        raised = (due.T @ samples + usual / 2) / (shares[:, None] + 0.5)
    return raised + (1 - raised) * q, shares / shares.sum()


@dataclass(frozen=True, eq=False)
class Mixture:
    """A draw comes from one part, chosen by `shares`, and is weighted against them all.

    So the estimate is unbiased whichever cut sets are known. One is forced with the chance `exp(picks)`.
    """

    chances: Chances
    cuts: CutSets
    picks: Floats
    raised: Floats  # [part, element]
    shares: Floats

    @classmethod
    def of(
        cls, chances: Chances, cuts: CutSets, raised: Floats, shares: Floats, favoured: int = -1
    ) -> "Mixture":
        """Cut sets are picked by their probability. Those through `favoured` get at least half the picks."""
        logs, shares = cuts.log_chances(chances), shares.copy()
        if not np.isfinite(logs).any():
            cuts, logs, shares[FORCED] = CutSets(cuts.size), logs[:0], 0
        picks = logs - log_sum(logs) if cuts else logs
        if favoured >= 0 and np.isfinite(logs[own := cuts.through(favoured)]).any():
            picks[own] = np.logaddexp(picks[own], logs[own] - log_sum(logs[own]))
            picks -= np.log(2)
        return cls(chances, cuts, picks, raised, shares / shares.sum())

    @cached_property
    def _joint(self) -> Floats:
        return self.cuts.log_joint(self.chances)

    @cached_property
    def _boosts(self) -> tuple[Floats, float]:
        """How much likelier a forced draw makes a state with each cut set, and the log of its unit."""
        possible = self.picks > -np.inf
        logs = self.picks[possible] - log_sum(self._joint[possible])
        boosts = np.zeros(len(possible))
        boosts[possible] = np.exp(logs - logs.max(initial=0))
        return boosts, logs.max(initial=0)

    @cached_property
    def _raised(self) -> Chances:
        return Chances(self.raised, 1 - self.raised, np.ones(len(self.raised)))

    def draw(self, generator: np.random.Generator, count: int) -> Bools:
        chances, part = self.chances, generator.choice(len(self.shares), count, p=self.shares)
        forced, raised = np.flatnonzero(part == FORCED), np.flatnonzero(part >= RAISED.start)
        picked = (
            generator.choice(len(self.cuts), len(forced), p=np.exp(self.picks)) if len(forced) else forced
        )
        condition = np.zeros(count, int)
        if chances.dependent:
            logs = np.tile(log(chances.weights), (count, 1))
            logs[forced] = self._joint[picked]
            condition = (logs + generator.gumbel(size=logs.shape)).argmax(axis=1)
        q = chances.q[condition]
        q[raised] = self.raised[part[raised] - RAISED.start]
        states = generator.random(q.shape) < q
        states[forced] |= states_of([self.cuts.cuts[cut] for cut in picked], chances.size)
        return states

    def log_parts(self, states: Bools) -> Floats:
        """`[state, part]`: the log of the chance of drawing the state from the part, over its true chance."""
        boosts, unit = self._boosts
        with np.errstate(divide="ignore"):
            forced = np.log(self.cuts.within(states, boosts)) + unit
            raised = self._raised.log_joint(states) - log_sum(self.chances.log_joint(states))[:, None]
            return np.column_stack([np.zeros(len(states)), forced, raised]) + np.log(self.shares)

    def log_weights(self, states: Bools) -> Floats:
        return -log_sum(self.log_parts(states))
