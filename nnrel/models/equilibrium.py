"""The equilibrium model: a neuron per member or link, whose output is its force or its flow."""

import numpy as np
import torch
from torch import Tensor, nn

from nnrel.errors import warn
from nnrel.models.balance import balance_of
from nnrel.models.base import MorphologicalModel, TrainingLog
from nnrel.models.descent import Descent
from nnrel.objects import TechnicalObject
from nnrel.settings import ModelSettings

TOLERANCE = 2e-5
"""A pattern is recognised when the whitened output is this close to its target, of length 1."""

RANDOM_TOLERANCE = 3e-4
"""The same for random patterns, of which a mechanism leaves far more unbalanced."""

HEADROOM = 5e6
"""A neuron saturates at this many tolerances at the latest: beyond, rounding would swamp the output."""

BUDGET = 4000
"""The most steps after a failure. Only a pattern within a hair of the limit takes more than a hundred."""

ROUND = 4
"""Steps between looks at which patterns still need training."""

FIRST_RESTART = 48
"""The optimiser starts afresh after this many steps, and each time their number doubles."""

MOST_INPUT_SYNAPSES = 2000
"""Beyond this, one unit stands for all load cases in the diagram."""

PATTERN_SETTINGS = ("patterns", "test_patterns", "noise", "unroll")


