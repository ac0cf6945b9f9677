"""Orders of a module's inputs. One diagram can be a hundred times another, and no order always wins."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import reduce
from operator import or_
from typing import Any

from nnrel.counting.diagram.modules import Module, depth_first

MOST_WEIGHINGS = 3_000_000
MOST_BITS = 4096
"""Gates with more inputs below them than this look equally large."""


def _walked(module: Module, key: Callable[[int], Any]) -> tuple[int, ...]:
    votes = module.votes
    walk = depth_first(module.top, lambda gate: sorted(votes[gate].inputs, key=key), votes)
    return tuple(dict.fromkeys(node for node, _ in walk if node not in votes))


def _weighed(module: Module) -> tuple[int, ...]:
    """Minato's order: each gate divides its weight among its inputs, the heaviest is taken out, and so on."""
    left = {gate: list(vote.inputs) for gate, vote in reversed(module.votes.items())}
    rest, order = list(module.inputs), []
    while rest:
        weight = dict.fromkeys([*left, *rest], 0.0) | {module.top: 1.0}
        for gate, inputs in left.items():
            share = weight[gate] / len(inputs)
            for node in inputs:
                weight[node] += share
        order.append(heaviest := max(rest, key=weight.__getitem__))
        rest.remove(heaviest)
        gone = {heaviest}
        for gate in reversed(list(left)):
            if not gone.isdisjoint(left[gate]):
                left[gate] = [node for node in left[gate] if node not in gone]
                if not left[gate]:
                    gone.add(gate)
                    del left[gate]
    return tuple(order)


def orders(module: Module) -> Iterator[tuple[int, ...]]:
    """Several orders from the top of the diagram down, each made when it is asked for."""
    votes = module.votes
    uses = Counter(node for vote in votes.values() for node in vote.inputs)
    place = {node: index % MOST_BITS for index, node in enumerate(module.inputs)}
    below: dict[int, int] = {}  # the inputs under each gate, as bits
    for gate, vote in votes.items():
        below[gate] = reduce(or_, (below.get(node) or 1 << place[node] for node in vote.inputs))
    sizes = dict.fromkeys(place, 1) | {gate: bits.bit_count() for gate, bits in below.items()}
    yield _walked(module, lambda node: (sizes[node], -uses[node]))
    yield _walked(module, lambda node: (node not in votes, -uses[node]))
    yield module.inputs
    yield _walked(module, lambda node: (-sizes[node], -uses[node]))
    if len(module.inputs) * uses.total() <= MOST_WEIGHINGS:
        yield _weighed(module)
