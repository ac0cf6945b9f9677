"""How a truss's forces move when members fail, found by updates of the intact solution and with no solve.

Take the forces of least Σ(force / weight)², over their weights. Losing a member adds the self-stress that
cancels its force and leaves the members already lost at 0: one step of Gram and Schmidt.
"""

import copy
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.rules.truss.system import DAMPING, LARGEST_DENSE, TrussSystem

CELLS = 1 << 16
"""Trials are taken together until their forces fill this many numbers."""

MOST_LOSSES = 100
"""With more members lost, a single state is quicker solved than reached by updates."""

REDUNDANT, ESSENTIAL = 1e-3, 1e-9
"""The size of a member's share in the self-stresses. Between these, its loss is left in doubt."""

UNBALANCED, BALANCED = 1e-4, 1e-10
"""The share of the load that nothing carries. Between these, the state is left in doubt."""


class Redistribution:
    """The intact truss under `loads[case]`, none of them zero."""

    def __init__(self, system: TrussSystem, weights: Floats, loads: Floats) -> None:
        self.system, self.weights, self.size = system, weights, np.abs(loads).max(axis=1)
        right = np.vstack([np.zeros((system.members, len(loads))), loads.T / self.size])
        self.forces = self._solve(right)[: system.members].T  # over their weights, for loads of size 1
        self.unbalanced = np.abs((self.forces * weights) @ system.matrix.T - right[system.members :].T).max()
        self.at_once = max(CELLS // self.forces.size, 1)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key not in ("_solve", "_known")}

    @cached_property
    def _solve(self) -> Callable[[Floats], Floats]:
        return self.system.solver(self.weights, DAMPING)

    def _stresses(self, members: Ints) -> Floats:
        gaps = np.zeros((self.system.members + self.system.freedoms, len(members)))
        gaps[members, np.arange(len(members))] = DAMPING
        return np.ascontiguousarray(self._solve(gaps)[: self.system.members].T)

    @cached_property
    def _known(self) -> tuple[Bools, Floats]:
        return np.zeros(self.system.members, bool), np.empty((self.system.members,) * 2)

    def self_stresses(self, members: Ints) -> Floats:
        """For each of these members, the self-stress nearest to a unit force in it."""
        if self.system.members > LARGEST_DENSE:
            return self._stresses(members)
        known, stresses = self._known
        if (new := members[~known[members]]).size:
            new = np.unique(new)
            known[new], stresses[new] = True, self._stresses(new)
        return stresses[members]

    def batches(self, rows: Ints) -> Iterator[tuple[Ints, "Damaged"]]:
        """The rows in groups, each with its trials intact."""
        for first in range(0, len(rows), self.at_once):
            group = rows[first : first + self.at_once]
            yield group, Damaged(self, len(group))

    def after(self, working: Bools) -> Iterator[tuple[Ints, "Damaged"]]:
        """Groups of rows of `working[trial, member]` with their states. Heavily damaged rows are left out."""
        counts = (~working).sum(axis=1)
        for rows, state in self.batches(np.argsort(counts)[: (counts <= MOST_LOSSES).sum()]):
            lost, first = np.argsort(working[rows], axis=1, kind="stable"), 0
            for n in range(counts[rows[-1]] + 1):
                if ready := int((counts[rows] == n).sum()):
                    yield rows[first : first + ready], state.part(slice(ready))
                    first, state = first + ready, state.part(slice(ready, None))
                if first < len(rows):
                    state.lose(lost[first:, n])


class Damaged:
    """Trials that lose members in step. One is `fallen` once a load has no equilibrium, cables aside."""

    def __init__(self, intact: Redistribution, count: int) -> None:
        self.intact, self.losses = intact, 0
        self.forces = np.tile(intact.forces, (count, 1, 1))  # [trial, case, member]
        self.used = np.empty(
            (count, 4, intact.system.members)
        )  # orthonormal self-stresses, one for each loss
        self.fallen = np.full(count, intact.unbalanced > UNBALANCED)
        self.doubtful = np.full(count, intact.unbalanced > BALANCED)

    def part(self, rows: Bools | slice) -> "Damaged":
        part = copy.copy(self)
        part.forces, part.used = self.forces[rows], self.used[rows]
        part.fallen, part.doubtful = self.fallen[rows], self.doubtful[rows]
        return part

    def lose(self, members: Ints) -> None:
        rows, used = np.arange(len(members)), self.used[:, : self.losses]
        stress = self.intact.self_stresses(members) - (used[rows, :, members][:, None] @ used)[:, 0]
        square, force = np.einsum("tm,tm->t", stress, stress), self.forces[rows, :, members]
        # The two are equal, but for the rounding errors of the losses so far.
        redundant = (square > REDUNDANT**2) & (np.abs(stress[rows, members] - square) < 1e-8 * square)
        essential, carried = square < ESSENTIAL**2, np.abs(force).max(axis=1) * self.intact.weights[members]
        self.fallen |= essential & (carried > UNBALANCED) & ~self.doubtful
        self.doubtful |= ~(redundant | (essential & (carried < BALANCED)))
        scale = redundant / np.sqrt(square.clip(min=REDUNDANT**2))
        stress *= scale[:, None]
        self.forces -= (force * scale[:, None])[:, :, None] * stress[:, None]
        if self.losses == self.used.shape[1]:
            self.used = np.concatenate([self.used, np.empty_like(self.used)], axis=1)
        self.used[:, self.losses] = stress
        self.losses += 1

    def judge(self) -> tuple[Bools, Bools]:
        """For each trial and case: whether the forces are surely within the capacities, and surely not.

        Neither holds where a cable is compressed, since it would go slack.
        """
        intact, system = self.intact, self.intact.system
        forces, size = self.forces * intact.weights, intact.size[:, None]
        largest = np.abs(forces).max(axis=2)
        sure = ~self.doubtful[:, None] & (largest < 1 / UNBALANCED)
        if system.cables.any():
            sure &= forces[:, :, system.cables].min(axis=2) > -BALANCED
        tension, compression = (
            system.tension / size,
            np.where(system.cables, np.inf, system.compression) / size,
        )
        excess = np.maximum(forces - tension, -forces - compression).max(axis=2)
        return sure & (excess < -1e-5 * largest), sure & (excess > 1e-5 * largest)
