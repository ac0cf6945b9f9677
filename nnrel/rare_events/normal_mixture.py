"""Importance sampling over standard normal variables and the elements that are down."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.counting.chances import log, log_sum, shares_of

PLAIN_SHARE = 0.03
"""At least this share of the draws is plain, so that no weight is above its inverse."""

WIDE_SHARE = 0.05
"""This share is spread wide about the means, with more elements down, to meet modes that are not known."""

MOST_POINTS = 1500


class States(NamedTuple):
    normals: Floats  # [state, variable]
    down: Bools  # [state, element]

    def part(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(self.normals[rows], self.down[rows])


class Points(NamedTuple):
    """Design points: the likeliest values at which each mode fails, once the elements `down` have."""

    normals: Floats  # [point, variable]
    down: Bools  # [point, element]
    beta: Floats  # the distance from the origin; negative if the origin fails, and infinite if nothing does
    mode: Ints

    @classmethod
    def none(cls, variables: int, elements: int) -> Self:
        return cls(
            np.zeros((0, variables)), np.zeros((0, elements), bool), np.zeros(0), np.zeros(0, np.int64)
        )

    def part(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(self.normals[rows], self.down[rows], self.beta[rows], self.mode[rows])

    def joined(self, *others: "Points") -> Self:
        return type(self)(*(np.concatenate(columns) for columns in zip(self, *others, strict=True)))

    def log_chances(self, chances: Floats) -> Floats:
        """The first-order chance of each, given the elements' chances of being down."""
        return log_ndtr(-self.beta) + self.down @ log(chances)

    def likeliest(self, chances: Floats, most: int = MOST_POINTS, neglected: float = 0.0) -> Self:
        """The likeliest first, less a tail that holds the `neglected` share of their summed chances."""
        logs = self.log_chances(chances)
        order = np.argsort(-logs, kind="stable")[: min(most, int(np.isfinite(logs).sum()))]
        tail = np.cumsum(np.exp(logs[order] - log_sum(logs))[::-1])[::-1]
        return self.part(order[tail >= neglected])


def raised(chances: Floats, expected: float) -> Floats:
    """Chances under which about `expected` more of the uncertain elements are down."""
    uncertain = (chances > 0) & (chances < 1)
    extra = min(expected / max(uncertain.sum(), 1), 0.4)
    return np.where(uncertain, chances + (1 - chances) * extra, chances)


