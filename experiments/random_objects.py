"""Seeded random objects of several families, for the fidelity study and the property tests."""

import warnings
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np
from numpy.random import Generator

import nnrel
from nnrel.rules import rule_for


def _carrying(graph: nx.Graph, load: int, **keys: Any) -> nnrel.Network:
    """The graph under the highest load, up to the given one, that it carries when intact."""
    links = [{"from": str(a), "to": str(b), **data} for a, b, data in graph.edges(data=True)]
    network = nnrel.Network(links=links, load=load, **keys)
    with warnings.catch_warnings(action="ignore", category=nnrel.NnrelWarning):
        while load > 1 and not nnrel.run(network, evaluator="sampled", trials=1).curve.p[0]:
            network = network.replace(load=(load := load - 1))
    return network


def mesh(rng: Generator, size: int, load: int = 1, **keys: Any) -> nnrel.Network:
    """A grid with some diagonals, fed along one side and drained along the other."""
    rows, columns = max(load + 1, 2 + int(rng.integers(size))), 3 + int(rng.integers(size))
    graph = nx.grid_2d_graph(rows, columns)
    corners = [(row, column) for row in range(rows - 1) for column in range(columns - 1)]
    graph.add_edges_from(((r, c), (r + 1, c + 1)) for r, c in corners if rng.random() < 0.25)
    sources, sinks = ([str((row, column)) for row in range(rows)] for column in (0, columns - 1))
    return _carrying(graph, load, sources=sources, sinks=sinks, **keys)


