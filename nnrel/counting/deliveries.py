"""The exact distribution of the load that a network can deliver, set against a fixed or a random load."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from nnrel.core.arrays import Floats
from nnrel.counting.base import too_large
from nnrel.counting.capacities import maximum_flows
from nnrel.objects.flow_graph import TOLERANCE, flow_graph
from nnrel.objects.network import Network
from nnrel.objects.random_laws import RandomLaw
from nnrel.objects.random_values import resolved

MOST_ARCS = 2000
"""Merely to lay out the sweep of a larger network takes seconds."""

MOST_SWEEPS = 50
"""Demands that grow with the load need a sweep for each of its values."""

FARTHEST = 12.0
"""A law is followed up to this normal score, beyond which lies a chance of 2e-33."""


class Shortage(NamedTuple):
    """How each of some amounts fares against the load: two chances, and two expected values."""

    fails: Floats
    works: Floats
    share: Floats  # of the load, that is delivered
    shed: Floats


def _against_values(amounts: Floats, loads: Floats) -> Shortage:
    """The loads are equally likely."""
    loads = np.sort(loads)
    count, met = len(loads), np.searchsorted(loads * (1 - TOLERANCE), amounts, side="right")

    def over_unmet(values: Floats) -> Floats:
        return np.append(np.cumsum(values[::-1])[::-1], 0.0)[met] / count

    fails, inverses = (count - met) / count, 1 / np.where(loads > 0, loads, np.inf)
    share = met / count + amounts * over_unmet(inverses)
    return Shortage(fails, met / count, share, over_unmet(loads) - amounts * fails)


def _against_law(amounts: Floats, law: RandomLaw) -> Shortage:
    """Bisection finds the normal score at which the load passes each amount. Gauss's rule does the rest."""
    low, high = np.full(len(amounts), -FARTHEST), np.full(len(amounts), FARTHEST)
    for _ in range(56):
        met = law.from_normal(middle := (low + high) / 2) <= amounts
        low, high = np.where(met, middle, low), np.where(met, high, middle)
    fails = np.where(high == FARTHEST, 0.0, np.where(low == -FARTHEST, 1.0, ndtr(-high)))
    works = np.where(low == -FARTHEST, 0.0, ndtr(high))
    share, shed, half = works.copy(), np.zeros(len(amounts)), (FARTHEST - high) / 2
    for node, weight in zip(*np.polynomial.legendre.leggauss(96), strict=True):
        scores = high + half * (node + 1)
        chance = weight * half * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        loads = np.maximum(law.from_normal(scores), np.maximum(amounts, np.finfo(float).tiny))
        share, shed = share + chance * amounts / loads, shed + chance * (loads - amounts)
    return Shortage(fails, works, share, shed)


class Deliveries(NamedTuple):
    """The chances of failing and of working, the mean performance and the mean load shed."""

    fails: float
    works: float
    performance: float
    shed: float


def deliveries(network: Network, q: Floats, p: Floats, most_cells: int) -> Deliveries:
    """What a network under transport flow delivers, when its elements fail with chances q and work with p.

    It raises `TooLarge` if its sweeps need more than `most_cells`.

    >>> plants = Network(links=[("s", "t", 1), ("s", "t", 2)], sources=["s"], sinks=["t"], load=2)
    >>> deliveries(plants, np.full(2, 0.5), np.full(2, 0.5), 1000)
    Deliveries(fails=0.5, works=0.5, performance=0.625, shed=0.75)
    """
    if network.flow == "dc":
        raise too_large("under DC flow, no sweep gives the load that can be delivered")

    def swept(most: float, against: Callable[[Floats], Shortage], sweeps: int = 1) -> Floats:
        """The mean `Shortage` of the maximum flows up to the load `most`."""
        graph = flow_graph(network if network.scatter is None else network.under({"load": most}))
        if len(graph.tail) > MOST_ARCS:
            raise too_large("the sweep over its cuts has too many links to follow")
        flows, chances = maximum_flows(graph, q, p, most_cells // sweeps)
        amounts, place = np.unique(flows, return_inverse=True)
        fails, works, share, shed = (column[place.reshape(flows.shape)] for column in against(amounts))
        by_state = np.array([fails.max(axis=1), works.min(axis=1), share.mean(axis=1), shed.mean(axis=1)])
        return by_state @ chances

    law = resolved(network.load or network.nominal_load, network.variables)
    values = np.array([law]) if not isinstance(law, RandomLaw) else np.maximum(law.values or [], 0.0)
    demands_follow = network.serving == "each" and sum(map(bool, network.sinks.values())) > 1
    if demands_follow:
        loads, counts = np.unique(values, return_counts=True)
        if not 0 < len(loads) <= MOST_SWEEPS:
            raise too_large("its demands grow with a load that has too many values")
        means = np.zeros(4)
        for load, weight in zip(loads.tolist(), counts / len(values), strict=True):
            means += weight * swept(load, partial(_against_values, loads=np.array([load])), len(loads))
    elif isinstance(law, RandomLaw) and law.values is None:
        most = float(law.from_normal(np.array([FARTHEST]))[0])
        means = swept(most * (1 + TOLERANCE), partial(_against_law, law=law))
    else:
        means = swept(float(values.max()), partial(_against_values, loads=values))
    return Deliveries(*np.minimum(means, [1, 1, 1, np.inf]).tolist())
