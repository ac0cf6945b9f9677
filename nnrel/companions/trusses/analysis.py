"""The statics of an intact truss, and what the loss of one member does to it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nnrel.core.arrays import Bools, Floats
from nnrel.core.errors import InputError, warn
from nnrel.core.result import Result
from nnrel.objects import TechnicalObject
from nnrel.objects.truss import Truss
from nnrel.rules import at_load
from nnrel.rules.truss.collapse import limit_factors
from nnrel.rules.truss.statics import rule_of
from nnrel.rules.truss.system import ElasticState, TrussSystem, name_nodes

MOST_RESERVE_WORK = 300_000
"""Members squared times load cases. Beyond it, a linear programme for each loss would take minutes."""

ROUNDING = 1e-11
"""A figure under this share of the largest of its kind is 0."""

ByMember = dict[str, dict[str, float] | None]
ByNode = dict[str, dict[str, list[float | None]] | None]


@dataclass(frozen=True, eq=False)
class TrussAnalysis(Result):
    """A truss under `load` times each of its cases. Tension is positive.

    `forces`, `utilisation`, `displacements` and `reactions` come from linear analysis. They are None for
    a case with no equilibrium, or where the file lacks the data. The load factors apply to the cases as
    written, so they compare directly with `load`: at the elastic one the first member reaches its
    capacity, and at the limit one the truss collapses. `limit_after_loss` is the least limit load factor
    without that member, or None for a large truss. `operable` and `critical_members` follow `criterion`.
    """

    command: ClassVar[str] = "truss"
    name: str
    criterion: str
    load: float
    operable: bool
    indeterminacy: int
    mechanisms: int
    moving_nodes: list[str]
    critical_members: list[str]
    limit_load_factor: dict[str, float | None]
    elastic_load_factor: dict[str, float | None]
    limit_after_loss: dict[str, float] | None
    forces: ByMember
    utilisation: ByMember
    displacements: ByNode
    reactions: ByNode


def _tidy(values: Floats) -> Floats:
    size = np.abs(values)
    return np.where(size <= ROUNDING * np.nan_to_num(size).max(axis=-1, keepdims=True), 0.0, values)


def _elastic(system: TrussSystem, indeterminacy: int) -> ElasticState:
    """Forces need only relative stiffness, and none at all in a determinate truss."""
    truss, stiffness = system.truss, system.stiffness
    blank = ElasticState(*(np.full((len(truss.loads), n), np.nan) for n in (system.members, system.freedoms)))
    if not truss.loads:
        return blank
    intact = np.ones(system.members, dtype=bool)
    if np.isfinite(stiffness).all():
        return system.elastic(intact, truss.load)
    areas = np.array([member.area for member in truss.members], dtype=float)
    if indeterminacy == 0:
        stiffness = np.ones(system.members)
    elif np.isnan(stiffness).all() and np.isfinite(areas).all():
        stiffness = areas / [bar.length for bar in truss.bars]
    else:
        id = truss.member_ids[int(np.isnan(stiffness).argmax())]
        warn(f"no elastic forces or displacements: member {id!r} lacks an `area` or a `modulus`")
        return blank
    assumed = ", and the forces assume one modulus for all" if indeterminacy else ""
    warn(f"no displacements: they need every member's `area` and `modulus`{assumed}")
    return ElasticState(system.elastic(intact, truss.load, stiffness).forces, blank.displacements)


def _refuse_or_warn(system: TrussSystem, moving: list[str]) -> None:
    """Names the nodes that a mechanism, or slack tension-only members, leave free."""
    truss = system.truss
    intact = np.ones(system.members, dtype=bool)
    forces = system.elastic(intact, 1.0, intact * 1.0).forces if truss.loads else system.loads
    lost = [case for case, row in zip(truss.loads, forces, strict=True) if np.isnan(row).any()]
    cause = f"{truss.title!r} is a mechanism: {name_nodes(moving)} can move"
    if lost and not moving:
        slack = name_nodes(system.nodes_of(system.moving_axes(~system.cables)))
        cause = f"{truss.title!r} is a mechanism when tension-only members go slack: {slack} can move"
    if lost and len(lost) == system.loads.any(axis=1).sum():
        raise InputError(f"{cause}, and no load case has an equilibrium", "Add members or supports there.")
    if lost:
        warn(f"{cause}, and there is no equilibrium under: {', '.join(lost)}")
    elif moving:
        warn(cause + (". The loads do not drive it, so it is solved all the same" if truss.loads else ""))


def analyse(truss: TechnicalObject, load: float | str | None = None) -> TrussAnalysis:
    """Elastic forces, limit loads, indeterminacy and critical members. `load` replaces the truss's own.

    >>> import nnrel
    >>> result = analyse(nnrel.load("bar-25"))
    >>> round(result.limit_load_factor["case 1"], 4), result.indeterminacy
    (2.335, 7)
    """
    if not isinstance(truss, Truss):
        cause = f"{truss.title!r} is of kind {truss.kind}, and statics needs the kind truss"
        remedy = "Start from the example bar-25."
        raise InputError(cause, "Build it with `nnrel tower-truss`." if truss.kind == "tower" else remedy)
    loaded = at_load(truss, load)
    assert isinstance(loaded, Truss)
    truss, system = loaded, TrussSystem(loaded)
    moving = system.moving_axes(np.ones(system.members, dtype=bool))
    _refuse_or_warn(system, system.nodes_of(moving))
    mechanisms = system.mechanisms(moving)
    indeterminacy = system.members - system.freedoms + mechanisms

    forces, displacements = map(_tidy, _elastic(system, indeterminacy))
    utilisation = system.utilisation(forces)
    reactions = _tidy(forces @ system.at_supports.T - truss.load * system.support_loads)
    with np.errstate(divide="ignore"):
        first_yield = truss.load / utilisation.max(axis=1)

    losses = np.eye(len(truss.elements), dtype=bool)
    rule = rule_of(system)
    operable = bool(rule.operable(np.zeros((1, len(losses)), dtype=bool))[0])
    critical = np.flatnonzero(~rule.operable(losses) if operable else [])
    limits, after_loss = np.full(len(truss.loads), np.nan), None
    if system.loads.any() and np.isfinite(system.tension + system.compression).all():
        limits = limit_factors(system, np.ones((1, system.members), dtype=bool))[0]
        if system.members**2 * len(truss.loads) <= MOST_RESERVE_WORK:
            least = limit_factors(system, system.working(losses)).min(axis=1)
            after_loss = dict(zip(truss.ids, least.tolist(), strict=True))

    return TrussAnalysis(
        name=truss.title,
        criterion=truss.criterion,
        load=truss.load,
        operable=operable,
        indeterminacy=indeterminacy,
        mechanisms=mechanisms,
        moving_nodes=system.nodes_of(moving),
        critical_members=[truss.ids[position] for position in critical],
        limit_load_factor=_by_case(truss, limits),
        elastic_load_factor=_by_case(truss, first_yield),
        limit_after_loss=after_loss,
        forces=_by_member(truss, forces),
        utilisation=_by_member(truss, utilisation),
        displacements=_by_node(system, displacements, system.free, undetermined=moving),
        reactions=_by_node(system, reactions, ~system.free),
        subjects=(truss,),
    )


def _numbers(values: Floats) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]


def _by_case(truss: Truss, values: Floats) -> dict[str, float | None]:
    return dict(zip(truss.loads, _numbers(values), strict=True))


def _by_member(truss: Truss, values: Floats) -> ByMember:
    return {
        case: None if np.isnan(row).any() else dict(zip(truss.member_ids, row.tolist(), strict=True))
        for case, row in zip(truss.loads, values, strict=True)
    }


def _by_node(system: TrussSystem, values: Floats, axes: Bools, undetermined: Bools | bool = False) -> ByNode:
    """A vector for each node that has one of the `axes`, with 0 on its other axes."""
    found: ByNode = dict.fromkeys(system.truss.loads)
    for case, row in zip(found, values, strict=True):
        if not np.isnan(row).any():
            vectors = np.zeros(axes.shape)
            vectors[axes] = np.where(undetermined, np.nan, row)
            nodes = zip(system.truss.nodes, vectors, map(any, axes), strict=True)
            found[case] = {name: _numbers(vector) for name, vector, has in nodes if has}
    return found
