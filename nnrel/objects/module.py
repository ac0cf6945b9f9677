"""A user's own PyTorch module as an object. `nnrel.from_torch` makes one."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Unpack

from pydantic import Field

from nnrel.core.errors import InputError
from nnrel.objects.faults import USUAL_FAULT, Fault
from nnrel.objects.keys import AnyKeys
from nnrel.objects.neural import NeuralObject, fault_name
from nnrel.objects.spec import Name, Positive

if TYPE_CHECKING:
    from torch import nn

DAMAGER = "nnrel.models.recognisers.damaged:damaged_module"
_FIXED = {"classes", "fault", "number_format", "stuck_at", "element_groups", "groups", "weights"}
"""Keys of every neural object that shape the copy of the module which this one holds."""


class TorchObject(NeuralObject):
    """The fields are the record that a run folder keeps: enough to draw the object, and to know it again.

    The module and its data are no part of the record, so an object that was read from a file cannot run.
    `layers` counts each layer's neurons, heads or weights. `strikes` is for a fault of the user's own.
    """

    kind = "module"
    declaration = replace(NeuralObject.declaration, holds_code=True)

    layers: dict[Name, Annotated[int, Field(ge=1)]]
    weights_fingerprint: Name
    test_data_fingerprint: Name
    train_data_fingerprint: Name | None = None
    loss: Name | None = None
    metric: Name | None = None
    learning_rate: Positive | None = None
    fault: Name = USUAL_FAULT
    strikes: Literal["neuron", "weight", "bit"] | None = None

    def _check(self) -> None:
        self._check_load(self.classes)
        if not self.strikes:
            self.__dict__["fault"] = fault_name(self.fault)
        self._check_fault()

    @property
    def fault_model(self) -> Fault:
        return self.contents().fault if self.strikes else super().fault_model

    @property
    def unit(self) -> str:
        return self.strikes or super().unit

    @property
    def device(self) -> str:
        """Where the user's module lived when it was given, such as "cpu" or "cuda:1"."""
        held = vars(self).get("_contents")
        return "cpu" if held is None else str(held.ensemble.home)

    def damaged(self, ids: str | Iterable[str] = ()) -> "nn.Module":
        """A copy of the module, in evaluation mode and in its number format, with these elements failed.

        It needs nothing of nnrel, unless no weights can stand for its faulty neurons, as before a sigmoid.
        """
        return resolve_name(DAMAGER)(self, self.positions([ids] if isinstance(ids, str) else ids))

    @property
    def layer_sizes(self) -> Mapping[str, int]:
        return self.layers

    def holding(self, contents: object) -> Self:
        self.__dict__["_contents"] = contents
        return self

    def contents(self) -> Any:
        """The module with its data, in the form that the model takes."""
        if (held := vars(self).get("_contents")) is None:
            raise InputError(
                f"{self.title!r} is only the record of a PyTorch module: its code and data are not stored",
                "Make the object again with nnrel.from_torch. To go on with a run, pass it with out= and "
                "resume=True.",
            )
        return held

    def replace(self, **changes: Unpack[AnyKeys]) -> Self:
        free = {*NeuralObject.model_fields, "learning_rate"} - _FIXED
        for key in changes.keys() & {*type(self).model_fields, *_FIXED} - free:
            raise InputError(f"{key} comes from the module and its data", "Call nnrel.from_torch again.")
        return super().replace(**changes).holding(vars(self).get("_contents"))
