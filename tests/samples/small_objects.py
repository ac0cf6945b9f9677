"""Seeded objects of every kind, small enough for all their states to be listed.

Each maker returns the object, its performance as a function of the set of failed ids, and the performance
that it needs. The functions are written from the definitions, and use nothing of nnrel's.
"""

import math
import random

import numpy as np
from scipy.optimize import linprog

import nnrel


def network(seed, flow):
    rng, names = random.Random(seed), "abcd"
    pairs = ["ab", "bc", "cd", "ac", "bd"]
    links = [{"id": a + b, "from": a, "to": b, "capacity": rng.choice([0.4, 0.7, 1.5, 3])} for a, b in pairs]
    for link in links:
        if flow == "dc":
            link |= {"reactance": rng.uniform(0.1, 1), "phase_shift": rng.choice([0, 0, 0, 25, -40])}
        else:
            link["directed"] = rng.random() < 0.3
    demands, serve = seed % 2, ("each", "total")[seed // 2 % 2]
    sinks = {"c": rng.uniform(0.2, 0.5), "d": rng.uniform(0.2, 0.5)} if demands else dict.fromkeys("cd")
    load = rng.uniform(0.5, 1) * (sum(sinks.values()) if demands else 0.8)
    supply, failing = rng.choice([0.5, 5]), rng.choice(["links", "both"])
    obj = nnrel.Network(
        flow=flow,
        links=links,
        sources={"a": supply},
        generators=[{"id": "g", "node": "d", "supply": 0.3}] if demands else [],
        sinks=sinks if demands else list(sinks),
        serve=serve,
        load=load,
        failing=failing,
        nodes={name: {"position": (rng.randint(0, 2), at)} for at, name in enumerate(names)},
        **({"base_power": 1} if flow == "dc" else {}),
    )
    if serve == "total":
        cases = [{name: demand or load for name, demand in sinks.items()}]
    elif demands:
        cases = [{name: demand * load / sum(sinks.values()) for name, demand in sinks.items()}]
    else:
        cases = [{name: load} for name in sinks]

    def delivered(down, case):
        """The unknowns are the flows, and each node's angle, supply and load."""
        left = [link for link in links if down.isdisjoint((link["id"], link["from"], link["to"]))]
        ends = np.reshape([[(n == k["from"]) - (n == k["to"]) for n in names] for k in left], (-1, 4))
        rows, sides = np.hstack([-ends.T, np.zeros((4, 4)), np.eye(4), -np.eye(4)]), [0] * 4
        if flow == "dc":
            laws = [-np.diag([link["reactance"] for link in left]), ends, np.zeros((len(left), 8))]
            rows = np.vstack([rows, np.hstack(laws)])
            sides += [math.radians(link["phase_shift"]) for link in left]
        supplies = {"a": supply, "d": 0.3 * (demands and "g" not in down)}
        bounds = [(0 if k.get("directed") else -k["capacity"], k["capacity"]) for k in left]
        bounds += [(None, None)] * 4 + [(0, each.get(n, 0)) for each in (supplies, case) for n in names]
        taken = 1.0 * (np.arange(len(bounds)) >= len(bounds) - 4)
        return -(linprog(-taken, [taken], [load], rows, sides, bounds).fun or 0)

    return obj, lambda down: np.mean([delivered(down, case) for case in cases]) / load, 1


def truss(seed, criterion):
    """Two free nodes in the plane, joined by a member, each on three of four supports."""
    rng = np.random.default_rng(seed)
    places = np.array([(0, 0), (1, 0), (2, 0), (3, 0), (0.7, 1), (2.2, 1.3)]) + rng.uniform(0, 0.2, (6, 2))
    pairs = [(0, 4), (1, 4), (2, 4), (1, 5), (3, 5), (4, 5)]
    areas, forces = rng.uniform(0.5, 2, 6), rng.normal(0, 0.12, (2, 4))
    resting = rng.normal(0, 0.1, 4) * (seed % 2 and criterion != "rigid")
    matrix = np.zeros((12, 6))
    for column, (a, b) in enumerate(pairs):
        along = (places[b] - places[a]) / math.dist(places[a], places[b])
        matrix[2 * a : 2 * a + 2, column], matrix[2 * b : 2 * b + 2, column] = -along, along
    matrix, stiffness = matrix[8:], areas / [math.dist(places[a], places[b]) for a, b in pairs]

    def on_nodes(force):
        return {4: tuple(force[:2]), 5: tuple(force[2:])}

    obj = nnrel.Truss(
        criterion=criterion,
        material={"modulus": 1e5, "strength": 1, "compressive_strength": 0.7},
        nodes=dict(enumerate(map(tuple, places))),
        supports=dict.fromkeys(range(4), "xy"),
        members=[{"id": f"m{at}", "from": a, "to": b, "area": areas[at]} for at, (a, b) in enumerate(pairs)],
        loads={"wind": on_nodes(forces[0]), "snow": on_nodes(forces[1])},
        **({"permanent": on_nodes(resting)} if resting.any() else {}),
    )

    def plastic(working, force):
        bounds, whole = list(zip(-0.7 * areas * working, areas * working, strict=True)), np.c_[matrix, -force]
        if not linprog(np.zeros(6), A_eq=matrix, b_eq=resting, bounds=bounds).success:
            return 0
        return -linprog([0] * 6 + [-1], A_eq=whole, b_eq=resting, bounds=[*bounds, (0, None)]).fun

    def rising(working, force, level=0):
        if np.linalg.matrix_rank(matrix[:, working]) < 4:
            return level
        springs = (stiffness * working)[:, None] * matrix.T
        rest, rate = (springs @ np.linalg.solve(matrix @ springs, np.c_[resting, force])).T
        used = np.maximum(rest + level * rate, -(rest + level * rate) / 0.7) / areas
        first = used.argmax()
        if used[first] <= 1:
            reached = (np.where(rate > 0, 1, 0.7) * areas - np.sign(rate) * rest) / np.abs(rate).clip(1e-30)
            first, level = reached.argmin(), reached.min()
        return level if criterion == "elastic" else rising(working & (np.arange(6) != first), force, level)

    def performance(down):
        working = np.array([f"m{at}" not in down for at in range(6)])
        if criterion == "rigid":
            return float(np.linalg.matrix_rank(matrix[:, working]) == 4)
        return min((plastic if criterion == "plastic" else rising)(working, force) for force in forces)

    return obj, performance, 1


def blocks(seed):
    rng = random.Random(seed)
    gates = [(rng.randint(1, 3), rng.sample("abcdef", 4)) for _ in range(3)]
    structure = {"at_least": 2, "of": [{"at_least": least, "of": names} for least, names in gates]}

    def holds(down):
        return float(sum(len(set(names) - down) >= least for least, names in gates) >= 2)

    return nnrel.Blocks(structure=structure), holds, 1


def machine(seed):
    rng = random.Random(seed)
    liners, axles = rng.randint(1, 3), rng.randint(1, 2)
    parts = [{"id": "block", "type": "block"}, {"id": "liner", "type": "liner", "count": 3}]
    engine = {"id": "engine", "schemes": [{"block": 1}, {"liner": liners}], "parts": parts}

    def holds(down):
        worn = "block" in down or sum(id.startswith("liner") for id in down) >= liners
        return float(not worn or sum(id.startswith("axle") for id in down) < axles)

    return (
        nnrel.Machine(schemes=[[1, axles]], parts=[engine, {"id": "axle", "type": 2, "count": 2}]),
        holds,
        1,
    )


def function(seed, monotone):
    """A table of random values, which fall with every loss only if it is `monotone`."""
    table = np.random.default_rng(seed).uniform(0.35, 1, 64)
    table[0], table[-1] = 1, 0

    def value(down):
        state = sum(1 << int(id) for id in down)
        return float(min(table[s] for s in range(64) if s & state == s) if monotone else table[state])

    return nnrel.from_rule(value, list("012345"), needs=0.4), value, 0.4


MAKERS = {
    "transport": lambda seed: network(seed, "transport"),
    "dc": lambda seed: network(seed, "dc"),
    "plastic": lambda seed: truss(seed, "plastic"),
    "elastic": lambda seed: truss(seed, "elastic"),
    "brittle": lambda seed: truss(seed, "brittle"),
    "rigid": lambda seed: truss(seed, "rigid"),
    "blocks": blocks,
    "machine": machine,
    "monotone": lambda seed: function(seed, True),
    "any function": lambda seed: function(seed, False),
}
