"""Where an elastic or brittle truss first overloads a member or deflects too far, and what breaks next."""

from typing import Any, NamedTuple, cast

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.errors import warn
from nnrel.counting.chances import log
from nnrel.decisions.collapse.draws import BLOCK, Screen, Weighing, by_rule
from nnrel.decisions.collapse.findings import Mode
from nnrel.decisions.collapse.problem import Problem, generator
from nnrel.driver.driver import Driver
from nnrel.rare_events.design_points import FARTHEST, along, centres, design_points, unit
from nnrel.rare_events.normal_mixture import MOST_POINTS, NormalMixture, Points, States
from nnrel.rules.truss.elastic import RisingRule

ANALYSES = 500_000
"""A step of the search may analyse this many members, summed over its states."""

MOST_LIMITS = 128
MOST_BREAKS = 12
MOST_DOWN = 4
PILOTS = 6
FAR = 2.5
"""A limit state whose β is this far above the least is passed over."""

TIED = 1.5
"""Limit states whose β are this near to the least are about as likely."""

UNLISTED = 0.5
"""The share of the aimed draws that is spread over sequences of breaks too many to follow."""

SELDOM = 2.0
"""Plain draws meet a limit state with a lesser β often enough."""

APART = 0.8
"""Limit states with a correlation under this need draws of their own."""

_PILOT, _SEARCH = 1 << 20, 1 << 21


class _Sequence(NamedTuple):
    """Limits that are exceeded one after another, each as the half-space `directions @ normals >= reach`."""

    limits: tuple[int, ...]
    directions: Floats
    reach: Floats
    point: Floats

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.point))

    def then(self, limit: int, direction: Floats, reach: float) -> "_Sequence":
        """With one more limit. The nearest point of all the half-spaces is a least-distance problem."""
        from scipy.optimize import nnls

        directions, reaches = np.vstack([self.directions, direction]), np.append(self.reach, reach)
        matrix, target = np.vstack([directions.T, reaches]), np.append(np.zeros(len(direction)), 1.0)
        rest = matrix @ nnls(matrix, target)[0] - target
        point = -rest[:-1] / rest[-1] if rest[-1] < -1e-9 else np.full(len(direction), 1e3)
        return _Sequence((*self.limits, limit), directions, reaches, point)


def _rivals(directions: Floats, beta: Floats) -> Bools:
    """The limit states that are about as likely as the likeliest, and seldom come with it."""
    if not len(beta):
        return np.zeros(0, bool)
    return (beta < beta.min() + TIED) & (directions @ directions[beta.argmin()] < APART)


