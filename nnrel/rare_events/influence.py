"""What each element's failure adds to the chance of failure: from a diagram, or from draws."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nnrel.core.arrays import Bools, Floats
from nnrel.counting.chances import Chances, log_sum
from nnrel.rare_events.cuts import CutSets, blocks
from nnrel.rare_events.mixture import FORCED, PLAIN, Mixture
from nnrel.rare_events.sampler import Sampler
from nnrel.rare_events.search import TRIES
from nnrel.rare_events.tally import Tally

if TYPE_CHECKING:
    from nnrel.counting.diagram import Diagram

MOST_CUTS = 1000


class Influence(NamedTuple):
    """Each array is `[3, element]`: the values, the lower limits and the upper ones.

    `birnbaum` is the chance of failure with the element down, less that with it working. `saved` is what the
    chance of failure falls by if the element never fails, and `remaining` what it falls to.
    """

    birnbaum: Floats
    saved: Floats
    remaining: Floats | None = None


def exact_influence(diagram: "Diagram", chances: Chances) -> Influence:
    sums = np.zeros((3, chances.size))
    for weight, q, p in zip(chances.weights, chances.q, chances.p, strict=True):
        birnbaum = diagram.birnbaum(q, p)
        sums += weight * np.array([birnbaum, q * birnbaum, diagram.conditional(q, p)[1]])
    return Influence(*(np.tile(row, (3, 1)) for row in sums))


def exact_shares(diagram: "Diagram", size: int) -> Floats:
    """Barlow-Proschan importance of a monotone object: Birnbaum's, integrated over a common probability.

    That is a polynomial, whose narrowest peak needs far fewer of Gauss's nodes than its degree does.
    """
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(min(size // 2 + 1, int(5 * math.sqrt(size)) + 8))
    pairs = zip((1 + nodes) / 2, weights / 2, strict=True)
    shares = [weight * diagram.birnbaum(np.full(size, q), rough=True) for q, weight in pairs]
    return np.maximum(np.sum(shares, axis=0), 0)


class _Pairs(NamedTuple):
    """Draws with one element down, whether they fail, and whether they do with that element restored."""

    element: int
    mixture: Mixture
    states: Bools
    down: Bools
    up: Bools


def _mixture(sampler: Sampler, element: int, logs: Floats) -> Mixture:
    cuts, through = sampler.search.cuts, sampler.search.cuts.through(element)
    chosen = np.union1d(through[np.argsort(-logs[through])[:MOST_CUTS]], np.argsort(-logs)[:MOST_CUTS])
    raised, shares = sampler.raised.copy(), sampler.shares / 2
    raised[:, element] = 1
    shares[[PLAIN, FORCED]] += 0.1, 0.4
    some = CutSets(cuts.size, [cuts.cuts[cut] for cut in chosen])
    return Mixture.of(sampler.chances.with_failed(element), some, raised, shares, favoured=element)


def _pairs(sampler: Sampler, draws: int) -> Iterator[_Pairs]:
    judge, cuts, logs = sampler.judge, sampler.search.cuts, sampler.search.log_chances()
    for span in blocks(judge.size, draws * max(judge.size, 64)):
        elements = np.arange(span.start, span.stop)
        mixtures = [_mixture(sampler, element, logs) for element in elements]
        states = np.vstack([mixture.draw(sampler.generator, draws) for mixture in mixtures])
        models, restored = np.tile(np.arange(draws) % judge.models, len(elements)), states.copy()
        restored[np.arange(len(states)), np.repeat(elements, draws)] = False
        down, up = judge.fails(states, cuts, models), np.zeros(len(states), bool)
        asked = down | (not judge.monotone)
        up[asked] = judge.fails(restored[asked], cuts, models[asked])
        parts = (np.split(whole, len(elements)) for whole in (states, down, up))
        yield from map(_Pairs, elements.tolist(), mixtures, *parts)


def _search_through_each(sampler: Sampler, draws: int) -> None:
    """An element may matter only through cut sets that are too unlikely to matter to the object."""
    search, size = sampler.search, sampler.judge.size
    for _ in range(0 if search.exhausted else 3):
        unexplained = []
        for pairs in _pairs(sampler, max(draws // 8, 8)):
            critical = pairs.states[pairs.down & ~pairs.up]
            critical = critical[search.cuts.within(critical) == 0]
            unexplained.append(critical[np.argsort(-pairs.mixture.log_weights(critical))[:3]])
        search.explain(np.vstack(unexplained))
        logs, best = search.log_chances(), []
        for element in range(size):
            own = search.cuts.through(element)
            best.append(search.cuts.cuts[own[logs[own].argmax()]] if len(own) else (element,))
        turns = TRIES * int(np.clip(draws // 200, 1, 4))
        search.probe([search.near(cut, keep) for _ in range(turns) for keep, cut in enumerate(best)])


def _mean(sampler: Sampler, pairs: _Pairs, logs: Floats, counted: Bools, known: float, forced: int) -> Floats:
    tally = Tally()
    tally.add(logs[counted], len(logs), np.flatnonzero(counted) % sampler.judge.models)
    found = sampler.guarded_estimate(tally, pairs.mixture, known, forced)
    return np.array([found.value, found.low, found.high])


def _added(sampler: Sampler, pairs: _Pairs, logs: Floats, through: float, others: float) -> Floats:
    """The harm of the element's failure, less the relief. The two sums over cut sets bound them."""
    harm = _mean(sampler, pairs, logs, pairs.down & ~pairs.up, through, 1)
    if not (helped := pairs.up & ~pairs.down).any():
        return harm
    relief = _mean(sampler, pairs, logs, helped, others, 0)
    below, above = np.hypot(harm[1:] - harm[0], relief[:0:-1] - relief[0])
    return harm[0] - relief[0] + np.array([0, -below, above])


def sampled_influence(sampler: Sampler, draws: int) -> Influence:
    """For each element, `draws` states of the others, judged with it down and with it working."""
    _search_through_each(sampler, draws)
    chances, search, monotone = sampler.chances, sampler.search, sampler.judge.monotone
    birnbaum, saved, remaining = np.zeros((3, 3, chances.size))
    each = np.exp(search.log_chances())
    for pairs in _pairs(sampler, draws):
        element, given = pairs.element, pairs.mixture.chances
        logs, own = pairs.mixture.log_weights(pairs.states), search.cuts.through(element)
        others = float(np.delete(each, own).sum())
        remaining[:, element] = _mean(sampler, pairs, logs, pairs.up, others, 0)
        if monotone and search.exhausted and not len(own):
            continue
        through = np.exp(CutSets(chances.size, [search.cuts.cuts[cut] for cut in own]).log_joint(given)).sum()
        through += 0 if monotone else others
        birnbaum[:, element] = _added(sampler, pairs, logs, through, others)
        saved[:, element] = birnbaum[:, element] * chances.mean[element]
        if chances.dependent and chances.mean[element]:
            # The others' failures tell of the severity, and so of this element's chance of failing.
            logs += log_sum(chances.log_joint(pairs.states)) - log_sum(given.log_joint(pairs.states))
            saved[:, element] = _added(sampler, pairs, logs, through, others)
    return Influence(birnbaum, saved, remaining)
