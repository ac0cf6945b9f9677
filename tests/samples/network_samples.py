import math
import random

import networkx as nx

import nnrel


def random_network(seed, nodes=7):
    """Every option at once: one-way links, generators, failing nodes, and capacities that bind or do not."""
    rng, names = random.Random(seed), [str(node) for node in range(nodes)]
    amounts = rng.choice([[math.inf], [0.4, 0.7, 1, 2.5, math.inf], [1, 2, 3]])
    pairs = [*nx.utils.pairwise(names), *(rng.sample(names, 2) for _ in range(nodes + 2))]
    directed = rng.choice([[None], [None, None, True, False]])
    sinks = rng.sample(names[2:], rng.randint(1, nodes - 3))
    return nnrel.Network(
        links=[
            {"from": a, "to": b, "capacity": rng.choice(amounts), "directed": rng.choice(directed)}
            for a, b in pairs
        ],
        directed=rng.random() < 0.15,
        nodes={rng.choice(names): {"capacity": rng.choice(amounts)}},
        sources={"0": None} if seed % 2 else {"0": rng.choice(amounts)},
        generators=[
            {"id": f"g{n}", "node": "1", "supply": rng.choice(amounts), "never_fails": rng.random() < 0.2}
            for n in range(rng.choice([0, 0, 2]))
        ],
        sinks=rng.choice([sinks, {name: rng.uniform(0.1, 0.6) for name in sinks}]),
        serve=rng.choice(["each", "total"]),
        failing=rng.choice(["links", "links", "both"]),
        load=rng.choice([0.3, 0.8, 1]),
    )
