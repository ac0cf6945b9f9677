"""What a design is to achieve, and within which limits."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Literal

from nnrel.core.errors import InputError
from nnrel.core.numerals import Figure
from nnrel.core.settings import require
from nnrel.decisions.reliability.options import Probabilities
from nnrel.driver.command import DamageOptions
from nnrel.objects import TechnicalObject

LIMITS = ("volume", "least_area", "candidates", "budget", "accuracy_loss")


@dataclass(frozen=True, kw_only=True)
class DesignOptions(DamageOptions, Probabilities):
    """Find a more tolerant object, and score it against the given one on fresh trials.

    A truss gets new areas, a network or a tree of gates gets new elements, and a recogniser new weights.

    Parameters
    ----------
    goal
        index raises the power index, worst-loss the least performance after any single loss, and reliability
        lowers the chance of failure. Default: index.
    volume
        A truss's volume, as a number or as a share of the given one. Default: 100%.
    least_area
        The least area of a truss's members, as a number or as a share of each given area. Default: 5%.
    candidates
        A table of the links that may be added, with their costs. Default: a second copy of any element.
    budget
        What the added elements may cost, or their number where there are no costs. Default: 1.
    accuracy_loss
        How far a recogniser's intact score may fall. Default: 0.01.
    """

    heading = "Design"

    goal: Literal["index", "worst-loss", "reliability"] = "index"
    volume: Figure | None = None
    least_area: Figure | None = None
    candidates: str | PathLike[str] | None = None
    budget: float | None = None
    accuracy_loss: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require("budget", self.budget, 0)
        require("accuracy_loss", self.accuracy_loss, 0, 1)
        if self.candidates is not None:
            if not isinstance(self.candidates, str | PathLike):
                raise InputError("the candidates are a table in a file", "Give the file's name.")
            object.__setattr__(self, "candidates", str(Path(self.candidates)))

    @property
    def search_seed(self) -> int:
        """The search meets other trials than the proof, which takes `seed` itself."""
        return self.seed ^ 1 << 61

    def require_only(self, obj: TechnicalObject, *limits: str) -> None:
        """Refuse a limit that is meant for another kind of object."""
        for name in (name for name in LIMITS if name not in limits and getattr(self, name) is not None):
            flags = [f"--{each.replace('_', '-')}" for each in (name, *limits)]
            raise InputError(
                f"{flags[0]} is of no use for {obj.title!r}", f"It takes {' and '.join(flags[1:])}."
            )
