"""A truss as matrices, and the linear algebra on them: mechanisms and elastic forces."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.conditions import Conditions
from nnrel.objects.truss import Truss
from nnrel.rules.rule import SLACK
from nnrel.rules.wording import named

SINGULAR = 1e-8
"""A movement that stretches the members by less than this share of itself is a mechanism."""

DAMPING = SINGULAR / 100

SOFT = 2e-2
"""One that stretches them by less than this share may be close to a mechanism."""

CONTRAST = 1e9
"""A member this much stiffer or softer than the usual one is as good as rigid, or as absent."""

LARGEST_DENSE = 1500
"""The most members for which the states of self-stress are held as a dense matrix."""

LARGEST_BATCHED = 130
"""With more free axes than this, a sparse solve for each trial beats a batch of dense ones."""


class ElasticState(NamedTuple):
    """Linear analysis of every load case. A case that has no equilibrium is all NaN."""

    forces: Floats  # [cases, members], tension positive
    displacements: Floats  # [cases, free axes]


class Trials(NamedTuple):
    """The numbers of a truss in each trial. What does not vary is a read-only view of a single row."""

    tension: Floats  # [trial, member]
    compression: Floats  # [trial, member], buckling included
    stiffness: Floats  # [trial, member]
    loads: Floats  # [trial, case, free axis], without the truss's `load` factor
    permanent: Floats  # [trial, free axis], self-weight included
    shares: Floats  # [trial, case, pattern], so that `loads` is `shares @ system.patterns`

    def select(self, rows: Ints | Bools | slice) -> "Trials":
        count = len(np.arange(len(self.tension))[rows])
        return Trials(*(_rows(part[:1], count) if is_shared(part) else part[rows] for part in self))

    def repeated(self, count: int) -> "Trials":
        """With `count` rows in the parts that have a single one."""
        return Trials(*(_rows(part, count) for part in self))

    def demands(self, load: float, permanent: bool) -> Floats:
        """`[trial, demand, free axis]`: each case in full, and then the `permanent` loads alone."""
        totals = self.permanent[:, None] + load * self.loads
        return np.concatenate([totals, self.permanent[:, None]], axis=1) if permanent else totals


def _rows(values: Floats, count: int) -> Floats:
    return np.broadcast_to(values, (count, *values.shape[1:]))


def is_shared(values: Floats) -> bool:
    """Whether all rows are views of one."""
    return len(values) > 0 and values.strides[0] == 0


class TrussSystem:
    """Equilibrium is `matrix @ forces = permanent + load * loads[case]`, with a row for each free axis.

    `patterns` are the load cases as written. `loads` are the `cases` that act: the combinations, if there are
    any, with their factors. All is at the means, and `under` gives the same for each trial.
    """

    def __init__(self, truss: Truss) -> None:
        self.truss = truss
        number = {name: place for place, name in enumerate(truss.nodes)}
        points, self.ends = np.array(list(truss.points.values())), truss.ends()
        self.free = np.array([[a not in truss.supports.get(name, "") for a in truss.axes] for name in number])
        length, self.stiffness, self.tension, self.compression = np.array(truss.bars).T
        self.cables = self.compression == 0
        self.can_fail = np.array([not member.never_fails for member in truss.members])

        self.members, self.freedoms = len(self.ends), int(self.free.sum())
        self.intact = np.ones((1, self.members), bool)  # the working members of one undamaged trial
        self.directions = (points[self.ends[:, 1]] - points[self.ends[:, 0]]) / length[:, None]
        self._pulls = np.stack([-self.directions, self.directions], axis=1)  # [member, end, axis]
        self._halves = np.zeros(self._pulls.shape)  # of a unit of weight
        self._halves[:, :, -1] = -0.5
        self.matrix = self._on_axes(self._pulls, self.free).tocsc()
        self.gravity = self._on_axes(self._halves, self.free)  # the load of a unit of each member's weight
        self.matrix.eliminate_zeros()
        self.gravity.eliminate_zeros()

        self._written = written = np.zeros((len(truss.loads) + 1, *self.free.shape))
        for case, forces in zip(written, [*truss.loads.values(), truss.permanent], strict=True):
            for name, force in forces.items():
                case[number[name]] = force
        self.cases = list(truss.cases)
        shares = [[parts.get(case, 0.0) for case in truss.loads] for parts in truss.cases.values()]
        self.shares = np.array(shares).reshape(len(self.cases), len(truss.loads))  # before the factors
        self.patterns, self.permanent_forces = written[:-1, self.free], written[-1, self.free]

        self.means = means = self._trials(None)  # as one trial
        self.loads, self.permanent = means.loads[0].copy(), means.permanent[0].copy()
        at_rest = self.permanent_forces + self.gravity @ truss.values.weights()[0]
        self.has_permanent = bool(at_rest.any())
        self.demands = means.demands(truss.load, self.has_permanent)[0]

        limits = np.full(self.free.shape, np.inf)
        for name, by_axis in truss.deflection_limits.items():
            limits[number[name], [truss.axes.index(axis) for axis in by_axis]] = list(by_axis.values())
        self.limited = np.flatnonzero(np.isfinite(limits[self.free]))  # the free axes with a deflection limit
        self.deflection_limits = limits[self.free][self.limited]

    def _on_axes(self, forces: Floats, axes: Bools) -> sparse.csr_array:
        """From `forces[member, end, axis]` to a matrix with a row for each of the marked `axes`."""
        rows, kept = (np.cumsum(axes) - 1).reshape(axes.shape)[self.ends], axes[self.ends]
        return sparse.csr_array((forces[kept], (rows[kept], kept.nonzero()[0])), (axes.sum(), self.members))

    def _trials(self, conditions: Conditions | None) -> Trials:
        """What does not vary has a single row."""
        values = self.truss.values
        resistance, factors = values.resistance(conditions), values.quantity("factor", conditions)
        factors = factors if values.values.is_random("factor") else factors[:1]
        shares = factors[:, None, :-1] * self.shares
        loads = np.tensordot(shares, self.patterns, 1)
        at_rest = self.permanent_forces + (self.gravity @ values.weights(conditions).T).T
        permanent = factors[:, -1:] * at_rest if at_rest.any() else at_rest[:1]
        return Trials(
            resistance.tension, resistance.compression, resistance.stiffness, loads, permanent, shares
        )

    def under(self, conditions: Conditions | None, count: int = 1) -> Trials:
        """The arrays of each trial. Without conditions, `count` trials at the means."""
        if conditions is None:
            return self.means.repeated(count)
        return self._trials(conditions).repeated(len(self.truss.values.quantity("factor", conditions)))

    def reactions(self, forces: Floats) -> Floats:
        """`[case, held axis]`, from the members' forces under each case at the truss's load."""
        held, values = ~self.free, self.truss.values
        at_rest = self._written[-1, held] + self._on_axes(self._halves, held) @ values.weights()[0]
        loads = self.means.shares[0] @ self._written[:-1, held]
        direct = values.quantity("factor")[0, -1] * at_rest + self.truss.load * loads
        return forces @ self._on_axes(self._pulls, held).T - direct

    def working(self, failed: Bools) -> Bools:
        """From `failed[trial, element]` to the members that work, [trial, member]."""
        working = np.ones((len(failed), self.members), dtype=bool)
        working[:, self.can_fail] = ~failed
        return working

    @cached_property
    def _saddle(self) -> sparse.csc_array:
        """[[I, matrixᵀ], [matrix, −I]], from its entries, which is far quicker than from blocks."""
        entries, diagonal = self.matrix.tocoo(), np.arange(self.members + self.freedoms)
        axes, members = self.members + entries.row, entries.col
        rows, columns = np.concatenate([diagonal, axes, members]), np.concatenate([diagonal, members, axes])
        values = np.concatenate([np.where(diagonal < self.members, 1.0, -1.0), entries.data, entries.data])
        return sparse.csc_array((values, (rows, columns)))

    def solver(self, weights: Floats, damping: float) -> Callable[[Floats], Floats]:
        """Solves with [[d·I, Bᵀ], [B, −d·I]], where B = matrix·diag(weights) and d is the damping.

        Unlike the stiffness matrix B·Bᵀ this is regular for a mechanism, and keeps the condition of B.
        """
        pattern = self._saddle
        rows, columns = pattern.indices, np.arange(pattern.shape[1]).repeat(np.diff(pattern.indptr))
        scale = np.concatenate([weights, np.ones(self.freedoms)])
        values = pattern.data * np.where(rows == columns, damping, scale[rows] * scale[columns])
        saddle = sparse.csc_array((values, rows, pattern.indptr), pattern.shape)
        factors = splu(saddle)

        def solve(right: Floats) -> Floats:
            first = factors.solve(right)
            return first + factors.solve(right - saddle @ first)

        return solve

    def moving_axes(self, working: Bools) -> Bools:
        """The free axes that can move without stretching or shortening a working member."""
        solve = self.solver(working.astype(float), SINGULAR)
        movement = np.random.default_rng(0).standard_normal((self.freedoms, 2))
        # A pass keeps the mechanisms in a movement, and scales the rest by (SINGULAR / singular value)².
        for _ in range(3):
            right = np.vstack([np.zeros((self.members, 2)), -SINGULAR * movement])
            movement = solve(right)[self.members :]
        size = np.abs(movement).max(axis=1)
        return size > 1e-6 * size.max() if size.max() > 1e-4 else np.zeros(self.freedoms, dtype=bool)

    @cached_property
    def well_braced(self) -> bool:
        """Whether the intact truss surely has no `SOFT` movement. A large one is not tested."""
        if self.freedoms > LARGEST_BATCHED:
            return False
        dense = self.matrix.toarray()
        # There is a Cholesky factor only if every singular value of the matrix is above SOFT.
        _, failed_pivot = lapack.dpotrf(dense @ dense.T - SOFT**2 * np.eye(self.freedoms))
        return bool(failed_pivot == 0)

    @cached_property
    def intact_moving(self) -> Bools:
        """The `moving_axes` of the intact truss."""
        if self.well_braced:
            return np.zeros(self.freedoms, bool)
        return self.moving_axes(self.intact[0])

    def free_nodes(self, working: Bools) -> list[str]:
        """The nodes that can move, or else those that can once the cables go slack."""
        return self.nodes_of(self.moving_axes(working)) or self.nodes_of(
            self.moving_axes(working & ~self.cables)
        )

    @cached_property
    def assembly(self) -> sparse.csr_array:
        """Times the members' stiffnesses, it gives the stiffness matrix, row after row."""
        ones = sparse.csc_array(np.ones((self.freedoms, 1)))
        return sparse.csr_array(sparse.kron(self.matrix, ones, "csr") * sparse.kron(ones, self.matrix, "csr"))

    def by_node(self, values: Floats) -> Floats:
        """From `[..., free axis]` to `[..., node, axis]`, with 0 where a node is held."""
        vectors = np.zeros((*values.shape[:-1], *self.free.shape))
        vectors[..., self.free] = values
        return vectors

    def axis_name(self, freedom: int) -> tuple[str, str]:
        """The node and the axis."""
        node, axis = np.argwhere(self.free)[freedom]
        return list(self.truss.nodes)[node], self.truss.axes[axis]

    def nodes_of(self, axes: Bools) -> list[str]:
        """The names of the nodes that own the marked free axes."""
        names = list(self.truss.nodes)
        return [names[node] for node in np.unique(np.nonzero(self.free)[0][axes])]

    def name_members(self, members: Iterable[int]) -> str:
        return named("member", [self.truss.member_ids[member] for member in members])

    def mechanisms(self) -> int:
        """The number of independent mechanisms of the intact truss."""
        part = self.matrix.tocsr()[np.flatnonzero(self.intact_moving)]
        dense = part[:, np.unique(part.indices)].toarray()
        return len(dense) - (int(np.linalg.matrix_rank(dense, tol=SINGULAR)) if dense.size else 0)

    def responder(
        self, working: Bools, stiffness: Floats, slack: bool = True
    ) -> Callable[[Floats], ElasticState]:
        """Gives the forces of least complementary energy under any `loads[case, axis]`.

        Tension-only members go `slack`, or else act as bars.
        """
        working = working & (stiffness > 0)
        weights, usual = stiffness_weights(np.where(stiffness > 0, stiffness, stiffness.max() or 1.0))
        weights *= working
        solve, cables = self.solver(weights, DAMPING), np.flatnonzero(self.cables & working & slack)
        gaps = np.zeros((self.members + self.freedoms, cables.size))
        gaps[cables, np.arange(cables.size)] = DAMPING
        response = solve(gaps) if cables.size else gaps

        def respond(cases: Floats) -> ElasticState:
            loads = cases.T
            state = solve(np.vstack([np.zeros((self.members, len(cases))), loads]))
            for case in state.T if cables.size else ():
                case += response @ _slackness(case[: self.members], response[: self.members], cables)
            forces = weights[:, None] * state[: self.members]
            balanced = np.abs(self.matrix @ forces - loads).max(axis=0) <= SLACK * np.abs(loads).max(axis=0)
            forces[cables] = forces[cables].clip(min=0)
            displacements = -state[self.members :] / (DAMPING * usual)
            return ElasticState(*(np.where(balanced, part, np.nan).T for part in (forces, displacements)))

        return respond

    def elastic(self, load: float, stiffness: Floats | None = None) -> ElasticState:
        """Linear analysis of the intact truss under each case times `load`, with the permanent loads."""
        respond = self.responder(self.intact[0], self.stiffness if stiffness is None else stiffness)
        return respond(self.permanent + load * self.loads)

    def mechanism(self) -> str:
        """In words, what can move in the intact truss, or else what can once its cables go slack."""
        if moving := self.nodes_of(self.intact_moving):
            return f"it is a mechanism, in which {name_nodes(moving)} can move. Add members or supports there"
        if moving := self.nodes_of(self.moving_axes(~self.cables)):
            return (
                f"its tension-only members go slack, and {name_nodes(moving)} can then move. Add members or "
                "supports there, or let those members take compression"
            )
        return "it is all but a mechanism. Check the coordinates, and add members or supports"

    def utilisation(self, forces: Floats) -> Floats:
        """Each force as a share of the member's capacity in that sense."""
        return np.abs(forces) / np.where(forces < 0, self.compression, self.tension)