class ElasticAim:
    """Linear analysis only steers the draws. The evaluator judges every one of them."""

    method = "importance sampling at first overloads and deflections"

    def __init__(self, driver: Driver, problem: Problem) -> None:
        self.driver, self.problem = driver, problem
        self.points = Points.none(len(problem.names), len(problem.chances))
        self._mixture = NormalMixture.plain(len(problem.names), problem.chances)
        self._limits: list[tuple[int, ...]] = []  # for each mode, those that it exceeds
        self._each = 2 * (problem.system.members + len(problem.system.limited))  # limits for each demand
        self._rows = ANALYSES // problem.system.members
        self._cut_short = False  # whether some sequences of breaks were not followed
        self._middle = np.zeros(len(problem.names))  # the mean direction of the likeliest first breaks

    def _margins(self, normals: Floats, down: Bools, limits: Ints | None = None) -> Floats:
        """`[state, limit]` under one damage, or the margin of one limit for each state."""
        problem = self.problem

        def margins(rows: slice) -> Floats:
            rule, count = cast(RisingRule, problem.rule_under(normals[rows])), len(normals[rows])
            found = rule.margins(np.tile(down, (count, 1))).reshape(count, -1).clip(-1e6, 1e6)
            return found if limits is None else found[np.arange(count), limits[rows]]

        return problem.in_chunks(margins, len(normals))

    def _about(self, normals: Floats) -> Floats:
        """Each row, and then the same with a step in each variable."""
        count = normals.shape[1]
        steps = self.problem.step * np.eye(count + 1, count, -1)
        return (normals[:, None] + steps).reshape(len(normals) * (count + 1), count)

    def _nearest(self, point: Floats, down: Bools, most: int, demand: int | None = None) -> tuple[Any, ...]:
        """The limits nearest to the origin when linearised at a point, with their directions and β."""
        margins = self._margins(self._about(point[None]), down)
        slopes = (margins[1:] - margins[0]).T / self.problem.step
        size, directions = np.linalg.norm(slopes, axis=1), unit(-slopes)
        reach = margins[0] / np.maximum(size, 1e-9) + directions @ point
        wanted = (reach < 1e3) & (demand is None or np.arange(len(reach)) // self._each == demand)
        limits = np.flatnonzero(wanted)[np.argsort(reach[wanted], kind="stable")[:most]]
        return limits, directions[limits], reach[limits].clip(min=-50)

    def _first(self, down: Bools, most: int, ties: int) -> Points:
        """The design points of the `most` likely first overloads and deflections, rough past a budget.

        Up to `ties` are taken where they are all about as likely, since each then adds to the chance.
        """
        variables = len(self.problem.names)
        limits, directions, reach = self._nearest(np.zeros(variables), down, max(most, ties))
        kept = (np.arange(len(limits)) < most) | _rivals(directions, reach)
        limits, directions = limits[kept], directions[kept]

        def margins(normals: Floats, chosen: Ints) -> Floats:
            return self._margins(normals, down, chosen)

        def slopes(normals: Floats, chosen: Ints) -> tuple[Floats, Floats]:
            found = margins(self._about(normals), chosen.repeat(variables + 1)).reshape(len(chosen), -1)
            return found[:, 0], (found[:, 1:] - found[:, :1]) / self.problem.step

        beta = along(margins, directions, limits)
        order = np.argsort(beta, kind="stable")[: (beta < beta.min(initial=np.inf) + 2 * FAR).sum()]
        limits, directions, beta = limits[order], directions[order], beta[order]
        if len(limits):
            best = slice(max(most * self._rows // (4 * MOST_LIMITS * (variables + 1)), 1))
            start = centres(directions[best], beta[best])
            directions[best], beta[best] = design_points(margins, slopes, start, limits[best])
        return self._points(directions, beta, down, [(limit,) for limit in limits.tolist()])

    def _points(self, directions: Floats, beta: Floats, down: Bools, limits: list[tuple[int, ...]]) -> Points:
        modes = len(self._limits) + np.arange(len(limits))
        self._limits += limits
        down = np.broadcast_to(down, (len(beta), down.shape[-1]))
        return Points(centres(directions, beta), down, beta, modes)

    def _to_failure(self, directions: Floats, down: Bools, halvings: int = 6) -> Floats:
        """How far the truss goes in each direction before its rule says that it fails."""
        down = np.broadcast_to(down, (len(directions), down.shape[-1]))

        def margins(normals: Floats, rows: Ints) -> Floats:
            return np.where(by_rule(self.problem, States(normals, down[rows])), -1.0, 1.0)

        beta = along(margins, directions, np.arange(len(directions)), halvings)
        return np.where(beta > 0, beta, -1.0)

    def _broken(self, limits: tuple[int, ...]) -> list[int]:
        """The members that these limits break."""
        members = self.problem.system.members
        return [limit % self._each % members for limit in limits if limit % self._each < 2 * members]

    def _breaks(self, first: Points, down: Bools, width: int) -> Points:
        """Follow the likeliest sequences of breaks, since the first need not bring the truss down."""
        system, found, least = self.problem.system, first.part(slice(0)), np.inf
        beam = [
            _Sequence(self._limits[mode], unit(point)[None], np.array([max(beta, 0)]), point)
            for point, _, beta, mode in zip(*first, strict=True)
            if np.isfinite(beta)
        ]
        for _ in range(MOST_BREAKS):
            if not beam:
                break
            directions = unit(np.array([sequence.point for sequence in beam]))
            beta = self._to_failure(directions, down)
            found = found.joined(self._points(directions, beta, down, [sequence.limits for sequence in beam]))
            least, children = min(least, beta.min()), {}
            going = [s for s, far in zip(beam, beta, strict=True) if far > s.distance + 0.25]
            self._cut_short |= len(going) > width
            for sequence in going[:width]:
                lost = down | np.isin(np.flatnonzero(system.can_fail), self._broken(sequence.limits))
                next_limits = self._nearest(sequence.point, lost, 6, sequence.limits[0] // self._each)
                for limit, direction, reach in zip(*next_limits, strict=True):
                    child = sequence.then(limit, direction, reach)
                    if limit not in sequence.limits and child.distance < min(least + FAR / 2, FARTHEST):
                        children[frozenset(child.limits), child.point.round(1).tobytes()] = child
            beam = sorted(children.values(), key=lambda child: child.distance)[: 4 * width]
        return found

    def _aimed(self, down: Bools, effort: float, ties: int = 0) -> Points:
        first = self._first(down, int(effort * MOST_LIMITS), ties)
        if self.problem.truss.criterion != "brittle":
            return first
        affordable = self._rows / (len(self.problem.names) + 1)
        width = int(effort * np.clip(affordable / 4, 8, 32))
        if ties:
            rivals = int((_rivals(unit(first.normals), first.beta) & (first.beta > SELDOM)).sum())
            self._middle = unit(first.normals[first.beta < first.beta.min(initial=np.inf) + TIED].sum(axis=0))
            width = max(width, min(4 * rivals, int(20 * affordable), ties // 2))
            if rivals > width:
                warn(
                    f"{self.problem.truss.title!r} has too many first breaks of a like chance to follow them "
                    "all, so its chance of failure may be too low. `--criterion elastic` gives an upper bound"
                )
        return self._breaks(first, down, width)

    def _damaged(self, intact: Points) -> Points:
        """A beam search over sets of losses, each tried along the direction of its parent."""
        problem, found = self.problem, intact
        logs, best = log(problem.chances), intact.likeliest(problem.chances, 1).normals
        down, directions = problem.always_down[None], unit(best.sum(axis=0))[None]
        for _ in range(MOST_DOWN):
            least = found.log_chances(problem.chances).max(initial=-np.inf) - 7
            parent, element = np.nonzero(problem.uncertain & ~down & ((down @ logs)[:, None] + logs > least))
            if not len(parent):
                break
            down = down[parent] | (np.arange(len(logs)) == element[:, None])
            new = np.sort(np.unique(np.packbits(down, axis=1), axis=0, return_index=True)[1])
            new = new[np.argsort(-down[new].astype(float) @ logs, kind="stable")[: max(self._rows // 8, 200)]]
            down, directions = down[new], directions[parent[new]]
            tried = self._points(directions, self._to_failure(directions, down, 3), down, [()] * len(down))
            order = np.argsort(-tried.log_chances(problem.chances), kind="stable")
            order = order[tried.beta[order] > 0]
            found = found.joined(tried, *(self._aimed(lost, 1 / 8) for lost in down[order[:12]]))
            down, directions = down[order[:40]], directions[order[:40]]
        return found.part(slice(len(intact.beta), None))

    def _stumbled_on(self) -> Points:
        """Failures in random directions, for a truss whose limits show no slope towards any."""
        random, down = generator(self.driver.settings.seed, _SEARCH), self.problem.always_down
        directions = unit(random.standard_normal((64, len(self.problem.names))))
        return self._points(directions, self._to_failure(directions, down), down, [()] * len(directions))

    def prepare(self, problem: Problem) -> None:
        """Find the design points, and move the draws from there to where pilot draws fail."""
        self.problem, self._limits = problem, []
        self._cut_short = False
        points = self._aimed(problem.always_down, 1, MOST_POINTS)
        unlisted = self._cut_short and bool(self._middle.any())
        if not np.isfinite(points.beta).any():
            points = self._stumbled_on()
        if problem.uncertain.any():
            points = points.joined(self._damaged(points))
        self.points = points.likeliest(problem.chances, neglected=1e-3)
        self._mixture = NormalMixture.about(self.points, problem.chances)
        pilots = PILOTS if problem.truss.criterion == "brittle" or problem.uncertain.any() else 2
        for pilot in range(pilots):
            work = Weighing(self._mixture, None, problem.time, 1.0, _PILOT + pilot, BLOCK, keeps=BLOCK)
            task = work.name(problem.truss.load)
            found = self.driver.map("aiming the draws", work, problem.evaluator, range(1), task=task)
            self.learn(States(found.normals, found.down))
        if unlisted and len(self.points.beta):
            self._mixture = self._mixture.also_across(self._middle, UNLISTED)

    def learn(self, states: States) -> None:
        """Move the mixture towards those of its draws that failed."""
        self._mixture = self._mixture.fitted(states, moves=True)

    def proposal(self) -> tuple[NormalMixture, Screen | None]:
        return self._mixture, None

    def describe(self, mode: int, down: Bools, beta: float, lost: list[str]) -> Mode:
        problem, system, limits = self.problem, self.problem.system, self._limits[mode]
        elements = [problem.truss.member_ids[member] for member in self._broken(limits)]
        if not limits:
            return Mode(elements, beta, lost, "failure after these losses" if lost else "failure")
        demand, place = divmod(limits[-1], self._each)
        what = "overload in tension" if place < system.members else "overload in compression"
        if len(limits) > 1:
            what = "a sequence of breaks"
        if place >= 2 * system.members:
            node, axis = system.axis_name(system.limited[(place - 2 * system.members) % len(system.limited)])
            what = f"deflection of node {node!r} along {axis}"
        return Mode(elements, beta, lost, f"{what} under {problem.demand_name(demand)}")
