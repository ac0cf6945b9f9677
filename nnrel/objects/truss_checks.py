"""Whether the keys of a truss, each valid alone, fit together."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from nnrel.core.errors import InputError, KeyPath, suggest, warn
from nnrel.core.settings import require_choice
from nnrel.objects.base import claim_id
from nnrel.objects.random_values import check_value
from nnrel.objects.spec import Spec
from nnrel.objects.truss_parts import Bar, Material, Member
from nnrel.objects.truss_values import SIGNS, material_value

if TYPE_CHECKING:
    from nnrel.objects.truss import Truss

COINCIDENT = 1e-9
"""Two nodes closer than this share of the truss's size are one point."""

MOST_SNAP = 0.05
"""`snap` mends rounding, so it may be at most this share of the shortest member."""


def check_truss(truss: "Truss") -> None:
    _check_coordinates(truss)
    _check_supports(truss)
    _check_members(truss)
    _check_values(truss)
    _check_cases(truss)
    _check_deflection_limits(truss)
    for place, (member, bar) in enumerate(zip(truss.members, truss.bars, strict=True)):
        _check_mechanics(truss, place, member, bar)
    _check_loads(truss)


def _check_coordinates(truss: "Truss") -> None:
    usual = Counter(map(len, truss.nodes.values())).most_common(1)[0][0]
    for name, point in truss.nodes.items():
        cause = f"node {name!r} has {len(point)} coordinate(s)"
        if len(point) not in (2, 3):
            raise InputError(cause, "Write [x, y] or [x, y, z].", path=("nodes", name))
        if len(point) != usual and usual in (2, 3):
            cause += f" and others have {usual}, which mixes 2-D and 3-D"
            raise InputError(cause, "Give every node two, or every node three.", path=("nodes", name))


def _check_supports(truss: "Truss") -> None:
    if not truss.supports:
        example = f"supports: {{{next(iter(truss.nodes))}: {truss.axes}}}"
        raise InputError("the truss has no supports", f"Hold some nodes, as in `{example}`.")
    for name, held in truss.supports.items():
        require_choice("node", name, truss.nodes, ("supports", name))
        if "z" in held and "z" not in truss.axes:
            raise InputError("a plane truss has no z axis", "Hold x, y or xy.", path=("supports", name))
    if all(truss.supports.get(name) == truss.axes for name in truss.nodes):
        raise InputError("every node is held on every axis", "Leave a node free.", path=("supports",))


def _check_members(truss: "Truss") -> None:
    size = max(max(axis) - min(axis) for axis in zip(*truss.nodes.values(), strict=True))
    joined: dict[frozenset[str], str] = {}
    seen: set[str] = set()
    for place, (id, member) in enumerate(zip(truss.member_ids, truss.members, strict=True)):
        path = ("members", place)
        claim_id(id, seen, "member", path)
        require_choice("node", member.start, truss.nodes, (*path, "from"))
        require_choice("node", member.end, truss.nodes, (*path, "to"))
        length = math.dist(truss.nodes[member.start], truss.nodes[member.end])
        if length <= COINCIDENT * size:
            cause = f"member {id!r} has zero length: {member.start!r} and {member.end!r} are one point"
            raise InputError(cause, "Correct the coordinates, or remove the member.", path=path)
        if truss.snap > MOST_SNAP * length:
            cause = f"a snap of {truss.snap:g} would change the shape: member {id!r} is only {length:g} long"
            raise InputError(cause, "Give the step to which the coordinates are rounded.", path=("snap",))
        if (first := joined.setdefault(frozenset((member.start, member.end)), id)) != id:
            warn(f"member {id!r} duplicates {first!r}: both join {member.start!r} and {member.end!r}")


def _holders(truss: "Truss") -> Iterator[tuple[KeyPath, Spec | None]]:
    """Every part that may hold a random value, and its place."""
    yield from (((), truss), (("material",), truss.material))
    named = {"materials": truss.materials, "types": truss.types, "elements": truss.element_traits}
    for key, parts in named.items():
        assert isinstance(parts, Mapping)
        yield from (((key, name), part) for name, part in parts.items())
    for place, member in enumerate(truss.members):
        yield from ((("members", place), member), (("members", place, "material"), member.material))


def _check_values(truss: "Truss") -> None:
    for path, holder in _holders(truss):
        for key in sorted(SIGNS.keys() & (holder.model_fields_set if holder else ())):
            check_value(
                getattr(holder, key), truss.variables, key.replace("_", " "), SIGNS[key], (*path, key)
            )
        name = holder.name if isinstance(holder, Material) and path[0] != "materials" else None
        if name and name not in truss.materials and holder == Material(name=name):
            remedy = suggest(name, truss.materials) if truss.materials else "Add `materials`."
            raise InputError(f"unknown material {name!r}", remedy, path=path)
    if truss.buckling_curve and not any(member.second_moment for member in truss.members):
        cause = "the truss has a buckling curve, and no member has a second moment of area"
        raise InputError(cause, "Add `second_moment` to the members.", path=("buckling_curve",))


