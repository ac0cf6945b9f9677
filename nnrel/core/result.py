"""What every analysis returns, and its form as JSON."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from nnrel.objects import TechnicalObject

Json = dict[str, Any]


ABSENT = "_absent"
"""The attribute that lists the fields of which an older version's stored result says nothing."""


def presented(name: str, *arguments: Any) -> Any:
    """Call a function of `nnrel.report.notebook`. This is the one import that runs against the layers."""
    from nnrel.report import notebook

    return getattr(notebook, name)(*arguments)


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """Base of the results. A subclass's fields are its JSON keys, except those with `repr=False`.

    `command` names the command that gives the result, and its module in `nnrel.report.pages`. `subjects`
    holds the objects it is about. `settings` and `warnings` are those of the study that gave it.
    `shown` is what the pages show in place of keys of the same name.
    """

    command: ClassVar[str]
    subjects: "tuple[TechnicalObject, ...]" = dataclasses.field(default=(), repr=False, kw_only=True)
    settings: Json = dataclasses.field(default_factory=dict, repr=False, kw_only=True)
    warnings: tuple[str, ...] = dataclasses.field(default=(), repr=False, kw_only=True)
    shown: Json = dataclasses.field(default_factory=dict, repr=False, kw_only=True)

    def __init_subclass__(cls) -> None:
        """A dataclass that had no `__repr__` of its own would get one that prints every field."""
        cls.__repr__ = Result.__repr__  # type: ignore[method-assign]

    def to_dict(self) -> Json:
        """The result as plain data: what the command prints with `--json`."""
        return plain(self)

    def to_frame(self, table: str | None = None) -> "DataFrame":
        """The main table as a pandas frame, or the `table` that has this name in a run folder.

        A column with intervals is followed by the columns `NAME low` and `NAME high`.
        """
        return presented("frame", self, table)

    def plot(self, chart: str | None = None) -> "Figure":
        """The main chart as a matplotlib figure, or the `chart` that has this name in a run folder."""
        return presented("plot", self, chart)

    def __repr__(self) -> str:
        return presented("summary", self)

    def _repr_html_(self) -> str:
        return presented("html", self)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class StudyResult(Result):
    """A result that comes from the driver.

    `stride` is the number of elements that failed between two tests. `rule_calls` counts the calls of a
    user's own rule. `assumptions` are what this study took for granted of an unusual object. `devices`
    names those that its neural models ran on, each with the reason.
    """

    stride: int = 1
    rule_calls: int | None = None
    assumptions: list[str] = dataclasses.field(default_factory=list)
    devices: dict[str, str] = dataclasses.field(default_factory=dict)


def plain(value: Any) -> Any:
    """Dataclasses, arrays and NumPy scalars as JSON data. A number that is not finite becomes None."""
    if dataclasses.is_dataclass(value):
        absent = getattr(value, ABSENT, ())
        names = [f.name for f in dataclasses.fields(value) if f.repr and f.name not in absent]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and (
        value.dtype.kind in "biu" or (value.dtype.kind == "f" and np.isfinite(value).all())
    ):
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
