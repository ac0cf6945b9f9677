"""Sizes that raise the least load factor of some states of damage, at the means.

Under one damage, each mode bounds the load factor by a sum over the capacities. A linear programme finds the
best sizes for the bounds that are known, within a trust region. Solving those sizes shows further modes.
Without buckling the bounds are linear in the sizes, and the programme's value proves how good a design is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from scipy import sparse
from scipy.optimize import linprog

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.decisions.design.sizing.search import Search
from nnrel.objects.resistance import Resistance

CLOSE = 1e-5
"""A design within this share of the programme's bound is the best."""

NO_LOAD = 1e-6
"""A performance under this is that of a mechanism."""

PENALTY = 1e3
"""What the programme pays for permanent loads that are not carried, where a load factor gains 1."""


class Step(NamedTuple):
    sizes: Floats
    merit: float  # what the programme expects of them


class Bounds:
    """Pairs of a mode and a state of damage. Each says: absorbed − permanent work ≥ performance · work."""

    def __init__(self, search: Search) -> None:
        self.search, system = search, search.system
        self.unit = float(np.abs(system.demands).max()) or 1.0
        given = Resistance(*(part[0] for part in search.truss.values.resistance()))
        self.given = given._replace(tension=given.tension / self.unit, squash=given.squash / self.unit)
        self.buckles = np.flatnonzero(given.slenderness > 0)
        self._known: set[tuple[int, bytes]] = set()
        self.stretched, self.shortened, self.by_weight = (sparse.csr_array((0, system.members)),) * 3
        self.work = self.resting = np.zeros(0)

    def add(self, neurons: Ints, down: Bools) -> None:
        search, system, new = self.search, self.search.system, []
        for row, neuron in enumerate(neurons.tolist()):
            if neuron >= 0 and (key := (neuron, np.flatnonzero(down[row]).tobytes())) not in self._known:
                self._known.add(key)
                new.append(row)
        stretch = search.modes.stretch.numpy()[neurons[new]] * system.working(down[new])
        movement = search.modes.movement.numpy()[neurons[new]] / self.unit
        on_permanent, weights = search.truss.values.quantity("factor")[0, -1], search.truss.values.weights()

        def longer(old: sparse.csr_array, rows: Floats) -> sparse.csr_array:
            return sparse.vstack([old, sparse.csr_array(rows)], format="csr")

        self.stretched = longer(self.stretched, stretch.clip(min=0))
        self.shortened = longer(self.shortened, -stretch.clip(max=0))
        self.by_weight = longer(self.by_weight, on_permanent * weights * (movement @ system.gravity))
        work = search.truss.load * (movement @ system.loads.T).max(axis=1)
        self.work = np.append(self.work, np.where(work > 1e-8, work, 0))
        self.resting = np.append(self.resting, on_permanent * movement @ system.permanent_forces)

    def _merits(self, spare: Floats) -> Floats:
        ratio = np.divide(spare, self.work, out=np.full(len(spare), np.inf), where=self.work > 0)
        return np.where(spare < -1e-7, PENALTY * spare, ratio)

    def merits(self, sizes: Floats) -> Floats:
        """Each bound on the performance. It is negative where the permanent loads alone move the mode."""
        shares = sizes[self.search.allowance.group]
        sized = self.given.scaled(shares)
        absorbed = self.stretched @ sized.tension + self.shortened @ sized.compression
        return self._merits(absorbed - self.by_weight @ shares - self.resting)

    def _buckling(self, shares: Floats) -> tuple[Floats, Floats]:
        """The buckling loads, and their slopes. Euler's is not capped here, so that it has no kink."""
        given = Resistance(*(torch.from_numpy(np.array(part[self.buckles])) for part in self.given))
        with torch.enable_grad():
            share = torch.from_numpy(shares[self.buckles]).requires_grad_()
            sized = given.scaled(share)
            loads = torch.where(
                sized.imperfection > 0, sized.compression, sized.squash / sized.slenderness**2
            )
            (slopes,) = torch.autograd.grad(loads.sum(), share)
        return loads.detach().numpy(), slopes.numpy()

    def best(self, sizes: Floats, reach: float) -> Step | None:
        """The best sizes within a factor of 1 + `reach` of these, or None if the programme finds none.

        The unknowns are the sizes, the capacities of the members that may buckle, the performance, and the
        shortfall under the permanent loads. Bounds join the programme only once they are broken.
        """
        allowance, given, buckles = self.search.allowance, self.given, self.buckles
        groups, count = len(sizes), len(buckles)
        members = sparse.eye_array(groups, format="csr")[allowance.group]
        stocky = np.where(given.slenderness > 0, 0, given.squash)
        linear = (self.stretched * given.tension + self.shortened * stocky - self.by_weight) @ members
        last = sparse.csr_array(np.column_stack([self.work, -np.ones(len(self.work))]))
        bounds = sparse.hstack([-linear, -self.shortened[:, buckles], last], format="csr")

        shares = sizes[allowance.group]
        loads, slopes = self._buckling(shares)
        own, none = sparse.eye_array(count), sparse.csr_array((count, 2))
        limits = [np.append(allowance.given / allowance.volume, np.zeros(count + 2))[None]]
        limits += [
            sparse.hstack([-members[buckles] * slope[:, None], own, none])
            for slope in (slopes, given.squash[buckles])
        ]
        ends = np.concatenate([[1], loads - slopes * shares[buckles], np.zeros(count)])
        lower = np.concatenate([np.maximum(allowance.least, sizes / (1 + reach)), [-np.inf] * count, [0, 0]])
        upper = np.concatenate([sizes * (1 + reach), [np.inf] * count, [1e9, np.inf]])
        costs = np.append(np.zeros(groups + count), [-1, PENALTY])

        chosen = np.argsort(self.merits(sizes), kind="stable")[: 2 * groups + 20]
        while True:
            matrix = sparse.vstack([*map(sparse.csr_array, limits), bounds[chosen]])
            right = np.append(ends, -self.resting[chosen])
            found = linprog(costs, matrix, right, bounds=np.column_stack([lower, upper]))
            if not found.success:
                return None
            broken = bounds @ found.x + self.resting
            broken[chosen] = 0
            if broken.max() <= 1e-7:
                return Step(np.maximum(found.x[:groups], allowance.least), -found.fun)
            chosen = np.append(chosen, np.argsort(-broken, kind="stable")[: min((broken > 1e-7).sum(), 500)])


def raise_least(
    search: Search, bounds: Bounds, sizes: Floats, attack: Callable[[], Bools], rounds: int
) -> Step:
    """The best sizes that are found, and their least performance in the states that `attack` has given."""
    weighs, reach, trial, promised = search.truss.values.unit_weights.any(), 0.5, sizes, -np.inf
    for _ in range(rounds):
        search.move_to(trial)
        down = attack()
        bounds.add(search.learn(down)[0], down)
        before, now = (float(bounds.merits(each).min(initial=np.inf)) for each in (sizes, trial))
        if trial is not sizes:
            kept = (now - before) / max(promised - before, 1e-300)
            reach = min(reach * (1.5 if kept > 0.5 else 1 if kept > 0 else 0.7), 2.0)
        sizes, merit = (trial, now) if now >= before else (sizes, before)
        search.show("worst_performance", max(merit, 0))
        step = bounds.best(sizes, reach) if np.isfinite(merit) else None
        if step is None or step.merit - merit <= max(CLOSE * abs(merit) * min(reach, 1) / 10, 1e-8):
            break
        # More area can only harm through its weight.
        trial, promised = step.sizes if weighs else search.allowance.filled(step.sizes), step.merit
    return Step(sizes, merit)
