"""The materials and members of a truss, as its file gives them."""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, model_serializer, model_validator

from nnrel.objects.base import Traits
from nnrel.objects.random_values import RandomNonNegative, RandomPositive
from nnrel.objects.spec import AnyCase, Name, NonNegative, Positive, Spec

BucklingCurve = Annotated[Literal["a0", "a", "b", "c", "d"], AnyCase]


class Material(Spec):
    """Young's modulus, the limiting stresses, and the weight of a unit of volume.

    `strength` holds in compression too, by default.
    """

    name: Name | None = None
    modulus: RandomPositive | None = None
    strength: RandomPositive | None = None
    compressive_strength: RandomNonNegative | None = None
    unit_weight: NonNegative | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _from_name(cls, value: Any, validate: Any) -> Any:
        return validate({"name": value} if isinstance(value, str | int) else value)

    @model_serializer(mode="wrap")
    def _as_name(self, dump: Any) -> Any:
        fields = dump(self)
        return fields["name"] if set(fields) == {"name"} else fields


class MemberTraits(Traits):
    """What a type of member, or a single one, may carry. `section_loss` is r in A(t) = A₀·max(0, 1 − r·t)."""

    section_loss: RandomNonNegative | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _from_any_traits(cls, value: Any, validate: Any) -> Any:
        if type(value) is Traits:
            value = {key: getattr(value, key) for key in value.model_fields_set}
        return validate(value)


class Member(MemberTraits):
    """A bar. Its id defaults to `from-to`. A capacity given as a force replaces area times strength.

    One that `never_fails` carries load like any other, but is not among the N elements. The members of one
    `group` keep the ratios of their areas when the truss is sized. `scale` multiplies the area and the
    capacities, whether they are numbers, laws or variables, and its square the second moment.
    """

    id: Name | None = None
    start: Name = Field(alias="from")
    end: Name = Field(alias="to")
    area: RandomPositive | None = None
    material: Material | None = None
    tension_capacity: RandomPositive | None = None
    compression_capacity: RandomNonNegative | None = None
    second_moment: Positive | None = None
    length_factor: Positive = 1.0
    buckling_curve: BucklingCurve | None = None
    tension_only: bool = False
    never_fails: bool = False
    group: Name | None = None
    scale: Positive = 1.0


class Bar(NamedTuple):
    """A member's mechanics. A value that the file does not determine is NaN."""

    length: float
    stiffness: float
    tension: float
    compression: float
