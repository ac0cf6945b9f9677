"""The tree of a block diagram, machine or tower, from its root on the left to its elements on the right.

Lengths are in inches, and the figure takes the size that the tree needs. In a large tree the lowest
gates are folded into their parents, and then the elements lose their names.
"""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from nnrel.objects.logic import Gate, LogicObject
from nnrel.objects.machine import Assembly, Machine
from nnrel.report.style import GREY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FONT, LETTER = 7.5, 0.062
ROW, GAP = 0.24, 0.3
LONGEST_NAME = 24
ELEMENTS_WIDTH = 5.6
TALLEST = 13.0
MOST_NAMED = 400
MOST_OUTLINED = 5000


@dataclass
class _Node:
    """A gate with its caption, or with none a run of elements that share a parent."""

    lines: list[str] = field(default_factory=list)
    elements: list[int] = field(default_factory=list)
    children: "list[_Node]" = field(default_factory=list)

    @property
    def depth(self) -> int:
        return 1 + max((child.depth for child in self.children), default=-1)

    def walk(self, level: int = 0) -> "Iterator[tuple[int, _Node]]":
        yield level, self
        for child in self.children:
            yield from child.walk(level + 1)

    def folded(self, depth: int) -> "_Node":
        """The tree with the elements at most `depth` levels down."""
        if self.depth <= depth:
            return self
        if depth > 1:
            return _Node(self.lines, children=[child.folded(depth - 1) for child in self.children])
        elements = dict.fromkeys(element for _, node in self.walk() for element in node.elements)
        return _Node([*self.lines[:-1], f"{self.lines[-1]} …"], children=[_Node(elements=list(elements))])


def _cut(name: str) -> str:
    name, half = " ".join(name.split()), LONGEST_NAME // 2
    return name if len(name) <= LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def _branch(lines: list[str], parts: Sequence[Any], node_of: Any) -> _Node:
    elements = [part for part in parts if isinstance(part, int)]
    gates = [node_of(part) for part in parts if not isinstance(part, int)]
    return _Node(lines, children=([_Node(elements=elements)] if elements else []) + gates)


def _of_gate(gate: Gate) -> _Node:
    count = len(gate.children)
    rule = f"all {count}" if gate.need == count > 1 else f"{gate.need} of {count}"
    return _branch([_cut(gate.label), rule] if gate.label else [rule], gate.children, _of_gate)


def _of_assembly(assembly: Assembly) -> _Node:
    schemes = " or ".join(str(scheme).replace(" ", "\u00a0") for scheme in assembly.schemes)
    caption = [_cut(assembly.id), *textwrap.wrap(schemes, LONGEST_NAME, max_lines=3, placeholder=" …")]
    if len(assembly.groups) == 1:
        return _branch(caption, assembly.parts, _of_assembly)
    types = [_branch([_cut(f"type {type}")], parts, _of_assembly) for type, parts in assembly.groups.items()]
    return _Node(caption, children=types)


