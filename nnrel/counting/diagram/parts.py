"""The chance that a module fails, from those of its independent inputs.

`q` holds each input's chance of failing and `p` its chance of working. Both are carried throughout, and
neither is found by subtraction, so that each keeps its digits however small it is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from operator import mul

import numpy as np

from nnrel.core.arrays import Bools, Floats
from nnrel.counting.base import too_large
from nnrel.counting.diagram.building import Builder, Nodes
from nnrel.counting.diagram.modules import modules_of
from nnrel.objects.logic import Gate

MOST_PRODUCTS = 10**10
THIN = 32
"""A thin diagram has at most so many nodes to a level."""

Chances = Sequence[float]


def _any(q: Chances, p: Chances) -> tuple[float, float]:
    """The chances that some of the events happen, and that none does."""
    some, none = 0.0, 1.0
    for happens, not_so in zip(q, p, strict=True):
        some, none = some + none * happens, none * not_so
    return some, none


def _any_other(q: Chances, p: Chances) -> tuple[Chances, Chances]:
    """`_any` with each event left out in turn."""
    before, after = ([*accumulate(each, mul, initial=1.0)] for each in (p, p[::-1]))
    early, late = (
        [*accumulate(map(mul, none, each), initial=0.0)] for none, each in ((before, q), (after, q[::-1]))
    )
    some = [a + none * b for a, none, b in zip(early, before, late[-2::-1], strict=False)]
    return some, list(map(mul, before, after[-2::-1]))


def _tallies(q: Chances, p: Chances, most: int) -> list[Floats]:
    """How many events happen, up to `most`, as `[group, number]` for groups of 1, 2, 4, ... events."""
    tiers = [np.column_stack([p, q])]
    while len(rows := tiers[-1]) > 1:
        width = rows.shape[1]
        if len(rows) % 2:
            rows = tiers[-1] = np.vstack([rows, np.eye(1, width)])
        if len(rows) > 2 * width:
            joined = np.zeros((len(rows) // 2, 2 * width - 1))
            for n in range(width):
                joined[:, n : n + width] += rows[::2, n, None] * rows[1::2]
        else:
            joined = np.array(list(map(np.convolve, rows[::2], rows[1::2])))
        if joined.shape[1] > most:
            joined[:, most] = joined[:, most:].sum(axis=1)
        tiers.append(joined[:, : most + 1])
    return tiers


def _given(tiers: list[Floats], outcome: Bools) -> Floats:
    """`[event, happens]`: the chance of `outcome[number of events]`, given whether one event happens."""
    means = outcome[None].astype(float)
    for rows in tiers[-2::-1]:
        width = rows.shape[1]
        means = np.pad(means[: len(rows) // 2], ((0, 0), (0, 2 * width - 1 - means.shape[1])), "edge")
        windows = np.lib.stride_tricks.sliding_window_view(means, width, axis=1)
        siblings = rows.reshape(-1, 2, width)[:, ::-1]
        means = np.einsum("gnm,gsm->gsn", windows, siblings).reshape(-1, width)
    return means


def _by_column(part: "Part", q: Floats, p: Floats) -> tuple[Floats, Floats, Floats]:
    """`at_many`, one set of probabilities at a time."""
    columns = list(zip(q.T.tolist(), p.T.tolist(), strict=True))
    fails, works = np.array([part.chances(*column) for column in columns]).T
    return fails, works, np.array([part.effects(*column, rough=True)[1] for column in columns]).T


def _product_of_others(factors: Floats) -> Floats:
    products = np.ones_like(factors)
    products[1:] = np.cumprod(factors[:-1], axis=0)
    products[:-1] *= np.cumprod(factors[:0:-1], axis=0)[::-1]
    return products


@dataclass(frozen=True)
class Threshold:
    """Fails when at least `least` of its inputs do. It needs no diagram."""

    top: int
    inputs: Sequence[int]
    least: int

    @property
    def need(self) -> int:
        """How many inputs must work."""
        return len(self.inputs) - self.least + 1

    def chances(self, q: Chances, p: Chances) -> tuple[float, float]:
        """The chances of failing and of working."""
        if self.least == 1:
            return _any(q, p)
        if self.need == 1:
            return _any(p, q)[::-1]
        if self.least <= self.need:
            failed = _tallies(q, p, self.least)[-1][0]
            return float(failed[-1]), float(failed[:-1].sum())
        working = _tallies(p, q, self.need)[-1][0]
        return float(working[:-1].sum()), float(working[-1])

    def effects(self, q: Chances, p: Chances, rough: bool) -> tuple[Chances, Chances]:
        """For each input, the chance of failing while it works, and what its failure adds to that."""
        if self.least == 1:
            return _any_other(q, p)
        if self.need == 1:
            return [0.0] * len(q), _any_other(p, q)[1]
        most = min(self.least, self.need)
        number = np.arange(most + 1)
        if self.least <= self.need:
            tiers = _tallies(q, p, most)
            working = _given(tiers, number == most)[: len(q), 0]
        else:
            tiers = _tallies(p, q, most)
            working = _given(tiers, number < most)[: len(q), 1]
        return working.tolist(), _given(tiers, number == most - 1)[: len(q), 0].tolist()

    def at_many(self, q: Floats, p: Floats) -> tuple[Floats, Floats, Floats]:
        """For `q[input, case]`: the chances of failing and of working, and what each input's failure adds.

        They are right to about 1e-16, but a tiny value may lose its digits.
        """
        if self.least == 1:
            return 1 - (works := p.prod(axis=0)), works, _product_of_others(p)
        if self.need == 1:
            return (fails := q.prod(axis=0)), 1 - fails, _product_of_others(q)
        return _by_column(self, q, p)


@dataclass(frozen=True)
class Decided:
    """A module whose gates share inputs, as a decision diagram with a level for each input."""

    top: int
    inputs: Sequence[int]
    nodes: Nodes

    def _below(self, q: Chances | Floats, p: Chances | Floats, terminal: int) -> Floats:
        """For each node, and each case if there are several, the chance of ending at `terminal`."""
        nodes = self.nodes
        chance = np.zeros((len(nodes), *np.shape(q[0])))
        chance[terminal] = 1
        for level, layer in nodes.upwards():
            chance[layer] = q[level] * chance[nodes.high[layer]] + p[level] * chance[nodes.low[layer]]
        return chance

    def chances(self, q: Chances, p: Chances) -> tuple[float, float]:
        return float(self._below(q, p, 1)[-1]), float(self._below(q, p, 0)[-1])

    def at_many(self, q: Floats, p: Floats) -> tuple[Floats, Floats, Floats]:
        """As `Threshold.at_many`. The time of a long, thin diagram goes by its levels, whatever the cases."""
        nodes = self.nodes
        if len(nodes) > THIN * len(q):
            return _by_column(self, q, p)
        fails = self._below(q, p, 1)
        reach, added = np.zeros_like(fails), np.zeros_like(q)
        reach[-1] = 1
        for level, layer in enumerate(nodes.layers):
            high, low = nodes.high[layer], nodes.low[layer]
            added[level] = (reach[layer] * (fails[high] - fails[low])).sum(axis=0)
            np.add.at(reach, high, reach[layer] * q[level])
            np.add.at(reach, low, reach[layer] * p[level])
        return fails[-1].copy(), 1 - fails[-1], added

    def verdicts(self) -> Bools:
        """Whether it fails in each state, with an axis for each input, on which 1 stands for failed."""
        nodes, at = self.nodes, np.array(len(self.nodes) - 1, np.int32)
        for level in range(len(self.inputs)):
            asks = nodes.level[at] == level
            at = np.stack([np.where(asks, onward[at], at) for onward in (nodes.low, nodes.high)], axis=-1)
        return at == 1

    def failed_states(self, q: Floats, p: Floats, count: int, generator: np.random.Generator) -> Bools:
        """`[state, input]`, drawn on the condition that it fails."""
        nodes, fails = self.nodes, self._below(q, p, 1)
        at, states = np.full(count, len(nodes) - 1), np.zeros((count, len(q)), bool)
        for level in range(len(q)):
            asks = nodes.level[at] == level
            chance = np.where(asks, fails[nodes.high[at]], fails[at]) * q[level]
            states[:, level] = down = generator.random(count) * fails[at] < chance
            at = np.where(asks, np.where(down, nodes.high[at], nodes.low[at]), at)
        return states

    def _gaps(self, q: Chances, p: Chances, bits: int) -> Floats:
        """For each node, how much likelier `high` is to fail than `low`.

        The chances are held in fixed point, as whole numbers of so many `bits`.
        """
        nodes, one = self.nodes, 1 << bits
        chance, gaps = np.zeros(len(nodes), object), np.zeros(len(nodes))
        chance[1] = one
        for level, layer in nodes.upwards():
            high, low = chance[nodes.high[layer]], chance[nodes.low[layer]]
            gap = high - low
            numerator, denominator = min(q[level], p[level]).as_integer_ratio()
            share = gap * numerator >> (denominator.bit_length() - 1)
            chance[layer] = low + share if q[level] <= p[level] else high - share
            gaps[layer] = gap / one
        return gaps

    def effects(self, q: Chances, p: Chances, rough: bool) -> tuple[Chances, Chances]:
        nodes, fails = self.nodes, self._below(q, p, 1)
        reach = np.zeros(len(nodes))
        reach[-1] = 1
        arriving = np.zeros(len(q) + 1)  # the chance of failing by a path whose next node is on that level
        arriving[nodes.level[-1]] = fails[-1]
        working = []
        for level, layer in enumerate(nodes.layers):
            working.append(float(arriving[level + 1 :].sum() + reach[layer] @ fails[nodes.low[layer]]))
            for targets, chance in ((nodes.high[layer], q[level]), (nodes.low[layer], p[level])):
                flow = reach[layer] * chance
                np.add.at(reach, targets, flow)
                np.add.at(arriving, nodes.level[targets], flow * fails[targets])
        return working, self._added(q, p, reach, fails, rough).tolist()

    def _added(self, q: Chances, p: Chances, reach: Floats, fails: Floats, rough: bool) -> Floats:
        """What each input's failure adds: in floats, unless the subtraction takes over four digits."""
        nodes, holds = self.nodes, self._below(q, p, 0)

        def by_level(values: Floats) -> Floats:
            return np.bincount(nodes.level, reach * values)[:-1].astype(float)

        failing, holding = (each[nodes.high] + each[nodes.low] for each in (fails, holds))
        gaps = np.where(
            failing < holding, fails[nodes.high] - fails[nodes.low], holds[nodes.low] - holds[nodes.high]
        )
        added = by_level(gaps)
        doubtful = np.abs(added) < 1e-4 * by_level(np.minimum(failing, holding))
        for bits in (200, 1150):  # The second is finer than any float.
            if doubtful.any() and not rough:
                added = np.where(doubtful, by_level(self._gaps(q, p, bits)), added)
                doubtful &= np.abs(added) < math.ldexp(len(q), 53 - bits)
        return added + 0.0  # no negative zero


Part = Threshold | Decided


def parts_of(tree: Gate, size: int) -> list[Part]:
    """The tree's modules, each after those that are its inputs. Modules of one shape share a diagram."""
    parts: list[Part] = []
    builder = Builder()
    built: dict[tuple, tuple[list[int], Nodes]] = {}
    for module in modules_of(tree, size):
        least, inputs = module.votes[module.top]
        if len(module.votes) == 1 and len(inputs) == len(module.inputs):
            if len(inputs) * min(least, len(inputs) - least + 1) > MOST_PRODUCTS:
                raise too_large(f"a gate fails with {least:,} of its {len(inputs):,} inputs")
            parts.append(Threshold(module.top, inputs, least))
            continue
        place = {node: index for index, node in enumerate([*module.inputs, *module.votes])}
        shape = tuple((vote.least, *map(place.get, vote.inputs)) for vote in module.votes.values())
        if shape not in built:
            order, nodes = builder.diagram(module)
            built[shape] = [place[node] for node in order], nodes
        places, nodes = built[shape]
        parts.append(Decided(module.top, [module.inputs[index] for index in places], nodes))
    return parts
