"""Binary decision diagrams, and zero-suppressed ones of the minimal cut sets, built by oxidd."""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self, TypeVar

import numpy as np
from oxidd.bdd import BDDFunction, BDDManager
from oxidd.zbdd import ZBDDManager

from nnrel.core.arrays import Ints
from nnrel.core.errors import InputError
from nnrel.counting.base import too_large
from nnrel.counting.diagram.modules import Module
from nnrel.counting.diagram.orders import orders

FIRST_TRY = 30_000
"""Nodes that the first order may make before the others race it."""
RACE = 1_500_000
"""Nodes that each order may make in the race. If none finishes, the furthest get `MOST_MADE`."""
MOST_MADE = 8_000_000
MOST_NODES = 2_000_000
"""Of a finished diagram."""
SHALLOW = 1000
"""Levels through which oxidd can recurse on any thread's stack."""

T = TypeVar("T")


@dataclass(frozen=True)
class Nodes:
    """A diagram as arrays. Node 0 is false, node 1 is true, and the root is the last.

    A node asks whether its `level`'s input has failed, and leads to `high` if so and to `low` if not. Both
    are earlier nodes, on later levels.
    """

    level: Ints
    high: Ints
    low: Ints

    def __len__(self) -> int:
        return len(self.level)

    @classmethod
    def reduced(cls, layers: Sequence[tuple[Ints, Ints]]) -> Self:
        """From each level's `low` and `high`, where 2 + j is node j of the next level, and 0 and 1 the ends.

        Equal nodes are merged and idle ones dropped. A constant keeps an idle root.
        """
        ends = np.arange(2)
        columns, known, count = [(np.full(2, len(layers)), ends, ends)], ends, 2
        for level in reversed(range(len(layers))):
            low, high = (known[each] for each in layers[level])
            asks = low != high
            pairs, which = np.unique(high[asks] * count + low[asks], return_inverse=True)
            columns.append((np.full(len(pairs), level), *np.divmod(pairs, count)))
            low[asks] = count + which
            known, count = np.append(ends, low), count + len(pairs)
        if known[2] < 2:
            columns = [columns[0], (np.zeros(1, int), known[2:3], known[2:3])]
        return cls(*map(np.concatenate, zip(*columns, strict=True)))

    @property
    def constant(self) -> bool:
        return bool(self.high[-1] == self.low[-1])

    @cached_property
    def layers(self) -> list[slice]:
        """The nodes of each level, from the root's down. An input that plays no part has none."""
        ends = np.searchsorted(-self.level, -np.arange(self.level[0] + 1), side="right").tolist()
        return [slice(start, end) for end, start in pairwise(ends)]

    def upwards(self) -> Iterator[tuple[int, slice]]:
        return reversed(list(enumerate(self.layers)))


def _outgrown(what: str = "decision diagram") -> InputError:
    return too_large(f"the {what} outgrows its memory limit")


