"""An intact object as the equilibrium model sees it: an output matrix, patterns, and saturation limits."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from nnrel.core.arrays import Floats, Ints
from nnrel.core.errors import InputError, few
from nnrel.objects import Network, TechnicalObject
from nnrel.objects.flow_graph import NEVER_FAILS, SOURCE, TOLERANCE, flow_graph
from nnrel.objects.grid import grid_of
from nnrel.objects.kind import resolved
from nnrel.objects.truss import Truss
from nnrel.rules.truss.system import CONTRAST, TrussSystem

MOST_NEURONS = 500_000
MOST_WEIGHTS = 10_000_000
RIGIDITY_PATTERNS = 2

SMALL_DEMAND = 1e-2
"""A demand under this share of the load could hide in the tolerance, and gets a pattern of its own."""

ENOUGH = 1 - 9e-8
"""This share of the load of a truss or a grid is enough, so that a rounded limit load is within reach."""

GAP_SCALE = 3.0
"""A gap neuron weighs this much more in its equation than the element's own neuron."""


@dataclass(frozen=True, eq=False)
class Balance:
    """A pattern is carried if some x within `lower..upper` has `matrix @ x = loads[pattern]`.

    A neuron is held at 0 once any of its owners has failed. A gap is held at 0 until then.
    """

    matrix: sparse.csc_array  # [outputs, neurons]
    loads: Floats  # [patterns, outputs]
    lower: Floats  # [neurons] or [patterns, neurons], may be infinite, as may the next
    upper: Floats
    owners: Ints  # [neurons, 1 to 3], positions of elements, or NEVER_FAILS
    scale: Floats  # [neurons], the force or flow for which a weight of 1 stands, up to a common factor
    gaps: int = 0  # how many of the last neurons are gaps
    patterns_per_case: int = 1  # a load case is carried when all of its consecutive patterns are
    random: bool = False  # the patterns are noise, and mean nothing in the object's units
    proves: bool = False  # the object's rule is so slow that training should leave it a proof to verify


def balance_of(obj: TechnicalObject, seed: int) -> Balance:
    """The object's equations. `seed` draws the patterns that test rigidity."""
    if (layout := obj.declaration.models.get("equilibrium")) is None:
        cause = f"{obj.title!r} is of kind {obj.kind}, which has no forces or flows for the equilibrium model"
        raise InputError(cause, "Use --model pattern, or leave the choice to nnrel.")
    return resolved(layout)(obj, seed)


def _require_size(obj: TechnicalObject, neurons: int, outputs: int, patterns: int) -> None:
    for count, most, what in (
        (neurons, MOST_NEURONS, "neurons"),
        (outputs, MOST_NEURONS, "outputs"),
        (max(neurons, outputs) * patterns, MOST_WEIGHTS, f"weights for its {patterns:,} patterns"),
    ):
        if count > most:
            cause = f"{obj.title!r} needs {count:,} {what}, and the equilibrium model holds up to {most:,}"
            raise InputError(cause, "Use --evaluator sampled.")


def _scale(capacity: Floats) -> Floats:
    """A strong element takes a larger share from the start."""
    if not capacity.any() or not np.isfinite(capacity).all():
        return np.ones(len(capacity))
    return np.sqrt(np.clip(capacity / np.median(capacity[capacity > 0]), 1e-2, 1e2))


def _incidence(tail: Ints, head: Ints, vertices: int) -> sparse.csr_array:
    entries = np.repeat([-1.0, 1.0], len(tail)), (np.append(tail, head), np.tile(np.arange(len(tail)), 2))
    return sparse.csr_array(entries, shape=(vertices, len(tail)))


