"""An intact object as the equilibrium model sees it: an output matrix, patterns, and saturation limits."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.core.errors import InputError, few
from nnrel.objects import Network, TechnicalObject
from nnrel.objects.flow_graph import NEVER_FAILS, SOURCE, TOLERANCE, flow_graph
from nnrel.objects.grid import grid_of
from nnrel.objects.kind import resolved
from nnrel.objects.truss import Truss
from nnrel.rules.truss.system import CONTRAST, TrussSystem, system_of

MOST_NEURONS = 500_000
MOST_WEIGHTS = 10_000_000
RIGIDITY_PATTERNS = 2

SMALL_DEMAND = 1e-2
"""A demand under this share of the load could hide in the tolerance, and gets a pattern of its own."""

ENOUGH = 1 - 9e-8
"""This share of the load of a truss or a grid is enough, so that a rounded limit load is within reach."""

GAP_SCALE = 3.0
"""A gap neuron weighs this much more in its equation than the element's own neuron."""

NO_LOAD = 1e-12
"""A drawn load of nothing, or less, counts as this share of the network's own."""


class Values(NamedTuple):
    """The parts of a `Balance` that can differ from copy to copy."""

    loads: Floats  # [copies, patterns, outputs]
    fixed: Floats  # [copies, 1, outputs]
    lower: Floats  # [copies, 1 or patterns, neurons], as is the next
    upper: Floats
    flexibility: Floats | None = None  # [copies, gaps], of the first neurons, over that in the matrix
    gone: Bools | None = None  # [copies, gaps], the first neurons whose members have no section left

    def select(self, rows: Ints) -> "Values":
        return Values._make(None if part is None else part[rows] for part in self)


@dataclass(frozen=True, eq=False)
class Balance:
    """A pattern is carried if some x within `lower..upper` has `matrix @ x = fixed + loads[pattern]`.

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
    fixed: Floats | None = None  # [outputs], permanent loads or phase shifts, which no load factor scales
    permanent: bool = False  # the last pattern is `fixed` alone, and no case counts as carried without it
    enough: float = 1.0  # the share of `loads` that must be carried
    most: float = math.inf  # the greatest performance
    vary: Callable[[Conditions], Values] | None = None  # the values of each trial, if the matrix suits all
    shedding: Callable[[], "Balance"] | None = None  # the form in which performance is found, if not this
    shed: int | None = None  # the neuron that makes up for load that is not delivered, if there is one

    @property
    def values(self) -> Values:
        """Its own, as those of one copy."""
        fixed = np.zeros(self.matrix.shape[0]) if self.fixed is None else self.fixed
        lower, upper = np.atleast_2d(self.lower, self.upper)
        return Values(self.loads[None], fixed[None, None], lower[None], upper[None])

    def stretch_in_gaps(self) -> Floats:
        """For a truss, the weight of each gap that stretches its member as far as the member's own of 1."""
        rows = self.matrix[-self.gaps :]
        own = rows.diagonal()[: self.gaps] * self.scale[: self.gaps]
        return own / (rows[:, -self.gaps :].diagonal() * self.scale[-self.gaps :])

    def live(self, failed: Bools, values: Values) -> Bools:
        """From `failed[copy, element]` to the neurons that can have an output, [copies, neurons]."""
        down = np.logical_or.reduce(np.pad(failed, ((0, 0), (0, 1)))[:, self.owners], axis=2)  # -1 is the pad
        if values.gone is not None:
            down[:, : self.gaps] |= values.gone
            down[:, -self.gaps :] |= values.gone
        return np.ascontiguousarray(down == (np.arange(len(self.scale)) >= len(self.scale) - self.gaps))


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


