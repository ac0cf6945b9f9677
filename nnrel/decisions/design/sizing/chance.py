"""Sizes for the least chance of collapse, by gradients of an importance-sampling estimate of it."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from torch import Tensor
from torch.nn.functional import softplus

from nnrel.core.arrays import Floats
from nnrel.core.conditions import Conditions
from nnrel.counting.chances import log_sum
from nnrel.decisions.collapse.limit_states import LimitStates
from nnrel.decisions.collapse.problem import Problem
from nnrel.decisions.design.sizing.descent import BATCH, Descent, Sample
from nnrel.decisions.design.sizing.search import Design, Search
from nnrel.rare_events.normal_mixture import NormalMixture, Points, States

ROUNDS = 16
STEPS = 12
DRAWS = 8 * BATCH
SOLVES = 48
"""Each round solves so many each of its draws, of its near misses and of its design points."""

RATES = (0.06, 0.005)
WIDTHS = (0.08, 0.008)
"""The step from standing to falling is smoothed over this width of log safety, first and last."""

WIDTHS_WITHOUT_SCATTER = (0.3, 0.02)
"""With no random values the chance changes by jumps, which take more smoothing."""

MOST_AIMS = 200
MOST_FOLLOWED = 400
"""Design points are searched for so many of the likeliest modes, and for all new ones."""


def _log_chance(log_safety: Tensor, rows: Tensor, log_weights: Tensor, width: float) -> Tensor:
    """The step dies away quickly on the safe side, or a likely state that stands would hide rare failures."""
    margin = log_safety / width
    return (log_weights[rows] - softplus(margin + margin.clamp(0, 20) ** 3 / 8)).logsumexp(dim=0)


class _Aim:
    """Where the trial design is likeliest to fail, by the modes that are known."""

    def __init__(self, search: Search, chances: Floats, time: float) -> None:
        self.search, self.chances, self.time = search, chances, time
        self.variables = len(search.truss.values.names)
        self.points = Points.none(self.variables, len(chances))
        self._normals: dict[tuple[int, int], Floats] = {}  # the last design point of a mode and a demand

    def conditions(self, states: States) -> Conditions | None:
        scatter = self.search.truss.scatter
        return None if scatter is None else scatter.conditions(states.normals, self.time)

    def learn(self, states: States) -> None:
        search = self.search
        neurons, demands = search.learn(states.down, self.conditions(states))
        for pair in zip(neurons[neurons >= 0].tolist(), demands[neurons >= 0].tolist(), strict=True):
            self._normals.setdefault(pair, np.zeros(self.variables))
        if not (self.variables and self._normals):
            return
        problem, pairs = Problem(search.evaluator, self.time, self.chances), list(self._normals)
        limit_states = LimitStates(problem, search.modes, pairs)
        start = problem.undamaged(np.array(list(self._normals.values())))
        points = limit_states.points(np.arange(len(pairs)), start)
        kept = np.argsort(points.beta, kind="stable")[:MOST_FOLLOWED]
        self._normals = {pairs[mode]: points.normals[mode] for mode in kept}
        self.points = limit_states.with_losses(points).likeliest(self.chances, MOST_AIMS)

    def mixture(self) -> NormalMixture:
        """Its shares are flatter than an estimate would want, since other modes lead once the sizes move."""
        mixture = NormalMixture.about(self.points, self.chances)
        if not len(self.points.mode):
            return mixture
        defence, aimed = np.full(mixture.fixed, 0.05), mixture.shares[mixture.fixed :] ** 0.4
        return replace(mixture, shares=np.append(defence, (1 - defence.sum()) * aimed / aimed.sum()))

    def to_solve(self) -> States:
        """The means, draws, the draws that the modes only just let stand, and the likeliest design points."""
        search, draws = self.search, self.mixture().draw(self.search.random, DRAWS // 2)
        rows = np.arange(SOLVES, 2 * SOLVES)
        if len(search.modes):
            sample = Sample(search, draws.down, self.conditions(draws))
            safety = sample.judged(search.shares)
            distinct = np.unique(safety, return_index=True)[1]
            rows = distinct[safety[distinct] >= 0][:SOLVES]
        means = States(np.zeros((1, self.variables)), (self.chances == 1)[None])
        parts = means, draws.part(slice(SOLVES)), draws.part(rows), self.points.part(slice(SOLVES))[:2]
        normals, down = zip(*parts, strict=True)
        return States(np.vstack(normals), np.vstack(down))


def for_chance(search: Search, chances: Floats, time: float) -> Design:
    """`chances` are those of the elements being down, and `time` is the truss's age."""
    descent, aim, group = Descent(search), _Aim(search, chances, time), search.allowance.group
    widths = WIDTHS if aim.variables else WIDTHS_WITHOUT_SCATTER
    tried, search.most_rounds = [], ROUNDS
    for rate, width in zip(np.geomspace(*RATES, ROUNDS), np.geomspace(*widths, ROUNDS), strict=True):
        search.move_to(descent.sizes)
        aim.learn(aim.to_solve())
        if not len(search.modes):
            continue
        mixture = aim.mixture()
        draws = mixture.draw(search.random, DRAWS)
        sample, log_weights = Sample(search, draws.down, aim.conditions(draws)), mixture.log_weights(draws)
        if (falls := sample.judged(search.shares) < 0).any():
            search.show("log10_chance", float(log_sum(log_weights[falls]) - math.log(DRAWS)) / math.log(10))
        loss = partial(_log_chance, log_weights=sample.tensor(log_weights), width=float(width))
        batches = search.random.integers(DRAWS, size=(STEPS, 2 * BATCH))
        descent.improve(sample, batches, loss, float(rate if aim.variables else 2 * rate))
        tried.append(descent.sizes)
    if aim.variables or not tried:
        return Design(descent.sizes)
    # Smoothing may have traded a state that stands for several that nearly do, so the sharp step decides.
    found = [np.exp(log_weights) @ (sample.judged(sizes[group]) < 0) for sizes in reversed(tried)]
    return Design(tried[-1 - int(np.argmin(found))])
