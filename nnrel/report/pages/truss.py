"""The page of `nnrel truss`."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from nnrel.core.errors import few
from nnrel.core.result import Json
from nnrel.objects.truss import Truss
from nnrel.report.page import Cell, Chart, Page, PageWords, Table
from nnrel.report.truss_drawing import (
    draw_breaks,
    draw_deflection,
    draw_mechanism,
    draw_truss,
    truss_chart,
)
from nnrel.rules.truss.system import name_nodes

MOST_CASES_DRAWN = 8
MOST_CASES_ON_A_TERMINAL = 4
MOST_NAMED = 12

TERMS = {
    "Load factor": "The highest multiple of a load case that the truss carries by its own criterion.",
    "Limit load factor": "The multiple at which the truss collapses, if its members yield and do not break.",
    "Elastic load factor": "The multiple at which the first member reaches its capacity.",
    "Utilisation": "A member's force by linear analysis, over its capacity.",
    "Limit after loss": "The least load factor without that member, by the truss's criterion.",
    "Critical member": "One whose loss alone brings the truss down.",
    "Indeterminacy": "The number of members and reactions beyond those that statics needs.",
}


def _known(by_case: Json) -> Json:
    return {case: entry for case, entry in by_case.items() if entry is not None}


def _worst_utilisation(result: Json, truss: Truss) -> list[float | None]:
    cases = _known(result["utilisation"]).values()
    return [max((case[id] for case in cases), default=None) for id in truss.member_ids]


def _own_factors(result: Json) -> Json:
    """The load factor of each case by the truss's criterion. A rigid truss is given the plastic ones."""
    if result["criterion"] in ("plastic", "rigid"):
        return _known(result["limit_load_factor"])
    return _known(result.get("load_factor") or result["elastic_load_factor"])


def _own_after_loss(result: Json) -> Json | None:
    plastic = result["criterion"] in ("plastic", "rigid")
    return result["limit_after_loss"] if plastic else result.get("load_factor_after_loss")


def _worst(factors: Json) -> str:
    return min(factors, key=lambda case: float(f"{factors[case]:.9g}"))


def _answer(result: Json, truss: Truss) -> str:
    criterion = result["criterion"]
    at_load = "" if criterion == "rigid" else f" at load {result['load']:g}"
    verdict = "stands" if result["operable"] else "does not stand"
    means = ", with its random values at their means" * truss.has_random_values
    answer = f"The truss {verdict}{at_load} by the {criterion} criterion{means}."
    if result["operable"] is None:
        answer = f"Forces{at_load}. Without strengths there is no verdict."
    if factors := _own_factors(result):
        name = {"plastic": "Limit", "rigid": "Plastic limit"}.get(
            criterion, f"{criterion.capitalize()} limit"
        )
        answer += f" {name} load factor {min(factors.values()):.6g} ({_worst(factors)})."
    answer += f" Degree of indeterminacy {result['indeterminacy']}."
    if result.get("weight"):
        answer += f" Weight {result['weight']:.6g}."
    if result.get("limit"):
        answer += f"\nWhat gives way, under {result['limit']}."
    if result["mechanisms"]:
        answer += (
            f"\nIt has {result['mechanisms']} mechanism(s): {name_nodes(result['moving_nodes'])} can move."
        )
    if critical := result["critical_members"]:
        answer += f"\nMembers whose loss alone brings it down: {few(critical, MOST_NAMED)}."
    elif result["operable"]:
        answer += "\nIt survives the loss of any one member."
    return answer


def _factor_columns(result: Json, truss: Truss) -> dict[str, Json]:
    columns = {
        "limit load factor": result["limit_load_factor"],
        "elastic load factor": result["elastic_load_factor"],
    }
    if result["criterion"] == "brittle" or (result["criterion"] == "elastic" and truss.deflection_limits):
        return {"load factor": result["load_factor"]} | columns
    return columns


