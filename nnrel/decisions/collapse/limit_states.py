"""Each known mechanism as a limit state: its design point, intact and after the likeliest losses."""

import numpy as np
from scipy.special import log_ndtr

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.counting.chances import log, log_sum
from nnrel.decisions.collapse.problem import Problem
from nnrel.models.failure_modes import FailureModes
from nnrel.objects.truss_values import SIGNS
from nnrel.rare_events.design_points import along, centres, design_points, unit
from nnrel.rare_events.normal_mixture import Points, States

RESTARTS = 16
MOST_RESTARTED = 500
"""The modes that are searched from further starts, times the members."""

ACROSS = 5.0
"""A law of samples may be flat about its mean. Steps of this length reach its outliers."""

LONE = 2.0
"""A mode hangs on a member if its design point is so many standard deviations out in that member's value."""

MOST_SIDES = 4
MOST_DOWN = 8
BEAM = 4000
MOST_DAMAGED = 1000
NEGLIGIBLE = np.log(1e-4)
"""Damage whose share of the likeliest point's chance has a logarithm under this is passed over."""


class LimitStates:
    """A row for each of the `pairs`: a neuron of the `modes`, and a demand that drives its mechanism."""

    def __init__(self, problem: Problem, modes: FailureModes, pairs: list[tuple[int, int]]) -> None:
        self.problem = problem
        neurons, self.demand = np.array(pairs, np.int64).reshape(-1, 2).T
        self.stretch, self.movement = modes.stretch.numpy()[neurons], modes.movement.numpy()[neurons]
        # Normals that each drive one member alone, with those members. One step shows all their slopes.
        found = {key: problem.truss.values.values.own_columns(key) for key in SIGNS}
        self._own = {key: pair for key, pair in found.items() if len(pair[0])}
        own = np.concatenate([columns for columns, _ in found.values()])
        self.shared = np.setdiff1d(np.arange(len(problem.names)), own)  # the other normals

    def _terms(self, states: States, modes: Ints) -> Floats:
        """`[state, member + 1]`: the work that each member absorbs, and last that of the loads, negated."""
        problem, cases = self.problem, len(self.problem.system.cases)

        def terms(rows: slice) -> Floats:
            arrays, chosen = problem.arrays(states.normals[rows]), modes[rows]
            stretch, demand = self.stretch[chosen], self.demand[chosen]
            absorbed = stretch * np.where(stretch > 0, arrays.tension, -arrays.compression)
            loads = arrays.loads[np.arange(len(chosen)), np.minimum(demand, cases - 1)]
            loads = arrays.permanent + problem.truss.load * (demand < cases)[:, None] * loads
            work = (loads * self.movement[chosen]).sum(axis=1)
            return np.column_stack([absorbed * problem.system.working(states.down[rows]), -work])

        return problem.in_chunks(terms, len(modes))

    def _slopes(self, states: States, modes: Ints, step: float | None = None) -> tuple[Floats, Floats]:
        """The margins and their gradients. These leave out what a member's own area adds to the weight."""
        terms, step = self._terms(states, modes), step or self.problem.step
        slopes = np.zeros(states.normals.shape)

        def change(columns: Ints) -> Floats:
            moved = states.normals.copy()
            moved[:, columns] += step
            return (self._terms(States(moved, states.down), modes) - terms) / step

        for columns, members in self._own.values():
            slopes[:, columns] = change(columns)[:, members]
        for column in self.shared:
            slopes[:, column] = change(column).sum(axis=1)
        return terms.sum(axis=1), slopes

    def points(self, modes: Ints, start: States) -> Points:
        """The design point of each mode under its own damage, searched from its own start."""

        def margins(normals: Floats, rows: Ints) -> Floats:
            return self._terms(States(normals, start.down[rows]), modes[rows]).sum(axis=1)

        def slopes(normals: Floats, rows: Ints) -> tuple[Floats, Floats]:
            return self._slopes(States(normals, start.down[rows]), modes[rows])

        directions, beta = design_points(margins, slopes, start.normals, np.arange(len(modes)))
        if self.problem.has_steps and (rows := np.flatnonzero(np.isinf(beta))).size:
            means = States(0 * start.normals[rows], start.down[rows])
            across = sum(self._slopes(means, modes[rows], step)[1] for step in (-ACROSS, ACROSS))
            directions[rows] = -unit(np.asarray(across))
            beta[rows] = along(margins, directions[rows], rows)
        return Points(centres(directions, beta), start.down, beta, modes)

    def rivals(self, points: Points, random: np.random.Generator) -> Points:
        """Further design points of the likeliest modes, from random starts.

        One mechanism has several where a member may yield or buckle, or either of two loads may be high.
        """
        count = min(len(points.mode), max(MOST_RESTARTED // self.problem.system.members, 4))
        chosen = points.part(np.arange(count).repeat(RESTARTS))
        start = chosen.normals / 2 + 3 * random.standard_normal(chosen.normals.shape)
        found, new = self.points(chosen.mode, States(start, chosen.down)), list[int]()
        for row in np.flatnonzero(np.isfinite(found.beta)).tolist():
            known = [
                chosen.normals[row],
                *(found.normals[at] for at in new if at // RESTARTS == row // RESTARTS),
            ]
            if np.linalg.norm(np.array(known) - found.normals[row], axis=1).min() > 0.7:
                new.append(row)
        return found.part(np.array(new, np.int64))

    def weak_members(self, points: Points) -> Floats:
        """Normals that make each member weak in turn, if a likely mode hangs on one member's own values.

        Such modes may be as many as the members, and draws about one of them never meet the others. The
        members are tried under the shared values of a few such modes, as of a wind from either side.
        """
        variables = points.normals.shape[1]
        weaker = np.zeros((self.problem.system.members, variables))
        for key, (columns, members) in self._own.items():
            weaker[members, columns] = 1 if key == "section_loss" else -1
        weaker, found = weaker[weaker.any(axis=1)], [np.zeros((0, variables))]
        own, shared = np.delete(points.normals, self.shared, axis=1), points.normals[:, self.shared]
        left = np.abs(own).max(axis=1, initial=0) > LONE
        while left.any() and len(found) <= MOST_SIDES:
            point = left.argmax()
            found.append(weaker * (np.linalg.norm(own[point]) + 1))
            found[-1][:, self.shared] = shared[point]
            left &= np.linalg.norm(shared - shared[point], axis=1) > LONE
        return np.vstack(found)

    def with_losses(self, intact: Points) -> Points:
        """The `intact` design point of each mode, and after them the likeliest with some members down.

        A beam search ranks the sets of losses by a linear margin, from which a lost member takes its work.
        """
        problem, modes = self.problem, intact.mode
        if not problem.uncertain.any():
            return intact
        origin = problem.undamaged(np.zeros(intact.normals.shape))
        margin, slopes = self._slopes(origin, modes)
        secant = (intact.beta > 0.5) & np.isfinite(intact.beta)
        spread = np.where(secant, margin / np.where(secant, intact.beta, 1), np.linalg.norm(slopes, axis=1))
        spread = np.maximum(spread, 1e-9 * np.abs(margin) + 1e-300)
        taken = self._terms(origin, modes)[:, :-1][:, problem.system.can_fail] * problem.uncertain
        best = float(intact.log_chances(problem.chances).max(initial=-np.inf))
        modes, down = _likely_losses(margin / spread, taken / spread[:, None], log(problem.chances), best)
        start = States(0 * intact.normals[modes], down | problem.always_down)
        return intact.joined(self.points(modes, start))


def _likely_losses(beta: Floats, taken: Floats, logs: Floats, best: float) -> tuple[Ints, Bools]:
    """Modes and sets of losses. Each element has its log chance, and takes `taken[mode, element]` off β."""
    elements, ahead = np.arange(len(logs)), np.arange(5)
    useful = taken > 1e-6 * taken.max(axis=1, keepdims=True)
    most, likeliest = taken.max(axis=1), np.where(useful, logs, -1e9).max(axis=1)
    modes, down = np.arange(len(beta)), np.zeros(taken.shape, bool)
    last, chance, found = np.full(len(beta), -1), np.zeros(len(beta)), []
    for _ in range(MOST_DOWN):
        parent, last = np.nonzero(useful[modes] & (elements > last[:, None]) & (beta > -1.5)[:, None])
        modes, chance = modes[parent], chance[parent] + logs[last]
        beta = beta[parent] - taken[modes, last]
        scores = log_ndtr(ahead * most[modes, None] - beta[:, None]) + ahead * likeliest[modes, None]
        scores += chance[:, None]
        best, promise = max(best, scores[:, 0].max(initial=-np.inf)), log_sum(scores)
        kept = np.argsort(-promise, kind="stable")[: min(BEAM, (promise > best + NEGLIGIBLE).sum())]
        modes, chance, beta = modes[kept], chance[kept], beta[kept]
        last, down = last[kept], down[parent[kept]]
        down[np.arange(len(kept)), last] = True
        found.append((modes, down, scores[kept, 0]))
    modes, down, scores = (np.concatenate(column) for column in zip(*found, strict=True))
    kept = np.argsort(-scores, kind="stable")[: min(MOST_DAMAGED, (scores > best + NEGLIGIBLE).sum())]
    return modes[kept], down[kept]
