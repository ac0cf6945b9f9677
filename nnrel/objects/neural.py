"""What all objects share that are themselves neural networks: their faults, their elements and their load."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Integral, Real
from typing import Annotated, Any, ClassVar, Literal, Self, Unpack

import numpy as np
from pydantic import BeforeValidator, Field

from nnrel.core.arrays import Ints
from nnrel.core.errors import InputError, suggest, warn
from nnrel.core.losses import NO_LOSS, Loss, as_positions
from nnrel.objects.base import Element, TechnicalObject, Traits, _element
from nnrel.objects.faults import FAULTS, FORMAT_BITS, STUCK, USUAL_FAULT, Fault, named_fault
from nnrel.objects.keys import AnyKeys
from nnrel.objects.kind import Kind
from nnrel.objects.sites import Lazy, Sites
from nnrel.objects.spec import Name, Number

HEADS = "heads"
_OTHER_FORMATS = {
    "fp32": "float32",
    "float": "float32",
    "fp16": "float16",
    "half": "float16",
    "bf16": "bfloat16",
}


def fault_name(value: Any) -> str:
    word = "-".join(str(value).lower().replace("_", " ").split())
    if word not in FAULTS:
        raise InputError(f"unknown fault {value!r}", suggest(word, FAULTS))
    return word


def format_name(value: Any) -> str:
    word = str(value).strip().lower().removeprefix("torch.")
    if word not in FORMAT_BITS:
        raise InputError(
            f"unknown number format {value!r}", suggest(_OTHER_FORMATS.get(word, ""), FORMAT_BITS)
        )
    return word


def share_of(threshold: float | str | None) -> float | None:
    """The share of the intact score that a threshold such as "99%" stands for. A number has none."""
    return float(threshold.strip().removesuffix("%")) / 100 if isinstance(threshold, str) else None


def _threshold(value: Any) -> float | str:
    is_share = isinstance(value, str) and value.strip().endswith("%")
    try:
        number = share_of(value) if is_share else float(value)
    except (TypeError, ValueError):
        number = None
    if not isinstance(number, Real) or not 0 <= number <= 1:
        remedy = 'Give a score from 0 to 1, or a share of the intact score such as "99%".'
        raise InputError(f"the threshold cannot be {value!r}", remedy)
    return value.strip() if is_share else number


def read_groups(value: Any) -> Any:
    """Either `HEADS`, or a tuple of ids for each name."""
    if isinstance(value, str) and value.strip().lower() == HEADS:
        return HEADS
    if not isinstance(value, Mapping) or not value:
        raise InputError(f"groups cannot be {value!r}", 'Give "heads", or a list of ids for each name.')
    groups = {}
    for name, ids in value.items():
        members = list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids]
        if not members:
            raise InputError(f"the group {name!r} is empty", "List at least one id.")
        groups[str(name)] = tuple(str(id).strip() for id in members)
    return groups


Bits = Annotated[
    tuple[int, ...],
    Field(min_length=1),
    BeforeValidator(lambda value: [value] if isinstance(value, Integral | str) else value),
]


class NeuralObject(TechnicalObject):
    """The elements follow from the `fault`, and the load is a number of classes.

    They are hidden neurons, `LAYER:INDEX`; weights, `TENSOR:INDEX`; or their bits, `TENSOR:INDEX:BIT`.
    With `groups`, they are those groups and nothing else. `weights` records the size of each tensor.
    """

    declaration = Kind(
        rule=None,
        models={"recogniser": None},
        words="nnrel.report.words.recognisers:NeuralWords",
        drawing="nnrel.report.recogniser_drawing:draw_recogniser",
        designer="nnrel.decisions.design.hardening:harden",
    )
    is_recogniser = True
    least_load: ClassVar[int] = 2

    load: int | None = None
    classes: int | None = Field(default=None, ge=2)
    fault: Annotated[str, BeforeValidator(fault_name)] = USUAL_FAULT
    number_format: Annotated[str, BeforeValidator(format_name)] | None = None
    bits: Bits | None = None
    stuck_at: Number | None = None
    element_groups: (
        Annotated[Literal["heads"] | dict[Name, tuple[str, ...]], BeforeValidator(read_groups)] | None
    ) = Field(default=None, alias="groups")
    threshold: Annotated[float | str, BeforeValidator(_threshold)] | None = None
    weights: dict[Name, Annotated[int, Field(ge=1)]] | None = None

    @property
    @abstractmethod
    def layer_sizes(self) -> Mapping[str, int]:
        """The neurons in each layer, in the order of `elements`."""

    @property
    def is_trained(self) -> bool:
        """Whether it is one network with given weights. Otherwise each study trains some of its own."""
        return True

    @property
    def fault_model(self) -> Fault:
        return named_fault(self.fault, self.stuck_at)

    @property
    def unit(self) -> str:
        """What a single fault strikes: a neuron, a head, a weight or a bit."""
        return "head" if self.element_groups == HEADS else self.fault_model.strikes

    @property
    def strikes_weights(self) -> bool:
        return self.unit in ("weight", "bit")

    @property
    def is_sparse(self) -> bool:
        return self.strikes_weights and not self.element_groups

    @cached_property
    def sites(self) -> Sites:
        """All that a single fault can strike. Without named groups, these are the elements."""
        if not self.strikes_weights:
            return Sites(self.unit, self.layer_sizes)
        every = range(FORMAT_BITS[self.number_format or "float32"] if self.unit == "bit" else 0)
        return Sites(self.unit, self.weights or {}, sorted(set(self.bits or every)))

    @cached_property
    def group_sites(self) -> dict[str, Ints]:
        """The positions in `sites` of each named group's members. It is empty without such groups."""
        owner: dict[int, str] = {}
        found = {}
        for name, ids in self.element_groups.items() if isinstance(self.element_groups, dict) else ():
            try:
                found[name] = np.unique([self.sites.position(id) for id in ids])
            except InputError as error:
                raise InputError(error.cause, error.remedy, path=("groups", name)) from None
            for position in found[name].tolist():
                if (other := owner.setdefault(position, name)) != name:
                    cause = f"the groups {other!r} and {name!r} overlap: both hold {self.sites.id(position)}"
                    raise InputError(cause, "Put each id in one group.", path=("groups", name))
        return found

    def sites_of(self, loss: Loss) -> Loss:
        """The positions in `sites` of these failed elements."""
        if not (groups := list(self.group_sites.values())):
            return loss
        return np.concatenate([NO_LOSS, *(groups[at] for at in as_positions(loss))])

    def _check_fault(self) -> None:
        if self.stuck_at is not None and self.fault not in STUCK:
            remedy = f"Leave it out, or take the fault {' or '.join(STUCK)}."
            raise InputError(f"the fault {self.fault} has no use for stuck_at", remedy, path=("stuck_at",))
        if self.bits and self.unit != "bit":
            remedy = "Leave them out, or take the fault bit-flip."
            raise InputError(f"the fault {self.fault} has no use for bits", remedy, path=("bits",))
        width = FORMAT_BITS[stored := self.number_format or "float32"]
        for bit in (bit for bit in self.bits or () if not 0 <= bit < width):
            remedy = f"Its bits run from 0, the lowest, to {width - 1}, the sign."
            raise InputError(f"{stored} has no bit {bit}", remedy, path=("bits",))
        if self.element_groups == HEADS and self.fault != USUAL_FAULT:
            cause = f"an attention head can die, but it has no place for the fault {self.fault}"
            raise InputError(cause, "Leave out the fault, or name the groups by their ids.", path=("groups",))

    def _members(self) -> Iterable[tuple[str, Traits]]:
        for name, positions in self.group_sites.items():
            layers = set(map(self.sites.layer, positions.tolist()))
            yield name, Traits(type=layers.pop() if len(layers) == 1 else None)
        for layer, size in () if self.group_sites else self.layer_sizes.items():
            traits = Traits(type=layer)
            yield from ((f"{layer}:{index}", traits) for index in range(size))

    def _element_at(self, position: int) -> Element:
        id = self.sites.id(position)
        named = self.element_traits.get(id)
        type = (named and named.type) or self.sites.layer(position)
        holders = (self, self.types.get(type), named)
        return _element(id, type, [holder for holder in holders if holder is not None])

    def _position_of(self, element: Element) -> int:
        return self.sites.position(element.id)

    @cached_property
    def elements(self) -> Any:
        """For faults in weights, these and the `ids` are made one at a time, when they are asked for."""
        return (
            Lazy(len(self.sites), self._element_at, self._position_of) if self.is_sparse else super().elements
        )

    @cached_property
    def ids(self) -> Any:
        return Lazy(len(self.sites), self.sites.id, self.sites.position) if self.is_sparse else super().ids

    def _check_elements(self) -> None:
        if not self.is_sparse:
            super()._check_elements()
            return
        if not len(self.sites):
            raise InputError("the object has no weight that can fail", "Name a layer that has some.")
        for id, traits in self.element_traits.items():
            if traits.type:
                cause = f"the type of {id!r} is its layer, and cannot be changed"
                raise InputError(cause, "Leave the type out.", path=("elements", id))
            self._element_at(self.sites.position(id))
        layers = self.sites.by_layer()
        for name in sorted(self.types.keys() - layers.keys()):
            raise InputError(f"no element has the type {name!r}", suggest(name, layers), path=("types", name))
        for spans in layers.values():  # This finds traits that do not fit together.
            self._element_at(spans.ranges[0].start)

    def positions(self, ids: Iterable[str]) -> list[int]:
        if not self.is_sparse:
            return super().positions(ids)
        return [self.sites.position(str(id).strip()) for id in ids]

    def groups(self, by: str) -> Mapping[str, Loss]:
        if by == "bit" and not (self.is_sparse and self.unit == "bit"):
            cause = f"the elements of {self.title!r} are not single bits"
            raise InputError(cause, "Use --by type, or give it the fault bit-flip and no groups.")
        if self.is_sparse and by in ("bit", "type"):
            return self.sites.by_bit() if by == "bit" else self.sites.by_layer()
        return super().groups(by)

    def _check_load(self, classes: int | None) -> None:
        if self.load is None:
            return
        if classes is None:
            raise InputError("the output is not class scores, so there is no load", "Leave the load out.")
        remedy = f"Give a load from {self.least_load} to {classes}."
        if self.load > classes:
            cause = f"a load of {self.load} is above the number of classes, {classes}"
            raise InputError(cause, remedy, path=("load",))
        if self.load < self.least_load:
            cause = f"a load of {self.load} leaves no classes to tell apart"
            raise InputError(cause, remedy, path=("load",))

    @property
    def full_load(self) -> float | None:
        return self.classes

    @property
    def nominal_load(self) -> float | None:
        return self.load or self.full_load

    @property
    def whole_loads(self) -> bool:
        return True

    def replace(self, **changes: Unpack[AnyKeys]) -> Self:
        """A load between two whole numbers, as a share of the classes may be, is rounded up."""
        load = changes.get("load")
        if isinstance(load, float) and math.isfinite(load):
            changes["load"] = whole = math.ceil(load - 1e-9)
            if not math.isclose(load, whole) and self.least_load <= whole <= (self.full_load or 0):
                warn(f"the load counts classes, so {load:g} is taken as {whole}")
        return super().replace(**changes)
