"""The performance and the collapse mechanisms of a model's copies, from the limits of their patterns."""

import copy
import math

import numpy as np
from torch import Tensor

from nnrel.core.arrays import Bools, Floats
from nnrel.core.conditions import Conditions
from nnrel.core.proof import Mechanisms
from nnrel.models.equilibrium.equations import Scaled, scaled
from nnrel.models.equilibrium.limits import UNBOUNDED, Limits, Loading, search
from nnrel.models.equilibrium.newton import Workspace


class LimitSearch:
    """Each search goes on from the limits that the last one `reached`. It takes float64, and so the CPU."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.reached: Limits | None = None
        self._shedding: list[Scaled] = []  # built when first needed, and shared by all copies

    def select(self, rows: Tensor) -> "LimitSearch":
        chosen = copy.copy(self)
        chosen.reached = self.reached and self.reached.select(rows.cpu().numpy())
        return chosen

    def performance(self, own: Scaled, conditions: Conditions | None, failed: Bools, whole: Bools) -> Floats:
        """The copies marked `whole` are known to carry all their load."""
        if own.balance.most == math.inf:
            return self._limits(own, failed, np.full(len(failed), math.inf), True).factor.min(axis=1)
        if whole.all():
            return np.ones(len(failed))
        found = self._limits(self._with_shedding(own, conditions), failed, np.where(whole, 0.0, 1.0), False)
        return np.where(whole, 1.0, found.factor.mean(axis=1))

    def mechanisms(self, own: Scaled, failed: Bools, most: float) -> Mechanisms:
        found = self._limits(own, failed, np.full(len(failed), float(most)), True)
        factor = found.factor.min(axis=1)
        direction = found.direction[np.arange(len(failed)), found.worst] * (factor < most)[:, None]
        largest = np.abs(direction).max(axis=1, keepdims=True)
        movement = (direction / np.where(largest > 0, largest, 1))[:, np.argsort(own.order)]
        case = np.where(found.worst < found.factor.shape[1] - own.balance.permanent, found.worst, -1)
        return Mechanisms(factor, case, movement, (own.balance.matrix.T @ movement.T).T)

    def _with_shedding(self, own: Scaled, conditions: Conditions | None) -> Scaled:
        """A network's equations in the form that lets it deliver a part of its load."""
        if own.balance.shedding is None:
            return own
        if not self._shedding:
            self._shedding.append(scaled(own.balance.shedding(), self.title, own.equations.tolerance))
        shedding = self._shedding[0]
        if shedding.balance.vary and conditions:
            return shedding._replace(values=shedding.balance.vary(conditions))
        return shedding

    def _limits(self, own: Scaled, failed: Bools, most: Floats, worst_only: bool) -> Limits:
        balance, values = own.balance, own.values
        self.reached = found = self.reached or Limits.none(len(failed), own)
        loads = (part[:, :, own.order] for part in (values.loads, values.fixed))
        limits = ((part / balance.scale).clip(-UNBOUNDED, UNBOUNDED) for part in (values.lower, values.upper))
        loading = Loading._make(map(np.ascontiguousarray, (*loads, *limits)))
        live, most = balance.live(failed, values), most.clip(max=UNBOUNDED)
        for rows, equations in own.parts():
            # The kernel writes each load that it tries into the equations' one pattern.
            one = equations._replace(
                loads=equations.loads[:1].copy(),
                lower=equations.lower[:1].copy(),
                upper=equations.upper[:1].copy(),
            )
            search(
                one,
                Workspace.of(one),
                Loading._make(part[rows] for part in loading),
                found.select(rows),
                live[rows],
                most[rows],
                worst_only,
                balance.permanent,
                -1 if balance.shed is None else balance.shed,
            )
        found.factor[found.factor >= UNBOUNDED] = np.inf
        return found