def _check_cases(truss: "Truss") -> None:
    def require_case(case: str, path: KeyPath) -> None:
        if case in truss.loads:
            return
        remedy = suggest(case, truss.loads) if truss.loads else "Define it under `loads`."
        if case == "permanent":
            remedy = (
                "`permanent` forces and `unit_weight` act in every case, times `factors: {permanent: ...}`."
            )
        raise InputError(f"unknown load case {case!r}", remedy, path=path)

    for case, factor in truss.factors.items():
        check_value(factor, truss.variables, "factor", "any", ("factors", case))
        if case != "permanent" or not truss.has_permanent_loads:
            require_case(case, ("factors", case))
        elif case in truss.loads:
            cause = "`permanent` names both a load case and the permanent loads"
            raise InputError(cause, "Rename the load case.", path=("factors", case))
    for name, parts in truss.combinations.items():
        for case in parts:
            require_case(case, ("combinations", name))
    idle = [case for case in truss.loads if not any(case in parts for parts in truss.cases.values())]
    for case in idle:
        warn(f"the load case {case!r} is in no combination, so it never acts")


def _check_deflection_limits(truss: "Truss") -> None:
    if truss.deflection_limits and truss.criterion == "plastic":
        cause = "a deflection limit cannot hold under the plastic criterion, which finds no displacements"
        raise InputError(cause, "Set `criterion` to `elastic` or `brittle`.", path=("deflection_limits",))
    for name, limits in truss.deflection_limits.items():
        require_choice("node", name, truss.nodes, path := ("deflection_limits", name))
        for axis in limits:
            if axis not in truss.axes:
                raise InputError("a plane truss has no z axis", "Limit x or y.", path=path)
            if axis in truss.supports.get(name, ""):
                cause = f"node {name!r} is held along {axis}, so it cannot deflect there"
                raise InputError(cause, "Limit a free axis.", path=path)


def _check_mechanics(truss: "Truss", place: int, member: Member, bar: Bar) -> None:
    id, path = truss.member_ids[place], ("members", place)
    if member.tension_only and member.compression_capacity:
        cause = f"member {id!r} is tension-only and has a compression capacity"
        raise InputError(cause, "Keep one of the two.", path=path)
    if member.buckling_curve and member.second_moment is None:
        cause = f"member {id!r} has a buckling curve and no second moment of area"
        raise InputError(cause, "Add its `second_moment`, or leave out `buckling_curve`.", path=path)
    if truss.criterion == "rigid":
        return
    linear, weighs = truss.criterion != "plastic", truss.values.unit_weights[place] > 0
    if member.area is None and (linear or weighs or math.isnan(bar.tension + bar.compression)):
        raise lacking(truss, place, "area")
    if material_value(truss, member, "modulus") is None and (linear or member.second_moment):
        raise lacking(truss, place, "modulus")
    if truss.deflection_limits and member.second_moment and (member.buckling_curve or truss.buckling_curve):
        strengths = (material_value(truss, member, key) for key in ("strength", "compressive_strength"))
        if not (member.tension_only or member.compression_capacity or any(strengths)):
            raise lacking(truss, place, "strength")


def lacking(truss: "Truss", place: int, key: str) -> InputError:
    where = "the member" if key == "area" else "the `material` of the truss or of the member"
    cause = f"member {truss.member_ids[place]!r} has no {key}"
    return InputError(cause, f"Add `{key}` to {where}.", path=("members", place))


def _check_forces(truss: "Truss", forces: Mapping[str, tuple[float, ...]], path: KeyPath) -> bool:
    """Returns whether any of them acts on a free axis."""
    acting = False
    for name, force in forces.items():
        require_choice("node", name, truss.nodes, (*path, name))
        if len(force) != len(truss.axes):
            cause = f"the force has {len(force)} component(s) in a {len(truss.axes)}-D truss"
            raise InputError(cause, f"Write [{', '.join(truss.axes)}].", path=(*path, name))
        held = truss.supports.get(name, "")
        acting |= any(part and axis not in held for axis, part in zip(truss.axes, force, strict=True))
    return acting


def _check_loads(truss: "Truss") -> None:
    _check_forces(truss, truss.permanent, ("permanent",))
    acting = {case: _check_forces(truss, forces, ("loads", case)) for case, forces in truss.loads.items()}
    if truss.criterion == "rigid":
        return
    if not any(acting[case] and share for parts in truss.cases.values() for case, share in parts.items()):
        remedy = "Add `loads: {case: {node: [force]}}`, or use `criterion: rigid`, which needs none."
        if truss.has_permanent_loads:
            remedy += " Permanent loads alone leave nothing for the load factor to scale."
        raise InputError("no load acts on a free node", remedy, path=("loads",) if truss.loads else ())
