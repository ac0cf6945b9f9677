"""An object as a decision diagram, which gives its chance of failure for any probabilities."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from nnrel.counting.base import FAILS, OPEN, WORKS, Move, too_large
from nnrel.counting.chances import Chances
from nnrel.counting.enumeration import Enumeration
from nnrel.rules.rule import Rule

if TYPE_CHECKING:
    from nnrel.counting.diagram import Diagram

QUICK_STATES, MOST_STATES = 3_000_000, 30_000_000


def _diagram(moves: Iterable[Move], size: int, most: int) -> "Diagram":
    """A step that decides no element is folded into the layer above it."""
    from nnrel.counting.diagram import Diagram

    layers: list[tuple[int, np.ndarray, np.ndarray]] = []
    states = 0
    for move in moves:
        if (states := states + move.states) > most:
            raise too_large(f"the sweep needs more than {most:,} states")
        if move.if_fails is not None:
            layers.append((move.element, move.if_works, move.if_fails))
        elif layers:
            onward = np.concatenate([[WORKS, FAILS], move.if_works]).astype(np.int32)
            layers[-1] = (layers[-1][0], onward[layers[-1][1]], onward[layers[-1][2]])
        elif move.if_works[0] < OPEN:
            layers.append((0, move.if_works, move.if_works))
        if not move.states:
            break
    return Diagram.of_layers(layers, size)


def structural_diagram(rule: Rule, size: int, insists: bool, last_resort: bool = False) -> "Diagram | None":
    """The diagram from the object's gates or its network, or None if it has neither.

    Raises `TooLarge` if that outgrows its limit, which is higher if the user `insists` on an exact result.
    The sweep over capacities seldom gains by the higher limit, so it gets that only as the `last_resort`.
    """
    if rule.tree:
        from nnrel.counting.diagram import Diagram

        return Diagram(rule.tree, size)
    if rule.graph is None:
        return None
    from nnrel.counting.capacities import capacity_moves
    from nnrel.counting.frontier import Frontier

    if rule.two_way_paths:
        most = MOST_STATES if insists else QUICK_STATES
        return None if last_resort else _diagram(Frontier(rule.graph).moves(), size, most)
    most = MOST_STATES if last_resort else QUICK_STATES
    return _diagram(capacity_moves(rule.graph, 4 * most), size, most)


def enumerated_diagram(rule: Rule, size: int, budget: int) -> "Diagram":
    return _diagram(Enumeration(rule, size, budget).moves(), size, MOST_STATES)


def probabilities(diagram: "Diagram", chances: Chances) -> tuple[float, float]:
    """The chances of failing and of working."""
    each = [diagram.probabilities(q, p) for q, p in zip(chances.q, chances.p, strict=True)]
    fails, works = np.minimum(chances.weights @ np.array(each), 1.0).tolist()
    return fails, works
