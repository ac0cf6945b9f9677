"""Seeded trusses and grids with every kind of load, and their performance by plain linear programmes."""

import networkx as nx
import numpy as np
from scipy.optimize import linprog
from truss_samples import equilibrium_matrix, random_truss

from nnrel import Network
from nnrel.objects.flow_graph import SOURCE, flow_graph
from nnrel.objects.grid import grid_of
from nnrel.rules.truss.system import TrussSystem


def lognormal(mean, cv):
    return {"law": "lognormal", "mean": mean, "cv": cv}


def loaded_truss(seed, criterion="plastic", scatter=False):
    """With permanent loads, self-weight and combinations. With `scatter`, all its values are random."""
    truss = random_truss(seed)
    data, load = truss.to_dict(), truss.load * (0.5 if criterion == "elastic" else 1)
    changes = {
        "criterion": criterion,
        "load": load,
        "material": data["material"] | {"unit_weight": 0.05 * load},
        "permanent": {node: tuple(0.4 * load * np.array(force)) for node, force in truss.loads["d"].items()},
        "combinations": {"first": {"a": 1, "b": 0.5}, "second": ["c"], "against": {"d": -1}},
    }
    if scatter:
        changes["material"] |= {"modulus": lognormal(1e3, 0.3), "strength": lognormal(1, 0.2)}
        changes["members"] = [bar | {"area": lognormal(bar["area"], 0.2)} for bar in data["members"]]
        changes["factors"] = {"a": {"law": "normal", "mean": 1, "sd": 1}, "permanent": lognormal(1, 0.3)}
    return truss.replace(**changes)


def greatest(matrix, fixed, scaled, bounds, most=None):
    """The greatest factor from 0 up with matrix · x = fixed + factor · scaled, or None if there is none."""
    cost, whole = [0] * len(bounds) + [-1], np.column_stack([matrix, -scaled])
    found = linprog(cost, A_eq=whole, b_eq=fixed, bounds=[*bounds, (0, most)])
    return found.x[-1] if found.status == 0 else None


def truss_performance(truss, failed):
    system = TrussSystem(truss)
    working = system.working(failed[None])[0] & (system.stiffness != 0)
    matrix, more = equilibrium_matrix(truss)[0][:, working], 0
    bounds = list(zip(-system.compression[working], system.tension[working], strict=True))
    if truss.criterion == "elastic":
        (axes, more), stiffness = matrix.shape, system.stiffness[working]
        matrix = np.block(
            [[matrix, np.zeros((axes, axes))], [np.diag(stiffness.mean() / stiffness), -matrix.T]]
        )
        bounds += [(None, None)] * axes
    fixed = np.pad(system.permanent, (0, more))
    if greatest(matrix, fixed, 0 * fixed, bounds, 1) is None:
        return 0.0
    return min(greatest(matrix, fixed, np.pad(truss.load * case, (0, more)), bounds) for case in system.loads)


def shifted_grid(seed):
    """With phase shifts, ties and controlled links. The seeds 0 to 11 go through the options of a grid."""
    generator = np.random.default_rng(seed)
    links = []
    for place, (a, b) in enumerate(nx.connected_watts_strogatz_graph(10, 4, 0.3, seed=seed).edges):
        link = {
            "from": a,
            "to": b,
            "capacity": generator.uniform(1, 4),
            "reactance": generator.uniform(0.1, 1),
        }
        kinds = [
            {"phase_shift": generator.normal(0, 15)},
            {"reactance": 0},
            {"reactance": None, "controlled": True, "reverse_capacity": generator.choice([0, 0.5])},
        ]
        links.append(link | (kinds[place % 7] if place % 7 < 3 else {}))
    return Network(
        flow="dc",
        base_power=1,
        links=links,
        failing=("links", "both", "nodes")[seed // 4 % 3],
        sources={6: None if seed % 4 else 3.0},
        generators=[{"id": "g", "node": 0, "supply": 1.0}] if seed % 3 else (),
        sinks={3: 1.0, 8: 0.5, 9: 0.3} if seed % 5 else [3, 8, 9],
        serve=("each", "total")[seed // 2 % 2],
        load=1.5 if seed % 2 else 1.8,
    )


def network_performance(network, failed):
    if network.flow == "dc":
        return np.mean([_dispatched(grid_of(network), failed, case) for case in grid_of(network).demand])
    graph, arcs = flow_graph(network), nx.DiGraph()
    arcs.add_nodes_from(range(graph.vertices))
    for tail, head, capacity, owner in zip(graph.tail, graph.head, graph.capacity, graph.owner, strict=True):
        if owner < 0 or not failed[owner]:
            before = arcs.get_edge_data(tail, head, {"capacity": 0})["capacity"]
            arcs.add_edge(tail, head, capacity=before + min(capacity, graph.load))
    return np.mean([min(nx.maximum_flow_value(arcs, SOURCE, end) / graph.load, 1) for end in graph.targets])


def _dispatched(grid, failed, demand):
    """The unknowns are flows, supplies, what the sinks take, and angles."""
    (lines,), (supplies,) = grid.working(failed[None])
    bus, bound = np.eye(grid.buses), lines & ~grid.controlled
    inflow = bus[:, grid.end] - bus[:, grid.start]
    others = np.hstack([bus[:, grid.supply_bus], -bus[:, grid.sink_bus]])
    total = np.repeat([0, 1, 0], [len(lines) + len(supplies), len(demand), grid.buses])
    angles = np.hstack([np.diag(grid.reactance), np.zeros((len(lines), others.shape[1])), inflow.T])
    matrix = np.vstack([np.hstack([inflow, others, 0 * bus]), angles[bound], total])
    fixed = np.concatenate([np.zeros(grid.buses), -grid.shift[bound], [0]])
    bounds = [
        *zip(np.where(lines, -grid.reverse, 0), np.where(lines, grid.capacity, 0), strict=True),
        *((0, most) for most in (*np.where(supplies, grid.supply, 0), *demand)),
        *[(None, None)] * grid.buses,
    ]
    return greatest(matrix, fixed, grid.load * np.eye(len(matrix))[-1], bounds, 1) or 0.0
