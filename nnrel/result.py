"""What every analysis returns, and its form as JSON."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

if TYPE_CHECKING:
    from nnrel.objects import TechnicalObject

Json = dict[str, Any]


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """Base of the results. A subclass's fields are its JSON keys, except those with `repr=False`.

    `command` names the module in `nnrel.report.pages` that presents the result, and `subjects` holds
    the objects it is about, which a run folder stores beside it.
    """

    command: ClassVar[str]
    subjects: "tuple[TechnicalObject, ...]" = dataclasses.field(default=(), repr=False, kw_only=True)

    def to_dict(self) -> Json:
        """The result as plain data: what the command prints with `--json`."""
        return plain(self)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class StudyResult(Result):
    """A result that comes from the driver.

    `stride` is the number of elements that failed between two tests. `rule_calls` counts the calls of a
    user's own rule. `assumptions` are what this study took for granted of an unusual object.
    """

    stride: int = 1
    rule_calls: int | None = None
    assumptions: list[str] = dataclasses.field(default_factory=list)


def plain(value: Any) -> Any:
    """Dataclasses, arrays and NumPy scalars as JSON data. A number that is not finite becomes None."""
    if dataclasses.is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value) if f.repr}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biu":
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
