"""The equilibrium model as a torch module."""

from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor, nn

from nnrel.core.arrays import Ints
from nnrel.core.errors import warn
from nnrel.core.orders import ranks
from nnrel.core.proof import Proof
from nnrel.core.settings import ModelSettings
from nnrel.core.verdicts import Course, Verdicts
from nnrel.models.base import MorphologicalModel, Retraining, TrainingLog
from nnrel.models.equilibrium import descent
from nnrel.models.equilibrium.balance import balance_of
from nnrel.objects import TechnicalObject

if TYPE_CHECKING:
    from nnrel.models.equilibrium.layer import Layer
    from nnrel.models.equilibrium.leaps import Ends

TOLERANCE = 2e-5
"""A pattern is recognised when the whitened output is this close to its target, of length 1."""

RANDOM_TOLERANCE = 3e-4
"""The same for random patterns, of which a mechanism leaves far more unbalanced."""

COMPILED_ON = {"cpu"}
"""The devices on which training runs as compiled second-order steps. The others descend in torch."""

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
    alike = True

    targets: Tensor  # [patterns, outputs]
    lower: Tensor  # [patterns, neurons], as is the next
    upper: Tensor
    owners: Tensor  # [neurons, 1 to 3]; one past the last element stands for none
    gap: Tensor  # [neurons], whether it is silent until an owner has failed

    def __init__(
        self, obj: TechnicalObject, settings: ModelSettings | None = None, *, copies: int = 1, seed: int = 0
    ) -> None:
        from nnrel.models.equilibrium.equations import scaled

        super().__init__(obj, settings, copies, seed)
        self._balance = balance = balance_of(obj, seed)
        if unused := [name for name in PATTERN_SETTINGS if getattr(self.settings, name) is not None]:
            warn(f"the equilibrium model of {obj.title!r} has no use for: {', '.join(unused)}")
        self.threshold = 1.0 if self.settings.threshold is None else self.settings.threshold
        self._tolerance = RANDOM_TOLERANCE if balance.random else TOLERANCE
        self._scaled = scaled(balance, obj.title, self._tolerance)
        neurons, equations = len(balance.scale), self._scaled.equations
        structure = {
            "targets": self._scaled.targets.astype(np.float32),
            "lower": equations.lower.astype(np.float32),
            "upper": equations.upper.astype(np.float32),
            "owners": np.where(balance.owners < 0, len(obj.elements), balance.owners).astype(np.int64),
            "gap": np.arange(neurons) >= neurons - balance.gaps,
        }
        for name, values in structure.items():
            self.register_buffer(name, torch.from_numpy(values), persistent=False)
        self.weight = nn.Parameter(torch.zeros(copies, *self.upper.shape))

    @property
    def layer(self) -> Tensor:
        """The output layer as a dense matrix, [outputs, neurons]."""
        from nnrel.models.equilibrium.layer import dense_layer

        return dense_layer(self._scaled).to(self.weight.device)

    def _layer(self) -> "Layer":
        from nnrel.models.equilibrium.layer import layer_on

        if (device := self.weight.device) not in self._by_device:
            with torch.inference_mode(False):  # a later call may want gradients
                self._by_device[device] = layer_on(self._scaled, device)
        return self._by_device[device]

    @property
    def _compiled(self) -> bool:
        return self.weight.device.type in COMPILED_ON

    def _live(self) -> Tensor:
        """The neurons that can have an output, [copies, neurons]."""
        failed = torch.cat([self.failed, self.failed.new_zeros(self.copies, 1)], dim=1)
        down = failed.index_select(1, self.owners.view(-1)).view(self.copies, *self.owners.shape).any(dim=2)
        return down == self.gap

    def _limits(self) -> tuple[Tensor, Tensor]:
        """Where the neurons saturate, [copies, patterns, neurons]. A dead one saturates at 0."""
        live = self._live().to(self.lower.dtype)[:, None]
        return self.lower * live, self.upper * live

    def forward(self) -> Tensor:
        """The output for every pattern, [copies, patterns, outputs]. It should equal `targets`."""
        activity = self.weight.clamp(*self._limits())
        return self._layer()(activity.flatten(0, 1)).view(self.copies, *self.targets.shape)

    def _share(self, recognised: Tensor) -> Tensor:
        cases = recognised.view(len(recognised), -1, self._balance.patterns_per_case).all(dim=2)
        return cases.float().sum(dim=1) / cases.shape[1]

    def _descent(self) -> descent.Descent:
        most = descent.HEADROOM * self._tolerance
        lower, upper = (limit.clamp_(-most, most) for limit in self._limits())
        parts = (self.weight.clamp(lower, upper), lower, upper, self.targets.expand(self.copies, -1, -1))
        return descent.Descent.start(self._layer(), *(part.flatten(0, 1) for part in parts))

    @torch.no_grad()
    def step(self) -> Tensor:
        """One gradient step of every copy, with no wait for the device. Returns each copy's loss."""
        state = self._descent().step(self._layer())
        self.weight.copy_(state.activity.view_as(self.weight))
        return state.loss.view(self.copies, -1).mean(dim=1)

    def accuracy(self, draw: int = 0) -> Tensor:
        """Each copy's share of load cases carried, without training. The patterns are fixed."""
        return self._share(self._train(0)[1].before)

    def fit(self, steps: int | None = None, draw: int = 0, log: TrainingLog | None = None) -> Tensor:
        """Train each pattern until it is recognised, or its gradients show that no weights will do."""
        return self._retrain(self._budget() if steps is None else steps, log).after

    def recover(self, draw: int) -> Retraining:
        return self._retrain(self._budget())

    def _budget(self) -> int:
        return descent.BUDGET if self.settings.training_budget is None else self.settings.training_budget

    @torch.no_grad()
    def _retrain(self, budget: int, log: TrainingLog | None = None) -> Retraining:
        weight, found = self._train(budget)
        steps = found.steps.amax(dim=1)
        if log is not None and (training := ~found.before.all(dim=1)).any():
            # Training repeats exactly, so the log replays it, and the loop itself waits for nothing.
            for done in np.unique(np.linspace(0, int(steps.max()), 12).round().astype(int)):
                then = self._train(int(done))[1]
                log(float(then.loss[training].mean()), float(self._share(then.after)[training].mean()))
        self.weight.copy_(weight)
        return Retraining(self._share(found.before), self._share(found.after), steps)

    @torch.no_grad()
    def _train(self, budget: int) -> tuple[Tensor, descent.Trained]:
        """The weights after at most `budget` steps. The model keeps its own."""
        if not self._compiled:
            state, restarts = self._descent(), not self._balance.random
            weight, found = descent.train(state, self._layer(), self._tolerance, budget, restarts)
            return weight.view_as(self.weight), descent.Trained(*(x.view(self.copies, -1) for x in found))
        from nnrel.models.equilibrium import newton

        weights = self.weight.detach().to(torch.float32, copy=True).contiguous()
        report = newton.fit(self._scaled.equations, weights.numpy(), self._live().numpy(), budget)
        return weights, descent.Trained(*map(torch.from_numpy, report))

    @property
    def _leaps(self) -> bool:
        """Whether the object is monotone, and the way to a state has no bearing on its verdict."""
        return not self._balance.gaps and self.threshold >= 1 and self._budget() >= descent.BUDGET

    def follow(self, orders: Ints, start: Ints, adapts: bool) -> Course | None:
        """Leap over several failures at once, where that gives the same failure steps."""
        if not (adapts and self._leaps):
            return None
        if not self._compiled:
            from nnrel.models.equilibrium.lockstep import leap_together

            return leap_together(self, orders, start)
        from nnrel.models.equilibrium.leaps import leap

        weights, owner = self.weight.detach().numpy(), self.owners[:, 0].numpy()
        ends = leap(self._scaled.equations, weights, owner, orders, start, self._balance.patterns_per_case)
        return Course(ends.steps, self._tests(ends, orders, start), self._proof(ends))

    def _tests(self, ends: "Ends", orders: Ints, start: Ints) -> Verdicts:
        """Each trial at its start, just before its end and at its end, where all patterns have a verdict."""
        rows, size = np.arange(len(orders)), orders.shape[1]
        self.set_damage(torch.from_numpy(ranks(orders) < start[:, None]))
        first = rows, start, self.accuracy().numpy().astype(float), np.ones(len(rows)), 0 * rows
        tests = [Verdicts._make(column[start < ends.steps - 1] for column in first)]
        for failures, steps in zip(
            (ends.steps - 1, ends.steps), ends.training_steps.max(axis=1).T, strict=True
        ):
            carried = ends.fails > failures[:, None]
            shares = (self._share(torch.from_numpy(x)).numpy() for x in (carried & ends.untouched, carried))
            columns = rows, failures, *(share.astype(float) for share in shares), steps
            tests.append(Verdicts(*(x[(start <= failures) & (failures <= size)] for x in columns)))
        return Verdicts.joined(tests)

    def intact_proof(self) -> Proof | None:
        """Forces with which the intact truss carries its loads, if the first copy can learn any."""
        from nnrel.models.equilibrium.leaps import leap

        if not self._balance.proves:
            return None
        weights, owner = self.weight.detach()[:1].cpu().numpy(), np.zeros(len(self.owners), np.int64)
        no_failures, start = np.zeros((1, 0), np.int64), np.zeros(1, np.int64)
        return self._proof(leap(self._scaled.equations, weights, owner, no_failures, start, 1))

    def _proof(self, ends: "Ends") -> Proof | None:
        if not self._balance.proves:
            return None
        return Proof(ends.weights * self._scaled.units, ends.direction[:, np.argsort(self._scaled.order)])

    def neurons(self, id: str) -> Tensor:
        owned = (self.owners == self.obj.positions([id])[0]).any(dim=1)
        return (owned & ~self.gap).nonzero().view(-1)

    def bytes_per_copy(self) -> int:
        (patterns, neurons), outputs = self.upper.shape, self.targets.shape[1]
        return 4 * patterns * (16 * neurons + 12 * outputs + 4 * len(self._scaled.equations.whitening))

    def seconds_per_trial(self) -> float:
        plan, size, patterns = self._scaled.equations.plan, len(self.obj.elements), len(self.targets)
        products = float((np.diff(plan.start).astype(float) ** 2).sum()) / 2
        step = 3e-10 * products + 3e-8 * self.upper.shape[1]
        return step * (3 * patterns + 5 * np.log2(size + 1) if self._leaps else patterns * size / 4)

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
            "owner": [-1] * cases + balance.owners[:, 0].tolist() + [-1] * outputs,
            "synapses": inputs + (np.column_stack([entries.col, neurons + entries.row]) + cases).tolist(),
            "columns": ["load cases", "balance and compatibility" if balance.gaps else "balance at nodes"],
        }

    def learning_advice(self) -> str:
        return "The load may be within rounding of the limit, or the object close to a mechanism."
