"""The statics of an intact truss, and what the loss of one member does to it."""

import copy
import logging
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from nnrel.core.arrays import Bools, Floats
from nnrel.core.errors import InputError, collected_warnings, warn
from nnrel.core.result import Json, Result
from nnrel.objects import TechnicalObject
from nnrel.objects.truss import Truss
from nnrel.rules import at_load
from nnrel.rules.truss.base import TrussRule
from nnrel.rules.truss.collapse import CollapseRule
from nnrel.rules.truss.elastic import RisingRule
from nnrel.rules.truss.linearity import warn_of_nonlinearity
from nnrel.rules.truss.overloads import rise
from nnrel.rules.truss.statics import rule_of
from nnrel.rules.truss.system import ElasticState, TrussSystem, name_nodes

MOST_RESERVE_WORK = 2_000_000
"""Members squared times load cases. Beyond it, trying each loss is announced."""

ROUNDING = 1e-11
"""A figure under this share of the largest of its kind is 0."""

ByMember = dict[str, dict[str, float] | None]
ByNode = dict[str, dict[str, list[float | None]] | None]


@dataclass(frozen=True, eq=False)
class TrussAnalysis(Result):
    """A truss at the means, under `load` times each case and the permanent loads. Tension is positive.

    `forces`, `utilisation`, `displacements` and `reactions` come from linear analysis. Load factors apply to
    the cases as written, so they compare directly with `load`, and they leave the permanent loads as they
    are. At `elastic_load_factor` the first member reaches its capacity, and at `limit_load_factor` a plastic
    truss collapses. `limit_after_loss` is the least of the latter without that member.

    `operable`, `critical_members`, `load_factor` and `load_factor_after_loss` follow `criterion`, and `limit`
    says what gives way. `collapse` holds a plastic truss's worst `case`, its yielding `members` and the
    `movement` of its nodes. `breaks` lists, for each case of a brittle truss, every `member` that breaks and
    its `load_factor`. `weight` is the members' own. A figure is None for a case with no equilibrium, or where
    the file lacks the data.
    """

    command: ClassVar[str] = "truss"
    name: str
    criterion: str
    load: float
    operable: bool | None
    indeterminacy: int
    mechanisms: int
    moving_nodes: list[str]
    critical_members: list[str] | None
    limit_load_factor: dict[str, float | None]
    elastic_load_factor: dict[str, float | None]
    limit_after_loss: dict[str, float] | None
    forces: ByMember
    utilisation: ByMember
    displacements: ByNode
    reactions: ByNode
    load_factor: dict[str, float | None] = field(default_factory=dict)
    load_factor_after_loss: dict[str, float | None] | None = None
    limit: str | None = None
    collapse: Json | None = None
    breaks: dict[str, list[Json]] | None = None
    volume: float | None = None
    weight: float | None = None


def _tidy(values: Floats) -> Floats:
    size = np.abs(values)
    return np.where(size <= ROUNDING * np.nan_to_num(size).max(axis=-1, keepdims=True), 0.0, values)


def _stiffness(system: TrussSystem, indeterminacy: int) -> Floats | None:
    """Forces need only relative stiffness, and none at all in a determinate truss."""
    truss, stiffness = system.truss, system.stiffness
    if not truss.loads:
        return None
    if np.isfinite(stiffness).all():
        return stiffness
    areas = truss.values.areas()[0]
    if indeterminacy == 0:
        stiffness = np.ones(system.members)
    elif np.isnan(stiffness).all() and np.isfinite(areas).all():
        stiffness = areas / truss.values.lengths
    else:
        id = truss.member_ids[int(np.isnan(stiffness).argmax())]
        warn(f"no elastic forces or displacements: member {id!r} lacks an `area` or a `modulus`")
        return None
    assumed = ", and the forces assume one modulus for all" if indeterminacy else ""
    warn(f"no displacements: they need every member's `area` and `modulus`{assumed}")
    return stiffness


def _elastic(system: TrussSystem, stiffness: Floats | None) -> ElasticState:
    blank = ElasticState(
        *(np.full((len(system.cases), n), np.nan) for n in (system.members, system.freedoms))
    )
    if stiffness is None:
        return blank
    state = system.elastic(system.truss.load, stiffness)
    return state if stiffness is system.stiffness else state._replace(displacements=blank.displacements)


def _first_overloads(system: TrussSystem, stiffness: Floats | None, utilisation: Floats) -> Floats:
    """For each case, the factor at which the first member reaches its capacity."""
    if stiffness is None or not system.has_permanent or np.isnan(system.tension + system.compression).any():
        with np.errstate(divide="ignore"):
            return system.truss.load / utilisation.max(axis=1)
    members_only = copy.copy(system)
    members_only.limited, members_only.deflection_limits = system.limited[:0], system.deflection_limits[:0]
    means = system.means._replace(stiffness=stiffness[None])
    factors = rise(members_only, means, system.intact, brittle=False)[0][0]
    return np.where(np.isnan(utilisation).any(axis=1), np.nan, factors)


def _refuse_or_warn(system: TrussSystem, moving: list[str]) -> None:
    """Names the nodes that a mechanism, or slack tension-only members, leave free."""
    truss, alike = system.truss, np.ones(system.members)
    forces = system.elastic(1.0, alike).forces if truss.loads else system.loads
    lost = [case for case, row in zip(system.cases, forces, strict=True) if np.isnan(row).any()]
    cause = f"{truss.title!r} is a mechanism: {name_nodes(moving)} can move"
    if lost and not moving:
        slack = name_nodes(system.nodes_of(system.moving_axes(~system.cables)))
        cause = f"{truss.title!r} is a mechanism when tension-only members go slack: {slack} can move"
    if lost and np.isnan(system.elastic(0.0, alike).forces).any():
        remedy = "Add members or supports there."
        raise InputError(f"{cause}, so it cannot carry its permanent loads", remedy)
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
    with collected_warnings() as messages:
        result = _analysis(TrussSystem(loaded))
    return replace(result, warnings=tuple(messages))


