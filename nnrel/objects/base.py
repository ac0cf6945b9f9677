"""What all kinds of object share: named elements that fail one at a time."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, Unpack

import numpy as np
from pydantic import Field, model_validator

from nnrel.core.arrays import Floats
from nnrel.core.conditions import Scatter
from nnrel.core.errors import InputError, KeyPath, suggest
from nnrel.core.losses import Loss
from nnrel.core.result import presented
from nnrel.core.settings import listed
from nnrel.objects.keys import AnyKeys, show_keys
from nnrel.objects.kind import Kind
from nnrel.objects.life import Life
from nnrel.objects.probability import FailureProbability, Reliability, failing_and_working
from nnrel.objects.spec import Name, NonNegative, Positive, Spec, input_errors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nnrel.objects.network_parts import Link
    from nnrel.objects.truss_parts import Member


class Traits(Spec):
    """What any element may carry."""

    type: Name | None = None
    life: Life | None = None
    cost: NonNegative | None = None
    failure_probability: FailureProbability | None = None
    reliability: Reliability | None = None
    mttf: Positive | None = None
    mttr: NonNegative | None = None

    @model_validator(mode="after")
    def _one_probability(self) -> Self:
        _check_probability(self)
        return self

    @property
    def has_figures(self) -> bool:
        """Whether it gives any trait but a type."""
        figures = (self.life, self.cost, self.failure_probability, self.reliability, self.mttf, self.mttr)
        return any(figure is not None for figure in figures)


class Element(NamedTuple):
    """An element that can fail, with its traits resolved.

    Either probability gives the other. Both are held, since 1 - p loses the digits of a small one. An element
    that is repaired has the mean times `mttf` and `mttr`, and its probabilities follow from them.
    """

    id: str
    type: str | None
    life: Life | None
    cost: float | None
    failure_probability: float | None = None
    reliability: float | None = None
    mttf: float | None = None
    mttr: float | None = None


def _check_probability(holder: "Traits | TechnicalObject") -> None:
    if holder.failure_probability is not None and holder.reliability is not None:
        cause = "both `reliability` and `failure_probability` are given"
        raise InputError(cause, "Keep one: each is 1 minus the other.")
    if holder.mttr is not None and (holder.failure_probability, holder.reliability) != (None, None):
        cause = "`mttr` stands beside a probability, but with `mttf` it gives the probability itself"
        raise InputError(cause, "Give `mttf` and `mttr`, or the probability.", path=("mttr",))


@lru_cache(maxsize=1024)
def _exponential(mean: float) -> Life:
    return Life(law="exponential", mean=mean)


def _element(id: str, type: str | None, holders: Iterable["Traits | TechnicalObject"]) -> Element:
    """Each holder's traits replace those of the holders before it."""
    life = cost = chances = mttf = mttr = None
    for holder in holders:
        if holder.mttf is not None:
            mttf, life = holder.mttf, _exponential(holder.mttf)
        life = life if holder.life is None else holder.life
        cost = cost if holder.cost is None else holder.cost
        mttr = mttr if holder.mttr is None else holder.mttr
        if given := failing_and_working(holder.failure_probability, holder.reliability):
            chances, mttr = given, None
    if mttr is not None:
        if mttf is None:
            raise InputError(f"{id!r} has an `mttr` and no `mttf`", "Give its mean time to failure too.")
        chances = mttr / (mttf + mttr), mttf / (mttf + mttr)
    fails, works = chances or (None, None)
    return Element(id, type, life, cost, fails, works, mttf, mttr)


def claim_id(id: str, taken: set[str], what: str, path: KeyPath = ()) -> None:
    """Add an id to those that are taken, or refuse it if it is among them."""
    if id in taken:
        raise InputError(f"the id {id!r} is repeated", f"Give each {what} its own id.", path=path)
    taken.add(id)


def ids_by_ends(parts: Sequence["Link | Member"]) -> tuple[str, ...]:
    """Each part's own id, or else `from-to`, with `#2`, `#3`, ... where that is taken."""
    taken = {part.id for part in parts}
    count: dict[str, int] = {}
    ids = []
    for part in parts:
        id, stem = part.id, f"{part.start}-{part.end}"
        while id is None or (part.id is None and id in taken):
            count[stem] = count.get(stem, 0) + 1
            id = stem if count[stem] == 1 else f"{stem}#{count[stem]}"
        taken.add(id)
        ids.append(id)
    return tuple(ids)


