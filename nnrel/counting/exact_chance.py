"""An object as a decision diagram, which gives its chance of failure for any probabilities."""

from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from nnrel.counting.base import FAILS, OPEN, WORKS, Move, too_large
from nnrel.counting.chances import Chances
from nnrel.counting.enumeration import Enumeration
from nnrel.objects.logic import Gate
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


def _moves_after(moves: Iterable[Move], failed: Collection[int]) -> Iterator[Move]:
    """The sweep with these elements down whatever is said of them, less the states that it then skips."""
    if not failed:
        yield from moves
        return
    reached = np.zeros(1, int)
    for move in moves:
        fails = move.if_works if move.if_fails is None else move.if_fails
        leads = np.array([fails if move.element in failed else move.if_works, fails])[:, reached]
        reached, places = np.unique(leads[leads >= OPEN] - OPEN, return_inverse=True)
        leads[leads >= OPEN] = OPEN + places
        yield Move(move.element, leads[0], None if move.if_fails is None else leads[1], len(reached))


def _gates_after(tree: Gate, failed: Collection[int]) -> Gate | None:
    """The tree without these elements, and without the gates that they stop. None if it is stopped too."""
    left: dict[Gate | int, Gate | None] = dict.fromkeys(failed)
    for gate in tree.gates() if failed else ():
        children = tuple(kept for child in gate.children if (kept := left.get(child, child)) is not None)
        left[gate] = Gate(gate.need, children) if len(children) >= gate.need else None
    return left.get(tree, tree)


def structural_diagram(
    rule: Rule, size: int, insists: bool, last_resort: bool = False, failed: Collection[int] = ()
) -> "Diagram | None":
    """The diagram from the object's gates or its network, or None if it has neither.

    The elements that have `failed` already play no part in it.
    Raises `TooLarge` if that outgrows its limit, which is higher if the user `insists` on an exact result.
    The sweep over capacities seldom gains by the higher limit, so it gets that only as the `last_resort`.
    """
    if rule.tree:
        from nnrel.counting.diagram import Diagram

        tree, stopped = _gates_after(rule.tree, failed), np.array([FAILS])
        return Diagram(tree, size) if tree else Diagram.of_layers([(0, stopped, stopped)], size)
    if rule.graph is None:
        return None
    from nnrel.counting.capacities import capacity_moves
    from nnrel.counting.frontier import Frontier

    if rule.two_way_paths:
        most = MOST_STATES if insists else QUICK_STATES
        return (
            None if last_resort else _diagram(_moves_after(Frontier(rule.graph).moves(), failed), size, most)
        )
    most = MOST_STATES if last_resort else QUICK_STATES
    return _diagram(_moves_after(capacity_moves(rule.graph, 4 * most), failed), size, most)


def enumerated_diagram(rule: Rule, size: int, budget: int) -> "Diagram":
    return _diagram(Enumeration(rule, size, budget).moves(), size, MOST_STATES)


def probabilities(diagram: "Diagram", chances: Chances) -> tuple[float, float]:
    """The chances of failing and of working."""
    each = [diagram.probabilities(q, p) for q, p in zip(chances.q, chances.p, strict=True)]
    fails, works = np.minimum(chances.weights @ np.array(each), 1.0).tolist()
    return fails, works
