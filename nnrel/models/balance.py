"""An intact object as the equilibrium model sees it: an output matrix, patterns, and saturation limits."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from nnrel.arrays import Floats, Ints
from nnrel.errors import InputError
from nnrel.objects import Network, TechnicalObject
from nnrel.objects.flow_graph import NEVER_FAILS, SOURCE, TOLERANCE, flow_graph
from nnrel.objects.truss import Truss
from nnrel.physics.truss_system import SINGULAR, TrussSystem

MOST_NEURONS = 4000
"""The whitened output layer is dense, so a training step costs the square of this."""

MOST_WEIGHTS = 1_000_000
RIGIDITY_PATTERNS = 2

SMALL_DEMAND = 1e-2
"""A demand under this share of the load could hide in the tolerance, and gets a pattern of its own."""


@dataclass(frozen=True, eq=False)
class Balance:
    """A pattern is carried if some x within `lower..upper` has `matrix @ x = loads[pattern]`."""

    matrix: sparse.csc_array  # [outputs, neurons]
    loads: Floats  # [patterns, outputs]
    lower: Floats  # [neurons] or [patterns, neurons], may be infinite
    upper: Floats  # [neurons], positive, may be infinite
    owner: Ints  # [neurons], the position of the element that the neuron dies with, or NEVER_FAILS
    patterns_per_case: int = 1  # a load case is carried when all of its consecutive patterns are
    most: Floats | float = math.inf  # [patterns, 1], a size that no neuron needs to exceed
    random: bool = False  # the patterns are noise, and mean nothing in the object's units

    def whitened(self) -> "Whitened":
        """The same problem with orthonormal outputs and targets of length 1, so free of units.

        Outputs are whitened by the Cholesky factor of A·Aᵀ, found by QR so as not to square the condition.
        The damping keeps it regular for a mechanism, and leaves a load on one out of the neurons' reach.
        """
        outputs, neurons = self.matrix.shape
        capacity, scale = np.minimum(self.upper, np.max(self.most)), np.ones(neurons)
        if neurons and np.isfinite(capacity).all():  # a strong element takes a larger share from the start
            scale = np.sqrt(np.clip(capacity / np.median(capacity), 1e-2, 1e2))
        stacked = np.vstack([self.matrix.T.toarray() * scale[:, None], SINGULAR * np.eye(outputs)])
        basis, factor = linalg.qr(stacked, mode="economic", overwrite_a=True, check_finite=False)
        targets = self.loads if self.random else linalg.solve_triangular(factor, self.loads.T, trans="T").T
        length = np.linalg.norm(targets, axis=1, keepdims=True)
        length[length == 0] = 1
        unit = length * scale
        lower, upper = np.maximum(self.lower, -self.most) / unit, np.minimum(self.upper, self.most) / unit
        return Whitened(basis[:neurons].T, targets / length, lower, upper)


class Whitened(NamedTuple):
    """A `Balance` as the model holds it."""

    matrix: Floats  # [outputs, neurons]
    targets: Floats  # [patterns, outputs]
    lower: Floats  # [patterns, neurons], as is the next
    upper: Floats


def balance_of(obj: TechnicalObject, seed: int) -> Balance:
    """The equations of a truss or a network. `seed` draws the patterns that test rigidity."""
    if isinstance(obj, Network):
        return _network_balance(obj)
    if not isinstance(obj, Truss):
        cause = f"{obj.title!r} is of kind {obj.kind}, which has no forces or flows for the equilibrium model"
        raise InputError(cause, "Use --model pattern, or leave the choice to nnrel.")
    if obj.criterion == "elastic":
        cause = f"{obj.title!r} has the criterion elastic, and the equilibrium model knows no stiffness"
        raise InputError(cause, "Use --evaluator sampled, or set `criterion` to `plastic` or `rigid`.")
    return _truss_balance(obj, seed)


def _require_size(obj: TechnicalObject, neurons: int, outputs: int, patterns: int) -> None:
    for count, most, what in (
        (neurons, MOST_NEURONS, "neurons"),
        (outputs, MOST_NEURONS, "outputs"),
        (neurons * patterns, MOST_WEIGHTS, f"weights for its {patterns:,} patterns"),
    ):
        if count > most:
            cause = f"{obj.title!r} needs {count:,} {what}, and the equilibrium model holds up to {most:,}"
            raise InputError(cause, "Use --evaluator sampled.")


def _truss_balance(truss: Truss, seed: int) -> Balance:
    system = TrussSystem(truss)
    _require_size(truss, system.members, system.freedoms, len(system.loads))
    owner = np.where(system.can_fail, np.cumsum(system.can_fail) - 1, NEVER_FAILS)
    if truss.criterion == "plastic":
        return Balance(system.matrix, truss.load * system.loads, -system.compression, system.tension, owner)
    loads = np.random.default_rng(seed).standard_normal((RIGIDITY_PATTERNS, system.freedoms))
    lower, upper = np.full((len(loads), system.members), -np.inf), np.full(system.members, np.inf)
    if system.cables.any():  # they work as bars if, under no load, all can be in tension at once
        loads = np.vstack([loads, np.zeros(system.freedoms)])
        lower = np.vstack([lower, np.where(system.cables, system.cables.sum() ** -0.5, -np.inf)])
    return Balance(system.matrix, loads, lower, upper, owner, patterns_per_case=len(loads), random=True)


def _network_balance(network: Network) -> Balance:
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

    entries = np.repeat([-1.0, 1.0], len(tail)), (np.append(tail, head), np.tile(np.arange(len(tail)), 2))
    matrix = sparse.csr_array(entries, shape=(graph.vertices, len(tail)))[rows].tocsc()
    lower = np.where(two_way[kept], -upper, 0)
    most = loads.sum(axis=1, keepdims=True)  # a flow without circuits carries no more on any link
    return Balance(matrix, loads, lower, upper, graph.owner[kept], patterns_per_case, most)
