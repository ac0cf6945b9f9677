"""The page of `nnrel truss`."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.objects.truss import Truss
from nnrel.report.methods import PageWords
from nnrel.report.page import Cell, Chart, Page, Table
from nnrel.report.truss_drawing import draw_truss, figure_size
from nnrel.rules.truss.system import name_nodes

MOST_CASES_DRAWN = 8
MOST_CASES_ON_A_TERMINAL = 4
MOST_NAMED = 12


def _known(by_case: Json) -> Json:
    return {case: entry for case, entry in by_case.items() if entry is not None}


def _worst_utilisation(result: Json, truss: Truss) -> list[float | None]:
    cases = _known(result["utilisation"]).values()
    return [max((case[id] for case in cases), default=None) for id in truss.member_ids]


def _answer(result: Json) -> str:
    at_load = "" if result["criterion"] == "rigid" else f" at load {result['load']:g}"
    verdict = "stands" if result["operable"] else "does not stand"
    answer = f"The truss {verdict}{at_load} by the {result['criterion']} criterion."
    if limits := _known(result["limit_load_factor"]):
        case = min(limits, key=limits.__getitem__)
        answer += f" Limit load factor {limits[case]:.6g} ({case})."
    answer += f" Degree of indeterminacy {result['indeterminacy']}."
    if result["mechanisms"]:
        answer += (
            f"\nIt has {result['mechanisms']} mechanism(s): {name_nodes(result['moving_nodes'])} can move."
        )
    if critical := result["critical_members"]:
        more = f" and {len(critical) - MOST_NAMED} more" if len(critical) > MOST_NAMED else ""
        answer += f"\nMembers whose loss alone brings it down: {', '.join(critical[:MOST_NAMED])}{more}."
    elif result["operable"]:
        answer += "\nIt survives the loss of any one member."
    return answer


def _case_row(result: Json, case: str) -> list[Cell]:
    used, moved = result["utilisation"][case] or {}, result["displacements"][case] or {}
    member = max(filter(used.get, used), key=lambda id: round(used[id], 9), default=None)
    sizes = {node: math.hypot(*(part or 0 for part in vector)) for node, vector in moved.items()}
    node = max(filter(sizes.get, sizes), key=lambda name: float(f"{sizes[name]:.9g}"), default=None)
    factors = (result[key][case] for key in ("limit_load_factor", "elastic_load_factor"))
    return [case, *factors, max(used.values(), default=None), member, max(sizes.values(), default=None), node]


def _tables(result: Json, truss: Truss) -> Iterator[Table]:
    columns = ["case", "limit load factor", "elastic load factor", "utilisation", "in", "displacement", "at"]
    if truss.loads:
        rows = [_case_row(result, case) for case in truss.loads]
        yield Table("cases", "Load cases, with the largest utilisation and displacement", columns, rows)

    forces, after_loss = _known(result["forces"]), result["limit_after_loss"]
    critical, worst = set(result["critical_members"]), _worst_utilisation(result, truss)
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
    fields["critical"] = ["yes" if id in critical else "" for id in ids]
    members = list(zip(*fields.values(), strict=True))
    order = sorted(range(len(ids)), key=lambda m: (ids[m] not in critical, -round(worst[m] or 0, 9)))
    yield Table(
        "members", "Members, the critical and most used first", list(fields), [members[m] for m in order]
    )

    if forces:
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
    draw, size = partial(draw_truss, truss=truss, marked=result["moving_nodes"]), figure_size(truss)
    forces = _known(result["forces"])
    if not forces:
        critical = set(result["critical_members"])
        values = [float(id in critical) for id in truss.member_ids] if critical else None
        yield Chart(
            "truss",
            "The truss.",
            partial(draw, values=values, label="its loss alone is fatal", named=True),
            size,
        )
    for number, (case, entry) in enumerate(list(forces.items())[:MOST_CASES_DRAWN], 1):
        fill = partial(
            draw, values=list(entry.values()), label="force, tension positive", case=case, signed=True
        )
        yield Chart(f"forces-{number}", f"Elastic forces under {case}.", fill, size)
    if _known(result["utilisation"]):
        fill = partial(draw, values=_worst_utilisation(result, truss), label="force / capacity")
        yield Chart("utilisation", "Each member's largest utilisation over the load cases.", fill, size)
    intact = min(_known(result["limit_load_factor"]).values(), default=0)
    if intact and (after_loss := result["limit_after_loss"]):
        lost = [max(round(1 - limit / intact, 9), 0) for limit in after_loss.values()]
        fill = partial(draw, values=lost, label="share of the limit load lost", named=True)
        yield Chart("importance", "What the loss of each member alone takes from the limit load.", fill, size)


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    (truss,) = objects
    assert isinstance(truss, Truss)
    limit = min(_known(result["limit_load_factor"]).values(), default=None)
    notes = ["Tension is positive. Load factors apply to the cases as written."] if truss.loads else []
    if limit is not None and result["limit_after_loss"] is None:
        notes.append("The limit load after each loss is left out for a truss of this size.")
    if len(_known(result["forces"])) > MOST_CASES_DRAWN:
        notes.append(f"A report draws the first {MOST_CASES_DRAWN} load cases. Its tables hold all.")
    return Page(
        title=f"Truss: {truss.title}",
        answer=_answer(result),
        tables=list(_tables(result, truss)),
        charts=list(_charts(result, truss)),
        notes=notes,
        main="members",
        metrics={"truss/limit_load_factor": limit, "truss/indeterminacy": result["indeterminacy"]},
    )


TERMS = {
    "Limit load factor": "The multiple of a load case at which the truss collapses.",
    "Elastic load factor": "The multiple at which the first member reaches its capacity.",
    "Utilisation": "A member's force by linear analysis, over its capacity.",
    "Limit after loss": "The least limit load factor without that member.",
    "Critical member": "One whose loss alone brings the truss down.",
    "Indeterminacy": "The number of members and reactions beyond those that statics needs.",
}


def words(result: Json, objects: Sequence[TechnicalObject]) -> PageWords:
    return PageWords(TERMS)
