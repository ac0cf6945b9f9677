"""Any tree of gates as assemblies with schemes, and the life laws of its elements."""

import math
from collections import Counter

from nnrel.core import walks
from nnrel.core.errors import InputError, few, warn
from nnrel.objects import TechnicalObject
from nnrel.objects.laws import LAWS, quantile
from nnrel.objects.life import Life
from nnrel.objects.logic import Gate, LogicObject
from nnrel.objects.machine import Assembly, Machine, Scheme


def _of_gate(top: Gate) -> Assembly:
    """A gate that stands in several places becomes one assembly that does."""
    made: dict[Gate, Assembly] = {}
    for gate in top.gates():
        parts = tuple(made[child] if isinstance(child, Gate) else child for child in gate.children)
        made[gate] = Assembly(gate.label, {"1": parts}, (Scheme.model_validate([gate.spare + 1]),))
    return made[top]


def bottom_up(top: Assembly) -> list[Assembly]:
    """Each assembly once, after its parts. A fault tree may be very deep, and share its branches."""
    return walks.bottom_up([top], lambda each: [part for part in each.parts if isinstance(part, Assembly)])


def assembly_of(obj: TechnicalObject) -> Assembly:
    if isinstance(obj, Machine):
        return obj.assembly
    if isinstance(obj, LogicObject):
        return _of_gate(obj.tree())
    cause = f"{obj.title!r} is of kind {obj.kind}, which has no tree of parts"
    raise InputError(cause, "Use `nnrel forecast`, which ages any object.")


def shares_elements(top: Assembly) -> bool:
    """Whether an element stands in several places, as it may in a block diagram."""
    parts = (part for each in bottom_up(top) for part in each.parts)
    places = Counter(part if isinstance(part, int) else ~id(part) for part in parts)
    return max(places.values()) > 1


def laws_of(obj: TechnicalObject) -> list[Life]:
    """The life law of each element."""
    if missing := [repr(element.id) for element in obj.elements if element.life is None]:
        raise InputError(
            f"in {obj.title!r} the life law is missing for {few(missing, 5)}",
            "Give `life`, such as {law: weibull, mean: 20, cv: 0.4}, for the part, for its type or for all.",
        )
    laws = [element.life for element in obj.elements if element.life]
    _warn_of_misread_mu(obj.ids, laws)
    return laws


def _median(law: Life) -> float:
    return (
        quantile(law.family, law.figures, 0.5) if law.family in LAWS else float(law.distribution().median())
    )


def _warn_of_misread_mu(ids: tuple[str, ...], laws: list[Life]) -> None:
    """A lognormal `mu` among the other parts' lives, with its own median far above them all."""
    logs = {law: law.mu for law in laws if law.family == "lognormal" and law.mu is not None}
    others = [_median(law) for law in set(laws) - logs.keys()] if logs else []
    for law, mu in logs.items():
        if others and mu > min(others) / 5 and math.exp(mu) > 20 * max(others):
            warn(
                f"the lognormal mu = {mu:g} of {ids[laws.index(law)]!r} looks like a mean, but mu is the "
                f"mean of ln(life): the median is then {math.exp(mu):.5g}, far above the other parts'. "
                "If it is the mean life, write `mean` with `cv` or `sd`."
            )