def _case_row(result: Json, case: str, factors: Iterable[float | None]) -> list[Cell]:
    used, moved = result["utilisation"][case] or {}, result["displacements"][case] or {}
    member = max(filter(used.get, used), key=lambda id: round(used[id], 9), default=None)
    sizes = {node: math.hypot(*(part or 0 for part in vector)) for node, vector in moved.items()}
    node = max(filter(sizes.get, sizes), key=lambda name: float(f"{sizes[name]:.9g}"), default=None)
    return [case, *factors, max(used.values(), default=None), member, max(sizes.values(), default=None), node]


def _members_table(result: Json, truss: Truss) -> Table:
    forces, after_loss = _known(result["forces"]), _own_after_loss(result)
    critical, worst = set(result["critical_members"] or ()), _worst_utilisation(result, truss)
    ids = truss.member_ids
    fields: dict[str, Sequence[Cell]] = {
        "member": ids,
        "from": [member.start for member in truss.members],
        "to": [member.end for member in truss.members],
    }
    if len(forces) <= MOST_CASES_ON_A_TERMINAL:
        fields |= {f"force, {case}": [entry[id] for id in ids] for case, entry in forces.items()}
    else:
        fields["least force"] = [min(entry[id] for entry in forces.values()) for id in ids]
        fields["greatest force"] = [max(entry[id] for entry in forces.values()) for id in ids]
    if _known(result["utilisation"]):
        fields["utilisation"] = worst
    if after_loss:
        fields["limit after loss"] = [after_loss.get(id, "never fails") for id in ids]
    elif plastic := result["limit_after_loss"]:  # a stored result may hold no other
        fields["plastic limit after loss"] = [plastic.get(id, "never fails") for id in ids]
    if result["operable"] is not None:
        fields["critical"] = ["yes" if id in critical else "" for id in ids]
    members = list(zip(*fields.values(), strict=True))
    order = sorted(range(len(ids)), key=lambda m: (ids[m] not in critical, -round(worst[m] or 0, 9)))
    return Table(
        "members", "Members, the critical and most used first", list(fields), [members[m] for m in order]
    )


def _tables(result: Json, truss: Truss) -> Iterator[Table]:
    factors = _factor_columns(result, truss)
    columns = ["case", *factors, "utilisation", "in", "displacement", "at"]
    if truss.loads:
        rows = [_case_row(result, case, (by[case] for by in factors.values())) for case in truss.cases]
        yield Table("cases", "Load cases, with the largest utilisation and displacement", columns, rows)

    if breaks := result.get("breaks"):
        rows = [
            [case, order, each["member"], each["load_factor"]]
            for case in sorted(breaks, key=lambda case: round(_own_factors(result).get(case, math.inf), 9))
            for order, each in enumerate(breaks[case], 1)
        ]
        title = "Breaks as the load rises, the worst case first"
        yield Table("breaks", title, ["case", "order", "member", "load factor"], rows)

    yield _members_table(result, truss)
    if forces := _known(result["forces"]):
        rows = [
            [case, id, force, (result["utilisation"][case] or {}).get(id)]
            for case, entry in forces.items()
            for id, force in entry.items()
        ]
        yield Table(
            "forces", "Elastic forces", ["case", "member", "force", "utilisation"], rows, terminal=False
        )
    for key in ("displacements", "reactions"):
        rows = [
            [case, node, *parts] for case, at in _known(result[key]).items() for node, parts in at.items()
        ]
        if rows:
            yield Table(key, key.capitalize(), ["case", "node", *truss.axes], rows, terminal=False)


