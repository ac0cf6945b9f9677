"""The safety of many states as a function of the sizes, and gradient steps on it, in torch."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from nnrel.core.arrays import Bools, Floats
from nnrel.core.conditions import Conditions
from nnrel.decisions.design.sizing.search import Search
from nnrel.models.devices import device_for, full_precision
from nnrel.objects.resistance import Resistance

BATCH = 512
"""The states of one gradient step."""

SLACK = 1e-5
"""Every mode absorbs this share of the largest load, so that rounding alone moves none."""

MOST_SLENDER = 1e3
"""A member that has corroded away would overflow float32."""


def _device(search: Search) -> torch.device:
    """`auto` is the CPU, where the mechanisms are found and a step takes milliseconds."""
    name = search.driver.settings.device
    return device_for("cpu" if name == "auto" else name)


def _tensor(values: np.ndarray, device: torch.device) -> Tensor:
    return torch.from_numpy(np.array(values, np.float32)).to(device)


class Sample:
    """States of damage and random values, judged by the modes that are known now.

    Its arrays are at the given sizes, and in units of the largest load. One with a single row serves all.
    """

    def __init__(self, search: Search, down: Bools, conditions: Conditions | None) -> None:
        system, values, self.device = search.system, search.truss.values, _device(search)
        self.count, self.weighs = len(down), bool(values.unit_weights.any())
        unit = float(np.abs(system.demands).max()) or 1.0
        resistance, factors = values.resistance(conditions), values.quantity("factor", conditions)
        factors = factors if values.values.is_random("factor") else factors[:1]
        movement, here = search.modes.movement.numpy(), self.tensor
        self.modes = search.modes.subset(np.arange(len(search.modes))).to(self.device, torch.float32)
        self.working = here(system.working(down))
        self.resistance = Resistance(
            here(resistance.tension / unit),
            here(resistance.squash / unit),
            here(resistance.slenderness.clip(max=MOST_SLENDER)),
            here(resistance.imperfection),
            here(np.zeros((1, 1))),
        )
        # The share of each pattern in each case, [state, case, pattern].
        self.shares = here(search.truss.load * factors[:, None, :-1] * system.shares)
        self.on_permanent, self.weights = here(factors[:, -1:]), here(values.weights(conditions) / unit)
        # The work in each mode: of each pattern, of the permanent forces, and of a unit of a member's weight.
        self.by_pattern = here(system.patterns @ movement.T / unit)
        self.by_permanent = here(movement @ system.permanent_forces / unit)
        self.by_weight = here(system.gravity.T @ movement.T)

    @full_precision()
    def log_safety(self, shares: Tensor, rows: Tensor) -> Tensor:
        """The logarithm of absorbed work over the loads' work, in the weakest mode. Under 0, a state falls.

        Only the weakest mode has a gradient, so all the others are judged without one.
        """

        def of(array: Tensor) -> Tensor:
            return array if len(array) == 1 else array[rows]

        sized = Resistance(*map(of, self.resistance)).scaled(shares)
        tension, compression = sized.tension * of(self.working), sized.compression * of(self.working)
        weights, on_permanent = of(self.weights) * shares, of(self.on_permanent)
        with torch.no_grad():
            fixed = (of(self.shares) @ self.by_pattern).amax(dim=1).clamp(min=0)
            fixed = fixed + on_permanent * self.by_permanent
            work = fixed + on_permanent * (weights @ self.by_weight) if self.weighs else fixed
            weakest = (work / self.modes.absorbed(tension, compression).add_(SLACK)).argmax(dim=1)
        stretch = self.modes.stretch[weakest]
        absorbed = (tension * stretch.clamp(min=0) - compression * stretch.clamp(max=0)).sum(dim=1)
        work = fixed.expand(len(weakest), -1).gather(1, weakest[:, None])[:, 0]
        if self.weighs:
            work = work + on_permanent[:, 0] * (weights * self.by_weight.T[weakest]).sum(dim=1)
        return (absorbed + SLACK).log() - work.clamp(min=SLACK / 1000).log()

    @torch.no_grad()
    def judged(self, shares: Floats) -> Floats:
        """The `log_safety` of every state."""
        parts = torch.arange(self.count, device=self.device).split(2 * BATCH)
        found = [self.log_safety(self.tensor(shares), rows) for rows in parts]
        return torch.cat(found).cpu().numpy().astype(float)

    def tensor(self, values: np.ndarray) -> Tensor:
        return _tensor(values, self.device)


class Descent:
    """Adam on the logarithms of the groups' parts of the spare volume, so every step keeps the limits."""

    def __init__(self, search: Search) -> None:
        self.search, self.device, allowance = search, _device(search), search.allowance
        logs = np.log((allowance.start() - allowance.least) * allowance.given / allowance.spare)
        self.logs = _tensor(logs, self.device).requires_grad_()
        self._least = _tensor(allowance.least, self.device)
        self._most = _tensor(allowance.spare / allowance.given, self.device)
        self._group = torch.from_numpy(allowance.group).to(self.device)
        self._mean, self._square = torch.zeros_like(self.logs), torch.zeros_like(self.logs)
        self._steps = 0

    def _sizes(self) -> Tensor:
        return self._least + self._most * self.logs.softmax(dim=0)

    @property
    def sizes(self) -> Floats:
        return self.search.allowance.filled(self._sizes().detach().cpu().numpy().astype(float))

    def improve(
        self, sample: Sample, batches: np.ndarray, loss: Callable[[Tensor, Tensor], Tensor], rate: float
    ) -> None:
        """A step for each row of `batches`, to lower `loss(log safeties, their rows in the sample)`."""
        losses = []
        for rows in torch.from_numpy(batches).to(self.device):
            with torch.enable_grad():
                value = loss(sample.log_safety(self._sizes()[self._group], rows), rows)
                self._step(torch.autograd.grad(value, self.logs)[0], rate)
            losses.append(value.detach())
        if self.search.driver.observer.records:
            for each in torch.stack(losses).cpu().tolist():
                self.search.driver.observer.scalar("design/loss", each)

    @torch.no_grad()
    def _step(self, gradient: Tensor, rate: float) -> None:
        """Gradients are scaled to length 1, since theirs changes by orders of magnitude on the way."""
        gradient = gradient / gradient.norm().clamp(min=1e-30)
        self._steps += 1
        self._mean += 0.2 * (gradient - self._mean)
        self._square += 0.02 * (gradient**2 - self._square)
        mean, square = self._mean / (1 - 0.8**self._steps), self._square / (1 - 0.98**self._steps)
        self.logs -= rate * mean / (square.sqrt() + 1e-6)
