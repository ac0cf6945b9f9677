"""The evaluator interface."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

from nnrel.arrays import Bools, Floats, Ints
from nnrel.errors import InputError
from nnrel.objects import TechnicalObject
from nnrel.observer import Observer
from nnrel.physics import rule_for
from nnrel.settings import Settings


class Batch(ABC):
    """Trials of one object at one load, each in the state that its damage so far has left it in.

    `draw` numbers the moment in the trials' history, and with the seed it fixes any randomness.
    """

    accuracy: Floats | None = None
    """Each trial's recognition accuracy at the last verdict, where there is such a thing."""

    @abstractmethod
    def operable(self, failed: Bools, draw: int) -> Bools:
        """Bring the trials to the damage `failed[trial, element]`, and say which are operable."""

    @abstractmethod
    def select(self, rows: Ints) -> Self:
        """An independent batch of the given trials, as they are now."""

    def retrain(self, failed: Bools, steps: int) -> None:
        """Bring the trials to this damage, and readjust them to it."""
        raise InputError("only a neural model can be retrained", "Use --evaluator neural.")

    def foresee(self, orders: Ints, start: Ints) -> Ints | None:
        """The failure steps of whole orders, for a batch that need not go through them one by one."""
        return None


class Evaluator(ABC):
    """Answers which trials of an object are operable under a given damage."""

    name: ClassVar[str]
    needs_check: ClassVar[bool] = False
    """Whether its verdicts are to be shown beside those of the object's own rule."""

    def __init__(self, obj: TechnicalObject, settings: Settings, observer: Observer) -> None:
        self.rule = rule_for(obj)
        self.obj = obj
        self.settings = settings
        self.size = len(obj.elements)

    @abstractmethod
    def start(self, trials: Ints, observer: Observer) -> Batch:
        """The trials with these numbers, intact."""

    @abstractmethod
    def batch_size(self) -> int:
        """How many trials fit in memory at once."""

    @abstractmethod
    def seconds_per_trial(self) -> float:
        """A rough figure, for telling the user of a long run."""

    def after(self, failed: Sequence[int]) -> Self:
        """An evaluator whose trials all start from these failures."""
        return self

    def description(self) -> dict[str, object]:
        """What a result should record about how the verdicts were reached."""
        return {}

    def models(self) -> bytes | None:
        """The trained models as a file's content, where there are any."""
        return None
