"""A network as a picture. A large one names only its terminals and its critical elements."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nnrel.core.arrays import Floats
from nnrel.objects import Network
from nnrel.report import network_layout
from nnrel.report.labels import BACKING, Label, place_labels
from nnrel.report.page import Figure
from nnrel.report.style import COLOURS, GREY, PALE, are_marks, colour_scale, highest, mark_colours, shortened

MOST_NAMED_NODES = 45
MOST_NAMED_LINKS = 20
MOST_NAMED_TERMINALS = 8
MOST_CRITICAL, MOST_MARKED = 10, 24
MOST_AS_VECTORS = 5000
SMALL = 60
"""Up to this many links, a drawing keeps the size that it is given."""
DARK = "#333333"
RAMP = ("#C8C8C8", "#35B779", "#31688E", "#440154")
"""Viridis, but from grey, so that what does not matter recedes."""
SHORT = 0.03
"""A critical link under this share of the drawing gets a dot, since its ends may hide it."""
FLAT = 0.3
"""A large drawing that is lower than this for its width, as a map of two continents is, is stretched."""


class _Drawing:
    """The elements follow one another as links, nodes and generators, and so do `colours` and `weights`."""

    def __init__(self, figure: Figure, network: Network) -> None:
        self.figure, self.network = figure, network
        self.place = {name: index for index, name in enumerate(network.node_names)}
        self.ends = np.array([(self.place[link.start], self.place[link.end]) for link in network.links])
        self.points = network_layout.positions(network, self.ends)
        across, up = np.ptp(self.points, axis=0).tolist()
        self.stretched = len(self.ends) > SMALL and 0 < up < FLAT * across
        self.points = self.points * (1, 1 + self.stretched)
        self.curves = network_layout.curves(self.points, self.ends)
        self.hosts = np.array([self.place[unit.node] for unit in network.failing_generators], int)
        self.generators = network_layout.fans(self.points, self.ends, self.hosts)
        self.links = 0 if network.failing == "nodes" else len(self.ends)
        self.scale = float(np.clip((90 / len(self.ends)) ** 0.5, 0.15, 1))
        self.raster = len(self.ends) > MOST_AS_VECTORS
        self.colours: Any = None
        self.weights = np.zeros(len(network.ids))
        if len(self.ends) > SMALL:
            across, up = np.maximum(np.ptp(self.points, axis=0), 1e-300)
            room = 8.6 if len(self.ends) > 100 else 6.8  # inches
            height = float(np.clip(room * up / across, 2.5, room - 0.4))
            figure.set_size_inches(float(np.clip(height * across / up, 5.5, room)) + 0.9, height + 0.7)
        self.axes: Any = figure.add_subplot()

    def at(self, names: Any) -> Floats:
        return self.points[[self.place[name] for name in names]].reshape(-1, 2)

    def colour(self, values: Floats, label: str) -> None:
        values = np.maximum(np.nan_to_num(values), 0)
        self.weights = values / (values.max() or 1)
        if are_marks(values):
            self.colours = mark_colours(self.axes, values, label, "-", linewidth=4, solid_capstyle="butt")
            return
        scale = colour_scale(values, RAMP)
        self.figure.colorbar(scale, ax=self.axes, label=label, shrink=0.7, aspect=30, fraction=0.06, pad=0.02)
        self.colours = scale.to_rgba(values)

    def draw_links(self) -> None:
        from matplotlib.collections import LineCollection

        order, style = np.arange(len(self.ends)), {"colors": GREY, "linewidths": max(1.3 * self.scale, 0.5)}
        if self.colours is not None and self.links:
            order = np.argsort(self.weights[: self.links], kind="stable")  # The critical ones lie on top.
            widths = max(1.4 * self.scale, 0.6) + 3.5 * self.weights[order] * max(self.scale, 0.7)
            style = {"colors": self.colours[order], "linewidths": widths}
        lines: Any = {"rasterized": self.raster, "capstyle": "round", **style}
        self.axes.add_collection(LineCollection(list(self.curves[order]), **lines))
        one_way = self.curves[[self.network.one_way(link) for link in self.network.links]]
        if len(one_way):
            spans = (one_way[:, -1] - one_way[:, 0]) @ [1, 1j]
            heads = one_way[:, one_way.shape[1] * 3 // 4]
            size = 0.1 * (self.scale if len(one_way) > 20 else 1)  # inches
            shape = {
                "headwidth": 7,
                "headlength": 10,
                "headaxislength": 9,
                "width": size / 10,
                "pivot": "mid",
            }
            units = {"units": "inches", "scale_units": "inches", "scale": 1 / size, "rasterized": self.raster}
            turns = np.angle(spans)
            self.axes.quiver(*heads.T, np.cos(turns), np.sin(turns), color=DARK, zorder=6, **shape, **units)
            self.axes.plot([], [], ">", color=DARK, markersize=5, label="one-way link")

    def draw_nodes(self) -> None:
        from matplotlib.collections import LineCollection

        axes, scale, failing = self.axes, self.scale, self.network.failing_nodes
        axes.scatter(*self.points.T, s=16 * scale**2, c=DARK, linewidths=0, zorder=3, rasterized=self.raster)
        nodes = slice(self.links, self.links + len(failing))
        if failing and self.colours is not None:
            size = 70 * scale**2 + 70 * self.weights[nodes]
            axes.scatter(*self.at(failing).T, s=size, c=self.colours[nodes], edgecolors=DARK, zorder=4)
        if len(self.hosts):
            stalks = np.stack([self.points[self.hosts], self.generators], axis=1)
            axes.add_collection(LineCollection(list(stalks), colors=PALE, linewidths=0.6 * scale))
            fill = "white" if self.colours is None else self.colours[nodes.stop :]
            size = (50 if len(self.hosts) <= 20 else 22) * scale**2 + 40 * self.weights[nodes.stop :]
            axes.scatter(*self.generators.T, s=size, c=fill, edgecolors=DARK, linewidths=0.6, zorder=4)
            axes.plot([], [], "o", color=DARK, markerfacecolor="white", markersize=5, label="generator")

    def draw_terminals(self) -> list[Label]:
        """Returns the labels of those that are few enough to name."""
        network, labels = self.network, []
        sinks = [name for name, demand in network.sinks.items() if demand != 0]
        for word, side, marker, colour in (
            ("source", list(network.sources), "s", COLOURS[0]),
            ("sink", sinks, "D", COLOURS[3]),
        ):
            few = len(side) <= MOST_NAMED_TERMINALS
            size = 100 if few else (85 if word == "source" else 34) * self.scale**2
            ring = {"facecolors": "none", "edgecolors": colour, "linewidths": 1.6 if few else self.scale}
            self.axes.scatter(
                *self.at(side).T, s=size, marker=marker, zorder=5, rasterized=self.raster, **ring
            )
            self.axes.plot([], [], marker, color=colour, fillstyle="none", markeredgewidth=1.4, label=word)
            ink = colour if word == "source" else "#A3447A"
            labels += [Label(name, self.points[self.place[name]], ink) for name in side if few]
        return labels

    def name(self, terminals: list[Label], critical: list[int]) -> None:
        network, middles = self.network, self.curves[:, self.curves.shape[1] // 2]
        places = np.vstack([middles[: self.links], self.at(network.failing_nodes), self.generators])
        if len(middles) <= MOST_NAMED_LINKS:
            for link, middle in zip(network.links, middles, strict=True):
                capacity = "" if link.capacity in (1, np.inf) else f"({link.capacity:.4g})"
                if words := f"{shortened(link.id or '', 16)} {capacity}".strip():
                    style = {"size": 7, "style": "italic", "bbox": BACKING, "zorder": 7}
                    self.axes.text(*middle, words, ha="center", va="center", **style)
            critical = [element for element in critical if element >= self.links]
        lengths = (
            np.linalg.norm(self.curves[:, -1] - self.curves[:, 0], axis=1) / np.ptp(self.points, axis=0).max()
        )
        if short := [element for element in critical if element < self.links and lengths[element] < SHORT]:
            self.axes.scatter(*middles[short].T, s=34, c=self.colours[short], edgecolors="white", zorder=7)
        labels = [Label(network.ids[element], places[element], bold=True) for element in critical]
        ends = {label.text for label in terminals}
        labels = terminals + [
            label for label in labels if label.text not in ends or not network.terminals_fail
        ]
        if len(self.points) <= MOST_NAMED_NODES:
            named = ends | {network.ids[element] for element in critical if element >= self.links}
            for name in (name for name in network.node_names if name not in named):
                where = {"textcoords": "offset points", "ha": "center", "bbox": BACKING, "zorder": 6}
                at = tuple(self.points[self.place[name]])
                self.axes.annotate(shortened(name, 16), at, (0, 7), size=8, color="#555555", **where)
        obstacles = np.vstack([self.points, self.generators, *self.curves[:, 2::4].swapaxes(0, 1)])
        place_labels(self.axes, labels, obstacles, 0.8 * self.figure.get_size_inches())


def draw_network(figure: Figure, network: Network, values: ArrayLike | None = None, label: str = "") -> None:
    """`values`, one per element, colour and widen the elements, and the highest are named.

    Values that are all 0 or 1 mark some elements, and `label` says what the mark means.
    """
    drawing, critical, ranked = _Drawing(figure, network), [], False
    if values is not None:
        amounts = np.asarray(values, dtype=float)
        drawing.colour(amounts, label)
        critical = highest(amounts, MOST_MARKED if are_marks(amounts) else MOST_CRITICAL)
        ranked = bool(critical) and not are_marks(amounts) and len(network.links) > MOST_NAMED_LINKS
    drawing.draw_links()
    drawing.draw_nodes()
    drawing.name(drawing.draw_terminals(), critical)
    axes = drawing.axes
    axes.margins(0.07)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    notes = ["The most critical elements are named in bold."] * ranked
    limited = any(link.capacity not in (1, np.inf) for link in network.links)
    notes += ["In brackets: capacities."] * (limited and len(network.links) <= MOST_NAMED_LINKS)
    notes += ["Heights are doubled."] * drawing.stretched
    axes.legend(
        title=" ".join(notes),
        title_fontsize=8,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=5,
        columnspacing=1.2,
        handletextpad=0.4,
    )