def _charts(result: Json, truss: Truss) -> Iterator[Chart]:
    chart = partial(truss_chart, draw=draw_truss, truss=truss, marked=result["moving_nodes"])
    forces = _known(result["forces"])
    if not forces:
        critical = set(result["critical_members"] or ())
        values = [float(id in critical) for id in truss.member_ids] if critical else None
        yield chart("truss", "The truss.", values=values, label="its loss alone is fatal", named=True)
    for number, (case, entry) in enumerate(list(forces.items())[:MOST_CASES_DRAWN], 1):
        caption, label = f"Elastic forces under {case}.", "force, tension positive"
        yield chart(
            f"forces-{number}", caption, values=[*entry.values()], label=label, case=case, signed=True
        )
    if _known(result["utilisation"]):
        caption = "Each member's largest utilisation over the load cases."
        yield chart(
            "utilisation", caption, values=_worst_utilisation(result, truss), label="force / capacity"
        )
    intact = min(_own_factors(result).values(), default=0)
    if intact and (after_loss := _own_after_loss(result)):
        lost = [0 if limit is None else max(round(1 - limit / intact, 9), 0) for limit in after_loss.values()]
        caption = "What the loss of each member alone takes from the limit load."
        yield chart("importance", caption, values=lost, label="share of the limit load lost", named=True)


def _shapes(result: Json, truss: Truss) -> Iterator[Chart]:
    """How it gives way, and how it deflects under the case that moves it most."""
    if collapse := result.get("collapse"):
        movement, case = np.array(list(collapse["movement"].values())), collapse["case"]
        caption = f"The mechanism by which it collapses under {case}."
        yield truss_chart("mechanism", caption, draw_mechanism, truss, moved=movement, case=case)
    if result.get("breaks") and (factors := _own_factors(result)):
        case = _worst(factors)
        if members := [each["member"] for each in result["breaks"][case]]:
            caption = f"The order in which members break under {case}."
            yield truss_chart("breaks", caption, draw_breaks, truss, members=members, case=case)
    still = [0.0] * len(truss.axes)
    moved = {
        case: np.nan_to_num(np.array([at.get(node, still) for node in truss.nodes], dtype=float))
        for case, at in _known(result["displacements"]).items()
    }
    if moved:
        case = max(moved, key=lambda case: float(f"{np.linalg.norm(moved[case], axis=1).max():.9g}"))
        caption = f"The deflected shape under {case}, by linear analysis."
        yield truss_chart("deflection", caption, draw_deflection, truss, moved=moved[case], case=case)


def _notes(result: Json, truss: Truss) -> Iterator[str]:
    if truss.loads:
        scaled = ", and leave the permanent loads as they are" * truss.has_permanent_loads
        cases = "the cases, with their factors" if truss.factors else "the cases as written"
        yield f"Tension is positive. Load factors apply to {cases}{scaled}."
    if result["criterion"] in ("elastic", "brittle") and _known(result["limit_load_factor"]):
        yield (
            "The column of limit load factors is plastic, for comparison. The limit after loss follows the "
            f"{result['criterion']} criterion."
        )
    if truss.scatter:
        states = ["with its random values at their means"] * truss.has_random_values
        states += ["before any corrosion"] * truss.corrodes
        yield f"This is the truss {', and '.join(states)}. `nnrel reliability` gives its chance of collapse."
    if result.get("volume") and not result["weight"]:
        yield f"The members' volume is {result['volume']:.6g}. A material's `unit_weight` gives their weight."
    if result["criterion"] == "plastic" and _own_factors(result) and result["limit_after_loss"] is None:
        yield "This stored result does not hold the limit load after each loss."
    if len(_known(result["forces"])) > MOST_CASES_DRAWN:
        yield f"A report draws the first {MOST_CASES_DRAWN} load cases. Its tables hold all."


def page(result: Json, objects: Sequence[Truss]) -> Page:
    (truss,) = objects
    limit = min(_known(result["limit_load_factor"]).values(), default=None)
    return Page(
        title=f"Truss: {truss.title}",
        answer=_answer(result, truss),
        tables=list(_tables(result, truss)),
        charts=[*_charts(result, truss), *_shapes(result, truss)],
        notes=list(_notes(result, truss)),
        main="members",
        metrics={
            "truss/limit_load_factor": limit,
            "truss/load_factor": min(_own_factors(result).values(), default=None),
            "truss/indeterminacy": result["indeterminacy"],
        },
        words=PageWords(TERMS),
    )