@dataclass(frozen=True, eq=False)
class NormalMixture:
    """Each part draws normals about its centre with its spread, and elements with its own chances.

    The first part is the true law, in which elements are down with the chances `chances[0]`. So a weighted
    mean over the draws is unbiased wherever the other parts lie.
    """

    centres: Floats  # [part, variable]
    spreads: Floats
    chances: Floats  # [part, element]
    shares: Floats
    fixed: int = 1
    """So many parts at the head are the defence, and never move."""

    @classmethod
    def plain(cls, variables: int, chances: Floats) -> Self:
        return cls(np.zeros((1, variables)), np.ones(1), chances[None], np.ones(1))

    @classmethod
    def about(cls, points: Points, chances: Floats) -> Self:
        """Unit normals at the points, by their chances, beside the plain and the wide draws."""
        count, variables = points.normals.shape
        reach = float(np.clip(points.beta[0], 2, 10)) if count else 5.0
        wide = [math.sqrt(1 + (scale * reach) ** 2 / max(variables, 1)) for scale in (0.7, 1.2, 0)]
        defence = np.array([PLAIN_SHARE, *[WIDE_SHARE / 3] * 3])
        logs = 0.8 * points.log_chances(chances)  # flatter than the chances, which are only estimates
        shares = np.append(defence, (1 - defence.sum()) * shares_of(logs))
        aimed = np.where(points.down, 1.0, chances)
        return cls(
            np.vstack([np.zeros((4, variables)), points.normals]),
            np.array([1, *wide, *[1] * count]),
            np.vstack([chances, raised(chances, 1), chances, raised(chances, 3), aimed]),
            shares / shares.sum(),
            fixed=4,
        )

    @cached_property
    def _uncertain(self) -> Ints:
        return np.flatnonzero((self.chances[0] > 0) & (self.chances[0] < 1))

    def draw(self, generator: np.random.Generator, count: int) -> States:
        parts = generator.choice(len(self.shares), count, p=self.shares)
        normals = generator.standard_normal((count, self.centres.shape[1]))
        normals *= self.spreads[parts, None]
        normals += self.centres[parts]
        down, some = np.tile(self.chances[0] == 1, (count, 1)), self._uncertain
        down[:, some] = generator.random((count, len(some))) < self.chances[parts[:, None], some]
        return States(normals, down)

    @cached_property
    def _log_ratio(self) -> tuple[Floats, Floats, Floats, Floats]:
        """A part's log density over the true one is linear in the normals, their square and the damage."""
        chances, sharpness = self.chances[:, self._uncertain], self.spreads**-2.0
        if_down, if_up = (log(each) - log(each[0]) for each in (chances, 1 - chances))
        constant = log(self.shares) + if_up.sum(axis=1) - self.centres.shape[1] * np.log(self.spreads)
        constant -= sharpness * (self.centres**2).sum(axis=1) / 2
        return self.centres.T * sharpness, (1 - sharpness) / 2, (if_down - if_up).T, constant

    def _log_parts(self, states: States) -> Floats:
        linear, square, damage, constant = self._log_ratio
        logs = states.normals @ linear + constant
        logs[:, : self.fixed] += (states.normals**2).sum(axis=1, keepdims=True) * square[: self.fixed]
        if len(self._uncertain):
            logs += states.down[:, self._uncertain].astype(float) @ damage
        return logs

    def log_weights(self, states: States) -> Floats:
        """The true density of each state over the mixture's."""
        return -log_sum(self._log_parts(states))

    def also_across(self, direction: Floats, share: float) -> Self:
        """With one broad part that spans the aimed ones, for modes like theirs that are too many to list.

        It lies in the unit `direction`, as far out as they do on average.
        """
        aimed, shares = self.centres[self.fixed :], self.shares[self.fixed :]
        centre = direction * np.average(aimed @ direction, weights=shares)
        spread = math.sqrt(1 + np.average(((aimed - centre) ** 2).mean(axis=1), weights=shares))
        return type(self)(
            np.insert(self.centres, self.fixed, centre, axis=0),
            np.insert(self.spreads, self.fixed, spread),
            np.insert(self.chances, self.fixed, self.chances[0], axis=0),
            np.concatenate([self.shares[: self.fixed], [share * shares.sum()], (1 - share) * shares]),
            self.fixed + 1,
        )

    def also_at(self, states: States) -> Self:
        """With further parts at failures that it seldom draws. Each keeps only what sets its state apart."""
        if not len(states.down) or len(self.shares) == self.fixed:
            return self
        nearest = self.centres[self.fixed + self._log_parts(states)[:, self.fixed :].argmax(axis=1)]
        apart = (states.normals - nearest) ** 2 > 2 * math.log(nearest.shape[1] + 1) - 3
        count, share = len(nearest), min(0.03 * len(nearest), 0.2)
        free = self.shares[self.fixed :]
        return replace(
            self,
            centres=np.vstack([self.centres, np.where(apart, states.normals, nearest)]),
            spreads=np.append(self.spreads, np.ones(count)),
            chances=np.vstack([self.chances, np.where(states.down, 1.0, self.chances[0])]),
            shares=np.concatenate(
                [self.shares[: self.fixed], (1 - share) * free, np.full(count, share * free.sum() / count)]
            ),
        )

    def fitted(self, failing: States, moves: bool) -> Self:
        """One step of expectation-maximisation towards those of its own draws that failed.

        The shares change, and if the mixture `moves`, so do centres and chances, as far as the draws show.
        """
        logs = self._log_parts(failing)
        if not len(logs) or len(self.shares) == self.fixed:
            return self
        weights, logs = _tempered(-log_sum(logs)), logs[:, self.fixed :]
        mass = weights[:, None] * shares_of(logs)  # [state, part]
        total, free = mass.sum(axis=0), self.shares[self.fixed :]
        # Among many parts each has few draws, and what they show is mostly noise, unless it is a large rise.
        shown, expected = free.sum() * total / total.sum(), len(weights) * free / free.sum()
        trust = np.where(shown > 4 * free, 1, expected / (expected + 10))
        changed = free + 0.6 * trust * (shown - free)
        shares = np.append(self.shares[: self.fixed], changed * free.sum() / changed.sum())
        if not moves:
            return replace(self, shares=shares)
        mass /= np.maximum(total, 1e-300)
        # A part that is near few draws learns little from them.
        worth = np.minimum(1 / np.maximum((mass**2).sum(axis=0), 1e-300), total / weights.mean())[:, None]
        centres, chances = self.centres.copy(), self.chances.copy()
        step = mass.T @ failing.normals - centres[self.fixed :]
        noise = np.minimum(step.shape[1] / np.maximum(worth * (step**2).sum(axis=1)[:, None], 1e-300), 1)
        clear = worth * step**2 > 2 * math.log(step.shape[1] + 1) + 2
        centres[self.fixed :] += trust[:, None] * step * np.where(clear, 1, 1 - noise) * worth / (worth + 3)
        some, old = self._uncertain, self.chances[self.fixed :, self._uncertain]
        seen = mass.T @ failing.down[:, some]
        chances[self.fixed :, some] = old + (seen - old) * np.minimum(worth / (worth + 30), 0.8)
        return replace(self, centres=centres, chances=chances, shares=shares)


def _tempered(log_weights: Floats) -> Floats:
    """The weights, raised to the highest power up to 1 at which a few of them do not outweigh the rest."""
    for power in 0.75 ** np.arange(20):
        weights = np.exp(power * (log_weights - log_weights.max()))
        if weights.sum() ** 2 / (weights**2).sum() >= len(weights) / 10:
            break
    return weights
