"""The search among repair plans: all of them where they are few, else a grid and then a local search."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, islice

import numpy as np

from nnrel.core.estimate import Estimate
from nnrel.decisions.repair.costs import Costs
from nnrel.decisions.repair.options import Plan, Repair, RepairOptions

TRAINING_DEPTHS = (3, 10, 30, 100)


@dataclass(frozen=True)
class Space:
    """The plans that the options and the budget allow."""

    size: int
    options: RepairOptions
    most_repairs: int
    costs: Costs

    def _moments(self, before: Plan) -> Sequence[int]:
        if not before and self.options.moment:
            return [self.options.moment]
        return range(before[-1].moment + 1 if before else 1, self.size + self.options.restored(before) + 1)

    def _depths(self, before: Plan, moment: int) -> Sequence[int]:
        given = self.options.depth
        if self.options.kind == "retrain":
            return [given] if given else TRAINING_DEPTHS
        down = moment - self.options.restored(before)
        return range(given or 1, min(given or down, down) + 1)

    def allows(self, plan: Plan) -> bool:
        possible = (
            m in self._moments(plan[:i]) and d in self._depths(plan[:i], m) for i, (m, d) in enumerate(plan)
        )
        return 0 < len(plan) <= self.most_repairs and all(possible) and self.costs.affordable(plan)

    def every_plan(self, before: Plan = ()) -> Iterator[Plan]:
        for moment in self._moments(before):
            for depth in self._depths(before, moment):
                if not self.costs.affordable(plan := (*before, Repair(moment, depth))):
                    break
                yield plan
                if len(plan) < self.most_repairs:
                    yield from self.every_plan(plan)

    def _evenly(self, count: int, restored: int) -> Plan:
        """`count` repairs that restore so many in all. Each comes as early as it can."""
        depths = [(restored + place) // count for place in reversed(range(count))]
        lag = (self.options.moment or depths[0]) - depths[0]
        return tuple(
            Repair(lag + total, depth) for total, depth in zip(accumulate(depths), depths, strict=True)
        )

    def grid(self, last: int, points: int) -> Iterator[Plan]:
        """Single repairs on a grid up to the moment `last`, and evenly spaced ones that spend the budget."""
        given, first = self.options.depth, self.options.moment
        moments = [first] if first else _spread(range(1, last + 1), points)
        for moment in {*moments, max(moments[0], given or 1)}:
            depths = self._depths((), moment)
            paid = _while(
                depths, lambda depth, moment=moment: self.costs.affordable((Repair(moment, depth),))
            )
            yield from ((Repair(moment, depth),) for depth in _spread(paid, points // 2))
        for count in _spread(range(2, self.most_repairs + 1), 2 * points):
            if self.options.kind == "retrain":
                gap = max(last // (2 * count), 1)
                yield tuple(
                    Repair((first or gap) + i * gap, given or TRAINING_DEPTHS[-1]) for i in range(count)
                )
                continue
            totals = [count * given] if given else range(count, count * min(first or last, last) + 1)
            paid = _while(totals, lambda total, count=count: self.allows(self._evenly(count, total)))
            yield from (self._evenly(count, total) for total in _spread(paid, 2))

    def neighbours(self, plan: Plan, stride: int) -> Iterator[Plan]:
        """Repairs moved earlier or later, made deeper or shallower, dropped or added."""
        for place, (moment, depth) in enumerate(plan):
            head, tail = plan[:place], plan[place + 1 :]
            for move in (-stride, stride):
                later = tuple(Repair(m + move, d) for m, d in tail)
                depths = TRAINING_DEPTHS if self.options.kind == "retrain" else (depth + move,)
                yield from ((*head, Repair(moment + move, depth), *rest) for rest in (tail, later))
                yield from ((*head, Repair(moment + shift, d), *tail) for d in depths for shift in (0, move))
                yield (*head, Repair(moment + move, depth + move), *later)
                if tail:
                    yield (
                        *head,
                        Repair(moment, depth + move),
                        Repair(tail[0].moment + move, tail[0].depth - move),
                        *tail[1:],
                    )
        moment, depth = plan[-1]
        yield plan[:-1]
        yield from (
            (*plan, Repair(moment + gap, d)) for gap, d in ((1, depth), (depth, depth), (stride, stride))
        )


def _spread(values: Sequence[int], points: int) -> list[int]:
    """Up to `points` of the values, the last among them."""
    places = np.linspace(len(values) - 1, 0, min(len(values), max(points, 1))).round().astype(int)
    return [values[place] for place in places[::-1]]


def _while(values: Sequence[int], holds: Callable[..., bool]) -> Sequence[int]:
    """The first values, for a condition that holds up to some point."""
    return values[: bisect_left(values, True, key=lambda value: not holds(value))]


def search(
    space: Space, totals: Callable[[Sequence[Plan]], list[Estimate]], effort: int, last: int
) -> tuple[dict[Plan, Estimate], bool]:
    """The plans tried, best first, and whether they are all there are. `effort` is about how many to try.

    Of equally good plans the cheaper, the simpler, the shallower and the earlier comes first.
    """
    scores: dict[Plan, Estimate] = {}

    def rank(plan: Plan) -> tuple:
        depth = sum(repair.depth for repair in plan)
        return -round(float(scores[plan]), 11), round(float(space.costs.of(plan)), 9), len(plan), depth, plan

    def score(plans: Iterator[Plan] | list[Plan]) -> None:
        new = sorted({plan for plan in plans if plan not in scores and space.allows(plan)})
        scores.update(zip(new, totals(new), strict=True))

    few = list(islice(space.every_plan(), effort + 1))
    if exhaustive := len(few) <= effort:
        score(few)
    else:
        points = max(int(effort**0.5), 4)
        score([few[0], *space.grid(last, points)])
        stride = max(last // (2 * points), 1)
        while stride and len(scores) < 3 * effort:
            best = min(scores, key=rank)
            score(space.neighbours(best, stride))
            stride //= 2 if min(scores, key=rank) == best else 1
    return {plan: scores[plan] for plan in sorted(scores, key=rank)}, exhaustive
