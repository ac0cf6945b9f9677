"""A module's minimal cut sets, from those of its inputs: how many of each size, and the likeliest."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, chain
from typing import Any

import numpy as np

from nnrel.counting.base import too_large
from nnrel.counting.diagram.building import Nodes

MOST_TERMS = 20_000_000
MOST_BITS = 4 * 10**9

Sizes = dict[int, int]
"""How many sets there are of each size."""

Cut = tuple[float, Any]
"""Minus the logarithm of its probability, and its elements: a position, or nested tuples of them."""

Step = tuple[float, float, Any, Any]
"""A way on from a state: the least cost of finishing by it, its own cost and elements, the next state."""


class SizeCounter:
    """Counts in whole numbers of any size, and refuses when that would take too long."""

    def __init__(self) -> None:
        self.terms = 0

    def _add_product(self, total: Sizes, a: Sizes, b: Sizes) -> Sizes:
        if a and b:
            words = (1 + max(each.values()).bit_length() // 300 for each in (a, b))
            self.terms += len(a) * len(b) * math.prod(words)
        if self.terms > MOST_TERMS:
            raise too_large("the minimal cut sets have too many sizes")
        for size, count in a.items():
            for other, ways in b.items():
                total[size + other] = total.get(size + other, 0) + count * ways
        return total

    def _choices(self, sizes: Sizes, copies: int, low: int, high: int) -> Iterator[tuple[int, Sizes]]:
        """For each n from `low` to `high`, the sets that take one from n of so many equal inputs."""
        power: Sizes = {0: 1}
        for digit in f"{low:b}":
            power = self._add_product({}, power, power)
            power = self._add_product({}, power, sizes) if digit == "1" else power
        ways = math.comb(copies, low)
        for n in range(low, high + 1):
            yield n, {size: count * ways for size, count in power.items()}
            if n < high:
                power, ways = self._add_product({}, power, sizes), ways * (copies - n) // (n + 1)

    def of_threshold(self, least: int, inputs: Sequence[Sizes]) -> Sizes:
        if least == 1:
            total = dict(longest := max(inputs, key=len))
            others = list(inputs)
            others.remove(longest)
            for size, count in chain.from_iterable(map(dict.items, others)):
                total[size] = total.get(size, 0) + count
            return total
        taken: dict[int, Sizes] = {0: {0: 1}}
        left = len(inputs)
        for sizes, copies in reversed(Counter(tuple(each.items()) for each in inputs).most_common()):
            left -= copies
            after: dict[int, Sizes] = defaultdict(dict)
            low, high = max(0, least - left - max(taken)), min(copies, least - min(taken))
            for n, chosen in self._choices(dict(sizes), copies, low, high):
                for before in range(max(least - left - n, min(taken)), min(least - n, max(taken)) + 1):
                    self._add_product(after[before + n], chosen, taken[before])
            taken = after
        return taken[least]

    def of_diagram(self, sets: Nodes, inputs: Sequence[Sizes]) -> Sizes:
        """The counts of a node are the digits of one long number, in a base that none of them reaches."""

        def total(weights: Sequence[int]) -> int:
            count = np.zeros(len(sets), object)
            count[1] = 1
            for level, layer in sets.upwards():
                count[layer] = count[sets.high[layer]] * weights[level] + count[sets.low[layer]]
            return count[-1]

        largest = np.zeros(len(sets), int)
        for level, layer in sets.upwards():
            largest[layer] = np.maximum(
                largest[sets.high[layer]] + max(inputs[level]), largest[sets.low[layer]]
            )
        digit = total([sum(sizes.values()) for sizes in inputs]).bit_length() // 8 + 1  # bytes
        if 8 * digit * int(largest.sum()) > MOST_BITS:
            raise too_large("the minimal cut sets have too many sizes")
        packed = total([sum(count << 8 * digit * size for size, count in each.items()) for each in inputs])
        digits = packed.to_bytes(digit * (int(largest[-1]) + 1), "little")
        counts = (int.from_bytes(digits[at : at + digit], "little") for at in range(0, len(digits), digit))
        return {size: count for size, count in enumerate(counts) if count}


def _cheapest(start: Any, steps: Callable[[Any], list[Step]], count: int) -> list[Cut]:
    """The `count` cheapest paths to the state None. Each leaves an earlier one, then goes on greedily."""
    found: list[Cut] = []
    waiting: list[tuple[float, int, float, Any, Any]] = [(0.0, 0, 0.0, (), start)]
    entered = 0
    while waiting and len(found) < count:
        _, _, cost, members, state = heapq.heappop(waiting)
        while state is not None:
            best, *others = sorted(steps(state), key=lambda step: step[0])
            for whole, own, more, after in others:
                entered += 1
                heapq.heappush(waiting, (cost + whole, entered, cost + own, (members, more), after))
            _, own, more, state = best
            cost, members = cost + own, members if more == () else (members, more)
        found.append((cost, members))
    return sorted(found, key=lambda cut: cut[0])


def likeliest_of_threshold(least: int, inputs: Sequence[list[Cut]], count: int) -> list[Cut]:
    if least == 1:
        return heapq.nsmallest(count, chain.from_iterable(inputs), key=lambda cut: cut[0])
    ranked = heapq.nsmallest(least + count - 1, inputs, key=lambda cuts: cuts[0][0])
    sums = list(accumulate((cuts[0][0] for cuts in ranked), initial=0.0))

    def steps(state: tuple[int, int]) -> list[Step]:
        place, wanted = state
        rest = sums[place + wanted] - sums[place + 1]
        after = (place + 1, wanted - 1) if wanted > 1 else None
        ways: list[Step] = [(cost + rest, cost, members, after) for cost, members in ranked[place]]
        if place + wanted < len(ranked):
            ways.append((sums[place + wanted + 1] - sums[place + 1], 0.0, (), (place + 1, wanted)))
        return ways

    return _cheapest((0, least), steps, count)


def likeliest_of_diagram(sets: Nodes, inputs: Sequence[list[Cut]], count: int) -> list[Cut]:
    least = np.zeros(len(sets))
    least[0] = np.inf
    for level, layer in sets.upwards():
        least[layer] = np.minimum(least[sets.high[layer]] + inputs[level][0][0], least[sets.low[layer]])

    def steps(node: int) -> list[Step]:
        high, low = int(sets.high[node]), int(sets.low[node])
        rest, after = float(least[high]), high if high > 1 else None
        ways: list[Step] = [(cost + rest, cost, members, after) for cost, members in inputs[sets.level[node]]]
        return [*ways, (float(least[low]), 0.0, (), low)] if low else ways

    return _cheapest(len(sets) - 1, steps, count)


def elements_of(members: Any) -> tuple[int, ...]:
    elements, rest = [], [members]
    while rest:
        if isinstance(each := rest.pop(), tuple):
            rest += each
        else:
            elements.append(each)
    return tuple(sorted(elements))
