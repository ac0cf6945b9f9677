"""A user's own PyTorch module as an object. `nnrel.from_torch` makes one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self, Unpack

from pydantic import Field

from nnrel.core.errors import InputError
from nnrel.objects.keys import AnyKeys
from nnrel.objects.recogniser import NeuralObject
from nnrel.objects.spec import Name, Positive


class TorchObject(NeuralObject):
    """The fields are the record that a run folder keeps: enough to draw the object, and to know it again.

    The module and its data are no part of the record, so an object that was read from a file cannot run.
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

    def _check(self) -> None:
        self._check_load(self.classes)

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
        free = {*NeuralObject.model_fields, "learning_rate"} - {"classes"}
        for key in changes.keys() & type(self).model_fields.keys() - free:
            raise InputError(f"{key} comes from the module and its data", "Call nnrel.from_torch again.")
        return super().replace(**changes).holding(vars(self).get("_contents"))
