"""Seeded random objects, and the failure steps of an evaluator."""

import networkx as nx
import numpy as np
from scipy.optimize import linprog

import nnrel
from nnrel import Network, Truss
from nnrel.core.settings import Settings
from nnrel.damage import RandomDamage
from nnrel.driver.driver import Driver
from nnrel.rules import at_load

INCH, POUND = 0.0254, 4.4482216152605


def run_with(obj, **settings):
    return nnrel.run(obj, device="cpu", **settings)


def trials_of(obj, **settings):
    """The failure `steps`, and for a neural run the `physical` ones, without the cost of the indices."""
    driver = Driver(Settings(device="cpu", **settings))
    return driver.trials("", driver.evaluator(obj), RandomDamage(obj, driver.settings.seed))


def equilibrium_matrix(truss):
    """Built apart from the product's own: rows for the free axes, and the load cases on them."""
    free = [
        (n, a)
        for n in truss.nodes
        for a, axis in enumerate(truss.axes)
        if axis not in truss.supports.get(n, "")
    ]
    matrix = np.zeros((len(free), len(truss.members)))
    for column, member in enumerate(truss.members):
        along = np.subtract(truss.nodes[member.end], truss.nodes[member.start])
        for row, (node, axis) in enumerate(free):
            matrix[row, column] = ((node == member.end) - (node == member.start)) * along[axis]
        matrix[:, column] /= np.linalg.norm(along)
    cases = [[case.get(node, (0, 0, 0))[axis] for node, axis in free] for case in truss.loads.values()]
    return matrix, np.array(cases)


def limit_factor(truss, working=True):
    matrix, cases = equilibrium_matrix(truss)
    limits = np.array([(-bar.compression, bar.tension) for bar in truss.bars]) * np.reshape(working, (-1, 1))
    problem = {"c": [0] * len(limits) + [-1], "b_eq": np.zeros(len(matrix)), "bounds": [*limits, (0, None)]}
    return min(linprog(A_eq=np.column_stack([matrix, -case]), **problem).x[-1] for case in cases)


def random_truss(seed, criterion="plastic", cables=0.0, nodes=10):
    """Plane for an even seed. A node hangs on the nearest before it. The load is 40 % of the limit."""
    generator, dimensions = np.random.default_rng(seed), 2 + seed % 2
    points = generator.random((nodes, dimensions))
    members = [
        {
            "from": node,
            "to": int(other),
            "area": 10 ** generator.uniform(-0.7, 0.3),
            "tension_only": bool(place >= dimensions and generator.random() < cables),
        }
        for node in range(dimensions + 1, nodes)
        for place, other in enumerate(
            np.argsort(np.linalg.norm(points[:node] - points[node], axis=1))[: dimensions + 2]
        )
    ]
    loaded = range(nodes - 3, nodes)
    truss = Truss(
        material={"modulus": 1e3, "strength": 1.0, "compressive_strength": 0.6},
        nodes=dict(enumerate(map(tuple, points))),
        supports=dict.fromkeys(range(dimensions + 1), "xyz"[:dimensions]),
        members=members,
        loads={case: {node: tuple(generator.normal(size=dimensions)) for node in loaded} for case in "abcd"},
    )
    return truss.replace(load=0.4 * limit_factor(truss)).replace(criterion=criterion)


def random_network(seed):
    """The seeds 0 to 11 go through every option of a network. One link stands apart from the rest."""
    generator = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(12, 4, 0.3, seed=seed)
    directed, demands, whole = seed % 5 == 0, seed % 2 == 0, seed % 3 == 1
    ends = [*graph.edges, *((b, a) for a, b in graph.edges if directed)]
    pool = [1, 2, 3] if whole else [*10 ** generator.uniform(-0.5, 1, 8), np.inf]
    network = Network(
        links=[{"from": a, "to": b, "capacity": generator.choice(pool)} for a, b in [*ends, ("u", "v")]],
        directed=directed,
        failing=("links", "both", "nodes")[seed // 4 % 3],
        sources={0: 9.5, 6: None if whole else 4.0},
        sinks={
            sink: 10.0**-place if demands else None for place, sink in zip((0, 1, 6), (3, 8, 10), strict=True)
        },
        serve=("each", "total")[seed // 2 % 2],
    )
    if demands:
        return at_load(network, "90%")
    return network.replace(load=2) if whole else at_load(network, "50%")


def in_metres_and_newtons(truss):
    """From inches and pounds."""
    data = truss.to_dict()
    return truss.replace(
        nodes={name: tuple(INCH * part for part in point) for name, point in truss.nodes.items()},
        members=[member | {"area": member["area"] * INCH**2} for member in data["members"]],
        material={key: value * POUND / INCH**2 for key, value in data["material"].items()},
        loads={
            name: {node: tuple(POUND * part for part in force) for node, force in case.items()}
            for name, case in truss.loads.items()
        },
    )
