"""What the neural evaluator asks of a morphological model."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import torch
from torch import Tensor, nn

from nnrel.core.arrays import Ints
from nnrel.core.conditions import Conditions
from nnrel.core.errors import InputError
from nnrel.core.losses import Loss, as_mask
from nnrel.core.settings import ModelSettings
from nnrel.core.verdicts import Course, Outcomes
from nnrel.objects import TechnicalObject

TrainingLog = Callable[[float, float], None]
"""Receives the mean loss and accuracy of the copies in training, once per round."""


class Retraining(NamedTuple):
    """How each copy fared after a failure. All three have the shape [copies]."""

    before: Tensor  # the accuracy just after the failure
    after: Tensor  # the accuracy after retraining, which gives the verdict
    training_steps: Tensor


class MorphologicalModel(nn.Module, ABC):
    """A neural network with the structure of an object, held as a batch of independent copies.

    Every parameter, and every buffer named in `per_copy`, has the copies on its first axis. What a copy
    does never depends on the other copies in the batch. Randomness comes from `seed` and the `draw`
    argument alone. A verdict rests on the network's own output after its own training, and the object's
    rule never decides or corrects one. That training may itself amount to solving: the equilibrium model's
    is a convex solver. On a CPU, numba kernels train the pattern and equilibrium models.

    Subclasses are built as `Model(obj, settings=None, *, copies=1, seed=0)`.
    """

    name: ClassVar[str]
    per_copy: ClassVar[tuple[str, ...]] = ("failed",)
    intact_budget: ClassVar[int] = 4000
    """The most training steps for the intact object."""

    alike: bool = False
    """Whether all intact copies come out the same, so that one serves every trial."""

    takes_conditions: bool = False
    """Whether its copies can differ in their strengths and loads."""

    storable: bool = True
    """Whether a file can hold all that is needed to build the model again."""

    shared_budget: ClassVar[int | None] = 400
    """Training steps after damage that all trials of a study start from. None trains as after any failure."""

    failed: Tensor  # [copies, elements]

    threshold: float
    """A copy is operable while its accuracy is above this, or is 1."""

    def __init__(self, obj: TechnicalObject, settings: ModelSettings | None, copies: int, seed: int) -> None:
        super().__init__()
        self.obj = obj
        self.settings = settings or ModelSettings()
        self.seed = seed
        self.register_buffer("failed", torch.zeros(copies, len(obj.elements), dtype=torch.bool))
        self._by_device: dict[torch.device, Any] = {}  # the structure, in the form that each device runs

    def __getstate__(self) -> dict[str, Any]:
        """Another process may have other devices."""
        return super().__getstate__() | {"_by_device": {}}

    @abstractmethod
    def accuracy(self, draw: int = 0) -> Tensor:
        """Each copy's share of fresh patterns recognised, without training. Shape [copies]."""

    @abstractmethod
    def fit(self, steps: int | None = None, draw: int = 0, log: TrainingLog | None = None) -> Tensor:
        """Train the copies that need it for at most `steps` steps, and return `accuracy`."""

    @abstractmethod
    def recover(self, draw: int) -> Retraining:
        """Retrain after `set_damage` as `fit` does, and say how that went."""

    def follow(self, orders: Ints, start: Ints, adapts: bool) -> Course | None:
        """Take each copy through its whole order, from the damage `orders[copy, :start[copy]]` on.

        This is for a model that has a quicker way to the same failure steps than one failure at a time.
        None leaves the trials to the driver. The copies are not used again.
        """
        return None

    def outcomes(self, adapts: bool, draw: int) -> Outcomes:
        """How much each copy can still do under its damage, after retraining if it `adapts`.

        By default that is its verdict, as 1 or 0.
        """
        accuracy = (self.recover(draw).after if adapts else self.accuracy(draw)).detach()
        holds = self.operable(accuracy).cpu().numpy()
        return Outcomes(holds.astype(float), holds)

    def suspects(self, count: int) -> Ints | None:
        """Up to `count` elements whose loss the intact model's gradient shows as costliest, worst first."""
        return None

    def intact_proof(self) -> object:
        """What training leaves to show that the intact object stands. It is never believed."""
        return None

    def answers(self) -> Tensor | None:
        """The classes that the first copy gives to the patterns of `description`, where it shows any."""
        return None

    def description(self) -> dict[str, object]:
        """What a result records about the model, as plain data."""
        return {"name": self.name, "threshold": self.threshold, "diagram": self.diagram()}

    @classmethod
    def usual_copies(cls, obj: TechnicalObject, adapts: bool, trials: int) -> int:
        """How many intact models to train by default. Trials that do not adapt take after their model."""
        return 1 if cls.alike else 4 if adapts else min(max(trials // 16, 64), 256)

    @abstractmethod
    def neurons(self, id: str) -> Tensor:
        """The indices of the neurons that die with the named element."""

    @abstractmethod
    def bytes_per_copy(self) -> int:
        """The peak memory that one copy takes in training. It sets the batch size."""

    @abstractmethod
    def diagram(self) -> dict[str, list]:
        """The network as plain data for drawing.

        `layer` and `owner` have an entry per unit: its column, counted from 0, and the position of its
        element or -1. `synapses` lists pairs of units. `columns` names the first and the last column.
        """

    @abstractmethod
    def learning_advice(self) -> str:
        """What a user can do when the intact model does not learn."""

    def not_learnt(self, accuracy: Tensor) -> InputError:
        """The error for intact copies of which some are not operable."""
        found = (
            f"{int((~self.operable(accuracy)).sum())} of {self.copies} models stayed at or under the "
            f"threshold {self.threshold:g}, the worst at accuracy {float(accuracy.min()):.2f}"
        )
        if self.obj.is_recogniser:
            cause = f"the intact {self.obj.title!r} does not recognise its patterns: {found}"
            return InputError(cause, self.learning_advice())
        return InputError(
            f"the intact {self.name} model did not learn, although {self.obj.title!r} carries its load: "
            f"{found}. This says nothing about the object",
            f"{self.learning_advice()} --evaluator sampled needs no model.",
        )

    @abstractmethod
    def seconds_per_trial(self) -> float:
        """A rough figure for one CPU core. It rests on sizes alone, so that batches repeat."""

    def largest_batch(self, device: torch.device) -> int:
        """The most copies that it pays to hold at once, memory aside."""
        return {"cpu": 256, "mps": 1024}.get(device.type, 4096)

    @property
    def depends_on_draw(self) -> bool:
        """Whether a verdict can turn on which patterns a `draw` brings."""
        return False

    @property
    def copies(self) -> int:
        return self.failed.shape[0]

    def operable(self, accuracy: Tensor) -> Tensor:
        return (accuracy > self.threshold) | (accuracy >= 1)

    def set_damage(self, failed: Tensor) -> None:
        """Make `failed[copy, element]` the damage. Elements not in it work again."""
        self.failed = failed.to(self.failed.device).expand_as(self.failed).clone()

    def set_losses(self, losses: Sequence[Loss]) -> None:
        """The same as `set_damage`, from a list of the failed elements for each copy."""
        self.set_damage(torch.from_numpy(as_mask(losses, len(self.obj.elements))))

    def set_conditions(self, conditions: Conditions) -> None:
        """Give each copy the values of its own trial. Only a model that `takes_conditions` can."""
        raise InputError(
            f"the {self.name} model takes no values for each copy", "Make a model of each object."
        )

    def kill(self, ids: str | Iterable[str]) -> None:
        """Kill the neurons of the named elements in every copy."""
        failed = self.failed.clone()
        failed[:, self.obj.positions([ids] if isinstance(ids, str) else ids)] = True
        self.set_damage(failed)

    def select(self, rows: Tensor) -> Self:
        """A new model of the given copies. It shares the structure, but no weights, with this one."""
        rows = rows.to(self.failed.device)
        chosen = copy.copy(self)
        chosen._by_device = self._by_device
        chosen._parameters = {name: nn.Parameter(p.detach()[rows]) for name, p in self.named_parameters()}
        chosen._buffers = self._buffers | {name: self.get_buffer(name)[rows] for name in self.per_copy}
        return chosen
