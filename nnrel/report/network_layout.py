"""Where a network's nodes and links lie on the page."""

from collections import Counter
from typing import Any

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.objects import Network

MOST_RELAXED = 600
MOST_WITHOUT_SCIPY = 100
PIVOTS = 40


def _adjacency(count: int, ends: Ints) -> Any:
    from scipy import sparse

    links = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    return links + links.T


def _hops(count: int, ends: Ints, pivots: Ints) -> Floats:
    """The links between each pivot and each node. Parts that are not joined lie one more apart than any."""
    if count <= MOST_WITHOUT_SCIPY:  # Importing it would take longer than all the drawing.
        far = np.where(np.eye(count), 0, np.inf)
        far[tuple(ends.T)] = far[tuple(ends.T[::-1])] = 1
        for through in range(count):
            far = np.minimum(far, far[:, through, None] + far[through])
    else:
        from scipy.sparse.csgraph import shortest_path

        far = shortest_path(_adjacency(count, ends), unweighted=True, indices=pivots)
    return np.minimum(far, far[np.isfinite(far)].max() + 1)


def _relaxed(points: Floats, far: Floats) -> Floats:
    """Stress majorisation: distances on the page come to follow those along the links."""
    weights = np.divide(1, far**2, out=np.zeros_like(far), where=far > 0)
    inverse, pulls = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1), weights * far
    at = (points + np.random.default_rng(0).normal(0, 0.02, points.shape)) @ [1, 1j]
    for _ in range(150 if len(far) <= 300 else 60):
        pull = pulls / np.maximum(np.abs(at[:, None] - at), 1e-9)
        points = np.column_stack([at.real, at.imag])
        before, at = at, inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points) @ [1, 1j]
        if np.abs(at - before).max() < 1e-4:
            break
    return np.column_stack([at.real, at.imag])


def _given(network: Network, ends: Ints) -> Floats | None:
    """The file's own positions, if most nodes have one. The others settle among their neighbours."""
    given = [network.nodes[name].position if name in network.nodes else None for name in network.node_names]
    known = np.array([position is not None for position in given])
    if known.mean() <= 0.7 or len(set(given)) <= 2:
        return None
    points = np.array([position or (np.nan, np.nan) for position in given], dtype=float)
    if not known.all():
        points[~known], around = points[known].mean(axis=0), _adjacency(len(given), ends)
        degree = around.sum(axis=1)
        free = ~known & (degree > 0)
        for _ in range(30):
            points[free] = (around @ points)[free] / degree[free, None]
    return points


def positions(network: Network, ends: Ints) -> Floats:
    """The file's own positions, or else ones that keep the distances along links."""
    if (points := _given(network, ends)) is not None:
        return points
    count = len(network.node_names)
    small = count <= MOST_RELAXED
    far = _hops(count, ends, np.linspace(0, count - 1, count if small else PIVOTS).round().astype(int))
    centred = far**2 - (far**2).mean(axis=0)
    _, spread, directions = np.linalg.svd(centred - centred.mean(axis=1, keepdims=True), full_matrices=False)
    points = directions[:2].T * np.sqrt(spread[:2])
    if small:
        points = _relaxed(points, far)
    at, place = points @ [1, 1j], {name: index for index, name in enumerate(network.node_names)}
    sources, sinks = (at[[place[name] for name in side]] for side in (network.sources, network.sinks))
    if max(len(sources), len(sinks)) <= 4:  # The flow runs to the right.
        at = at * np.exp(-1j * np.angle(sinks.mean() - sources.mean()))
    else:  # The longer side lies flat.
        at = at * np.exp(-0.5j * np.angle(np.square(at - at.mean()).sum()))
    return np.column_stack([at.real, at.imag])


def curves(points: Floats, ends: Ints) -> Floats:
    """[link, point, xy]. Parallel links bow apart."""
    pairs = [tuple(sorted(pair)) for pair in ends.tolist()]
    total, seen, bows = Counter(pairs), Counter[tuple](), []
    for pair in pairs:
        bows.append((seen[pair] - (total[pair] - 1) / 2) * min(0.2, 0.7 / total[pair]))
        seen[pair] += 1
    start, end = points[ends[:, 0], None], points[ends[:, 1], None]
    across = (end - start)[..., ::-1] * [-1, 1] * (np.sign(ends[:, 1] - ends[:, 0]) * bows)[:, None, None]
    lengths = np.linalg.norm(end - start, axis=2, keepdims=True)
    across /= np.maximum(lengths / (0.3 * np.ptp(points, axis=0).max()), 1)  # A long link bows no wider.
    along = np.linspace(0, 1, 17 if len(ends) < 5000 else 3)[:, None]
    return start + along * (end - start) + 4 * along * (1 - along) * across


def fans(points: Floats, ends: Ints, nodes: Ints) -> Floats:
    """A place for each generator: those of one node stand round it, on the side away from its links."""
    at = points @ [1, 1j]
    spans = at[ends[:, 1]] - at[ends[:, 0]]
    towards, ways = np.zeros(len(at), complex), np.exp(1j * np.angle(spans))
    np.add.at(towards, ends[:, 0], ways)
    np.add.at(towards, ends[:, 1], -ways)
    reach = min(0.4 * np.median(np.abs(spans)), 0.06 * np.ptp(points, axis=0).max())
    total, seen, places = Counter(nodes.tolist()), Counter[int](), []
    for node in nodes.tolist():
        turn = (seen[node] - (total[node] - 1) / 2) * min(0.62, 2 * np.pi / total[node])
        places.append(at[node] - reach * np.exp(1j * (np.angle(towards[node]) + turn)))
        seen[node] += 1
    return np.column_stack([np.real(places), np.imag(places)])
