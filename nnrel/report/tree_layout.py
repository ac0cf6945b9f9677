"""Where the gates and elements of a tree go, from its root on the left to its elements on the right.

Lengths are in inches. A shared gate is drawn once, and a transfer symbol stands in its other places. In a
large tree the lowest gates are folded into their parents, and only the critical elements keep their names.
"""

import math
import textwrap
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from nnrel.objects.logic import Gate, LogicObject
from nnrel.objects.machine import Assembly, Machine
from nnrel.report.style import shortened

LETTER = 0.062
ROW, GAP = 0.24, 0.3
LONGEST_NAME = 24
ELEMENTS_WIDTH = 5.6
TALLEST, WIDEST, DEEPEST = 13.0, 12.0, 9
MOST_NAMED = 400
MOST_NAMED_WITH_VALUES = 120
TRANSFER, FOLDED = "▷ ", " …"


@dataclass(eq=False)
class _Node:
    """A gate with its caption, or with none a run of elements that share a parent."""

    lines: list[str] = field(default_factory=list)
    elements: list[int] = field(default_factory=list)
    children: "list[_Node]" = field(default_factory=list)

    def walk(self) -> "Iterator[tuple[int, _Node]]":
        """Each node once, with its level, from the root outwards."""
        seen, queue = {self}, deque([(0, self)])
        while queue:
            yield (entry := queue.popleft())
            for child in entry[1].children:
                if child not in seen:
                    seen.add(child)
                    queue.append((entry[0] + 1, child))

    def folded(self, depth: int) -> "_Node":
        """A tree that shares no node, with the elements at most `depth` levels down.

        A folded gate holds those of its elements that are drawn nowhere else.
        """
        copies, folds = {self: _Node(self.lines)}, []
        for level, node in self.walk():
            if level >= depth:
                break
            copy = copies[node]
            if level == depth - 1 and any(child.lines for child in node.children):
                copy.lines = [*node.lines[:-1], node.lines[-1] + FOLDED]
                folds.append(node)
                continue
            for child in node.children:
                if child in copies:
                    copy.children.append(_Node([TRANSFER + child.lines[0]]))
                else:
                    copies[child] = _Node(child.lines, child.elements)
                    copy.children.append(copies[child])
        drawn, seen = {element for node in copies for element in node.elements}, set(copies)
        for fold in folds:
            elements, waiting = [], fold.children[::-1]
            while waiting:
                if (node := waiting.pop()) not in seen:
                    seen.add(node)
                    elements += [element for element in dict.fromkeys(node.elements) if element not in drawn]
                    drawn.update(node.elements)
                    waiting += reversed(node.children)
            copies[fold].children = [_Node(elements=elements)] if elements else []
        return copies[self]


def _cut(name: str) -> str:
    return shortened(name, LONGEST_NAME)


def _branch(lines: list[str], parts: Sequence[_Node | int]) -> _Node:
    elements = [part for part in parts if isinstance(part, int)]
    gates = [part for part in parts if not isinstance(part, int)]
    return _Node(lines, children=([_Node(elements=elements)] if elements else []) + gates)


def _of_gate(tree: Gate) -> _Node:
    nodes: dict[Gate, _Node] = {}
    for gate in tree.gates():
        count = len(gate.children)
        rule = f"all {count}" if gate.need == count > 1 else f"{gate.need} of {count}"
        parts = [nodes[child] if isinstance(child, Gate) else child for child in gate.children]
        nodes[gate] = _branch([_cut(gate.label), rule] if gate.label else [rule], parts)
    return nodes[tree]


def _of_assembly(assembly: Assembly) -> _Node:
    def branch(lines: list[str], parts: Sequence[Assembly | int]) -> _Node:
        return _branch(lines, [part if isinstance(part, int) else _of_assembly(part) for part in parts])

    schemes = " or ".join(str(scheme).replace(" ", "\u00a0") for scheme in assembly.schemes)
    caption = [_cut(assembly.id), *textwrap.wrap(schemes, LONGEST_NAME, max_lines=3, placeholder=FOLDED)]
    if len(assembly.groups) == 1:
        return branch(caption, assembly.parts)
    return _Node(
        caption, children=[branch([_cut(f"type {t}")], parts) for t, parts in assembly.groups.items()]
    )