_in_use: WeakValueDictionary[int, TrussSystem] = WeakValueDictionary()
"""By the `id` of the truss, which its system keeps alive."""


def system_of(truss: Truss) -> TrussSystem:
    """A truss's rule and its neural model share its matrices, which neither changes."""
    if (system := _in_use.get(id(truss))) is None:
        system = _in_use[id(truss)] = TrussSystem(truss)
    return system


def stiffness_weights(stiffness: Floats) -> tuple[Floats, float]:
    """Elastic forces have the least Σ(force / weight)². A weight of 1 stands for the stiffness returned."""
    usual = float(np.sort(stiffness)[(len(stiffness) - 1) // 2])
    return np.sqrt((stiffness / usual).clip(1 / CONTRAST, CONTRAST)), usual


def _slackness(forces: Floats, response: Floats, cables: np.ndarray) -> Floats:
    """The gaps g >= 0 of least energy with `(forces + response @ g)[cables] >= 0`, or NaN if none exist.

    This is a least-distance problem, which reduces to non-negative least squares.
    """
    from scipy.optimize import nnls

    scale = np.abs(forces).max() or 1.0
    compression = -forces[cables] / scale - 1e-11
    if compression.max() <= 0:
        return np.zeros(cables.size)
    target = np.append(np.zeros(len(response)), 1.0)
    gaps, distance = nnls(np.vstack([response, compression]), target, maxiter=30 * cables.size)
    return scale * gaps / distance**2 if distance > 1e-6 else np.full(cables.size, np.nan)


def name_nodes(names: list[str], most: int = 20) -> str:
    """Nodes in a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return f"node{'s' * (len(names) > 1)} {', '.join(map(repr, names[:most]))}{more}"