def _with_gaps(balance: Balance, ends: sparse.csc_array, flexibility: Floats) -> Balance:
    """Add compatibility for the first neurons: flexibility × force + gap = endsᵀ · potentials.

    The potentials are the nodes' displacements, or the buses' angles. They are neurons that never die.
    """
    (nodes, count), neurons = ends.shape, len(balance.scale)
    stretch = np.abs(flexibility) * balance.scale[:count]
    # Potentials far larger than the least stretch would drown the stiffest loops in rounding.
    usual = np.clip(1e3 * stretch.min(), stretch.mean() / 100, stretch.mean())
    potential, gap = usual * _leverage(ends), GAP_SCALE * np.maximum(stretch, usual)
    own = sparse.diags_array(flexibility, shape=(count, neurons))
    even = sparse.diags_array(1 / np.hypot(potential, gap))  # so that rounding is alike in all equations
    blocks = [[balance.matrix, None, None], [even @ own, -even @ ends.T, even]]
    free = np.full(nodes + count, np.inf)
    never = np.full((nodes, balance.owners.shape[1]), NEVER_FAILS)
    return replace(
        balance,
        matrix=sparse.block_array(blocks, format="csc"),
        loads=np.pad(balance.loads, ((0, 0), (0, count))),
        lower=np.append(balance.lower, -free),
        upper=np.append(balance.upper, free),
        owners=np.vstack([balance.owners, never, balance.owners[:count]]),
        scale=np.concatenate([balance.scale, np.full(nodes, potential), gap]),
        gaps=count,
    )