class _Layout:
    """Where each caption, link and element of a tree goes. y runs downwards."""

    def __init__(self, root: _Node, names: Sequence[str] | None, count: int) -> None:
        side = min(ROW, math.sqrt(ELEMENTS_WIDTH * TALLEST / 3 / count))
        self.cell = (max(map(len, names)) * LETTER + 0.2, ROW) if names else (side, side)
        self.names = names
        self.captions: list[tuple[float, float, str]] = []
        self.links: list[list[tuple[float, float]]] = []
        self.boxes: list[tuple[float, float, int]] = []
        widths = np.zeros(root.depth)
        for level, node in root.walk():
            for line in node.lines:
                widths[level] = max(widths[level], len(line) * LETTER + 0.12 + GAP)
        self.columns = np.concatenate([[0], np.cumsum(widths)])
        self.height = 0.0
        self._place(root, 0)
        self.width = max(x for x, _, _ in self.boxes) + self.cell[0]

    def _place(self, node: _Node, level: int) -> float:
        """Lay the node out below all before it, and return the height of its middle."""
        x, top, (width, height) = self.columns[level], self.height, self.cell
        if node.elements:
            across = max(1, int(ELEMENTS_WIDTH / width))
            for place, element in enumerate(node.elements):
                self.boxes.append((x + place % across * width, top + place // across * height, element))
            span = math.ceil(len(node.elements) / across) * height
            self.height += span + 0.06
            if span > height:
                self.links.append([(x, top + height / 4), (x, top + span - height / 4)])
            return top + span / 2
        margin = max(0.0, 0.065 * len(node.lines) - 0.1) if len(node.children) == 1 else 0.0
        self.height += margin
        ends = [self._place(child, level + 1) for child in node.children]
        self.height += margin
        y, next_x = (ends[0] + ends[-1]) / 2, self.columns[level + 1]
        fork = next_x - GAP / 2
        self.links += [[(x, y), (fork, y), (fork, end), (next_x, end)] for end in ends]
        self.captions.append((x, y, "\n".join(node.lines)))
        return y


def _layout(obj: LogicObject) -> _Layout:
    """The most detailed layout that fits the page."""
    root = _of_assembly(obj.assembly) if isinstance(obj, Machine) else _of_gate(obj.tree())
    names, count = [_cut(id) for id in obj.ids], len(obj.ids)
    depths = range(min(root.depth, 9), 0, -1)
    choices = [(names, depth) for depth in depths if count <= MOST_NAMED and (depth > 1 or root.depth == 1)]
    for shown, depth in [*choices, *((None, depth) for depth in depths)]:
        layout = _Layout(root.folded(depth), shown, count)
        if layout.height <= TALLEST:
            break
    return layout


def draw_tree(figure: "Figure", obj: LogicObject, values: ArrayLike | None = None, label: str = "") -> None:
    """Fill an empty figure with the object's tree, and resize it to fit.

    `values`, one per element in the order of `obj.ids`, colour the elements; `label` names the colour bar.
    """
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.colors import Normalize

    layout = _layout(obj)
    foot = 0.3 if values is None else 0.95
    width, height = max(layout.width + 0.3, 5.4), layout.height + 0.25 + foot
    figure.set_layout_engine("none")
    figure.set_size_inches(width, height)
    ax = figure.add_axes((0, 0, 1, 1), xlim=(-0.2, width - 0.2), ylim=(height - 0.2, -0.2))
    ax.set_axis_off()

    colours = np.tile([0.87, 0.93, 0.97, 1.0], (len(obj.ids), 1))
    if values is not None:
        numbers = np.ma.masked_invalid(np.asarray(values, dtype=float))
        low, high = float(numbers.filled(0).min(initial=0)), float(numbers.filled(0).max(initial=0))
        palette = colormaps["viridis_r"].with_extremes(bad="#DDDDDD")
        scale = ScalarMappable(Normalize(low, high if high > low else 1), palette)
        colours = scale.to_rgba(numbers)
        bar = figure.add_axes((0.3 / width, 0.5 / height, 3.6 / width, 0.12 / height))
        figure.colorbar(scale, cax=bar, orientation="horizontal").set_label(label, fontsize=FONT + 1)
        bar.tick_params(labelsize=FONT)
        bar.xaxis.get_offset_text().set_fontsize(FONT)

    cell = np.array(layout.cell)
    inset = np.minimum(0.02, cell / 12)
    corners = inset + np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * (cell - 2 * inset)
    shapes: Any = corners + np.array(layout.boxes)[:, None, :2]
    fills = colours[[element for _, _, element in layout.boxes]]
    ax.add_collection(LineCollection(layout.links, colors=GREY, linewidths=0.8, zorder=1))
    crowded = len(shapes) > MOST_OUTLINED
    boxes = PolyCollection(shapes, facecolors=fills, edgecolors=GREY, linewidths=0 if crowded else 0.4)
    ax.add_collection(boxes, autolim=False).set(zorder=2, rasterized=crowded)
    if layout.names:
        for (x, y, element), fill in zip(layout.boxes, fills, strict=True):
            ink = "black" if fill[:3] @ (0.3, 0.59, 0.11) > 0.5 else "white"
            centre = (x + cell[0] / 2, y + cell[1] / 2)
            ax.text(*centre, layout.names[element], ha="center", va="center", size=FONT, color=ink)
    frame = {"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": GREY, "linewidth": 0.8}
    for x, y, caption in layout.captions:
        ax.text(x + 0.03, y, caption, ha="left", va="center", size=FONT, bbox=frame)

    key = "A gate holds while that many of its branches do."
    if isinstance(obj, Machine):
        key = "In brackets: how many spent parts of each type end the assembly's life."
    if any(caption.endswith(" …") for _, _, caption in layout.captions):
        key += " Dots: folded levels."
    ax.text(0, layout.height + 0.12, key, va="center", size=FONT, color="#555555")
