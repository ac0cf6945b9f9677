"""Sizes against the worst damage: any single loss, or the worst order of losses."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations
from math import comb

import numpy as np

from nnrel.core.arrays import Bools, Ints
from nnrel.core.errors import few
from nnrel.core.observer import Observer
from nnrel.core.orders import ranks
from nnrel.damage.worst import WorstDamage
from nnrel.decisions.design.sizing.maximin import CLOSE, NO_LOAD, Bounds, raise_least
from nnrel.decisions.design.sizing.search import Design, Search
from nnrel.driver.outcomes import Aiming
from nnrel.driver.records import Record
from nnrel.evaluators import Evaluator
from nnrel.rules import rule_for

FEWEST_ROUNDS, MOST_ROUNDS = 12, 80
SECONDS = 20
"""About what the rule may take for all rounds of single losses. It is reckoned from sizes alone."""

MOST_ATTACKS = 10
"""How often the worst order is searched for, each time against the latest sizes."""

ROUNDS_PER_ATTACK = 15
STATES = 128
"""Of each kind in a round, where there are too many sets of losses to solve them all."""


def for_worst_loss(search: Search) -> Design:
    """Every single loss is solved in each round, so a large truss gets fewer rounds."""
    seconds = len(search.truss.ids) * rule_for(search.truss).seconds_per_verdict
    search.most_rounds = int(np.clip(SECONDS / seconds, FEWEST_ROUNDS, MOST_ROUNDS))
    bounds, singles = Bounds(search), np.eye(len(search.truss.ids), dtype=bool)
    sizes, merit = raise_least(search, bounds, search.allowance.start(), lambda: singles, search.most_rounds)
    limit = None if len(bounds.buckles) or not np.isfinite(merit) else bounds.best(sizes, 1e9)
    proven = limit is not None and limit.merit <= max(merit * (1 + CLOSE), NO_LOAD)
    if merit <= NO_LOAD:
        fatal = np.flatnonzero(search.evaluator.trial_rule(None).performance(singles) <= NO_LOAD)
        ids = few([search.truss.ids[element] for element in fatal])
        note = f"No sizes were found that leave any strength after every single loss. These are fatal: {ids}."
        return Design(search.allowance.start(), proven, (note,))
    if limit is None or proven:
        return Design(sizes, proven)
    note = f"No sizes within the limits leave more than {limit.merit:.6g} after the worst loss."
    return Design(sizes, False, (note,))


@dataclass(frozen=True, eq=False, kw_only=True)
class Cut(Record):
    elements: Ints
    exists: Bools


def _attack(seed: int, evaluator: Evaluator, trials: Ints, observer: Observer) -> Cut:
    """The smallest cut set that the search for the worst order finds."""
    cut = WorstDamage(evaluator.obj, seed).aimed(Aiming(evaluator)).cut
    ids = cut.elements if cut else None
    return Cut(elements=np.array(evaluator.obj.positions(ids or []), int), exists=np.array([ids is not None]))


def _costliest(search: Search, bounds: Bounds, count: int, cut: Ints) -> Bools:
    """Sets of `count` losses: all, or else those that the modes fear most and their neighbours.

    The worst losses for a mode are the members that absorb most in it.
    """
    size, random, modes = len(search.truss.ids), search.random, search.modes
    if comb(size, count) <= 3 * STATES:
        return np.array([np.isin(np.arange(size), lost) for lost in combinations(range(size), count)])
    down = np.isin(np.arange(size), cut[:count])[None]
    if len(modes):
        sized, stretch = bounds.given.scaled(search.shares), modes.stretch.numpy()
        absorbed = stretch * np.where(stretch > 0, sized.tension, -sized.compression)
        feared = _highest(absorbed[:, search.system.can_fail], count)
        bounds.add(np.arange(len(modes)), feared)
        work = (modes.movement.numpy() @ search.system.demands.T).max(axis=1).clip(min=1e-30)
        safety = (absorbed * search.system.working(feared)).sum(axis=1) / work
        down = np.vstack([down, feared[np.argsort(safety, kind="stable")[:STATES]]])
    # The noise is high for a few elements, which then take the place of a loss.
    noise = random.random((STATES, size)) ** (size / 8)
    near = _highest(random.choice(down, STATES) * random.uniform(0.5, 2, noise.shape) + noise, count)
    return np.unique(np.vstack([down, near, _highest(random.random(noise.shape), count)]), axis=0)


def _highest(values: np.ndarray, count: int) -> Bools:
    return ranks(np.argsort(-values, axis=1, kind="stable")) < count


def for_worst_order(search: Search) -> Design:
    """The index grows only once every set of as many losses as the smallest cut set is survived."""
    sizes = best = search.allowance.start()
    search.most_rounds = MOST_ATTACKS * (1 + ROUNDS_PER_ATTACK)
    levels: dict[int, Bounds] = {}
    largest, weakest = -1, np.zeros(0, np.int64)
    for attack in range(MOST_ATTACKS):
        search.move_to(sizes)
        label, task = search.label("the worst order"), search.task("attack")
        cut = search.driver.map(label, partial(_attack, search.seed), search.evaluator, range(1), task=task)
        if not cut.exists[0]:
            return Design(sizes)
        search.show("smallest_cut", count := len(cut.elements))
        if count > largest:
            best, largest, weakest = sizes, count, cut.elements
        if attack == MOST_ATTACKS - 1:
            break
        bounds = levels.setdefault(count, Bounds(search))
        states = partial(_costliest, search, bounds, count, cut.elements)
        sizes, merit = raise_least(search, bounds, sizes, states, ROUNDS_PER_ATTACK)
        if merit < 1:
            break
    if search.truss.values.names and largest > 0:  # Scatter asks for a reserve where the means stand.
        bounds = levels.setdefault(largest - 1, Bounds(search))
        states = partial(_costliest, search, bounds, largest - 1, weakest)
        best = raise_least(search, bounds, best, states, ROUNDS_PER_ATTACK).sizes
    return Design(best)