def _limits(rule: TrussRule | None, system: TrussSystem) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """The limit of each case, and the least limit after each single loss."""
    truss = system.truss
    if rule is None:
        return dict.fromkeys(system.cases), None
    by_case, after = _by_case(truss, rule.case_limits()), rule.limits(np.eye(len(truss.ids), dtype=bool))
    return by_case, dict(zip(truss.ids, _numbers(after), strict=True))


def _collapse(rule: CollapseRule) -> Json:
    system, truss = rule.system, rule.system.truss
    _, (case,), (movement,) = rule.collapses(np.zeros((1, len(truss.ids)), bool))
    members = rule.yielding(movement, system.intact[0])
    return {
        "case": system.cases[case],
        "members": [truss.member_ids[member] for member in members],
        "movement": dict(zip(truss.nodes, system.by_node(_tidy(movement)).tolist(), strict=True)),
    }


def _breaks(rule: RisingRule) -> dict[str, list[Json]]:
    ids = rule.system.truss.member_ids
    return {
        case: [
            {"member": ids[check], "load_factor": factor}
            for factor, check in events
            if 0 <= check < len(ids) and factor < np.inf
        ]
        for case, events in zip(rule.system.cases, rule.intact_events(), strict=True)
    }


def _verdicts(system: TrussSystem) -> dict[str, Any]:
    """The keys of the result that need the members' capacities."""
    truss, rule = system.truss, None
    capacities, losses = system.tension + system.compression, np.eye(len(truss.ids), dtype=bool)
    if truss.criterion == "rigid" or not np.isnan(capacities).any():
        rule = rule_of(system)
    else:
        id = truss.member_ids[int(np.isnan(capacities).argmax())]
        warn(f"no verdict, utilisation or load factors: member {id!r} has no `strength`")
    if rule and system.members**2 * len(system.cases) > MOST_RESERVE_WORK:
        solves = f"{len(losses):,} members under {len(system.cases)} load case(s)"
        logging.getLogger(__name__).info(f"Trying the loss of each of {solves}.")

    intact = np.zeros((1, len(losses)), dtype=bool)
    operable = rule and bool(rule.operable(intact)[0])
    critical = rule and np.flatnonzero(~rule.operable(losses) if operable else []).tolist()
    own = rule if isinstance(rule, TrussRule) else None
    factors, after_loss = limits = _limits(own, system)
    if not isinstance(own, CollapseRule):
        yields = system.loads.any() and np.isfinite(capacities).all()
        limits = _limits(CollapseRule(system) if yields else None, system)
    return {
        "operable": operable,
        "critical_members": critical and [truss.ids[position] for position in critical],
        "limit_load_factor": limits[0],
        "limit_after_loss": limits[1],
        "load_factor": factors,
        "load_factor_after_loss": after_loss,
        "limit": (own and own.weaknesses(intact)[0].words) or None,
        "collapse": _collapse(own) if isinstance(own, CollapseRule) else None,
        "breaks": _breaks(own) if isinstance(own, RisingRule) and own.brittle else None,
    }


def _analysis(system: TrussSystem) -> TrussAnalysis:
    truss, moving = system.truss, system.intact_moving
    _refuse_or_warn(system, system.nodes_of(moving))
    warn_of_nonlinearity(system)
    mechanisms = system.mechanisms()
    indeterminacy = system.members - system.freedoms + mechanisms

    stiffness = _stiffness(system, indeterminacy)
    forces, displacements = map(_tidy, _elastic(system, stiffness))
    utilisation = system.utilisation(forces)
    return TrussAnalysis(
        name=truss.title,
        criterion=truss.criterion,
        load=truss.load,
        indeterminacy=indeterminacy,
        mechanisms=mechanisms,
        moving_nodes=system.nodes_of(moving),
        elastic_load_factor=_by_case(truss, _first_overloads(system, stiffness, utilisation)),
        forces=_by_member(truss, forces),
        utilisation=_by_member(truss, utilisation),
        displacements=_by_node(system, displacements, system.free, undetermined=moving),
        reactions=_by_node(system, _tidy(system.reactions(forces)), ~system.free),
        volume=truss.volume,
        weight=float(truss.values.weights().sum()) or None,
        subjects=(truss,),
        **_verdicts(system),
    )


def _numbers(values: Floats) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]


def _by_case(truss: Truss, values: Floats) -> dict[str, float | None]:
    return dict(zip(truss.cases, _numbers(values), strict=True))


def _by_member(truss: Truss, values: Floats) -> ByMember:
    return {
        case: None if np.isnan(row).any() else dict(zip(truss.member_ids, row.tolist(), strict=True))
        for case, row in zip(truss.cases, values, strict=True)
    }


def _by_node(system: TrussSystem, values: Floats, axes: Bools, undetermined: Bools | bool = False) -> ByNode:
    """A vector for each node that has one of the `axes`, with 0 on its other axes."""
    found: ByNode = dict.fromkeys(system.cases)
    for case, row in zip(found, values, strict=True):
        if not np.isnan(row).any():
            vectors = np.zeros(axes.shape)
            vectors[axes] = np.where(undetermined, np.nan, row)
            nodes = zip(system.truss.nodes, vectors, map(any, axes), strict=True)
            found[case] = {name: _numbers(vector) for name, vector, has in nodes if has}
    return found
