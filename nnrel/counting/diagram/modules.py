"""A tree of gates, simplified and cut into modules: parts that share nothing with the rest.

Everything here speaks of failure. A node is a number: an element's position, or above those a gate.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from typing import NamedTuple

from nnrel.objects.logic import Gate


class Vote(NamedTuple):
    """Fails when at least `least` of its inputs do: an OR gate at 1, and an AND gate at all."""

    least: int
    inputs: tuple[int, ...]

    @property
    def kind(self) -> str:
        return "or" if self.least == 1 else "and" if self.least == len(self.inputs) else "vote"


Votes = dict[int, Vote]


class Module(NamedTuple):
    """The gate `top`, with the `votes` that belong to it alone, over independent `inputs`."""

    top: int
    votes: Votes
    inputs: tuple[int, ...]


def _joined(kind: str, inputs: Iterable[int]) -> Vote:
    distinct = tuple(dict.fromkeys(inputs))
    return Vote(1 if kind == "or" else len(distinct), distinct)


def depth_first(top: int, inputs: Callable[[int], Iterable[int]], gates: Votes) -> Iterator[tuple[int, bool]]:
    """Each arrival at a node, with False, and each gate once more as it is finished, with True."""
    seen, stack = {top}, [(top, iter(inputs(top)))]
    yield top, False
    while stack:
        for node in stack[-1][1]:
            yield node, False
            if node in gates and node not in seen:
                seen.add(node)
                stack.append((node, iter(inputs(node))))
                break
        else:
            yield stack.pop()[0], True


def _upwards(top: int, votes: Votes) -> Votes:
    """The gates in use, each after its inputs."""
    return {node: votes[node] for node, done in depth_first(top, lambda g: votes[g].inputs, votes) if done}


def _merge_twins(top: int, votes: Votes) -> tuple[int, Votes]:
    """Equal gates become one, and a gate of one input becomes that input."""
    same: dict[int, int] = {}
    first: dict[tuple[int, ...], int] = {}
    kept: Votes = {}
    for node, vote in _upwards(top, votes).items():
        inputs = tuple(same.get(each, each) for each in vote.inputs)
        vote = Vote(vote.least, inputs) if vote.kind == "vote" else _joined(vote.kind, inputs)
        if len(vote.inputs) == 1:
            same[node] = vote.inputs[0]
        elif (twin := first.setdefault((vote.least, *sorted(vote.inputs)), node)) != node:
            same[node] = twin
        else:
            kept[node] = vote
    top = same.get(top, top)
    return top, kept


def _flatten(top: int, votes: Votes) -> Votes:
    """An OR gate takes over the inputs of an OR gate that only it uses, and likewise AND."""
    uses = Counter(node for vote in votes.values() for node in vote.inputs)
    flat: Votes = {}
    waiting = [top]
    while waiting:
        if (node := waiting.pop()) in flat:
            continue
        vote, kind = votes[node], votes[node].kind
        if kind != "vote":
            inputs, rest = [], list(reversed(vote.inputs))
            while rest:
                if (each := rest.pop()) in votes and uses[each] == 1 and votes[each].kind == kind:
                    rest += reversed(votes[each].inputs)
                else:
                    inputs.append(each)
            vote = _joined(kind, inputs)
        flat[node] = vote
        waiting += [each for each in vote.inputs if each in votes]
    return flat


def _gather_companions(votes: Votes, fresh: Iterator[int]) -> None:
    """Nodes that always stand together in OR gates, or in AND gates, get one gate of their own."""
    users = defaultdict(list)
    for gate, vote in votes.items():
        for node in vote.inputs:
            users[node].append(gate)
    together = defaultdict(list)
    for node, gates in users.items():
        if len(gates) > 1:
            together[tuple(gates)].append(node)
    moved: dict[int, int] = {}
    touched: set[int] = set()
    for sharers, nodes in together.items():
        if len(nodes) > 1 and (kinds := {votes[gate].kind for gate in sharers}) in ({"or"}, {"and"}):
            votes[gate := next(fresh)] = _joined(kinds.pop(), nodes)
            moved |= dict.fromkeys(nodes, gate)
            touched.update(sharers)
    for gate in touched:
        votes[gate] = _joined(votes[gate].kind, (moved.get(node, node) for node in votes[gate].inputs))


def _overlapping(
    inputs: Iterable[int], span: dict[int, tuple[int, int]], start: int, end: int
) -> tuple[list[list[int]], list[bool]]:
    """Groups of inputs whose spans overlap, and whether each group is met only between `start` and `end`."""
    groups: list[list[int]] = []
    own: list[bool] = []
    high = -1
    for node in sorted(inputs, key=span.__getitem__):
        if span[node][0] > high:
            groups.append([])
            own.append(span[node][0] > start)
        groups[-1].append(node)
        high = max(high, span[node][1])
        own[-1] &= high < end
    return groups, own


def _separate(top: int, votes: Votes, fresh: Iterator[int]) -> set[int]:
    """The gates that are modules, after those inputs of a gate that form one have got their own gate.

    A gate is a module if a depth-first walk meets all below it only between entering and leaving it
    (Dutuit and Rauzy's test).
    """
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    left: dict[int, int] = {}
    for date, (node, done) in enumerate(depth_first(top, lambda g: votes[g].inputs, votes)):
        first.setdefault(node, date)
        last[node] = date
        if done:
            left[node] = date
    modules = set()
    span = {node: (date, last[node]) for node, date in first.items()}
    for gate, end in left.items():
        vote, start = votes[gate], first[gate]
        groups, own = _overlapping(vote.inputs, span, start, end)
        low, high = min(span[node][0] for node in vote.inputs), max(span[node][1] for node in vote.inputs)
        span[gate] = (min(low, start), max(high, last[gate]))
        if all(own):
            modules.add(gate)
        if vote.kind == "vote" or len(groups) == 1 or (all(own) and len(groups) == len(vote.inputs)):
            continue

        def wrapped(nodes: list[int], kind: str = vote.kind) -> int:
            if len(nodes) == 1:
                return nodes[0]
            votes[new := next(fresh)] = _joined(kind, nodes)
            modules.add(new)
            return new

        place = {node: index for index, node in enumerate(vote.inputs)}
        apart = [group for group, alone in zip(groups, own, strict=True) if alone]
        parts = [wrapped(sorted(group, key=place.__getitem__)) for group in apart]
        moved = {node: part for part, group in zip(parts, apart, strict=True) for node in group}
        if parts and not all(own):
            moved = dict.fromkeys(moved, wrapped(parts))
        votes[gate] = _joined(vote.kind, (moved.get(node, node) for node in vote.inputs))
    return modules


def modules_of(tree: Gate, size: int) -> list[Module]:
    """The modules, each after those that are its inputs. The last one fails when the tree does."""
    fresh = count(size)
    number = dict(zip(tree.gates(), fresh, strict=False))
    votes = {
        node: Vote(gate.spare + 1, tuple(number[c] if isinstance(c, Gate) else c for c in gate.children))
        for gate, node in number.items()
    }
    top = number[tree]
    mentions = [node for vote in votes.values() for node in vote.inputs]
    if len(mentions) == len(set(mentions)):
        return [Module(node, {node: vote}, vote.inputs) for node, vote in votes.items()]
    for _ in range(2):
        if top in votes:
            top, votes = _merge_twins(top, votes)
        if top not in votes:
            return [Module(gate := next(fresh), {gate: Vote(1, (top,))}, (top,))]
        votes = _flatten(top, votes)
        _gather_companions(votes, fresh)
    tops = _separate(top, votes, fresh)
    inner = {node: vote for node, vote in votes.items() if node not in tops}
    modules = []
    for gate in filter(tops.__contains__, _upwards(top, votes)):
        walk = list(depth_first(gate, lambda g: votes[g].inputs, inner))
        inputs = dict.fromkeys(node for node, _ in walk if node not in inner and node != gate)
        modules.append(Module(gate, {node: votes[node] for node, done in walk if done}, tuple(inputs)))
    return modules
