"""The keys of each kind of object, as a type checker and `help()` see them.

They are looser than the fields, since a constructor takes what a file may hold: a pair for a link, a list
for the terminals, a mapping for a life law.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from os import PathLike
from typing import Any, Literal, TypedDict


class TraitKeys(TypedDict, total=False):
    """What every object may give its elements."""

    life: Any
    cost: float | None
    failure_probability: float | str | None
    reliability: float | str | None
    mttf: float | None
    mttr: float | None
    mission_time: float | None
    types: Mapping[Any, Any]


class NamedKeys(TraitKeys, total=False):
    name: str


class ElementKeys(TraitKeys, total=False):
    elements: Mapping[Any, Any]


class ObjectKeys(NamedKeys, ElementKeys, total=False):
    pass


class FlowKeys(ObjectKeys, total=False):
    """The keys of a network that a graph does not give."""

    load: Any
    variables: Mapping[Any, Any]
    serve: Literal["total", "each"] | None
    directed: bool
    flow: Literal["transport", "dc"]
    failing: Literal["links", "nodes", "both"]
    terminals_fail: bool
    coordinates: Literal["plane", "geographic"]
    base_power: float | None
    generators: Iterable[Any]


class NetworkKeys(FlowKeys, total=False):
    links: Iterable[Any]
    nodes: Iterable[Any]
    sources: Any
    sinks: Any


class BlocksKeys(ObjectKeys, total=False):
    structure: Any
    named: Mapping[Any, Any]
    evaluated_at: Mapping[Any, float]


class MachineKeys(ObjectKeys, total=False):
    schemes: Iterable[Any]
    parts: Iterable[Any]
    severity: Any


class TowerKeys(ObjectKeys, total=False):
    faces: int | str | None
    lattice: str | None
    sections: int | Iterable[Any]


class TrussKeys(ObjectKeys, total=False):
    nodes: Iterable[Any]
    supports: Mapping[Any, Any]
    members: Iterable[Any]
    loads: Mapping[Any, Any]
    load: Any
    criterion: Literal["plastic", "elastic", "brittle", "rigid"]
    variables: Mapping[Any, Any]
    permanent: Mapping[Any, Any]
    factors: Mapping[Any, Any]
    combinations: Mapping[Any, Any]
    section_loss: Any
    deflection_limits: Mapping[Any, Any]
    snap: float | None
    buckling_curve: str | None
    material: Any
    materials: Mapping[Any, Any]


class RecogniserKeys(ObjectKeys, total=False):
    architecture: str
    layers: int | Sequence[int] | None
    patterns: str | PathLike[str]
    shape: int | Sequence[int] | None
    storage: Literal["projection", "hebb"] | None
    load: Any
    classes: int | None
    patterns_fingerprint: str | None
    trained: str | PathLike[str] | None
    trained_fingerprint: str | None
    fault: Any
    number_format: str | None
    bits: int | Sequence[int] | None
    stuck_at: float | None
    groups: Mapping[str, Sequence[str]] | str | None
    threshold: float | str | None
    weights: Mapping[str, int] | None


class AnyKeys(NetworkKeys, BlocksKeys, MachineKeys, TowerKeys, TrussKeys, RecogniserKeys, total=False):
    """The keys of all kinds, since a type checker cannot know which kind a file holds."""

    monotone: bool
    needs: float | None
    learning_rate: float | None


class LifeKeys(TypedDict, total=False):
    law: str
    mean: float | None
    median: float | None
    survival: float | str | None
    at: float | None
    scale: float | None
    rate: float | None
    mu: float | None
    cv: float | str | None
    sd: float | None
    shape: float | None
    sigma: float | None
    location: float | None
    name: str | None
    parameters: Mapping[str, float] | None
    times: Iterable[float] | None
    survivals: Iterable[float] | None


def _with_keys(method: Callable[..., Any], defaults: Mapping[str, Any], keys: type) -> Callable[..., Any]:
    @wraps(method)
    def shown(self: Any, /, **given: Any) -> Any:
        return method(self, **given)

    word, types = inspect.Parameter, keys.__annotations__
    spelt = [
        word(key, word.KEYWORD_ONLY, default=default, annotation=types.get(key, word.empty))
        for key, default in defaults.items()
    ]
    vars(shown)["__signature__"] = inspect.Signature([word("self", word.POSITIONAL_ONLY), *spelt])
    return shown


def show_keys(model: Any, keys: type = AnyKeys) -> None:
    """Give the constructor of a pydantic class, and its `replace`, the signature of its own keys."""
    defaults = {
        field.alias or name: inspect.Parameter.empty
        if field.is_required()
        else field.get_default(call_default_factory=True)
        for name, field in sorted(model.model_fields.items(), key=lambda item: not item[1].is_required())
    }
    model.__init__ = _with_keys(model.__init__, defaults, keys)
    _, *spelt = inspect.signature(model.__init__).parameters.values()
    model.__signature__ = inspect.Signature(spelt)
    if hasattr(model, "replace"):
        model.replace = _with_keys(model.replace, dict.fromkeys(defaults, ...), keys)