def _with_stack(levels: int, work: Callable[[], T]) -> T:
    """oxidd recurses once for each level, and the process would die where the stack ends."""
    if levels <= SHALLOW:
        return work()
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    usual = threading.stack_size((8 + levels // 1000) << 20)
    try:
        threading.Thread(target=run, daemon=True).start()
    finally:
        threading.stack_size(usual)
    return outcome.result()


def _manager(kind: Any, capacity: int, levels: int) -> Any:
    manager = kind(capacity, min(capacity // 4, 1 << 20), 1)
    manager.add_vars(levels)
    return manager


def _exported(root: Any, levels: int) -> Nodes:
    """The nodes, by way of a DDDMP file: asking for each one takes five times as long."""
    with TemporaryDirectory() as folder:
        root.manager.export_dddmp(file := Path(folder) / "diagram", [root], ascii=True)
        head, _, body = file.read_text().partition(".nodes\n")
    support = np.array(head.partition(".ids")[2].partition("\n")[0].split(), dtype=int)
    for terminal, mark in zip("FETB", ("-2", "-2", "-1", "-1"), strict=True):
        body = body.replace(terminal, mark, 1)
    _, asked, high, low = np.fromstring(body.partition(".end")[0], dtype=int, sep=" ").reshape(-1, 4).T
    level = np.where(asked < 0, levels, support[np.maximum(asked, 0)])
    order = np.lexsort((asked, -level))
    place = np.append(0, np.argsort(order))
    return Nodes(level[order], place[high[order]], place[low[order]])


def _steps(manager: BDDManager, module: Module, order: Sequence[int]) -> Generator[None, None, BDDFunction]:
    """Build the diagram, pausing after each input of each gate."""
    made = {node: manager.var(level) for level, node in enumerate(order)}
    first = {node: level for level, node in enumerate(order)}
    last = dict(first)
    for gate, vote in module.votes.items():
        first[gate], last[gate] = min(first[n] for n in vote.inputs), max(last[n] for n in vote.inputs)
        # Taken from the bottom up, an input goes on top of what is there and leaves most of it as it is.
        inputs = [made[node] for node in sorted(vote.inputs, key=lambda node: -first[node] - last[node])]
        at_least = [manager.true()] + [manager.false()] * vote.least
        for seen, each in enumerate(inputs, 1):
            for n in range(min(seen, vote.least), max(vote.least - len(inputs) + seen, 1) - 1, -1):
                at_least[n] = each.ite(at_least[n - 1], at_least[n])
            yield
        made[gate] = at_least[-1]
    return made[module.top]


class _Attempt:
    """One order's diagram in the making."""

    def __init__(self, module: Module, order: Sequence[int], manager: BDDManager) -> None:
        self.order, self.manager = order, manager
        self.root: BDDFunction | None = None
        self.progress = 0
        self._before = manager.num_inner_nodes()
        self._steps = _steps(manager, module, order)

    def advance(self, budget: int) -> bool:
        """Go on until it is done or has made `budget` nodes. False once it is out of memory."""
        every = 8 + len(self.order) // 100  # Counting the nodes takes a pass through the levels.
        try:
            while self.progress % every or self.manager.num_inner_nodes() - self._before < budget:
                next(self._steps)
                self.progress += 1
        except StopIteration as end:
            self.root = end.value
        except MemoryError:
            return False
        return True


def _race(module: Module, candidates: Iterator[Sequence[int]]) -> _Attempt:
    """The first order to finish, when all may make equally many nodes."""
    levels = len(module.inputs)
    entered = [
        _Attempt(module, order, _manager(BDDManager, RACE, levels)) for order in dict.fromkeys(candidates)
    ]
    running, budget = entered, FIRST_TRY
    while running and budget < RACE:
        budget = min(budget * 3 // 2, RACE)
        running = [attempt for attempt in running if attempt.advance(budget * 4 // 5)]
        if done := [attempt for attempt in running if attempt.root is not None]:
            return min(done, key=lambda attempt: attempt.root.node_count())  # type: ignore[union-attr]
    furthest = [attempt.order for attempt in sorted(entered, key=lambda attempt: -attempt.progress)[:2]]
    del entered, running
    for order in furthest:
        attempt = _Attempt(module, order, _manager(BDDManager, MOST_MADE, levels))
        attempt.advance(MOST_MADE * 4 // 5)
        if attempt.root is not None and attempt.root.node_count() <= MOST_NODES:
            return attempt
        del attempt
    raise _outgrown()


class Builder:
    """Builds the diagrams of one tree. Small ones share a manager, since each starts threads of its own."""

    def __init__(self) -> None:
        self._small: dict[type, Any] = {}

    def _shared(self, kind: type, levels: int) -> Any:
        if (manager := self._small.get(kind)) is None or manager.num_vars() < levels:
            manager = self._small[kind] = _manager(kind, 4 * FIRST_TRY + 20 * levels, 2 * levels)
        elif manager.num_inner_nodes() > FIRST_TRY:
            manager.gc()
        return manager

    def diagram(self, module: Module) -> tuple[Sequence[int], Nodes]:
        """The module's inputs by level, and the diagram that is true when it fails."""
        levels = len(module.inputs)
        sizes = (vote.least * (len(vote.inputs) - vote.least + 1) for vote in module.votes.values())
        if sum(sizes) > MOST_NODES:
            raise _outgrown()

        def build() -> tuple[Sequence[int], Nodes]:
            candidates = orders(module)
            attempt = _Attempt(module, next(candidates), self._shared(BDDManager, levels))
            attempt.advance(FIRST_TRY + 10 * levels)
            if attempt.root is None:
                attempt = _race(module, chain([attempt.order], candidates))
            return attempt.order, _exported(attempt.root, levels)

        return _with_stack(levels, build)

    def cut_sets(self, nodes: Nodes) -> Nodes:
        """The diagram whose paths to true take `high` at the inputs of a minimal cut set.

        A cut set with a node's input is minimal if the rest is minimal under `high` and not under `low`.
        For a monotone function that is a plain difference of sets.
        """
        levels = len(nodes.layers)

        def build(manager: ZBDDManager) -> Nodes:
            sets = [manager.empty(), manager.base()]
            for level, layer in nodes.upwards():
                node = manager.singleton(level).make_node
                pairs = zip(nodes.high[layer].tolist(), nodes.low[layer].tolist(), strict=True)
                sets += [node(sets[high] - sets[low], sets[low]) for high, low in pairs]
            if sets[-1].node_count() > MOST_NODES:
                raise MemoryError
            return _exported(sets[-1], levels)

        if len(nodes) > MOST_NODES:
            raise _outgrown("diagram of the minimal cut sets")
        if len(nodes) < FIRST_TRY // 10:
            with suppress(MemoryError):
                return _with_stack(levels, lambda: build(self._shared(ZBDDManager, levels)))
        try:
            return _with_stack(levels, lambda: build(_manager(ZBDDManager, MOST_MADE, levels)))
        except MemoryError:
            raise _outgrown("diagram of the minimal cut sets") from None
