"""A network as a picture."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from nnrel.arrays import Floats
from nnrel.objects import Network
from nnrel.report.style import COLOURS, GREY, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NAMED = 45
MOST_LABELLED = 20
MOST_RELAXED = 300
PIVOTS = 40


def _positions(network: Network, ends: np.ndarray) -> Floats:
    """The file's own positions, or else ones that keep the distances along links."""
    import networkx as nx
    from scipy import sparse
    from scipy.sparse.csgraph import shortest_path

    names = network.node_names
    given = [network.nodes[name].position if name in network.nodes else None for name in names]
    links = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(names),) * 2)
    known = np.array([position is not None for position in given])
    if known.mean() > 0.7 and len(set(given)) > 2:
        points = np.array([position or (np.nan, np.nan) for position in given], dtype=float)
        points[~known], around = (
            points[known].mean(axis=0),
            links + links.T + 1e-9 * sparse.eye_array(len(names)),
        )
        for _ in range(0 if known.all() else 30):  # the others settle among their neighbours
            points[~known] = (around @ points / around.sum(axis=1)[:, None])[~known]
        return points
    small = len(names) <= MOST_RELAXED
    pivots = np.linspace(0, len(names) - 1, len(names) if small else PIVOTS).round().astype(int)
    far = shortest_path(links, directed=False, unweighted=True, indices=pivots)
    far = np.minimum(far, far[np.isfinite(far)].max() + 1)
    centred = far**2 - (far**2).mean(axis=0)
    _, spread, directions = np.linalg.svd(centred - centred.mean(axis=1, keepdims=True), full_matrices=False)
    points = directions[:2].T * np.sqrt(spread[:2])
    if small:
        start = points + np.random.default_rng(0).normal(0, 0.02, points.shape)
        distances = {a: dict(enumerate(row)) for a, row in enumerate(far)}
        relaxed = nx.kamada_kawai_layout(nx.empty_graph(len(names)), distances, dict(enumerate(start)))
        points = np.array(list(relaxed.values()))
    place = {name: index for index, name in enumerate(names)}
    sources, sinks = (
        points[[place[name] for name in side]].mean(axis=0) for side in (network.sources, network.sinks)
    )
    turned = points @ [1, 1j] * np.exp(-1j * np.angle((sinks - sources) @ [1, 1j]))  # flow runs to the right
    return np.column_stack([turned.real, turned.imag])


def _curves(points: Floats, ends: np.ndarray) -> Floats:
    """Parallel links bow apart."""
    pairs = [tuple(sorted(pair)) for pair in ends.tolist()]
    total, seen, bows = Counter(pairs), Counter[tuple](), []
    for pair in pairs:
        bows.append((seen[pair] - (total[pair] - 1) / 2) * min(0.2, 0.7 / total[pair]))
        seen[pair] += 1
    start, end = points[ends[:, 0], None], points[ends[:, 1], None]
    across = (end - start)[..., ::-1] * [-1, 1] * (np.sign(ends[:, 1] - ends[:, 0]) * bows)[:, None, None]
    along = np.linspace(0, 1, 17 if len(ends) < 5000 else 3)[:, None]
    return start + along * (end - start) + 4 * along * (1 - along) * across


def draw_network(
    figure: "Figure", network: Network, values: ArrayLike | None = None, label: str = ""
) -> None:
    """`values`, one per element, colour and widen the links and nodes that can fail."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import LineCollection
    from matplotlib.colors import Normalize

    axes: Any = figure.add_subplot()
    names = network.node_names
    place = {name: index for index, name in enumerate(names)}
    ends = np.array([(place[link.start], place[link.end]) for link in network.links])
    points = _positions(network, ends)
    curves, scale = _curves(points, ends), float(np.clip((60 / len(ends)) ** 0.5, 0.15, 1))
    lines: dict[str, Any] = {"colors": GREY, "linewidths": 1.3 * scale}
    axes.scatter(*points.T, s=22 * scale**2, c="#333333", linewidths=0, zorder=3, rasterized=len(ends) > 5000)
    if values is not None:
        amounts = np.asarray(values, dtype=float)
        highest = amounts.max() or 1
        colours = ScalarMappable(Normalize(0, highest), "viridis_r")
        figure.colorbar(colours, ax=axes, label=label, shrink=0.8)
        links = 0 if network.failing == "nodes" else len(ends)
        if links:
            widths = (1.3 + 3.5 * amounts[:links] / highest) * scale
            lines = {"colors": colours.to_rgba(amounts[:links]), "linewidths": widths}
        if failing := [place[name] for name in network.failing_nodes]:
            fill = colours.to_rgba(amounts[links:])
            axes.scatter(*points[failing].T, s=130 * scale**2, c=fill, edgecolors="#333333", zorder=4)
    axes.add_collection(LineCollection(list(curves), rasterized=len(ends) > 5000, **lines))
    if network.directed and len(ends) <= 200:
        for curve in curves:
            arrow = {"arrowstyle": "-|>", "color": GREY, "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
            axes.annotate("", tuple(curve[13]), tuple(curve[12]), arrowprops=arrow)
    sides = (("source", network.sources, "s", COLOURS[0]), ("sink", network.sinks, "D", COLOURS[1]))
    for word, side, marker, colour in sides:
        where, size = points[[place[name] for name in side]], 110 * (scale if len(side) > 8 else 1) ** 2
        axes.scatter(
            *where.T,
            s=size,
            marker=marker,
            facecolors="none",
            edgecolors=colour,
            linewidths=1.6,
            zorder=5,
            label=word,
        )
    box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
    for link, curve in zip(network.links, curves, strict=True) if len(ends) <= MOST_LABELLED else ():
        capacity = "" if link.capacity in (1, np.inf) else f"({link.capacity:.4g})"
        words = f"{shortened(link.id or '', 16)} {capacity}".strip()
        axes.text(*curve[8], words, ha="center", va="center", size=7, style="italic", bbox=box)
    terminals = [*network.sources, *network.sinks]
    for name in names if len(names) <= MOST_NAMED else terminals if len(terminals) <= 8 else ():
        axes.annotate(
            shortened(name, 16),
            tuple(points[place[name]]),
            (0, 8),
            textcoords="offset points",
            ha="center",
            size=8,
            bbox=box,
            zorder=6,
        )
    axes.margins(0.07)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)
