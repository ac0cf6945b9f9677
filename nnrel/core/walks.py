"""The depth-first walk of a structure that may be thousands of levels deep, and may share its branches."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def bottom_up(
    tops: Iterable[Node],
    parts: Callable[[Node], Iterable[Node]],
    refusal: Callable[[list[Node]], Exception] = ValueError,
) -> list[Node]:
    """Each node once, after all its `parts`. Those are taken one by one, as the walk comes to them.

    Where a node contains itself, `refusal` makes the error from the nodes on that loop.

    >>> bottom_up("a", {"a": "bc", "b": "c", "c": ""}.get)
    ['c', 'b', 'a']
    """
    done: dict[Node, None] = {}
    trail: dict[Node, None] = {}
    waiting = [iter(tops)]
    while waiting:
        for node in waiting[-1]:
            if node in trail:
                above = list(trail)
                raise refusal(above[above.index(node) :])
            if node not in done:
                trail[node] = None
                waiting.append(iter(parts(node)))
                break
        else:
            waiting.pop()
            if trail:
                done[trail.popitem()[0]] = None
    return list(done)
