"""Collapse mechanisms as the neurons of a small network."""

import numpy as np
import torch
from torch import Tensor, nn

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.models.devices import device_for, full_precision

ROUNDING = 1e-9
"""A stretch under this share of a mechanism's largest movement is none."""


class FailureModes(nn.Module):
    """Each mechanism of a plastic truss is a linear neuron, and the least of them bounds the collapse load.

    With each member's stretch e, a truss falls if Σ (e⁺·tension + e⁻·compression) over the working members
    is less than the work of the loads. That holds under any damage, sizes and loads, so the network may show
    that a state fails. It never shows that one stands.

    Capacities and `working` are `[state, member]`, `loads` are `[state, case, free axis]`, and `permanent` is
    `[state, free axis]`. Their leading axes broadcast.

    >>> modes = FailureModes(members=2, freedoms=1)  # two wires that share a weight
    >>> modes.learn(stretch=np.ones((1, 2)), movement=np.ones((1, 1))).tolist()
    [0]
    >>> wires, weight = np.array([[3.0, 5.0]]), np.array([[[4.0]]])
    >>> modes.safety(wires, wires, weight, None, working=np.array([[False, True]])).round(3).tolist()
    [1.25]
    """

    stretch: Tensor  # [modes, members]
    movement: Tensor  # [modes, free axes]

    def __init__(self, members: int, freedoms: int) -> None:
        super().__init__()
        self.register_buffer("stretch", torch.zeros(0, members, dtype=torch.float64))
        self.register_buffer("movement", torch.zeros(0, freedoms, dtype=torch.float64))
        self._known: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self.stretch)

    def learn(self, stretch: Floats, movement: Floats) -> Ints:
        """Add the mechanisms that are new, and give the neuron of each. One that does not move gets -1."""
        size = np.abs(movement).max(axis=1, keepdims=True)
        stretch, movement = (part / np.where(size > 0, size, 1) for part in (stretch, movement))
        stretch[np.abs(stretch) < ROUNDING] = 0
        neurons, new = np.full(len(movement), -1), list[int]()
        for row in np.flatnonzero(size[:, 0] > 0).tolist():
            key = np.rint(1e5 * movement[row]).astype(np.int32).tobytes()
            if key not in self._known:
                self._known[key] = len(self) + len(new)
                new.append(row)
            neurons[row] = self._known[key]
        self.stretch = torch.cat([self.stretch, torch.from_numpy(stretch[new]).to(self.stretch)])
        self.movement = torch.cat([self.movement, torch.from_numpy(movement[new]).to(self.movement)])
        return neurons

    def absorbed(self, tension: Tensor, compression: Tensor) -> Tensor:
        """`[..., mode]`: the work that the yielding members take up."""
        stretch = self.stretch.to(tension.dtype)
        return tension @ stretch.clamp(min=0).T - compression @ stretch.clamp(max=0).T

    def forward(self, tension: Tensor, compression: Tensor, loads: Tensor, fixed: Tensor | None) -> Tensor:
        """For each state, the inverse of its `safety`, with gradients. `fixed` are the permanent loads."""
        work = (loads @ self.movement.T).amax(dim=-2).clamp(min=0)  # of the case that does most
        if fixed is not None:
            work = work + fixed @ self.movement.T
        # Rounding must not let a load that does no work bring down a mechanism that absorbs none.
        slack = ROUNDING * loads.abs().amax(dim=(-2, -1))[..., None]
        absorbed = self.absorbed(tension, compression).add_(100 * slack + 1e-30)
        return (work / absorbed).amax(dim=-1).clamp(min=0)

    @torch.no_grad()
    @full_precision()
    def safety(
        self, tension: Floats, compression: Floats, loads: Floats, permanent: Floats | None, working: Bools
    ) -> Floats:
        """For each state, the least ratio of absorbed work to that of all loads. Under 1, it falls.

        Unlike the load factor, it also shows a near miss under the permanent loads alone.
        """
        if not len(self):
            return np.full(len(working), np.inf)

        def here(values: Floats) -> Tensor:
            return torch.from_numpy(np.require(values, requirements="W")).to(self.stretch)

        fixed = None if permanent is None else here(permanent)
        use = self(here(tension * working), here(compression * working), here(loads), fixed)
        with np.errstate(divide="ignore"):
            return 1 / use.cpu().numpy().astype(float)

    def subset(self, neurons: Ints) -> "FailureModes":
        """A network of some of the modes, to judge with."""
        chosen, rows = FailureModes(0, 0), torch.from_numpy(neurons).to(self.stretch.device)
        chosen.stretch, chosen.movement = self.stretch[rows], self.movement[rows]
        return chosen

    def on(self, device: str) -> "FailureModes":
        """A copy to judge with on the device of this name, in the best precision that it has."""
        place, chosen = device_for(device), self.subset(np.arange(len(self)))
        return chosen.to(place, torch.float32 if place.type == "mps" else torch.float64)