def _leverage(ends: sparse.csc_array) -> float:
    """About how much larger potentials are than their differences, so that their weights stay near 1."""
    from scipy.sparse.linalg import splu

    nodes, count = ends.shape
    stiffness = (ends @ ends.T + 1e-10 * sparse.eye_array(nodes)).tocsc()
    options = {"SymmetricMode": True}
    solve = splu(stiffness, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
    potentials = solve(ends @ np.random.default_rng(0).standard_normal((count, 8)))
    return max(3 * float(np.linalg.norm(potentials)) / math.sqrt(8), 1.0)


def truss_balance(truss: Truss, seed: int) -> Balance:
    system = TrussSystem(truss)
    members, freedoms, elastic = system.members, system.freedoms, truss.criterion == "elastic"
    _require_size(truss, members + elastic * (members + freedoms), freedoms, len(system.loads))
    owners = np.where(system.can_fail, np.cumsum(system.can_fail) - 1, NEVER_FAILS)[:, None]
    if truss.criterion != "rigid":
        loads, limits = ENOUGH * truss.load * system.loads, (-system.compression, system.tension)
        balance = Balance(system.matrix, loads, *limits, owners, _scale(system.tension), proves=not elastic)
        return _with_gaps(balance, system.matrix, _flexibility(system)) if elastic else balance
    # Random forces load stiff and soft modes alike. The rest loads a mechanism of the intact truss.
    noise = np.random.default_rng(seed).standard_normal((RIGIDITY_PATTERNS, members + freedoms))
    loads = (system.matrix @ noise[:, :members].T).T + 1e-6 * noise[:, members:]
    lower, upper = np.full((len(loads), members), -np.inf), np.full(members, np.inf)
    if system.cables.any():  # they work as bars if, under no load, all can be in tension at once
        loads = np.vstack([loads, np.zeros(freedoms)])
        lower = np.vstack([lower, np.where(system.cables, system.cables.sum() ** -0.5, -np.inf)])
    return Balance(system.matrix, loads, lower, upper, owners, np.ones(members), 0, len(loads), random=True)


def _flexibility(system: TrussSystem) -> Floats:
    truss = system.truss
    if cables := [repr(truss.member_ids[member]) for member in np.flatnonzero(system.cables)]:
        named = few(cables, 5)
        cause = (
            f"{truss.title!r} is elastic and has members that carry no compression ({named}). Such a member "
            "goes slack, and the equilibrium model opens a gap only in one that has failed"
        )
        raise InputError(cause, "Use --evaluator sampled, or set `criterion` to `plastic`.")
    usual = np.quantile(system.stiffness, 0.5, method="lower")
    return (usual / system.stiffness).clip(1 / CONTRAST, CONTRAST)


def network_balance(network: Network, seed: int) -> Balance:
    return _grid_balance(network) if network.flow == "dc" else _transport_balance(network)


def _grid_balance(network: Network) -> Balance:
    """The neurons are the lines, the supplies, and the sinks if load is shed. Their sum is then an output."""
    grid = grid_of(network)
    lines, supplies, sinks = len(grid.start), len(grid.supply), len(grid.sink_bus) * grid.sheds
    _require_size(network, 2 * lines + supplies + sinks + grid.buses, grid.buses + lines, len(grid.demand))
    outside = grid.buses + grid.sheds  # where supplies come from: it has no equation
    tail = np.concatenate([grid.start, np.full(supplies, outside), grid.sink_bus[:sinks]])
    head = np.concatenate([grid.end, grid.supply_bus, np.full(sinks, grid.buses)])
    matrix = _incidence(tail, head, outside + 1)[:outside].tocsc()
    loads = np.zeros((len(grid.demand), outside))
    if grid.sheds:
        loads[:, -1] = grid.load
    else:
        loads[:, grid.sink_bus] = grid.demand

    upper = np.concatenate([grid.capacity, grid.supply, grid.demand[0, :sinks]])
    needed = np.minimum(upper, grid.load)
    # Only a negative reactance can drive more than the load around a loop.
    upper = np.append(grid.capacity, needed[lines:]) if (grid.reactance < 0).any() else needed
    lower = np.append(-upper[:lines], np.zeros(supplies + sinks))
    owners = np.full((len(upper), 3), NEVER_FAILS)
    owners[:lines], owners[lines : lines + supplies, :2] = grid.line_owners, grid.supply_owners
    balance = Balance(matrix, ENOUGH * loads, lower, upper, owners, _scale(needed))
    return _with_gaps(balance, matrix[: grid.buses, :lines], grid.reactance / np.abs(grid.reactance).mean())


def _transport_balance(network: Network) -> Balance:
    """A two-way link is one neuron, whose sign is the direction of flow. The source has no equation."""
    graph = flow_graph(network)
    # At a node that fails or has a capacity the two directions end at different vertices, and stay apart.
    two_way = (
        (graph.twin >= 0) & (graph.tail == graph.head[graph.twin]) & (graph.head == graph.tail[graph.twin])
    )
    kept = ~two_way | (graph.twin > np.arange(len(graph.twin)))
    last = np.isin(graph.head, graph.targets)
    # Sinks taken alone, and demands that must all be met, are targets of the output and need no neurons.
    apart = not network.has_demands and network.serving == "each"
    all_met = not apart and math.isclose(graph.capacity[last].sum(), graph.load, rel_tol=TOLERANCE)
    if apart or all_met:
        kept &= ~last
    tail, head, upper = graph.tail[kept], graph.head[kept], graph.capacity[kept]
    sinks = graph.tail[last] if apart or all_met else graph.targets
    rows = np.setdiff1d(np.concatenate([tail, head, sinks]), [SOURCE])
    _require_size(network, len(tail), len(rows), len(graph.targets))

    loads, patterns_per_case = np.zeros((len(graph.targets), len(rows))), 1
    amounts = graph.capacity[last] if all_met else np.full(len(sinks), graph.load)
    loads[np.arange(len(sinks)) if apart else 0, np.searchsorted(rows, sinks)] = amounts
    if amounts.min() < SMALL_DEMAND * graph.load:  # whatever meets the demands can bring the least to all
        loads, patterns_per_case = np.vstack([loads, amounts.min() * (loads > 0)]), 2

    matrix = _incidence(tail, head, graph.vertices)[rows].tocsc()
    upper = np.minimum(upper, loads.sum(axis=1, keepdims=True))  # a flow without circuits needs no more
    lower, owners = np.where(two_way[kept], -upper, 0), graph.owner[kept, None]
    return Balance(matrix, loads, lower, upper, owners, _scale(upper.max(axis=0)), 0, patterns_per_case)