class EquilibriumModel(MorphologicalModel):
    """The morphological model of trusses and of networks with real capacities, supplies and demands.

    Each neuron saturates at its element's capacity. The output layer is the intact object's equilibrium
    or incidence matrix, whitened. The patterns are the load cases, each with a weight to every neuron, and
    one is recognised when the output reproduces it. Retraining is the redistribution of load.

    >>> import nnrel
    >>> model = EquilibriumModel(nnrel.load("bar-25"))
    >>> model.fit()
    tensor([1.])
    >>> model.kill("14")
    >>> model.accuracy(), model.fit()
    (tensor([0.]), tensor([1.]))
    """

    name = "equilibrium"

    layer: Tensor  # [outputs, neurons]
    targets: Tensor  # [patterns, outputs]
    lower: Tensor  # [patterns, neurons], as is the next
    upper: Tensor
    owner: Tensor  # [neurons]; one past the last element for a neuron that never dies

    def __init__(
        self, obj: TechnicalObject, settings: ModelSettings | None = None, *, copies: int = 1, seed: int = 0
    ) -> None:
        super().__init__(obj, settings, copies, seed)
        balance = balance_of(obj, seed)
        if unused := [name for name in PATTERN_SETTINGS if getattr(self.settings, name) is not None]:
            warn(f"the equilibrium model of {obj.title!r} has no use for: {', '.join(unused)}")
        self.threshold = 1.0 if self.settings.threshold is None else self.settings.threshold
        self._balance = balance
        self._tolerance = RANDOM_TOLERANCE if balance.random else TOLERANCE
        whitened, most = balance.whitened(), HEADROOM * self._tolerance
        structure = {
            "layer": np.where(np.abs(whitened.matrix) < 1e-15, 0, whitened.matrix),  # denormals are slow
            "targets": whitened.targets,
            "lower": whitened.lower.clip(min=-most),
            "upper": whitened.upper.clip(max=most),
        }
        for name, values in structure.items():
            self.register_buffer(
                name, torch.tensor(np.ascontiguousarray(values, np.float32)), persistent=False
            )
        owner = np.where(balance.owner < 0, len(obj.elements), balance.owner)
        self.register_buffer("owner", torch.from_numpy(owner), persistent=False)
        self.weight = nn.Parameter(torch.zeros(copies, *self.upper.shape))

    def _limits(self) -> tuple[Tensor, Tensor]:
        """Where the neurons saturate, [copies, patterns, neurons]. A dead one saturates at 0."""
        alive = 1 - nn.functional.pad(self.failed.float(), (0, 1)).index_select(1, self.owner)[:, None]
        return self.lower * alive, self.upper * alive

    def forward(self) -> Tensor:
        """The output for every pattern, [copies, patterns, outputs]. It should equal `targets`."""
        return self.weight.clamp(*self._limits()) @ self.layer.T

    def _share(self, recognised: Tensor) -> Tensor:
        cases = recognised.view(self.copies, -1, self._balance.patterns_per_case).all(dim=2)
        return cases.float().mean(dim=1)

    def _descent(self) -> Descent:
        lower, upper = self._limits()
        parts = (self.weight.clamp(lower, upper), lower, upper, self.targets.expand(self.copies, -1, -1))
        return Descent.start(self.layer, *(part.flatten(0, 1) for part in parts))

    @torch.no_grad()
    def accuracy(self, draw: int = 0) -> Tensor:
        """Each copy's share of load cases carried, without training. The patterns are fixed."""
        return self._share(self._descent().loss <= self._tolerance**2)

    @torch.no_grad()
    def step(self) -> Tensor:
        """One training step of every copy, with no wait for the device. Returns each copy's loss."""
        descent = self._descent().step(self.layer)
        self.weight.copy_(descent.activity.view_as(self.weight))
        return descent.loss.view(self.copies, -1).mean(dim=1)

    @torch.inference_mode()
    def fit(self, steps: int | None = None, draw: int = 0, log: TrainingLog | None = None) -> Tensor:
        """Train each pattern until it is recognised, or its gradients show that no weights will do."""
        budget = next(most for most in (steps, self.settings.training_budget, BUDGET) if most is not None)
        descent, tolerance, done = self._descent(), self._tolerance, 0
        restart = budget if self._balance.random else FIRST_RESTART
        weight, loss = descent.activity.clone(), descent.loss.view(-1).clone()
        rows, go_on = torch.arange(len(loss), device=loss.device), loss > tolerance**2
        in_training = go_on.view(self.copies, -1).any(dim=1)
        while done < budget and len(left := go_on.nonzero().view(-1)):
            if log is not None:
                self._report(log, loss, in_training)
            if len(left) < len(rows):
                descent, rows = descent.rows(left), rows[left]
            if done >= restart:
                descent, restart = descent.restarted(), 2 * done
            count = min(ROUND * (1 + done // 32), 4 * ROUND, budget - done)
            for _ in range(count):
                descent = descent.step(self.layer)
            done += count
            now = descent.loss.view(-1)
            better = (now < loss[rows]).nonzero().view(-1)  # the error does not fall at every step
            improved = rows[better]
            weight[improved], loss[improved] = descent.activity.index_select(0, better), now[better]
            go_on = (now > tolerance**2) & (descent.least_error(self.layer).view(-1) <= tolerance)
        if log is not None and done:
            self._report(log, loss, in_training)
        self.weight.copy_(weight.view_as(self.weight))
        return self._share(loss <= tolerance**2)

    def _report(self, log: TrainingLog, loss: Tensor, copies: Tensor) -> None:
        accuracy = self._share(loss <= self._tolerance**2)
        log(float(loss.view(self.copies, -1)[copies].mean()), float(accuracy[copies].mean()))

    def neurons(self, id: str) -> Tensor:
        return (self.owner == self.obj.positions([id])[0]).nonzero().view(-1)

    def bytes_per_copy(self) -> int:
        return 4 * len(self.targets) * (16 * self.layer.shape[1] + 12 * self.layer.shape[0])

    def diagram(self) -> dict[str, list]:
        """The output layer is shown before whitening, where it has the object's own pattern."""
        balance = self._balance
        (outputs, neurons), cases = balance.matrix.shape, len(balance.loads) // balance.patterns_per_case
        if cases * neurons > MOST_INPUT_SYNAPSES:
            cases = 1
        entries = balance.matrix.tocoo()
        inputs = [[case, cases + neuron] for case in range(cases) for neuron in range(neurons)]
        return {
            "layer": [0] * cases + [1] * neurons + [2] * outputs,
            "owner": [-1] * cases + balance.owner.tolist() + [-1] * outputs,
            "synapses": inputs + (np.column_stack([entries.col, neurons + entries.row]) + cases).tolist(),
            "columns": ["load cases", "balance at nodes"],
        }

    def learning_advice(self) -> str:
        return "The load may be within rounding of the limit, or the object close to a mechanism."
