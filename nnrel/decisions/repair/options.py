"""What a repair plan is, and what the user can say about one."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from nnrel.core.errors import InputError
from nnrel.core.settings import require
from nnrel.driver.command import StudyOptions


class Repair(NamedTuple):
    """`moment` counts all failures so far, those of restored elements too."""

    moment: int
    depth: int


Plan = tuple[Repair, ...]


@dataclass(frozen=True, kw_only=True)
class RepairOptions(StudyOptions):
    """The repair plan with the largest total index.

    Parameters
    ----------
    kind
        replace: failed elements are restored. retrain: a network that does not adapt by itself is readjusted.
    moment
        The number of failures before the first repair. Default: searched.
    depth
        The elements that a repair restores, or its training steps. Default: searched.
    choose
        Which failed elements are restored first: any, those that failed first, or the most critical.
    repair_cost
        The cost of each repair, whatever its depth.
    element_cost
        The cost of restoring an element that has no `cost` of its own. Default: 0, or 1 if a budget would
        otherwise have nothing to pay for.
    budget
        The most that all repairs may cost together.
    repairs
        The most repairs in a plan. Default: as many as the budget pays for, or one.
    final
        Failure is final, as a collapse is: a stopped object does not restart.
    ageing
        Elements fail in the order of their drawn lives, and a restored one starts a new life.
    """

    heading = "Repairs"
    kind: Literal["replace", "retrain"] = "replace"
    moment: int | None = None
    depth: int | None = None
    choose: Literal["random", "oldest", "critical"] = "random"
    repair_cost: float = 0.0
    element_cost: float | None = None
    budget: float | None = None
    repairs: int | None = None
    final: bool = False
    ageing: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("moment", "depth", "repairs"):
            require(name, getattr(self, name), 1, whole=True)
        for name in ("repair_cost", "element_cost", "budget"):
            require(name, getattr(self, name), 0)
        if self.kind == "replace" and self.moment and self.depth and self.depth > self.moment:
            cause = f"a depth of {self.depth} is beyond the moment: only {self.moment} element(s) have failed"
            raise InputError(cause, f"Give a depth of at most {self.moment}, or a later moment.")
        if self.kind == "retrain" and (self.element_cost or self.choose != "random"):
            cause = "retraining restores no element, so there is none to choose or to pay for"
            raise InputError(cause, "Leave out --choose and --element-cost, or use --kind replace.")

    def restored(self, plan: Plan) -> int:
        """How many elements the plan restores."""
        return sum(repair.depth for repair in plan) if self.kind == "replace" else 0

    def down_after(self, plan: Plan) -> int:
        """How many elements are down just after the plan's last repair."""
        return plan[-1].moment - self.restored(plan) if plan else 0