class Layout:
    """Each caption, link and element's box. y runs downwards. Elements not in `names` are small squares."""

    def __init__(self, root: _Node, names: Mapping[int, str], count: int) -> None:
        self.names = names
        self._named = (max(map(len, names.values()), default=0) * LETTER + 0.2, ROW)
        self._side = min(
            ROW if count <= MOST_NAMED_WITH_VALUES else 0.16, math.sqrt(ELEMENTS_WIDTH * TALLEST / 3 / count)
        )
        self.captions: list[tuple[float, float, str]] = []
        self.links: list[list[tuple[float, float]]] = []
        self.boxes: list[tuple[float, float, float, float, int]] = []
        widths = np.zeros(DEEPEST + 1)
        for level, node in root.walk():
            for line in node.lines:
                widths[level] = max(widths[level], len(line) * LETTER + 0.12 + GAP)
        self._columns = np.concatenate([[0], np.cumsum(widths)])
        self.height = 0.0
        self._place(root, 0)
        self.width = max(self._columns[-1] - GAP, *(x + width for x, _, width, _, _ in self.boxes))

    def _place_elements(self, elements: list[int], x: float) -> float:
        top = self.height
        right, bottom, line = x, top, 0.0  # where the next box goes, and the height of that line
        for element in sorted(elements, key=lambda element: element not in self.names):
            width, height = self._named if element in self.names else (self._side, self._side)
            if not line or right + width > x + ELEMENTS_WIDTH:
                right, bottom, line = x, bottom + height, height
            self.boxes.append((right, bottom - (line + height) / 2, width, height, element))
            right += width
        self.height = bottom + 0.06
        if bottom - top > 1.01 * line:
            self.links.append([(x, top + line / 4), (x, bottom - line / 4)])
        return (top + bottom) / 2

    def _place(self, node: _Node, level: int) -> float:
        """Lay the node out below all before it, and return the height of its middle."""
        x = self._columns[level]
        if node.elements:
            return self._place_elements(node.elements, x)
        room = 0.13 * len(node.lines) + 0.12
        if not node.children:
            self.height += room
            self.captions.append((x, y := self.height - room / 2 - 0.03, "\n".join(node.lines)))
            return y
        inner = ROW if not self.names.keys().isdisjoint(node.children[0].elements) else self._side
        margin = max(0.0, room - inner - 0.06) / 2 if len(node.children) == 1 else 0.0
        self.height += margin
        ends = [self._place(child, level + 1) for child in node.children]
        self.height += margin
        y, next_x = (ends[0] + ends[-1]) / 2, self._columns[level + 1]
        fork = next_x - GAP / 2
        self.links += [[(x, y), (fork, y), (fork, end), (next_x, end)] for end in ends]
        self.captions.append((x, y, "\n".join(node.lines)))
        return y


def layout_of(obj: LogicObject, critical: Sequence[int] | None) -> Layout:
    """The most detailed layout that fits the page. The `critical` elements are named in any case."""
    root = _of_assembly(obj.assembly) if isinstance(obj, Machine) else _of_gate(obj.tree())
    count, deepest = len(obj.ids), max(level for level, _ in root.walk())
    depths = range(min(deepest, DEEPEST), 0, -1)
    choices = [(critical or (), depth) for depth in depths]
    if count <= (MOST_NAMED if critical is None else MOST_NAMED_WITH_VALUES):
        choices[:0] = [(range(count), depth) for depth in depths if depth > 1 or deepest == 1]
    for named, depth in choices:
        layout = Layout(root.folded(depth), {element: _cut(obj.ids[element]) for element in named}, count)
        if layout.height <= TALLEST and layout.width <= WIDEST:
            break
    return layout