def _with_gaps(
    balance: Balance, bound: Ints, ends: sparse.csc_array, flexibility: Floats, shift: Floats | float = 0.0
) -> Balance:
    """Add compatibility for the neurons `bound`: flexibility × force + shift + gap = endsᵀ · potentials.

    The potentials are the nodes' displacements, or the buses' angles. They are neurons that never die.
    """
    (nodes, count), neurons = ends.shape, len(balance.scale)
    stretch = np.abs(flexibility) * balance.scale[bound]
    sizes = stretch[stretch > 0] if stretch.any() else np.ones(1)  # a tie without reactance has none
    # Potentials far larger than the least stretch would drown the stiffest loops in rounding.
    usual = np.clip(1e3 * sizes.min(), sizes.mean() / 100, sizes.mean())
    potential, gap = usual * _leverage(ends), GAP_SCALE * np.maximum(stretch, usual)
    own = sparse.csr_array((flexibility, (np.arange(count), bound)), shape=(count, neurons))
    own.eliminate_zeros()
    even = sparse.diags_array(1 / np.hypot(potential, gap))  # so that rounding is alike in all equations
    blocks = [[balance.matrix, None, None], [even @ own, -even @ ends.T, even]]
    free = np.full(nodes + count, np.inf)
    never = np.full((nodes, balance.owners.shape[1]), NEVER_FAILS)
    return replace(
        balance,
        matrix=sparse.block_array(blocks, format="csc"),
        loads=np.pad(balance.loads, ((0, 0), (0, count))),
        fixed=np.append(balance.values.fixed, -shift * even.diagonal()),
        lower=np.append(balance.lower, -free),
        upper=np.append(balance.upper, free),
        owners=np.vstack([balance.owners, never, balance.owners[bound]]),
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
    system = system_of(truss)
    members, freedoms, elastic = system.members, system.freedoms, truss.criterion == "elastic"
    _require_size(truss, members + elastic * (members + freedoms), freedoms, len(system.demands))
    owners = np.where(system.can_fail, np.cumsum(system.can_fail) - 1, NEVER_FAILS)[:, None]
    if truss.criterion != "rigid":
        return _loaded_balance(system, owners)
    # Random forces load stiff and soft modes alike. The rest loads a mechanism of the intact truss.
    noise = np.random.default_rng(seed).standard_normal((RIGIDITY_PATTERNS, members + freedoms))
    loads = (system.matrix @ noise[:, :members].T).T + 1e-6 * noise[:, members:]
    lower, upper = np.full((len(loads), members), -np.inf), np.full(members, np.inf)
    if system.cables.any():  # they work as bars if, under no load, all can be in tension at once
        loads = np.vstack([loads, np.zeros(freedoms)])
        lower = np.vstack([lower, np.where(system.cables, system.cables.sum() ** -0.5, -np.inf)])
    return Balance(system.matrix, loads, lower, upper, owners, np.ones(members), 0, len(loads), random=True)


def _loaded_balance(system: TrussSystem, owners: Ints) -> Balance:
    """Of a plastic or elastic truss."""
    plastic = system.truss.criterion == "plastic"
    balance = Balance(
        system.matrix,
        np.pad(system.truss.load * system.loads, ((0, int(system.has_permanent)), (0, 0))),
        -system.compression,
        system.tension,
        owners,
        _scale(system.tension),
        proves=plastic,
        fixed=system.permanent,
        permanent=system.has_permanent,
        enough=ENOUGH,
        vary=partial(_truss_values, system),
    )
    if plastic:
        return balance
    _require_linear(system)
    flexibility = _flexibility(system, system.stiffness)
    return _with_gaps(balance, np.arange(system.members), system.matrix, flexibility)


def _truss_values(system: TrussSystem, conditions: Conditions) -> Values:
    """Each trial's loads and capacities, and in an elastic truss its stiffnesses."""
    trials, gaps = system.under(conditions), system.members * (system.truss.criterion == "elastic")
    loads = np.pad(system.truss.load * trials.loads, ((0, 0), (0, int(system.has_permanent)), (0, gaps)))
    fixed = np.pad(trials.permanent[:, None], ((0, 0), (0, 0), (0, gaps)))
    free = (0, 0), (0, 0), (0, gaps and gaps + system.freedoms)
    compression, tension = (
        np.pad(capacity[:, None], free, constant_values=np.inf)
        for capacity in (trials.compression, trials.tension)
    )
    if not gaps or (trials.stiffness == system.stiffness).all():
        return Values(loads, fixed, -compression, tension)
    gone = trials.stiffness <= 0
    stiffness = np.where(gone, system.stiffness, trials.stiffness)
    flexibility = _flexibility(system, stiffness) / _flexibility(system, system.stiffness)
    flexibility /= np.median(flexibility, axis=1, keepdims=True)  # only ratios matter
    return Values(loads, fixed, -compression, tension, flexibility, gone)


def _flexibility(system: TrussSystem, stiffness: Floats) -> Floats:
    usual = np.quantile(system.stiffness, 0.5, method="lower")
    return (usual / stiffness).clip(1 / CONTRAST, CONTRAST)


def _require_linear(system: TrussSystem) -> None:
    truss = system.truss
    if cables := [repr(truss.member_ids[member]) for member in np.flatnonzero(system.cables)]:
        named = few(cables, 5)
        cause = (
            f"{truss.title!r} is elastic and has members that carry no compression ({named}). Such a member "
            "goes slack, and the equilibrium model opens a gap only in one that has failed"
        )
        raise InputError(cause, "Use --evaluator sampled, or set `criterion` to `plastic`.")
    if not truss.has_model:
        raise InputError(f"{truss.title!r} {truss.why_no_model()}", "Use --evaluator sampled.")


def network_balance(network: Network, seed: int) -> Balance:
    return (_grid_balance if network.flow == "dc" else _transport_balance)(network, shedding=False)


def _shares_demand(network: Network) -> bool:
    """Whether a lower load than the total demand lets the sinks take what suits the network."""
    return network.has_demands and network.serving == "total"


def _network_values(
    balance: Balance, nominal: float, lower: Floats, upper: Floats, needed: Floats, conditions: Conditions
) -> Values:
    """Each trial's own load. What a neuron is `needed` for at most grows with it, within its capacities."""
    ratio = (conditions.values["load"] / nominal).clip(min=NO_LOAD)[:, None, None]
    limits = np.maximum(lower, -ratio * needed), np.minimum(upper, ratio * needed)
    return Values(ratio * balance.loads, balance.values.fixed.repeat(len(ratio), axis=0), *limits)


def _limited(balance: Balance, network: Network, needed: Floats, takes_loads: bool) -> Balance:
    """Lower the limits to the most that a neuron can be needed for."""
    vary = partial(_network_values, balance, network.nominal_load, balance.lower, balance.upper, needed)
    lower, upper = np.maximum(balance.lower, -needed), np.minimum(balance.upper, needed)
    return replace(balance, lower=lower, upper=upper, vary=vary if takes_loads else None)


def _grid_balance(network: Network, shedding: bool) -> Balance:
    """The neurons are the lines, the supplies, and the sinks if load is shed. Their sum is then an output.

    For `shedding`, one more neuron adds to that sum what the sinks do not get.
    """
    grid, shares = grid_of(network), _shares_demand(network)
    sheds = grid.sheds or shedding or (shares and network.scatter is not None)
    lines, supplies, sinks = len(grid.start), len(grid.supply), len(grid.sink_bus) * sheds
    _require_size(network, 2 * lines + supplies + sinks + grid.buses, grid.buses + lines, len(grid.demand))
    outside = grid.buses + sheds  # where supplies come from: it has no equation
    shed = int(shedding)
    tail = np.concatenate(
        [grid.start, np.full(supplies, outside), grid.sink_bus[:sinks], np.full(shed, outside)]
    )
    head = np.concatenate([grid.end, grid.supply_bus, np.full(sinks + shed, grid.buses)])
    matrix = _incidence(tail, head, outside + 1)[:outside].tocsc()
    loads = np.zeros((len(grid.demand), outside))
    if sheds:
        loads[:, -1] = grid.load
    else:
        loads[:, grid.sink_bus] = grid.demand

    upper = np.concatenate([grid.capacity, grid.supply, grid.demand[0, :sinks], np.full(shed, np.inf)])
    lower = np.append(-grid.reverse, np.zeros(supplies + sinks + shed))
    needed = np.full((len(loads), len(upper)), grid.load)
    if not shares:  # the demands then grow with the load
        taking = slice(lines + supplies, lines + supplies + sinks)
        needed[:, taking], upper[taking] = grid.demand[:, :sinks].clip(max=grid.load), np.inf
    scale = _scale(np.minimum(np.maximum(upper, -lower), needed.max(axis=0)))
    if (grid.reactance < 0).any() or grid.shift.any() or grid.controlled.any():
        needed[:, :lines] = np.inf  # these can drive more than the load around a loop
    owners = np.full((len(upper), 3), NEVER_FAILS)
    owners[:lines], owners[lines : lines + supplies, :2] = grid.line_owners, grid.supply_owners
    balance = Balance(matrix, loads, lower, upper, owners, scale, enough=ENOUGH, most=1.0)
    if (bound := np.flatnonzero(~grid.controlled)).size:
        usual = np.abs(grid.reactance[bound]).mean() or np.abs(grid.shift).max() / grid.load or 1.0
        ends = matrix[: grid.buses, bound]
        balance = _with_gaps(balance, bound, ends, grid.reactance[bound] / usual, grid.shift[bound] / usual)
    if shedding:
        balance = replace(balance, shed=len(upper) - 1)
    else:
        balance = replace(balance, shedding=partial(_grid_balance, network, shedding=True))
    needed = np.pad(needed, ((0, 0), (0, len(balance.scale) - len(upper))), constant_values=np.inf)
    return _limited(balance, network, needed, sheds or not shares)


def _transport_balance(network: Network, shedding: bool) -> Balance:
    """A two-way link is one neuron, whose sign is the direction of flow. The source has no equation."""
    graph, shares = flow_graph(network), _shares_demand(network)
    # At a node that fails or has a capacity the two directions end at different vertices, and stay apart.
    two_way = (
        (graph.twin >= 0) & (graph.tail == graph.head[graph.twin]) & (graph.head == graph.tail[graph.twin])
    )
    kept = ~two_way | (graph.twin > np.arange(len(graph.twin)))
    last = np.isin(graph.head, graph.targets)
    # Sinks taken alone, and demands that must all be met, are targets of the output and need no neurons.
    apart = not network.has_demands and network.serving == "each"
    sheds = shedding or (shares and network.scatter is not None)
    all_met = not (apart or sheds) and math.isclose(graph.capacity[last].sum(), graph.load, rel_tol=TOLERANCE)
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

    needed = loads.sum(axis=1, keepdims=True)  # a flow without circuits needs no more
    if shedding and not shares:  # the demands then grow with the load
        needed, upper = np.where(last[kept], upper, needed), np.where(last[kept], np.inf, upper)
    balance = Balance(
        _incidence(tail, head, graph.vertices)[rows].tocsc(),
        loads,
        np.where(two_way[kept], -upper, 0),
        upper,
        graph.owner[kept, None],
        _scale(np.minimum(upper, needed.max(axis=0))),
        patterns_per_case=patterns_per_case,
        most=1.0,
        shedding=partial(_transport_balance, network, shedding=True) if all_met else None,
    )
    return _limited(balance, network, needed, not (shares and all_met))