def sparse_graph(rng: Generator, size: int, load: int = 1, **keys: Any) -> nnrel.Network:
    """A ring with chords. Above load 1 its links have capacities from 1 to 3."""
    nodes = 5 + int(rng.integers(6 * size))
    graph = nx.cycle_graph(nodes)
    graph.add_edges_from(rng.choice(nodes, 2, replace=False).tolist() for _ in range(nodes // 2 + load - 1))
    for *_, data in graph.edges(data=True):
        data["capacity"] = int(rng.integers(1, 4)) if load > 1 else 1
    if load == 1 and rng.random() < 0.4:
        return _carrying(
            graph, 1, sources=["0"], sinks=[str(n) for n in range(1, nodes, 2)], serve="each", **keys
        )
    return _carrying(graph, load, sources=["0"], sinks=[str(nodes // 2)], **keys)


def failing_nodes(rng: Generator, size: int) -> nnrel.Network:
    build = mesh if rng.random() < 0.5 else sparse_graph
    return build(rng, size, int(rng.integers(1, 3)), failing=str(rng.choice(["nodes", "both"])))


def gate_tree(rng: Generator, size: int) -> nnrel.Blocks:
    """Nested at-least gates, in which some elements stand twice."""
    names: list[str] = []

    def block(depth: int) -> Any:
        if depth == 0 or (names and rng.random() < 0.25):
            names.append(str(rng.choice(names)) if names and rng.random() < 0.1 else f"e{len(names)}")
            return names[-1]
        children = [block(depth - 1) for _ in range(rng.integers(2, 5 if size > 1 else 4))]
        return {"at_least": int(rng.integers(1, len(children) + 1)), "of": children}

    return nnrel.Blocks(structure=block(2 if size == 1 else 3))


def supply_network(rng: Generator, size: int) -> nnrel.Network:
    """Real capacities, two supplies and several demands."""
    links = sparse_graph(rng, size).links
    nodes = sorted({link.start for link in links} | {link.end for link in links})
    chosen = rng.permutation(nodes).tolist()
    demands = {name: rng.uniform(0.5, 2) for name in chosen[2 : 4 + len(nodes) // 6]}
    total = sum(demands.values())
    return nnrel.Network(
        links=[
            {"from": link.start, "to": link.end, "capacity": total * rng.uniform(0.4, 1)} for link in links
        ],
        sources={name: total * rng.uniform(0.7, 1.2) for name in chosen[:2]},
        sinks=demands,
    )


def _lightened(obj: nnrel.TechnicalObject, share: float) -> nnrel.TechnicalObject:
    """The object under a share of about the highest load, up to its own, that it carries when intact."""
    load = obj.nominal_load or 1.0
    while not rule_for(obj.replace(load=load)).operable(np.zeros((1, len(obj.elements)), bool))[0]:
        load *= 0.9
    return obj.replace(load=share * load)


def dc_grid(rng: Generator, size: int) -> nnrel.TechnicalObject:
    """Reactances over two decades, a few negative. Some lines have no rating, and some grids shed load."""
    network = supply_network(rng, size)
    links = [
        link
        | {"reactance": 10 ** rng.uniform(-2, 0) * (-0.1 if rng.random() < 0.05 else 1)}
        | ({"capacity": np.inf} if rng.random() < 0.15 else {})
        for link in network.to_dict()["links"]
    ]
    supplies, generators = dict(network.sources), []
    if rng.random() < 0.5:
        generators = [
            {"id": f"generator {node}{unit}", "node": node, "supply": (supply or 0) / 2}
            for node, supply in supplies.items()
            for unit in "ab"
        ]
    serve, failing = rng.choice(["each", "total"]).item(), rng.choice(["links", "links", "both"]).item()
    grid = network.replace(flow="dc", links=links, generators=generators, serve=serve, failing=failing)
    return _lightened(grid, rng.uniform(0.6, 1))


def long_mesh(rng: Generator, size: int) -> nnrel.Network:
    """A plain grid, about twice as long as it is wide, loaded from side to side with one row to spare."""
    rows, columns = size + 1, 2 * size + int(rng.integers(2, 5))
    sources, sinks = ([str((row, column)) for row in range(rows)] for column in (0, columns - 1))
    return _carrying(nx.grid_2d_graph(rows, columns), rows - 1, sources=sources, sinks=sinks)


def truss(rng: Generator, size: int) -> nnrel.Truss:
    """Scattered nodes, each tied to its nearest predecessors, at a share of the limit load."""
    from nnrel.companions import trusses

    axes = int(rng.integers(2, 4))
    points = rng.uniform(0, 2, (axes + 4 + int(rng.integers(3 * size)), axes))
    points[:, -1] = np.maximum(np.arange(len(points)) - axes, 0) * 0.5
    members = [
        {"from": str(other), "to": str(node), "area": rng.uniform(1, 3)}
        for node in range(axes + 1, len(points))
        for other in np.argsort(np.linalg.norm(points[:node] - points[node], axis=1))[: axes + 2]
    ]
    built = nnrel.Truss(
        nodes={str(node): point.tolist() for node, point in enumerate(points)},
        supports={str(node): "xyz"[:axes] for node in range(axes + 1)},
        members=members,
        material={"modulus": 200.0, "strength": 1.0},
        loads={f"case {n}": {str(len(points) - 1 - n): rng.normal(size=axes).tolist()} for n in range(2)},
        criterion="rigid" if rng.random() < 0.25 else "plastic",
    )
    limit = min(factor for factor in trusses.analyse(built).limit_load_factor.values() if factor)
    return built.replace(load=limit * rng.uniform(0.2, 0.7)) if built.criterion == "plastic" else built


def elastic_truss(rng: Generator, size: int) -> nnrel.TechnicalObject:
    """The longer members buckle before they yield."""
    built = truss(rng, size)
    members = [member | {"second_moment": rng.uniform(1e-3, 5e-3)} for member in built.to_dict()["members"]]
    return _lightened(built.replace(criterion="elastic", members=members, load=10), rng.uniform(0.2, 0.7))


FAMILIES: dict[str, Callable[[Generator, int], nnrel.TechnicalObject]] = {
    "meshes, load 1": mesh,
    "meshes, loads 2 to 4": lambda rng, size: mesh(rng, size, int(rng.integers(2, 5))),
    "sparse graphs, load 1": sparse_graph,
    "sparse graphs, loads 2 to 4": lambda rng, size: sparse_graph(rng, size, int(rng.integers(2, 5))),
    "failing nodes": failing_nodes,
    "gate trees": gate_tree,
    "supply networks": supply_network,
    "trusses": truss,
    "long meshes, load 4": long_mesh,
    "DC grids": dc_grid,
    "elastic trusses": elastic_truss,
}


def random_object(family: str, seed: int, size: int = 4) -> nnrel.TechnicalObject:
    """`size` 1 gives about a dozen elements, and 4 up to about sixty."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    return FAMILIES[family](rng, size).replace(name=f"{family} {seed}")