class TechnicalObject(Spec):
    """An object is data: elements, structure and load.

    An element takes each trait from the first of these to give it: its entry under `elements`, its own
    keys, the entry for its type under `types`, the object's own keys. `failure_probability` and
    `reliability` count as one trait. With `mttf` and `mttr` an element is down with the probability
    mttr / (mttf + mttr), and `mttf` alone is an exponential life.
    `mission_time` is the time at which life laws give probabilities.
    """

    kind: ClassVar[str]
    """The value of the key `kind` in its file, under which `KINDS` lists the class."""
    declaration: ClassVar[Kind]
    is_recogniser: ClassVar[bool] = False
    """Whether it is itself a neural network, whose elements are neurons."""
    least_load: ClassVar[int] = 0
    """The lowest load that means anything."""

    name: str = ""
    life: Life | None = None
    cost: NonNegative | None = None
    failure_probability: FailureProbability | None = None
    reliability: Reliability | None = None
    mttf: Positive | None = None
    mttr: NonNegative | None = None
    mission_time: NonNegative | None = None
    types: dict[Name, Traits] = Field(default_factory=dict)
    element_traits: dict[Name, Traits] = Field(default_factory=dict, alias="elements")

    def __init__(self, /, **fields: Any) -> None:
        with input_errors():
            super().__init__(**fields)
        _check_probability(self)
        self._check()
        self._check_elements()

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: Any) -> None:
        show_keys(cls)

    def _check(self) -> None:
        """Raise `InputError` if the fields, each valid alone, do not fit together."""

    @abstractmethod
    def _members(self) -> Iterable[tuple[str, Traits]]:
        """The id and own traits of each element that can fail, in a fixed order."""

    def _check_elements(self) -> None:
        if not self.elements:
            raise InputError("the object has no element that can fail", "Add at least one.")
        seen: set[str] = set()
        for id in self.ids:
            claim_id(id, seen, "element")
        for id in (id for id in self.element_traits if id not in seen):
            raise InputError(f"unknown element {id!r}", suggest(id, self.ids), path=("elements", id))
        used = sorted({element.type for element in self.elements if element.type})
        for name in sorted(self.types.keys() - set(used)):
            remedy = suggest(name, used) if used else "Give elements a `type`."
            raise InputError(f"no element has the type {name!r}", remedy, path=("types", name))

    @cached_property
    def elements(self) -> tuple[Element, ...]:
        """The N elements. A damage order is a permutation of their positions here."""
        elements = []
        for id, own in self._members():
            named = self.element_traits.get(id)
            type = (named and named.type) or own.type
            holders = (self, self.types.get(type or ""), own, named)
            elements.append(_element(id, type, [holder for holder in holders if holder is not None]))
        return tuple(elements)

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(element.id for element in self.elements)

    @property
    def has_rule(self) -> bool:
        """Whether it has physics of its own, for `sampled`, `exact` and the check."""
        return self.declaration.rule is not None

    @property
    def has_model(self) -> bool:
        """Whether it has a neural model."""
        return bool(self.declaration.models)

    @property
    def title(self) -> str:
        return self.name or f"unnamed {self.kind}"

    def summary(self) -> str:
        """What it holds, in one line. It is shown once its file has been read."""
        return f"{self.kind}, {len(self.elements):,} element(s)"

    def undeclared_names(self) -> Iterable[str]:
        """Names that exist by being mentioned, so that a slip in typing one makes another."""
        return ()

    def positions(self, ids: Iterable[str]) -> list[int]:
        """Where the named elements stand in `elements`."""
        index = {id: position for position, id in enumerate(self.ids)}
        names = [str(id).strip() for id in ids]
        for name in names:
            if name not in index:
                raise InputError(f"{self.title!r} has no element {name!r}", suggest(name, self.ids))
        return [index[name] for name in names]

    def positions_in(self, ids: str | Iterable[Any]) -> list[int]:
        """The positions of the ids in a list, or in a text with commas. None may be named twice."""
        names = listed(ids, () if self.is_sparse else set(self.ids))
        positions = self.positions(names)
        if len(set(positions)) < len(positions):
            twice = next(name for name, at in zip(names, positions, strict=True) if positions.count(at) > 1)
            raise InputError(f"the element {twice!r} is named twice", "Name it once.")
        return positions

    @property
    def nominal_load(self) -> float | None:
        """The load to carry, or None for a kind that has none."""
        return None

    @property
    def full_load(self) -> float | None:
        """The load that `100%` stands for, or None where that is for the object's rule to say."""
        return None

    @property
    def whole_loads(self) -> bool:
        """Whether the load is a count, so that a load between two whole numbers means nothing."""
        return False

    def takes_whole_steps(self, rungs: int) -> bool:
        """Whether a ladder of up to so many loads should step by whole numbers."""
        return self.whole_loads

    @cached_property
    def origin(self) -> tuple[str, ...]:
        """What was read to make this object and what the reader understood, a line each. It is no data."""
        return ()

    def with_origin(self, lines: Iterable[str]) -> Self:
        self.__dict__["origin"] = tuple(lines)
        return self

    def no_load(self) -> InputError:
        cause = f"{self.title!r} is of kind {self.kind}, which has no load to vary"
        return InputError(cause, "Networks, trusses, recognisers and some rules have a load.")

    def replace(self, **changes: Unpack[AnyKeys]) -> Self:
        """A checked copy with some keys changed, as in `network.replace(load=3)`."""
        if "load" in changes and self.nominal_load is None:
            raise self.no_load()
        fields = type(self).model_fields
        kept = {fields[name].alias or name: getattr(self, name) for name in self.model_fields_set}
        if not changes.keys().isdisjoint(either := ("failure_probability", "reliability", "mttr")):
            kept = {key: value for key, value in kept.items() if key not in either}
        return type(self)(**{**kept, **changes}).with_origin(self.origin)

    @property
    def is_sparse(self) -> bool:
        """Whether it may have billions of elements, so that nothing may hold an entry for each of them."""
        return False

    @property
    def scatter(self) -> Scatter | None:
        """Its random values, or None if it has none. Everything else about the object is at their means."""
        return None

    # The next six answer nnrel's own layers. They are no part of the reference, which lists docstrings.

    @property
    def has_random_values(self) -> bool:
        # An object that only corrodes has a `scatter` too, in which nothing is drawn.
        return self.scatter is not None and bool(self.scatter.names)

    @property
    def corrodes(self) -> bool:
        # Whether its conditions change with its age.
        return False

    @property
    def common_severity(self) -> Life | None:
        # The law of a factor that is drawn once for the object, and divides the lives of all its elements.
        return None

    def element_ends(self) -> Mapping[str, tuple[str, str]]:
        # The start and the end of each link or member that can fail, by its id.
        return {}

    def why_no_element(self, id: str) -> str:
        # For the id of a part that cannot fail, the reason and the remedy as sentences.
        return ""

    def data_in_use(self, positions: bool, probabilities: bool) -> Mapping[str, Any]:
        # `to_dict`, less what no trial depends on. The flags say what else the study uses.
        return self.to_dict()

    def why_no_model(self) -> str:
        """For an object that has no neural model, the reason as a clause about it."""
        return "is only a rule, with no structure for a neural model to follow"

    def shed(self, performance: Floats) -> Floats | None:
        """The load that goes unserved at this performance, for a kind that can shed some."""
        return None

    def midpoints(self) -> Floats:
        """`[element, axis]`: where each element is. Points on the globe are given as points in space."""
        raise InputError(
            f"the elements of {self.title!r} have no positions",
            "Nearby damage needs a truss, or a network whose nodes each have a `position`.",
        )

    def groups(self, by: str) -> Mapping[str, Loss]:
        """The elements of each type, or of each group by another trait that the kind knows."""
        if by != "type":
            raise InputError(f"the elements of {self.title!r} cannot be grouped by {by!r}", "Use --by type.")
        members = defaultdict(list)
        for position, element in enumerate(self.elements):
            if element.type is not None:
                members[element.type].append(position)
        if not members:
            raise InputError(
                f"no element of {self.title!r} has a type", "Give them a `type`, or leave out --by."
            )
        return {name: np.array(positions) for name, positions in members.items()}

    def under(self, values: Mapping[str, Any]) -> Self:
        """The object under the conditions of one trial. By default, their names are its own keys."""
        return self.replace(**values)

    def at_time(self, time: float) -> Self:
        """The object at another mission time, for a kind whose fixed probabilities depend on it."""
        return self

    def to_dict(self) -> Mapping[str, Any]:
        """The content of this object's file."""
        return {"kind": self.kind} | self.model_dump(mode="json", by_alias=True, exclude_defaults=True)

    def plot(self) -> "Figure":
        """The object as a matplotlib figure."""
        return presented("plot_object", self)

    def _repr_html_(self) -> str:
        return presented("object_html", self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.title!r}: {len(self.elements)} elements>"

    __str__ = __repr__
